"""The triangles that enclose the materials of a 3D mesh, whatever the shape of its elements."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.diagnostics import CaseError, as_points, unreadable
from limitfe.geometry.drawing.axes import TO_FILE, Up, written
from limitfe.gmsh.files.cells import ABSENT, clusters, padded, same_nodes

# The faces of Gmsh's tetrahedron, pyramid, prism and hexahedron, by their numbers of corners.
# Each runs anticlockwise, seen from outside.
_FACES = {
    4: [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
    5: [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 2, 1], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


@dataclass(frozen=True, eq=False)
class Skin:
    """A *body* is a connected piece of one material."""

    points: Floats  # (n, 3)
    triangles: Ints  # (m, 3) anticlockwise, seen from the front
    sides: Ints  # (m, 2) the body behind each, and the one in front or ABSENT
    mark: Ints  # (m,) the support that the file gives each, or ABSENT
    material: Ints  # (bodies,)
    warp: float  # the furthest that a corner of a four-sided face is off the plane of the others
    buried: Bools  # which of the faces that the file names are inside the ground, and so unmarked

    @cached_property
    def corners(self) -> Floats:
        return self.points[self.triangles]

    @cached_property
    def areas(self) -> Floats:
        """(m, 3) as vectors, towards the front."""
        return _areas(self.corners)

    @cached_property
    def volumes(self) -> Floats:
        """(bodies,) by the divergence theorem."""
        cones = np.sum((self.corners[:, 0] - self.corners[0, 0]) * self.areas, axis=1) / 3
        sums = np.bincount(self.sides.ravel() + 1, np.outer(cones, [1, -1]).ravel())
        return np.asarray(sums[1:], dtype=float)


def _areas(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def skin_of(points: Floats, cells: Ints, material: Ints, named: Ints, marks: Ints, up: Up) -> Skin:
    """`cells` (m, 8) and the `named` faces (k, 4), which have `marks`, are padded tables."""
    faces, cell = _faces(points, cells, up)
    first, facet = same_nodes(np.concatenate([faces, named]))
    facet, of_named = np.split(facet, [len(faces)])
    uses = np.bincount(facet, minlength=len(first))
    if np.any(uses[of_named] == 0):
        raise unreadable("a physical surface is not part of any volume")
    order = np.argsort(facet, kind="stable")
    pairs = np.stack([order[:-1], order[1:]], axis=1)[np.diff(facet[order]) == 0]
    # Two elements lie on opposite sides of the face that they share, and so see it opposite ways.
    one, other = (_areas(points[faces[side, :3]]) for side in pairs.T)
    folded = (np.sum(one * other, axis=1) >= 0) | (uses[facet[pairs[:, 0]]] > 2)
    if folded.any():
        raise _faulty(points[faces[pairs[folded][0, 0], 0]], up)

    alike = material[cell[pairs[:, 0]]] == material[cell[pairs[:, 1]]]
    body = clusters(len(cells), cell[pairs[alike]])
    between = pairs[~alike]  # each is seen from its lower body, so that neighbours agree
    between = np.take_along_axis(between, np.argsort(body[cell[between]], axis=1), axis=1)
    outer = np.flatnonzero(uses[facet] == 1)
    kept = np.concatenate([outer, between[:, 0]])
    front = np.concatenate([np.full(len(outer), ABSENT), body[cell[between[:, 1]]]])
    mark = np.full(len(first), ABSENT)
    buried = uses[of_named] > 1
    mark[of_named[~buried]] = marks[~buried]

    faces, sides, mark = faces[kept], np.column_stack([body[cell[kept]], front]), mark[facet[kept]]
    quads = np.flatnonzero(faces[:, 3] != ABSENT)
    source = np.concatenate([np.arange(len(faces)), quads])
    triangles = np.concatenate([faces[:, :3], faces[quads][:, [0, 2, 3]]])
    corners = points[faces[quads]]
    normals = _areas(corners)
    lift = np.sum((corners[:, 3] - corners[:, 0]) * normals, axis=1)
    warp = float(np.max(np.abs(lift) / np.linalg.norm(normals, axis=1), initial=0))
    of_body = material[np.unique(body, return_index=True)[1]]
    return Skin(points, triangles, sides[source], mark[source], of_body, warp, buried)


def _faces(points: Floats, cells: Ints, up: Up) -> tuple[Ints, Ints]:
    """(faces, 4) every element's faces, anticlockwise from outside it, and the element of each."""
    tables, owners, counts = [], [], np.sum(cells != ABSENT, axis=1)
    if odd := set(np.unique(counts).tolist()) - set(_FACES):
        raise unreadable(f"it has elements with {min(odd)} corners, which are of no known shape")
    for count, rings in _FACES.items():
        rows = np.flatnonzero(counts == count)
        nodes = cells[rows, :count]
        corners = points[nodes] - points[nodes[:, :1]]
        volume = sum(
            np.sum(corners[:, ring[0]] * _areas(corners[:, [ring[0], *edge]]), axis=1) / 3
            for ring in rings
            for edge in pairwise(ring[1:])
        )
        if np.any(flat := np.abs(volume) <= 1e-13 * np.abs(corners).max(axis=(1, 2)) ** 3):
            raise _faulty(points[nodes[flat][0]].mean(axis=0), up)
        inside_out = np.asarray(volume)[:, None] < 0  # other programs number either way round
        tables += [np.where(inside_out, nodes[:, ring[::-1]], nodes[:, ring]) for ring in rings]
        owners += [rows] * len(rings)
    return padded(tables, 4), np.concatenate(owners)


def _faulty(point: Floats, up: Up) -> CaseError:
    message = f"the elements near {written(point, up)} are flat or overlap each other"
    return CaseError(message, "overlap", points=as_points(point @ TO_FILE[up]))
