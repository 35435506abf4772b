"""The operators of the five papers."""
