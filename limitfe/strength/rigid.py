"""Material that takes any stress, and so cannot deform."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.tables.materials import Material
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import UNLIMITED, PressureRange, YieldLines


@dataclass(frozen=True)
class Rigid(Criterion):
    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        return cls(np.full(material.shape, np.inf))

    def reduced(self, factor: float | Floats) -> Self:
        return self

    @property
    def is_reduced(self) -> Bools:
        return np.zeros(self.tensile.shape, dtype=bool)

    def shear(self, centre: Floats) -> Floats:
        return np.full(self.tensile.shape, UNLIMITED)

    @property
    def apex(self) -> Floats:
        return self.tensile

    def flow_error(self, rates: Circles) -> Floats:
        return 2 * (np.abs(rates[0]) + rates[1])

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        return pressure * self.flow_error(rates)

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        cohesion = self.unconfined[..., None]
        return YieldLines.of_soil(cohesion, 0 * cohesion, self.tensile)


CRITERION = Rigid
