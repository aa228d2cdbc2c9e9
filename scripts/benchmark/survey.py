"""A surveyed slope with any number of points, as a case file."""

import numpy as np


def survey(points: int) -> str:
    """A slope 10 m high in two soils. Its noise shrinks with the spacing, as a scan's does."""
    x = np.linspace(-30, 50, points)
    noise = np.random.default_rng(0).normal(0, min(0.03, 0.04 * (x[1] - x[0])), points)
    y = 5 + 5 * np.tanh((x - 10) / 8) + noise
    surface = np.column_stack([x, y]).round(4).tolist()
    return f"""
materials.silt = {{ unit_weight = 18, cohesion = 6, friction_angle = 28 }}
materials.clay = {{ unit_weight = 19, cohesion = 15, friction_angle = 22 }}
regions = [
    {{ material = "silt", polygon = {[[50, -2], [-30, -3], *surface]} }},
    {{ material = "clay", polygon = [[-30, -10], [50, -10], [50, -2], [-30, -3]] }},
]
"""
