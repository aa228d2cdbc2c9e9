"""Overlay the lines of [ground] to give layers as polygons that fit exactly."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, as_points, key_error, map_all
from limitfe.case.names import capitalised, entry_keys, entry_labels
from limitfe.case.table import Point
from limitfe.case.tables.geometry import Ground
from limitfe.geometry import planar
from limitfe.geometry.drawing import profiles
from limitfe.geometry.drawing.profiles import OpenEnd, Snap, extend_tops, format_point, height
from limitfe.geometry.tolerance import LOCAL_ROUNDING, ROUNDING

NOISE = 1e-7  # of the diagonal: a thinner piece comes from round-off
_SURFACE, _BASE = "ground.surface", "ground.base"


class Strata(NamedTuple):
    parts: list[tuple[int, shapely.Polygon]]  # each with its layer, counted from 0
    notes: list[str]
    moves: list[Snap]


def cut_strata(ground: Ground, kinds: list[int]) -> Strata:
    """Cut the ground into its layers. Neighbours of one kind become one polygon."""
    lines, notes = _read_lines(ground)
    labels = entry_labels("layer", ground.layers or [None])
    left, right = lines[0][[0, -1], 0]
    total_height = lines[0][:, 1].max() - profiles.clip_to(lines[-1], left, right)[:, 1].min()
    size = math.hypot(right - left, total_height)
    if total_height <= NOISE * size:
        raise _no_ground(lines)
    if size <= 1e-7 * np.abs(lines[0]).max() or size < 1e-9:
        message = f"{_SURFACE} has no size: its points all but coincide"
        raise CaseError(message, "degenerate", _SURFACE, as_points(lines[0][0]))
    reach = min(ROUNDING * size, LOCAL_ROUNDING * total_height)
    # Mending must never swallow a thin seam, so the layers are first measured as they were drawn.
    faces, layer = _overlay(extend_tops(lines, reach)[0], size)
    for whole in (shapely.union_all(faces[layer == k]) for k in np.unique(layer)):
        reach = min(reach, max(float(planar.thickness(whole)) / 4, NOISE * size))
    whole_lines, ends = extend_tops(lines, reach)
    fitted, moves = _snap_lines(whole_lines, labels, reach, size)
    faces, layer = _overlay(fitted, size)
    if not len(faces):
        raise _no_ground(lines)
    body = shapely.union_all(faces)
    if len(bodies := sorted(shapely.get_parts(body), key=lambda part: part.bounds)) > 1:
        point = np.array([x := bodies[0].bounds[2], height(lines[-1], x)])
        message = (
            f"{_BASE} reaches the surface at {format_point(point)}, which cuts the "
            "ground in two; lower the base, or end the surface there"
        )
        raise CaseError(message, "disconnected", _BASE, as_points(point))

    kind, parts = np.array(kinds)[layer], []
    for k in np.unique(kind):
        for part in shapely.get_parts(shapely.normalize(shapely.union_all(faces[kind == k]))):
            inside = shapely.contains(part, shapely.point_on_surface(faces))
            parts.append((int(layer[inside].min()), part))
    parts.sort(key=lambda part: (part[0], part[1].bounds))
    notes += _base_notes(lines, body, reach)
    notes += _end_notes(ends, labels, [part for _, part in parts], body, reach)
    notes += [
        f"{capitalised(labels[k])} ({ground.layers[k].material}) is nowhere in the section: its "
        "top is under a later layer's or the base, or a later one's is above the surface."
        for k in sorted(set(range(len(kinds))) - set(layer))
    ]
    return Strata(parts, notes, moves)


def without_removed(
    ground: Ground, parts: list[tuple[int, shapely.Polygon]]
) -> list[tuple[int, shapely.Polygon]]:
    """Leave out the layers that are `removed`. Raises `CaseError` if any ground rests on one."""
    removed = {index for index, layer in enumerate(ground.layers) if layer.removed}
    kept = [(index, part) for index, part in parts if index not in removed]
    if not kept:
        raise key_error("ground.layers", "degenerate", "all are removed, so no ground is left")
    air = shapely.union_all([part for index, part in parts if index in removed])
    for index, part in kept if not air.is_empty else ():
        edges = planar.edges([shapely.orient_polygons(part)])[0]
        under = shapely.points(edges[planar.outward_normals(edges)[:, 1] < -1e-6].mean(axis=1))
        if len(loose := under[shapely.dwithin(air, under, NOISE * part.length / 10)]):
            point, label = loose[0].coords[0], entry_labels("layer", ground.layers)[index]
            message = (
                f"{label} floats: the layer under it near {format_point(np.array(point))} is "
                "absent. To put other soil there, set that layer's material"
            )
            key = entry_keys("ground.layers", ground.layers)[index]
            raise CaseError(message, "disconnected", key, as_points(point))
    return kept


def bared_sides(
    parts: list[tuple[int, shapely.Polygon]], kept: list[tuple[int, shapely.Polygon]]
) -> Floats:
    """Return the edges (n, 2, 2) of the `kept` ground's outermost sides that removal has bared."""
    air = shapely.union_all([part for index, part in parts if index not in dict(kept)])
    edges = planar.edges([part for _, part in kept])[0]
    x, reach = edges[:, :, 0], NOISE * np.ptp(edges, axis=(0, 1)).max() / 10
    edges = edges[(x.max(axis=1) < x.min() + reach) | (x.min(axis=1) > x.max() - reach)]
    return edges[shapely.dwithin(air, shapely.points(edges.mean(axis=1)), reach)]


def _read_lines(ground: Ground) -> tuple[list[Floats], list[str]]:
    """Return the surface, the later layers' tops and the base, and a note if simplified."""
    errors = [0.0]

    def read(given: float | tuple[Point, ...], key: str) -> Floats:
        if isinstance(given, int | float):
            return np.array([[left, given], [right, given]])
        line = profiles.read_profile(given, key)
        if ground.simplify:
            line, error = profiles.simplified(line, ground.simplify)
            errors.append(error)
        if key != _SURFACE and left < right and (line[0, 0] >= right or line[-1, 0] <= left):
            message = (
                f"{key} starts at {format_point(line[0])} and lies wholly beside the surface, "
                f"which runs from x = {left:.10g} to {right:.10g}; give both the same origin"
            )
            raise CaseError(message, "misplaced", key, as_points(line[0]))
        return line

    left, right = min(ground.surface)[0], max(ground.surface)[0]
    layers = dict(zip(entry_keys("ground.layers", ground.layers), ground.layers, strict=True))
    stated = {f"{key}.top": layer.top for key, layer in layers.items() if layer.top is not None}
    given = {_SURFACE: ground.surface, **stated, _BASE: ground.base}
    typed = dict(zip(given, map_all(read, given.values(), given), strict=True))
    surface = typed[_SURFACE]
    tops = [typed.get(f"{key}.top", surface - [0, layers[key].depth or 0]) for key in layers]
    lines = [surface, *tops[1:], typed[_BASE]]
    if (count := sum(map(len, lines))) > limits.VERTICES:
        relief = max(np.ptp(line[:, 1]) for line in lines) or np.ptp(surface[:, 0])
        distance = profiles.fitting_tolerance(lines, profiles.ROUGHEST * relief)[0]
        hint = f", such as {distance:g}" if distance > (ground.simplify or 0) else ""
        message = (
            f"ground: its lines have {count} points, and the limit is {limits.VERTICES}; "
            f"set ground.simplify to a distance by which they may be straightened{hint}"
        )
        raise CaseError(message, "too_large", "ground")
    note = (
        f"The bounds are for simplified lines, which stray up to {max(errors):.2g} from the points "
        f"given. The surface keeps {len(surface)} of its {len(ground.surface)}."
    )
    return lines, [note] if max(errors) else []


def _snap_lines(
    lines: list[Floats], labels: list[str], reach: float, size: float
) -> tuple[list[Floats], list[Snap]]:
    """Snap each line to those before it that it nearly meets. The surface never moves."""
    names = ["the base", *(f"the top of {label}" for label in labels[1:])]
    done, moves, (left, right) = [lines[0]], [], lines[0][[0, -1], 0]
    for name, line in zip(names, [lines[-1], *lines[1:-1]], strict=True):
        snapped, points, sizes = profiles.snap_to(line, done, reach)
        done.append(profiles.clip_to(snapped, left, right))
        moved = sizes > NOISE * size
        rows = zip(points[moved].tolist(), sizes[moved].tolist(), strict=True)
        moves += [Snap(name, (x, y), distance) for (x, y), distance in rows]
    # Lines that run together need the same vertices, or round-off opens slivers between them.
    corners = np.unique(np.concatenate(done), axis=0)
    done = [profiles.insert_points(line, corners, 10 * _grid_size(lines, size))[0] for line in done]
    return [done[0], *done[2:], done[1]], moves


def _no_ground(lines: list[Floats]) -> CaseError:
    top = lines[0][lines[0][:, 1].argmax()]
    message = (
        f"{_BASE} is nowhere below the surface, whose highest point is {format_point(top)}; "
        "the base is a level, not a depth"
    )
    return CaseError(message, "misplaced", _BASE, as_points(top))


def _base_notes(lines: list[Floats], body: shapely.Polygon, reach: float) -> Iterator[str]:
    (left, right), (start, _, end, _) = lines[0][[0, -1], 0], body.bounds
    if lines[-1][0, 0] > start + reach or lines[-1][-1, 0] < end - reach:
        yield "The base stops short of the section's sides, and is continued level."
    if start > left + reach or end < right - reach:
        span = f"from x = {start:.7g} to {end:.7g}"
        yield f"The base reaches the surface, so there is ground only {span}."


def _end_notes(
    ends: list[OpenEnd],
    labels: list[str],
    parts: list[shapely.Polygon],
    body: shapely.Polygon,
    reach: float,
) -> Iterator[str]:
    """Yield a note for each open end whose treatment makes a difference."""
    borders = shapely.union_all(shapely.boundary(parts))
    for end in ends:
        level, start = shapely.LineString(end.level), shapely.Point(end.level[0])
        head = f"The top of {labels[end.layer]} ends at {format_point(end.level[0])}"
        if end.outcrops:
            pieces = shapely.get_parts(level.intersection(body))
            across = pieces[shapely.distance(pieces, start) > 10 * reach]
            if shapely.intersects(across, body.buffer(-20 * reach)).any():
                yield (
                    f"{head}, on or above the surface, so no earlier layer lies beyond it. If one "
                    "does, where the ground rises again, draw the line further."
                )
            continue
        near = borders.intersection(level.buffer(reach / 10, cap_style="flat"))
        if near.difference(body.boundary.buffer(reach / 10)).length > reach:
            yield (
                f"{head}, inside the ground, and is continued level. To pinch a layer out, "
                "end the line on another."
            )


def _grid_size(lines: list[Floats], size: float) -> float:
    """Return a precision grid: a power of ten, so that it changes no number that was typed."""
    return 10.0 ** math.ceil(math.log10(max(1e-12 * size, 4e-15 * np.abs(lines[0]).max())))


def _overlay(lines: list[Floats], size: float) -> tuple[Floats, Ints]:
    """Overlay the lines. Return the pieces into which they cut the ground, and their layers.

    `lines` are the surface, the later layers' tops and the base, all of the same span.
    """
    levels = np.concatenate([lines[0], lines[-1]])[:, 1]
    low, high = levels.min() - size, levels.max() + size
    sides = [[[x, low], [x, high]] for x in lines[0][[0, -1], 0]]
    strings = [shapely.LineString(line) for line in (*lines, *sides)]
    abscissae = np.unique(np.concatenate(lines)[:, 0])
    heights = np.array([height(line, abscissae) for line in lines])
    if sum(np.diff(heights[:k] > heights[k]).sum() for k in range(1, len(lines))) > limits.PATCHES:
        message = f"ground: its lines cross more than {limits.PATCHES} times"
        raise CaseError(message, "too_large", "ground")
    noded = shapely.union_all(strings, grid_size=_grid_size(lines, size))
    faces = shapely.set_precision(shapely.get_parts(shapely.polygonize([noded])), 0)
    faces = _weld(faces, NOISE * size)
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    under = np.array([y < height(line, x) for line in lines])
    layer = np.where(under[0] & ~under[-1], len(lines) - 2 - under[-2::-1].argmax(axis=0), -1)
    # A sliver joins the neighbour with which it shares the most, or the air.
    is_sliver = planar.thickness(faces) < NOISE * size / 4
    is_sliver |= shapely.area(faces) < (30 * NOISE * size) ** 2
    sound = np.flatnonzero(~is_sliver)
    if not (layer[sound] >= 0).any():
        return faces[:0], layer[:0]
    tree = shapely.STRtree(faces[sound])
    for sliver in np.flatnonzero(is_sliver & (layer >= 0)):
        near = sound[tree.query_nearest(faces[sliver])]
        shared = shapely.length(shapely.intersection(faces[near], faces[sliver]))
        layer[sliver] = layer[near[shared.argmax()]]
    return faces[layer >= 0], layer[layer >= 0]


def _weld(faces: Floats, reach: float) -> Floats:
    """Merge vertices that nearly coincide. A vertex on a side of the section stays there."""
    points, vertex = np.unique(shapely.get_coordinates(faces), axis=0, return_inverse=True)
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    if not len(pairs):
        return faces
    cluster = planar.components(len(points), pairs)
    order = np.argsort(~np.isin(points[:, 0], points[[0, -1], 0]), kind="stable")
    kept = order[np.unique(cluster[order], return_index=True)[1]]
    moved = shapely.set_coordinates(faces.copy(), points[kept[cluster[vertex.ravel()]]])
    parts = planar.make_valid(moved)
    return parts[shapely.area(parts) > 0]
