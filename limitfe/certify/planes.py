"""Planes of weakness: bedding and cracks at every point of their soil, and seams along facets."""

from collections.abc import Iterator

import numpy as np

from limitfe.arrays import Floats, Ints, affine, frames
from limitfe.certify import evaluation
from limitfe.certify.kinematics import Kinematics, StrainShares
from limitfe.certify.statics import Statics, StrengthLimit, StressedBody
from limitfe.certify.tolerances import require_array
from limitfe.mesh.polynomials import lattice
from limitfe.model.model import Model
from limitfe.strength.criterion import Criterion
from limitfe.strength.sampling import InterfacePoints, strength_on


def limits(model: Model, body: StressedBody) -> Iterator[StrengthLimit]:
    """Each is convex in the stress and the water's pressure, so its coefficients settle it."""
    for planes in model.planes:
        cell = np.flatnonzero(planes.patches[body.mesh.patch])
        points = lattice(body.mesh.dimension, body.degree) @ body.mesh.corners[cell]
        patch, pore = np.broadcast_arrays(body.mesh.patch[cell, None], body.pore[cell])
        axes, normal = planes.axes(patch), planes.normal[patch]
        traction = np.einsum(
            "cbki,cbij,cbj->cbk", axes, model.idealisation.as_matrices(body.effective[cell]), normal
        )
        more_water = planes.pressure(patch, points, np.array([pore, 0 * pore]))[0] - pore
        shear = np.linalg.norm(traction[..., 1:], axis=2)
        strength = strength_on(model, planes, patch)
        yield StrengthLimit(
            cell, traction[..., 0] + more_water, shear, strength, planes.slips, cuts_off=True
        )


def seam_limits(statics: Statics) -> Iterator[StrengthLimit]:
    """On both sides of each."""
    model, soil, affine_bounds = statics.model, statics.soil, statics.affine_bounds
    mesh = soil.mesh
    for kind, reach in statics.embedded.seams.items():
        face = np.flatnonzero(reach >= 0)
        cell, points, axes = (
            mesh.cell_of(face),
            soil.face_points(face),
            frames(mesh.face_normals[face]),
        )
        values = evaluation.on_faces(mesh, soil.degree, soil.effective, face)
        stress = model.idealisation.as_matrices(evaluation.to_coefficients(1, soil.degree, values))
        normal, shear = np.einsum("fki,fbij,fj->kfb", axes, stress, axes[:, 0])
        pore = affine(
            (affine_bounds.pore[0] + statics.value * affine_bounds.pore[1])[cell, None], points
        )
        own, patch, cohesion = np.broadcast_arrays(
            reach[face, None],
            mesh.patch[cell, None],
            affine(affine_bounds.cohesion[cell, None], points),
        )
        seam = InterfacePoints.at(
            model, kind, own, patch, points, cohesion, np.array([pore, 0 * pore])
        )
        yield StrengthLimit(
            cell,
            normal + seam.water[0] - pore,
            np.abs(shear),
            seam.strength,
            carries=True,
            face=face,
        )


def slips(
    kinematics: Kinematics, soil: StrainShares, face: Ints, cohesion: Floats
) -> Iterator[tuple[Ints, StrainShares]]:
    """Which of the soil's shares each kind of plane takes a part of, and those parts.

    `face` is that of each share's slip layer, or -1. However a strain is divided between the soil
    and its planes, the parts dissipate no less than the whole.
    """
    model, mechanism, per_face = kinematics.model, kinematics.mechanism, kinematics.beyond.shape[1]
    mesh, patch, in_cells = mechanism.mesh, mechanism.mesh.patch[soil.cell], int(np.sum(face < 0))
    number = np.arange(len(face))
    place = np.where(face < 0, number, in_cells + face * per_face + (number - in_cells) % per_face)

    def part(
        name: str, own: Ints, normal: Floats, axes: Floats, strength: Criterion, water: Floats
    ) -> tuple[Ints, StrainShares]:
        shape = (in_cells + len(mesh.face_areas) * per_face, axes.shape[1])
        require_array(
            stated := mechanism.terms.get(name, np.zeros(shape)), shape, f"slip of the {name}"
        )
        slip = stated[place[own]]
        strain = model.idealisation.symmetric_part(np.einsum("nk,nki,nj->nij", slip, axes, normal))
        rates = slip[:, 0] / 2, np.linalg.norm(slip[:, 1:], axis=1) / 2
        return own, StrainShares(strain, rates, soil.points[own], soil.cell[own], strength, water)

    for planes in model.planes:
        own = np.flatnonzero(planes.patches[patch])
        water = planes.pressure(patch[own], soil.points[own], soil.pore[:, own])
        normal, axes = planes.normal[patch[own]], planes.axes(patch[own])
        yield part(planes.name, own, normal, axes, strength_on(model, planes, patch[own]), water)
    for kind, reach in kinematics.embedded.seams.items():
        own = np.flatnonzero((face >= 0) & (reach[face] >= 0))
        seam = InterfacePoints.at(
            model,
            kind,
            reach[face[own]],
            patch[own],
            soil.points[own],
            cohesion[own],
            soil.pore[:, own],
        )
        normal = mesh.face_normals[face[own]]
        yield part(kind, own, normal, frames(normal), seam.strength, seam.water)
