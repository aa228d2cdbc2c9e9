"""Rigid blocks that slide and hinge (Zhang 1999)."""
