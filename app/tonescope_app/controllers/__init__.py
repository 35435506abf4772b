"""Opening files, scheduling renders and measurements, and putting these together."""
