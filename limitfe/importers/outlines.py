"""Polygons and lines in the user's units: columns through them, and regions and loads on them."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.ops import substring

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.geometry import planar
from limitfe.importers.draft import REMARK, Draft, Keys, check_limit
from limitfe.importers.wording import format_point, round_figures

MAX_MAGNITUDE = 1e9  # of any number in a file
_LEAN = 1e-3  # of the section's width: a side that leans by less is meant to be vertical
_MAX_CROSSINGS = 5_000_000
Pair = tuple[float, float]
DOWN = 270.0  # degrees anticlockwise from +x
OFF_SURFACE = "it is off the ground surface, or pulls on it."
_STRAIGHTNESS = 0.02  # of its length: a stretch this close to its chord takes a single load
_LINE_LOAD_WIDTH = 0.02  # of the section's height: the ground that a line load bears on


def flush_to_zero(value: float) -> float:
    """Return zero in place of a number so small that its square would underflow."""
    return value if abs(value) > 1e-30 else 0.0


def diagonal(shape: shapely.Geometry) -> float:
    left, bottom, right, top = shapely.total_bounds(shape)
    return math.hypot(right - left, top - bottom)


def decimals(shape: shapely.Geometry) -> int:
    """Return the decimal places that keep eight digits of a section's size."""
    return 8 - math.floor(math.log10(max(diagonal(shape), 1e-9)))


def polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and part.area > 0]


def fill_ring(ring: ArrayLike) -> shapely.Geometry:
    """Return the area within a ring of points, even if it crosses itself."""
    return shapely.union_all(polygons(shapely.make_valid(shapely.Polygon(np.asarray(ring)))))


def format_location(shape: shapely.Geometry) -> str:
    return format_point(*shape.point_on_surface().coords[0])


def thickness(shape: shapely.Geometry) -> float:
    """Return twice the area over the perimeter, which is the thickness of a thin shape."""
    return 2 * shape.area / shape.length if shape.length else 0.0


def check_vertex_count(vertices: int) -> None:
    check_limit(vertices, limits.VERTICES, "the section has {count} vertices; the limit is {limit}")


def left_to_right(line: ArrayLike) -> Floats | None:
    """Orient a line from left to right, or return None if it turns back on itself."""
    points = np.array(line, dtype=float).reshape(-1, 2)
    if len(points) and points[0, 0] > points[-1, 0]:
        points = points[::-1]
    return points if len(points) and (np.diff(points[:, 0]) >= 0).all() else None


def height_at(line: Floats, x: Floats) -> Floats:
    """Interpolate a line's height at each x. Beyond its ends it is horizontal."""
    return np.interp(x, line[:, 0], line[:, 1])


def area_to_level(line: Floats, y: float) -> shapely.Geometry:
    """Return the area between a line and the level `y`."""
    return fill_ring([*line, (line[-1, 0], y), (line[0, 0], y), line[0]])


def crossings(shape: shapely.Geometry, x: Floats) -> tuple[Ints, Floats, Floats]:
    """Intersect verticals with an outline: index in `x`, height, and 1 at a top or -1 at a base."""
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shape)))
    (x0, y0), (x1, y1) = planar.segments_of_lines(rings).transpose(1, 2, 0)
    order = np.argsort(x)
    first, last = np.searchsorted(x[order], [np.minimum(x0, x1), np.maximum(x0, x1)])
    count = last - first
    problem = "an outline runs to and fro too many times to be that of a layer"
    check_limit(count.sum(), _MAX_CROSSINGS, problem)
    edge = np.repeat(np.arange(len(count)), count)
    column = order[np.arange(len(edge)) - (np.cumsum(count) - count - first)[edge]]
    share = (x[column] - x0[edge]) / (x1 - x0)[edge]
    return column, y0[edge] + share * (y1 - y0)[edge], np.sign(x0 - x1)[edge]


def column_weight(
    shape: shapely.Geometry, x: Floats, y: Floats, table: Floats, dry: float, wet: float
) -> Floats:
    """Return a shape's weight above each point, from its unit weights over and under `table`."""
    column, height, sign = crossings(shape, x)
    above = np.maximum(height - y[column], 0)
    above_table = np.maximum(height - np.maximum(y, table)[column], 0)
    weights = sign * (dry * above_table + wet * (above - above_table))
    return np.bincount(column, weights, len(x)).astype(float)


def vertical_extent(shape: shapely.Geometry, x: Floats) -> tuple[Floats, Floats]:
    """Return a shape's bottom and top at each x. Beside the shape, both are its lowest level."""
    column, y, _ = crossings(shape, x)
    bottom, top = np.full(len(x), np.inf), np.full(len(x), shape.bounds[1])
    np.minimum.at(bottom, column, y)
    np.maximum.at(top, column, y)
    return np.minimum(bottom, top), top


def enclosing_levels(shape: shapely.Geometry, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the nearest level of a shape's outline below, and above, each point inside it."""
    column, height, _ = crossings(shape, x)
    bottom, top, over = np.full(len(x), -np.inf), np.full(len(x), np.inf), height > y[column]
    np.maximum.at(bottom, column[~over], height[~over])
    np.minimum.at(top, column[over], height[over])
    return np.maximum(bottom, shape.bounds[1]), np.minimum(top, shape.bounds[3])


def sample_points(shape: shapely.Polygon, step: float, rows: int = 8) -> tuple[Floats, ...]:
    """Spread points through a shape in columns. Return their x, their y and the area of each."""
    left, _, right, _ = shape.bounds
    columns = int(np.clip((right - left) / step, 8, 1000))
    x = left + (np.arange(columns) + 0.5) * (right - left) / columns
    bottom, top = vertical_extent(shape, x)
    y = (bottom[:, None] + np.outer(top - bottom, (np.arange(rows) + 0.5) / rows)).ravel()
    x, area = np.repeat(x, rows), np.repeat((top - bottom) * (right - left) / columns / rows, rows)
    inside = shapely.contains_xy(shape, x, y)
    return x[inside], y[inside], area[inside]


def add_regions(
    draft: Draft, parts: list[tuple[str, shapely.Polygon, str]], keys: Sequence[Keys] = ()
) -> None:
    """Add polygons, each with its material, any name and any further `keys`.

    Holes are not written: a case cuts out a region that lies inside another.
    """
    if not parts:
        raise CaseError("the model has no ground in it", "degenerate")
    shapes = np.array([shape for _, shape, _ in parts])
    digits = decimals(shapes)
    whole, precision = shapely.union_all(shapes), 10.0**-digits
    for (material, shape, name), extra_keys in zip(parts, keys or [{}] * len(parts), strict=True):
        for hole in map(shapely.Polygon, shape.interiors):
            if thickness(empty := hole.difference(whole)) > 100 * precision:
                where = format_location(empty)
                draft.lost.append(f"The opening at {where} is filled with '{material}'.")
        ring = shapely.Polygon(shape.exterior).normalize().reverse().simplify(precision)
        points = shapely.get_coordinates(ring).round(digits)
        points = points[:-1][np.diff(points, axis=0).any(axis=1)]
        if len(points) > 2 and thickness(shape) > 10 * precision:
            region = {"name": name, "material": material, "polygon": points}
            draft.regions.append(region | extra_keys)
    check_vertex_count(sum(len(region["polygon"]) for region in draft.regions))
    if draft.regions:
        _make_sides_vertical(draft, [region["polygon"] for region in draft.regions])


def _make_sides_vertical(draft: Draft, rings: list[Floats]) -> None:
    """Straighten each side that leans slightly. Only a vertical side is given a support."""
    edges = np.concatenate([np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings])
    x, (run, rise) = edges[:, :, 0], np.ptp(edges, axis=1).T
    for name, side in (("left", x.min()), ("right", x.max())):
        along = (np.abs(x - side).max(axis=1) < _LEAN * np.ptp(x)) & (run < 10 * _LEAN * rise)
        if lean := np.abs(x[along] - side).max(initial=0):
            corners = edges[along].reshape(-1, 2) @ [1, 1j]
            for ring in rings:
                ring[np.isin(ring @ [1, 1j], corners), 0] = side
            draft.changes.append(f"The {name} side leant by {lean:.2g}, and is made vertical.")


def add_circle(
    draft: Draft, body: shapely.Geometry, centre: tuple[float, float], radius: float, x: float
) -> None:
    """Keep a slip circle for our Bishop, if the arc that it would take is the one over `x`."""
    ring = shapely.Point(centre).buffer(abs(radius), quad_segs=256).boundary
    parts = shapely.get_parts(shapely.intersection(ring, body))
    lines = shapely.multilinestrings(parts[shapely.length(parts) > 0])
    arcs = shapely.get_parts(shapely.line_merge(lines))
    left, _, right, top = arcs[shapely.length(arcs).argmax()].bounds if len(arcs) else (0,) * 4
    if body.bounds[0] < left < x < right < body.bounds[2] and top <= centre[1] and radius > 0:
        draft.circle = {"centre": np.round(centre, 8), "radius": round(radius, 8)}
    else:
        draft.notes.append(
            f"{draft.program}'s critical circle is left out. Our Bishop takes a circle's longest "
            "arc in the soil, whole, and that is not the stored slide."
        )


def _surface_between(body: shapely.Geometry, ends: Floats) -> Floats | None:
    """Return the shorter way round the outline between two points, clockwise, or None if off it."""
    points, tolerance = shapely.points(ends), 1e-4 * diagonal(body)
    for part in polygons(body):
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
    line, digits = shapely.LineString(path), decimals(body)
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
    draft: Draft,
    body: shapely.Geometry,
    at: Pair,
    force: float,
    angle: float = DOWN,
    label: str = "",
) -> None:
    """Add a line load on the surface, or mark it if it cannot act there."""
    name, point = f"The line load of {force:g} at {format_point(*at)}", shapely.Point(at)
    ring = min((part.exterior for part in polygons(body)), key=point.distance)
    width = round_figures(_LINE_LOAD_WIDTH * (body.bounds[3] - body.bounds[1]), 1)
    loads = []
    if ring.distance(point) <= 1e-4 * diagonal(body):
        stations = (ring.project(point) + np.array([-width, width]) / 2) % ring.length
        ends = shapely.get_coordinates(shapely.line_interpolate_point(ring, stations))
        loads = convert_pressure(body, ends, (force / width,) * 2, angle)
    if len(loads) == 1:
        inclination = round((DOWN - angle + 180 * (force >= 0)) % 360 - 180, 4) or None
        load = {"name": label, "at": at, "force": abs(force), "inclination": inclination}
        draft.loads.append(load)
    elif loads:  # on a corner, where the surface has no one normal
        draft.loads += [{REMARK: f"{name}.", "name": label} | load for load in loads]
        draft.changes.append(f"{name} is spread over a width of {width:g}.")
    else:
        draft.lost.append(f"{name}: {OFF_SURFACE}")
