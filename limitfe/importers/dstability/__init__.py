"""A stage of a D-Stability model as a case."""
