"""Mohr-Coulomb: R + p sin(phi) <= c cos(phi). Tresca is the case phi = 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.tables.materials import Material
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import Criterion, material_values
from limitfe.strength.lines import PressureRange, YieldLines


@dataclass(frozen=True)
class MohrCoulomb(Criterion):
    cohesion: Floats
    tan_friction: Floats

    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        tensile = material_values(soils, "tensile_strength", np.inf)
        tan_friction = np.tan(np.radians(material_values(soils, "friction_angle")))
        return cls(tensile[material], cohesion, tan_friction[material])

    def reduced(self, factor: float | Floats) -> Self:
        return type(self)(self.tensile / factor, self.cohesion / factor, self.tan_friction / factor)

    @cached_property
    def cos(self) -> Floats:
        return 1 / np.sqrt(1 + self.tan_friction**2)

    @cached_property
    def sin(self) -> Floats:
        return self.tan_friction * self.cos

    @cached_property
    def apex(self) -> Floats:
        tan = self.tan_friction
        tip = np.divide(self.cohesion, tan, out=np.full(tan.shape, np.inf), where=tan > 0)
        return np.asarray(np.minimum(tip, self.tensile))

    def shear(self, centre: Floats) -> Floats:
        return self.cohesion * self.cos - centre * self.sin

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        return YieldLines.of_soil(
            self.cohesion[..., None], self.tan_friction[..., None], self.tensile
        )

    def flow_error(self, rates: Circles) -> Floats:
        centre, radius = rates
        unwanted = np.where(np.isinf(self.apex), centre.clip(min=0), 0)
        return 2 * ((self.sin * radius - centre).clip(min=0) + unwanted)

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        """Return the greatest power at the corners of the polygon of admissible (p, R)."""
        centre, radius = rates
        apex = np.where(np.isinf(self.apex), pressure, self.apex)
        cut_off = (self.tensile - self.cohesion * self.cos) / (1 - self.sin).clip(min=1e-300)
        cut_off = np.minimum(cut_off, apex)
        corners = (np.minimum(cut_off, -pressure), cut_off, apex)
        powers = [p * centre + self.radius(p).clip(min=0) * radius for p in corners]
        return 2 * np.max(powers, axis=0)


CRITERION = MohrCoulomb
