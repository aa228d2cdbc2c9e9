"""Place surface loads on the boundary of a section."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Bools, Floats
from limitfe.case.errors import CaseError
from limitfe.case.schema import Load
from limitfe.geometry import planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.tolerance import Tolerance

_TURN = math.radians(10)
_LEAST = 1 / 3  # of its width: a bend shortens a ramp no further, or its steepness would govern


@dataclass(frozen=True)
class PlacedLoad:
    """A load with its path (n, 2) along the surface, from its first point to its second."""

    load: Load
    path: Floats
    pressure: tuple[float, float]  # at its two ends
    direction: Floats | None = None  # of a ramp, which keeps that of its load at the edge

    def covers(self, lines: Floats) -> Bools:
        return planar.nearest(planar.segments(self.path), lines.mean(axis=1))[1] < 2 * TOUCH


def land(load: Load, label: str, surface: Floats, frame: Frame, tolerance: Tolerance) -> Floats:
    """(2, 2) the load's ends, laid on the free `surface` segments."""
    ends = frame.to_model([load.start, load.end])
    span = float(np.linalg.norm(ends[1] - ends[0]))
    if span < 1e-6:
        raise CaseError(f"{label}: 'from' and 'to' are the same point, {frame.place(ends[0])}")
    landed = planar.project(surface, ends)
    for key, end, spot in zip(("from", "to"), ends, landed, strict=True):
        if np.linalg.norm(end - spot) > min(3 * tolerance.greatest, span / 50):
            raise CaseError(
                f"{label}.{key}: {frame.place(end)} is off the ground surface, whose nearest "
                f"point is {frame.place(spot)}"
            )
    vertices = surface.reshape(-1, 2)
    distance = np.linalg.norm(landed[:, None] - vertices, axis=2)
    at_vertex = distance.min(axis=1) < tolerance.at(landed).clip(max=span / 500)
    return np.where(at_vertex[:, None], vertices[distance.argmin(1)], landed)


def place(
    load: Load, label: str, ends: Floats, ramps: Floats, surface: Floats, frame: Frame
) -> list[PlacedLoad]:
    """A load on the free `surface` segments, between `ends` that are on them; then its ramps.

    A ramp adds pressure outside the edge, and takes as much away inside it.
    """
    points = shapely.points(ends)
    for stretch in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(surface))):
        if not stretch.is_closed and shapely.distance(stretch, points).max() < TOUCH:
            first, last = stations = shapely.line_locate_point(stretch, points)
            if abs(last - first) > 10 * TOUCH:
                break
    else:
        raise CaseError(
            f"{label}: no stretch of ground surface runs from {frame.place(ends[0])} "
            f"to {frame.place(ends[1])}"
        )

    def path(start: float, end: float) -> Floats:
        part = substring(stretch, start, max(end, 0))  # below zero, it counts from the far end
        return shapely.get_coordinates(shapely.remove_repeated_points(part, TOUCH))

    placed = [PlacedLoad(load, path(first, last), load.pressure)]
    inwards = np.sign(last - first) * np.array([1, -1])
    for edge, way, width, pressure in zip(stations, inwards, ramps, load.pressure, strict=True):
        fars = np.clip(edge + np.array([-1, 1]) * width / 2, 0, stretch.length)
        half = min(_room(path(edge, far)) if abs(far - edge) > 100 * TOUCH else 0 for far in fars)
        half = max(half, min(_LEAST * width / 2, np.abs(fars - edge).min()))
        if half > 100 * TOUCH:
            inner, outer = path(edge, edge + way * half), path(edge, edge - way * half)
            under = surface[planar.nearest(surface, inner[:2].mean(axis=0)[None])[0]]
            direction = _directions(load, under)[0]
            placed.append(PlacedLoad(load, inner, (-pressure / 2, 0), direction))
            placed.append(PlacedLoad(load, outer, (pressure / 2, 0), direction))
    return placed


def _room(path: Floats) -> float:
    """How far a path runs before it turns. A ramp must not spill over a crest."""
    steps = np.diff(path, axis=0) @ [1, 1j]
    straight = np.abs(np.angle(steps / steps[:1])) < _TURN
    return float(np.abs(steps) @ np.logical_and.accumulate(straight))


def _directions(load: Load, lines: Floats) -> Floats:
    turn = math.radians(load.inclination)
    clockwise = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    return -planar.outward_normals(lines) @ clockwise.T


def traction(placed: PlacedLoad, lines: Floats) -> Floats:
    """The load's traction on each boundary segment, as affine functions (n, 2, 3)."""
    path, (first, last) = shapely.LineString(placed.path), placed.pressure
    position = shapely.line_locate_point(path, shapely.points(lines), normalized=True)
    pressure = (first + (last - first) * position) * placed.covers(lines)[:, None]
    along = lines[:, 1] - lines[:, 0]
    gradient = np.diff(pressure) * along / np.sum(along**2, axis=1, keepdims=True)
    magnitude = np.column_stack([gradient, pressure[:, 0] - np.sum(gradient * lines[:, 0], 1)])
    direction = (
        _directions(placed.load, lines) if placed.direction is None else placed.direction[None]
    )
    return direction[:, :, None] * magnitude[:, None, :]
