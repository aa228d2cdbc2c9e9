"""Profiles: lines (n, 2) that run from left to right, with vertical steps but no overhang."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, as_points

FEW_POINTS = 80  # in all of a section's lines: more begin to set the size of its meshes
ROUGHEST = 0.03  # of the relief: the most by which lines are suggested to be simplified


class Move(NamedTuple):
    """A point at which a line was moved, and how far. In the user's units."""

    what: str
    place: tuple[float, float]
    size: float


def place(point: ArrayLike) -> str:
    x, y = np.asarray(point).round(6) + 0.0
    return f"({x:.10g}, {y:.10g})"


def profile(points: ArrayLike, key: str) -> Floats:
    """The points from left to right, without repeats."""
    line = np.array(points, dtype=float)
    line = distinct(line[::-1] if line[0, 0] > line[-1, 0] else line)
    steps = np.diff(line, axis=0)
    if not steps[:, 0].any():
        message = f"{key} has no width at {place(line[0])}; its points are [x, y]"
        raise CaseError(message, "degenerate", key, as_points(line[0]))
    back = steps[:, 0] < 0
    upright = np.sign(steps[:, 1]) * (steps[:, 0] == 0)
    back[1:] |= upright[1:] * upright[:-1] < 0
    if back.any():
        message = (
            f"{key} turns back on itself at {place(line[back.argmax()])}; list its points from "
            "one side to the other, and draw an overhang as [[regions]]"
        )
        raise CaseError(message, "self_crossing", key, as_points(line[back.argmax()]))
    return line


def distinct(line: Floats) -> Floats:
    return line[np.append(True, np.diff(line, axis=0).any(axis=1))]


def mirrored(line: Floats) -> Floats:
    return line[::-1] * [-1, 1]


def height(line: Floats, x: ArrayLike) -> Floats:
    """Level beyond its ends. At a step, the height on the right."""
    return np.asarray(np.interp(np.asarray(x), line[:, 0], line[:, 1]))


def distance(line: Floats, point: Floats) -> float:
    return float(shapely.LineString(line).distance(shapely.Point(point)))


def between(line: Floats, left: float, right: float) -> Floats:
    """Cut off at two abscissae, or continued level as far as them."""
    inside = line[(line[:, 0] > left) & (line[:, 0] < right)]
    return np.array([[left, height(line, left)], *inside, [right, height(mirrored(line), -right)]])


def simplified(line: Floats, tolerance: float) -> tuple[Floats, float]:
    """With fewer points; and the furthest that any which was dropped lies from it."""
    fewer = shapely.LineString(line).simplify(tolerance, preserve_topology=False)
    kept = shapely.get_coordinates(fewer)
    tree = shapely.STRtree(shapely.linestrings(np.stack([kept[:-1], kept[1:]], axis=1)))
    return kept, float(tree.query_nearest(shapely.points(line), return_distance=True)[1].max())


def fitting_tolerance(lines: list[Floats], most: float) -> tuple[float, int]:
    """Choose a round distance to simplify lines by, and count the points that it keeps.

    It is the least that keeps few enough points for a quick run, but no more than `most`.
    """
    rounded = np.outer(10.0 ** np.arange(-3, 1), [1, 1.5, 2, 3, 5]).ravel()
    rounded *= 10.0 ** np.floor(np.log10(most))
    shapes = np.array([shapely.LineString(line) for line in lines])
    for tolerance in rounded[rounded <= most]:
        fewer = shapely.simplify(shapes, tolerance, preserve_topology=False)
        if (count := int(shapely.get_num_coordinates(fewer).sum())) <= FEW_POINTS:
            break
    return float(f"{tolerance:.2g}"), count


def laid_on(line: Floats, others: list[Floats], reach: float) -> tuple[Floats, Floats, Floats]:
    """The line moved on to the others, where it passes within `reach` of them.

    Also the points at which it moved, and how far it did at each.
    """
    corners = np.unique(np.concatenate(others), axis=0)
    moved = line.copy()
    for targets in (_pieces(others), shapely.points(corners)):  # a corner wins over an edge
        point, target = _nearest(targets, line, reach)
        links = shapely.shortest_line(targets[target], shapely.points(line[point]))
        moved[point] = shapely.get_coordinates(links)[::2]
    sizes = np.linalg.norm(moved - line, axis=1)
    moved[:, 0] = np.maximum.accumulate(moved[:, 0])
    led, passed, gaps = led_through(distinct(moved), corners, reach)
    return led, np.concatenate([line, passed]), np.concatenate([sizes, gaps])


def led_through(line: Floats, points: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """The line with those points that all but lie on it; which they are; and how far they were."""
    pieces = _pieces([line])
    point, piece = _nearest(pieces, points, reach)
    start, end, near = line[piece], line[piece + 1], points[point]
    along = np.sum((near - start) * (end - start), axis=1) / np.sum((end - start) ** 2, axis=1)
    kept = (along > 0) & (along < 1) & (near[:, 0] >= start[:, 0]) & (near[:, 0] <= end[:, 0])
    near, piece = near[kept], piece[kept]
    order = np.argsort(np.append(np.arange(len(line)), piece + along[kept]), kind="stable")
    led = np.concatenate([line, near])[order]
    led[:, 0] = np.maximum.accumulate(led[:, 0])
    return distinct(led), near, shapely.distance(pieces[piece], shapely.points(near))


def _pieces(lines: list[Floats]) -> Floats:
    ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    return shapely.linestrings(ends)


def _nearest(targets: Floats, points: Floats, reach: float) -> Floats:
    """(2, n) each point that has a target within reach, and the nearest such."""
    tree = shapely.STRtree(targets)
    return tree.query_nearest(shapely.points(points), max_distance=reach, all_matches=False)
