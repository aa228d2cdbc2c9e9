"""A datum that varies in space, such as pore pressure or cohesion."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.planar import Geometries
from limitfe.geometry.simplex import Mesh

_EDGE_ON = 1e-10  # a face whose shadow is no thicker has none


@dataclass(frozen=True, eq=False)
class Pieces:
    """Polygons that divide a section's patches further. No mesh follows them."""

    outlines: Geometries
    patch: Ints  # (pieces,) of the section
    to_section: Floats | None = None  # in a [plan]: see `Model`

    @cached_property
    def edges(self) -> tuple[Floats, Ints]:
        return planar.edges(self.outlines)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)

    @cached_property
    def vertices(self) -> Floats:
        """(pieces, 4, 2) points whose hull holds each: its corners, or else those of its box."""
        lines, owner = self.edges
        counts = np.bincount(owner, minlength=len(self.patch))
        own = lines[(np.cumsum(counts) - counts)[:, None] + np.arange(4) % counts[:, None], 0]
        box = shapely.bounds(self.outlines)[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        return np.where(counts[:, None, None] > 4, box, own)

    @cached_property
    def edge_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.edges[0]))

    def are_in(self, piece: Ints, patch: Ints) -> Bools:
        """A [plan]'s sectors repeat the patches of its section."""
        return self.patch[piece] == patch % (self.patch.max() + 1)

    def in_section(self, patch: Ints, points: Floats) -> Floats:
        """(..., 2) where points of some patches are in the section."""
        if self.to_section is None:
            return points
        return affine(self.to_section[patch, :2], points[..., None, :])

    def touching(self, patch: Ints, points: Floats) -> tuple[Ints, Ints]:
        """Each pair of a point (n, d) and a piece of its own patch that it is in or on."""
        flat = shapely.points(self.in_section(patch, points))
        point, piece = self.tree.query(flat, "dwithin", planar.TOUCH / 2)
        own = self.are_in(piece, patch[point])
        return point[own], piece[own]

    def shadows(self, mesh: Mesh) -> tuple[Mesh, Ints]:
        """Triangles in the section, and which of `mesh.corners`, end to end, each of theirs is.

        They are a plane mesh's cells, or the faces of tetrahedra that are not seen edge on. The
        data vary only in the section, so in a tetrahedron their extremes are on such a face.
        """
        count = mesh.dimension + 1
        flat = self.in_section(mesh.patch[:, None], mesh.corners).reshape(-1, 2)
        local = np.array(list(itertools.combinations(range(count), 3)))
        corner = (count * np.arange(len(mesh.cells))[:, None, None] + local).reshape(-1, 3)
        if count > 3:
            sides = np.diff(flat[corner[:, [0, 1, 2, 0]]] @ [1, 1j], axis=1)
            area = np.abs(np.imag(sides[:, 0] * sides[:, 1].conj()))
            corner = corner[area > _EDGE_ON * np.abs(sides).max(axis=1)]
        return Mesh(flat, corner, mesh.patch[corner[:, 0] // count]), corner


@dataclass(frozen=True, eq=False)
class Field:
    """Affine on each of its pieces. Without pieces of its own, it is affine on each patch."""

    coefficients: Floats  # (patches, d + 1), or (pieces, 3) in the section
    pieces: Pieces | None = None
    # Of a field that was sampled from a function. None of these is stored with a proof.
    error: float = 0.0  # how far it strays from that
    tolerance: Floats | None = None  # (pieces,) how far it was meant to
    excess: float = 0.0  # the greatest ratio of the two, which is above 1 if the triangles ran out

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
        point, piece = self.pieces.touching(patch.ravel(), points.reshape(-1, points.shape[-1]))
        found = np.full((patch.size, 3), np.nan)
        found[point] = self.coefficients[piece]
        if (maps := self.pieces.to_section) is not None:
            found = np.einsum("ni,nid->nd", found, maps[patch.ravel()])
        return found.reshape(*patch.shape, found.shape[1])

    def at(self, patch: Ints, points: Floats) -> Floats:
        return affine(self.around(patch, points), points)
