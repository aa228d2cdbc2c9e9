"""Loads that act in a given direction, as the case's pressures on the ground surface."""

import math

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Floats
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, Keys, place

DOWN = 270.0  # degrees anticlockwise from +x
_STRAIGHT = 0.02  # of its length: a stretch that strays no further from its chord takes one load
_STRIP = 0.02  # of the section's height: the width of ground that a line load is taken to touch


def _stretch(body: shapely.Geometry, ends: Floats) -> Floats | None:
    """The outline between two points, the shorter way and clockwise; nothing if they are off it."""
    points, near = shapely.points(ends), 1e-4 * outlines.size(body)
    for part in outlines.polygons(body):
        ring = shapely.LineString(shapely.orient_polygons(part, exterior_cw=True).exterior)
        if shapely.distance(ring, points).max() <= near:
            first, last = np.sort(shapely.line_locate_point(ring, points))
            if last - first > ring.length / 2:
                first, last = last, first + ring.length
            twice = shapely.LineString([*ring.coords, *ring.coords[1:]])
            if last - first > 1e-3 * near:
                return shapely.get_coordinates(substring(twice, first, last))
    return None


def pressures(
    body: shapely.Geometry,
    ends: Floats,
    values: tuple[float, float],
    angle: float = DOWN,
    *,
    in_plan: bool = False,
) -> list[Keys]:
    """A load for each straight stretch; none if it is off the surface, or pulls on it.

    Its `values` at the two `ends` are per unit length of surface, or else `in_plan`.
    """
    if (path := _stretch(body, ends)) is None:
        return []
    if math.dist(path[0], ends[0]) > math.dist(path[0], ends[1]):
        values = values[::-1]
    if max(values) <= 0:
        values, angle = (-values[0], -values[1]), angle + 180
    line, digits = shapely.LineString(path), outlines.decimals(body)
    corners = shapely.get_coordinates(line.simplify(_STRAIGHT * line.length))
    along = shapely.line_locate_point(line, shapely.points(corners), normalized=True)
    at_corners = np.interp(along, [0, 1], values)
    loads = []
    for n, (run, rise) in enumerate(np.diff(corners, axis=0)):
        slope = math.degrees(math.atan2(rise, run))
        inclination = round((slope - 90 - angle + 180) % 360 - 180, 4)
        share = max(run, 0) / math.hypot(run, rise) if in_plan else 1
        first, last = (float(f"{share * one:.6g}") for one in at_corners[n : n + 2])
        if not (first or last):
            continue
        if abs(inclination) > 90 or min(first, last) < 0:
            return []
        loads.append(
            {
                "from": corners[n].round(digits),
                "to": corners[n + 1].round(digits),
                "pressure": first if first == last else [first, last],
                "inclination": inclination or None,
            }
        )
    return loads


def add_line_load(
    draft: Draft, body: shapely.Geometry, at: tuple[float, float], force: float, angle: float = DOWN
) -> None:
    name, point = f"The line load of {force:g} at {place(*at)}", shapely.Point(at)
    ring = min((part.exterior for part in outlines.polygons(body)), key=point.distance)
    width = float(f"{_STRIP * (body.bounds[3] - body.bounds[1]):.1g}")
    loads = []
    if ring.distance(point) <= 1e-4 * outlines.size(body):
        stations = (ring.project(point) + np.array([-width, width]) / 2) % ring.length
        ends = shapely.get_coordinates(shapely.line_interpolate_point(ring, stations))
        loads = pressures(body, ends, (force / width,) * 2, angle)
    if len(loads) == 1:
        inclination = round((DOWN - angle + 180 * (force >= 0)) % 360 - 180, 4) or None
        draft.loads.append({"at": at, "force": abs(force), "inclination": inclination})
    elif loads:  # on a corner, where the surface has no one normal
        draft.loads += [{REMARK: f"{name}."} | load for load in loads]
        draft.changes.append(f"{name} is spread over a width of {width:g}.")
    else:
        draft.lost.append(f"{name}: it is off the ground surface, or pulls on it.")
