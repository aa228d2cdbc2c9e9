"""A field with a value at each node of a triangle mesh, and its contours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.arrays import Floats, Ints
from limitfe.geometry import planar, water_table
from limitfe.geometry.simplex import Mesh

CONTOUR_TOLERANCE = 0.008  # of the height: how far a simplified contour may stray


def zero_contour(corners: Floats, values: Floats) -> Floats:
    """Return the segments on which values (n, 3), linear in triangles (n, 3, 2), change sign."""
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
class NodalField:
    """A piecewise-linear field on a triangle mesh."""

    mesh: Mesh
    values: Floats  # (nodes,)

    def at(self, points: Floats, inside: Floats | None = None) -> Floats:
        """Evaluate at points, each in the cell that holds its counterpart in `inside`."""
        cell = self._locate(points if inside is None else inside)
        weights = self.mesh.barycentric(cell, points)
        return np.sum(weights * self.values[self.mesh.cells[cell]], axis=1)

    @cached_property
    def _search_data(self) -> tuple[KDTree, Ints]:
        """A tree of the cells' centroids, and the cell beyond each face."""
        mesh = self.mesh
        beyond = np.arange(len(mesh.cells)).repeat(3)
        beyond[mesh.interior_faces] = mesh.cell_of(mesh.interior_faces[:, ::-1])
        return KDTree(mesh.corners.mean(axis=1), balanced_tree=False), beyond

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.mesh.corners))

    def _locate(self, points: Floats) -> Ints:
        """Find each point's cell by walking from the nearest one, which is fast in a large mesh."""
        middles, beyond = self._search_data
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
        """Evaluate at another mesh's nodes, each on its own side of any slit."""
        middles = np.empty(mesh.points.shape)
        middles[mesh.cells] = mesh.corners.mean(axis=1, keepdims=True)
        return self.at(mesh.points, mesh.points + 1e-3 * (middles - mesh.points))

    def differs_from(self, other: "NodalField") -> float:
        """Return the root mean square difference of the positive parts, where either has one."""
        mesh = self.mesh
        first, second = self.values.clip(min=0), other.at_nodes_of(mesh).clip(min=0)
        weights = np.bincount(mesh.cells.ravel(), mesh.volumes.repeat(3)) * (first + second > 0)
        return float(np.sqrt(weights @ (first - second) ** 2 / weights.sum().clip(min=1e-300)))

    @property
    def gradients(self) -> Floats:
        """The gradient (cells, 2) in each cell."""
        return np.einsum("ck,ckd->cd", self.values[self.mesh.cells], self.mesh.gradients)

    @property
    def contour(self) -> Floats:
        return zero_contour(self.mesh.corners, self.values[self.mesh.cells])


def simplify_contour(contour: Floats, edges: Floats, ground: shapely.Geometry) -> Floats:
    """Simplify a contour, so that it meets the edges cleanly and never runs beside one."""
    near = CONTOUR_TOLERANCE * np.ptp(edges[:, :, 1])
    lines = shapely.line_merge(shapely.multilinestrings(contour.round(12)))
    clear = ground.difference(shapely.multilinestrings(edges).buffer(near, quad_segs=2))
    segments, inside = [np.empty((0, 2, 2))], ground.buffer(planar.TOUCH / 10)
    for part in shapely.get_parts(shapely.line_merge(lines.intersection(clear))):
        if part.length > 2 * near:
            path = shapely.get_coordinates(part.simplify(near / 2))
            snapped, vertices = planar.project(edges, path[[0, -1]]), edges[:, 0]
            distance = np.linalg.norm(snapped[:, None] - vertices, axis=2)
            at_vertex = distance.min(axis=1, keepdims=True) < 2 * near
            if not part.is_closed:
                path[[0, -1]] = np.where(at_vertex, vertices[distance.argmin(axis=1)], snapped)
            segments.append(water_table.clip(planar.segments(path), inside))
    return np.concatenate(segments)
