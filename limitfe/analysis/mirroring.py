"""Mirror the proofs on a symmetric section's half, and certify them on the whole."""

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


def mirror_result(result: AnalysisResult, whole: Section) -> AnalysisResult:
    """Return a half's result for the whole. Raise `RejectedError` if a field does not prove it."""
    lowers, upper = [], result.upper_proof
    for proof in result.lower_proofs:
        field = _mirror_stress(whole, proof.field)
        errors = check_lower(whole, proof.direction, field, proof.value)
        lowers.append(replace(proof, field=field, errors=errors))
    if upper:
        mechanism = _mirror_mechanism(whole, result.section, upper.mechanism)
        errors = check_upper(whole, upper.direction, mechanism, upper.value)
        upper = replace(upper, mechanism=mechanism, errors=errors)
    return replace(result, model=whole, lower_proofs=tuple(lowers), upper_proof=upper)


def _mirror_mesh(whole: Section, half: Mesh) -> Mesh:
    """Mirror a mesh. A node's image is numbered next to it, to keep cells' vertices in order."""
    points = np.stack([half.points, images(whole, half.points)], axis=1)
    is_off_axis = np.ptp(points[:, :, 0], axis=1) > planar.TOUCH
    cells = np.vstack([2 * half.cells, 2 * half.cells + is_off_axis[half.cells]])
    used, cells = np.unique(cells, return_inverse=True)
    nodes, cells = points.reshape(-1, 2)[used], cells.reshape(-1, 3)
    return Mesh(nodes, cells, planar.containing(whole.patches, nodes[cells].mean(axis=1)))


def _mirror_stress(whole: Section, half: StressField) -> StressField:
    def doubled(stress: Floats) -> Floats:
        return np.concatenate([stress, stress * [1, 1, -1]])

    terms = {name: doubled(stress) for name, stress in half.terms.items()}
    return StressField(_mirror_mesh(whole, half.mesh), half.degree, doubled(half.stress), terms)


def _mirror_mechanism(whole: Section, section: Section, half: Mechanism) -> Mechanism:
    mesh, faces = _mirror_mesh(whole, half.mesh), np.arange(len(half.mesh.face_areas))
    # On the axis, the velocity between the two sides is their mean.
    on_faces = face_coefficients(half.mesh, half.degree, faces)
    between = half.velocity.reshape(-1, 2)[on_faces] * [0, 1]
    between[half.mesh.interior_faces] = half.between[:, None]
    between, velocity = (np.concatenate([v, v * [-1, 1]]) for v in (between, half.velocity))
    terms = {"footings": _mirror_footings(whole, section, half)} if whole.motions else {}
    return Mechanism(mesh, half.degree, velocity, between[mesh.interior_faces[:, 0]], terms)


def _mirror_footings(whole: Section, half: Section, mechanism: Mechanism) -> Floats:
    """Return each footing's motion, which is that of its part or of its image in the half."""
    flip, amounts, mirrored = mirror(whole), mechanism.terms["footings"], []
    by_footing = np.split(amounts, np.cumsum([len(basis) for basis in half.motions]))
    for number, motions in enumerate(whole.motions):
        middle = whole.boundary[whole.footing == number].mean(axis=1)
        middle = middle[middle[:, 0].argmax(), None]
        is_image = middle[0, 0] < flip[0, 2] / 2 - planar.TOUCH
        middle = images(whole, middle) if is_image else middle
        is_footing = half.footing >= 0
        twin = half.footing[is_footing][
            planar.nearest_of_few(half.boundary[is_footing], middle)[0][0]
        ]
        motion = np.tensordot(by_footing[twin], half.motions[twin], 1)
        motion = flip[:2, :2] @ motion @ flip if is_image else motion
        mirrored.append(np.linalg.lstsq(motions.reshape(len(motions), -1).T, motion.ravel())[0])
    return np.concatenate(mirrored)
