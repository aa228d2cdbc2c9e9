"""A mesh of simplices of any dimension, with its topology and geometry derived on demand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints


def unique_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows of a table of indices, and each row's place among them."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = np.any(rows[order[1:]] != rows[order[:-1]], axis=1)
    place = np.empty(len(rows), dtype=np.intp)
    place[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], place


@dataclass(frozen=True, eq=False)
class Mesh:
    """Simplices of dimension k in d-space, with k <= d.

    Each cell lists its vertices in rising order, so two cells see a shared facet's vertices in
    the same order. A *face* is a facet as one cell sees it: face (k + 1) * cell + i lies opposite
    the cell's vertex i.
    """

    points: Floats  # (n, d)
    cells: Ints  # (m, k + 1)
    patch: Ints  # (m,) the patch of the section that holds each cell

    @property
    def dimension(self) -> int:
        return int(self.cells.shape[1]) - 1

    @cached_property
    def corners(self) -> Floats:
        """(m, k + 1, d)"""
        return self.points[self.cells]

    @cached_property
    def _frames(self) -> tuple[Floats, Floats]:
        spans = self.corners[:, 1:] - self.corners[:, :1]
        return np.linalg.qr(spans.transpose(0, 2, 1))

    @cached_property
    def volumes(self) -> Floats:
        """(m,)"""
        heights = np.diagonal(self._frames[1], axis1=1, axis2=2)
        return np.abs(heights.prod(axis=1)) / math.factorial(self.dimension)

    @cached_property
    def gradients(self) -> Floats:
        """(m, k + 1, d) gradients of the barycentric coordinates."""
        basis, triangle = self._frames
        rest = np.linalg.solve(triangle, basis.transpose(0, 2, 1))
        return np.concatenate([-rest.sum(axis=1, keepdims=True), rest], axis=1)

    @cached_property
    def face_vertices(self) -> Ints:
        """(faces, k)"""
        return self.cells[:, self._faces].reshape(-1, self.dimension)

    @cached_property
    def face_corners(self) -> Floats:
        """(faces, k, d)"""
        return self.corners[:, self._faces].reshape(-1, self.dimension, self.points.shape[1])

    @property
    def _faces(self) -> list[list[int]]:
        vertices = range(self.dimension + 1)
        return [[j for j in vertices if j != i] for i in vertices]

    @cached_property
    def face_heights(self) -> Floats:
        """(faces,) distance to the opposite vertex."""
        return 1 / np.linalg.norm(self.gradients, axis=2).ravel()

    @cached_property
    def face_normals(self) -> Floats:
        """(faces, d) outward unit normals."""
        return -self.gradients.reshape(-1, self.points.shape[1]) * self.face_heights[:, None]

    @cached_property
    def face_areas(self) -> Floats:
        """(faces,)"""
        return self.dimension * np.repeat(self.volumes, self.dimension + 1) / self.face_heights

    def cell_of(self, faces: Ints) -> Ints:
        return faces // (self.dimension + 1)

    @cached_property
    def face_facets(self) -> Ints:
        """(faces,) a number for each facet, the same from both of its sides."""
        return unique_rows(self.face_vertices)[1]

    @cached_property
    def interior_faces(self) -> Ints:
        """(facets, 2) the two faces of each interior facet."""
        order = np.argsort(self.face_facets, kind="stable")
        pairs = np.stack([order[:-1], order[1:]], axis=1)
        return pairs[self.face_facets[pairs[:, 0]] == self.face_facets[pairs[:, 1]]]

    @cached_property
    def boundary_faces(self) -> Ints:
        return np.flatnonzero(np.bincount(self.face_facets)[self.face_facets] == 1)

    def is_one_of(self, points: Floats) -> Bools:
        """(nodes,) which nodes are at any of the given points."""
        return np.asarray(KDTree(points).query(self.points, distance_upper_bound=1e-12)[0] < 1)

    def skin(self, faces: Ints) -> "Mesh":
        """Some faces, as a mesh of one dimension less."""
        return Mesh(self.points, self.face_vertices[faces], self.patch[self.cell_of(faces)])
