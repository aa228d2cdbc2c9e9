"""The section as the slip-surface methods see it."""
