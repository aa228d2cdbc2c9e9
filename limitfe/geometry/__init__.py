"""Plane and solid geometry, from what the user drew to clean polygons with their boundary."""
