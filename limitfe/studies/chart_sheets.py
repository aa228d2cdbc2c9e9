"""How each chart's rows are laid out as panels and bands."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from limitfe.output.bands import Band, Panel, Sheet
from limitfe.studies.chart_table import Row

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
_BANDS = "Bands run from the lower bound to the upper, and straight between solved points"
Rows = Sequence[Row]


def _label(row: Row, names: Sequence[str]) -> str:
    return ", ".join(_SYMBOLS[name].format(getattr(row, name)) for name in names)


def _groups(rows: Rows, names: Sequence[str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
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


def _plane(title: str, rows: Rows, panels: list[str], bands: str, along: str, x: str) -> Sheet:
    drawn = [
        Panel(name, [_band(*band, along) for band in _groups(members, [bands]).items()])
        for name, members in _groups(rows, panels).items()
    ]
    return Sheet(title, _BANDS, x, _NUMBER, drawn, min(len(drawn), 2))


def _undrained(rows: Rows) -> dict[str, Sheet]:
    """Yu et al.'s figures 5 to 9, then 10, then 11."""
    title = f"Undrained slopes: strength c at the crest, rising with depth; {_RISE}"
    rises = [row.lambda_ for row in rows]
    ends = [row for row in rows if row.lambda_ in (min(rises), max(rises))]
    angle = "Slope angle \N{GREEK SMALL LETTER BETA}, degrees"
    return {
        "": _plane(title, rows, ["depth_factor"], "angle", "lambda_", _RISE),
        "-angle": _plane(title, ends, ["lambda_"], "depth_factor", "angle", angle),
        "-depth": _plane(title, ends, ["lambda_"], "angle", "depth_factor", "Depth factor D"),
    }


def _drained(rows: Rows) -> dict[str, Sheet]:
    """Yu et al.'s figures 12 to 15."""
    title = "Drained slopes with cohesion and friction"
    return {"": _plane(title, rows, ["depth_factor"], "angle", "lambda_", _FRICTION)}


def _seismic_2d(rows: Rows) -> dict[str, Sheet]:
    """Totonchi et al.'s table 1, for more values of lambda."""
    title = "Slopes in an earthquake, in plane strain"
    return {"": _plane(title, rows, ["depth_factor", "kh"], "angle", "lambda_", _FRICTION)}


def _seismic_3d(rows: Rows) -> dict[str, Sheet]:
    """Totonchi et al.'s figures 12 to 17: a row of panels for each angle, a column for each kh."""
    plane = {row.section: row for row in rows if row.width is None}
    solid = [row for row in rows if row.width is not None]
    names = ["lambda_", "depth_factor", "angle", "kh"]
    common = [name for name in names[:2] if len({getattr(row, name) for row in rows}) == 1]
    numbers, ratios = [], []
    for name, members in _groups(solid, [name for name in names if name not in common]).items():
        bands = [_band("3D", members, "width")]
        flat = plane.get(members[0].section)
        if flat:
            widths = bands[0].x
            ends = [replace(flat, width=width) for width in {widths[0], widths[-1]}]
            bands.append(_band("plane strain", ends, "width"))
        numbers.append(Panel(name, bands))
        ratios.append(Panel(name, [_band("", [_ratio(row, flat) for row in members], "width")]))
    title = f"Slopes of width L between rough walls, in an earthquake. {_label(rows[0], common)}"
    columns = len({row.kh for row in rows})
    if not 1 < columns <= 4:
        columns = max(1, min(len(numbers), 3))
    return {
        "": Sheet(title, _BANDS, "L / H", _NUMBER, numbers, columns),
        "-ratio": Sheet(title, _BANDS, "L / H", "F in 3D / F in 2D", ratios, columns),
    }


def _ratio(solid: Row, plane: Row | None) -> Row:
    """A ratio bears the marks of both its points."""
    return replace(
        solid,
        lower=solid.ratio_lower,
        upper=solid.ratio_upper,
        status=plane.status if plane and plane.missed else solid.status,
        level_slide=solid.level_slide or bool(plane and plane.level_slide),
    )


_LAYOUTS: dict[str, Callable[[Rows], dict[str, Sheet]]] = {
    "undrained": _undrained,
    "drained": _drained,
    "seismic-2d": _seismic_2d,
    "seismic-3d": _seismic_3d,
}


def stems(name: str) -> list[str]:
    """Of every picture that a chart may have, whatever its rows."""
    further = {"undrained": ("angle", "depth"), "seismic-3d": ("ratio",)}
    return [name, *(f"{name}-{suffix}" for suffix in further.get(name, ()))]


def sheets(name: str, rows: Rows) -> dict[str, Sheet]:
    """A chart's figures, by the stems of their files."""
    return {name + suffix: sheet for suffix, sheet in _LAYOUTS[name](rows).items()}
