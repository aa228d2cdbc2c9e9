"""Each yield criterion once: as cones, and as plain functions."""
