"""Docks, controls and dialogs."""
