"""The ways in which a mesh's nodes may move, and the distortion that moving them causes."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Model
from limitfe.model.solid import Solid

MOST_DISTORTION = 0.85  # at 1, a cell can be flat
_FLAT = 1e-13  # the square of an angle between two faces that is taken for none


def freedoms(mesh: Mesh, model: Model, pinned: Bools) -> sparse.csr_array:
    """(nodes * d, freedoms) Nodes slide along the outlines of patches; `pinned` ones stay."""
    dimension, outline = mesh.dimension, mesh.outline_faces
    nodes, normals = mesh.face_vertices[outline], mesh.face_normals[outline]
    barred = np.zeros((len(mesh.points), dimension, dimension))
    if isinstance(model, Solid):
        wall = model.walls.holding(mesh.face_middles[outline], mesh.patch[mesh.cell_of(outline)])
        normals = model.walls.normals[wall]
        _bar(barred, *_wall_edges(mesh, outline, wall))
    else:
        pinned = pinned | mesh.is_one_of(model.corners[0])
    _bar(barred, nodes, normals)
    stiffness, directions = np.linalg.eigh(barred)
    node, which = np.nonzero((stiffness < _FLAT) & ~pinned[:, None])
    rows = dimension * node[:, None] + np.arange(dimension)
    values = directions[node, :, which]
    return sparse.csr_array(
        (values.ravel(), (rows.ravel(), np.arange(len(node)).repeat(dimension))),
        shape=(mesh.points.size, len(node)),
    )


def _bar(barred: Floats, nodes: Ints, normals: Floats) -> None:
    np.add.at(barred, nodes, (normals[:, :, None] * normals[:, None])[:, None])


def _wall_edges(mesh: Mesh, faces: Ints, wall: Ints) -> tuple[Ints, Floats]:
    """The nodes of each edge that bounds a wall, and the edge's normal within the wall."""
    skin = mesh.skin(faces)
    first, second = skin.face_vertices.T
    keys = (wall.repeat(3) * len(mesh.points) + first) * len(mesh.points) + second
    _, edges, uses = np.unique(keys, return_index=True, return_counts=True)
    return skin.face_vertices[edges[uses == 1]], skin.face_normals[edges[uses == 1]]


@cache
def _parts(dimension: int) -> Floats:
    """(groups, numbers, d, d) takes a matrix to groups whose lengths add up to its norm or more.

    In the plane they are its angle-keeping part and its shear. In space, it is all one group.
    """
    if dimension == 3:
        return np.eye(9).reshape(1, 9, 3, 3)
    pairs = [[[1, 0, 0, 1], [0, -1, 1, 0]], [[1, 0, 0, -1], [0, 1, 1, 0]]]
    return np.reshape(pairs, (2, 2, 2, 2)) / 2


def group_size(mesh: Mesh) -> int:
    return int(_parts(mesh.dimension).shape[1])


def distortion(mesh: Mesh) -> sparse.csr_array:
    """(cells * d * d, nodes * d) takes shifts to groups of numbers for each cell.

    They are the shift's gradient, seen in a frame where the cell is regular. While the groups'
    lengths add up to less than one, the cell cannot turn over, however slender it is.
    """
    d = mesh.dimension
    regular = np.linalg.svd(np.ones((1, d + 1)))[2][1:].T  # its vertices, and their gradients too
    values = np.einsum(
        "gnij,cia,vj->cgnva", _parts(d), regular.T @ mesh.gradients, regular, optimize=True
    ).reshape(-1, d * d, d + 1, d)
    rows, columns = np.broadcast_arrays(
        np.arange(d * d * len(mesh.cells)).reshape(-1, d * d, 1, 1),
        d * mesh.cells[:, None, :, None] + np.arange(d),
    )
    return sparse.csr_array(
        (values.ravel(), (rows.ravel(), columns.ravel())),
        shape=(d * d * len(mesh.cells), mesh.points.size),
    )


def shift_nodes(mesh: Mesh, shifts: Floats) -> Mesh:
    """The mesh with its nodes shifted (nodes * d,), less far if a cell would collapse."""
    groups = (distortion(mesh) @ shifts).reshape(len(mesh.cells), -1, group_size(mesh))
    worst = np.linalg.norm(groups, axis=2).sum(axis=1).max()
    step = shifts.reshape(mesh.points.shape) / max(1, worst / MOST_DISTORTION)
    return replace(mesh, points=mesh.points + step)
