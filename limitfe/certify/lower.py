"""The lower bound theorem's conditions: equilibrium, tractions and yield, everywhere."""

from collections.abc import Iterator

import numpy as np

from limitfe.arrays import Floats, Ints, affine
from limitfe.case.schema import Direction
from limitfe.certify import evaluation
from limitfe.certify.tiling import check_mesh
from limitfe.certify.tolerances import (
    CUT_OFF_CHARGE,
    EQUILIBRIUM,
    ROUND_OFF,
    require,
    require_array,
)
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import StressField, as_matrices, basis, centroids, identity, lattice
from limitfe.model.model import Loading, Model
from limitfe.strength.mohr_coulomb import Strength

_BEYOND = "stress of the level ground"


def strength_charge(model: Model) -> float:
    """The factor by which a stress field must stay within strength, on top of the claimed one."""
    return 1 + CUT_OFF_CHARGE if np.isfinite(model.tensile_strength).any() else 1.0


def check_lower(
    model: Model, direction: Direction, field: StressField, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the field proves that the ground stands at `value`.

    Returns the largest error in each condition, as a share of the largest applied stress.
    """
    mesh, degree = field.mesh, field.degree
    segment = check_mesh(model, mesh)
    far = mesh.boundary_faces[model.contact[segment] == Contact.UNBOUNDED]
    strip = mesh.skin(far)
    require(1 <= degree <= 20, "the degree is out of range")
    for part, stress, name in ((mesh, field.stress, "stress"), (strip, field.extension, _BEYOND)):
        shape = (len(part.cells), len(lattice(part.dimension, degree)), 3 * mesh.dimension - 3)
        require_array(stress, shape, name)
    loading, factor = model.state(direction, value)
    require(np.isfinite(value) and value >= 0 and factor > 0, f"{value} is no bound")
    scale = model.stress_scale(loading) or np.finfo(float).tiny

    total = _total(mesh, degree, field.stress, loading)
    beyond = _total(strip, degree, field.extension, loading)
    errors = [
        *_inside(mesh, degree, total, loading),
        *_boundary(model, mesh, degree, total, loading, segment),
        *_inside(strip, degree, beyond, loading),
        *_level_ground(model, mesh, degree, total, loading, far, beyond),
    ]
    worst: dict[str, float] = {}
    for condition, residual in errors:
        error = float(np.abs(residual).max(initial=0)) / scale
        require(
            error <= EQUILIBRIUM,
            f"{condition} is out by {error:.1e} of the applied stress; {EQUILIBRIUM:g} is allowed",
        )
        worst[condition] = max(error, worst.get(condition, 0))

    # Yield is convex and strength affine, so what holds for the coefficients holds everywhere.
    excess, factor = 0.0, factor * strength_charge(model)
    for part, stress in ((mesh, field.stress), (strip, field.extension)):
        points = lattice(part.dimension, degree) @ part.corners
        strength = Strength.sample(model, part.patch[:, None], points).reduced(factor)
        over = float(strength.excess(stress).max(initial=0)) / scale
        require(over <= ROUND_OFF, f"yield is exceeded by {over:.1e} of the applied stress")
        excess = max(excess, over)
    return worst | {"yield": excess}


def _total(mesh: Mesh, degree: int, effective: Floats, loading: Loading) -> Floats:
    points = lattice(mesh.dimension, degree) @ mesh.corners
    pore = affine(loading.pore[mesh.patch, None], points)
    return effective - pore[..., None] * identity(points.shape[-1])


def _traction(mesh: Mesh, degree: int, total: Floats, faces: Ints) -> Floats:
    """(faces, points, d)"""
    stress = as_matrices(evaluation.on_faces(mesh, degree, total, faces))
    return np.asarray(np.einsum("fpij,fj->fpi", stress, mesh.face_normals[faces]))


def _shear(traction: Floats, normals: Floats) -> Floats:
    along = np.einsum("fpi,fi->fp", traction, normals)[..., None] * normals[:, None]
    return np.linalg.norm(traction - along, axis=2)


def _pond(mesh: Mesh, degree: int, loading: Loading, faces: Ints) -> Floats:
    points = evaluation.face_points(mesh, faces, lattice(mesh.dimension - 1, degree))
    pressure = affine(loading.pond[mesh.patch[mesh.cell_of(faces)], None], points)
    return -pressure[..., None] * mesh.face_normals[faces, None]


def _inside(
    mesh: Mesh, degree: int, total: Floats, loading: Loading
) -> Iterator[tuple[str, Floats]]:
    gradient = evaluation.gradients(mesh, degree, total, lattice(mesh.dimension, degree))
    force = (
        np.einsum("cpjij->cpi", as_matrices(gradient.swapaxes(2, 3)))
        + loading.body[mesh.patch, None]
    )
    # An unbalanced body force, times the cell's thickness, is an unbalanced traction.
    thickness = mesh.face_heights.reshape(-1, mesh.dimension + 1).min(axis=1)
    yield "equilibrium", force * thickness[:, None, None]
    first, second = (_traction(mesh, degree, total, faces) for faces in mesh.interior_faces.T)
    yield "traction continuity", first + second


def _boundary(
    model: Model, mesh: Mesh, degree: int, total: Floats, loading: Loading, segment: Ints
) -> Iterator[tuple[str, Floats]]:
    faces, contact = mesh.boundary_faces, model.contact[segment]
    facet = mesh.dimension - 1
    points = evaluation.face_points(mesh, faces, lattice(facet, degree))
    traction = _traction(mesh, degree, total, faces)
    applied = affine(loading.traction[segment, None], points[:, :, None])
    unbalanced = traction - applied - _pond(mesh, degree, loading, faces)
    yield "surface traction", unbalanced[contact == Contact.FREE]

    smooth = np.isin(contact, [Contact.ROLLER, Contact.SMOOTH_FOOTING])
    yield "surface traction", _shear(traction, mesh.face_normals[faces])[smooth]

    for number, motions in enumerate(model.motions):
        under = model.footing[segment] == number
        coefficients = evaluation.to_coefficients(facet, degree, unbalanced[under])
        middles = evaluation.face_points(mesh, faces[under], centroids(facet, degree))
        velocity = affine(motions[:, None, None], middles[:, :, None])
        areas = mesh.face_areas[faces[under]]
        work = np.einsum("mfbi,fbi,f->m", velocity, coefficients, areas)
        yield "footing load", work / areas.sum() / points.shape[1]


def _level_ground(
    model: Model,
    mesh: Mesh,
    degree: int,
    total: Floats,
    loading: Loading,
    far: Ints,
    beyond: Floats,
) -> Iterator[tuple[str, Floats]]:
    strip = mesh.skin(far)
    # Stress may be constant out to infinity only where the ground's own fields are.
    for affine_field in (loading.pore, loading.pond):
        yield "equilibrium", affine_field[strip.patch, 0]
    require(not model.cohesion[strip.patch, 0].any(), "the ground beyond a side is not level")
    stress = as_matrices(basis(strip.dimension, degree, lattice(strip.dimension, degree)) @ beyond)
    taken_up = np.einsum("fpij,fj->fpi", stress, mesh.face_normals[far])
    yield "traction continuity", _traction(mesh, degree, total, far) - taken_up
    edges, plan = strip.boundary_faces, model.case.plan
    normals, traction = strip.face_normals[edges], _traction(strip, degree, beyond, edges)
    yield "surface traction", (traction - _pond(strip, degree, loading, edges))[normals[:, 1] > 0.5]
    if plan:  # the mirror plane faces -z, and the end wall +z
        smooth = (np.abs(normals[:, 2]) if plan.ends == "smooth" else -normals[:, 2]) > 0.5
        yield "surface traction", _shear(traction, normals)[smooth]
