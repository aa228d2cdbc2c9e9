"""How a factor of safety divides a material's strength."""

import math
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.materials import Material


@dataclass(frozen=True)
class Reduction:
    is_reduced: bool = True
    davis: tuple[float, float] | None = None  # the tangents of the friction and dilation angles

    @classmethod
    def of(cls, soil: Material) -> "Reduction":
        if soil.dilation_angle is None or soil.dilation_angle == soil.friction_angle:
            return cls(soil.reduced is not False)
        friction, dilation = map(math.radians, (soil.friction_angle, soil.dilation_angle))
        return cls(soil.reduced is not False, (math.tan(friction), math.tan(dilation)))

    def divisor(self, factor: Floats) -> Floats:
        """It rises with the factor. Davis's reduction B takes both angles as they are mobilised."""
        factor = factor if self.is_reduced else np.ones(factor.shape)
        if self.davis is None:
            return factor
        friction, dilation = self.davis
        secants = np.hypot(factor, friction) * np.hypot(factor, dilation)
        return (secants - friction * dilation) / factor


PLAIN = Reduction()
