"""How each chart's rows are laid out as panels and bands."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from limitfe.adaptive.result import Status
from limitfe.report.figures.bands import Band, BandChart, Panel
from limitfe.studies.charts.table import ChartRow

_SYMBOLS = {
    "angle": "\N{GREEK SMALL LETTER BETA} = {:g}\N{DEGREE SIGN}",
    "depth_factor": "D = {:g}",
    "kh": "kh = {:g}",
    "lambda_": "\N{GREEK SMALL LETTER LAMDA} = {:g}",
}
_GAMMA, _LAMBDA = "\N{GREEK SMALL LETTER GAMMA}", "\N{GREEK SMALL LETTER LAMDA}"
_RISE = f"{_LAMBDA} = \N{GREEK SMALL LETTER RHO} H / c"
_FRICTION = f"{_LAMBDA} = {_GAMMA} H tan \N{GREEK SMALL LETTER PHI} / c"
_NUMBER = f"N = {_GAMMA} H F / c"
_RATIO = "F in 3D / F in 2D"
_WIDTH = "L / H, on a scale of H / L"
_ROUND_WIDTHS = (1, 2, 5, 10, 3, 4, 1.5, 2.5, 1.2, 1.1, 1.3, 1.75, 0.5, 0.6, 0.7, 0.8)
_BANDS = "Bands run from the lower bound to the upper, and straight between solved points"
# The title, and the columns that make the panels, of each chart that has only one figure. They are
# Yu et al.'s figures 12 to 15, and Totonchi et al.'s table 1 for more values of lambda.
_FRICTIONAL = {
    "drained": ("Drained slopes with cohesion and friction", ["depth_factor"]),
    "seismic-2d": ("Slopes in an earthquake, in plane strain", ["depth_factor", "kh"]),
}
Rows = Sequence[ChartRow]


def _label(row: ChartRow, names: Sequence[str]) -> str:
    return ", ".join(_SYMBOLS[name].format(getattr(row, name)) for name in names)


def _groups(rows: Rows, names: Sequence[str]) -> dict[str, list[ChartRow]]:
    groups: dict[str, list[ChartRow]] = {}
    for row in sorted(rows, key=lambda row: [getattr(row, name) for name in names]):
        groups.setdefault(_label(row, names), []).append(row)
    return groups


def _band(label: str, rows: Rows, along: str) -> Band:
    rows = sorted(rows, key=lambda row: getattr(row, along))
    bishop = [row.bishop for row in rows]
    return Band(
        label,
        x=[getattr(row, along) for row in rows],
        lower=[row.lower for row in rows],
        upper=[row.upper for row in rows],
        missed=[row.missed for row in rows],
        level_slide=[row.level_slide for row in rows],
        compare={"bishop": bishop} if any(bishop) else {},
    )


def _sheet(title: str, rows: Rows, panels: list[str], bands: str, along: str, x: str) -> BandChart:
    """Lay out N in plane strain, given the columns for its panels, its bands and its x axis."""
    groups = {name: _groups(members, [bands]) for name, members in _groups(rows, panels).items()}
    filled = [
        Panel(name, [_band(*band, along) for band in groups[name].items()]) for name in groups
    ]
    return BandChart(title, _BANDS, x, _NUMBER, filled, min(len(filled), 2))


def _undrained(rows: Rows) -> dict[str, BandChart]:
    """Lay out Yu et al.'s figures 5 to 9, then 10, then 11."""
    title = f"Undrained slopes: strength c at the crest, rising with depth; {_RISE}"
    rises = [row.lambda_ for row in rows]
    ends = [row for row in rows if row.lambda_ in (min(rises), max(rises))]
    angle = "Slope angle \N{GREEK SMALL LETTER BETA}, degrees"
    return {
        "": _sheet(title, rows, ["depth_factor"], "angle", "lambda_", _RISE),
        "-angle": _sheet(title, ends, ["lambda_"], "depth_factor", "angle", angle),
        "-depth": _sheet(title, ends, ["lambda_"], "angle", "depth_factor", "Depth factor D"),
    }


def _seismic_3d(rows: Rows) -> dict[str, BandChart]:
    """Lay out Totonchi et al.'s figures 12 to 17: a panel for each angle, a band for each kh.

    The end walls add nearly in proportion to H / L, so that is the scale: the bands are then all
    but straight, and end in plane strain.
    """
    plane = {row.section: row for row in rows if row.width is None}
    solid = [row for row in rows if row.width is not None]
    ratios = [_ratio(row, plane.get(row.section)) for row in solid]
    limits = [replace(row, width=math.inf) for row in plane.values()]
    unit_ratios = [replace(row, lower=1, upper=1, status=Status.CONVERGED) for row in limits]
    names = ["lambda_", "depth_factor", "angle"]
    common = [name for name in names[:2] if len({getattr(row, name) for row in rows}) == 1]
    names = [name for name in names if name not in common]
    title = f"Slopes of width L between rough walls, in an earthquake. {_label(rows[0], common)}"
    marks = _width_marks([row.width for row in solid if row.width])

    def sheet(plotted: Rows, quantity: str, *, split: bool) -> BandChart:
        panels = []
        for name, members in _groups(plotted, names).items():
            bands = [_band(*band, "width") for band in _groups(members, ["kh"]).items()]
            bands = [replace(band, x=[-1 / width for width in band.x]) for band in bands]
            halves = [bands[::2], bands[1::2]] if split else [bands]
            panels += [Panel(name, half) for half in halves if half]
        return BandChart(title, _BANDS, _WIDTH, quantity, panels, min(len(panels), 2), marks=marks)

    return {
        "": sheet([*solid, *limits], _NUMBER, split=_is_crowded(solid, names)),
        "-ratio": sheet([*ratios, *unit_ratios], _RATIO, split=_is_crowded(ratios, names)),
    }


def _width_marks(solved: Sequence[float]) -> dict[float, str]:
    """Choose round values of L / H to label, from the narrowest on, as many as have room."""
    narrowest = min(solved, default=1)
    marks = {0.0: "2D"}
    for width in (narrowest, *sorted(solved), *_ROUND_WIDTHS):
        if width >= narrowest and all(abs(x + 1 / width) > 0.045 / narrowest for x in marks):
            marks[-1 / width] = f"{width:g}"
    return marks


def _is_crowded(rows: Rows, names: Sequence[str]) -> bool:
    """Check whether most bands overlap that of the next kh, so that three would be a blur."""
    overlaps = []
    for members in _groups(rows, names).values():
        for width in {row.width for row in members}:
            column = sorted((row for row in members if row.width == width), key=attrgetter("kh"))
            spans = [(row.lower, row.upper) for row in column if row.lower and row.upper]
            if len(spans) > 2:
                overlaps += [max(a, c) < min(b, d) for (a, b), (c, d) in pairwise(spans)]
    return 2 * sum(overlaps) > len(overlaps)


def _ratio(solid: ChartRow, plane: ChartRow | None) -> ChartRow:
    """Return a row of F in 3D over F in 2D, marked as missed if either point is."""
    return replace(
        solid,
        lower=solid.ratio_lower,
        upper=solid.ratio_upper,
        status=plane.status if plane and plane.missed else solid.status,
        level_slide=solid.level_slide or bool(plane and plane.level_slide),
    )


def stems(name: str) -> list[str]:
    """List the file stems of every picture that a chart may have, whatever its rows."""
    further = {"undrained": ("angle", "depth"), "seismic-3d": ("ratio",)}
    return [name, *(f"{name}-{suffix}" for suffix in further.get(name, ()))]


def sheets(name: str, rows: Rows) -> dict[str, BandChart]:
    """Lay out a chart's figures, by the stems of their files."""
    if name in _FRICTIONAL:
        title, panels = _FRICTIONAL[name]
        return {name: _sheet(title, rows, panels, "angle", "lambda_", _FRICTION)}
    lay_out = {"undrained": _undrained, "seismic-3d": _seismic_3d}[name]
    return {name + suffix: sheet for suffix, sheet in lay_out(rows).items()}
