"""A Mohr envelope as the least of some straight lines: shear <= cohesion + pressure tan(phi)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Lines:
    """At some points. A point with fewer lines than the others repeats its first."""

    cohesion: Floats  # (..., lines)
    tan_friction: Floats  # (..., lines)
    tensile: Floats  # (...) infinite without a cut-off

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        count = max(part.cohesion.shape[-1] for part in parts)

        def padded(values: Floats) -> Floats:
            return np.hstack([values, values[:, :1].repeat(count - values.shape[1], axis=1)])

        return cls(
            np.concatenate([padded(part.cohesion) for part in parts]),
            np.concatenate([padded(part.tan_friction) for part in parts]),
            np.concatenate([part.tensile for part in parts]),
        )

    def __getitem__(self, where: Bools | Ints) -> "Lines":
        return Lines(self.cohesion[where], self.tan_friction[where], self.tensile[where])

    @property
    def count(self) -> Ints:
        """How many lines each point has."""
        return 1 + np.sum(self.tan_friction[..., 1:] != self.tan_friction[..., :1], axis=-1)

    def tangent(self, pressure: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The intercept and the slope of the line that governs at a normal pressure."""
        heights = self.cohesion + np.asarray(pressure)[..., None] * self.tan_friction
        line = heights.argmin(axis=-1)[..., None]
        pairs = self.cohesion, self.tan_friction
        intercept, slope = (np.take_along_axis(one, line, axis=-1)[..., 0] for one in pairs)
        return intercept, slope

    def shear(self, pressure: Floats) -> Floats:
        intercept, slope = self.tangent(pressure)
        return intercept + slope * pressure

    def scaled(self, unit: float, least_tension: float, ceiling: float) -> "Lines":
        """In a unit of stress, with no intercept above `ceiling` units.

        A cut-off is raised to a share, `least_tension`, of the shear strength at no pressure.
        """
        cohesion = np.minimum(self.cohesion / unit, ceiling)
        tensile = np.clip(self.tensile / unit, least_tension * cohesion.min(axis=-1), ceiling)
        return Lines(cohesion, self.tan_friction, np.where(np.isinf(self.tensile), np.inf, tensile))

    def through(self, intercept: Floats) -> "Lines":
        """With each point's lines moved, parallel, to one intercept."""
        return replace(self, cohesion=np.broadcast_to(intercept[..., None], self.cohesion.shape))
