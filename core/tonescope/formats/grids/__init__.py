"""Survey grids: one module for each format, built on `common`."""
