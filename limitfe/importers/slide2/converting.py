"""Convert a scenario of a Slide2 model to a case, and check that against its stored results."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, StagedFile, check_limit
from limitfe.importers.slide2.materials import Overburden, add_materials, replace_ponds
from limitfe.importers.slide2.parsing import (
    Fields,
    SlideScenario,
    mark_unread,
    open_scenarios,
    parse_number,
)
from limitfe.importers.slide2.supports import add_supports
from limitfe.importers.wording import format_ends, format_point, one_line, round_figures

Vertices = dict[str, tuple[float, float]]
_UNITS = {"metric": "m", "imperial": "ft"}
_DIRECTIONS = {"left to right": "+x", "right to left": "-x"}
_CRACK_TOLERANCE = 0.02  # of its depth: a crack zone that varies by no more has one depth
_STRESS_TOLERANCE = 0.02  # of the mean vertical stress on the slices' bases
_BASE_OFFSET = 1e-6  # of the section's size: a base that follows a boundary may be in either soil


def open_slide2(file: Path, data: bytes) -> StagedFile:
    """List a model's scenarios, ready to be converted."""
    names, read = open_scenarios(file, data)
    return StagedFile(file.stem, names, 0, lambda index, menu: _convert(file, read(index), menu))


def _convert(file: Path, scenario: SlideScenario, menu: list[str]) -> Draft:
    if not scenario.soils:
        raise unreadable("this is not a Slide2 model: it has no 'material types' section")
    settings = scenario.settings
    title = ": ".join(filter(None, (file.stem, scenario.name)))
    draft = Draft("Slide2", title, stages=menu)
    if length := _UNITS.get(settings.get("units", "")):
        draft.state_units(length)
    vertices = {row.first: (row.number("x"), row.number("y")) for row in scenario.rows("vertices")}
    shapes = _read_shapes(scenario, vertices)
    table = [line for line in _read_lines(scenario, "water table", vertices) if line is not None]
    cracks = [line for line in _read_lines(scenario, "tension crack", vertices) if line is not None]
    lines = [table[0] if table else None, *_read_lines(scenario, "piezos", vertices)]
    names = add_materials(draft, scenario, set(shapes), lines)
    parts = [(name, part) for key, name in names.items() for part in outlines.polygons(shapes[key])]
    if not (settings.is_on("seismic") or settings.is_on("seismicv")):
        parts = replace_ponds(draft, parts)
    outlines.add_regions(draft, [(name, part, "") for name, part in parts])
    body = shapely.union_all([part for _, part in parts])
    _add_loads(draft, scenario, body)
    _add_earthquake(draft, settings)
    for line in cracks[:1]:
        _add_crack(draft, scenario, line, body)
    for what, drawn in (("water table", table), ("tension crack", cracks)):
        if len(drawn) > 1:
            draft.lost.append(f"Every {what} but the first, of {len(drawn)}.")
    ground = Overburden(draft, body, {name: shapes[key] for key, name in names.items()})
    add_supports(draft, scenario, ground)
    mark_unread(draft, scenario, names)
    _note_omitted_settings(draft, settings)
    add_results(draft, scenario.results, ground)
    draft.materials = {name: draft.materials[name] for name, _ in parts}
    return draft


def _read_points(row: Fields, vertices: Vertices) -> list[tuple[float, float]]:
    numbers = list(filter(None, map(str.strip, row.get("vertices", "").strip("[]").split(","))))
    outlines.check_vertex_count(len(numbers))
    if unknown := [number for number in numbers if number not in vertices]:
        problem = f"{row.where}: there is no vertex '{one_line(unknown[0], 20)}'"
        raise CaseError(problem, "unknown_name")
    return [vertices[number] for number in numbers]


def _read_shapes(scenario: SlideScenario, vertices: Vertices) -> dict[str, shapely.Geometry]:
    """Join the triangles in which Slide2 saves its regions, by the key of their soil."""
    problem = "the model has over {limit} cells, which is the limit"
    check_limit(len(scenario.lines("cells")), 4 * limits.VERTICES, problem)
    cells: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for row in scenario.rows("cells"):
        if len(points := _read_points(row, vertices)) < 3 or "material" not in row:
            problem = f"cell {one_line(row.first, 20)} lacks its vertices or its material"
            raise CaseError(problem, "missing_key")
        cells[row["material"]] += outlines.polygons(shapely.make_valid(shapely.Polygon(points)))
    if not any(cells.values()):
        problem = "the model has no cells: draw its boundaries in Slide2, compute it and save"
        raise CaseError(problem, "degenerate")
    shapes = {key: shapely.union_all(triangles) for key, triangles in cells.items() if triangles}
    area = sum(cell.area for triangles in cells.values() for cell in triangles)
    if area > (1 + 1e-6) * shapely.union_all(list(shapes.values())).area:
        raise CaseError("the model's cells overlap", "overlap")
    return shapes


def _read_lines(scenario: SlideScenario, section: str, vertices: Vertices) -> list[Floats | None]:
    """Read a section's lines. An empty one keeps its place, as soils name them by number."""
    lines = []
    for row in [row for row in scenario.rows(section) if "vertices" in row][:100]:
        line = outlines.left_to_right(points := _read_points(row, vertices))
        if points and (line is None or len(line) < 2):
            problem = f"{section}: a line has only one point, or turns back on itself"
            raise CaseError(problem, "degenerate")
        lines.append(line)
    return lines


def _add_loads(draft: Draft, scenario: SlideScenario, body: shapely.Geometry) -> None:
    rows = scenario.rows("forces")
    check_limit(len(rows), limits.LOADS, "the model has {count} loads; the limit is {limit}")
    for row in rows:
        kind = row.number("type", -1)
        if kind not in (0, 1):
            draft.lost.append(f"Load {one_line(row.first, 20)}, which is of an unknown kind.")
            continue
        start, angle = (row.number("x1"), row.number("y1")), row.number("angle")
        load = row.number("load")
        if load and row.is_on("design_standard_option"):
            draft.lost.append(
                f"The design standard's option on load {one_line(row.first, 20)}. The load is "
                "imported as permanent: if it is variable, give it that action."
            )
        values = (load, row.number("load2", load))
        if kind == 1 and load:
            outlines.add_line_load(draft, body, start, load, angle)
        elif kind == 0 and any(values):
            ends = np.array([start, (row.number("x2"), row.number("y2"))])
            placed = outlines.convert_pressure(body, ends, values, angle)
            draft.loads += placed
            if not placed:
                draft.lost.append(f"The load {format_ends(ends)}: {outlines.OFF_SURFACE}")


def _add_earthquake(draft: Draft, settings: Fields) -> None:
    kh, kv = settings.number("seismic", 0), settings.number("seismicv", 0)
    direction = _DIRECTIONS.get(settings.get("direction", "")) if kh > 0 else None
    draft.tables["seismic"] = {"kh": abs(kh) or None, "kv": kv or None, "direction": direction}
    if kh < 0:
        draft.lost.append(f"The sign of the seismic coefficient {kh:g}. It is tried both ways.")
    if kv:
        change = f"The vertical seismic coefficient {kv:g} is taken as positive downwards."
        draft.changes.append(change)


def _add_crack(draft: Draft, scenario: SlideScenario, line: Floats, body: shapely.Geometry) -> None:
    """Add a tension crack zone as deep as the deepest point of Slide2's line."""
    left, right = np.clip(line[[0, -1], 0], body.bounds[0], body.bounds[2])
    x = np.linspace(left, right, 102)[1:-1]
    depths = outlines.vertical_extent(body, x)[1] - outlines.height_at(line, x)
    if (depth := round_figures(depths.max(), 4)) <= 0:
        return
    kind = Fields(" ".join(scenario.lines("tension crack properties")), "tension crack").get("type")
    water_depth = depth if kind == "filled" else None
    crack = {"depth": depth, "water_depth": water_depth, "between": [left, right]}
    draft.tables["tension_crack"] = crack
    if water_depth and not draft.water:
        draft.water = {"unit_weight": scenario.settings.number_or_blank("gammaw")}
    if depths.min() < (1 - _CRACK_TOLERANCE) * depth:
        draft.lost.append(f"The shape of the tension crack zone. All of it is now {depth:g} deep.")
    if kind not in ("filled", "dry"):
        draft.lost.append("The level of the water in the tension crack. It is dry.")


def _note_omitted_settings(draft: Draft, settings: Fields) -> None:
    if (water := settings.get("water", "hu")) not in ("hu", "ru"):
        method = one_line(water)
        draft.lost.append(f"The pore pressures, which come from Slide2's '{method}' method.")
    if settings.is_on("probability_analysis") or settings.is_on("sensitivity analysis"):
        draft.notes.append("The statistics are left out. The case has the mean values.")
    note = "Slide2's search and slope limits are left out: the bounds cover every slide."
    draft.notes.append(note)


def add_results(draft: Draft, results: str, ground: Overburden) -> None:
    """Add the stored factors and Bishop's circle, and check the stored slices."""
    for method, (*circle, factor) in _read_minima(results):
        draft.factors.append((method[0].upper() + method[1:], factor))
        if circle and method.lower().startswith("bishop"):
            x, y, radius, start, _, end, _ = circle
            outlines.add_circle(draft, ground.body, (x, y), radius, (start + end) / 2)
    if (slices := _read_slices(results)) is not None:
        _check_slices(draft, ground, *slices)


def _read_minima(results: str) -> list[tuple[str, list[float]]]:
    """List each method's name, with any circle's centre, radius and two ends, then its factor."""
    minima = []
    block = results.partition("* Global Minimum FS")[2].partition("\n*")[0]
    heading, *lines = block.split("\n")[:20]
    for line in lines:
        words = line.split()[:20]
        count = next((n for n, word in enumerate(words) if word[0].isalpha()), 0)
        try:
            values = [parse_number(word, "a result") for word in words[:count]]
        except CaseError:
            continue
        if values and values[-1] > 0 and heading.replace(" ", "").endswith("fs,name)"):
            circle = values[:7] if "(xc,yc,r,x1,y1,x2,y2," in heading and len(values) > 7 else []
            minima.append((one_line(" ".join(words[count:])), [*circle, values[-1]]))
    return minima


def _read_slices(results: str) -> tuple[Floats, Floats, Floats] | None:
    """Read the first method's critical slices: their sides, weights and pore pressures.

    A side is its x, top and bottom. A table has a column for each method, or one for all, or one
    value for all slices.
    """
    rest = results.replace("\r", "").partition("* minimum slice info(x,yt,yb")[2]
    tables = dict(re.findall(r"\* name\n(.*)\n\* type\n.*\n\* data\n([^*]*)", rest)[::-1])
    try:
        rows = rest.partition("\n*")[0].strip().split("\n")[1:]
        sides = np.array([[parse_number(w, "a side") for w in row.split()[:3]] for row in rows])
        columns = (tables[name].strip().split("\n") for name in ("Slice Weight", "Pore Pressure"))
        weight, pressure = (
            np.broadcast_to([parse_number(row.split()[0], "") for row in column], len(sides) - 1)
            for column in columns
        )
    except (CaseError, ValueError, KeyError, IndexError):  # the import does not need results
        return None
    return (sides, weight, pressure) if sides.shape[1:] == (3,) else None


def _check_slices(
    draft: Draft, ground: Overburden, sides: Floats, weight: Floats, pressure: Floats
) -> None:
    """Mark stored stresses that are not those of the case: something in the file was missed."""
    width = np.abs(np.diff(sides[:, 0]))
    x, _, y = (sides[:-1] + sides[1:]).T / 2
    ours, offset = ground.soil_weight(x, y), _BASE_OFFSET * outlines.diagonal(ground.body)
    # A slice's weight may or may not count the water that stands on it.
    stored = np.divide(weight, width, out=ours.copy(), where=width > 0)
    weights = [ours, ours + ground.pond_weight(x)]
    pressures = [ground.pore_pressure(x, y + step) for step in (offset, -offset)]
    # Slide2 stores no pore pressure in soil whose strength does not depend on it.
    for name, shape in ground.shapes.items():
        soil = draft.materials[name]
        if not (soil.get("friction_angle") or soil.get("model")):
            pressures.append(np.where(shapely.intersects_xy(shape, x, y), pressure, np.inf))
    checks = {"weights": (stored, weights), "pore pressures": (pressure, pressures)}
    for what, (theirs, readings) in checks.items():
        error = np.abs(np.array(readings) - theirs).min(axis=0)
        if error @ width > _STRESS_TOLERANCE * np.maximum(ours, stored) @ width:
            worst = error.argmax()
            draft.lost.append(
                f"The {what} on Slide2's stored slices are not those of this case: at "
                f"{format_point(x[worst], y[worst])} it has a stress of {theirs[worst]:.4g}, "
                f"against {readings[0][worst]:.4g}. Part of the model is missed, or the results "
                "are old."
            )
