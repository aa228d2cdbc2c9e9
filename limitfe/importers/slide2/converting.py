"""A scenario of a Slide2 model as a case."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.imported import BLANK
from limitfe.importers import loads, outlines
from limitfe.importers.draft import SYSTEMS, Draft, one_line, place
from limitfe.importers.slide2 import file as slide_file
from limitfe.importers.slide2 import keys
from limitfe.importers.slide2.file import Fields, Scenario
from limitfe.importers.slide2.materials import add_materials
from limitfe.importers.slide2.ponds import without_ponds
from limitfe.importers.slide2.results import add_results
from limitfe.importers.slide2.stresses import Overburden
from limitfe.importers.slide2.supports import add_supports

Vertices = dict[str, tuple[float, float]]
_DIRECTIONS = {"left to right": "+x", "right to left": "-x"}
_LEVEL = 0.02  # of its depth: a crack zone that varies by no more has one depth


def convert(file: Path, data: bytes, wanted: str | None) -> Draft:
    scenario, menu = slide_file.read(file, data, wanted)
    if not scenario.soils:
        raise CaseError("this is not a Slide2 model: it has no 'material types' section")
    settings = scenario.settings
    units = {"metric": SYSTEMS["m"], "imperial": SYSTEMS["ft"]}.get(settings.get("units", ""), "")
    title = ": ".join(filter(None, (file.stem, scenario.name)))
    draft = Draft("Slide2", title, units, stages=menu)
    vertices = {row.first: (row.number("x"), row.number("y")) for row in scenario.rows("vertices")}
    shapes = _shapes(scenario, vertices)
    table, cracks = (
        [line for line in _lines(scenario, section, vertices) if line is not None]
        for section in ("water table", "tension crack")
    )
    lines = [table[0] if table else None, *_lines(scenario, "piezos", vertices)]
    names = add_materials(draft, scenario, set(shapes), lines)
    parts = [(name, part) for key, name in names.items() for part in outlines.polygons(shapes[key])]
    if not (settings.is_on("seismic") or settings.is_on("seismicv")):
        parts = without_ponds(draft, parts)
    outlines.add_regions(draft, [(name, part, "") for name, part in parts])
    body = shapely.union_all([part for _, part in parts])
    _add_loads(draft, scenario, body)
    _add_earthquake(draft, settings)
    for line in cracks[:1]:
        _add_crack(draft, scenario, line, body)
    for what, drawn in (("water table", table), ("tension crack", cracks)):
        if len(drawn) > 1:
            draft.lost.append(f"Every {what} but the first, of {len(drawn)}.")
    ground = Overburden(draft, {name: shapes[key] for key, name in names.items()})
    add_supports(draft, scenario, ground, body)
    keys.mark_the_rest(draft, scenario, names)
    _list_the_rest(draft, settings)
    add_results(draft, scenario.results, ground, body)
    draft.materials = {name: draft.materials[name] for name, _ in parts}
    return draft


def _points(row: Fields, vertices: Vertices) -> list[tuple[float, float]]:
    numbers = [one.strip() for one in row.get("vertices", "").strip("[]").split(",") if one.strip()]
    outlines.check_count(len(numbers))
    if unknown := [one for one in numbers if one not in vertices]:
        raise CaseError(f"{row.where}: there is no vertex '{one_line(unknown[0], 20)}'")
    return [vertices[one] for one in numbers]


def _shapes(scenario: Scenario, vertices: Vertices) -> dict[str, shapely.Geometry]:
    """Slide2 saves its regions as triangles."""
    if len(scenario.lines("cells")) > 4 * limits.VERTICES:
        raise CaseError(f"the model has over {4 * limits.VERTICES} cells, which is the limit")
    cells: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for row in scenario.rows("cells"):
        if len(points := _points(row, vertices)) < 3 or "material" not in row:
            raise CaseError(f"cell {one_line(row.first, 20)} lacks its vertices or its material")
        cells[row["material"]] += outlines.polygons(shapely.make_valid(shapely.Polygon(points)))
    if not any(cells.values()):
        raise CaseError(
            "the model has no cells: draw its boundaries in Slide2, compute it and save"
        )
    shapes = {key: shapely.union_all(some) for key, some in cells.items() if some}
    area = sum(cell.area for some in cells.values() for cell in some)
    if area > (1 + 1e-6) * shapely.union_all(list(shapes.values())).area:
        raise CaseError("the model's cells overlap")
    return shapes


def _lines(scenario: Scenario, section: str, vertices: Vertices) -> list[Floats | None]:
    """Read a section's lines. An empty one keeps its place, as soils name them by number."""
    found = []
    for row in [row for row in scenario.rows(section) if "vertices" in row][:100]:
        line = outlines.rightwards(points := _points(row, vertices))
        if points and (line is None or len(line) < 2):
            raise CaseError(f"{section}: a line has only one point, or turns back on itself")
        found.append(line)
    return found


def _add_loads(draft: Draft, scenario: Scenario, body: shapely.Geometry) -> None:
    rows = scenario.rows("forces")
    if len(rows) > limits.LOADS:
        raise CaseError(f"the model has {len(rows)} loads; the limit is {limits.LOADS}")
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
            loads.add_line_load(draft, body, start, load, angle)
        elif kind == 0 and any(values):
            end = (row.number("x2"), row.number("y2"))
            draft.loads += (placed := loads.pressures(body, np.array([start, end]), values, angle))
            if not placed:
                draft.lost.append(
                    f"The load from {place(*start)} to {place(*end)}: it is off the ground "
                    "surface, or pulls on it."
                )


def _add_earthquake(draft: Draft, settings: Fields) -> None:
    kh, kv = settings.number("seismic", 0), settings.number("seismicv", 0)
    direction = _DIRECTIONS.get(settings.get("direction", "")) if kh > 0 else None
    draft.tables["seismic"] = {"kh": abs(kh) or None, "kv": kv or None, "direction": direction}
    if kh < 0:
        draft.lost.append(f"The sign of the seismic coefficient {kh:g}. It is tried both ways.")
    if kv:
        draft.changes.append(
            f"The vertical seismic coefficient {kv:g} is taken as positive downwards."
        )


def _add_crack(draft: Draft, scenario: Scenario, line: Floats, body: shapely.Geometry) -> None:
    left, right = np.clip(line[[0, -1], 0], body.bounds[0], body.bounds[2])
    x = np.linspace(left, right, 102)[1:-1]
    depths = outlines.span(body, x)[1] - outlines.level(line, x)
    if (depth := float(f"{depths.max():.4g}")) <= 0:
        return
    kind = Fields(" ".join(scenario.lines("tension crack properties")), "tension crack").get("type")
    filled = depth if kind == "filled" else None
    draft.tables["tension_crack"] = {
        "depth": depth,
        "water_depth": filled,
        "between": [left, right],
    }
    if filled and not draft.water:
        settings = scenario.settings
        draft.water = {"unit_weight": settings.number("gammaw") if "gammaw" in settings else BLANK}
    if depths.min() < (1 - _LEVEL) * depth:
        draft.lost.append(f"The shape of the tension crack zone. All of it is now {depth:g} deep.")
    if kind not in ("filled", "dry"):
        draft.lost.append("The level of the water in the tension crack. It is dry.")


def _list_the_rest(draft: Draft, settings: Fields) -> None:
    if (water := settings.get("water", "hu")) not in ("hu", "ru"):
        draft.lost.append(
            f"The pore pressures, which come from Slide2's '{one_line(water)}' method."
        )
    if settings.is_on("probability_analysis") or settings.is_on("sensitivity analysis"):
        draft.notes.append("The statistics are left out. The case has the mean values.")
    draft.notes.append(
        "Slide2's search and slope limits are left out: the bounds cover every slide."
    )
