"""Loads that act in a given direction, as the case's pressures on the ground surface."""

import math

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Floats
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, Keys
from limitfe.importers.wording import format_point, round_figures

Pair = tuple[float, float]
DOWN = 270.0  # degrees anticlockwise from +x
OFF_SURFACE = "it is off the ground surface, or pulls on it."
_STRAIGHTNESS = 0.02  # of its length: a stretch this close to its chord takes a single load
_LINE_LOAD_WIDTH = 0.02  # of the section's height: the ground that a line load bears on


def _surface_between(body: shapely.Geometry, ends: Floats) -> Floats | None:
    """Return the shorter way round the outline between two points, clockwise, or None if off it."""
    points, tolerance = shapely.points(ends), 1e-4 * outlines.diagonal(body)
    for part in outlines.polygons(body):
        ring = shapely.LineString(shapely.orient_polygons(part, exterior_cw=True).exterior)
        if shapely.distance(ring, points).max() <= tolerance:
            first, last = np.sort(shapely.line_locate_point(ring, points))
            if last - first > ring.length / 2:
                first, last = last, first + ring.length
            two_laps = shapely.LineString([*ring.coords, *ring.coords[1:]])
            if last - first > 1e-3 * tolerance:
                return shapely.get_coordinates(substring(two_laps, first, last))
    return None


def convert_pressure(
    body: shapely.Geometry, ends: Floats, values: Pair, angle: float = DOWN, in_plan: bool = False
) -> list[Keys]:
    """Return a load for each straight stretch, or none if it is off the surface or pulls on it.

    The `values` at the two `ends` are per unit length of surface, or of plan if `in_plan`.
    """
    if (path := _surface_between(body, ends)) is None:
        return []
    if math.dist(path[0], ends[0]) > math.dist(path[0], ends[1]):
        values = values[::-1]
    if max(values) <= 0:
        values, angle = (-values[0], -values[1]), angle + 180
    line, digits = shapely.LineString(path), outlines.decimals(body)
    corners = shapely.get_coordinates(line.simplify(_STRAIGHTNESS * line.length))
    along = shapely.line_locate_point(line, shapely.points(corners), normalized=True)
    at_corners = np.interp(along, [0, 1], values)
    loads = []
    for n, (run, rise) in enumerate(np.diff(corners, axis=0)):
        slope = math.degrees(math.atan2(rise, run))
        inclination = round((slope - 90 - angle + 180) % 360 - 180, 4)
        share = max(run, 0) / math.hypot(run, rise) if in_plan else 1
        first, last = (round_figures(share * value, 6) for value in at_corners[n : n + 2])
        if not (first or last):
            continue
        if abs(inclination) > 90 or min(first, last) < 0:
            return []
        start, end = corners[n : n + 2].round(digits)
        load = {"from": start, "to": end, "pressure": first if first == last else [first, last]}
        loads.append(load | {"inclination": inclination or None})
    return loads


def add_line_load(
    draft: Draft, body: shapely.Geometry, at: Pair, force: float, angle: float = DOWN
) -> None:
    """Add a line load on the surface, or mark it if it cannot act there."""
    name, point = f"The line load of {force:g} at {format_point(*at)}", shapely.Point(at)
    ring = min((part.exterior for part in outlines.polygons(body)), key=point.distance)
    width = round_figures(_LINE_LOAD_WIDTH * (body.bounds[3] - body.bounds[1]), 1)
    loads = []
    if ring.distance(point) <= 1e-4 * outlines.diagonal(body):
        stations = (ring.project(point) + np.array([-width, width]) / 2) % ring.length
        ends = shapely.get_coordinates(shapely.line_interpolate_point(ring, stations))
        loads = convert_pressure(body, ends, (force / width,) * 2, angle)
    if len(loads) == 1:
        inclination = round((DOWN - angle + 180 * (force >= 0)) % 360 - 180, 4) or None
        draft.loads.append({"at": at, "force": abs(force), "inclination": inclination})
    elif loads:  # on a corner, where the surface has no one normal
        draft.loads += [{REMARK: f"{name}."} | load for load in loads]
        draft.changes.append(f"{name} is spread over a width of {width:g}.")
    else:
        draft.lost.append(f"{name}: {OFF_SURFACE}")
