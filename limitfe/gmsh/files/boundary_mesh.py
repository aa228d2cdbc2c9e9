"""The triangles that enclose the materials of a 3D mesh, and the planar polygons they form."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.diagnostics import CaseError, as_points, unreadable
from limitfe.geometry.drawing.drawing import TO_FILE, Up
from limitfe.geometry.frame import format_upright
from limitfe.geometry.planar import components
from limitfe.geometry.simplex import equal_pairs
from limitfe.gmsh.files.mesh_file import ABSENT, stack_padded, unique_node_sets

# The faces of Gmsh's tetrahedron, pyramid, prism and hexahedron, by their numbers of corners.
# Each runs anticlockwise, seen from outside.
_FACES = {
    4: [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
    5: [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 2, 1], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


@dataclass(frozen=True, eq=False)
class BoundaryMesh:
    """The triangles on the outside of each *body*, which is a connected piece of one material."""

    points: Floats  # (n, 3)
    triangles: Ints  # (m, 3) anticlockwise, seen from the front
    sides: Ints  # (m, 2) the body behind each, and the one in front or ABSENT
    support: Ints  # (m,) the support that the file gives each, or ABSENT
    material: Ints  # (bodies,)
    warp: float  # the furthest that a corner of a four-sided face is off the plane of the others
    buried: Bools  # which of the file's named faces are inside the ground, and so have no effect

    @cached_property
    def corners(self) -> Floats:
        return self.points[self.triangles]

    @cached_property
    def areas(self) -> Floats:  # (m, 3) vectors, which point to the front
        return area_vectors(self.corners)


def area_vectors(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def segment_distances(points: Floats, segments: Floats) -> Floats:
    """Return the distances of points (..., 3) from segments (n, 2, 3), which are broadcast."""
    span, offset = segments[:, 1] - segments[:, 0], points - segments[:, 0]
    along = np.sum(offset * span, axis=-1) / np.sum(span**2, axis=1).clip(min=1e-300)
    return np.linalg.norm(offset - along.clip(0, 1)[..., None] * span, axis=-1)


def extract_boundary(
    points: Floats, cells: Ints, material: Ints, named: Ints, supports: Ints, up: Up
) -> BoundaryMesh:
    """Extract the boundary of `cells` (m, 8). The `named` faces (k, 4) have `supports`."""
    faces, cell = _element_faces(points, cells, up)
    first, facet = unique_node_sets(np.concatenate([faces, named]))
    facet, of_named = np.split(facet, [len(faces)])
    uses = np.bincount(facet, minlength=len(first))
    if np.any(uses[of_named] == 0):
        raise unreadable("a physical surface is not part of any volume")
    pairs = equal_pairs(facet)
    # Two elements lie on opposite sides of the face that they share, and so see it opposite ways.
    first_area, second_area = (area_vectors(points[faces[side, :3]]) for side in pairs.T)
    folded = (np.sum(first_area * second_area, axis=1) >= 0) | (uses[facet[pairs[:, 0]]] > 2)
    if folded.any():
        raise _bad_elements(points[faces[pairs[folded][0, 0], 0]], up)

    alike = material[cell[pairs[:, 0]]] == material[cell[pairs[:, 1]]]
    body = components(len(cells), cell[pairs[alike]])
    between = pairs[~alike]  # each is seen from its lower body, so that neighbours agree
    between = np.take_along_axis(between, np.argsort(body[cell[between]], axis=1), axis=1)
    outer = np.flatnonzero(uses[facet] == 1)
    kept = np.concatenate([outer, between[:, 0]])
    front = np.concatenate([np.full(len(outer), ABSENT), body[cell[between[:, 1]]]])
    support = np.full(len(first), ABSENT)
    buried = uses[of_named] > 1
    support[of_named[~buried]] = supports[~buried]

    sides = np.column_stack([body[cell[kept]], front])
    faces, support = faces[kept], support[facet[kept]]
    quads = np.flatnonzero(faces[:, 3] != ABSENT)
    source = np.concatenate([np.arange(len(faces)), quads])
    triangles = np.concatenate([faces[:, :3], faces[quads][:, [0, 2, 3]]])
    corners = points[faces[quads]]
    normals = area_vectors(corners)
    lift = np.sum((corners[:, 3] - corners[:, 0]) * normals, axis=1)
    warp = float(np.max(np.abs(lift) / np.linalg.norm(normals, axis=1), initial=0))
    of_body = material[np.unique(body, return_index=True)[1]]
    return BoundaryMesh(points, triangles, sides[source], support[source], of_body, warp, buried)


def _element_faces(points: Floats, cells: Ints, up: Up) -> tuple[Ints, Ints]:
    """Return every element's faces (n, 4), anticlockwise from outside, and their elements."""
    tables, owners, counts = [], [], np.sum(cells != ABSENT, axis=1)
    if odd := set(np.unique(counts).tolist()) - set(_FACES):
        raise unreadable(f"it has elements with {min(odd)} corners, which are of no known shape")
    for count, rings in _FACES.items():
        rows = np.flatnonzero(counts == count)
        nodes = cells[rows, :count]
        corners = points[nodes] - points[nodes[:, :1]]
        volume = sum(
            np.sum(corners[:, ring[0]] * area_vectors(corners[:, [ring[0], *edge]]), axis=1) / 3
            for ring in rings
            for edge in pairwise(ring[1:])
        )
        if np.any(flat := np.abs(volume) <= 1e-13 * np.abs(corners).max(axis=(1, 2)) ** 3):
            raise _bad_elements(points[nodes[flat][0]].mean(axis=0), up)
        inside_out = np.asarray(volume)[:, None] < 0  # other programs number either way round
        tables += [np.where(inside_out, nodes[:, ring[::-1]], nodes[:, ring]) for ring in rings]
        owners += [rows] * len(rings)
    return stack_padded(tables, 4), np.concatenate(owners)


def _bad_elements(point: Floats, up: Up) -> CaseError:
    message = f"the elements near {format_upright(point, up)} are flat or overlap each other"
    return CaseError(message, "overlap", points=as_points(point @ TO_FILE[up]))


@dataclass(frozen=True, eq=False)
class PlanarFaces:
    rings: list[list[Floats]]  # of each polygon, closed, and the outer one first
    triangle: Ints  # (polygons,) one of the boundary's triangles in each
    moved: float  # the furthest that any boundary node is from its polygon's plane or edge

    @property
    def size(self) -> int:
        return sum(len(ring) - 1 for rings in self.rings for ring in rings)


def merge_coplanar(boundary: BoundaryMesh, tolerance: float) -> PlanarFaces:
    """Join triangles that lie between the same bodies, with the same support, in one plane."""
    edges = boundary.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    edge = unique_node_sets(edges)[1]
    pairs = equal_pairs(edge)
    pairs = pairs[np.bincount(edge)[edge[pairs[:, 0]]] == 2]
    polygon, off_plane = _group_coplanar(boundary, pairs // 3, tolerance)

    on_outline = np.ones(len(edges), dtype=bool)
    on_outline[pairs[polygon[pairs[:, 0] // 3] == polygon[pairs[:, 1] // 3]]] = False
    outline, owner = edges[on_outline], polygon.repeat(3)[on_outline]
    distinct = outline[unique_node_sets(outline)[0]]
    is_corner, off_line = _find_corners(boundary.points, distinct, tolerance)
    parts = np.split(outline[np.argsort(owner, kind="stable")], np.cumsum(np.bincount(owner))[:-1])
    loops = [[boundary.points[ring] for ring in _chain_rings(part, is_corner)] for part in parts]
    rings = [sorted(loop, key=_ring_area, reverse=True) for loop in loops]
    return PlanarFaces(rings, np.unique(polygon, return_index=True)[1], max(off_plane, off_line))


def _group_coplanar(boundary: BoundaryMesh, pairs: Ints, tolerance: float) -> tuple[Ints, float]:
    """Return the polygon of each triangle, given `pairs` of neighbours, and the worst misfit."""
    labels, corners = np.column_stack([boundary.sides, boundary.support]), boundary.corners
    size = np.linalg.norm(boundary.areas, axis=1)
    normals = boundary.areas / size[:, None]
    # The smaller of two is measured from the plane of the larger, which is the better known.
    small, large = np.take_along_axis(pairs, np.argsort(size[pairs], axis=1), axis=1).T
    height = np.einsum("nkd,nd->nk", corners[small] - corners[large, :1], normals[large])
    joined = np.all(labels[small] == labels[large], axis=1)
    joined &= np.sum(normals[small] * normals[large], axis=1) > 0.999
    while True:
        joined &= np.abs(height).max(axis=1) <= tolerance
        polygon = components(len(labels), pairs[joined])
        total = np.column_stack([np.bincount(polygon, part) for part in boundary.areas.T])
        normal = (total / np.linalg.norm(total, axis=1, keepdims=True).clip(min=1e-300))[polygon]
        anchor = corners[np.unique(polygon, return_index=True)[1][polygon], :1]
        off = np.abs(np.einsum("nkd,nd->nk", corners - anchor, normal)).max(axis=1)
        # Many slight bends may add up to a curve, of which only the truly flat parts are joined.
        curved = np.isin(polygon, polygon[off > 2 * tolerance])[small] & joined
        if not curved.any():
            return polygon, float(off.max())
        joined &= ~curved | (np.abs(height).max(axis=1) < np.abs(height[curved]).max() / 100)


def _find_corners(points: Floats, edges: Ints, tolerance: float) -> tuple[Bools, float]:
    """Return which nodes of the `edges` are not within a straight run, and the worst misfit."""
    ends = edges.ravel()
    is_corner = np.bincount(ends, minlength=len(points)) != 2
    order = np.argsort(ends, kind="stable")
    end_pairs = order[~is_corner[ends[order]]].reshape(-1, 2)  # the two ends at each other node
    node, beyond = ends[end_pairs[:, 0]], ends[end_pairs ^ 1]
    is_corner[node] = segment_distances(points[node], points[beyond]) > tolerance
    # Again slight bends may add up, so each node is also measured from the ends of its run.
    run = components(len(edges), end_pairs[~is_corner[node]] // 2).repeat(2)
    stops = np.flatnonzero(is_corner[ends])
    limits = stops[np.argsort(run[stops], kind="stable")].reshape(-1, 2)
    chord = np.zeros((run.max() + 1, 2), dtype=np.intp)
    chord[run[limits[:, 0]]] = ends[limits]
    off = segment_distances(points[ends], points[chord[run]])
    is_corner[ends[np.isin(run, run[off > tolerance])]] = True
    return is_corner, float(off[~is_corner[ends]].max(initial=0))


def _chain_rings(outline: Ints, is_corner: Bools) -> list[list[int]]:
    """Chain a polygon's directed edges into simple rings, though a hole may touch the outline."""
    onward: dict[int, list[int]] = {}
    for start, end in outline.tolist():
        onward.setdefault(start, []).append(end)
    rings = []
    for start in onward:
        path, position = [start], {start: 0}
        while onward[path[-1]]:
            node = onward[path[-1]].pop()
            if node in position:
                ring, path = path[position[node] :], path[: position[node]]
                position = {vertex: index for index, vertex in enumerate(path)}
                kept = [vertex for vertex in ring if is_corner[vertex]]
                rings.append(kept + kept[:1])
            position[node] = len(path)
            path.append(node)
    return rings


def _ring_area(ring: Floats) -> float:
    return float(np.linalg.norm(np.cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum(axis=0)))
