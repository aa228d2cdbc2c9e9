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
from limitfe.mesh.polynomials import StressField


def equilibrium(elements: Elements) -> tuple[sparse.csr_array, Floats]:
    """Return the rows of div(stress) + body force = 0 in each cell, and their right-hand sides."""
    mesh, degree, loadings = elements.mesh, elements.degree, elements.loadings
    coefficients = bernstein.derivative_coefficients(mesh, degree)
    rows = numbering(*coefficients.shape[:2])
    # Times the cell's least height, a divergence is a stress like every other row.
    height = mesh.face_heights.reshape(-1, mesh.dimension + 1).min(axis=1)[:, None, None]
    values = elements.idealisation.traction(height * mesh.gradients)[:, None]
    body = np.array([loading.body[mesh.patch, None] * height / degree for loading in loadings])
    return (
        scatter(rows[..., None], coefficients, values, (rows.size, elements.coefficients)),
        -np.repeat(body, rows.shape[1], axis=2).reshape(2, -1),
    )


def continuity(elements: Elements) -> sparse.csr_array:
    """Return the rows that make the tractions on the two sides of each facet cancel."""
    first, second = elements.mesh.interior_faces.T
    return tractions(elements, first) + tractions(elements, second)


def shears(elements: Elements, faces: Ints) -> sparse.csr_array:
    """Return the rows of the shear traction on some faces."""
    return tractions(elements, faces, frames(elements.mesh.face_normals[faces])[:, 1:])


def tractions(elements: Elements, faces: Ints, axes: Floats | None = None) -> sparse.csr_array:
    """Return the map from all the coefficients to those of some faces' traction, along `axes`."""
    coefficients = elements.traces(faces)
    values = elements.idealisation.traction(elements.mesh.face_normals[faces])
    values = values if axes is None else axes @ values
    rows = numbering(*coefficients.shape)
    return scatter(rows, coefficients, values[:, None], (rows.size, elements.coefficients))


def stress_field(elements: Elements, balance: Balance, stress: Floats) -> StressField:
    """Build the field whose coefficients are the stresses (points, components) of a balance."""
    arrays = balance.read(stress, balance.points)
    bounds = None if elements.model.follows_fields else elements.affine_bounds
    return StressField(elements.mesh, elements.degree, arrays.pop("stress"), arrays, bounds)
