"""From the lines of [ground] to polygons that fit exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, as_points, entry_keys, map_all
from limitfe.case.table import Point
from limitfe.case.tables.ground import Ground
from limitfe.geometry.drawing import profiles
from limitfe.geometry.drawing.layer_ends import OpenEnd, completed
from limitfe.geometry.drawing.overlay import NOISE, cut, grid, thickness
from limitfe.geometry.drawing.profiles import Move, height, place

# Lines this close were meant to meet: the lesser of a share of the diagonal, and of the height.
ROUNDING, LOCAL_ROUNDING = 3e-4, 1e-3
_SURFACE, _BASE = "ground.surface", "ground.base"


@dataclass(frozen=True)
class Strata:
    parts: list[tuple[int, shapely.Polygon]]  # each with its layer, counted from 0
    notes: list[str]
    moves: list[Move]


def strata(ground: Ground, kinds: list[int]) -> Strata:
    """Cut the ground into its layers. Neighbours of one kind become one polygon."""
    lines, notes = _drawn(ground)
    left, right = lines[0][[0, -1], 0]
    tall = lines[0][:, 1].max() - profiles.between(lines[-1], left, right)[:, 1].min()
    size = math.hypot(right - left, tall)
    if tall <= NOISE * size:
        raise _no_ground(lines)
    if size <= 1e-7 * np.abs(lines[0]).max() or size < 1e-9:
        message = f"{_SURFACE} has no size: its points all but coincide"
        raise CaseError(message, "degenerate", _SURFACE, as_points(lines[0][0]))
    reach = min(ROUNDING * size, LOCAL_ROUNDING * tall)
    # Mending must never swallow a thin seam, so the layers are first measured as they were drawn.
    faces, layer = cut(completed(lines, reach)[0], size)
    for whole in (shapely.union_all(faces[layer == one]) for one in np.unique(layer)):
        reach = min(reach, max(thickness(whole) / 4, NOISE * size))
    whole_lines, ends = completed(lines, reach)
    fitted, moves = _fitted(whole_lines, reach, size)
    faces, layer = cut(fitted, size)
    if not len(faces):
        raise _no_ground(lines)
    body = shapely.union_all(faces)
    _refuse_parted(body, lines)

    kind, parts = np.array(kinds)[layer], []
    for one in np.unique(kind):
        for part in shapely.get_parts(shapely.normalize(shapely.union_all(faces[kind == one]))):
            inside = shapely.contains(part, shapely.point_on_surface(faces))
            parts.append((int(layer[inside].min()), part))
    parts.sort(key=lambda part: (part[0], part[1].bounds))
    notes += _base_notes(lines, body, reach)
    notes += _end_notes(ends, [part for _, part in parts], body, reach)
    notes += [
        f"Layer {one + 1} ({ground.layers[one].material}) is nowhere in the section: its top is "
        "under a later layer's or the base, or a later one's is above the surface."
        for one in sorted(set(range(len(kinds))) - set(layer))
    ]
    return Strata(parts, notes, moves)


def _drawn(ground: Ground) -> tuple[list[Floats], list[str]]:
    """The surface, the later layers' tops and the base; and a note if they were simplified."""
    errors = [0.0]

    def read(given: float | tuple[Point, ...], key: str) -> Floats:
        if isinstance(given, int | float):
            return np.array([[left, given], [right, given]])
        line = profiles.profile(given, key)
        if ground.simplify:
            line, error = profiles.simplified(line, ground.simplify)
            errors.append(error)
        if key != _SURFACE and left < right and (line[0, 0] >= right or line[-1, 0] <= left):
            message = (
                f"{key} starts at {place(line[0])} and lies wholly beside the surface, which runs "
                f"from x = {left:.10g} to {right:.10g}; give both the same origin"
            )
            raise CaseError(message, "misplaced", key, as_points(line[0]))
        return line

    left, right = min(ground.surface)[0], max(ground.surface)[0]
    layers = dict(zip(entry_keys("ground.layers", ground.layers), ground.layers, strict=True))
    tops = {f"{key}.top": layer.top for key, layer in layers.items() if layer.top is not None}
    given = {_SURFACE: ground.surface, **tops, _BASE: ground.base}
    typed = dict(zip(given, map_all(read, given.values(), given), strict=True))
    surface = typed[_SURFACE]
    starts = [
        typed.get(f"{key}.top", surface - [0, layer.depth or 0]) for key, layer in layers.items()
    ]
    lines = [surface, *starts[1:], typed[_BASE]]
    if (count := sum(map(len, lines))) > limits.VERTICES:
        relief = max(np.ptp(line[:, 1]) for line in lines) or np.ptp(surface[:, 0])
        distance = profiles.fitting_tolerance(lines, profiles.ROUGHEST * relief)[0]
        message = (
            f"ground: its lines have {count} points, and the limit is {limits.VERTICES}; "
            "set ground.simplify to a distance by which they may be straightened"
            + f", such as {distance:g}"
            * (distance > (ground.simplify or 0))
        )
        raise CaseError(message, "too_large", "ground")
    note = (
        f"The bounds are for simplified lines, which stray up to {max(errors):.2g} from the points "
        f"given. The surface keeps {len(surface)} of its {len(ground.surface)}."
    )
    return lines, [note] if max(errors) else []


def _fitted(lines: list[Floats], reach: float, size: float) -> tuple[list[Floats], list[Move]]:
    """Each line laid on those before it that it all but meets. The surface never moves."""
    names = ["the base", *(f"the top of layer {number}" for number in range(2, len(lines)))]
    done, moves, (left, right) = [lines[0]], [], lines[0][[0, -1], 0]
    for name, line in zip(names, [lines[-1], *lines[1:-1]], strict=True):
        laid, points, sizes = profiles.laid_on(line, done, reach)
        done.append(profiles.between(laid, left, right))
        moved = sizes > NOISE * size
        rows = zip(points[moved].tolist(), sizes[moved].tolist(), strict=True)
        moves += [Move(name, (x, y), far) for (x, y), far in rows]
    # Lines that run together need the same vertices, or round-off opens slivers between them.
    corners = np.unique(np.concatenate(done), axis=0)
    done = [profiles.led_through(line, corners, 10 * grid(lines, size))[0] for line in done]
    return [done[0], *done[2:], done[1]], moves


def _no_ground(lines: list[Floats]) -> CaseError:
    top = lines[0][lines[0][:, 1].argmax()]
    message = (
        f"{_BASE} is nowhere below the surface, whose highest point is {place(top)}; "
        "the base is a level, not a depth"
    )
    return CaseError(message, "misplaced", _BASE, as_points(top))


def _refuse_parted(body: shapely.Geometry, lines: list[Floats]) -> None:
    parts = sorted(shapely.get_parts(body), key=lambda part: part.bounds)
    if len(parts) > 1:
        x = parts[0].bounds[2]
        point = np.array([x, height(lines[-1], x)])
        message = (
            f"{_BASE} reaches the surface at {place(point)}, which cuts the "
            "ground in two; lower the base, or end the surface there"
        )
        raise CaseError(message, "disconnected", _BASE, as_points(point))


def _base_notes(lines: list[Floats], body: shapely.Polygon, reach: float) -> Iterator[str]:
    (left, right), (start, _, end, _) = lines[0][[0, -1], 0], body.bounds
    if lines[-1][0, 0] > start + reach or lines[-1][-1, 0] < end - reach:
        yield "The base stops short of the section's sides, and is continued level."
    if start > left + reach or end < right - reach:
        yield (
            f"The base reaches the surface, so there is ground only from x = {start:.7g} "
            f"to {end:.7g}."
        )


def _end_notes(
    ends: list[OpenEnd], parts: list[shapely.Polygon], body: shapely.Polygon, reach: float
) -> Iterator[str]:
    """Only where the choice makes a difference."""
    borders = shapely.union_all(shapely.boundary(parts))
    for end in ends:
        level, start = shapely.LineString(end.level), shapely.Point(end.level[0])
        told = f"The top of layer {end.layer + 1} ends at {place(end.level[0])}"
        if end.outcrops:
            pieces = shapely.get_parts(level.intersection(body))
            across = pieces[shapely.distance(pieces, start) > 10 * reach]
            if shapely.intersects(across, body.buffer(-20 * reach)).any():
                yield (
                    f"{told}, on or above the surface, so no earlier layer lies beyond it. If one "
                    "does, where the ground rises again, draw the line further."
                )
            continue
        near = borders.intersection(level.buffer(reach / 10, cap_style="flat"))
        if near.difference(body.boundary.buffer(reach / 10)).length > reach:
            yield (
                f"{told}, inside the ground, and is continued level. To pinch a layer out, "
                "end the line on another."
            )
