"""The ways in which a mesh's nodes may move, and the distortion that moving them causes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats
from limitfe.mesh.simplex import Mesh

# An equilateral triangle, and the gradients of its barycentric coordinates.
_IDEAL = np.exp(2j * np.pi * np.arange(3) / 3).view(float).reshape(3, 2)
_IDEAL_GRADIENTS = _IDEAL / 1.5


def freedoms(mesh: Mesh, pinned: Floats) -> sparse.csr_array:
    """(nodes * 2, freedoms) Nodes on a patch's outline slide along it; `pinned` points stay."""
    first, second = mesh.interior_faces.T
    outline = first[mesh.patch[mesh.cell_of(first)] != mesh.patch[mesh.cell_of(second)]]
    outline = np.concatenate([outline, mesh.boundary_faces])
    # The longest face at a node gives the truest direction.
    outline = outline[np.argsort(mesh.face_areas[outline])]
    directions = np.tile(np.eye(2), (len(mesh.points), 1, 1))
    nodes = mesh.face_vertices[outline]
    directions[nodes] = 0
    directions[nodes, 0] = mesh.face_normals[outline, None, ::-1] * [1, -1]
    directions[mesh.is_one_of(pinned)] = 0
    node, which = np.nonzero(directions.any(axis=2))
    rows = 2 * node[:, None] + np.arange(2)
    return sparse.csr_array(
        (directions[node, which].ravel(), (rows.ravel(), np.arange(len(node)).repeat(2))),
        shape=(mesh.points.size, len(node)),
    )


def distortion(mesh: Mesh) -> sparse.csr_array:
    """(cells * 4, nodes * 2) takes shifts to two pairs of numbers for each triangle.

    They are the shift's gradient, seen in a frame where the triangle is equilateral, split into
    its angle-keeping part and its shear. While the pairs' lengths add up to less than one, the
    triangle cannot turn over, however slender it is.
    """
    to_ideal = _IDEAL.T @ mesh.gradients
    gradient = np.einsum("cia,vj->cijva", to_ideal, _IDEAL_GRADIENTS)
    (xx, xy), (yx, yy) = gradient.transpose(1, 2, 0, 3, 4)
    values = np.stack([xx + yy, yx - xy, xx - yy, xy + yx], axis=1) / 2
    rows, columns = np.broadcast_arrays(
        np.arange(4 * len(mesh.cells)).reshape(-1, 4, 1, 1),
        2 * mesh.cells[:, None, :, None] + np.arange(2),
    )
    return sparse.csr_array(
        (values.ravel(), (rows.ravel(), columns.ravel())),
        shape=(4 * len(mesh.cells), mesh.points.size),
    )


def moved(mesh: Mesh, shifts: Floats) -> Mesh:
    """The mesh with its nodes shifted (nodes * 2,), less far if a triangle would collapse."""
    worst = np.linalg.norm((distortion(mesh) @ shifts).reshape(-1, 2, 2), axis=2).sum(axis=1).max()
    return replace(mesh, points=mesh.points + shifts.reshape(-1, 2) / max(1, worst / 0.85))
