"""The shape of a ramp: a load's pressure falls towards its edge, and is made up further in.

A ramp lies within its load, and changes neither its resultant nor its moment. So any stress field
that carries the ramped load carries a rough rigid footing of the same width too.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.geometry.boundary import loads
from limitfe.geometry.boundary.loads import PlacedLoad
from limitfe.geometry.planar import TOUCH

WIDEST = 0.4  # of a load: two such ramps leave room between them to keep its moment
_MAX_BEND = math.radians(45)  # no ramp, nor what makes up for it, goes round a sharper bend
_SHORTENING = 0.8  # the step by which ramps are shortened until the load nowhere pulls


@dataclass(frozen=True, eq=False)
class Ramps:
    """The ramps at both ends of each load. Each array is (loads, 2)."""

    widths: Floats  # in model lengths; zero for none
    drops: Floats  # the share of its pressure that the load loses at the very edge

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(*np.zeros((2, count, 2)))

    def matches(self, other: "Ramps") -> bool:
        pairs = (self.widths, other.widths), (self.drops, other.drops)
        return all(a.shape == b.shape and np.allclose(a, b, 1e-9, 0) for a, b in pairs)


def ramp_loads(
    placed: PlacedLoad, widths: Floats, drops: Floats, surface: Floats
) -> list[PlacedLoad]:
    """Return the pressures that a load's two ramps add to it. Each adds no force or moment."""
    if not widths.any():
        return []
    length, paths = placed.length, (placed.path, placed.path[::-1])
    rooms = np.array([loads.straight_length(path, _MAX_BEND) for path in paths])
    directions = [loads.direction_on(placed.load, path, surface) for path in paths]
    widths, edge_drops = np.minimum(widths, WIDEST * rooms), -drops * placed.pressure
    while (widths := widths * (widths > 100 * TOUCH)).any():
        profiles = {}
        for end in np.flatnonzero(widths).tolist():
            width, room, other = widths[end], rooms[end], widths[1 - end]
            shoulder = length - other if other and room > length - TOUCH else (width + room) / 2
            stations = np.array([0, width, shoulder, room])
            profiles[end] = stations, _balanced_pressure(paths[end], directions[end], stations)
        if _least_pressure(placed, length, profiles, edge_drops) >= 0:
            ramps = []
            for (end, (stations, values)), k in product(profiles.items(), range(3)):
                path = loads.subpath(paths[end], *stations[k : k + 2])
                pressure = tuple(edge_drops[end] * values[k : k + 2])
                ramps.append(PlacedLoad(placed.load, path, pressure, directions[end]))
            return ramps
        widths = _SHORTENING * widths
    return []


def _balanced_pressure(path: Floats, direction: Floats, stations: Floats) -> Floats:
    """Return a pressure at four stations, from 1 to 0, that has no resultant and no moment."""
    vertices = np.append(0, np.cumsum(planar.lengths(planar.segments(path))))
    knots = np.union1d(stations, vertices[vertices < stations[-1]])
    points = np.array([knots[:-1], (knots[:-1] + knots[1:]) / 2, knots[1:]])
    simpson = np.outer([1, 4, 1], np.diff(knots))
    lever = np.interp(points, vertices, (path - path[0]) @ [direction[1], -direction[0]])
    hats = np.array([np.interp(points, stations, unit) for unit in np.eye(4)[:3]])
    actions = np.array([np.sum(hats * simpson * arm, axis=(1, 2)) for arm in (1, lever)])
    # A load along the surface has no lever, and then keeps its centre instead.
    if np.ptp(lever) < 1e-6 * stations[-1]:
        actions[1] = np.sum(hats * simpson * points, axis=(1, 2))
    return np.array([1, *np.linalg.solve(actions[:, 1:], -actions[:, 0]), 0])


def _least_pressure(
    placed: PlacedLoad, length: float, profiles: dict[int, tuple[Floats, Floats]], drops: Floats
) -> float:
    """Return the least pressure of the ramped load, at the stations between its ends."""
    inner = np.concatenate([np.abs(end * length - at[1:3]) for end, (at, _) in profiles.items()])
    pressure = np.interp(inner, [0, length], placed.pressure)
    for end, (stations, values) in profiles.items():
        pressure += drops[end] * np.interp(np.abs(end * length - inner), stations, values)
    return float(pressure.min())
