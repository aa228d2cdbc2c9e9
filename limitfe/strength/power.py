"""A power law: shear strength = coefficient (normal pressure + offset) ^ exponent."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.tables.materials import Material
from limitfe.strength.criterion import material_values
from limitfe.strength.curved import Curved, Tangent


class PowerLaw(Curved):
    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        tensile = material_values(soils, "tensile_strength", np.inf)[material]
        tip, size, power = (
            material_values(soils, key)[material] for key in ("offset", "coefficient", "exponent")
        )
        return cls(tensile, tip, size, power, cohesion, np.ones(material.shape))

    def _curve(self, x: Floats) -> Tangent:
        shear = self.coefficient * x**self.exponent
        return x, shear, self.exponent * shear / x

    def _log_x_at(self, slope: Floats) -> Floats:
        return np.log(self.exponent * self.coefficient / slope) / (1 - self.exponent)


CRITERION = PowerLaw
