"""Slip-surface methods: slices, wedges and rigid blocks, and the searches for their surfaces.

Imports run one way: `ground`, `search`, then `slices` or `wedges`, `blocks`, and last `methods`.
"""
