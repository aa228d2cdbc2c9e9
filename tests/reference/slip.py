"""Published and exact values for the slip-surface methods, and the cases that they are for."""

import math

import numpy as np

import limitfe
from tests.reference.benchmarks import CASES

CIRCLE = {"circle": {"centre": [120, 90], "radius": 80}}  # of Fredlund & Krahn (1977)
ON_THE_CIRCLE = {
    "fredlund_krahn_dry": {"bishop": 2.080, "spencer": 2.073, "morgenstern_price": 2.076},
    "fredlund_krahn_ru": {"bishop": 1.766, "spencer": 1.761, "morgenstern_price": 1.764},
    "fredlund_krahn_seam": {"bishop": 1.377, "spencer": 1.373, "morgenstern_price": 1.370},
}
ON_THE_SLIP_LINE = {"spencer": 1.050, "morgenstern_price": 1.036}  # Chen & Shao (1988)
OFF_THE_SLIP_LINE = {"spencer": 0.966, "morgenstern_price": 0.991}  # their searches
SEARCHED = [  # case, method, shape, published
    ("acads_1a", "bishop", "circle", 0.987),
    ("acads_1a", "spencer", "circle", 0.984),
    ("yu1998_beta45", "bishop", "circle", 1.91),
    ("chen_shao_seam", "spencer", "any", 1.009),
    *(("chen_shao_weightless", name, "any", value) for name, value in OFF_THE_SLIP_LINE.items()),
]


def shipped(name: str, **tables: object) -> limitfe.Case:
    return limitfe.from_dict(limitfe.load(CASES / f"{name}.toml").as_dict() | tables)


def slip_line() -> list[list[float]]:
    """Return Prandtl's surface in Chen and Shao's weightless slope: two straights and a fan."""
    crest, turn = np.array([10 / math.sqrt(3), 10]), np.radians(np.linspace(-45, -75, 9))
    fan = crest + 10 / math.sqrt(2) * np.column_stack([np.cos(turn), np.sin(turn)])
    return np.array([crest + np.array([10, 0]), *fan, crest - [5, 5 * math.sqrt(3)]]).tolist()


def spline_with_fixed_ends() -> dict:
    """Return a spline through six points of the slip line, of which the inner four may move."""
    points = [slip_line()[number] for number in (0, 1, 4, 7, 9, 10)]
    return {"points": points, "segments": "spline", "moves": ["fixed", *["free"] * 4, "fixed"]}


def weightless(angle: float, cohesion: float, friction: float, inclination: float) -> dict:
    """Return a slope with a unit load behind its crest, so the multiplier is the limit load."""
    run = 10 / math.tan(math.radians(angle))
    load = {"from": [run, 10], "to": [run + 3, 10], "pressure": 1, "inclination": inclination}
    return {
        "slope": {"height": 10, "angle": angle, "depth_factor": 1},
        "materials": {"soil": {"unit_weight": 0, "cohesion": cohesion, "friction_angle": friction}},
        "loads": [load | {"multiplied": True}],
        "analysis": {"find": "load_multiplier"},
    }


def sokolovski(angle: float, cohesion: float, friction: float) -> float:
    """Return the limit of a vertical load: Donald & Chen (1997), equation 45."""
    sin, tan = math.sin(math.radians(friction)), math.tan(math.radians(friction))
    fan = math.exp((math.pi - 2 * math.radians(angle)) * tan)
    return cohesion / tan * ((1 + sin) / (1 - sin) * fan - 1)


WEIGHTLESS = {
    "phi = 0": (weightless(60, 49, 0, 0), 2 * 49 * (1 + math.pi / 6)),
    "phi = 35": (weightless(35, 750, 35, 0), sokolovski(35, 750, 35)),
    "phi = 35, load inclined": (weightless(35, 750, 35, 24), 5675),
}


def unit_slope(angle: float, friction: float) -> dict:
    return {
        "slope": {"height": 1, "angle": angle, "depth_factor": 2},
        "materials": {"soil": {"unit_weight": 1, "cohesion": 1, "friction_angle": friction}},
        "analysis": {"find": "gravity_multiplier"},
    }
