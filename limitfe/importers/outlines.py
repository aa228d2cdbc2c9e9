"""Polygons and lines in the user's units: vertical columns through them, and their case tables."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.importers.draft import REMARK, Draft, Keys, check_limit
from limitfe.importers.wording import format_point

MAX_MAGNITUDE = 1e9  # of any number in a file
_LEAN = 1e-3  # of the section's width: a side that leans by less is meant to be vertical
_MAX_CROSSINGS = 5_000_000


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
    points, ring = shapely.get_coordinates(rings, return_index=True)
    (x0, y0), (x1, y1) = (ends[np.diff(ring) == 0].T for ends in (points[:-1], points[1:]))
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
    """Add polygons, each with its material, a remark and any further `keys`.

    Holes are not written: a case cuts out a region that lies inside another.
    """
    if not parts:
        raise CaseError("the model has no ground in it", "degenerate")
    shapes = np.array([shape for _, shape, _ in parts])
    digits = decimals(shapes)
    whole, precision = shapely.union_all(shapes), 10.0**-digits
    for (material, shape, remark), extra_keys in zip(parts, keys or [{}] * len(parts), strict=True):
        for hole in map(shapely.Polygon, shape.interiors):
            if thickness(empty := hole.difference(whole)) > 100 * precision:
                where = format_location(empty)
                draft.lost.append(f"The opening at {where} is filled with '{material}'.")
        ring = shapely.Polygon(shape.exterior).normalize().reverse().simplify(precision)
        points = shapely.get_coordinates(ring).round(digits)
        points = points[:-1][np.diff(points, axis=0).any(axis=1)]
        if len(points) > 2 and thickness(shape) > 10 * precision:
            region = {REMARK: remark, "material": material, "polygon": points}
            draft.regions.append(region | extra_keys)
    check_vertex_count(sum(len(region["polygon"]) for region in draft.regions))
    if draft.regions:
        _make_sides_vertical(draft, [region["polygon"] for region in draft.regions])


def _make_sides_vertical(draft: Draft, rings: list[Floats]) -> None:
    """Straighten each side that leans slightly. It would be a cliff: only a vertical is held."""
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
