"""A field as a VTK grid. Each element is cut into flat pieces that it shares with no other."""

import itertools
from functools import cache

import meshio
import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import indices, lattice
from limitfe.model.model import Model

_Data = dict[str, Floats]
_MIRROR = {"velocity": [1, 1, -1], "stress": [1, 1, 1, 1, -1, -1]}  # in the plane z = 0
_TENSOR = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]  # the row and column of each of VTK's components


@cache
def _subdivide(dimension: int, degree: int) -> Ints:
    """Split a cell's lattice into simplices (degree ** d, d + 1) of the cell's orientation."""
    nodes, unit = indices(dimension, degree), np.eye(dimension + 1, dtype=int)
    if dimension == 2:  # stored results are compared with this order
        pieces = [index + unit for index in indices(2, degree - 1)]
        pieces += [index + 1 - unit for index in indices(2, degree - 2)] if degree > 1 else []
    else:  # Freudenthal's: from each node, one step along each of three edges, in every order
        paths = itertools.permutations(np.diff(unit, axis=0))
        steps = np.array([np.cumsum([0 * unit[0], *path], axis=0) for path in paths])
        pieces = [tet for tet in (nodes[:, None, None] + steps).reshape(-1, 4, 4) if tet.min() >= 0]
        pieces = [tet if np.linalg.det(tet) > 0 else tet[[1, 0, 2, 3]] for tet in pieces]
    return np.all(np.array(pieces)[:, :, None] == nodes, axis=3).argmax(axis=2)


def grid_of(
    model: Model, mesh: Mesh, degree: int, at_points: _Data, in_cells: _Data
) -> meshio.Mesh:
    """Build a grid in the user's axes, of data in the model's. No two elements share a point."""
    d = mesh.dimension
    points, pieces = lattice(d, degree) @ mesh.corners, _subdivide(d, degree)
    in_cells = in_cells | {"material": model.material[mesh.patch].astype(np.int32)}
    inverted = np.linalg.det(mesh.corners[:, 1:] - mesh.corners[:, :1]) < 0
    if model.case.plan:  # only half of it is solved
        points, inverted = np.vstack([points, points * [1, 1, -1]]), np.append(inverted, ~inverted)
        at_points = {k: np.vstack([v, v * _MIRROR.get(k, 1)]) for k, v in at_points.items()}
        in_cells = {name: np.tile(data, 2) for name, data in in_cells.items()}
    cells = np.arange(len(points))[:, None, None] * points.shape[1] + pieces
    cells[inverted] = cells[inverted][:, :, [2, 1, 0, 3][: d + 1]]
    rotation, count = model.frame.rotation, len(pieces)
    point_data = {k: _rotate(v.reshape(-1, *v.shape[2:]), rotation) for k, v in at_points.items()}
    cell_data = {k: [_rotate(v, rotation).repeat(count, axis=0)] for k, v in in_cells.items()}
    blocks = [("triangle" if d == 2 else "tetra", cells.reshape(-1, d + 1))]
    return meshio.Mesh(model.frame.to_file(points).reshape(-1, 3), blocks, point_data, cell_data)


def _rotate(data: Floats, rotation: Floats) -> Floats:
    """Rotate scalars (n,), vectors (n, 3) or symmetric tensors (n, 6) into the user's axes."""
    if data.shape[1:] == (6,):
        rows, columns = _TENSOR
        tensors = np.empty((len(data), 3, 3))
        tensors[:, rows, columns] = tensors[:, columns, rows] = data
        return (rotation.T @ tensors @ rotation)[:, rows, columns]
    return data @ rotation if data.shape[1:] == (3,) else data
