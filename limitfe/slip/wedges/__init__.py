"""Upper bounds from translating wedges (Donald and Chen 1997)."""
