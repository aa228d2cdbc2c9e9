"""Profiles: lines (n, 2) that run from left to right, with vertical steps but no overhang."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, as_points
from limitfe.geometry import planar

TARGET_POINTS = 80  # in all of a section's lines: more begin to set the size of its meshes
ROUGHEST = 0.03  # of the relief: the greatest tolerance that is suggested for simplifying


class Snap(NamedTuple):
    """A point at which a line was snapped to another, and how far. In the user's units."""

    what: str
    point: tuple[float, float]
    size: float


def format_point(point: ArrayLike) -> str:
    x, y = np.asarray(point).round(6) + 0.0
    return f"({x:.10g}, {y:.10g})"


def read_profile(points: ArrayLike, key: str) -> Floats:
    """Return the points from left to right, without repeats. Refuse an overhang."""
    line = np.array(points, dtype=float)
    line = drop_repeats(line[::-1] if line[0, 0] > line[-1, 0] else line)
    steps = np.diff(line, axis=0)
    if not steps[:, 0].any():
        message = f"{key} has no width at {format_point(line[0])}; its points are [x, y]"
        raise CaseError(message, "degenerate", key, as_points(line[0]))
    back = steps[:, 0] < 0
    upright = np.sign(steps[:, 1]) * (steps[:, 0] == 0)
    back[1:] |= upright[1:] * upright[:-1] < 0
    if back.any():
        point = line[back.argmax()]
        message = (
            f"{key} turns back on itself at {format_point(point)}; list its points from "
            "one side to the other, and draw an overhang as [[regions]]"
        )
        raise CaseError(message, "self_crossing", key, as_points(point))
    return line


def drop_repeats(line: Floats) -> Floats:
    return line[np.append(True, np.diff(line, axis=0).any(axis=1))]


def mirror(line: Floats) -> Floats:
    return line[::-1] * [-1, 1]


def height(line: Floats, x: ArrayLike) -> Floats:
    """Interpolate a line, which is level beyond its ends. A step gives its right-hand height."""
    return np.asarray(np.interp(np.asarray(x), line[:, 0], line[:, 1]))


def distance(line: Floats, point: Floats) -> float:
    return float(shapely.LineString(line).distance(shapely.Point(point)))


def clip_to(line: Floats, left: float, right: float) -> Floats:
    """Clip a line to two abscissae, or extend it horizontally as far as them."""
    inside = line[(line[:, 0] > left) & (line[:, 0] < right)]
    return np.array([[left, height(line, left)], *inside, [right, height(mirror(line), -right)]])


def simplified(line: Floats, tolerance: float) -> tuple[Floats, float]:
    """Simplify a line. Return it, and the greatest distance from it of a dropped point."""
    fewer = shapely.LineString(line).simplify(tolerance, preserve_topology=False)
    kept = shapely.get_coordinates(fewer)
    tree = shapely.STRtree(_segments([kept]))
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
        if (count := int(shapely.get_num_coordinates(fewer).sum())) <= TARGET_POINTS:
            break
    return float(f"{tolerance:.2g}"), count


def snap_to(line: Floats, others: list[Floats], reach: float) -> tuple[Floats, Floats, Floats]:
    """Snap a line to others within `reach`. Return it, the points snapped, and their distances."""
    corners = np.unique(np.concatenate(others), axis=0)
    moved = line.copy()
    for targets in (_segments(others), shapely.points(corners)):  # a corner wins over an edge
        point, target = _nearest(targets, line, reach)
        links = shapely.shortest_line(targets[target], shapely.points(line[point]))
        moved[point] = shapely.get_coordinates(links)[::2]
    sizes = np.linalg.norm(moved - line, axis=1)
    moved[:, 0] = np.maximum.accumulate(moved[:, 0])
    snapped, inserted, gaps = insert_points(drop_repeats(moved), corners, reach)
    return snapped, np.concatenate([line, inserted]), np.concatenate([sizes, gaps])


def insert_points(line: Floats, points: Floats, reach: float) -> tuple[Floats, Floats, Floats]:
    """Insert the points that nearly lie on a line. Return it, them, and their distances."""
    pieces = _segments([line])
    point, piece = _nearest(pieces, points, reach)
    start, end, near = line[piece], line[piece + 1], points[point]
    along = np.sum((near - start) * (end - start), axis=1) / np.sum((end - start) ** 2, axis=1)
    kept = (along > 0) & (along < 1) & (near[:, 0] >= start[:, 0]) & (near[:, 0] <= end[:, 0])
    near, piece = near[kept], piece[kept]
    order = np.argsort(np.append(np.arange(len(line)), piece + along[kept]), kind="stable")
    merged = np.concatenate([line, near])[order]
    merged[:, 0] = np.maximum.accumulate(merged[:, 0])
    return drop_repeats(merged), near, shapely.distance(pieces[piece], shapely.points(near))


def _segments(lines: list[Floats]) -> Floats:
    return shapely.linestrings(np.concatenate([planar.segments(line) for line in lines]))


def _nearest(targets: Floats, points: Floats, reach: float) -> Floats:
    """Return pairs (2, n) of a point and its nearest target, if that is within reach."""
    tree = shapely.STRtree(targets)
    return tree.query_nearest(shapely.points(points), max_distance=reach, all_matches=False)


class OpenEnd(NamedTuple):
    """An end of a layer's top that stops short of the side, and on no other line."""

    layer: int
    level: Floats  # (2, 2), from the end
    outcrops: bool  # if so the layer stays at the surface, and the level line was not taken


def extend_tops(lines: list[Floats], reach: float) -> tuple[list[Floats], list[OpenEnd]]:
    """Extend `lines`, which are the surface, the later layers' tops and the base, to one span.

    Also return the open ends. An end within `reach` of another line is on it.
    """
    left, right = lines[0][[0, -1], 0]
    lines, ends = [*lines[:-1], clip_to(lines[-1], left, right)], []
    for layer in range(len(lines) - 2, 0, -1):  # a layer ends against later ones, so they go first
        for sign in (1, -1):  # the left end is the right end of the mirror image
            lines[layer], end, outcrops = _extend(lines, layer, reach)
            if end is not None:
                level = np.array([end, [lines[0][-1, 0], end[1]]])
                ends.append(OpenEnd(layer, level * [sign, 1], outcrops))
            lines = [mirror(line) for line in lines]
        lines[layer] = clip_to(lines[layer], left, right)
    return lines, ends[::-1]


def _extend(lines: list[Floats], layer: int, reach: float) -> tuple[Floats, Floats | None, bool]:
    """Extend a top to the right side. Also return any open end, and whether it outcrops."""
    line, surface, later = lines[layer], lines[0], lines[layer + 1 :]
    side, levels = surface[-1, 0], np.concatenate([surface, lines[-1]])[:, 1]
    above, below = levels.max() + np.ptp(levels), levels.min() - np.ptp(levels)

    def extend_at(y: float) -> Floats:
        return drop_repeats(np.array([*line, [line[-1, 0], y], [side, y]]))

    while (end := line[-1])[0] < side:
        if end[0] >= side - reach or end[0] <= surface[0, 0]:
            return extend_at(end[1]), end if end[0] < side - reach else None, False
        is_on_surface = distance(surface, end) <= reach
        is_in_air = not is_on_surface and end[1] > height(surface, end[0])
        is_cut = any(distance(top, end) <= reach or end[1] < height(top, end[0]) for top in later)
        if is_cut and not is_in_air:
            return extend_at(below), None, False  # it has pinched out
        if is_in_air or is_on_surface:
            return extend_at(above), end, True
        hosts = [host for host in lines[1:layer] if host[-1, 0] > end[0] + reach]
        if not (hosts := [host for host in hosts if distance(host, end) <= reach]):
            return extend_at(end[1]), end, False
        line = drop_repeats(np.array([*line, *clip_to(hosts[0], end[0], hosts[0][-1, 0])]))
    return line, None, False
