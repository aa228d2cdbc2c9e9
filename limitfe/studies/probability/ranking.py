"""Settle a sample by the proof of another that differs from it only in strength.

If each yield surface of one soil lies within that of another, a stress field that was certified
for the weaker is within yield in the stronger, and a mechanism that was certified for the stronger
dissipates no more in the weaker. More friction alone does not make a soil stronger: it lowers the
apex c / tan(phi), and with it the strength in tension. So that apex is what is compared.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.schema import Case
from limitfe.studies.probability.inputs import FIELD_KEYS, Input
from limitfe.studies.probability.problem import Maker, Problem

# Strength rises with each, or stays, at every pressure; and nothing else depends on them.
_RISING = (*FIELD_KEYS, "tensile_strength", "intact_strength", "coefficient")


def can_rank(problem: Problem) -> bool:
    def rises(one: Input) -> bool:
        if one.is_capacity:
            return True
        if one.is_field or one.steps[0] != "materials" or len(one.steps) != 3:
            return False
        soil = problem.case.soils[problem.case.material_index(str(one.steps[1]))]
        # Davis's reduction takes the more cohesion from a soil, the more friction it has.
        is_friction = one.steps[2] == "friction_angle" and soil.dilation_angle is None
        return is_friction or one.steps[2] in _RISING

    return all(map(rises, problem.inputs))


def rank_of(maker: Maker, case: Case, values: Floats) -> list[float] | None:
    """Numbers that are all at least another sample's only if the ground is at least as strong."""
    problem = maker.problem
    crust, rank = problem.devices.crust[1] if problem.devices.crust else 0.0, []
    for one, value in zip(problem.inputs, values.tolist(), strict=True):
        if one.is_capacity:
            rank.append(value)
            continue
        soil, key = case.soils[maker.material(one)], one.steps[2]
        if key != "friction_angle":
            rank.append(value)
        elif tan := math.tan(math.radians(soil.friction_angle)):
            bonds = soil.cohesion, soil.cohesion + crust, soil.cohesion_gradient
            rank += [tan, *(bond / tan for bond in bonds)]
        else:
            return None
    return rank


@dataclass
class Ranking:
    """The samples whose own models were certified."""

    numbers: Ints
    stands: Bools
    ranks: Floats  # (samples, any)

    @classmethod
    def of(cls, entries: Sequence[tuple[int, bool, list[float]]]) -> "Ranking":
        numbers, stands, ranks = zip(*entries, strict=True) if entries else ((), (), ())
        return cls(np.array(numbers, int), np.array(stands, bool), np.array(ranks, float))

    def add(self, number: int, stands: bool, rank: list[float]) -> None:
        self.numbers, self.stands = np.append(self.numbers, number), np.append(self.stands, stands)
        self.ranks = np.vstack([self.ranks.reshape(-1, len(rank)), rank])

    def settling(self, rank: list[float]) -> tuple[int, bool] | None:
        """The number of the most similar sample whose proof serves, and whether both stand."""
        own = np.array(rank)
        margins = (own - self.ranks.reshape(-1, len(own))) * np.where(self.stands, 1, -1)[:, None]
        serving = np.flatnonzero(np.all(margins >= 0, axis=1))
        if not len(serving):
            return None
        nearest = serving[(margins[serving] @ (1 / own.clip(min=1e-300))).argmin()]
        return int(self.numbers[nearest]), bool(self.stands[nearest])
