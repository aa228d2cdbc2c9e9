"""The supports and rigid footings on the boundary, and the level ground beyond its sides."""

from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.diagnostics import CaseError, key_error, raise_all
from limitfe.case.schema import Case
from limitfe.case.table import Point
from limitfe.geometry import planar
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries

SIDES = ("left", "right")
# Level ground modelled beyond an unbounded side, in depths of the section. The bounds hold for
# any length; these leave room for the deepest circle, and for the long slides of an earthquake.
STATIC_EXTENSION = 2.5
SEISMIC_EXTENSION = 10.0
FURTHEST_LIMIT = 50.0  # in model lengths: how far unbounded ground is modelled to meet a limit


class Contact(IntEnum):
    """What lies beyond a stretch of boundary."""

    FREE = 0
    FIXED = 1
    ROLLER = 2
    UNBOUNDED = 3
    ROUGH_FOOTING = 4
    SMOOTH_FOOTING = 5


NamedSupport = tuple[str, Contact, Bools]  # a mesh file's label, its support and its segments


def on_side(corners: Floats, side: str) -> Bools:
    """Return which boundary facets (n, corners, d) make up the outermost vertical side."""
    x = corners[:, :, 0]
    return np.all(np.abs(x - (x.min() if side == "left" else x.max())) < TOUCH, axis=1)


def stated_sides(case: Case, corners: Floats, marks: Iterable[NamedSupport]) -> dict[str, Contact]:
    """Return the support of each outermost vertical side that exists, in 2D or 3D."""
    along = {side: on_side(corners, side) for side in SIDES}
    stated = {side: getattr(case.boundary, side) for side in SIDES}
    absent = [side for side in SIDES if stated[side] and not along[side].any()]
    problem = "the ground has no vertical {} side"
    raise_all(key_error(f"boundary.{side}", "misplaced", problem.format(side)) for side in absent)
    sides = {s: Contact[(stated[s] or "fixed").upper()] for s in SIDES if along[s].any()}
    for label, support, marked in marks:
        for side in sides:
            if stated[side] and (marked & along[side]).any() and sides[side] is not support:
                message = f"boundary.{side} is '{stated[side]}', but {label} says otherwise"
                raise CaseError(message, "conflict", f"boundary.{side}")
            if support is Contact.UNBOUNDED and marked[along[side]].all():
                sides[side], marked = support, marked & ~along[side]
        if support is Contact.UNBOUNDED and marked.any():
            message = f"{label}: only a whole outermost vertical side is unbounded"
            raise CaseError(message, "misplaced", "mesh.file")
    return sides


def facet_contacts(
    corners: Floats, is_base: Bools, sides: dict[str, Contact], marks: Iterable[NamedSupport]
) -> Ints:
    """Return each facet's contact: the mesh file's, else its side's, else fixed if `is_base`."""
    contact = np.where(is_base, Contact.FIXED, Contact.FREE)
    for side, support in sides.items():
        contact[on_side(corners, side)] = support
    for _, support, marked in marks:
        if support is not Contact.UNBOUNDED:
            contact[marked] = support
    if not np.any(contact == Contact.FREE):
        message = "the ground has no free surface: every boundary is held"
        raise CaseError(message, "conflict", "boundary")
    if np.all(contact == Contact.FREE):
        message = "nothing holds the ground: every boundary is free"
        raise CaseError(message, "unrestrained", "boundary")
    return contact


def _named_supports(lines: Floats, drawing: Drawing, frame: Frame) -> list[NamedSupport]:
    named = []
    for mark in drawing.marks:
        marked = np.concatenate([planar.segments(frame.to_model(line)) for line in mark.lines])
        under = planar.nearest(marked, lines.mean(axis=1))[1] < TOUCH
        named.append((mark.label, Contact[mark.support.upper()], under))
    return named


def side_supports(
    case: Case, drawing: Drawing, frame: Frame, polygons: Geometries
) -> dict[str, Contact]:
    """Return the support of each outermost vertical side of a section."""
    if case.slope:  # with its toe on the base, all that it has on the left is its face
        left = Contact.UNBOUNDED if case.slope.depth_factor > 1 else Contact.FREE
        return {"left": left, "right": Contact.UNBOUNDED}
    lines = planar.edges([shapely.union_all(polygons)])[0]
    return stated_sides(case, lines, _named_supports(lines, drawing, frame))


def segment_contacts(
    lines: Floats, body: shapely.Polygon, sides: dict[str, Contact], drawing: Drawing, frame: Frame
) -> Ints:
    """Return the contact of each segment of a section's boundary, before footings are placed."""
    # The underside runs anticlockwise from the foot of the left side to that of the right.
    ring = shapely.get_coordinates(shapely.orient_polygons(body).exterior)[:-1]
    first, last = (np.lexsort([ring[:, 1], sign * ring[:, 0].round(9)])[0] for sign in (1, -1))
    underside = np.roll(ring, -first, axis=0)[: (last - first) % len(ring) + 1]
    below = planar.nearest(planar.segments(underside), lines.mean(axis=1))[1] < 2 * TOUCH
    return facet_contacts(lines, below, sides, _named_supports(lines, drawing, frame))


def unbounded_limits(case: Case, polygons: Geometries, table: Floats, frame: Frame) -> Floats:
    """Return the x (2,) to which unbounded sides extend: past every load and water feature."""
    left, bottom, right, top = shapely.total_bounds(polygons)
    abscissae = [left, right, *table[:, 0], *(frame.to_model(xy)[0] for xy in _features(case))]
    beyond = (top - bottom) * (SEISMIC_EXTENSION if case.is_seismic else STATIC_EXTENSION)
    return np.array([min(abscissae) - beyond, max(abscissae) + beyond])


def stated_limits(case: Case, frame: Frame) -> Floats:
    """Return the model x (2,) of `analysis.within`, in rising order. Infinite if it is absent."""
    if not (within := case.analysis.within):
        return np.array([-np.inf, np.inf])
    return np.sort(frame.to_model([[x, 0] for x in within])[:, 0])


def reach_past_limits(case: Case, frame: Frame, reach: Floats, sides: dict[str, Contact]) -> Floats:
    """Return the x (2,) to which unbounded sides extend, so that `analysis.within` cuts them."""
    reach, limits = reach.copy(), stated_limits(case, frame)
    for end, (side, way) in enumerate(zip(SIDES, (-1, 1), strict=True)):
        if sides.get(side) is Contact.UNBOUNDED:
            if way * limits[end] > FURTHEST_LIMIT:
                furthest = frame.to_user([way * FURTHEST_LIMIT, 0])[0]
                problem = (
                    f"its {side} limit is too far out in the unbounded ground to be meshed; it "
                    f"may go as far as about x = {furthest:.3g}"
                )
                raise key_error("analysis.within", "out_of_range", problem)
            reach[end] = way * max(way * reach[end], way * limits[end] + 0.01)
    return reach


def _features(case: Case) -> Iterator[Point]:
    """Yield the points at which something changes, besides the outlines and the water table."""
    yield from (end for load in case.loads for end in (load.start, load.end))
    if water := case.water:
        yield from (end for head in water.heads or () for end in (head.start, head.end))
        yield from (point for drain in water.drains or () for point in drain.line)
        yield from (point for line in water.further_lines.values() for point in line)
        yield from (point[:2] for point in water.pressures or ())
    for table in (*(case.structures or ()), *(case.joints or ())):
        yield from (point for line in table.lines for point in line)
    if case.tension_crack:
        yield from ((x, 0) for x in case.tension_crack.between or ())


def extend_sideways(polygons: Geometries, side: str, x: float) -> Geometries:
    """Extend each polygon that reaches the side horizontally, as far as `x`."""
    if abs(x) > 1000:
        message = f"a load or the water table lies far to the {side} of the section"
        raise CaseError(message, "misplaced")
    lines, owner = planar.edges(polygons)
    along = on_side(lines, side)
    heights = lines[along, :, 1]
    if np.ptp(heights) - np.ptp(heights, axis=1).sum() > TOUCH:
        message = f"boundary.{side}: an unbounded side must be one unbroken vertical line"
        raise CaseError(message, "misplaced", f"boundary.{side}")
    if abs(lines[along][0, 0, 0] - x) < TOUCH:
        return polygons
    polygons = polygons.copy()
    for (start, end), index in zip(lines[along], owner[along], strict=True):
        strip = shapely.Polygon([start, end, (x, end[1]), (x, start[1])])
        polygons[index] = polygons[index].union(strip)
    return polygons
