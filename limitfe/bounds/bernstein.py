"""Tables for calculus on Bernstein coefficients, for a simplex of any dimension and degree."""

import math
from functools import cache

import numpy as np

from limitfe.arrays import Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import indices


def size(dimension: int, degree: int) -> int:
    """Return the number of basis functions."""
    return math.comb(dimension + degree, dimension)


def _positions(exponents: Ints, dimension: int, degree: int) -> Ints:
    return np.argmax(np.all(exponents[..., None, :] == indices(dimension, degree), -1), axis=-1)


@cache
def raised(dimension: int, degree: int) -> Ints:
    """Return the position (lower basis, dimension + 1) of each index b + e_i.

    The derivative's coefficient at b is degree * sum_i grad(lambda_i) * c[b + e_i].
    """
    lower = indices(dimension, degree - 1)
    return _positions(lower[:, None] + np.eye(dimension + 1, dtype=int), dimension, degree)


@cache
def _on_facet(dimension: int, degree: int) -> Ints:
    facet = indices(dimension - 1, degree)
    lifted = np.array([np.insert(facet, i, 0, axis=1) for i in range(dimension + 1)])
    return _positions(lifted, dimension, degree)


def face_coefficients(mesh: Mesh, degree: int, faces: Ints) -> Ints:
    """Return the indices (faces, facet basis) of the coefficients of a field's trace on faces."""
    cell, local = np.divmod(faces, mesh.dimension + 1)
    return cell[:, None] * size(mesh.dimension, degree) + _on_facet(mesh.dimension, degree)[local]


def derivative_coefficients(mesh: Mesh, degree: int) -> Ints:
    """Return `raised` (cells, lower basis, dimension + 1) among all the mesh's coefficients."""
    first = np.arange(len(mesh.cells)) * size(mesh.dimension, degree)
    return first[:, None, None] + raised(mesh.dimension, degree)
