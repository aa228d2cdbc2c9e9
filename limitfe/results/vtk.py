"""The VTK files: each bound's field, the seepage and the structures' forces, as grids."""

import re
from pathlib import Path
from weakref import WeakKeyDictionary

import meshio
import numpy as np

from limitfe.adaptive.proofs import LowerProof, UpperProof
from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.member_use import Forces
from limitfe.analysis.project import AnyResult, ProjectResult
from limitfe.arrays import affine
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.polynomials import basis, lattice
from limitfe.model.idealisation import THREE_D
from limitfe.model.model import Model, Section
from limitfe.results.grid import grid_of
from limitfe.strength.lookup import strength_at

FILES = ("lower.vtu", "upper.vtu")
_SOUGHT_FILES = ("stands_lower.vtu", "collapses_upper.vtu")
ALL_FILES = (
    "deep_lower.vtu",
    "deep_upper.vtu",
    "seepage.vtu",
    "structures.vtu",
    *_SOUGHT_FILES,
    *FILES,
)
_SCENARIO_FILE = re.compile(r"scenario\d+[-a-z0-9]*\.(.+)")
_CACHE: WeakKeyDictionary[AnalysisResult, dict[str, meshio.Mesh]] = WeakKeyDictionary()


def grids(result: AnalysisResult) -> dict[str, meshio.Mesh]:
    """Return the grid of each bound that has a field. They are cached: do not alter them."""
    if result not in _CACHE:
        by_bound = {}
        if result.lower_proof:
            by_bound["lower"] = _stress_grid(result.model, result.lower_proof)
        if result.upper_proof:
            by_bound["upper"] = _mechanism_grid(result.model, result.upper_proof)
        _CACHE[result] = by_bound
    return _CACHE[result]


def files(result: AnyResult) -> dict[str, meshio.Mesh]:
    """Return the grids to save, by the name of their file. A project's own are its governing's."""
    if isinstance(result, ProjectResult):
        return files(result.results[result.governing]) | {
            scenario_file(result, name, file): grid
            for name, scenario in result.results.items()
            for file, grid in files(scenario).items()
        }
    deep = grids(result.deep) if result.deep else {}
    named = grids(result) | {f"deep_{bound}": grid for bound, grid in deep.items()}
    if (section := result.model.plane or result.model.section) and section.seepages:
        named["seepage"] = _seepage_grid(section)
    if result.model.members and (proof := (result.deep or result).lower_proof):
        named["structures"] = _structures_grid((result.deep or result).model, proof)
    for side, bound in (("stands", "lower"), ("collapses", "upper")):
        if (trial := result.trials.get(side)) and bound in grids(trial):
            named[f"{side}_{bound}"] = grids(trial)[bound]
    return {f"{name}.vtu": grid for name, grid in named.items()}


def scenario_file(project: ProjectResult, name: str, file: str) -> str:
    """Name one of a scenario's files, such as "scenario2-flood.upper.vtu", for any file system."""
    words = re.findall("[a-z0-9]+", name.lower()[:40])
    return f"{'-'.join([project.variant_name(name), *words])}.{file}"


def scenario_files(folder: Path, *kinds: str) -> list[str]:
    """List the files in a folder that are some scenario's, of these `kinds` or of `ALL_FILES`."""
    matches = (_SCENARIO_FILE.fullmatch(path.name) for path in folder.glob("scenario*"))
    return sorted(match[0] for match in matches if match and match[1] in (*ALL_FILES, *kinds))


def write(result: AnyResult, folder: Path) -> None:
    for name, grid in files(result).items():
        meshio.vtu.write(folder / name, grid, binary=True)


def _structures_grid(model: Model, proof: LowerProof) -> meshio.Mesh:
    forces = Forces.of(model, proof)
    nodes = np.arange(forces.points[..., 0].size).reshape(forces.points.shape[:2])
    lines = np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2).reshape(-1, 2)
    renamed = {"axial": "force"}
    at_points = {renamed.get(name, name): data.ravel() for name, data in forces.values.items()}
    labels = {"member": forces.member, "plate": forces.is_plate}
    in_cells = {name: [labels[name].repeat(len(nodes.T) - 1).astype(np.int32)] for name in labels}
    points = model.frame.to_file(forces.points).reshape(-1, 3)
    return meshio.Mesh(points, [("line", lines)], at_points, in_cells)


def _seepage_grid(section: Section) -> meshio.Mesh:
    """Build the grid of the flow. In dry ground there is no pressure, so the head is the level."""
    seepage, frame = section.seepages[0], section.frame
    mesh, depth = seepage.mesh, seepage.values.clip(min=0) * frame.length
    weight = section.case.water.unit_weight if section.case.water else 0
    at_points = {"head": frame.to_user(mesh.points)[:, 1] + depth, "pore_pressure": weight * depth}
    flux = np.pad(seepage.flux, [(0, 0), (0, 1)]) @ frame.rotation
    in_cells = {"flux": [flux], "material": [mesh.patch.astype(np.int32)]}
    return meshio.Mesh(frame.to_file(mesh.points), [("triangle", mesh.cells)], at_points, in_cells)


def _stress_grid(model: Model, proof: LowerProof) -> meshio.Mesh:
    field = proof.field
    mesh, degree, d = field.mesh, field.degree, model.dimension
    loading, factor = model.state(proof.direction, proof.value)
    points = lattice(d, degree) @ mesh.corners
    effective = basis(d, degree, lattice(d, degree)) @ field.stress
    pore = loading.pore.at(mesh.patch[:, None], points)
    if field.affine_bounds:  # whose pore pressure the field's effective stress is measured from
        coefficients = np.tensordot([1, proof.value], field.affine_bounds.pore, 1)
        assumed = affine(coefficients[:, None], points)
        effective = effective + (pore - assumed)[..., None] * model.idealisation.identity
    centre, radius = model.idealisation.mohr_circle(effective)
    limit = strength_at(model, mesh.patch[:, None], points).mobilised(factor).radius(centre)
    at_apex = limit <= 1e-9 * model.stress_scale(loading)
    ratio = np.divide(radius, limit, out=np.ones_like(limit), where=~at_apex).clip(max=1)
    total = model.idealisation.stress_in_3d(effective) - pore[..., None] * THREE_D.identity
    data = {"stress": total, "pore_pressure": pore, "yield_ratio": ratio}
    return grid_of(model, mesh, degree, data, {})


def _mechanism_grid(model: Model, proof: UpperProof) -> meshio.Mesh:
    mesh, degree, d = proof.mechanism.mesh, proof.mechanism.degree, model.dimension
    velocity = basis(d, degree, lattice(d, degree)) @ proof.mechanism.velocity
    fastest = np.linalg.norm(velocity, axis=2).max() or 1.0
    flow = PlasticFlow.of(model, proof.direction, proof.mechanism)
    power = flow.per_cell(flow.dissipation(proof.value)).clip(min=0)
    density = power / mesh.volumes / model.frame.length / fastest
    at_points = {"velocity": np.pad(velocity / fastest, [(0, 0), (0, 0), (0, 3 - d)])}
    return grid_of(model, mesh, degree, at_points, {"dissipation": density})
