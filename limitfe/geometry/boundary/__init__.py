"""Supports, loads and footings on the boundary, by one set of rules for 2D and 3D."""
