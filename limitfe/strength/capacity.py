"""The limit on one of a member's forces, which is stored as if it were a shear stress."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import PressureRange, Role, YieldLines, is_unlimited


@dataclass(frozen=True)
class Capacity(Criterion):
    """A limit on the size of a force. One that `only_pulls` cannot be compressive."""

    size: Floats
    only_pulls: Bools

    def reduced(self, factor: float | Floats) -> Self:
        return replace(self, size=self.size / factor)

    def shear(self, centre: Floats) -> Floats:
        return self.size

    @property
    def apex(self) -> Floats:
        return self.tensile

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        size, role = self.size[..., None], np.where(self.only_pulls, Role.PULL, Role.FORCE)
        return YieldLines(size, 0 * size, self.tensile, role)

    def flow_error(self, rates: Circles) -> Floats:
        return 2 * rates[1] * is_unlimited(self.size)

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        return 2 * rates[1] * np.where(is_unlimited(self.size), pressure, self.size)
