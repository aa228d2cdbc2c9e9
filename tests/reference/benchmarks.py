"""Benchmarks with known answers, shared by the verification page and the tests."""

import cmath
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from scipy.optimize import brentq

import limitfe

CASES = Path(__file__).parents[2] / "cases"
Data = dict[str, Any]


@dataclass(frozen=True)
class Benchmark:
    name: str
    source: str
    case: str | Data  # a shipped case's name, or a case as data
    kind: Literal["exact", "bracket", "upper bound", "lower bound", "estimate"]
    published: tuple[float, float]  # both the same for a single value
    gap: float = 1.0
    quantity: Literal["value", "stability_number"] = "value"
    find: str | None = None  # replaces the case's own
    remark: str = ""

    def load(self) -> limitfe.Case:
        if isinstance(self.case, dict):
            return limitfe.from_dict(self.case)
        case = limitfe.load(CASES / f"{self.case}.toml")
        return (
            limitfe.from_dict(case.as_dict() | {"analysis": {"find": self.find}})
            if self.find
            else case
        )

    def bracket(self, result: limitfe.Result) -> tuple[float, float]:
        if self.quantity == "stability_number":
            return result.stability_number["lower"], result.stability_number["upper"]
        return result.lower, result.upper

    def agrees(self, lower: float, upper: float) -> bool:
        """An estimate is no bound, so it is only expected to be within 5% of the bracket."""
        low, high = self.published
        if self.kind == "upper bound":
            return lower <= high
        if self.kind == "lower bound":
            return low <= upper
        tolerance = 0.05 if self.kind == "estimate" else 0
        return lower <= high * (1 + tolerance) and low * (1 - tolerance) <= upper


def slope(angle: float, depth_factor: float = 2, height: float = 10, **soil: float) -> Data:
    return {
        "slope": {"height": height, "angle": angle, "depth_factor": depth_factor},
        "materials": {"soil": {"unit_weight": 20} | soil},
    }


def soil(unit_weight: float, cohesion: float, friction_angle: float = 0, **rest: Any) -> Data:
    strength = {"cohesion": cohesion, "friction_angle": friction_angle}
    return {"unit_weight": unit_weight} | strength | rest


def zoned(**zones: tuple[list[list[float]], Data]) -> Data:
    """Ground of one region for each material, given as its polygon and its table."""
    return {
        "regions": [{"material": name, "polygon": zone[0]} for name, zone in zones.items()],
        "materials": {name: zone[1] for name, zone in zones.items()},
    }


def pressure(start: float, end: float, value: Any = 1, level: float = 0, **rest: Any) -> Data:
    return {"from": [start, level], "to": [end, level], "pressure": value} | rest


def level_ground(loads: list[Data], **soil: float) -> Data:
    return {
        "regions": [{"material": "soil", "polygon": [[-8, -5], [8, -5], [8, 0], [-8, 0]]}],
        "materials": {"soil": {"unit_weight": 0} | soil},
        "loads": loads,
        "analysis": {"find": "load_multiplier"},
    }


def loaded_crest(angle: float, inclination: float = 0, **soil: float) -> Data:
    """A weightless slope, loaded from its crest back. The load is short beside the face."""
    run = 10 / math.tan(math.radians(angle))
    outline = [[0, 0], [run + 2, 0], [run + 2, 10], [run, 10]]
    load = pressure(run, run + 2, level=10, inclination=inclination, multiplied=True)
    return level_ground([load], **soil) | {"regions": [{"material": "soil", "polygon": outline}]}


def crest_load(cohesion: float, friction: float, angle: float, inclination: float = 0) -> float:
    """The slip-line solution for `loaded_crest`. At angle 0 it is c Nc."""
    phi, beta, delta = map(math.radians, (friction, angle, inclination))
    if not phi:
        return 2 * cohesion * (1 + math.pi / 2 - beta)
    attraction, sin = cohesion / math.tan(phi), math.sin(phi)

    def traction(turn: float) -> complex:
        """Normal + i shear, when the major principal stress is turned from the vertical."""
        mean = attraction / (1 - sin) * math.exp((math.pi - 2 * beta - 2 * turn) * math.tan(phi))
        return mean * (1 + sin * cmath.exp(2j * turn)) - attraction

    turn = brentq(lambda t: cmath.phase(traction(t)) - delta, 0, math.pi / 4 + phi / 2)
    return abs(traction(turn))


def _exact(name: str, source: str, case: Data, value: float, gap: float) -> Benchmark:
    return Benchmark(name, source, case, "exact", (value, value), gap)


_STRIP = pressure(-0.5, 0.5, multiplied=True)
_ROUGH, _SMOOTH = _STRIP | {"footing": "rough"}, _STRIP | {"footing": "smooth"}
_SURCHARGED = [pressure(-8, -0.5), _STRIP, pressure(0.5, 8)]
_NC = crest_load(1, 30, 0)
_NQ = 1 + _NC * math.tan(math.radians(30))

EXACT = [
    _exact(
        "Strip load, phi = 0: q / c",
        "Prandtl",
        level_ground([_STRIP], cohesion=1),
        2 + math.pi,
        0.5,
    ),
    _exact(
        "Rough footing, phi = 0: q / c",
        "Prandtl",
        level_ground([_ROUGH], cohesion=1),
        2 + math.pi,
        0.5,
    ),
    _exact(
        "Smooth footing, phi = 0: q / c",
        "Prandtl",
        level_ground([_SMOOTH], cohesion=1),
        2 + math.pi,
        0.5,
    ),
    _exact(
        "Nc, phi = 30", "Prandtl", level_ground([_SMOOTH], cohesion=1, friction_angle=30), _NC, 1
    ),
    _exact("Nq, phi = 30", "Reissner", level_ground(_SURCHARGED, friction_angle=30), _NQ, 1),
    *(
        _exact(
            f"Ngamma, rough, phi = {phi}",
            "Martin (2005)",
            level_ground([_ROUGH], unit_weight=2, friction_angle=phi),
            value,
            1,
        )
        for phi, value in ((30, 14.75), (40, 85.6))
    ),
    *(
        _exact(
            f"Weightless slope, beta = {beta}, c = {c}, phi = {phi}, load at {delta}: q",
            source,
            loaded_crest(beta, delta, cohesion=c, friction_angle=phi),
            crest_load(c, phi, beta, delta),
            0.5,
        )
        for beta, c, phi, delta, source in (
            (60, 49, 0, 0, "Chen & Shao (1988), eq. A1"),
            (45, 98, 30, 0, "Donald & Chen (1997), eq. 45"),
            (35, 750, 35, 24, "Sokolovski's slip lines"),
            (35, 750, 37, 24, "Sokolovski's slip lines"),
        )
    ),
    _exact(
        "Dry sand face, beta = 30, phi = 35: F",
        "tan phi / tan beta",
        slope(30, friction_angle=35),
        math.tan(math.radians(35)) / math.tan(math.radians(30)),
        1,
    ),
]

BRACKETS = [
    Benchmark("Drained slope: F", "Yu et al. (1998)", "yu1998_beta45", "bracket", (1.80, 2.05)),
    Benchmark(
        "The same, classic formulation",
        "Yu et al. (1998)",
        "yu1998_classic",
        "bracket",
        (1.80, 2.05),
        gap=15,
    ),
    Benchmark(
        "Undrained slope: F",
        "Yu et al. (1998)",
        "yu1998_undrained",
        "estimate",
        (1.23, 1.41),
        remark="These do not overlap, because their F does not divide the strength gradient and "
        "ours does. The row is held to 5%. A test applies their definition, and falls inside "
        "their bracket.",
    ),
    Benchmark(
        "Vertical cut: gamma H / c",
        "Kammoun et al. (2010)",
        "vertical_cut",
        "bracket",
        (3.7752, 3.7776),
    ),
    Benchmark(
        "3D slope in an earthquake: F",
        "Totonchi et al. (2014)",
        "totonchi2014_3d",
        "bracket",
        (0.92, 1.11),
        gap=10,
    ),
    Benchmark(
        "Critical kh",
        "Loukidis et al. (2003)",
        "loukidis_dry",
        "bracket",
        (0.423, 0.454),
        find="critical_kh",
    ),
]

# gamma H / c by friction angle, for slopes of 90, 75, 60 and 45 degrees (Zhang 1999, table 1).
LOG_SPIRAL = {
    0: (3.83, 4.56, 5.25, 5.53),
    5: (4.19, 5.14, 6.16, 7.35),
    15: (5.02, 6.57, 8.63, 12.05),
    25: (6.06, 8.58, 12.74, 22.90),
}
LOG_SPIRALS = [
    Benchmark(
        f"phi = {phi}, beta = {beta}",
        "Chen (1975), in Zhang (1999)",
        slope(beta, 4 if (phi, beta) == (0, 45) else 2, cohesion=30, friction_angle=phi)
        | {"analysis": {"find": "gravity_multiplier"}},
        "upper bound",
        (value, value),
        quantity="stability_number",
    )
    for phi, row in LOG_SPIRAL.items()
    for beta, value in zip((90, 75, 60, 45), row, strict=True)
]

_TOTONCHI = {
    0.0: (18.7, 12.9, 10.3, 8.4, 5.52),
    0.1: (13.1, 10.5, 8.84, 7.44, 5.02),
    0.2: (9.9, 8.72, 7.66, 6.6, 4.54),
    0.3: (7.62, 7.36, 6.7, 5.88, 4.19),
}
SEISMIC = [
    Benchmark(
        f"kh = {kh:g}, beta = {beta}",
        "Totonchi et al. (2014)",
        slope(beta, cohesion=25, friction_angle=math.degrees(math.atan(0.25)))
        | {"seismic": {"kh": kh}},
        "upper bound",
        (value, value),
        quantity="stability_number",
    )
    for kh, row in _TOTONCHI.items()
    for beta, value in zip((15, 30, 45, 60, 90), row, strict=True)
]


def _section(name: str, source: str, low: float, high: float = 0, remark: str = "") -> Benchmark:
    return Benchmark(name, source, name, "estimate", (low, high or low), remark=remark)


_FREE = "Fredlund & Krahn (1977); RS2 strength reduction"
SECTIONS = [
    _section("acads_1a", "Donald & Giam (1989), referee", 1.00),
    _section("acads_1c", "Donald & Giam (1989), referee", 1.39),
    _section("acads_1d", "Donald & Giam (1989), referee", 1.00),
    _section("acads_3a", "Donald & Giam (1989), referee", 1.24, 1.27),
    _section("arai_tagyo_3", "Arai & Tagyo (1985), Bishop", 1.138),
    _section("chen_shao_seam", "Chen & Shao (1988)", 1.01, 1.03),
    _section("chen_shao_weightless", "Chen & Shao (1988), closed form", 1.0),
    _section("duncan_wright_embankment", "Duncan & Wright (2005)", 1.03),
    _section("fredlund_krahn_dry", _FREE, 1.98),
    _section("fredlund_krahn_ru", _FREE, 1.68),
    _section("fredlund_krahn_seam", _FREE, 1.26, 1.34),
    _section("griffiths_lane_1", "Griffiths & Lane (1999)", 1.4),
    _section(
        "griffiths_lane_3_thin_layer",
        "Griffiths & Lane (1999), wedge",
        0.45,
        0.50,
        "Their finite-element value, 0.60, is above our upper bound.",
    ),
    _section("griffiths_lane_5_drawdown", "Griffiths & Lane (1999)", 1.3),
    _section("loukidis_dry", "Loukidis et al. (2003), at the log-spiral kh", 1.0),
    _section(
        "talbingo_dam",
        "Donald & Giam (1989); tan phi / tan beta",
        1.669,
        remark="It fails surficially downstream. The referee's 1.95 is for the upstream face.",
    ),
]
