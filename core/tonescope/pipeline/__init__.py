"""From an image and an operator's settings to a result: the one path for screen, export and `apply`."""
