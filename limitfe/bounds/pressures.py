"""The normal pressures about which a program follows curved Mohr envelopes closely."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from limitfe.arrays import Floats, Ints
from limitfe.bounds.balance import Balance, Stresses
from limitfe.geometry.simplex import Mesh
from limitfe.strength.lines import Lines, Near

CONFINEMENT = 0.25  # of the applied stress: the first guess at a pressure
LEAST = 1e-3  # of it: the least that is followed
WIDEST = 0.9  # spread
_NEIGHBOURS = 6
_INSET = 0.2  # of the way to its cell's middle: it parts the points on the two sides of a facet


@dataclass(frozen=True)
class Pressures:
    """Those of an earlier solve, on the planes that were nearest to sliding."""

    places: Floats
    values: Floats
    rates: Floats  # how much each point deformed: where none does, its pressure means little

    @classmethod
    def of(
        cls, mesh: Mesh, balance: Balance, stress: Floats, rates: Floats, lines: Lines, used: Ints
    ) -> "Pressures":
        """`stress` is in the unit of the `lines`."""
        points, (centre, radius) = balance.stresses, balance.idealisation.mohr_circle(stress)
        cos = 1 / np.hypot(1, lines.tan_friction)
        room = (lines.cohesion - centre[:, None] * lines.tan_friction) * cos
        sin = np.take_along_axis(lines.tan_friction * cos, room.argmin(axis=1)[:, None], axis=1)
        is_traction = points.on_slip_line & np.isinf(lines.tensile)
        pressure = -centre - radius * sin[:, 0] * ~is_traction
        used = used[lines.count[used] > 1]
        return cls(_places(mesh, points)[used], pressure[used], np.abs(rates[used]).sum(axis=1))


def near(
    mesh: Mesh, points: Stresses, applied: Floats, earlier: Pressures | None, spread: float
) -> Near:
    """As the nearest earlier pressures; the more they differ, the wider than `spread`."""
    if earlier is None or len(earlier.values) < _NEIGHBOURS:
        return Near(CONFINEMENT * applied, np.full(len(applied), WIDEST), LEAST * applied)
    distance, nearest = KDTree(earlier.places).query(_places(mesh, points), _NEIGHBOURS)
    weights = (earlier.rates[nearest] + 1e-30) / (distance + 1e-3 * distance[:, -1:])
    weights /= weights.sum(axis=1, keepdims=True)
    around, least = earlier.values[nearest], LEAST * applied
    logs = np.log(around.clip(min=0) + least[:, None] + 1e-300)
    mean = np.sum(weights * logs, axis=1)
    deviation = np.sqrt(np.sum(weights * (logs - mean[:, None]) ** 2, axis=1))
    pressure = np.exp(mean) - least + np.sum(weights * around.clip(max=0), axis=1)
    return Near(pressure, (deviation / 2).clip(spread, WIDEST), least)


def _places(mesh: Mesh, points: Stresses) -> Floats:
    return points.points + _INSET * (mesh.corners.mean(axis=1)[points.cell] - points.points)
