"""A second strength model, to show that one file is all that it takes: friction with a cap."""

from dataclasses import dataclass

import numpy as np

from limitfe.strength.lines import YieldLines
from limitfe.strength.mohr_coulomb import MohrCoulomb

CAP = 45.0


@dataclass(frozen=True)
class Capped(MohrCoulomb):
    cap: np.ndarray

    @classmethod
    def of(cls, soils, material, cohesion):
        plain = MohrCoulomb.of(soils, material, cohesion)
        return cls(plain.tensile, plain.cohesion, plain.tan_friction, np.full(cohesion.shape, CAP))

    def reduced(self, factor):
        return Capped(
            *(v / factor for v in (self.tensile, self.cohesion, self.tan_friction, self.cap))
        )

    def shear(self, centre):
        return np.minimum(super().shear(centre), self.cap)

    def flow_error(self, rates):
        return 2 * (-rates[0]).clip(min=0)

    def dissipation(self, rates, pressure):
        knee = (self.cohesion * self.cos - self.cap) / self.sin
        corners = (np.minimum(knee, -pressure), knee, self.apex)
        return 2 * np.max([p * rates[0] + self.radius(p) * rates[1] for p in corners], axis=0)

    def lines(self, inner, near):
        cohesion = np.stack([self.cohesion, self.cap], axis=-1)
        friction = np.stack([self.tan_friction, 0 * self.cap], axis=-1)
        return YieldLines.of_soil(cohesion, friction, self.tensile)


CRITERION = Capped
