"""Benchmarks with joints and structures. The published ones are read second-hand, from xslope."""

import cmath
import math
from typing import Any

from scipy.optimize import brentq

from tests.reference.benchmarks import Benchmark, Data, soil

RIGID = {"unit_weight": 25, "model": "rigid"}


def ground(materials: Data, *regions: tuple[str, list[Any]], **tables: Any) -> Data:
    drawn = [{"material": name, "polygon": polygon} for name, polygon in regions]
    return {"regions": drawn, "materials": materials} | tables


def box(left: float, bottom: float, right: float, top: float) -> list[Any]:
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def tan(degrees: float) -> float:
    return math.tan(math.radians(degrees))


def _exact(name: str, source: str, case: Data, value: float, gap: float = 1.0) -> Benchmark:
    return Benchmark(name, source, case, "exact", (value, value), gap)


def _wall(friction: float, **tables: Any) -> Data:
    """A heavy block on a smooth seat, against sand for which gamma H^2 / 2 is 1."""
    joints = [
        {"line": [[-1.5, 0], [0, 0]]},
        {"line": [[0, -1], [0, 0]]},
        {"line": [[0, 0], [0, 1]], "friction_angle": friction},
    ]
    return ground(
        {"sand": soil(2, 0, 30), "seat": RIGID, "wall": RIGID | {"unit_weight": 10}},
        ("sand", box(0, -1, 5, 1)),
        ("seat", box(-2, -1, 0, 0)),
        ("wall", box(-1.5, 0, 0, 1)),
        joints=joints,
        **tables,
    )


def passive(friction: float) -> Data:
    """The multiplier is Kp: the thrust, inclined at the wall's friction."""
    push = math.cos(math.radians(friction))
    load = {"from": [-1.5, 0], "to": [-1.5, 1], "pressure": [2 * push, 0], "multiplied": True}
    return _wall(friction, loads=[load], analysis={"find": "load_multiplier"})


# A tie of unit capacity, to the far side. The structure factor is 1 / Ka.
_TIE = {"kind": "anchor", "line": [[-1.5, 0.3], [5, 0.3]], "tensile_capacity": 1, "free_length": 6}
ACTIVE = _wall(0, analysis={"find": "structure_factor"}, structures=[_TIE])

GRAVITY_WALL = ground(
    {"wall": RIGID | {"unit_weight": 24}, "fill": soil(18, 0, 30)},
    ("wall", box(-2.5, 0, 0, 5)),
    ("fill", box(0, 0, 15, 5)),
    boundary={"left": "free"},
    joints=[{"line": [[-2.5, 0], [0, 0]], "friction_angle": 25}, {"line": [[0, 0], [0, 5]]}],
)


def gravity_wall_factor() -> float:
    def surplus(factor: float) -> float:
        active = math.tan(math.pi / 4 - math.atan(tan(30) / factor) / 2) ** 2
        return 24 * 2.5 * 5 * tan(25) / factor - 18 * 5**2 / 2 * active

    return brentq(surplus, 1, 2)


_FOOT = [15 / tan(30), 15]
PRIEST = ground(
    {"rock": RIGID},
    ("rock", [[60, -15], [-25, -15], [-25, 0], [0, 0], [30 / tan(60), 30], [60, 30]]),
    water={"unit_weight": 9.81, "lines": {"joints": [[0, 0], [_FOOT[0], 18.75], [60, 18.75]]}},
    joints=[
        {"line": [[0, 0], _FOOT], "cohesion": 20, "friction_angle": 30, "head": "joints"},
        {"line": [_FOOT, [_FOOT[0], 30]], "head": "joints"},
    ],
)


def block_factor(
    weight: float, cohesion: float, friction: float, uplift: float, pull: complex
) -> float:
    """Of a block on a plane that rises at 30 degrees. `pull` is x + i y of the other forces."""
    force = (pull - 1j * weight) * cmath.rect(1, -math.radians(30))
    return (cohesion + (-force.imag - uplift) * tan(friction)) / -force.real


def priest_factor() -> float:
    weight = 25 * (30 * _FOOT[0] - 15 * _FOOT[0] / 2 - 30 * 30 / tan(60) / 2)
    return block_factor(weight, 20 * 30, 30, 9.81 * 3.75 * 30 / 2, -9.81 * 3.75**2 / 2)


_DIP = cmath.rect(1, -math.radians(20))


def anchored_block(**anchor: Any) -> Data:
    """Its anchor has 6 of its 12 bonded, all beyond the joint."""
    tip = 5 + 5j + 12 * _DIP
    line = {"kind": "anchor", "line": [[5, 5], [tip.real, tip.imag]], "free_length": 6}
    return ground(
        {"rock": RIGID},
        ("rock", [[30, -5], [-10, -5], [-10, 0], [0, 0], [10, 10], [30, 10]]),
        joints=[{"line": [[0, 0], [10 / tan(30), 10]], "friction_angle": 20}],
        structures=[line | anchor],
    )


def anchored_factor(force: float) -> float:
    return block_factor(25 * 5 * (10 / tan(30) - 10), 0, 20, 0, force * _DIP)


EXACT = [
    _exact("Smooth wall, active, phi = 30: 1 / Ka", "Rankine", ACTIVE, 3),
    _exact("Smooth wall, passive, phi = 30: Kp", "Rankine", passive(0), 3),
    _exact("Rough wall, delta = 15: Kp", "Sokolovski's stress field", passive(15), 4.614),
    _exact("Rough wall, delta = 20: Kp", "Sokolovski's stress field", passive(20), 5.2559),
    _exact("Rough wall, delta = phi = 30: Kp", "Sokolovski's stress field", passive(30), 6.5476, 2),
    _exact(
        "Gravity wall that slides: F",
        "Rankine, and base friction",
        GRAVITY_WALL,
        gravity_wall_factor(),
    ),
    _exact("Block on a wet joint: F", "Priest (1993)", PRIEST, priest_factor()),
    _exact(
        "Block whose anchor breaks: F",
        "Statics",
        anchored_block(tensile_capacity=250, bond=100),
        anchored_factor(250),
    ),
    _exact(
        "Block whose anchor pulls out: F",
        "Statics",
        anchored_block(tensile_capacity=250, bond=30),
        anchored_factor(180),
    ),
]


def reinforced(layers: int) -> Data:
    """With just what a log spiral needs: 0.0847 gamma H^2 in all, at phi = 30 and beta = 60."""
    grids = {"kind": "geogrid", "line": [[0, 5 / layers], [16, 5 / layers]]}
    grids |= {
        "tensile_capacity": 169.4 / layers,
        "repeat": {"count": layers, "step": [0, 10 / layers]},
    }
    return ground(
        {"fill": soil(20, 0, 30)},
        ("fill", [[0, 0], [24, 0], [24, 10], [10 / tan(60), 10]]),
        structures=[grids],
        analysis={"find": "structure_factor"},
    )


LOG_SPIRALS = [
    Benchmark(f"{count} layers", "Michalowski (1997)", reinforced(count), "upper bound", (1, 1), 2)
    for count in (4, 8, 20)
]


def _toppling() -> Data:
    """Sixteen columns, 10 wide, on a base that rises at 30 degrees in steps of 1."""

    def at(along: float, up: float) -> list[float]:
        point = (along + 1j * up) * cmath.rect(1, math.radians(30))
        return [point.real, point.imag]

    tops = [k + 1 + height for k, height in enumerate([*range(4, 41, 4), *range(34, 0, -6)])]
    sky = [at(10 * k + side, top) for k, top in enumerate(tops) for side in (0, 10)]
    far = at(160, 16)
    outline = [[-30, -20], [-30, 0], [0, 0], *sky, far, [160, far[1]], [160, -20]]
    lines = [[at(10 * k, k + 1), at(10 * k + 10, k + 1)] for k in range(16)]
    lines += [[at(10 * k, k), at(10 * k, min(tops[k - 1 : k + 1]))] for k in range(1, 16)]
    joints = [{"line": line, "friction_angle": 38.15} for line in lines]
    return ground({"rock": RIGID}, ("rock", outline), joints=joints)


def _tandjiria(fill: Data, clay_weight: float, force: float, water: float) -> Data:
    sheet = {"kind": "geogrid", "line": [[0, 3], [20, 3]], "tensile_capacity": force, "bearing": 0}
    return ground(
        {"fill": fill, "clay": soil(clay_weight, 20)},
        ("fill", [[0, 3], [20, 3], [10, 9], [0, 9]]),
        ("clay", box(0, 0, 30, 3)),
        boundary={"left": "roller"},
        structures=[sheet],
        water={"unit_weight": 9.81},
        tension_crack={"depth": 2, "water_depth": water, "between": [0, 10]},
    )


_BORGES = ground(
    {
        "fill": soil(20, 0, 35),
        "crust": soil(17, 33),
        "upper": soil(17, 16, cohesion_gradient=0.96, cohesion_datum=-4.5),
        "lower": soil(17, 18.4, cohesion_gradient=1.314, cohesion_datum=-7),
    },
    ("fill", [[6.15, 5], [36.41, 5], [42.56, 0], [0, 0]]),
    ("crust", box(-30, -1, 45, 0)),
    ("upper", box(-30, -7, 45, -1)),
    ("lower", box(-30, -21, 45, -7)),
    structures=[
        {"kind": "geogrid", "line": [[1.23, 1], [41.33, 1]], "tensile_capacity": 200}
        | {"interface": tan(33.7) / tan(35), "bearing": 0}
    ],
    analysis={"minimum_depth": 2},
)
_TIERS = [(6 + 1.2 * k, 6 + 3 * k) for k in range(3)]
_TIERED_WALL = ground(
    {"fill": soil(18, 0, 34), "foundation": soil(18, 10, 34), "blocks": soil(18, 2.5, 34)},
    ("fill", [[6.3, 6], [24, 6], [24, 15], [8.7, 15], [8.7, 12], [7.5, 12], [7.5, 9], [6.3, 9]]),
    ("foundation", box(0, 0, 24, 6)),
    *(("blocks", box(x, y, x + 0.3, y + 3)) for x, y in _TIERS),
    structures=[
        {"kind": "geogrid", "line": [[x, y + 0.3], [x + 6.3, y + 0.3]], "tensile_capacity": 10}
        | {"repeat": {"count": 5, "step": [0, 0.6]}, "interface": 0.8, "reduced": True}
        for x, y in _TIERS
    ],
)
_AMHERST = ground(
    {"clay": soil(18.9, 25)},
    ("clay", [[11, -2], [-6, -2], [-6, 0], [0, 0], [0, 6], [11, 6]]),
    structures=[
        {"kind": "nail", "line": [[0, 5], [4.6045, 3.3241]], "spacing": 1.5, "bond": 15}
        | {"tensile_capacity": 118, "head_capacity": 86, "repeat": {"count": 2, "step": [0, -1.5]}}
    ],
    loads=[{"at": [0.3, 6], "force": 14.6, "width": 0.6}],
)
_CLOUTERRE = ground(
    {"sand": soil(20, 3, 38)},
    ("sand", [[20, 0], [0, 0], [0, 8], [12, 8], [12, 1], [20, 1]]),
    structures=[
        {"kind": "nail", "line": [[12, y], [12 - run, y - run * tan(10)]]}
        | {"spacing": 1.15, "tensile_capacity": 15}
        for k, length in enumerate((6, 8, 7.5, 8, 8, 8, 6))
        for y, run in [(7.5 - k, length * math.cos(math.radians(10)))]
    ],
    loads=[{"at": [11.7, 8], "force": 13.2, "width": 0.6}],
)
_LAYERS = {  # top, and the soil
    "granular fill": (113, soil(120.4, 0, 30)),
    "cohesive fill": (109, soil(114.7, 0, 30)),
    "organic silt": (93, soil(110.2, 900)),
    "crust": (86, soil(117.8, 2485)),
    "upper clay": (82.5, soil(117.8, 1670)),
    "middle clay": (69, soil(117.8, 960)),
    "lower clay": (40, soil(117.8, 1085)),
    "glaciomarine": (24, soil(147.1, 1500)),
}
_BOTTOMS = [*[top for top, _ in _LAYERS.values()][1:], 0]
_TIED_BACK = ground(
    {name: material for name, (_, material) in _LAYERS.items()},
    *(
        (name, box(200 if top > 69 else 50, bottom, 350, top))
        for (name, (top, _)), bottom in zip(_LAYERS.items(), _BOTTOMS, strict=True)
    ),
    water={"unit_weight": 62.4, "table": [[50, 69], [200, 69], [200, 102.5], [350, 102.5]]},
    structures=[
        {"kind": "wall", "line": [[200, 113], [200, 69]]},
        {"kind": "anchor", "line": [[200, 104], [282.693, 73.9022]], "spacing": 4, "bond": 4000}
        | {
            "tensile_capacity": 160000,
            "free_length": 48,
            "repeat": {"count": 3, "step": [0, -14.5]},
        },
    ],
)
_PILED = ground(
    {"soil": soil(20, 10, 20)},
    ("soil", [[35, -10], [0, -10], [0, 0], [10, 0], [25, 10], [35, 10]]),
    structures=[
        {"kind": "pile", "line": [[17.5, 5], [17.5, -11]], "spacing": 2.4, "bond": 0}
        | {"lateral_capacity": [30.28, 30.28 + 38.04 * 16], "reduced": True}
    ],
)
_SHEET_PILE = ground(
    {"clay": soil(16, 10, 15)},
    ("clay", [[57, 0], [0, 0], [0, 20], [20, 20], [37.3205, 30], [57, 30]]),
    structures=[{"kind": "wall", "line": [[28.6603, 25], [28.6603, 17.5]]}],
)


def _estimate(
    name: str, source: str, case: Data, low: float, high: float, remark: str = ""
) -> Benchmark:
    return Benchmark(name, source, case, "estimate", (low, high), 2, remark=remark)


def _too_high(
    name: str, source: str, case: Data, low: float, high: float, remark: str
) -> Benchmark:
    """Its source tried only some of the slides."""
    return Benchmark(name, source, case, "upper bound", (low, high), 2, remark=remark)


_ONE_CIRCLE = "the published values are for the one circle that is critical without the sheet."
_PLANES = "the published values are for planes only."
PUBLISHED = [
    Benchmark(
        "Toppling columns",
        "Goodman & Bray (1976)",
        _toppling(),
        "lower bound",
        (0.99, 1.018),
        2,
        remark="their joints do not dilate. Ours do, which wedges the columns together, so our"
        " upper bound must not be below their value.",
    ),
    _too_high(
        "Clay embankment on a sheet",
        "Tandjiria (2002)",
        _tandjiria(soil(19.4, 20), 19.4, 169, 2),
        1.333,
        1.35,
        f"{_ONE_CIRCLE} Our slide lies wholly in the fill, above the sheet.",
    ),
    _too_high(
        "Sand embankment on a sheet",
        "Tandjiria (2002)",
        _tandjiria(soil(17, 0, 37), 20, 44, 0),
        1.35,
        1.35,
        f"{_ONE_CIRCLE} Ours is surficial, on the sand face, at tan(phi) / tan(beta) = 1.256.",
    ),
    _estimate(
        "Embankment on soft clay",
        "Borges & Cardoso (2002)",
        _BORGES,
        1.15,
        1.171,
        "for slides deeper than 2 m, since the sand face is too steep to stand. Spencer's method"
        " finds a surface that is weaker than the proved lower bound, which is [lowered to"
        " match](theory.md#added-surface-cohesion).",
    ),
    _estimate("Wall of three tiers", "Leshchinsky & Han (2004)", _TIERED_WALL, 0.99, 1.05),
    _too_high("Amherst nailed wall", "Sheahan & Ho (2003)", _AMHERST, 0.887, 0.899, _PLANES),
    _too_high("Clouterre nailed wall", "Sheahan & Ho (2003)", _CLOUTERRE, 0.887, 0.923, _PLANES),
    _too_high(
        "Tied-back wall",
        "Pockoski & Duncan (2000)",
        _TIED_BACK,
        1.135,
        1.2,
        "the published values are for circles, and on the published one our Spencer gives 1.140."
        " Here the clay heaves beneath the wall, which we add with unlimited strength.",
    ),
    _estimate("Slope with a row of piles", "Cai & Ugai (2000)", _PILED, 1.36, 1.45),
    _estimate("Slope with a sheet pile", "Torggler (2016)", _SHEET_PILE, 1.175, 1.195),
]
