"""The release number, which exports and stored files record."""

__version__ = "0.1.0"
