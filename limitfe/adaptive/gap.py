"""The gap between two bounds."""


def relative_gap(lower: float, upper: float) -> float:
    """Return a bracket's width over its midpoint."""
    return 2 * (upper - lower) / (upper + lower) if upper + lower > 0 else 0.0
