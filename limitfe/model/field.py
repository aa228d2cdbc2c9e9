"""A datum that varies in space, such as pore pressure or cohesion."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.planar import Geometries


@dataclass(frozen=True, eq=False)
class Pieces:
    """Polygons that divide a section's patches further. No mesh follows them."""

    outlines: Geometries
    patch: Ints  # (pieces,)

    @cached_property
    def edges(self) -> tuple[Floats, Ints]:
        return planar.edges(self.outlines)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)

    def touching(self, patch: Ints, points: Floats) -> tuple[Ints, Ints]:
        """Each pair of a point (n, 2) and a piece of its own patch that it is in or on."""
        point, piece = self.tree.query(shapely.points(points), "dwithin", planar.TOUCH / 2)
        own = self.patch[piece] == patch[point]
        return point[own], piece[own]


@dataclass(frozen=True, eq=False)
class Field:
    """Affine on each of its pieces. Without pieces of its own, it is affine on each patch."""

    coefficients: Floats  # (pieces, d + 1)
    pieces: Pieces | None = None

    def __add__(self, other: "Field") -> "Field":
        assert other.pieces is self.pieces
        return replace(self, coefficients=self.coefficients + other.coefficients)

    def __rmul__(self, factor: float) -> "Field":
        return replace(self, coefficients=factor * self.coefficients)

    @property
    def by_patch(self) -> Floats:
        """(patches, d + 1) for a model that is cut along all of its fields' kinks."""
        assert self.pieces is None
        return self.coefficients

    def around(self, patch: Ints, points: Floats) -> Floats:
        """(..., d + 1) the affine function at points (..., d) that lie in the given patches."""
        patch = np.broadcast_to(patch, points.shape[:-1])
        if self.pieces is None:
            return self.coefficients[patch]
        point, piece = self.pieces.touching(patch.ravel(), points.reshape(-1, 2))
        found = np.full((patch.size, 3), np.nan)
        found[point] = self.coefficients[piece]
        return found.reshape(*patch.shape, 3)

    def at(self, patch: Ints, points: Floats) -> Floats:
        return affine(self.around(patch, points), points)
