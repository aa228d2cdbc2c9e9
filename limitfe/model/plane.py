"""Build a `Section`: cut the cleaned regions wherever a field kinks, and fill in the fields."""

from collections.abc import Iterator

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case, Support
from limitfe.geometry import loads, planar, supports, water
from limitfe.geometry.cleaning import clean
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.geometry.supports import Contact
from limitfe.importers.drawing import Drawing
from limitfe.model.model import is_seismic
from limitfe.model.section import Section


def build_section(
    case: Case, drawing: Drawing, within: tuple[float, float] | None = None
) -> Section:
    """Raises `CaseError`, naming the region and the place, if the geometry is at fault.

    Ground is left out unless its model x is `within` a range.
    """
    vertices = sum(len(ring) for shape in drawing.shapes for ring in (shape.outline, *shape.holes))
    vertices += len(case.water.table) if case.water else 0
    if vertices > limits.VERTICES:
        raise CaseError(f"the section has {vertices} vertices; the limit is {limits.VERTICES}")
    frame = Frame.around(drawing)
    regions, region_material, tolerance = clean(drawing, frame)
    if case.slope:
        tolerance = min(tolerance, 1e-3 * case.slope.height / frame.length)
    table = water.read_table(case.water, frame) if case.water else None
    sides = supports.side_supports(case, drawing, frame, regions)
    regions = _with_level_ground(case, regions, sides, table, frame)
    body = shapely.union_all(regions)

    outline = planar.edges([body])[0]
    free = supports.contacts(outline, body, sides, drawing, frame) == Contact.FREE
    placed = [
        loads.place(load, f"loads[{number}]", outline[free], frame, tolerance)
        for number, load in enumerate(case.loads, start=1)
    ]
    stops = [load.path[[0, -1]] for load in placed]
    stops += [frame.to_model(line)[[0, -1]] for mark in drawing.marks for line in mark.lines]

    # Dropping vertices in mid-edge makes the mesh depend on the shape alone.
    lines = planar.edges(shapely.simplify(regions, TOUCH / 10))[0]
    if table is not None:
        table = water.fit_table(table, lines, tolerance)
    datum = _datums(case, regions, region_material, frame)
    cuts = [lines, *_kinks(case, regions, region_material, lines, table, datum)]
    left, right = np.clip(within or (-np.inf, np.inf), -1e4, 1e4)
    if within:
        cuts.append(water.clip(np.array([[[x, -1], [x, 2]] for x in (left, right)]), body))
    patches = planar.faces(np.concatenate(cuts), np.concatenate([np.empty((0, 2)), *stops]))
    inside = planar.interior_points(patches)
    region = planar.containing(regions, inside)
    region[(inside[:, 0] < left) | (inside[:, 0] > right)] = -1
    patches, material = patches[region >= 0], region_material[region[region >= 0]]
    _refuse_too_many(len(patches))

    segments, segment_patch = _unshared_edges(patches)
    contact = supports.contacts(segments, body, sides, drawing, frame)
    contact, footing, motions = loads.footings(placed, segments, contact, frame)
    traction = np.zeros((2, len(segments), 2, 3))
    for load in placed:
        traction[int(load.load.multiplied)] += loads.traction(load, segments)
    return Section(
        case=case,
        frame=frame,
        patches=patches,
        material=material,
        table=table,
        boundary=segments,
        boundary_patch=segment_patch,
        contact=contact,
        footing=footing,
        motions=motions,
        steady_traction=traction[0],
        multiplied_traction=traction[1],
        **soil_fields(
            case, patches, planar.interior_points(patches), material, table, datum, frame
        ),
    )


def _refuse_too_many(patches: int) -> None:
    if patches > limits.PATCHES:
        raise CaseError(
            f"the layers, water table and ru cut the section into over {limits.PATCHES} pieces, "
            "which is the limit; draw the outlines and the table with fewer vertices"
        )


def _with_level_ground(
    case: Case, regions: Geometries, sides: dict[str, Support], table: Floats | None, frame: Frame
) -> Geometries:
    """Prolong unbounded sides past every load and every bend of the water table."""
    left, bottom, right, top = shapely.total_bounds(regions)
    marks = [left, right, *(table[:, 0] if table is not None else [])]
    marks += [frame.to_model(end)[0] for load in case.loads for end in (load.start, load.end)]
    reach = (top - bottom) * (supports.SEISMIC_REACH if is_seismic(case) else supports.STATIC_REACH)
    for side, x in (("left", min(marks) - reach), ("right", max(marks) + reach)):
        if sides.get(side) == "unbounded":
            if abs(x) > 1000:
                raise CaseError(f"a load or the water table lies far to the {side} of the section")
            regions = supports.prolong(regions, side, round(x, 9))
    return regions


def _datums(case: Case, regions: Geometries, material: Ints, frame: Frame) -> Floats:
    """For each material, the level below which its cohesion rises."""
    tops = shapely.bounds(regions)[:, 3]
    return np.array(
        [
            tops[material == index].max(initial=0)
            if soil.cohesion_datum is None
            else frame.to_model([0, soil.cohesion_datum])[1]
            for index, soil in enumerate(case.materials.values())
        ]
    )


def _kinks(
    case: Case,
    regions: Geometries,
    material: Ints,
    lines: Floats,
    table: Floats | None,
    datum: Floats,
) -> Iterator[Floats]:
    """Segments along which cohesion, unit weight or pore pressure changes its formula."""
    body = shapely.union_all(regions)
    left, _, right, _ = body.bounds
    bends = lines[:, 0]
    if table is not None:
        wet = water.clip(planar.segments(table), body.envelope.buffer(0.5, join_style="mitre"))
        yield wet  # whole, so that it meets an outline that it follows; loose ends enclose nothing
        yield water.plumb_lines(table[1:-1], body)
        crossings = shapely.multilinestrings(lines).intersection(shapely.LineString(table))
        bends = np.concatenate([bends, table[1:-1], shapely.get_coordinates(crossings)])
    for index, soil in enumerate(case.materials.values()):
        ground = shapely.union_all(regions[material == index])
        if soil.cohesion_gradient:
            level = np.array([[[left - 1, datum[index]], [right + 1, datum[index]]]])
            yield water.clip(level, ground)
        if soil.ru:
            yield water.plumb_lines(np.unique(bends, axis=0), ground)


def _unshared_edges(patches: Geometries) -> tuple[Floats, Ints]:
    lines, patch = planar.edges(patches)
    ends = np.unique(lines.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
    _, first, uses = np.unique(np.sort(ends, 1), axis=0, return_index=True, return_counts=True)
    return lines[first[uses == 1]], patch[first[uses == 1]]


def soil_fields(
    case: Case,
    patches: Geometries | None,
    inside: Floats,
    material: Ints,
    table: Floats | None,
    datum: Floats,
    frame: Frame,
) -> dict[str, Floats]:
    """The affine fields about a point `inside` each patch. Only ru needs the patches themselves."""

    def given(key: str) -> Floats:
        return np.array([getattr(soil, key) for soil in case.materials.values()], float)[material]

    rise = given("cohesion_gradient") * frame.length * (inside[:, 1] < datum[material])
    cohesion = np.column_stack([0 * rise, -rise, given("cohesion") + rise * datum[material]])

    depth = np.zeros((len(inside), 3)) if table is None else water.depth_below(table, inside)
    submerged = depth.any(axis=1)
    saturated, ru = given("saturated_unit_weight"), given("ru")[:, None]  # NaN where absent
    weight = np.where(submerged & ~np.isnan(saturated), saturated, given("unit_weight"))
    water_weight = (case.water.unit_weight if case.water else 0) * frame.length
    open_water, overburden = depth, 0 * depth
    if patches is not None and np.any(ru > 0):
        open_water = depth - water.column_above(patches, submerged.astype(float), inside)
        overburden = water.column_above(patches, weight * frame.length, inside)
    return {
        "cohesion": cohesion,
        "weight": weight * frame.length,
        "water_pressure": water_weight * depth,
        "pore_from_water": water_weight * np.where(np.isnan(ru), depth, ru * open_water),
        "pore_from_weight": np.nan_to_num(ru) * overburden,
    }
