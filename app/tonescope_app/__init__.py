"""The Tonescope viewer and its command line."""
