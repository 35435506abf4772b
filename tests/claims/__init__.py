"""Measures the five papers' claims, and the project's own.

Each paper's module has `TITLE`, `FILES` and `reproduce(images)`. Its docstring is printed above its tables,
and so explains their columns.
"""
