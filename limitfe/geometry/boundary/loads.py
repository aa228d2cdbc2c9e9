"""Place surface loads on the boundary of a section, and give their tractions."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Bools, Floats
from limitfe.case.diagnostics import CaseError, key_error, raise_all
from limitfe.case.tables.actions import Load
from limitfe.geometry import planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.tolerance import ROUNDING, Tolerance

LINE_LOAD_WIDTH = 0.1  # the default, as a share of the relief or of level ground's depth
_CORNER_ANGLE = math.radians(10)


@dataclass(frozen=True)
class PlacedLoad:
    """A load with its path (n, 2) along the surface, from its first point to its second."""

    load: Load
    path: Floats
    pressure: tuple[float, float]  # at its two ends
    direction: Floats | None = None  # of a ramp, which keeps that of its load at the edge

    @property
    def length(self) -> float:
        return float(planar.lengths(planar.segments(self.path)).sum())

    def covers(self, lines: Floats) -> Bools:
        return planar.nearest(planar.segments(self.path), lines.mean(axis=1))[1] < 2 * TOUCH


def snap_ends(
    load: Load, label: str, surface: Floats, frame: Frame, tolerance: Tolerance
) -> Floats:
    """Return the load's ends (2, 2), snapped to the free `surface` segments."""
    if load.at:
        return line_load_ends(load, label, surface, frame)
    ends = frame.to_model([load.start, load.end])
    span = float(np.linalg.norm(ends[1] - ends[0]))
    if span < 1e-6:
        message = f"{label}: 'from' and 'to' are the same point, {frame.format_point(ends[0])}"
        raise CaseError(message, "degenerate", label, frame.locate(ends[0]))
    snapped = planar.project(surface, ends)
    raise_all(
        _off_surface(f"{label}.{key}", end, spot, frame)
        for key, end, spot in zip(("from", "to"), ends, snapped, strict=True)
        if np.linalg.norm(end - spot) > min(3 * tolerance.greatest, span / 50)
    )
    vertices = surface.reshape(-1, 2)
    distance = np.linalg.norm(snapped[:, None] - vertices, axis=2)
    at_vertex = distance.min(axis=1) < tolerance.at(snapped).clip(max=span / 500)
    return np.where(at_vertex[:, None], vertices[distance.argmin(1)], snapped)


def _off_surface(key: str, point: Floats, nearest: Floats, frame: Frame) -> CaseError:
    problem = f"is off the ground surface, whose nearest point is {frame.format_point(nearest)}"
    points = frame.locate([point, nearest])
    return key_error(key, "misplaced", f"{frame.format_point(point)} {problem}", points)


def line_load_ends(load: Load, label: str, surface: Floats, frame: Frame) -> Floats:
    """Return the ends (2, 2) of a line load: centred on its point, but over no edge."""
    point, relief = frame.to_model([load.start]), np.ptp(surface[:, :, 1])
    width = LINE_LOAD_WIDTH * (relief if relief > 1e-3 else surface[:, :, 1].max())
    width = (load.width or float(f"{width * frame.length:.1g}")) / frame.length
    stretches = planar.merge_chains(surface)
    stretch = stretches[shapely.distance(stretches, shapely.Point(point[0])).argmin()]
    if stretch.distance(shapely.Point(point[0])) > 3 * ROUNDING:
        raise _off_surface(f"{label}.at", point[0], planar.project(surface, point)[0], frame)
    station, rooms, headings = stretch.project(shapely.Point(point[0])), [], []
    for far in np.clip(station + np.array([-width, width]), 0, stretch.length):
        has_room = abs(far - station) > 100 * TOUCH
        path = subpath(stretch, station, far) if has_room else np.array([[0, 0], [0, 1.0]])
        rooms.append(straight_length(path) * has_room)
        headings.append((path[1] - path[0]) @ [1, 1j])
    if abs(np.angle(-headings[0] / headings[1])) > _CORNER_ANGLE:  # it takes the flatter side
        rooms[int(np.argmax(np.abs(np.sin(np.angle(headings)))))] = 0
    after = min(max(width / 2, width - rooms[0]), rooms[1])
    stations = station + np.array([-min(width - after, rooms[0]), after])
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(stretch, stations)))


def pressures(load: Load, length: float, frame: Frame) -> tuple[float, float]:
    """Return the pressures at the two ends of a load that covers `length` of the surface."""
    even = (load.force or 0) / length / frame.length
    return (even, even) if load.at else load.pressure


def subpath(path: Floats | shapely.LineString, start: float, end: float) -> Floats:
    """Return the part of a path between two distances along it."""
    part = substring(shapely.LineString(path), start, max(end, 0))  # negative counts from the end
    return shapely.get_coordinates(shapely.remove_repeated_points(part, TOUCH))


def place_load(load: Load, label: str, ends: Floats, surface: Floats, frame: Frame) -> PlacedLoad:
    """Place a load on the free `surface` segments, between `ends` that are on them."""
    points = shapely.points(ends)
    for stretch in planar.merge_chains(surface):
        if not stretch.is_closed and shapely.distance(stretch, points).max() < TOUCH:
            first, last = shapely.line_locate_point(stretch, points)
            if abs(last - first) > 10 * TOUCH:
                break
    else:
        start, end = map(frame.format_point, ends)
        message = f"{label}: no stretch of ground surface runs from {start} to {end}"
        raise CaseError(message, "misplaced", label, frame.locate(ends))
    path = subpath(stretch, first, last)
    return PlacedLoad(load, path, pressures(load, abs(last - first), frame))


def straight_length(path: Floats, turn: float = _CORNER_ANGLE) -> float:
    """Return how far a path runs before it has turned by an angle."""
    steps = np.diff(path, axis=0) @ [1, 1j]
    straight = np.abs(np.angle(steps / steps[:1])) < turn
    return float(np.abs(steps) @ np.logical_and.accumulate(straight))


def direction_on(load: Load, path: Floats, surface: Floats) -> Floats:
    """Return the direction of a load at the start of a path along the `surface` segments."""
    return _directions(load, surface[planar.nearest(surface, path[:2].mean(axis=0)[None])[0]])[0]


def _directions(load: Load, lines: Floats) -> Floats:
    turn = math.radians(load.inclination)
    clockwise = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    inwards = np.tile([0, -1.0], (len(lines), 1)) if load.at else -planar.outward_normals(lines)
    return inwards @ clockwise.T


def traction(placed: PlacedLoad, lines: Floats) -> Floats:
    """Return the load's traction on each boundary segment, as affine functions (n, 2, 3)."""
    path, (first, last) = shapely.LineString(placed.path), placed.pressure
    position = shapely.line_locate_point(path, shapely.points(lines), normalized=True)
    pressure = (first + (last - first) * position) * placed.covers(lines)[:, None]
    along = lines[:, 1] - lines[:, 0]
    gradient = np.diff(pressure) * along / np.sum(along**2, axis=1, keepdims=True)
    magnitude = np.column_stack([gradient, pressure[:, 0] - np.sum(gradient * lines[:, 0], 1)])
    direction = _directions(placed.load, lines) if placed.direction is None else placed.direction
    return direction[..., None] * magnitude[:, None, :]
