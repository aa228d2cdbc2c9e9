"""Print what the charts' tables say of the papers' claims and worked examples. Solves nothing.

python -m scripts.charts.claims [DIR]    the folder with the CSV files; by default docs/charts

A figure at a solved point follows from its bounds. One between points is a reading, not a bound.
"""

import argparse
import math
import statistics
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from limitfe.case.diagnostics import CaseError
from limitfe.report.text.summary import span
from limitfe.studies.charts.definitions import CHARTS
from limitfe.studies.charts.table import ChartRow, read_rows

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "charts"
CURVES = ("lower", "bishop", "upper")
Rows = Sequence[ChartRow]
Lines = Iterator[str]


def pick(rows: Rows, **wanted: float | None) -> list[ChartRow]:
    """Return the rows at these coordinates that have a bracket."""
    matches = [row for row in rows if all(getattr(row, key) == at for key, at in wanted.items())]
    matches = [row for row in matches if row.lower and row.upper]
    if not matches:
        raise LookupError(f"the table has no bracket at {wanted}")
    return matches


def describe(row: ChartRow) -> str:
    where = f"beta {row.angle:g}, D {row.depth_factor:g}, lambda {row.lambda_:g}"
    return (
        where
        + (f", kh {row.kh:g}" if row.kh else "")
        + (f", L/H {row.width:g}" if row.width else "")
    )


def read_off(rows: Rows, column: str, x: float, along: str = "lambda_") -> float:
    """Interpolate linearly between the points on either side, as on the chart.

    The scale of widths is that of H / L.
    """
    power = -1 if along == "width" else 1
    known = [row for row in rows if getattr(row, column)]
    points = sorted((getattr(row, along) ** power, getattr(row, column)) for row in known)
    if not (points and points[0][0] <= x**power <= points[-1][0]):
        raise LookupError(f"the {column} curve does not reach {along} = {x:g}")
    return float(np.interp(x**power, *zip(*points, strict=True)))


def on_ray(rows: Rows, column: str, gradient: float) -> float:
    """Find N where a curve meets N = gradient * lambda: Yu et al.'s F leaves rho undivided.

    The curve's last stretch is prolonged if the ray meets it beyond the chart.
    """
    points = sorted((row.lambda_, getattr(row, column)) for row in rows if getattr(row, column))
    curve = make_interp_spline(*zip(*points, strict=True), k=1)
    return gradient * brentq(lambda x: curve(x) - gradient * x, 0, 3 * points[-1][0])


def percent(low: float, high: float) -> str:
    """Format a range of shares, rounded outwards."""
    return f"{math.floor(1000 * low) / 10:+.1f}% to {math.ceil(1000 * high) / 10:+.1f}%"


def summary(rows: Rows) -> Lines:
    for kind, subset in (
        ("2D", [r for r in rows if not r.width]),
        ("3D", [r for r in rows if r.width]),
    ):
        if subset:
            widest = max(row.gap_percent or 0 for row in subset)
            minutes = sum(row.seconds for row in subset) / 60
            slides = sum(row.level_slide for row in subset)
            yield (
                f"{len(subset)} {kind} points, widest gap {widest:.2f}%, {minutes:.1f} min summed "
                f"over the points; level ground governs {slides}"
            )
    for row in rows:
        if row.missed:
            yield f"missed: {describe(row)}: {row.status}, N {span(row.lower, row.upper)}"


def bishop(rows: Rows) -> Lines:
    def error(row: ChartRow) -> tuple[float, float]:
        return row.bishop / row.upper - 1, row.bishop / row.lower - 1

    known = sorted((row for row in pick(rows) if row.bishop), key=error)
    yield f"Bishop's N against the true N, at {len(known)} of {len(rows)} points:"
    for name, row in (("furthest below", known[0]), ("furthest above", known[-1])):
        yield f"  {name}: {percent(*error(row))} at {describe(row)}"


def bishop_on_the_flat_slope(rows: Rows) -> Lines:
    curve = pick(rows, angle=15, depth_factor=4)
    (row,) = pick(curve, lambda_=1)
    value = read_off(curve, "bishop", 1)
    yield f"At {describe(row)}: N {span(row.lower, row.upper)}, Bishop {value:.2f}"
    yield f"  error in N, and in our F: {percent(value / row.upper - 1, value / row.lower - 1)}"
    errors = [on_ray(curve, "bishop", true) / true - 1 for true in (row.upper, row.lower)]
    yield f"  error in the paper's F, which leaves rho undivided (a reading): {percent(*errors)}"


def linearity(rows: Rows) -> Lines:
    for name, least in (("all lambda", 0), ("lambda from 0.25", 0.25)):
        bends = []
        for angle, depth in sorted({(row.angle, row.depth_factor) for row in rows}):
            curve = [r for r in pick(rows, angle=angle, depth_factor=depth) if r.lambda_ >= least]
            if len(curve) > 2:
                x = np.array([row.lambda_ for row in curve])
                middle = np.array([(row.lower + row.upper) / 2 for row in curve])
                off = np.abs(np.polyval(np.polyfit(x, middle, 1), x) / middle - 1)
                bends.append((off.max(), describe(curve[off.argmax()])))
        if bends:
            worst, where = max(bends)
            median = statistics.median(bend for bend, _ in bends)
            yield (
                f"{name}: a least-squares line misses the brackets' middles by at most "
                f"{worst:.1%} ({where}); by {median:.1%} on the median curve"
            )


def depth(rows: Rows) -> Lines:
    by_place = {(row.angle, row.lambda_, row.depth_factor): row for row in pick(rows)}
    for shallow, deep in ((1, 2), (2, 4)):
        for name, rising in (("lambda = 0", False), ("lambda > 0", True)):
            changes = [
                (other.lower / row.upper - 1, other.upper / row.lower - 1, row)
                for (angle, value, factor), row in by_place.items()
                if factor == shallow and (value > 0) == rising
                if (other := by_place.get((angle, value, deep)))
            ]
            if changes:
                low, high, row = min(changes, key=lambda change: change[0])
                proved = sum(change[1] < 0 for change in changes)
                yield (
                    f"D from {shallow} to {deep}, {name}: N changes most at {describe(row)}, by "
                    f"{percent(low, high)}; a fall is proved at {proved} of {len(changes)} points"
                )


def end_effect(rows: Rows) -> Lines:
    wide = [row for row in pick(rows, width=5) if row.ratio_lower and row.ratio_upper]
    for row in wide:
        yield f"{describe(row)}: F3D / F2D {span(row.ratio_lower, row.ratio_upper)}"
    above = sum(row.ratio_lower > 1.1 for row in wide)
    below = sum(row.ratio_upper < 1.1 for row in wide)
    yield f"Of {len(wide)}: {above} proved above 1.1, {below} proved below, the rest undecided"


def by_width(rows: Rows) -> Lines:
    known = [row for row in pick(rows) if row.ratio_lower and row.ratio_upper]
    for width in sorted({row.width for row in known}):
        subset = [row for row in known if row.width == width]
        least, most = min(r.ratio_lower for r in subset), max(r.ratio_upper for r in subset)
        yield f"L/H {width:g}: F3D / F2D is within {span(least, most)} at all {len(subset)} points"


def _factors(numbers: dict[str, float], scale: float) -> str:
    return ", ".join(f"{name} N {n:.2f} F {n / scale:.3f}" for name, n in numbers.items())


def undrained_example(rows: Rows) -> Lines:
    weight, height, strength, rise = 18.5, 12, 40, 1.5
    curve, scale = pick(rows, angle=60, depth_factor=1.5), weight * height / strength
    value = rise * height / strength
    ours = {name: read_off(curve, name, value) for name in CURVES}
    yield f"Our F, at lambda {value:.2f}: {_factors(ours, scale)}"
    theirs = {name: on_ray(curve, name, weight / rise) for name in CURVES}
    yield f"The paper's F, on N = {weight / rise:.2f} lambda: {_factors(theirs, scale)}"
    yield "The paper has F 1.23, 1.44 and 1.41"


def drained_example(rows: Rows) -> Lines:
    scale = 19 * 9 / 20
    curve, value = pick(rows, angle=45, depth_factor=2), scale * math.tan(math.radians(35))
    numbers = {name: read_off(curve, name, value) for name in CURVES}
    yield f"At lambda {value:.2f}: {_factors(numbers, scale)}"
    yield "The paper has F 1.80, 1.91 and 2.05"


def seismic_example(plane: Rows, solid: Rows) -> Lines:
    scale, bounds = 17 * 4 / 10, ("lower", "upper")
    curve, value = pick(plane, angle=60, kh=0.2), scale * math.tan(math.radians(17))
    flat = {name: read_off(curve, name, value) for name in bounds}
    yield f"2D at lambda {value:.3f}: {_factors(flat, scale)}"
    widths = [row for row in pick(solid, angle=60, kh=0.2, lambda_=2) if row.width]
    numbers = {name: read_off(widths, name, 4, "width") for name in bounds}
    yield f"3D at L/H 4, with lambda rounded to 2 as in the paper: {_factors(numbers, scale)}"
    scaled = {name: read_off(widths, f"ratio_{name}", 4, "width") * flat[name] for name in bounds}
    yield f"3D as F3D / F2D times the 2D value at lambda {value:.3f}: {_factors(scaled, scale)}"
    yield "The paper has F 0.92 to 1.11 in 3D"


SECTIONS = (
    *((f"The {name} chart", summary, [name]) for name in CHARTS),
    ("Claim: Bishop is up to 35% too low (undrained)", bishop, ["undrained"]),
    ("The paper's case of 35%", bishop_on_the_flat_slope, ["undrained"]),
    ("Bishop on drained slopes", bishop, ["drained"]),
    ("Claim: N is nearly linear in lambda (undrained)", linearity, ["undrained"]),
    ("Claim: depth matters little beyond D = 2 (undrained)", depth, ["undrained"]),
    ("Claim: depth matters little beyond D = 2 (drained)", depth, ["drained"]),
    ("Claim: F3D / F2D is still up to 1.1 at L/H = 5", end_effect, ["seismic-3d"]),
    ("The end walls' share at each width", by_width, ["seismic-3d"]),
    ("Yu et al.'s undrained example, read off", undrained_example, ["undrained"]),
    ("Yu et al.'s drained example, read off", drained_example, ["drained"]),
    ("Totonchi et al.'s example, read off", seismic_example, ["seismic-2d", "seismic-3d"]),
)


def main(folder: Path) -> int:
    """Print every section. Return 1 if a table, or a point that a figure needs, is missing."""
    status = 0
    for title, lines, names in SECTIONS:
        print(f"\n{title}")
        try:
            for line in lines(*(read_rows(folder / f"{name}.csv") for name in names)):
                print(f"  {line}")
        except (CaseError, LookupError) as error:
            print(f"  Not available: {error}")
            status = 1
    return status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER, metavar="DIR")
    sys.exit(main(parser.parse_args().folder))
