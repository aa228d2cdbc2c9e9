"""The coordinates in which a model is solved."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from limitfe.arrays import Floats
from limitfe.case.errors import CaseError
from limitfe.importers.drawing import Drawing


@dataclass(frozen=True)
class Frame:
    """Model coordinates: the drawing's lower left corner is 0 and its diagonal is 1."""

    origin: Floats
    length: float

    @classmethod
    def around(cls, drawing: Drawing) -> "Frame":
        points = drawing.vertices()
        length = float(np.hypot.reduce(np.ptp(points, axis=0)))
        if length <= 1e-9 * np.abs(points).max() or length < 1e-12:
            raise CaseError("the section has no size: its points all but coincide")
        return cls(points.min(axis=0), length)

    def to_model(self, points: ArrayLike) -> Floats:
        # Rounding drops the noise of a shift or a change of units, so the mesh is the same too.
        return np.round((np.asarray(points, dtype=float) - self.origin) / self.length, 11)

    def to_user(self, points: ArrayLike) -> Floats:
        return np.asarray(points, dtype=float) * self.length + self.origin

    def place(self, point: ArrayLike) -> str:
        """A model point as the user would write it, for a message."""
        digits = max(0, 4 - math.floor(math.log10(self.length)))
        return f"({', '.join(f'{x:.12g}' for x in np.round(self.to_user(point), digits) + 0.0)})"
