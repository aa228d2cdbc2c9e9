"""Simplex meshes as arrays, and polynomial fields on them: generate, read, refine."""
