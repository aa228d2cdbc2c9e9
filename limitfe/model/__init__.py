"""The problem as the mathematics sees it, in two dimensions or three."""
