"""How each stretch of the boundary is held, and the level ground beyond an unbounded side."""

from enum import IntEnum

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case, Support
from limitfe.geometry import planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.importers.drawing import Drawing

SIDES = ("left", "right")
# Level ground modelled beyond an unbounded side, in depths of the section. The bounds hold for
# any length; these leave room for the deepest circle, and for the long slides of an earthquake.
STATIC_REACH = 2.5
SEISMIC_REACH = 10.0


class Contact(IntEnum):
    """What lies beyond a stretch of boundary."""

    FREE = 0
    FIXED = 1
    ROLLER = 2
    UNBOUNDED = 3
    ROUGH_FOOTING = 4
    SMOOTH_FOOTING = 5


def on_side(lines: Floats, side: str) -> Bools:
    """Which of a body's edges make up its outermost vertical side."""
    x = lines[:, :, 0]
    return np.all(np.abs(x - (x.min() if side == "left" else x.max())) < TOUCH, axis=1)


def _on_mark(lines: Floats, drawing: Drawing, number: int, frame: Frame) -> Bools:
    mark = drawing.marks[number]
    marked = np.concatenate([planar.segments(frame.to_model(line)) for line in mark.lines])
    return planar.nearest(marked, lines.mean(axis=1))[1] < TOUCH


def side_supports(
    case: Case, drawing: Drawing, frame: Frame, polygons: Geometries
) -> dict[str, Support]:
    """The support of each outermost vertical side that the section has."""
    lines = planar.edges([shapely.union_all(polygons)])[0]
    if case.slope:  # with its toe on the base, all that it has on the left is its face
        return {
            "left": "unbounded" if case.slope.depth_factor > 1 else "free",
            "right": "unbounded",
        }
    supports: dict[str, Support] = {}
    for side in SIDES:
        stated, edges = getattr(case.boundary, side), lines[on_side(lines, side)]
        if len(edges):
            supports[side] = stated or "fixed"
        elif stated:
            raise CaseError(f"boundary.{side}: the section has no vertical {side} side")
    for number, mark in enumerate(drawing.marks):
        marked = _on_mark(lines, drawing, number, frame)
        for side in supports:
            along = on_side(lines, side)
            stated = getattr(case.boundary, side)
            if (marked & along).any() and stated not in (None, mark.support):
                raise CaseError(f"boundary.{side} is '{stated}', but {mark.label} says otherwise")
            if mark.support == "unbounded" and marked[along].all():
                supports[side] = "unbounded"
                marked = marked & ~along
        if mark.support == "unbounded" and marked.any():
            raise CaseError(f"{mark.label}: only a whole outermost vertical side is unbounded")
    return supports


def prolong(polygons: Geometries, side: str, x: float) -> Geometries:
    """Continue, level, as far as `x`, each polygon that reaches the side."""
    lines, owner = planar.edges(polygons)
    along = on_side(lines, side)
    heights = lines[along, :, 1]
    if np.ptp(heights) - np.ptp(heights, axis=1).sum() > TOUCH:
        raise CaseError(f"boundary.{side}: an unbounded side must be one unbroken vertical line")
    polygons = polygons.copy()
    for (start, end), index in zip(lines[along], owner[along], strict=True):
        strip = shapely.Polygon([start, end, (x, end[1]), (x, start[1])])
        polygons[index] = polygons[index].union(strip)
    return polygons


def contacts(
    lines: Floats, body: shapely.Polygon, sides: dict[str, Support], drawing: Drawing, frame: Frame
) -> Ints:
    """The contact of each boundary segment, before footings are placed."""
    # The underside runs anticlockwise from the foot of the left side to that of the right.
    ring = shapely.get_coordinates(shapely.orient_polygons(body).exterior)[:-1]
    first, last = (np.lexsort([ring[:, 1], sign * ring[:, 0].round(9)])[0] for sign in (1, -1))
    underside = np.roll(ring, -first, axis=0)[: (last - first) % len(ring) + 1]
    below = planar.nearest(planar.segments(underside), lines.mean(axis=1))[1] < 2 * TOUCH
    contact = np.where(below, Contact.FIXED, Contact.FREE)
    for side, support in sides.items():
        contact[on_side(lines, side)] = Contact[support.upper()]
    for number, mark in enumerate(drawing.marks):
        if mark.support != "unbounded":
            contact[_on_mark(lines, drawing, number, frame)] = Contact[mark.support.upper()]
    if not np.any(contact == Contact.FREE):
        raise CaseError("the section has no free surface: every boundary is held")
    if np.all(contact == Contact.FREE):
        raise CaseError("nothing holds the section: every boundary is free")
    return contact
