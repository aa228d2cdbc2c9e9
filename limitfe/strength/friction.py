"""The strength of one plane: bedding, a crack or a joint.

Its circles are not Mohr's. The centre is the normal traction, and the radius the size of the shear;
for strain they are half of the opening and half of the slip.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.tables.materials import Material
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import PressureRange, Role, YieldLines


@dataclass(frozen=True)
class Friction(Criterion):
    """Coulomb friction with a tension cut-off, on one plane."""

    cohesion: Floats
    tan_friction: Floats

    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        """Build the strength of the soils' bedding, with `cohesion` added to it."""
        pairs = [(b.cohesion, b.friction_angle) if (b := s.bedding) else (0, 0) for s in soils]
        bedding, angle = np.moveaxis(np.array(pairs, dtype=float)[material], -1, 0)
        return cls(np.full(material.shape, np.inf), bedding + cohesion, np.tan(np.radians(angle)))

    @classmethod
    def open(cls, shape: tuple[int, ...]) -> Self:
        """Build the strength of open cracks, which take normal pressure and nothing else."""
        return cls(*np.zeros((3, *shape)))

    def reduced(self, factor: float | Floats) -> Self:
        return type(self)(self.tensile / factor, self.cohesion / factor, self.tan_friction / factor)

    def shear(self, centre: Floats) -> Floats:
        return self.cohesion - centre * self.tan_friction

    def radius(self, centre: Floats) -> Floats:
        return np.where(centre > self.tensile, self.tensile - centre, self.shear(centre))

    @property
    def apex(self) -> Floats:
        tan = self.tan_friction
        tip = np.divide(self.cohesion, tan, out=np.full(tan.shape, np.inf), where=tan > 0)
        return np.asarray(np.minimum(tip, self.tensile))

    @property
    def is_fluid(self) -> Bools:
        return np.zeros(self.tensile.shape, dtype=bool)

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        role = np.full(self.tensile.shape, Role.PLANE)
        return YieldLines(
            self.cohesion[..., None], self.tan_friction[..., None], self.tensile, role
        )

    def flow_error(self, rates: Circles) -> Floats:
        opening, slip = rates
        unwanted = np.where(np.isinf(self.apex), opening.clip(min=0), 0)
        return 2 * ((self.tan_friction * slip - opening).clip(min=0) + unwanted)

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        opening, slip = rates
        apex = np.where(np.isinf(self.apex), pressure, self.apex)
        corners = (np.minimum(apex, -pressure), apex)
        return 2 * np.max([p * opening + self.shear(p).clip(min=0) * slip for p in corners], axis=0)


CRITERION = Friction
