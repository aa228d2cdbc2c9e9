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
from limitfe.studies.probability.inputs import FIELD_KEYS, RandomInput
from limitfe.studies.probability.sampling import RandomCase

# Strength rises with each, or stays, at every pressure; and nothing else depends on them.
_RISING = (*FIELD_KEYS, "tensile_strength", "intact_strength", "coefficient")
RankedSample = tuple[int, bool, list[float]]  # its number, whether it stands, and its rank


def can_rank(source: RandomCase) -> bool:
    """Check whether every input changes only strength, and in a way that can be ordered."""

    def rises(variable: RandomInput) -> bool:
        if variable.is_capacity:
            return True
        if variable.is_field or variable.path[0] != "materials" or len(variable.path) != 3:
            return False
        soil = source.case.soils[source.material_of(variable)]
        # Davis's reduction takes the more cohesion from a soil, the more friction it has.
        is_friction = variable.path[2] == "friction_angle" and soil.dilation_angle is None
        return is_friction or variable.path[2] in _RISING

    return all(map(rises, source.inputs))


def rank_of(source: RandomCase, case: Case, values: Floats) -> list[float] | None:
    """Return numbers that all reach another sample's only if the ground is at least as strong."""
    crust, rank = source.inherited.crust[1] if source.inherited.crust else 0.0, []
    for variable, value in zip(source.inputs, values.tolist(), strict=True):
        if variable.is_capacity:
            rank.append(value)
            continue
        soil, key = case.soils[source.material_of(variable)], variable.path[2]
        if key != "friction_angle":
            rank.append(value)
        elif tan := math.tan(math.radians(soil.friction_angle)):
            cohesions = soil.cohesion, soil.cohesion + crust, soil.cohesion_gradient
            rank += [tan, *(cohesion / tan for cohesion in cohesions)]
        else:
            return None
    return rank


@dataclass
class Ranking:
    """The ranks of the samples whose own models were certified."""

    numbers: Ints
    stands: Bools
    ranks: Floats  # (samples, any)

    @classmethod
    def of(cls, entries: Sequence[RankedSample]) -> "Ranking":
        numbers, stands, ranks = zip(*entries, strict=True) if entries else ((), (), ())
        return cls(np.array(numbers, int), np.array(stands, bool), np.array(ranks, float))

    def add(self, number: int, stands: bool, rank: list[float]) -> None:
        self.numbers, self.stands = np.append(self.numbers, number), np.append(self.stands, stands)
        self.ranks = np.vstack([self.ranks.reshape(-1, len(rank)), rank])

    def find_proof(self, rank: list[float]) -> tuple[int, bool] | None:
        """Return the number of the most similar sample whose proof serves, and if both stand."""
        target, signs = np.array(rank), np.where(self.stands, 1, -1)[:, None]
        margins = (target - self.ranks.reshape(-1, len(rank))) * signs
        serving = np.flatnonzero(np.all(margins >= 0, axis=1))
        if not len(serving):
            return None
        nearest = serving[(margins[serving] @ (1 / target.clip(min=1e-300))).argmin()]
        return int(self.numbers[nearest]), bool(self.stands[nearest])
