"""Slip-surface methods: slices, wedges and rigid blocks, and the searches for their surfaces."""
