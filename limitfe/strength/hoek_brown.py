"""Hoek-Brown, as its Mohr envelope (Balmer 1952).

With x the least principal pressure measured from the tip, the greatest is more by
coefficient x ^ exponent, and k is the derivative of the greatest with respect to the least.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.tables.materials import Material
from limitfe.strength.criterion import material_values
from limitfe.strength.curved import Curved, Tangent


class HoekBrown(Curved):
    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        mb, s, a = np.array([soil.hoek_brown for soil in soils]).T
        intact = material_values(soils, "intact_strength")
        tensile = material_values(soils, "tensile_strength", np.inf)
        tip, size = s * intact / mb, intact * (mb / intact) ** a
        whole = np.ones(material.shape)
        return cls(tensile[material], tip[material], size[material], a[material], cohesion, whole)

    def _curve(self, x: Floats) -> Tangent:
        difference = self.coefficient * x**self.exponent
        gain = self.exponent * difference / x  # k - 1
        part, root = difference / (gain + 2), np.sqrt(gain + 1)
        return x + part, part * root, gain / (2 * root)

    def _log_x_at(self, slope: Floats) -> Floats:
        gain = 2 * slope * (slope + np.hypot(1, slope))
        return np.log(self.exponent * self.coefficient / gain) / (1 - self.exponent)


CRITERION = HoekBrown
