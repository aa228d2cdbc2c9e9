"""What the pictures show of a lower bound's field, at the points of its VTK grid."""

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Floats
from limitfe.mesh.polynomials import basis, lattice
from limitfe.model.model import Model
from limitfe.report.text import summary
from limitfe.results import vtk
from limitfe.strength.lookup import strength_at

ABSENT = "No lower bound was proved, so there is no stress field"


def source(result: AnalysisResult) -> AnalysisResult:
    """Return the analysis whose stress field proves a result's lower bound."""
    return result.shallow if result.shallow and summary.rests_on_bare_ground(result) else result


def vertical_stress(result: AnalysisResult) -> Floats:
    """Return the total vertical stress, with compression positive."""
    stress = vtk.grids(result)["lower"].point_data["stress"]
    return -stress[:, "xyz".index(result.model.frame.up)]


def shear_strength(result: AnalysisResult) -> Floats:
    """Return the largest Mohr circle's radius at the field's mean stress. In rigid ground, NaN.

    No factor divides it, so in undrained soil it is the undrained strength.
    """
    model, proof = result.model, result.lower_proof
    assert proof
    mesh, degree, places = (
        proof.field.mesh,
        proof.field.degree,
        lattice(model.dimension, proof.field.degree),
    )
    stress = basis(model.dimension, degree, places) @ proof.field.stress
    centre, _ = model.idealisation.mohr_circle(stress)
    criterion = strength_at(model, mesh.patch[:, None], places @ mesh.corners).mobilised(1.0)
    is_rigid = np.array([soil.kind == "rigid" for soil in model.case.soils])[model.material]
    strength = np.where(is_rigid[mesh.patch, None], np.nan, criterion.radius(centre).clip(min=0))
    return _on_grid(model, strength)


def pore_pressure(result: AnalysisResult) -> Floats:
    """Return the model's pore pressure, with the weights as given."""
    model, proof = result.model, result.lower_proof
    assert proof
    mesh, field = proof.field.mesh, model.pore_from_water + model.pore_from_weight
    points = lattice(model.dimension, proof.field.degree) @ mesh.corners
    return _on_grid(model, field.at(mesh.patch[:, None], points))


def _on_grid(model: Model, values: Floats) -> Floats:
    return np.tile(values.ravel(), 2 if model.case.plan else 1)  # a [plan]'s grid is mirrored


def strength_varies(model: Model) -> bool:
    """Check whether contours of strength would say more than one number does."""
    soils = [model.case.soils[index] for index in np.unique(model.material)]
    soils = [soil for soil in soils if soil.kind != "rigid"]
    if any(soil.kind != "mohr_coulomb" or soil.friction_angle for soil in soils):
        return True
    return bool(soils) and bool(np.ptp(model.corner_values(model.cohesion)))


def has_pore_pressure(model: Model) -> bool:
    return bool((model.pore_from_water + model.pore_from_weight).coefficients.any())
