"""The semi-infinite level ground beyond an unbounded side."""

import numpy as np

from limitfe.arrays import affine
from limitfe.certify.kinematics import Kinematics
from limitfe.certify.statics import Statics, StressedBody
from limitfe.certify.tolerances import require_array
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.polynomials import basis, lattice


def lower(statics: Statics) -> list[StressedBody]:
    """Return the extension elements, which are uniform away from the side, as a body on it."""
    model, soil, degree = statics.model, statics.soil, statics.soil.degree
    far, segment = statics.boundary(Contact.UNBOUNDED)
    if not len(far):
        return []
    strip = soil.mesh.face_mesh(far)
    nodes = lattice(strip.dimension, degree)
    stress = statics.field.terms.get("extension", np.empty(0))
    shape = len(far), len(nodes), soil.effective.shape[2]
    require_array(stress, shape, "stress of the level ground")
    beyond = statics.body(strip, soil.mesh.cell_of(far), stress)
    pond = statics.loading.pond[segment]
    # The ground beyond is as it is on the side, so any slope of its data there is a residual.
    for field in (model.cohesion, statics.loading.pore):
        if field.pieces is None:
            beyond.add_cell_residual("equilibrium", np.abs(field.coefficients[strip.patch, 0]))
    beyond.add_cell_residual("equilibrium", np.abs(pond[:, 0]))

    values = model.idealisation.as_matrices(basis(strip.dimension, degree, nodes) @ beyond.total)
    soil.unbalanced[far] -= np.einsum("fpij,fj->fpi", values, soil.mesh.face_normals[far])
    edges = strip.boundary_faces
    normals = strip.face_normals[edges]
    is_top, is_smooth = normals[:, 1] > 0.5, np.zeros(len(edges), dtype=bool)
    if plan := model.case.plan:  # the mirror plane faces -z, and the end wall +z
        is_smooth = (np.abs(normals[:, 2]) if plan.ends == "smooth" else -normals[:, 2]) > 0.5
    top = edges[is_top]
    water = affine(pond[strip.cell_of(top), None], beyond.face_points(top))
    beyond.unbalanced[top] += water[..., None] * normals[is_top, None]
    beyond.hold_smoothly(edges[is_smooth])
    beyond.hold(edges[~is_top & ~is_smooth])
    return [beyond]


def upper(kinematics: Kinematics) -> None:
    """Do nothing: the ground beyond is rough and at rest, as a boundary is by default."""
