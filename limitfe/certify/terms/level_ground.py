"""The endless level ground beyond an unbounded side."""

import numpy as np
import shapely

from limitfe.arrays import Floats, affine
from limitfe.certify.kinematics import Kinematics
from limitfe.certify.statics import Statics, Stressed
from limitfe.certify.tolerances import POSITION, require, require_array
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import as_matrices, basis, lattice
from limitfe.model.field import Field
from limitfe.strength.sampling import strength_at


def lower(statics: Statics) -> list[Stressed]:
    """Its stress is constant away from the side, and so lives on the strip of the side's faces."""
    model, soil, degree = statics.model, statics.soil, statics.soil.degree
    far, segment = statics.boundary(Contact.UNBOUNDED)
    if not len(far):
        return []
    strip = soil.mesh.skin(far)
    nodes = lattice(strip.dimension, degree)
    points = nodes @ strip.corners
    stress = statics.field.terms.get("extension", np.empty(0))
    require_array(
        stress, (*points.shape[:2], soil.effective.shape[2]), "stress of the level ground"
    )
    cohesion, pore = (_along(one, strip) for one in (model.cohesion, statics.loading.pore))
    pond = statics.loading.pond[segment]
    # Stress may be constant out to infinity only where the ground's own fields are.
    require(not cohesion[:, 0].any(), "the ground beyond a side is not level")
    strength = strength_at(model, strip.patch[:, None], points, affine(cohesion[:, None], points))
    beyond = Stressed(strip, degree, stress, affine(pore[:, None], points), strength)
    beyond.leave_inside("equilibrium", np.maximum(np.abs(pore[:, 0]), np.abs(pond[:, 0])))

    values = as_matrices(basis(strip.dimension, degree, nodes) @ beyond.total)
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


def _along(field: Field, strip: Mesh) -> Floats:
    """(cells, d + 1) the one affine function that a field is on each cell of the strip."""
    own = field.around(strip.patch, strip.corners.mean(axis=1))
    if pieces := field.pieces:
        cell, piece = pieces.tree.query(shapely.linestrings(strip.corners), "dwithin", POSITION)
        same = np.isclose(field.coefficients[piece], own[cell], rtol=1e-9).all(axis=1)
        require(
            np.all(same | (pieces.patch[piece] != strip.patch[cell])), "a field kinks on a side"
        )
    return own


def upper(kinematics: Kinematics) -> None:
    """It is rough and at rest, which is what a boundary is unless a term says otherwise."""
