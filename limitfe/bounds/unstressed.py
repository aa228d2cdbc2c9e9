"""Find the coefficients whose effective stress can only be zero.

Without cohesion, a stress with no traction on one plane is zero: the tip of the yield cone, where
an interior-point solver stalls. Such stresses are fixed beforehand.
"""

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.bounds import bernstein
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import lattice
from limitfe.model.model import Loading, Model
from limitfe.strength.mohr_coulomb import Strength


def unstressed(
    model: Model,
    mesh: Mesh,
    degree: int,
    loadings: tuple[Loading, Loading],
    faces: Ints,
    applied: Floats,
) -> Bools:
    """A flag per coefficient, given the traction (2, faces, facet basis, d) on open faces."""
    points = lattice(mesh.dimension, degree) @ mesh.corners
    patch = mesh.patch[:, None]
    strength = Strength.sample(model, patch, points)
    small = 1e-11 * np.array([model.stress_scale(loading) for loading in loadings])[:, None, None]
    no_cohesion = strength.cohesion <= 1e-11 * np.abs(model.cohesion[patch]).max(axis=-1)
    loose = no_cohesion.ravel()
    pore = np.array([affine(loading.pore[patch], points).ravel() for loading in loadings])

    on_face = bernstein.face_coefficients(mesh, degree, faces)
    effective = applied + pore[:, on_face, None] * mesh.face_normals[faces, None]
    zero = np.zeros(len(loose), dtype=bool)
    zero[on_face[np.all(np.abs(effective).max(axis=-1) <= small, axis=0)]] = True
    zero &= loose

    # A zero stress hands zero traction to its neighbour, and so on round a surface vertex.
    first, second = (bernstein.face_coefficients(mesh, degree, f) for f in mesh.interior_faces.T)
    linked = loose[first] & loose[second]
    linked &= np.all(np.abs(pore[:, first] - pore[:, second]) <= small, axis=0)
    first, second = first[linked], second[linked]
    while np.any(spreading := zero[first] != zero[second]):
        zero[first[spreading]] = zero[second[spreading]] = True
    return zero
