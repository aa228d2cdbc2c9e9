"""From the proofs on a symmetric section's half to proofs on the whole, which are checked anew."""

from dataclasses import replace

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Floats
from limitfe.bounds.bernstein import face_coefficients
from limitfe.certify.lower import check_lower
from limitfe.certify.upper import check_upper
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import Mechanism, StressField
from limitfe.model.model import Section
from limitfe.model.symmetry import images, mirror


def unfolded(result: AnalysisResult, whole: Section) -> AnalysisResult:
    """Raises `RejectedError` if a field and its image do not prove the same of the whole."""
    lowers, upper = [], result.upper_proof
    for proof in result.lower_proofs:
        field = _stress(whole, proof.field)
        errors = check_lower(whole, proof.direction, field, proof.value)
        lowers.append(replace(proof, field=field, errors=errors))
    if upper:
        mechanism = _mechanism(whole, result.section, upper.mechanism)
        errors = check_upper(whole, upper.direction, mechanism, upper.value)
        upper = replace(upper, mechanism=mechanism, errors=errors)
    return replace(result, model=whole, lower_proofs=tuple(lowers), upper_proof=upper)


def _mesh(whole: Section, half: Mesh) -> Mesh:
    """Each node's image is numbered next to it, so a cell's image has its vertices in order."""
    points = np.stack([half.points, images(whole, half.points)], axis=1)
    is_off_axis = np.ptp(points[:, :, 0], axis=1) > planar.TOUCH
    cells = np.vstack([2 * half.cells, 2 * half.cells + is_off_axis[half.cells]])
    used, cells = np.unique(cells, return_inverse=True)
    nodes, cells = points.reshape(-1, 2)[used], cells.reshape(-1, 3)
    return Mesh(nodes, cells, planar.containing(whole.patches, nodes[cells].mean(axis=1)))


def _stress(whole: Section, half: StressField) -> StressField:
    def doubled(stress: Floats) -> Floats:
        return np.concatenate([stress, stress * [1, 1, -1]])

    terms = {name: doubled(stress) for name, stress in half.terms.items()}
    return StressField(_mesh(whole, half.mesh), half.degree, doubled(half.stress), terms)


def _mechanism(whole: Section, section: Section, half: Mechanism) -> Mechanism:
    mesh, faces = _mesh(whole, half.mesh), np.arange(len(half.mesh.face_areas))
    # On the axis, the velocity between the two sides is their mean.
    between = half.velocity.reshape(-1, 2)[face_coefficients(half.mesh, half.degree, faces)] * [
        0,
        1,
    ]
    between[half.mesh.interior_faces] = half.between[:, None]
    between, velocity = (np.concatenate([one, one * [-1, 1]]) for one in (between, half.velocity))
    terms = {"footings": _amounts(whole, section, half.terms["footings"])} if whole.motions else {}
    return Mechanism(mesh, half.degree, velocity, between[mesh.interior_faces[:, 0]], terms)


def _amounts(whole: Section, half: Section, amounts: Floats) -> Floats:
    """Of each footing's motions, so that it moves as its part or its image in the half does."""
    flip, found = mirror(whole), []
    own = np.split(amounts, np.cumsum([len(one) for one in half.motions]))
    for number, motions in enumerate(whole.motions):
        middle = whole.boundary[whole.footing == number].mean(axis=1)
        middle = middle[middle[:, 0].argmax(), None]
        is_image = middle[0, 0] < flip[0, 2] / 2 - planar.TOUCH
        middle = images(whole, middle) if is_image else middle
        twin = half.footing[half.footing >= 0][
            planar.closest(half.boundary[half.footing >= 0], middle)[0][0]
        ]
        motion = np.tensordot(own[twin], half.motions[twin], 1)
        motion = flip[:2, :2] @ motion @ flip if is_image else motion
        found.append(np.linalg.lstsq(motions.reshape(len(motions), -1).T, motion.ravel())[0])
    return np.concatenate(found)
