"""A mesh of simplices of any dimension: its topology and geometry."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.planar import representatives


def first_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Return the index of each distinct row's first use, and each row's number among those."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = np.any(rows[order[1:]] != rows[order[:-1]], axis=1)
    inverse = np.empty(len(rows), dtype=np.intp)
    inverse[order] = np.cumsum(is_new) - 1
    return order[is_new], inverse


def unique_rows(rows: Ints) -> tuple[Ints, Ints]:
    first, inverse = first_rows(rows)
    return rows[first], inverse


def equal_pairs(labels: Ints) -> Ints:
    """Return pairs (n, 2) of items with the same label, such as the two faces of a facet."""
    order = np.argsort(labels, kind="stable")
    return np.stack([order[:-1], order[1:]], axis=1)[np.diff(labels[order]) == 0]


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
    def corners(self) -> Floats:  # (m, k + 1, d)
        return self.points[self.cells]

    @cached_property
    def _qr(self) -> tuple[Floats, Floats]:
        spans = self.corners[:, 1:] - self.corners[:, :1]
        return np.linalg.qr(spans.transpose(0, 2, 1))

    @cached_property
    def volumes(self) -> Floats:  # (m,)
        heights = np.diagonal(self._qr[1], axis1=1, axis2=2)
        return np.abs(heights.prod(axis=1)) / math.factorial(self.dimension)

    @cached_property
    def gradients(self) -> Floats:
        """The gradients (m, k + 1, d) of the barycentric coordinates."""
        basis, triangle = self._qr
        rest = np.linalg.solve(triangle, basis.transpose(0, 2, 1))
        return np.concatenate([-rest.sum(axis=1, keepdims=True), rest], axis=1)

    @cached_property
    def face_vertices(self) -> Ints:  # (faces, k)
        return self.cells[:, self._local_faces].reshape(-1, self.dimension)

    @cached_property
    def face_corners(self) -> Floats:  # (faces, k, d)
        return self.corners[:, self._local_faces].reshape(-1, self.dimension, self.points.shape[1])

    @property
    def _local_faces(self) -> list[list[int]]:
        count = self.dimension + 1
        return [[j for j in range(count) if j != i] for i in range(count)]

    @cached_property
    def face_heights(self) -> Floats:
        """The distance (faces,) from each face to the opposite vertex."""
        return 1 / np.linalg.norm(self.gradients, axis=2).ravel()

    @cached_property
    def face_normals(self) -> Floats:
        """Outward unit normals (faces, d)."""
        return -self.gradients.reshape(-1, self.points.shape[1]) * self.face_heights[:, None]

    @cached_property
    def face_areas(self) -> Floats:  # (faces,)
        return self.dimension * np.repeat(self.volumes, self.dimension + 1) / self.face_heights

    def cell_of(self, faces: Ints) -> Ints:
        return faces // (self.dimension + 1)

    @cached_property
    def face_facets(self) -> Ints:
        """The number (faces,) of each face's facet, the same from both of its sides."""
        return first_rows(self.face_vertices)[1]

    @cached_property
    def interior_faces(self) -> Ints:
        """The two faces (facets, 2) of each interior facet."""
        return equal_pairs(self.face_facets)

    @cached_property
    def boundary_faces(self) -> Ints:
        return np.flatnonzero(np.bincount(self.face_facets)[self.face_facets] == 1)

    @cached_property
    def outline_faces(self) -> Ints:
        """The faces that enclose the patches: both sides of a facet between two, and the rest."""
        first, second = self.patch[self.cell_of(self.interior_faces)].T
        return np.concatenate([self.interior_faces[first != second].ravel(), self.boundary_faces])

    @cached_property
    def face_middles(self) -> Floats:  # (faces, d)
        return self.points[self.face_vertices].mean(axis=1)

    def is_one_of(self, points: Floats) -> Bools:
        """Return which nodes are at any of the given points."""
        return np.asarray(KDTree(points).query(self.points, distance_upper_bound=1e-12)[0] < 1)

    def barycentric(self, cells: Ints, points: Floats) -> Floats:
        """Return the barycentric coordinates (..., k + 1) of points (..., d) in their cells."""
        offsets = points - self.corners[cells, 0]
        first = np.eye(self.dimension + 1)[0]
        return np.einsum("...kd,...d->...k", self.gradients[cells], offsets) + first

    def locate(self, points: Floats) -> Ints:
        """Return the cell that contains each point, or a near one for a point outside."""
        middles = self.corners.mean(axis=1)
        cell = KDTree(middles).query(points)[1]
        neighbour = np.arange(len(self.cells)).repeat(self.dimension + 1)
        neighbour[self.interior_faces] = self.cell_of(self.interior_faces[:, ::-1])
        pending = np.arange(len(points))
        for _ in range(20):  # walk towards each point, which nearly always finds it
            weights = self.barycentric(cell[pending], points[pending])
            outside = weights.min(axis=1) < -1e-9
            pending, exits = pending[outside], weights[outside].argmin(axis=1)
            cell[pending] = neighbour[cell[pending] * (self.dimension + 1) + exits]
        at_origin = self.barycentric(np.arange(len(self.cells)), 0 * middles)
        for chunk in np.array_split(pending, 1 + len(pending) * len(self.cells) // 10**6):
            weights = self.gradients @ points[chunk].T + at_origin[..., None]
            cell[chunk] = weights.min(axis=1).argmax(axis=0)
        return cell

    def cells_around(self, points: Floats, rings: int) -> Bools:
        """Return which cells contain any of the points, or are within `rings` of such a cell."""
        is_near = np.zeros(len(self.cells), dtype=bool)
        is_near[self.locate(points)] = True
        for _ in range(rings):
            is_near[np.isin(self.cells, self.cells[is_near]).any(axis=1)] = True
        return is_near

    def joined_to(self, cells: Bools, faces: Ints) -> Bools:
        """Return which of the `cells` are connected, through one another, to the `faces`."""
        pairs = self.cell_of(self.interior_faces)
        group = representatives(len(cells), pairs[cells[pairs].all(axis=1)])
        return cells & np.isin(group, group[self.cell_of(faces)])

    def face_mesh(self, faces: Ints) -> "Mesh":
        """Return some faces as a mesh of one dimension less."""
        return Mesh(self.points, self.face_vertices[faces], self.patch[self.cell_of(faces)])
