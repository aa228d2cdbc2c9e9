"""A quantity that varies in space, such as pore pressure or cohesion."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.planar import Geometries
from limitfe.geometry.simplex import Mesh

_EDGE_ON = 1e-10  # a face whose projection is no thicker is seen edge on


@dataclass(frozen=True, eq=False)
class Pieces:
    """Polygons that divide a section's patches further. No mesh follows them."""

    outlines: Geometries
    patch: Ints  # (pieces,) of the section
    to_section: Floats | None = None  # in a [plan]: see `ModelBase.to_section`

    @cached_property
    def edges(self) -> tuple[Floats, Ints]:
        return planar.edges(self.outlines)

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.outlines)

    @cached_property
    def vertices(self) -> Floats:
        """Points (pieces, 4, 2) whose hull contains each piece: its corners, or its box's."""
        lines, owner = self.edges
        counts = np.bincount(owner, minlength=len(self.patch))
        corners = lines[(np.cumsum(counts) - counts)[:, None] + np.arange(4) % counts[:, None], 0]
        box = shapely.bounds(self.outlines)[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        return np.where(counts[:, None, None] > 4, box, corners)

    @cached_property
    def edge_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.edges[0]))

    def are_in(self, piece: Ints, patch: Ints) -> Bools:
        """Return whether pieces are in patches. A [plan]'s sectors repeat its section's."""
        return self.patch[piece] == patch % (self.patch.max() + 1)

    def in_section(self, patch: Ints, points: Floats) -> Floats:
        """Map points of the given patches to the section's coordinates (..., 2)."""
        if self.to_section is None:
            return points
        return affine(self.to_section[patch, :2], points[..., None, :])

    def touching(self, patch: Ints, points: Floats) -> tuple[Ints, Ints]:
        """Return each pair of a point (n, d) and a piece of its patch that it is in or on."""
        flat = shapely.points(self.in_section(patch, points))
        point, piece = self.tree.query(flat, "dwithin", planar.TOUCH / 2)
        same_patch = self.are_in(piece, patch[point])
        return point[same_patch], piece[same_patch]

    def project_mesh(self, mesh: Mesh) -> tuple[Mesh, Ints]:
        """Project a mesh on the section. Return triangles, and their corners' indices.

        The indices are into `mesh.corners`, flattened. Of a tetrahedron, the faces that are not
        seen edge on are taken: fields vary only in the section, so their extremes are on those.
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
    """A function that is affine on each of its pieces or, without pieces, on each patch."""

    coefficients: Floats  # (patches, d + 1), or (pieces, 3) in the section
    pieces: Pieces | None = None
    # Of a field that was sampled from a function. None of these is stored with a proof.
    error: float = 0.0  # the greatest deviation from that function
    tolerance: Floats | None = None  # (pieces,) the deviation that was allowed
    excess: float = 0.0  # the greatest ratio of the two, which is above 1 if the triangles ran out

    def __add__(self, other: "Field") -> "Field":
        assert other.pieces is self.pieces
        return replace(self, coefficients=self.coefficients + other.coefficients)

    def __rmul__(self, factor: float) -> "Field":
        return replace(self, coefficients=factor * self.coefficients)

    @property
    def by_patch(self) -> Floats:
        """The coefficients (patches, d + 1), in a model that is cut along every kink."""
        assert self.pieces is None
        return self.coefficients

    def affine_at(self, patch: Ints, points: Floats) -> Floats:
        """Return the affine function (..., d + 1) at points (..., d) of the given patches."""
        patch = np.broadcast_to(patch, points.shape[:-1])
        if self.pieces is None:
            return self.coefficients[patch]
        point, piece = self.pieces.touching(patch.ravel(), points.reshape(-1, points.shape[-1]))
        local = np.full((patch.size, 3), np.nan)
        local[point] = self.coefficients[piece]
        if (maps := self.pieces.to_section) is not None:
            local = np.einsum("ni,nid->nd", local, maps[patch.ravel()])
        return local.reshape(*patch.shape, local.shape[1])

    def at(self, patch: Ints, points: Floats) -> Floats:
        return affine(self.affine_at(patch, points), points)
