"""The section as the slip-surface methods see it, and its division into slices or cells."""
