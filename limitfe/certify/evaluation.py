"""Evaluate fields at points, from the definition of the basis and none of the assembly's tables."""

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import basis, lattice


def gradients(mesh: Mesh, degree: int, coefficients: Floats, barycentric: Floats) -> Floats:
    """Return the gradient (cells, points, values, d) of a field (cells, basis, values)."""
    step = 1e-30  # a complex step differentiates a polynomial without cancellation
    stepped = barycentric[:, None] + 1j * step * np.eye(mesh.dimension + 1)
    partials = basis(mesh.dimension, degree, stepped).imag / step
    # A constant has no gradient; taking it out keeps round-off small in slender cells.
    varying = coefficients - coefficients[:, :1]
    return np.einsum("pkb,cbv,ckd->cpvd", partials, varying, mesh.gradients, optimize=True)


def on_faces(mesh: Mesh, degree: int, coefficients: Floats, faces: Ints) -> Floats:
    """Evaluate a field (faces, points, values) at each face's lattice, which determines it."""
    cells = mesh.cell_of(faces)
    is_vertex = mesh.face_vertices[faces, :, None] == mesh.cells[cells, None]
    barycentric = lattice(mesh.dimension - 1, degree) @ is_vertex
    return basis(mesh.dimension, degree, barycentric) @ coefficients[cells]


def to_coefficients(dimension: int, degree: int, values: Floats) -> Floats:
    """Return the Bernstein coefficients (n, basis, values) that have these lattice values."""
    return np.linalg.inv(basis(dimension, degree, lattice(dimension, degree))) @ values
