"""A survey's path in plan, along which eastings and northings become a chainage."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, unreadable

# Shares of the traverse's length.
WOBBLE = 0.01  # a point no further to one side of a leg has missed it, and makes no bend
ASIDE = 0.1  # a point of another line that is further from the traverse is not on this section
_MISFIT = 0.05  # a chainage may differ by so much from the distance in plan
_SLIP = 1e-3  # points may be out of order by so much, as at the top and the foot of a wall


@dataclass(frozen=True)
class Traverse:
    """Straight legs. Summing the steps between points instead would flatten every slope."""

    corners: Floats  # (n, 2)
    chainage: Floats  # (n,)

    @classmethod
    def through(cls, plan: Floats, chainage: Floats | None = None) -> "Traverse":
        """Its chainage starts from 0 at the first point, unless the survey gives one."""
        reach = float(np.hypot(*np.ptp(plan, axis=0)))
        if not reach:
            raise unreadable("all its points have the same easting and northing")
        legs = shapely.LineString(plan).simplify(WOBBLE * reach, preserve_topology=False)
        corners = shapely.get_coordinates(legs)
        steps = np.diff(corners, axis=0)
        lengths = np.hypot(*steps.T)
        turns = np.sum(steps[1:] * steps[:-1], axis=1) < -0.1 * lengths[1:] * lengths[:-1]
        if turns.any() or not lengths.all():
            raise _out_of_order(corners[1 + turns.argmax() if turns.any() else 0])
        if chainage is None:
            return cls(corners, np.append(0, lengths.cumsum()))
        return cls(corners, chainage[[(plan == one).all(axis=1).argmax() for one in corners]])

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.corners, axis=0).T).sum())

    def measure(self, plan: Floats) -> tuple[Floats, float]:
        """The chainage of points that are in order; and how far aside the furthest is.

        The first and the last leg run on past the ends.
        """
        along, aside, points = np.zeros(len(plan)), np.full(len(plan), np.inf), plan @ [1, 1j]
        legs = list(zip(pairwise(self.corners @ [1, 1j]), pairwise(self.chainage), strict=True))
        for number, ((start, end), (first, last)) in enumerate(legs, start=1):
            local = (points - start) / (end - start)
            share = local.real.clip(0 if number > 1 else -np.inf, 1 if legs[number:] else np.inf)
            distance = np.abs((local - share) * (end - start))
            along = np.where(distance < aside, first + share * (last - first), along)
            aside = np.minimum(distance, aside)
        if aside.max() > ASIDE * self.length:
            message = (
                f"its point at {_place(plan[aside.argmax()])} is {aside.max():.4g} to one side of "
                "the surface's traverse; are both on the same grid?"
            )
            raise CaseError(message, "misplaced")
        way = 1 if along[-1] >= along[0] else -1
        ordered = way * np.maximum.accumulate(way * along)
        if (back := np.abs(ordered - along)).max() > _SLIP * self.length:
            raise _out_of_order(plan[back.argmax()])
        # Finer digits than the survey has are noise, and would miss the points that a user types.
        typed = next((k for k in range(9) if np.array_equal(plan.round(k), plan)), 9)
        decimals = max(typed, 5 - round(np.log10(self.length)))
        return ordered.round(decimals) + 0.0, float(aside.max())


def misfit(plan: Floats, chainage: Floats) -> float:
    """How far a chainage is from any way through its points in plan; 0 if that is only scatter."""
    straight = np.hypot(*(plan - plan[0]).T)
    winding = np.append(0, np.hypot(*np.diff(plan, axis=0).T).cumsum())
    given = np.abs(chainage - chainage[0])
    miss = float(np.abs(given - np.clip(given, straight, winding)).max())
    return miss if miss > _MISFIT * straight.max() > 0 else 0.0


def _out_of_order(point: Floats) -> CaseError:
    return unreadable(
        f"the traverse doubles back at {_place(point)}; list its points in order along the section"
    )


def _place(point: Floats) -> str:
    return f"easting {point[0]:.12g}, northing {point[1]:.12g}"
