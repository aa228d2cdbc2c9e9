"""A field with a value at each node of a triangle mesh, and its contours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh


def zero_contour(corners: Floats, values: Floats) -> Floats:
    """The segments that part negative values (n, 3) of triangles (n, 3, 2) from the rest."""
    mixed = (values.min(axis=1) < 0) & (values.max(axis=1) >= 0)
    below = values[mixed] < 0
    lone = np.argmax(below != (below.sum(axis=1) == 2)[:, None], axis=1)
    order = (lone[:, None] + np.arange(3)) % 3
    corners = np.take_along_axis(corners[mixed], order[..., None], axis=1)
    values = np.take_along_axis(values[mixed], order, axis=1)
    share = (values[:, :1] / (values[:, :1] - values[:, 1:]))[..., None]
    lines = corners[:, :1] * (1 - share) + corners[:, 1:] * share
    return lines[np.ptp(lines, axis=1).max(axis=1) > 0]


@dataclass(frozen=True, eq=False)
class Nodal:
    mesh: Mesh
    values: Floats  # (nodes,)

    def at(self, points: Floats, inside: Floats | None = None) -> Floats:
        """Each point takes its value from the cell that holds its partner `inside`."""
        cell = self._locate(points if inside is None else inside)
        weights = self.mesh.barycentric(cell, points)
        return np.sum(weights * self.values[self.mesh.cells[cell]], axis=1)

    @cached_property
    def _finders(self) -> tuple[KDTree, Ints]:
        """Of the nearest cell; and the cell beyond each face."""
        mesh = self.mesh
        beyond = np.arange(len(mesh.cells)).repeat(3)
        beyond[mesh.interior_faces] = mesh.cell_of(mesh.interior_faces[:, ::-1])
        return KDTree(mesh.corners.mean(axis=1), balanced_tree=False), beyond

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.mesh.corners))

    def _locate(self, points: Floats) -> Ints:
        """As `Mesh.locate`, for a mesh that is large, and asked often."""
        middles, beyond = self._finders
        cell, lost = middles.query(points)[1], np.arange(len(points))
        for _ in range(12):
            weights = self.mesh.barycentric(cell[lost], points[lost])
            outside = weights.min(axis=1) < -1e-7
            if not len(lost := lost[outside]):
                return cell
            cell[lost] = beyond[3 * cell[lost] + weights[outside].argmin(axis=1)]
        point, nearest = self._tree.query_nearest(shapely.points(points[lost]), all_matches=False)
        cell[lost[point]] = nearest
        return cell

    def at_nodes_of(self, mesh: Mesh) -> Floats:
        """Each on its own side of any slit."""
        middles = np.empty(mesh.points.shape)
        middles[mesh.cells] = mesh.corners.mean(axis=1, keepdims=True)
        return self.at(mesh.points, mesh.points + 1e-3 * (middles - mesh.points))

    def differs_from(self, other: "Nodal") -> float:
        """The root mean square of the difference in what is above zero, where either is."""
        mesh = self.mesh
        own, others = self.values.clip(min=0), other.at_nodes_of(mesh).clip(min=0)
        weights = np.bincount(mesh.cells.ravel(), mesh.volumes.repeat(3)) * (own + others > 0)
        return float(np.sqrt(weights @ (own - others) ** 2 / weights.sum().clip(min=1e-300)))

    @property
    def gradients(self) -> Floats:
        """(cells, 2)"""
        return np.einsum("ck,ckd->cd", self.values[self.mesh.cells], self.mesh.gradients)

    @property
    def contour(self) -> Floats:
        return zero_contour(self.mesh.corners, self.values[self.mesh.cells])
