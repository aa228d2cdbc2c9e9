"""The seismic stability charts, which are sweeps."""
