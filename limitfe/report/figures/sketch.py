"""The picture of a case that makes no model: everything as it was typed, with its faults marked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, overlaps
from limitfe.case.names import entry_keys
from limitfe.case.schema import Case
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.planar import Geometries
from limitfe.report.figures import canvas, palette, preview
from limitfe.report.figures.canvas import INK, Picture
from limitfe.report.figures.tags import Tags
from limitfe.report.text.messages import readable
from limitfe.report.text.units import LENGTH, Units, plain

FAULT = "#d7301f"
_COLOURS = {"water": canvas.WATER, "loads": canvas.LOAD, "ground": INK}
_OTHER = "#1b7837"
_CLOSE = 0.03  # of the section: half the width of the close view
_Lines = list[tuple[str, Floats]]  # each with its key in the case


def sketch_faults(case: Case, drawing: Drawing | None, fault: CaseError) -> Picture | None:
    """Sketch a faulty case. Return None if the fault is in a 3D or an unreadable mesh file."""
    if case.mesh and not (drawing and drawing.shapes):
        return None
    lines = list(_case_lines(case, drawing))
    outlines = [np.array(shape.outline) for shape in (drawing.shapes if drawing else ())]
    places = np.reshape(fault.places, (-1, 2))
    points = np.concatenate([*outlines, *(line for _, line in lines), places])
    size = float(np.ptp(points, axis=0).max()) or max(1.0, float(np.abs(points).max()))
    bounds, material = np.array([points.min(axis=0), points.max(axis=0)]), _materials(drawing)
    stretch = canvas.exaggeration(bounds) if palette.is_numbered(material) else 1
    view = bounds + 0.03 * size * np.outer([-1, 1], [1, 1 / stretch])

    picture = Picture(0.75 * canvas.panel_height(view, stretch) + 1.6)
    if len(places):
        whole, close = picture.subplots(1, 2, width_ratios=(3, 1))
        _draw(close, case, drawing, lines, fault, places[0] + size * _CLOSE * np.c_[[-1, 1]])
        close.locator_params(nbins=3)
    else:
        whole = picture.subplots()
    entries = _draw(whole, case, drawing, lines, fault, view)
    whole.set_aspect(stretch)
    units, note = Units.of(case), f", exaggerated {stretch} times" * (stretch > 1)
    whole.set_xlabel(units.heading("x", LENGTH), fontsize=8, parse_math=False)
    whole.set_ylabel(units.heading("Level", LENGTH) + note, fontsize=8, parse_math=False)
    others = len(fault.diagnostics) - 1
    text = readable(fault.diagnostics[0].message, case) + f" (and {others} more)" * bool(others)
    preview.add_caption(whole, case.title, f"Not valid: {text}", FAULT)
    canvas.legend_at_foot(picture, entries)
    if palette.is_numbered(material):
        polygons = _polygons(drawing)
        areas = {index: shapely.union_all(polygons[material == index]) for index in set(material)}
        Tags(whole).name_areas({str(index + 1): area for index, area in areas.items()})
    return picture


def _materials(drawing: Drawing | None) -> Ints:
    return np.array([shape.material for shape in (drawing.shapes if drawing else ())], dtype=int)


def _polygons(drawing: Drawing | None) -> Geometries:
    shapes = drawing.shapes if drawing else ()
    drawn = np.array([shapely.Polygon(shape.outline, shape.holes) for shape in shapes], object)
    return shapely.make_valid(drawn, method="structure", keep_collapsed=False)


def _draw(
    axes: Axes, case: Case, drawing: Drawing | None, lines: _Lines, fault: CaseError, view: Floats
) -> list[Artist]:
    """Draw the case in a view, and return the legend entries."""
    entries: dict[str, Artist] = {}
    keys = [error.key for error in fault.diagnostics if error.key]
    material, polygons = _materials(drawing), _polygons(drawing)
    touches = np.diag(np.isin(range(len(case.materials)), material))
    touches[*material[shapely.STRtree(polygons).query(polygons, "intersects")]] = True
    colours, is_numbered = palette.colours(touches), palette.is_numbered(material)
    for shape, polygon in zip(drawing.shapes if drawing else (), polygons, strict=True):
        colour, name = colours[shape.material], palette.name(case, shape.material, is_numbered)
        _fill(axes, polygon, facecolor=colour, zorder=-polygon.area)
        entries[name] = Patch(facecolor=colour, edgecolor=INK, lw=0.4, label=name)
        key = shape.key
        ink = FAULT if key and overlaps(key.removesuffix(".polygon"), keys) else INK
        axes.plot(*np.array([*shape.outline, shape.outline[0]]).T, ".-", color=ink, lw=0.7, ms=3)
    if any(error.code == "overlap" for error in fault.diagnostics):
        pairs = shapely.STRtree(polygons).query(polygons, "overlaps")
        _fill(axes, shapely.intersection(*polygons[pairs]), facecolor=FAULT, alpha=0.3, zorder=1)
    for line_key, line in lines:
        table = line_key.partition(".")[0].partition("[")[0]
        is_named = overlaps(line_key.removesuffix(".line"), keys)
        name = plain(line_key if is_named else table)[:40]
        form = "s" if ".heads[" in line_key else ".--" if table == "water" else ".-"
        ink = FAULT if is_named else _COLOURS.get(table, _OTHER)
        width = 2.5 if table == "loads" else 1.1
        (entries[f"line {name}"],) = axes.plot(*line.T, form, color=ink, lw=width, ms=3, label=name)
    ring: dict[str, Any] = {"mfc": "none", "mec": FAULT, "mew": 2, "ms": 16, "zorder": 6}
    for error in fault.diagnostics:
        if places := CaseError.of([error]).places:
            (entries["the fault"],) = axes.plot(*places[0], "o", label="the fault", **ring)
            axes.plot(*np.transpose(places), ":x", color=FAULT, ms=5, zorder=6)
    axes.set(xlim=view[:, 0], ylim=view[:, 1], aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=8, colors="#56626d")
    axes.spines[:].set_color("#aab2b9")
    return list(entries.values())


def _fill(axes: Axes, shapes: Any, **style: Any) -> None:
    for part in shapely.get_parts(shapely.get_parts(shapes)):
        if part.area > 0:
            axes.add_patch(patch_from_polygon(shapely.orient_polygons(part), linewidth=0, **style))


def _case_lines(case: Case, drawing: Drawing | None) -> Iterator[tuple[str, Floats]]:
    data = case.as_dict()
    if ground := case.ground:  # levels and depths become lines
        surface = np.array(ground.surface)
        tables = [(data["ground"], "base"), *((row, "top") for row in data["ground"]["layers"])]
        for table, key in tables:
            if isinstance(table.get(key), float):
                table[key] = [[x, table[key]] for x in (surface[:, 0].min(), surface[:, 0].max())]
            elif "depth" in table:
                table[key] = (surface - [0, table["depth"]]).tolist()
    skipped = ["materials", "regions", "random", "seismic", "scenarios"]
    skipped += ["ground"] * bool(drawing)
    for key in (key for key in data if key not in skipped):
        yield from _lines_in(data[key], key)


def _lines_in(node: Any, key: str) -> Iterator[tuple[str, Floats]]:
    """Yield whatever has the shape of a line, so that a new table needs no entry here."""
    if isinstance(node, dict):
        ends = [node[end] for end in ("from", "to", "at") if end in node]
        yield from _lines_in(ends, key)
        for name, value in node.items():
            yield from _lines_in(value, f"{key}.{name}")
    elif isinstance(node, list) and node:
        if all(isinstance(point, list) and len(point) == 2 for point in node):
            yield key, np.array(node, dtype=float)
        elif isinstance(node[0], dict):
            for entry_key, value in zip(entry_keys(key, node), node, strict=True):
                yield from _lines_in(value, entry_key)
