"""The freedoms of a mesh's nodes for r-adaptivity, and the distortion that moving them causes."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Model, Solid

MAX_DISTORTION = 0.85  # at 1, a cell can be flat
_FLAT = 1e-13  # the square of an angle between two faces that is taken for none


def freedoms(mesh: Mesh, model: Model, pinned: Bools) -> sparse.csr_array:
    """Return a basis (nodes * d, freedoms) of the shifts that keep the patches' outlines.

    Nodes slide along the outlines, and `pinned` ones stay.
    """
    dimension, outline = mesh.dimension, mesh.outline_faces
    nodes, normals = mesh.face_vertices[outline], mesh.face_normals[outline]
    constraints = np.zeros((len(mesh.points), dimension, dimension))
    if isinstance(model, Solid):
        wall = model.walls.containing(mesh.face_middles[outline], mesh.patch[mesh.cell_of(outline)])
        normals = model.walls.normals[wall]
        _constrain(constraints, *_wall_edges(mesh, outline, wall))
    else:
        pinned = pinned | mesh.is_one_of(model.corners[0])
    _constrain(constraints, nodes, normals)
    stiffness, directions = np.linalg.eigh(constraints)
    node, which = np.nonzero((stiffness < _FLAT) & ~pinned[:, None])
    rows = dimension * node[:, None] + np.arange(dimension)
    values = directions[node, :, which]
    return sparse.csr_array(
        (values.ravel(), (rows.ravel(), np.arange(len(node)).repeat(dimension))),
        shape=(mesh.points.size, len(node)),
    )


def _constrain(constraints: Floats, nodes: Ints, normals: Floats) -> None:
    np.add.at(constraints, nodes, (normals[:, :, None] * normals[:, None])[:, None])


def _wall_edges(mesh: Mesh, faces: Ints, wall: Ints) -> tuple[Ints, Floats]:
    """Return the nodes of each edge that bounds a wall, and the edge's normal within the wall."""
    surface = mesh.face_mesh(faces)
    first, second = surface.face_vertices.T
    keys = (wall.repeat(3) * len(mesh.points) + first) * len(mesh.points) + second
    _, edges, uses = np.unique(keys, return_index=True, return_counts=True)
    return surface.face_vertices[edges[uses == 1]], surface.face_normals[edges[uses == 1]]


@cache
def _norm_groups(dimension: int) -> Floats:
    """Return maps (groups, numbers, d, d) from a matrix to vectors whose lengths bound its norm.

    In the plane they are its conformal part and its shear. In space, it is all one group.
    """
    if dimension == 3:
        return np.eye(9).reshape(1, 9, 3, 3)
    pairs = [[[1, 0, 0, 1], [0, -1, 1, 0]], [[1, 0, 0, -1], [0, 1, 1, 0]]]
    return np.reshape(pairs, (2, 2, 2, 2)) / 2


def group_size(mesh: Mesh) -> int:
    """Return how many numbers make each group of a cell's `distortion`."""
    return int(_norm_groups(mesh.dimension).shape[1])


def distortion(mesh: Mesh) -> sparse.csr_array:
    """Return the map (cells * d * d, nodes * d) from shifts to each cell's `_norm_groups`.

    They are the shift's gradient, seen in a frame where the cell is regular. While the groups'
    lengths add up to less than one, the cell cannot turn over, however slender it is.
    """
    d = mesh.dimension
    regular = np.linalg.svd(np.ones((1, d + 1)))[2][1:].T  # its vertices, and their gradients too
    values = np.einsum(
        "gnij,cia,vj->cgnva", _norm_groups(d), regular.T @ mesh.gradients, regular, optimize=True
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
    """Move the nodes by `shifts` (nodes * d,), scaled down if a cell would collapse."""
    groups = (distortion(mesh) @ shifts).reshape(len(mesh.cells), -1, group_size(mesh))
    worst = np.linalg.norm(groups, axis=2).sum(axis=1).max()
    step = shifts.reshape(mesh.points.shape) / max(1, worst / MAX_DISTORTION)
    return replace(mesh, points=mesh.points + step)
