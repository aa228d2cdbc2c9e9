"""Data files that a case names: surveys, pore pressures and earthquake records."""
