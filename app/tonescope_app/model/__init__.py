"""What is open, chosen and shown. Nothing here knows Qt."""
