"""Photographs, stacks and arrays."""
