"""The stability charts, which are sweeps."""
