"""The figures of a 3D model or result."""
