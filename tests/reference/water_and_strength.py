"""Benchmarks of water, cracks and strength models."""

import math
from typing import Any

from scipy.integrate import quad
from scipy.optimize import brentq

import limitfe
from tests.reference.benchmarks import Benchmark, Data, level_ground, pressure, soil, zoned
from tests.reference.random_dams import head


def ground(polygon: list[list[float]], **soil: Any) -> Data:
    return {"regions": [{"material": "soil", "polygon": polygon}], "materials": {"soil": soil}}


def _rock(intact: float, gsi: float, mi: float) -> Data:
    return {"model": "hoek_brown", "intact_strength": intact, "gsi": gsi, "mi": mi}


def rock_footing(gsi: float, mi: float) -> Data:
    footing = pressure(-0.5, 0.5, multiplied=True, footing="rough")
    outline = [[-60.0, -15], [60, -15], [60, 0], [-60, 0]]  # the weakest rock heaves 30 widths away
    return level_ground([footing]) | ground(outline, unit_weight=0, **_rock(1, gsi, mi))


def rock_bearing(gsi: float, mi: float) -> float:
    """Serrano, Olalla and Gonzalez (2000): the stress turns by a right angle through the fan."""
    mb, s, a = limitfe.Material(unit_weight=0, **_rock(1, gsi, mi)).hoek_brown

    def turning(least: float) -> float:
        return math.sqrt(1 + a * mb * (mb * least + s) ** (a - 1)) / math.pow(mb * least + s, a)

    least = brentq(lambda end: quad(turning, 0, end, limit=200)[0] - math.pi / 2, 1e-9, 10)
    return float(least + (mb * least + s) ** a)


def bedded_column(dip: float) -> Data:
    bedding = {"dip": dip, "cohesion": 1, "friction_angle": 30}
    rock = {"unit_weight": 0, "cohesion": 2, "friction_angle": 40, "bedding": bedding}
    return (
        level_ground([pressure(0, 1, level=4, multiplied=True, footing="smooth")])
        | ground([[0, 0], [1, 0], [1, 4], [0, 4]], **rock)
        | {"boundary": {"left": "free", "right": "free"}}
    )


def jaeger(dip: float) -> float:
    """The unconfined strength of `bedded_column`."""
    intact, beta = 4 * math.tan(math.radians(65)), math.radians(dip)
    if not 30 < dip < 90:
        return intact
    return min(intact, 2 / (1 - math.tan(math.radians(30)) / math.tan(beta)) / math.sin(2 * beta))


def drawdown(pool: float) -> Data:
    soil = {"unit_weight": 124.8, "cohesion": 312, "friction_angle": 30, "b_bar": 1}
    levels = {"table": [[0, pool], [373, pool]], "table_before": [[0, 100], [373, 100]]}
    outline = [[373.0, 0], [0, 0], [300, 100], [373, 100]]
    return ground(outline, **soil) | {"water": {"unit_weight": 62.4} | levels}


def _li(run: float, intact: float) -> Data:
    outline = [[run + 30, -20], [-30, -20], [-30, 0], [0, 0], [run, 10], [run + 30, 10]]
    rock = ground(outline, unit_weight=23, **_rock(intact, 70, 15))
    return rock | {"analysis": {"find": "gravity_multiplier"}}


def _davis(dilation: float) -> Data:
    outline = [[40.0, 0], [0, 0], [0, 20], [15, 20], [25, 10], [40, 10]]
    return ground(outline, **soil(20, 6, 45, dilation_angle=dilation))


def brittle_cut(friction: float) -> Data:
    """Its gamma H / c is 2."""
    outline = [[15.0, -5], [-10, -5], [-10, 0], [0, 0], [0, 5], [15, 5]]
    cut = ground(outline, **soil(20, 50, friction, tensile_strength=0))
    return cut | {"analysis": {"find": "gravity_multiplier"}}


def _single_value(
    name: str, source: str, case: Data, kind: Any, value: float, **rest: Any
) -> Benchmark:
    return Benchmark(name, source, case, kind, (value, value), **rest)


SHANSEP_FOOTING = level_ground(
    [pressure(-1, 1, multiplied=True, footing="smooth"), pressure(-8, 8, 10, consolidated=True)]
) | {
    "materials": {
        "soil": {"unit_weight": 10, "model": "shansep", "strength_ratio": 0.25}
        | {"exponent": 0.8, "ocr": 2}
    }
}
SLURRY_TRENCH = zoned(
    slurry=([[0, 0], [1, 0], [1, 10], [0, 10]], {"unit_weight": 11}),
    sand=([[1, 0], [20, 0], [20, 10], [1, 10]], soil(20, 0, 30)),
)
ARTESIAN_DAM = zoned(
    shell=([[160, 227], [745, 227], [475, 317], [430, 317]], soil(125, 0, 34, permeability=1e4)),
    core=(
        [[397.5, 227], [507.5, 227], [465, 312], [440, 312]],
        soil(122, 100, 26, permeability=1),
    ),
    clay=([[0, 197], [905, 197], [905, 227], [0, 227]], soil(123, 0, 24, permeability=10)),
    sand=([[0, 182], [905, 182], [905, 197], [0, 197]], soil(127, 0, 32, permeability=1e3)),
) | {
    "water": {
        "unit_weight": 62.4,
        "heads": [head([0, 227], [385, 302], 302), head([745, 227], [905, 227], 227)],
    }
}
_SEEPING = ground(
    [[440, 0], [0, 0], [0, 40], [120, 40], [200, 80], [440, 80]], **soil(125, 200, 20)
)
_HEADS = [head([0, 0], [0, 40], 40), head([440, 0], [440, 75], 75)]
_LINE = [[0, 40], [120, 40], [127.4, 43.2], [147.4, 46.2], [181.7, 50.7], [232.3, 56.7]]
_LINE += [[326.8, 65.7], [440, 75]]
_CRACKED = ground(
    [[70, 20], [20, 20], [20, 25], [30, 25], [50, 35], [70, 35]], **soil(20, 32, 10)
) | {
    "tension_crack": {"depth": 3.814, "water_depth": 3.814, "between": [50, 70]},
    "water": {"unit_weight": 9.81},
}
_HAMMAH = [[50.0, 0], [0, 0], [0, 5], [20, 5], [30, 15], [50, 15]]
_BAKER = [[20, -4], [-6, -4], [-6, 0], [0, 0], [6.43, 6], [20, 6]]
_POWER = {"unit_weight": 18, "model": "power"}
_DIP = 40 / 47.6701
_FOOTWALL = ground(
    [[40, -40], [-100, -40], [-100, 40], [-47.6701, 40], [0, 0], [40, 0]], **soil(28, 200, 35)
) | {
    "joints": [
        {"line": line, "friction_angle": 25, "repeat": {"count": count, "step": [0, step]}}
        for line, count, step in (
            ([[0, 0], [40, -40 * _DIP]], 4, 2.611),
            ([[-70, 70 * _DIP - 2.611], [25, -25 * _DIP - 2.611]], 6, -2.611),
        )
    ]
}
_LOW = zoned(
    fill=([[26, 16], [40, 16], [40, 8], [10, 8]], soil(20, 95, 15)),
    clay=(
        [[0, 0], [0, 8], [40, 8], [40, 0]],
        {"unit_weight": 20, "model": "shansep", "strength_ratio": 0.1875, "minimum_strength": 15},
    ),
)

EXACT = [
    *(
        _single_value(f"Bedding at {dip}°: q", "Jaeger", bedded_column(dip), "exact", jaeger(dip))
        for dip in (0, 30, 35, 45, 60, 75, 85)
    ),
    *(
        _single_value(
            f"Vertical cut without tension, phi = {phi}: gravity",
            "Drucker",
            brittle_cut(phi),
            "exact",
            math.tan(math.radians(45 + phi / 2)),
        )
        for phi in (0, 30)
    ),
    _single_value(
        "Smooth footing on SHANSEP clay: net q",
        "Davis & Booker",
        SHANSEP_FOOTING,
        "exact",
        6.661 * 2.5 * 2**0.8,
    ),
    _single_value(
        "Slurry trench in sand: F",
        "Rankine",
        SLURRY_TRENCH,
        "exact",
        2 * math.sqrt(20 * 11) / (20 - 11) * math.tan(math.radians(30)),
    ),
]
ROCK_FOOTINGS = [
    _single_value(f"GSI {gsi}, mi {mi}", "Serrano et al.", case, "exact", rock_bearing(gsi, mi))
    for gsi in (10, 30, 50, 70, 100)
    for mi in (1, 5, 10, 20, 30, 35)
    for case in [rock_footing(gsi, mi)]
]
_LI = "the published ratio is the mean of two bounds, which are up to 9% from it."
ESTIMATES = [
    _single_value(
        "Seepage out of a slope",
        "Duncan & Wright Fig. 6.37",
        _SEEPING | {"water": {"unit_weight": 62.4, "heads": _HEADS}},
        "estimate",
        1.138,
    ),
    _single_value(
        "The same, by a piezometric line",
        "Duncan & Wright Fig. 6.37",
        _SEEPING | {"water": {"unit_weight": 62.4, "table": _LINE}},
        "estimate",
        1.141,
    ),
    _single_value("Full drawdown", "Morgenstern", drawdown(0), "estimate", 1.2),
    _single_value("Half drawdown", "Morgenstern", drawdown(50), "estimate", 1.41),
    Benchmark("Water-filled crack", "ACADS 1(b)", _CRACKED, "estimate", (1.585, 1.66)),
    _single_value(
        "Hoek-Brown slope",
        "Hammah et al.",
        ground(_HAMMAH, unit_weight=25, **_rock(30_000, 5, 2)),
        "estimate",
        1.15,
    ),
    *(
        _single_value(
            f"Hoek-Brown at {angle}°: gravity",
            "Li et al.",
            _li(run, intact),
            "estimate",
            1,
            remark=_LI * (angle > 15),
        )
        for angle, run, intact in ((45, 10, 40.48), (30, 17.3205, 17.25), (15, 37.3205, 5.98))
    ),
    _single_value(
        "Power law",
        "Baker",
        ground(_BAKER, **_POWER, coefficient=1.107, exponent=0.86),
        "estimate",
        0.97,
    ),
    _single_value(
        "Power law, London clay",
        "Baker",
        ground(_BAKER, **_POWER, coefficient=3.39344, exponent=0.6, offset=0.152),
        "estimate",
        1.48,
    ),
    _single_value("Davis's reduction, psi = 0", "log-spiral", _davis(0), "upper bound", 1.1568),
    _single_value("Davis's reduction, psi = 15", "log-spiral", _davis(15), "upper bound", 1.3661),
    _single_value(
        "Embankment on SHANSEP clay",
        "Low, by xslope",
        _LOW,
        "estimate",
        1.613,
        remark="Bishop's critical circle leaves the fill almost vertically, where his slices pull"
        " on their bases and friction counts against them. Without that negative friction"
        " his method gives about 1.73.",
    ),
    Benchmark(
        "Footwall with joints 2 m apart",
        "Alejano et al., by Slide2 and RS2",
        _FOOTWALL,
        "estimate",
        (1.25, 1.28),
        remark="as `bedding`, which has no spacing, this slope has no useful bracket: once the face"
        " is steeper than the dip by a hair, a sliver slides at 0.56.",
    ),
    Benchmark(
        "Dam with artesian underseepage",
        "Duncan & Wright Fig. 6.39",
        ARTESIAN_DAM | {"analysis": {"minimum_depth": 25}},
        "estimate",
        (1.312, 1.37),
        remark="for slides deeper than 25 ft, beside circles that touch the base of the clay. Water"
        " flows up through the toe, where smaller slides are far weaker.",
    ),
]
