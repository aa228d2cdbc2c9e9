"""A tabulated Mohr envelope: the least of some Mohr-Coulomb lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.tables.materials import Material
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import Criterion, material_values
from limitfe.strength.lines import PressureRange, YieldLines


@dataclass(frozen=True)
class Tabulated(Criterion):
    cohesion: Floats  # (..., lines), laid out as in `YieldLines`
    tan_friction: Floats

    @classmethod
    def of(cls, soils: Sequence[Material], material: Ints, cohesion: Floats) -> Self:
        tables = [soil.straight_lines for soil in soils]
        count = max(map(len, tables))
        lines = np.array([table + table[:1] * (count - len(table)) for table in tables])[material]
        tensile = material_values(soils, "tensile_strength", np.inf)[material]
        return cls(tensile, lines[..., 0] + cohesion[..., None], lines[..., 1])

    def reduced(self, factor: float | Floats) -> Self:
        each = np.asarray(factor)[..., None]
        return type(self)(self.tensile / factor, self.cohesion / each, self.tan_friction / each)

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        """The sin(phi) and k of each line, written as R + p sin(phi) <= k."""
        cos = 1 / np.sqrt(1 + self.tan_friction**2)
        return self.tan_friction * cos, self.cohesion * cos

    def shear(self, centre: Floats) -> Floats:
        sin, limit = self._limits
        return np.min(limit - centre[..., None] * sin, axis=-1)

    @cached_property
    def apex(self) -> Floats:
        tan = self.tan_friction
        tips = np.divide(self.cohesion, tan, out=np.full(tan.shape, np.inf), where=tan > 0)
        return np.asarray(np.minimum(tips.min(axis=-1), self.tensile))

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        return YieldLines.of_soil(self.cohesion, self.tan_friction, self.tensile)

    def flow_error(self, rates: Circles) -> Floats:
        centre, radius = rates
        unwanted = np.where(np.isinf(self.apex), centre.clip(min=0), 0)
        return 2 * ((self._limits[0].min(axis=-1) * radius - centre).clip(min=0) + unwanted)

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        """Walk round the polygon of admissible (p, R) for as long as the power grows."""
        centre, radius = rates
        apex = np.where(np.isinf(self.apex), pressure, self.apex)
        sin = np.concatenate([self._limits[0], np.ones((*apex.shape, 1))], axis=-1)
        limit = np.concatenate([self._limits[1], self.tensile[..., None]], axis=-1)
        p = np.minimum(-pressure, apex)
        line = np.argmin(limit - p[..., None] * sin, axis=-1)[..., None]
        for _ in range(limits.ENVELOPE_POINTS + 1):
            line_sin, line_limit = (np.take_along_axis(v, line, axis=-1) for v in (sin, limit))
            rises = (centre > line_sin[..., 0] * radius) & (p < apex)
            if not rises.any():
                break
            meets = np.full(sin.shape, np.inf)
            np.divide(limit - line_limit, sin - line_sin, out=meets, where=sin > line_sin)
            p = np.where(rises, np.minimum(meets.min(axis=-1), apex), p)
            line = np.where(rises[..., None], meets.argmin(axis=-1)[..., None], line)
        return 2 * (p * centre + self.radius(p).clip(min=0) * radius)


CRITERION = Tabulated
