"""Operators to compare the papers with, one module each."""
