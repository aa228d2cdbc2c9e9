"""What lower.vtu and upper.vtu show of each bound's field."""

from weakref import WeakKeyDictionary

import meshio
import numpy as np

from limitfe.adaptive.proofs import LowerProof, UpperProof
from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.member_use import Forces
from limitfe.arrays import affine
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.polynomials import basis, lattice
from limitfe.model.idealisation import THREE_D
from limitfe.model.model import Model, Section
from limitfe.results.grid import grid_of, in_space
from limitfe.strength.lookup import strength_at

FILES = ("lower.vtu", "upper.vtu")
DEEP_FILES = ("deep_lower.vtu", "deep_upper.vtu", "seepage.vtu", "structures.vtu")  # not always
_MADE: WeakKeyDictionary[AnalysisResult, dict[str, meshio.Mesh]] = WeakKeyDictionary()


def grids(result: AnalysisResult) -> dict[str, meshio.Mesh]:
    """The grid of each bound that has a field, by name. They are shared: do not alter them."""
    if result not in _MADE:
        made = {}
        if result.lower_proof:
            made["lower"] = _lower(result.model, result.lower_proof)
        if result.upper_proof:
            made["upper"] = _upper(result.model, result.upper_proof)
        _MADE[result] = made
    return _MADE[result]


def files(result: AnalysisResult) -> dict[str, meshio.Mesh]:
    """The grids to save, by the name of their file."""
    deep = grids(result.deep) if result.deep else {}
    named = grids(result) | {f"deep_{bound}": grid for bound, grid in deep.items()}
    if (section := result.model.plane or result.model.section) and section.seepages:
        named["seepage"] = _seepage(section)
    if result.model.members and (proof := (result.deep or result).lower_proof):
        named["structures"] = _structures((result.deep or result).model, proof)
    return {f"{name}.vtu": grid for name, grid in named.items()}


def _structures(model: Model, proof: LowerProof) -> meshio.Mesh:
    forces = Forces.of(model, proof)
    nodes = np.arange(forces.points[..., 0].size).reshape(forces.points.shape[:2])
    lines = np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2).reshape(-1, 2)
    names = {
        "axial": "force",
        "shear": "shear",
        "moment": "moment",
        "bond": "bond",
        "lateral": "lateral",
    }
    at_points = {names[name]: values.ravel() for name, values in forces.values.items()}
    labels = {"member": forces.member, "plate": forces.is_plate}
    in_cells = {
        name: [one.repeat(len(nodes.T) - 1).astype(np.int32)] for name, one in labels.items()
    }
    return meshio.Mesh(
        model.frame.to_file(forces.points).reshape(-1, 3), [("line", lines)], at_points, in_cells
    )


def _seepage(section: Section) -> meshio.Mesh:
    """In dry ground there is no pressure, and so the head is the level."""
    seepage, frame = section.seepages[0], section.frame
    mesh, depth = seepage.mesh, seepage.values.clip(min=0) * frame.length
    weight = section.case.water.unit_weight if section.case.water else 0
    at_points = {"head": frame.to_user(mesh.points)[:, 1] + depth, "pore_pressure": weight * depth}
    flux = np.pad(seepage.flux, [(0, 0), (0, 1)]) @ frame.turn
    in_cells = {"flux": [flux], "material": [mesh.patch.astype(np.int32)]}
    return meshio.Mesh(frame.to_file(mesh.points), [("triangle", mesh.cells)], at_points, in_cells)


def _lower(model: Model, proof: LowerProof) -> meshio.Mesh:
    field = proof.field
    mesh, degree, d = field.mesh, field.degree, model.dimension
    loading, factor = model.state(proof.direction, proof.value)
    points = lattice(d, degree) @ mesh.corners
    effective = basis(d, degree, lattice(d, degree)) @ field.stress
    pore = loading.pore.at(mesh.patch[:, None], points)
    if field.affine_bounds:  # whose pore pressure the field's effective stress is measured from
        assumed = affine(
            np.tensordot([1, proof.value], field.affine_bounds.pore, 1)[:, None], points
        )
        effective = effective + (pore - assumed)[..., None] * model.idealisation.identity
    centre, radius = model.idealisation.mohr_circle(effective)
    limit = strength_at(model, mesh.patch[:, None], points).mobilised(factor).radius(centre)
    at_apex = limit <= 1e-9 * model.stress_scale(loading)
    ratio = np.divide(radius, limit, out=np.ones_like(limit), where=~at_apex).clip(max=1)
    total = model.idealisation.stress_in_3d(effective) - pore[..., None] * THREE_D.identity
    data = {"stress": total, "pore_pressure": pore, "yield_ratio": ratio}
    return grid_of(model, mesh, degree, data, {})


def _upper(model: Model, proof: UpperProof) -> meshio.Mesh:
    mesh, degree, d = proof.mechanism.mesh, proof.mechanism.degree, model.dimension
    velocity = basis(d, degree, lattice(d, degree)) @ proof.mechanism.velocity
    fastest = np.linalg.norm(velocity, axis=2).max() or 1.0
    flow = PlasticFlow.of(model, proof.direction, proof.mechanism)
    power = flow.per_cell(flow.dissipation(proof.value)).clip(min=0)
    density = power / mesh.volumes / model.frame.length / fastest
    at_points = {"velocity": in_space(velocity / fastest)}
    return grid_of(model, mesh, degree, at_points, {"dissipation": density})
