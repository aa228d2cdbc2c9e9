"""Rigid footings."""

import numpy as np

from limitfe.arrays import affine
from limitfe.certify import evaluation
from limitfe.certify.kinematics import Kinematics
from limitfe.certify.statics import Statics, StressedBody
from limitfe.certify.tolerances import require_array
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.polynomials import centroids, lattice


def lower(statics: Statics) -> list[StressedBody]:
    """Check that in each footing motion, the traction under it does the same work as its load."""
    model, soil = statics.model, statics.soil
    mesh, facet = soil.mesh, soil.mesh.dimension - 1
    for number, motions in enumerate(model.motions):
        under = model.footing[statics.segment] == number
        faces, segment = mesh.boundary_faces[under], statics.segment[under]
        if model.contact[segment[0]] == Contact.SMOOTH_FOOTING:
            taken = soil.hold_smoothly(faces)
        else:
            taken, soil.unbalanced[faces] = soil.unbalanced[faces], 0
        difference = taken - statics.applied(faces, segment)
        net = evaluation.to_coefficients(facet, soil.degree, difference)
        middles = centroids(facet, soil.degree) @ mesh.face_corners[faces]
        velocity = affine(motions[:, None, None], middles[:, :, None])
        areas = mesh.face_areas[faces]
        work = np.einsum("mfbi,fbi,f->m", velocity, net, areas) / areas.sum() / net.shape[1]
        soil.add_face_residual("footing load", np.tile(work, (len(faces), 1)), faces)
    return []


def upper(kinematics: Kinematics) -> None:
    """Move each footing as a rigid body, by the mechanism's amplitudes of its motions."""
    model, mechanism = kinematics.model, kinematics.mechanism
    mesh, count = mechanism.mesh, sum(map(len, model.motions))
    remaining = mechanism.terms.get("footings", np.zeros(count))
    require_array(remaining, (count,), "footings' motion")
    nodes = lattice(mesh.dimension - 1, mechanism.degree)
    for number, motions in enumerate(model.motions):
        under = model.footing[kinematics.segment] == number
        amplitudes, remaining = np.split(remaining, [len(motions)])
        points = nodes @ mesh.face_corners[mesh.boundary_faces[under]]
        kinematics.beyond[under] = affine(np.tensordot(amplitudes, motions, 1), points[:, :, None])
    kinematics.is_smooth[kinematics.at(Contact.SMOOTH_FOOTING)] = True
