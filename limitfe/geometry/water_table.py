"""The water table and the overburden: where they kink, and their affine pieces between."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.diagnostics import CaseError
from limitfe.geometry import planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.geometry.tolerance import Tolerance


def read_table(line: ArrayLike, frame: Frame, key: str = "water.table") -> Floats:
    """Read a piezometric line, from left to right, without the level parts at its ends."""
    table = frame.to_model(line)
    table = table[::-1] if table[0, 0] > table[-1, 0] else table
    back = np.flatnonzero(np.diff(table[:, 0]) < 0)
    if len(back):
        point, advice = table[back[0]], "list its points from one side to the other"
        message = f"{key} turns back on itself at {frame.format_point(point)}; {advice}"
        raise CaseError(message, "self_crossing", key, frame.locate(point))
    if table[0, 0] == table[-1, 0]:
        message = f"{key} is vertical; its points are [x, y]"
        raise CaseError(message, "degenerate", key, frame.locate(table[[0, -1]]))
    sloping = np.flatnonzero(np.diff(table[:, 1]))
    return table[sloping[0] : sloping[-1] + 2] if len(sloping) else np.array([[0, table[0, 1]]])


def extend_table(table: Floats, left: float, right: float) -> Floats:
    """Extend the table horizontally, well past two abscissae."""
    left, right = min(left, table[0, 0]) - 1, max(right, table[-1, 0]) + 1
    return np.array([[left, table[0, 1]], *table, [right, table[-1, 1]]])


def fit_table(table: Floats, lines: Floats, tolerance: Tolerance) -> Floats:
    """Extend the table past the section, and snap it to the outlines that it nearly meets."""
    projected = planar.project(lines, table)
    corners = np.unique(lines.reshape(-1, 2), axis=0)
    if len(table) > 1:
        reach = tolerance.at(table)
        is_near = np.linalg.norm(projected - table, axis=1) < reach
        table = np.where(is_near[:, None], projected, table)
        distance, corner = KDTree(corners).query(table)
        table[distance <= reach] = corners[corner[distance <= reach]]
    table = extend_table(table, corners[0, 0], corners[-1, 0])
    table[:, 0] = np.maximum.accumulate(table[:, 0])
    table = shapely.get_coordinates(shapely.simplify(shapely.LineString(table), TOUCH / 10))

    # A level table stays level, because a pond must. A sloping one follows the ground's corners.
    pieces = planar.segments(table)
    piece, distance = planar.nearest(pieces, corners)
    (x0, y0), (x1, y1) = pieces[piece].transpose(1, 2, 0)
    on_table = distance < tolerance.at(corners)
    on_table &= (y0 != y1) & (x0 < corners[:, 0]) & (corners[:, 0] < x1)
    table = np.concatenate([table, corners[on_table]])
    return table[np.argsort(table[:, 0], kind="stable")]


def pressure_head(table: Floats, points: Floats, sloping: bool = False) -> Floats:
    """Return the depth below the table, as an affine function (n, 3) near each point.

    If water flows along a `sloping` table, the depth counts times the square of its cosine.
    """
    piece = np.searchsorted(table[:, 0], points[:, 0], side="right") - 1
    depth = line_equations(planar.segments(table)[piece]) - [0, 1, 0]
    return depth / (1 + sloping * depth[:, :1] ** 2)


def depth_below(table: Floats, points: Floats, sloping: bool = False) -> Floats:
    """Return the `pressure_head`, but zero above the table."""
    depth = pressure_head(table, points, sloping)
    return depth * (affine(depth, points) > 0)[:, None]


def at_step(table: Floats, points: Floats, aside: Floats) -> Bools:
    """Return whether the table has a vertical step within `aside` of each point."""
    steps = table[:-1, 0][np.abs(np.diff(table[:, 0])) < TOUCH]
    return np.asarray((np.abs(points[:, :1] - steps) < np.abs(aside[:, :1])).any(axis=1))


def _cast_rays(lines: Floats, points: Floats, way: int) -> Ints:
    ends = np.column_stack([points[:, 0], np.full(len(points), 1e3 * way)])
    rays = shapely.linestrings(np.stack([points, ends], axis=1))
    return shapely.STRtree(shapely.linestrings(lines)).query(rays, "intersects")


def line_over(lines: Floats, points: Floats, way: int = 1, *, furthest: bool = False) -> Ints:
    """Return the nearest segment above each point (below it if `way` is -1), or else -1."""
    point, line = _cast_rays(lines, points, way)
    slanted = lines[line, 0, 0] != lines[line, 1, 0]
    point, line = point[slanted], line[slanted]
    distance = way * affine(line_equations(lines[line]), points[point])
    order, chosen = np.argsort(distance if furthest else -distance), np.full(len(points), -1)
    chosen[point[order]] = line[order]
    return chosen


def lines_above(lines: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Return every pair of a point and a segment that is straight above it."""
    point, line = _cast_rays(lines, points, 1)
    counted = points[point, 0] < lines[line, :, 0].max(axis=1)  # a ray through a vertex counts once
    return point[counted], line[counted]


def column_above(patches: Geometries, density: Floats, points: Floats) -> Floats:
    """Integrate each patch's `density` straight up from each point, as affine functions.

    Each top edge overhead adds its height times the density; each bottom edge takes it away.
    """
    lines, owner = planar.edges(patches)
    point, edge = lines_above(lines, points)
    signed = np.sign(lines[edge, 0, 0] - lines[edge, 1, 0]) * density[owner[edge]]
    column = np.zeros((len(points), 3))
    np.add.at(column, point, signed[:, None] * (line_equations(lines[edge]) - [0, 1, 0]))
    return column


def plumb_lines(tops: Floats, within: shapely.Geometry) -> Floats:
    """Return the parts inside `within` of vertical lines down from each of `tops`."""
    feet = np.column_stack([tops[:, 0], np.full(len(tops), -1.0)])
    return clip(np.stack([tops, feet], axis=1), within)


def clip(lines: Floats, within: shapely.Geometry) -> Floats:
    return planar.segments_of_lines(shapely.intersection(shapely.linestrings(lines), within))


def line_equations(lines: Floats) -> Floats:
    """Return the height of each segment's line as an affine function (n, 3)."""
    slope = (lines[:, 1, 1] - lines[:, 0, 1]) / (lines[:, 1, 0] - lines[:, 0, 0])
    return np.column_stack([slope, 0 * slope, lines[:, 0, 1] - slope * lines[:, 0, 0]])
