"""Seeded cases that no schedule was tuned on, for timing one commit against another."""

from random import Random

SEEDS = range(6, 11)


def _soil(rng: Random, name: str, height: float) -> str:
    weight = rng.uniform(17, 21)
    cohesion, friction = weight * height * rng.uniform(0.06, 0.2), rng.uniform(12, 34)
    values = (
        f"unit_weight = {weight:.1f}, cohesion = {cohesion:.1f}, friction_angle = {friction:.0f}"
    )
    return f"materials.{name} = {{ {values} }}\n"


def _earthquake(rng: Random) -> str:
    return f'seismic = {{ kh = {rng.choice([0, 0.1, 0.15])}, direction = "-x" }}\n'


def plan(seed: int) -> str:
    """Return a straight slope between rough walls."""
    rng = Random(f"plan {seed}")
    height, angle = rng.randint(4, 15), rng.randint(30, 70)
    return (
        f"slope = {{ height = {height}, angle = {angle}, depth_factor = 2 }}\n"
        f"plan = {{ width = {height * rng.uniform(2.5, 6):.1f} }}\n"
        + _soil(rng, "soil", height)
        + _earthquake(rng)
    )


def section(seed: int) -> str:
    """Return a slope in two soils, with or without a water table."""
    rng = Random(f"section {seed}")
    height = rng.randint(5, 20)
    run, level = round(height * rng.uniform(0.8, 2.5), 1), round(height * rng.uniform(0.2, 0.7), 1)
    left, right, outcrop = -2 * height, run + 2.5 * height, run * level / height
    top = [[outcrop, level], [right, level], [right, height], [run, height]]
    under = [[left, -height], [right, -height], [right, level], top[0], [0, 0], [left, 0]]
    table = [[left, 0], [0, 0], [run, 0.5 * height], [right, 0.6 * height]]
    return (
        f'regions = [{{ material = "top", polygon = {top} }}, '
        f'{{ material = "under", polygon = {under} }}]\n'
        + _soil(rng, "top", height)
        + _soil(rng, "under", height)
        + _earthquake(rng)
        + f"water = {{ table = {table}, unit_weight = 9.81 }}\n" * (rng.random() < 0.5)
    )
