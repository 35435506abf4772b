"""Presets, icons, the theme and the desktop entry."""
