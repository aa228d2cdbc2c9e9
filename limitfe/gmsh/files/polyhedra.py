"""The flat polygons of a skin: all that is left of a mesh once its elements are forgotten."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.gmsh.files.boundary_mesh import Skin
from limitfe.gmsh.files.cells import clusters, same_nodes


@dataclass(frozen=True, eq=False)
class Polygons:
    rings: list[list[Floats]]  # of each polygon, closed, and the outer one first
    triangle: Ints  # (polygons,) one of the skin's triangles in each
    moved: float  # the furthest that any node of the skin is from its polygon's plane or edge

    @property
    def size(self) -> int:
        """The number of all their edges."""
        return sum(len(ring) - 1 for rings in self.rings for ring in rings)


def polygons_of(skin: Skin, tolerance: float) -> Polygons:
    """Join triangles that lie between the same bodies, with the same support, in one plane."""
    edges = skin.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    edge = same_nodes(edges)[1]
    order = np.argsort(edge, kind="stable")
    pairs = np.stack([order[:-1], order[1:]], axis=1)[np.diff(edge[order]) == 0]
    pairs = pairs[np.bincount(edge)[edge[pairs[:, 0]]] == 2]
    polygon, off_plane = _planes(skin, pairs // 3, tolerance)

    is_rim = np.ones(len(edges), dtype=bool)
    is_rim[pairs[polygon[pairs[:, 0] // 3] == polygon[pairs[:, 1] // 3]]] = False
    rim, owner = edges[is_rim], polygon.repeat(3)[is_rim]
    is_corner, off_line = _corners(skin.points, rim[same_nodes(rim)[0]], tolerance)
    rims = np.split(rim[np.argsort(owner, kind="stable")], np.cumsum(np.bincount(owner))[:-1])
    rings = [
        sorted((skin.points[ring] for ring in _rings(one, is_corner)), key=_area, reverse=True)
        for one in rims
    ]
    return Polygons(rings, np.unique(polygon, return_index=True)[1], max(off_plane, off_line))


def _planes(skin: Skin, pairs: Ints, tolerance: float) -> tuple[Ints, float]:
    """The polygon of each triangle, given `pairs` of neighbours."""
    labels, corners = np.column_stack([skin.sides, skin.mark]), skin.corners
    size = np.linalg.norm(skin.areas, axis=1)
    normals = skin.areas / size[:, None]
    # The smaller of two is measured from the plane of the larger, which is the better known.
    small, large = np.take_along_axis(pairs, np.argsort(size[pairs], axis=1), axis=1).T
    height = np.einsum("nkd,nd->nk", corners[small] - corners[large, :1], normals[large])
    joined = np.all(labels[small] == labels[large], axis=1)
    joined &= np.sum(normals[small] * normals[large], axis=1) > 0.999
    while True:
        joined &= np.abs(height).max(axis=1) <= tolerance
        polygon = clusters(len(labels), pairs[joined])
        total = np.column_stack([np.bincount(polygon, part) for part in skin.areas.T])
        normal = (total / np.linalg.norm(total, axis=1, keepdims=True).clip(min=1e-300))[polygon]
        anchor = corners[np.unique(polygon, return_index=True)[1][polygon], :1]
        off = np.abs(np.einsum("nkd,nd->nk", corners - anchor, normal)).max(axis=1)
        # Many slight bends may add up to a curve, of which only the truly flat parts are joined.
        curved = np.isin(polygon, polygon[off > 2 * tolerance])[small] & joined
        if not curved.any():
            return polygon, float(off.max())
        joined &= ~curved | (np.abs(height).max(axis=1) < np.abs(height[curved]).max() / 100)


def _corners(points: Floats, edges: Ints, tolerance: float) -> tuple[Bools, float]:
    """Which nodes are needed: all on the `edges` but those within a straight run of them."""
    ends = edges.ravel()
    is_corner = np.bincount(ends, minlength=len(points)) != 2
    order = np.argsort(ends, kind="stable")
    meeting = order[~is_corner[ends[order]]].reshape(-1, 2)  # the two ends at each other node
    node, beyond = ends[meeting[:, 0]], ends[meeting ^ 1]
    is_corner[node] = _off_line(points[node], points[beyond]) > tolerance
    # Again slight bends may add up, so each node is also measured from the ends of its run.
    run = clusters(len(edges), meeting[~is_corner[node]] // 2).repeat(2)
    stops = np.flatnonzero(is_corner[ends])
    limits = stops[np.argsort(run[stops], kind="stable")].reshape(-1, 2)
    chord = np.zeros((run.max() + 1, 2), dtype=np.intp)
    chord[run[limits[:, 0]]] = ends[limits]
    off = _off_line(points[ends], points[chord[run]])
    is_corner[ends[np.isin(run, run[off > tolerance])]] = True
    return is_corner, float(off[~is_corner[ends]].max(initial=0))


def _off_line(points: Floats, segments: Floats) -> Floats:
    """The distance of each point (n, 3) from its segment (n, 2, 3)."""
    span, offset = segments[:, 1] - segments[:, 0], points - segments[:, 0]
    along = np.sum(offset * span, axis=1) / np.sum(span**2, axis=1).clip(min=1e-300)
    return np.linalg.norm(offset - along.clip(0, 1)[:, None] * span, axis=1)


def _rings(rim: Ints, is_corner: Bools) -> list[list[int]]:
    """Chain a polygon's directed edges into simple rings, though a hole may touch the outline."""
    onward: dict[int, list[int]] = {}
    for start, end in rim.tolist():
        onward.setdefault(start, []).append(end)
    rings = []
    for start in onward:
        path, place = [start], {start: 0}
        while onward[path[-1]]:
            node = onward[path[-1]].pop()
            if node in place:
                ring, path = path[place[node] :], path[: place[node]]
                place = {one: index for index, one in enumerate(path)}
                kept = [one for one in ring if is_corner[one]]
                rings.append(kept + kept[:1])
            place[node] = len(path)
            path.append(node)
    return rings


def _area(ring: Floats) -> float:
    return float(np.linalg.norm(np.cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum(axis=0)))
