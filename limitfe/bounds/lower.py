"""The lower bound: polynomial stress in each cell, in equilibrium coefficient by coefficient.

A polynomial lies in the convex hull of its Bernstein coefficients, so a field whose coefficients
are within yield is within yield everywhere. These are the rows from which the terms build it.
"""

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats, Ints, frames
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Balance, numbering, scatter
from limitfe.bounds.elements import Elements
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import StressField
from limitfe.model.model import Loadings


def equilibrium(mesh: Mesh, degree: int, loadings: Loadings) -> tuple[sparse.csr_array, Floats]:
    """div(stress) + body force = 0 in each cell: the rows, and their two right-hand sides."""
    coefficients = bernstein.derivative_coefficients(mesh, degree)
    rows = numbering(*coefficients.shape[:2])
    # Times the cell's least height, a divergence is a stress like every other row.
    height = mesh.face_heights.reshape(-1, mesh.dimension + 1).min(axis=1)[:, None, None]
    values = bernstein.traction(height * mesh.gradients)[:, None]
    body = np.array([loading.body[mesh.patch, None] * height / degree for loading in loadings])
    return (
        scatter(rows[..., None], coefficients, values, (rows.size, _count(mesh, degree))),
        -np.repeat(body, rows.shape[1], axis=2).reshape(2, -1),
    )


def continuity(mesh: Mesh, degree: int) -> sparse.csr_array:
    """The tractions on the two sides of each facet cancel."""
    first, second = mesh.interior_faces.T
    return tractions(mesh, degree, first) + tractions(mesh, degree, second)


def shears(mesh: Mesh, degree: int, faces: Ints) -> sparse.csr_array:
    return tractions(mesh, degree, faces, frames(mesh.face_normals[faces])[:, 1:])


def tractions(
    mesh: Mesh, degree: int, faces: Ints, directions: Floats | None = None
) -> sparse.csr_array:
    """Takes all the coefficients to those of the traction on some faces, along `directions`."""
    coefficients = bernstein.face_coefficients(mesh, degree, faces)
    values = bernstein.traction(mesh.face_normals[faces])
    values = values if directions is None else directions @ values
    rows = numbering(*coefficients.shape)
    return scatter(rows, coefficients, values[:, None], (rows.size, _count(mesh, degree)))


def _count(mesh: Mesh, degree: int) -> int:
    return len(mesh.cells) * bernstein.size(mesh.dimension, degree)


def stress_field(elements: Elements, balance: Balance, stress: Floats) -> StressField:
    """The field whose coefficients are the stresses (points, components) of a balance."""
    arrays = balance.read(stress, balance.points)
    envelopes = None if elements.model.follows_fields else elements.envelopes
    return StressField(elements.mesh, elements.degree, arrays.pop("stress"), arrays, envelopes)
