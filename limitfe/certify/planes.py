"""Check planes of weakness: bedding and cracks throughout their soil, and interfaces on facets."""

from collections.abc import Iterator

import numpy as np

from limitfe.arrays import Floats, Ints, frames
from limitfe.certify import evaluation
from limitfe.certify.kinematics import Kinematics, StrainShares
from limitfe.certify.statics import Statics, StrengthLimit, StressedBody
from limitfe.certify.tolerances import require_array
from limitfe.mesh.polynomials import lattice
from limitfe.model.model import Model
from limitfe.strength.criterion import Criterion
from limitfe.strength.lookup import strength_along, strength_on, water_along


def plane_limits(model: Model, body: StressedBody) -> Iterator[StrengthLimit]:
    """Yield the limits on bedding and cracks. Each is convex, so the coefficients settle it."""
    for planes in model.planes:
        cell = np.flatnonzero(planes.patches[body.mesh.patch])
        points = lattice(body.mesh.dimension, body.degree) @ body.mesh.corners[cell]
        patch, pore = np.broadcast_arrays(body.mesh.patch[cell, None], body.pore[cell])
        axes, normal = planes.axes(patch), planes.normal[patch]
        stress = model.idealisation.as_matrices(body.effective[cell])
        traction = np.einsum("cbki,cbij,cbj->cbk", axes, stress, normal)
        extra_water = planes.pressure(patch, points, np.array([pore, 0 * pore]))[0] - pore
        across, shear = traction[..., 0] + extra_water, np.linalg.norm(traction[..., 1:], axis=2)
        strength = strength_on(model, planes, patch)
        yield StrengthLimit(cell, across, shear, strength, planes.slips, cuts_off=True)


def interface_limits(statics: Statics) -> Iterator[StrengthLimit]:
    """Yield the limits on the traction on both sides of each kind of interface."""
    model, soil, mesh = statics.model, statics.soil, statics.soil.mesh
    for kind, reaches in statics.embedded.interfaces.items():
        face = np.flatnonzero(reaches >= 0)
        cell, points = mesh.cell_of(face), soil.face_points(face)
        values = evaluation.on_faces(mesh, soil.degree, soil.effective, face)
        stress = model.idealisation.as_matrices(evaluation.to_coefficients(1, soil.degree, values))
        axes = frames(mesh.face_normals[face])
        normal, shear = np.einsum("fki,fbij,fj->kfb", axes, stress, axes[:, 0])
        cohesion, pore = statics.affine_bounds.at(cell, points, statics.value)
        reach, patch, _ = np.broadcast_arrays(reaches[face, None], mesh.patch[cell, None], pore)
        strength = strength_along(model, kind, reach, patch, cohesion)
        normal = normal + water_along(model, kind, reach, points, np.array([pore, 0 * pore]))[0]
        yield StrengthLimit(cell, normal - pore, np.abs(shear), strength, carries=True, face=face)


def slips(
    kinematics: Kinematics, soil: StrainShares, face: Ints, cohesion: Floats
) -> Iterator[tuple[Ints, StrainShares]]:
    """Yield which of the soil's shares each kind of plane takes a part of, and those parts.

    `face` is that of each share's slip layer, or -1. However a strain is divided between the soil
    and its planes, the parts dissipate no less than the whole.
    """
    model, mechanism, per_face = kinematics.model, kinematics.mechanism, kinematics.beyond.shape[1]
    mesh, patch, in_cells = mechanism.mesh, mechanism.mesh.patch[soil.cell], int(np.sum(face < 0))
    number = np.arange(len(face))
    place = np.where(face < 0, number, in_cells + face * per_face + (number - in_cells) % per_face)

    def part(
        name: str, at: Ints, normal: Floats, axes: Floats, strength: Criterion, water: Floats
    ) -> tuple[Ints, StrainShares]:
        shape = (in_cells + len(mesh.face_areas) * per_face, axes.shape[1])
        stated = mechanism.terms.get(name, np.zeros(shape))
        require_array(stated, shape, f"slip of the {name}")
        slip = stated[place[at]]
        strain = model.idealisation.symmetric_part(np.einsum("nk,nki,nj->nij", slip, axes, normal))
        rates = slip[:, 0] / 2, np.linalg.norm(slip[:, 1:], axis=1) / 2
        return at, StrainShares(strain, rates, soil.points[at], soil.cell[at], strength, water)

    for planes in model.planes:
        at = np.flatnonzero(planes.patches[patch])
        water = planes.pressure(patch[at], soil.points[at], soil.pore[:, at])
        normal, axes = planes.normal[patch[at]], planes.axes(patch[at])
        yield part(planes.name, at, normal, axes, strength_on(model, planes, patch[at]), water)
    for kind, reach in kinematics.embedded.interfaces.items():
        at = np.flatnonzero((face >= 0) & (reach[face] >= 0))
        along, normal = reach[face[at]], mesh.face_normals[face[at]]
        strength = strength_along(model, kind, along, patch[at], cohesion[at])
        water = water_along(model, kind, along, soil.points[at], soil.pore[:, at])
        yield part(kind, at, normal, frames(normal), strength, water)
