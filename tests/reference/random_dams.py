"""Seeded dams and dikes, as an engineer would draw them, to try the seepage on."""

import numpy as np

from tests.reference.benchmarks import Data


def head(start: list[float], end: list[float], level: float) -> Data:
    return {"from": start, "to": end, "level": level}


def random_dam(seed: int) -> Data:
    """On layers or on rock; with a core up to a million times tighter; drained or not."""
    rng = np.random.default_rng(seed)
    height = round(rng.uniform(4, 40), 1)
    up, crest, down = (height * rng.uniform([2, 0.25, 1.8], [3.5, 0.8, 3])).round(1).tolist()
    toe, middle, reach = up + crest + down, up + crest / 2, round(height * rng.uniform(1, 4))
    regions, materials = [], {}

    def add(name: str, polygon: list[list[float]], least: float, most: float) -> None:
        ratio = float(rng.choice([1, 1, 4, 10, 100], p=[0.25, 0.25, 0.25, 0.2, 0.05]))
        permeability = 10 ** rng.uniform(least, most)
        regions.append({"material": name, "polygon": polygon})
        materials[name] = {
            "unit_weight": 20,
            "cohesion": round(height * rng.uniform(0.3, 1), 1),
            "friction_angle": round(rng.uniform(25, 38)),
            "permeability": [permeability, permeability / ratio],
        }

    level, layers = 0.0, int(rng.integers(3))
    for number in range(layers):
        top, level = level, round(level - height * rng.uniform(0.15, 0.6), 1)
        outline = [[-reach, level], [toe + reach, level], [toe + reach, top], [-reach, top]]
        add(f"layer {number + 1}", outline, -8, -4)
    add("shell", [[0, 0], [toe, 0], [up + crest, height], [up, height]], -6, -3)
    if has_core := rng.random() < 0.6:
        foot, top = height * rng.uniform(0.25, 0.6), height * rng.choice([0.95, 1])
        neck = crest / 4
        core = [[middle - foot, 0], [middle + foot, 0], [middle + neck, top], [middle - neck, top]]
        add("core", core, -9, -7)
    pool, tail = round(height * rng.uniform(0.3, 0.92), 1), round(height * 0.1, 1)
    margin = reach * bool(layers)
    heads = [head([-margin, 0], [up, height], pool)]
    if rng.random() < 0.3:
        heads.append(head([up + crest, height], [toe + margin, 0], tail))
    elif layers and rng.random() < 0.6:
        heads.append(head([toe, 0], [toe + reach, 0], 0))
    inner = toe - down * rng.uniform(0.3, 0.7)
    chimney = up + crest + 0.6 * height * has_core
    drain = [
        None,
        [[inner, 0], [toe, 0]],
        [[chimney, 0.55 * height], [chimney + 0.1 * height, 0], [toe, 0]],
        [[inner - 0.1 * down, 0.12 * height], [inner + 0.1 * down, 0.1 * height]],
    ][rng.integers(4)]
    is_flooded = heads[-1]["level"] == tail and drain and not drain[-1][1]
    drains = {"drains": [{"line": drain}]} if drain and not is_flooded else {}
    water = {"unit_weight": 9.81, "heads": heads} | drains
    return {"regions": regions, "materials": materials, "water": water}
