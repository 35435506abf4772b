"""What the readers of survey grids share."""
