"""The coordinates in which a model is solved."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, Points, as_points
from limitfe.geometry.drawing.drawing import TO_FILE, Drawing, Up


def upright(vectors: Floats, up: Up) -> Floats:
    """Rotate vectors (..., 3) from a file's axes to those in which y is up."""
    return vectors @ TO_FILE[up].T + 0.0


def format_upright(point: Floats, up: Up) -> str:
    """Format an upright point in the file's axes, for a message."""
    return f"({', '.join(f'{x:.7g}' for x in np.round(point @ TO_FILE[up], 9) + 0.0)})"


@dataclass(frozen=True)
class Frame:
    """Model coordinates: the drawing's lower left corner is 0 and its diagonal is 1.

    Here y is up, as it is in the drawing and in the points of `to_model` and `to_user`. Only
    `to_file`, `rotation` and the methods for messages know that a mesh file may have z up.
    """

    origin: Floats
    length: float
    up: Up = "y"
    plane: float = 0.0  # the z of a section

    @classmethod
    def around(cls, drawing: Drawing) -> "Frame":
        points = drawing.vertices()
        length = float(np.hypot.reduce(np.ptp(points, axis=0)))
        if length <= 1e-9 * np.abs(points).max() or length < 1e-12:
            message = "the section has no size: its points all but coincide"
            raise CaseError(message, "degenerate", points=as_points(points[0]))
        return cls(points.min(axis=0), length, drawing.up, drawing.plane)

    def in_space(self) -> "Frame":
        """Return the frame of the section extruded to either side of z = 0."""
        return Frame(np.append(self.origin, 0), self.length, self.up)

    def to_model(self, points: ArrayLike) -> Floats:
        # Rounding drops the noise of a shift or a change of units, so the mesh is the same too.
        return np.round((np.asarray(points, dtype=float) - self.origin) / self.length, 11)

    def to_user(self, points: ArrayLike) -> Floats:
        return np.asarray(points, dtype=float) * self.length + self.origin

    @property
    def rotation(self) -> Floats:
        """The matrix (3, 3) by which row vectors are multiplied to give the file's axes."""
        return TO_FILE[self.up]

    def to_file(self, points: ArrayLike) -> Floats:
        """Return model points, of a section or a solid, in the file's coordinates (..., 3)."""
        placed = self.to_user(points)
        if placed.shape[-1] == 2:
            placed = np.insert(placed, 2, self.plane, axis=-1)
        return placed @ self.rotation

    def locate(self, points: ArrayLike) -> Points:
        """Return model points (..., d) in the case's coordinates, for a diagnostic."""
        rows = np.reshape(np.asarray(points, dtype=float), (-1, len(self.origin)))
        placed = self.to_file(rows) if len(self.origin) == 3 else self.to_user(rows)
        return as_points(*placed)

    def format_point(self, point: ArrayLike) -> str:
        """Format a model point as the user would write it, for a message."""
        digits = max(0, 4 - math.floor(math.log10(self.length)))
        placed = self.to_file(point) if len(self.origin) == 3 else self.to_user(point)
        return f"({', '.join(f'{x:.12g}' for x in np.round(placed, digits) + 0.0)})"
