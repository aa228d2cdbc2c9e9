"""Seeded sections as engineers draw them: in metres and kPa, to the centimetre."""

import itertools
import math
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np
import shapely

Data = dict[str, Any]
Steps = list[tuple[float, float]]  # the run and the rise of each piece of the surface
Line = list[list[float]]
CENTIMETRE = 0.01


def _plain(rng: Random) -> Steps:
    height = rng.uniform(4, 20)
    return [(height * rng.uniform(1.2, 3.5), height)]


def _benched(rng: Random) -> Steps:
    steps: Steps = []
    for _ in range(rng.randint(2, 4)):
        lift = rng.uniform(3, 7)
        steps += [(lift * rng.uniform(0.8, 2.2), lift), (rng.uniform(2, 5), 0)]
    return steps[:-1]


def _embankment(rng: Random) -> Steps:
    height = rng.uniform(3, 10)
    left, right = (height * rng.uniform(1.5, 3) for _ in range(2))
    return [(left, height), (rng.uniform(6, 20), 0), (right, -height)]


def _dike(rng: Random) -> Steps:
    """From the polder, over a ditch and a berm, to the foreshore."""
    ditch, berm, height = rng.uniform(0.8, 2), rng.uniform(0.5, 1.5), rng.uniform(3, 6)
    bank = ditch * rng.uniform(1, 2)
    return [
        *[(bank, -ditch), (rng.uniform(1, 3), 0), (bank, ditch), (rng.uniform(2, 8), 0)],
        *[(3 * berm, berm), (rng.uniform(3, 10), 0.2), (height * rng.uniform(2, 3), height)],
        *[(rng.uniform(3, 7), 0), (height * rng.uniform(2.5, 4), -height)],
    ]


def _surveyed(rng: Random) -> Steps:
    """A hillside, levelled at uneven intervals, with hummocks and the errors of a survey."""
    height, count = rng.uniform(6, 25), rng.randint(25, 120)
    x = np.cumsum([rng.uniform(0.4, 1.6) for _ in range(count)])
    share, width = x / x[-1], height * rng.uniform(3, 6)
    y = height * share**2 * (3 - 2 * share)
    for waves in (2, 5, 11):
        y += (
            rng.uniform(0, 0.08)
            * height
            / waves
            * np.sin(math.tau * (waves * share + rng.random()))
        )
    y += [rng.gauss(0, 0.02) for _ in range(count)]
    return list(zip(np.diff(share * width).tolist(), np.diff(y).tolist(), strict=True))


KINDS: dict[str, Callable[[Random], Steps]] = {
    "plain": _plain,
    "benched": _benched,
    "embankment": _embankment,
    "dike with ditch": _dike,
    "surveyed": _surveyed,
}


def kind_of(seed: int) -> str:
    return list(KINDS)[seed % len(KINDS)]


def _soil(rng: Random, name: str, relief: float) -> Data:
    cohesion, friction = {
        "sand": ((0, 0), (30, 40)),
        "silt": ((1, 6), (26, 33)),
        "clay": ((5, 25), (18, 28)),
        "soft": ((3.5 * relief, 7 * relief), (0, 0)),
        "seam": ((0, 4), (11, 18)),
    }[name]
    soil = {
        "unit_weight": round(rng.uniform(14, 18) if name == "soft" else rng.uniform(17, 21), 1),
        "cohesion": round(rng.uniform(*cohesion)),
        "friction_angle": round(rng.uniform(*friction)),
    }
    if soil["cohesion"] and rng.random() < 0.2:
        soil["tensile_strength"] = 0
    if name == "soft" and rng.random() < 0.3:
        soil["cohesion_gradient"] = round(rng.uniform(0.5, 2), 1)
    return soil


def _layers(rng: Random, surface: np.ndarray, base: float, relief: float) -> Data:
    """Up to five, between lines that dip alike and that the surface may cut."""
    names = [rng.choice(["sand", "sand", "silt", "clay", "clay", "soft"]) for _ in range(5)]
    names = names[: rng.randint(1, 5)]
    top, width = surface[:, 1].max(), surface[-1, 0]
    pitch = (top - base) / len(names)
    levels = [top - pitch * (n + rng.uniform(-0.25, 0.25)) for n in range(1, len(names))]
    if len(names) > 2 and rng.random() < 0.4:
        seam = rng.randint(1, len(names) - 2)
        names[seam], levels[seam] = "seam", levels[seam - 1] - min(rng.uniform(0.2, 0.8), pitch / 2)
    tilt = rng.choice([0, rng.uniform(-0.6, 0.6)]) * min(pitch, 0.1 * width)

    body = shapely.Polygon([*surface, (width, base), (0, base)])
    ends = [[(0, round(y - tilt, 2)), (width, round(y + tilt, 2))] for y in levels]
    cuts = [shapely.LineString(line).intersection(body) for line in ends]
    drawn = shapely.union_all([body.boundary, *cuts], grid_size=CENTIMETRE)
    regions, materials = [], {}
    for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(drawn))):
        inside = face.representative_point()
        layer = sum(inside.y < np.interp(inside.x, *np.transpose(line)) for line in ends)
        name = f"{names[layer]}_{layer + 1}"
        if name not in materials:
            materials[name] = _soil(rng, names[layer], relief)
        regions.append({"material": name, "polygon": _typed(face.exterior.coords[:-1])})
    return {"regions": regions, "materials": materials}


def _typed(points: Any) -> Line:
    return (np.round(points, 2) + 0.0).tolist()


def _table(rng: Random, surface: np.ndarray, relief: float, ponded: bool) -> Line:
    """It follows the ground, subdued. A pond stands against the lower ground."""
    x = np.linspace(0, surface[-1, 0], rng.randint(3, 7))
    ground, low = np.interp(x, *surface.T), surface[:, 1].min()
    if ponded:
        level = low + rng.uniform(0.15, 0.6) * relief
        return _typed([(0, level), (x[-1], level)])
    y = low + rng.uniform(0.2, 0.7) * (ground - low) - rng.uniform(0.03, 0.2) * relief
    return _typed(np.column_stack([x, y]))


def _surcharge(rng: Random, surface: np.ndarray) -> Data:
    """Traffic or a stockpile on the highest level stretch, often right up to its edge."""
    level = np.flatnonzero(np.diff(surface[:, 1]) == 0)
    runs = np.diff(surface[:, 0])
    first = max(level[runs[level] > 2], key=lambda n: surface[n, 1])
    (x, y), room = surface[first], runs[first]
    start = x + rng.choice([0, rng.uniform(0.05, 0.25) * min(room, 12)])
    ends = _typed([(start, y), (start + min(rng.uniform(2.5, 12), 0.7 * room), y)])
    return {"from": ends[0], "to": ends[1], "pressure": rng.choice([10, 12, 15, 20, 30, 50])}


def section(seed: int) -> Data:
    """A case as plain data, at default settings."""
    rng, kind = Random(seed), kind_of(seed)
    steps = KINDS[kind](rng)
    relief = float(np.ptp(np.cumsum([0, *(rise for _, rise in steps)])))
    before, after = ((relief * rng.uniform(2, 3.5), 0.0) for _ in range(2))
    surface = np.cumsum([(0, 0), before, *steps, after], axis=0).round(2)
    loads = [_surcharge(rng, surface)] if rng.random() < 0.4 else []
    if rng.random() < 0.5:  # it faces the other way
        for load, end in itertools.product(loads, ("from", "to")):
            load[end][0] = round(float(surface[-1, 0]) - load[end][0], 2)
        surface = (surface[::-1] * [-1, 1] + [surface[-1, 0], 0]).round(2)
    base = round(surface[:, 1].min() - relief * rng.uniform(0.4, 1.3), 2)
    case: Data = {"title": f"Seed {seed}: {kind}"} | _layers(rng, surface, base, relief)

    water = rng.choice(["dry", "dry", "table", "table", "pond", "ru"])
    if water == "ru":
        for soil in case["materials"].values():
            if soil["friction_angle"]:
                soil["ru"] = rng.choice([0.1, 0.15, 0.2, 0.3])
    elif water != "dry":
        table = _table(rng, surface, relief, water == "pond")
        case["water"] = {"table": table, "unit_weight": 9.81}
    if rng.random() < 0.2:
        case["seismic"] = {"kh": rng.choice([0.05, 0.1, 0.15])}
    if loads:
        case["loads"] = loads
    if rng.random() < 0.3:
        case["boundary"] = {"left": "unbounded", "right": "unbounded"}
    return case
