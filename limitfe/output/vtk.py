"""The fields as VTK grids. Each element is cut into flat triangles that it shares with no other."""

import meshio
import numpy as np

from limitfe.analysis.findings import Findings
from limitfe.analysis.proofs import LowerProof, UpperProof
from limitfe.arrays import Floats, Ints, affine
from limitfe.case.section import Section
from limitfe.certify.upper import dissipation, flow_of
from limitfe.mesh.fields import basis, indices, lattice
from limitfe.mesh.simplex import Mesh
from limitfe.strength.mohr_coulomb import Strength, circle


def grids(found: Findings) -> dict[str, meshio.Mesh]:
    """The grid of each bound that has a field, by name."""
    made = {}
    if found.lower_proof:
        made["lower"] = _lower(found.section, found.lower_proof)
    if found.upper_proof:
        made["upper"] = _upper(found.section, found.upper_proof)
    return made


def _pieces(degree: int) -> Ints:
    """(degree ** 2, 3) the small triangles of a lattice."""
    place = {tuple(index): number for number, index in enumerate(indices(2, degree))}
    unit = np.eye(3, dtype=int)
    upright = [index + unit for index in indices(2, degree - 1)]
    inverted = [index + 1 - unit for index in indices(2, degree - 2)] if degree > 1 else []
    return np.array([[place[tuple(corner)] for corner in piece] for piece in upright + inverted])


def _grid(
    section: Section,
    mesh: Mesh,
    degree: int,
    at_points: dict[str, Floats],
    in_cells: dict[str, Floats],
) -> meshio.Mesh:
    points, pieces = lattice(2, degree) @ mesh.corners, _pieces(degree)
    triangles = np.arange(len(mesh.cells))[:, None, None] * points.shape[1] + pieces
    clockwise = np.linalg.det(mesh.corners[:, 1:] - mesh.corners[:, :1]) < 0
    triangles[clockwise] = triangles[clockwise, :, ::-1]
    per_cell = in_cells | {"material": section.material[mesh.patch].astype(np.int32)}
    return meshio.Mesh(
        _in_space(section.frame.to_user(points)).reshape(-1, 3),
        [("triangle", triangles.reshape(-1, 3))],
        point_data={name: data.reshape(-1, *data.shape[2:]) for name, data in at_points.items()},
        cell_data={name: [data.repeat(len(pieces))] for name, data in per_cell.items()},
    )


def _in_space(vectors: Floats) -> Floats:
    return np.concatenate([vectors, np.zeros_like(vectors[..., :1])], axis=-1)


def _lower(section: Section, proof: LowerProof) -> meshio.Mesh:
    mesh, degree = proof.field.mesh, proof.field.degree
    loading, factor = section.state(proof.direction, proof.value)
    points = lattice(2, degree) @ mesh.corners
    effective = basis(2, degree, lattice(2, degree)) @ proof.field.stress
    pore = affine(loading.pore[mesh.patch, None], points)
    centre, radius = circle(effective)
    limit = Strength.sample(section, mesh.patch[:, None], points).reduced(factor).radius(centre)
    at_apex = limit <= 1e-9 * section.stress_scale(loading)
    xx, yy, xy = np.moveaxis(effective, -1, 0)
    # Plane strain leaves zz open. The in-plane mean is always admissible.
    total = np.stack([xx - pore, yy - pore, centre - pore, xy, 0 * xy, 0 * xy], axis=-1)
    ratio = np.divide(radius, limit, out=np.ones_like(limit), where=~at_apex).clip(max=1)
    data = {"stress": total, "pore_pressure": pore, "yield_ratio": ratio}
    return _grid(section, mesh, degree, data, {})


def _upper(section: Section, proof: UpperProof) -> meshio.Mesh:
    mesh, degree = proof.mechanism.mesh, proof.mechanism.degree
    velocity = basis(2, degree, lattice(2, degree)) @ proof.mechanism.velocity
    fastest = np.linalg.norm(velocity, axis=2).max() or 1.0
    flow = flow_of(section, proof.mechanism)
    power = flow.per_cell(dissipation(section, proof.direction, flow, proof.value)).clip(min=0)
    density = power / mesh.volumes / section.frame.length / fastest
    at_points = {"velocity": _in_space(velocity / fastest)}
    return _grid(section, mesh, degree, at_points, {"dissipation": density})
