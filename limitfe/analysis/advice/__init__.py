"""The warnings that an expert would give about a result."""
