"""Set the slip-surface methods against published and exact values, and print Markdown tables.

python -m scripts.verification.slip [slices] [features] [exact] [spirals] [sections]
"""

import argparse
import math
from collections.abc import Iterator

import limitfe
from tests.reference.benchmarks import LOG_SPIRAL
from tests.reference.slip import (
    CIRCLE,
    OFF_THE_SLIP_LINE,
    ON_THE_CIRCLE,
    ON_THE_SLIP_LINE,
    SEARCHED,
    WEIGHTLESS,
    shipped,
    slip_line,
    spline_with_fixed_ends,
    unit_slope,
)
from tests.reference.slip_features import PUBLISHED, artesian

SECTIONS = [
    *("acads_1a", "acads_1c", "acads_1d", "acads_3a", "arai_tagyo_3", "chen_shao_seam"),
    *("chen_shao_weightless", "duncan_wright_embankment", "fredlund_krahn_dry"),
    *("fredlund_krahn_ru", "fredlund_krahn_seam", "griffiths_lane_1"),
    *("griffiths_lane_3_thin_layer", "griffiths_lane_5_drawdown", "loukidis_dry", "talbingo_dam"),
]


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
