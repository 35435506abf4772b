"""Images: their values, geometry, planes, statistics and colour."""
