"""Set the slip-surface methods against published and exact values, and print Markdown tables.

    python -m scripts.verification.slip [slices] [features] [exact] [spirals] [sections]

The tests take their cases from here.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import limitfe
from scripts.verification.references import LOG_SPIRAL
from scripts.verification.slip_features import PUBLISHED, artesian

CASES = Path(__file__).parents[2] / "cases"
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
SECTIONS = [
    *("acads_1a", "acads_1c", "acads_1d", "acads_3a", "arai_tagyo_3", "chen_shao_seam"),
    *("chen_shao_weightless", "duncan_wright_embankment", "fredlund_krahn_dry"),
    *("fredlund_krahn_ru", "fredlund_krahn_seam", "griffiths_lane_1"),
    *("griffiths_lane_3_thin_layer", "griffiths_lane_5_drawdown", "loukidis_dry", "talbingo_dam"),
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


def bearing_factor(blocks: int) -> float:
    return 2 * limitfe.compare(shipped("strip_footing", search={"blocks": blocks}), "blocks").value


def _row(label: str, value: float, reference: float) -> str:
    return f"| {label} | {value:.5g} | {reference:.5g} | {100 * (value / reference - 1):+.2f}% |"


def _head(*columns: str) -> str:
    return f"| {' | '.join(columns)} |\n|{' --- |' * len(columns)}"


def slices() -> Iterator[str]:
    yield _head("Case, method and surface", "F", "Published", "Difference")
    for name, published in ON_THE_CIRCLE.items():
        for method, reference in published.items():
            result = limitfe.compare(shipped(name, slip_surface=CIRCLE), method)
            yield _row(f"{name}, {method}, given circle", result.value, reference)
    case = shipped("chen_shao_weightless", slip_surface={"points": slip_line()})
    for method, reference in ON_THE_SLIP_LINE.items():
        result = limitfe.compare(case, method)
        yield _row(f"chen_shao_weightless, {method}, slip line", result.value, reference)
    for name, method, shape, reference in SEARCHED:
        result = limitfe.compare(shipped(name, search={"shape": shape}), method)
        among = "circles" if shape == "circle" else "any shape"
        yield _row(f"{name}, {method}, {among}", result.value, reference)
    case = shipped("chen_shao_weightless", slip_surface=spline_with_fixed_ends())
    for method, reference in OFF_THE_SLIP_LINE.items():
        result = limitfe.compare(case, method)
        yield _row(f"chen_shao_weightless, {method}, ends fixed", result.value, reference)


def features() -> Iterator[str]:
    yield _head("Problem, method and source", "F", "Published", "Difference")
    for name, (data, published) in PUBLISHED.items():
        case = limitfe.from_dict(data | {"search": {"shape": "circle"}})
        for method, (reference, source) in published.items():
            yield _row(
                f"{name}, {method}, {source}", limitfe.compare(case, method).value, reference
            )
    value, name = artesian(), "Duncan & Wright 6.39, spencer"
    for source, reference in (("xslope", 1.341), ("Slide2", 1.312), ("the book", 1.37)):
        yield _row(f"{name}, {source}", value, reference)


def exact() -> Iterator[str]:
    yield _head("Problem", "Value", "Exact", "Difference")
    for label, (data, load) in WEIGHTLESS.items():
        result = limitfe.compare(limitfe.from_dict(data), "wedges")
        yield _row(f"wedges: weightless slope, {label}", result.value, load)
    for blocks in (4, 8, 16, 32):
        yield _row(f"blocks: strip footing, {blocks} blocks", bearing_factor(blocks), 2 + math.pi)


def spirals() -> Iterator[str]:
    angles = (90, 75, 60, 45)
    yield _head("phi", *(f"{angle} degrees" for angle in angles))
    for friction, published in LOG_SPIRAL.items():
        cases = [limitfe.from_dict(unit_slope(angle, friction)) for angle in angles]
        values = [limitfe.compare(case, "blocks").value for case in cases]
        cells = [
            f"{v:.3f} ({100 * (v / p - 1):+.1f}%)" for v, p in zip(values, published, strict=True)
        ]
        yield f"| {friction} | {' | '.join(cells)} |"


def sections() -> Iterator[str]:
    methods = ["bishop", "spencer", "morgenstern_price", "wedges", "blocks"]
    yield _head("Case", "Lower", "Upper", *methods)
    for name in SECTIONS:
        result = limitfe.solve(shipped(name, analysis={"compare": methods, "gap_percent": 2}))
        values = [result.compare[method].value for method in methods]
        low, high = (
            math.floor(1e3 * result.lower) / 1e3,
            math.ceil(1e3 * result.upper) / 1e3,
        )
        yield f"| {name} | {' | '.join(f'{value:.3f}' for value in (low, high, *values))} |"
        if min(values[-2:]) < result.lower:
            raise SystemExit(f"{name}: a mechanism is below the certified lower bound")


def main() -> None:
    tables = {table.__name__: table for table in (slices, features, exact, spirals, sections)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of: {', '.join(tables)}")
    names = parser.parse_args().tables or list(tables)
    if unknown := set(names) - set(tables):
        parser.error(f"no table is called {unknown.pop()}")
    for name in names:
        for line in (*tables[name](), ""):
            print(line, flush=True)


if __name__ == "__main__":
    main()
