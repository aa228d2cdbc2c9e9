"""The skin slide of a cohesionless face, built directly: a sliver that slides as a rigid body.

Its bound is within a hair of tan(phi) / tan(beta), which refinement approaches only slowly.
"""

import numpy as np

from limitfe.arrays import Floats, affine, frames
from limitfe.bounds.balance import Rim
from limitfe.case.schema import Direction
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.model import Model

TAPER = 1e-4  # radians: the sliver's angle at each end, and the margin on its direction


def skin_slide(model: Model, mesh: Mesh, direction: Direction) -> Mechanism | None:
    """The most critical sliver on a bare cohesionless face, if there is one that can slide."""
    rim = Rim.of(mesh, model).of_kind(Contact.FREE)
    patch = mesh.patch[mesh.cell_of(rim.faces)]
    middles = mesh.face_middles[rim.faces]
    loadings = model.loadings(direction)
    bare = ~model.cohesion[patch].any(axis=1)
    for loading in loadings:
        bare &= ~loading.traction[rim.segment].any(axis=(1, 2))
        bare &= affine(loading.pond[patch] - loading.pore[patch], middles) == 0
    faces, patch = np.tile(rim.faces[bare], 2), np.tile(patch[bare], 2)
    if not len(faces):
        return None

    normal, d = mesh.face_normals[faces], mesh.dimension
    steady, scaled = (loading.body[patch] - loading.pore[patch, :d] for loading in loadings)
    along = _downhill(steady + scaled, normal) * np.repeat([1, -1], bare.sum())[:, None]
    seeks_factor = model.case.analysis.find == "factor_of_safety"
    if seeks_factor:  # leave the face as steeply as the effective weight still does work
        lean = np.arctan2(np.sum(steady * along, axis=1), -np.sum(steady * normal, axis=1))
        rise = lean.clip(max=np.pi / 2) - TAPER
    else:
        rise = np.arctan(model.tan_friction[patch]) + 2 * TAPER
    velocity = np.cos(rise)[:, None] * along + np.sin(rise)[:, None] * normal
    resisting, driving = -np.sum(steady * velocity, axis=1), np.sum(scaled * velocity, axis=1)
    if seeks_factor:
        resisting, driving = model.tan_friction[patch], np.tan(rise - TAPER) * (rise > TAPER)
    values = np.divide(resisting, driving, out=np.full(len(faces), np.inf), where=driving > 0)
    if np.isinf(values.min()):
        return None
    critical = np.flatnonzero(values <= values.min() + 1e-6 * abs(values.min()))
    best = critical[mesh.face_areas[faces[critical]].argmax()]

    cut = _with_sliver(mesh, int(faces[best]))
    field = np.zeros((len(cut.cells), d + 1, d))
    field[-1] = velocity[best]
    between = np.zeros((len(cut.interior_faces), d, d))  # so the sliver's own soil slips
    return Mechanism(cut, 1, field, between, np.zeros(sum(map(len, model.motions))))


def _downhill(force: Floats, normal: Floats) -> Floats:
    """The unit vector within each face that the force favours; any, where it favours none."""
    along = force - np.sum(force * normal, axis=1, keepdims=True) * normal
    size = np.linalg.norm(along, axis=1, keepdims=True)
    slanted = size > 1e-6 * np.linalg.norm(force, axis=1, keepdims=True)
    return np.divide(along, size, out=frames(normal)[:, 1].copy(), where=slanted)


def _with_sliver(mesh: Mesh, face: int) -> Mesh:
    """Split the face's cell about a point just under the face. The sliver is last."""
    d = mesh.dimension
    (cell, corner), middle = divmod(face, d + 1), mesh.face_middles[face]
    room = mesh.skin(np.array([face])).face_heights.min() / d  # from the middle to the face's edge
    share = min(0.01, TAPER * room / 1.05 / mesh.face_heights[face])
    point = middle + share * (mesh.corners[cell, corner] - middle)
    parts = np.where(np.eye(d + 1, dtype=bool), len(mesh.points), mesh.cells[cell])
    return Mesh(
        np.vstack([mesh.points, point]),
        np.vstack(
            [np.delete(mesh.cells, cell, axis=0), np.sort(np.roll(parts, d - corner, axis=0))]
        ),
        np.append(np.delete(mesh.patch, cell), [mesh.patch[cell]] * (d + 1)),
    )
