"""Place surface loads and rigid footings on the boundary."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.errors import CaseError
from limitfe.case.schema import Load
from limitfe.geometry import planar
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.supports import Contact


@dataclass(frozen=True)
class PlacedLoad:
    """A load with its path (n, 2) along the surface, from its first point to its second."""

    label: str
    load: Load
    path: Floats

    def covers(self, lines: Floats) -> Bools:
        return planar.nearest(planar.segments(self.path), lines.mean(axis=1))[1] < 2 * TOUCH


def place(load: Load, label: str, surface: Floats, frame: Frame, tolerance: float) -> PlacedLoad:
    """Find a load's path along the free `surface` segments."""
    ends = frame.to_model([load.start, load.end])
    span = float(np.linalg.norm(ends[1] - ends[0]))
    if span < 1e-6:
        raise CaseError(f"{label}: 'from' and 'to' are the same point, {frame.place(ends[0])}")
    landed = planar.project(surface, ends)
    for key, end, spot in zip(("from", "to"), ends, landed, strict=True):
        if np.linalg.norm(end - spot) > min(3 * tolerance, span / 50):
            raise CaseError(
                f"{label}.{key}: {frame.place(end)} is off the ground surface, whose nearest "
                f"point is {frame.place(spot)}"
            )
    vertices = surface.reshape(-1, 2)
    distance = np.linalg.norm(landed[:, None] - vertices, axis=2)
    at_vertex = distance.min(axis=1) < min(tolerance, span / 500)
    points = shapely.points(np.where(at_vertex[:, None], vertices[distance.argmin(1)], landed))
    for stretch in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(surface))):
        if not stretch.is_closed and shapely.distance(stretch, points).max() < TOUCH:
            path = substring(stretch, *shapely.line_locate_point(stretch, points))
            if path.length > 10 * TOUCH:
                path = shapely.remove_repeated_points(path, TOUCH)
                return PlacedLoad(label, load, shapely.get_coordinates(path))
    raise CaseError(
        f"{label}: no stretch of ground surface runs from {frame.place(ends[0])} "
        f"to {frame.place(ends[1])}"
    )


def traction(placed: PlacedLoad, lines: Floats) -> Floats:
    """The load's traction on each boundary segment, as affine functions (n, 2, 3)."""
    path, (first, last) = shapely.LineString(placed.path), placed.load.pressure
    position = shapely.line_locate_point(path, shapely.points(lines), normalized=True)
    pressure = (first + (last - first) * position) * placed.covers(lines)[:, None]
    along = lines[:, 1] - lines[:, 0]
    gradient = np.diff(pressure) * along / np.sum(along**2, axis=1, keepdims=True)
    magnitude = np.column_stack([gradient, pressure[:, 0] - np.sum(gradient * lines[:, 0], 1)])
    turn = math.radians(placed.load.inclination)
    clockwise = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    direction = -planar.outward_normals(lines) @ clockwise.T
    return direction[:, :, None] * magnitude[:, None, :]


def footings(
    loads: list[PlacedLoad], lines: Floats, contact: Ints, frame: Frame
) -> tuple[Ints, Ints, tuple[Floats, ...]]:
    """Contacts with the footings in; each segment's footing or -1; each footing's motions."""
    contact, owner = contact.copy(), np.full(len(lines), -1)
    rigid = [placed for placed in loads if placed.load.footing]
    motions = []
    for number, placed in enumerate(rigid):
        under, where = placed.covers(lines), frame.place(placed.path.mean(axis=0))
        if np.any(owner[under] >= 0):
            other = rigid[owner[under].max()].label
            raise CaseError(f"{placed.label}: the footing near {where} overlaps that of {other}")
        smooth = placed.load.footing == "smooth"
        normals = planar.outward_normals(lines[under])
        if smooth and np.ptp(normals, axis=0).max() > 1e-6:
            raise CaseError(f"{placed.label}: the ground under a smooth footing must be straight")
        for other_load in loads:
            if smooth and other_load.load.inclination and other_load.covers(lines[under]).any():
                raise CaseError(
                    f"{other_load.label}.inclination: the smooth footing near {where} would "
                    "slide; make it rough"
                )
        owner[under] = number
        contact[under] = Contact.SMOOTH_FOOTING if smooth else Contact.ROUGH_FOOTING
        motions.append(_motions(placed.path, normals[0], smooth, lines[contact == Contact.ROLLER]))
    return contact, owner, tuple(motions)


def _motions(path: Floats, normal: Floats, smooth: bool, rollers: Floats) -> Floats:
    """The rigid motions open to a footing, as affine velocities (k, 2, 3) of order one."""

    def shift(direction: Floats) -> Floats:
        return np.column_stack([np.zeros((2, 2)), direction])

    if len(rollers):
        wall, distance = planar.nearest(rollers, path[[0, -1]])
        if distance.min() < TOUCH:  # half of a symmetric footing: it only slides along the axis
            axis = np.diff(rollers[wall[distance.argmin()]], axis=0)[0]
            return shift(axis / np.linalg.norm(axis))[None]
    (x, y), width = path[[0, -1]].mean(axis=0), np.linalg.norm(path[-1] - path[0])
    rotation = np.array([[0, -1, y], [1, 0, -x]]) / width
    return np.array([*map(shift, [normal] if smooth else np.eye(2)), rotation])
