"""Failures of a face's skin, built directly: a sliver that moves as a rigid body.

A cohesionless face's bound is within a hair of tan(phi) / tan(beta), which refinement approaches
only slowly.
"""

import numpy as np

from limitfe.arrays import Floats, affine, frames
from limitfe.bounds.elements import Rim
from limitfe.bounds.envelopes import envelopes
from limitfe.case.schema import Direction
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import split_edges
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.base import Loadings
from limitfe.model.model import Model
from limitfe.model.solid import Solid
from limitfe.strength.sampling import strength_at

TAPER = 1e-4  # radians: the sliver's angle at each end, and the margin on its direction
_INSET = 1e-3  # of a face: how far from its ends it is tried
_HALVINGS = 10
_NOISE = 1e-6  # of the greatest applied stress


def skin_slide(model: Model, mesh: Mesh, direction: Direction) -> Mechanism | None:
    """The most critical sliver on a bare cohesionless face, if there is one that can slide."""
    rim = Rim.of(mesh, model)
    rim = rim[model.bare[rim.segment]]
    if not len(rim.faces):
        return None
    patch = mesh.patch[mesh.cell_of(rim.faces)]
    middles = mesh.face_middles[rim.faces]
    loadings = model.loadings(direction)
    bond, friction = strength_at(model, patch, middles).tangent()
    is_curved = np.array([soil.is_curved for soil in model.case.soils])[model.material[patch]]
    bare = (bond == 0) & (friction > 0) & ~is_curved
    pore = np.array([loading.pore.around(patch, middles) for loading in loadings])
    for loading, water in zip(loadings, pore, strict=True):
        bare &= ~loading.traction[rim.segment].any(axis=(1, 2))
        net = affine(loading.pond[rim.segment] - water, middles)
        bare &= np.abs(net) <= 1e-12 * np.abs(water).max(axis=1)
    twice = np.tile(np.flatnonzero(bare), 2)
    faces, patch, friction, pore = rim.faces[twice], patch[twice], friction[twice], pore[:, twice]
    if not len(faces):
        return None

    normal, d = mesh.face_normals[faces], mesh.dimension
    steady, scaled = np.array([loading.body[patch] for loading in loadings]) - pore[..., :d]
    along = _downhill(steady + scaled, normal) * np.repeat([1, -1], bare.sum())[:, None]
    seeks_factor = model.goal.reduces_strength
    if seeks_factor:  # leave the face as steeply as the effective weight still does work
        lean = np.arctan2(np.sum(steady * along, axis=1), -np.sum(steady * normal, axis=1))
        rise = lean.clip(max=np.pi / 2) - TAPER
    else:
        rise = np.arctan(friction) + 2 * TAPER
    velocity = np.cos(rise)[:, None] * along + np.sin(rise)[:, None] * normal
    resisting, driving = -np.sum(steady * velocity, axis=1), np.sum(scaled * velocity, axis=1)
    if seeks_factor:
        resisting, driving = friction, np.tan(rise - TAPER) * (rise > TAPER)
    values = np.divide(resisting, driving, out=np.full(len(faces), np.inf), where=driving > 0)
    if np.isinf(values.min()):
        return None
    critical = np.flatnonzero(values <= values.min() + 1e-6 * abs(values.min()))
    best = critical[mesh.face_areas[faces[critical]].argmax()]

    return _sliver(model, mesh, loadings, int(faces[best]), velocity[best])


def blow_out(model: Model, mesh: Mesh, direction: Direction) -> Mechanism | None:
    """The sliver that pore pressure pushes hardest off a bare face, if it overcomes any.

    In 2D, a face that is overcome only at one end is halved until a whole face is.
    """
    loadings, d = model.loadings(direction), mesh.dimension
    steady = loadings[0]
    noise = _NOISE * model.stress_scale(steady, net=True)
    places = np.vstack([np.full(d, 1 / d), (1 - _INSET) * np.eye(d) + _INSET / d])  # middle, ends
    for _ in range(_HALVINGS):
        rim = Rim.of(mesh, model)
        rim = rim[model.bare[rim.segment]]
        faces, segment = rim.faces.repeat(len(places)), rim.segment.repeat(len(places))
        points = (places @ mesh.face_corners[rim.faces]).reshape(-1, d)
        patch, normals = mesh.patch[mesh.cell_of(faces)], mesh.face_normals[faces]
        pull = np.sum(affine(steady.traction[segment], points[:, None]) * normals, axis=1)
        pull += steady.pore.at(patch, points) - affine(steady.pond[segment], points)
        excess = (pull - strength_at(model, patch, points).apex).reshape(-1, len(places))
        if excess[:, 0].max(initial=0) > noise:
            face = int(rim.faces[excess[:, 0].argmax()])
            return _sliver(model, mesh, loadings, face, mesh.face_normals[face])
        if isinstance(model, Solid) or not excess.max(initial=0) > noise:
            break
        mesh = split_edges(mesh, mesh.face_vertices[rim.faces[[excess.max(axis=1).argmax()]]])
    return None


def _sliver(model: Model, mesh: Mesh, loadings: Loadings, face: int, velocity: Floats) -> Mechanism:
    cut, d = _with_sliver(mesh, face), mesh.dimension
    field = np.zeros((len(cut.cells), d + 1, d))
    field[-1] = velocity
    between = np.zeros((len(cut.interior_faces), d, d))  # so the sliver's own soil slips
    stand_ins = None if model.follows_fields else envelopes(model, cut, loadings, weak=False)
    return Mechanism(cut, 1, field, between, envelopes=stand_ins)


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
