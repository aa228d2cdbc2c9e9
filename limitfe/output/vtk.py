"""The fields as VTK grids. Each element is cut into flat pieces that it shares with no other."""

import itertools
from functools import cache
from weakref import WeakKeyDictionary

import meshio
import numpy as np

from limitfe.analysis.findings import Findings
from limitfe.analysis.proofs import LowerProof, UpperProof
from limitfe.arrays import Floats, Ints, affine
from limitfe.case.solid import Ground
from limitfe.certify.upper import dissipation, flow_of
from limitfe.mesh.fields import basis, identity, indices, lattice
from limitfe.mesh.simplex import Mesh
from limitfe.strength.mohr_coulomb import Strength, circle

_MIRROR = {"velocity": [1, 1, -1], "stress": [1, 1, 1, 1, -1, -1]}  # in the plane z = 0
_MADE: WeakKeyDictionary[Findings, dict[str, meshio.Mesh]] = WeakKeyDictionary()


def grids(found: Findings) -> dict[str, meshio.Mesh]:
    """The grid of each bound that has a field, by name. They are shared: do not alter them."""
    if found not in _MADE:
        made = {}
        if found.lower_proof:
            made["lower"] = _lower(found.section, found.lower_proof)
        if found.upper_proof:
            made["upper"] = _upper(found.section, found.upper_proof)
        _MADE[found] = made
    return _MADE[found]


@cache
def _pieces(dimension: int, degree: int) -> Ints:
    """(degree ** dimension, dimension + 1) the small simplices of a lattice, turned as the cell."""
    nodes, unit = indices(dimension, degree), np.eye(dimension + 1, dtype=int)
    if dimension == 2:  # stored results are compared with this order
        pieces = [index + unit for index in indices(2, degree - 1)]
        pieces += [index + 1 - unit for index in indices(2, degree - 2)] if degree > 1 else []
    else:  # Freudenthal's: from each node, one step along each of three edges, in every order
        paths = itertools.permutations(np.diff(unit, axis=0))
        steps = np.array([np.cumsum([0 * unit[0], *path], axis=0) for path in paths])
        pieces = [one for one in (nodes[:, None, None] + steps).reshape(-1, 4, 4) if one.min() >= 0]
        pieces = [one if np.linalg.det(one) > 0 else one[[1, 0, 2, 3]] for one in pieces]
    return np.all(np.array(pieces)[:, :, None] == nodes, axis=3).argmax(axis=2)


def _grid(
    section: Ground,
    mesh: Mesh,
    degree: int,
    at_points: dict[str, Floats],
    in_cells: dict[str, Floats],
) -> meshio.Mesh:
    d = mesh.dimension
    points, pieces = section.frame.to_user(lattice(d, degree) @ mesh.corners), _pieces(d, degree)
    in_cells = in_cells | {"material": section.material[mesh.patch].astype(np.int32)}
    inverted = np.linalg.det(mesh.corners[:, 1:] - mesh.corners[:, :1]) < 0
    if section.case.plan:  # only half of it is solved
        points, inverted = np.vstack([points, points * [1, 1, -1]]), np.append(inverted, ~inverted)
        at_points = {k: np.vstack([v, v * _MIRROR.get(k, 1)]) for k, v in at_points.items()}
        in_cells = {name: np.tile(data, 2) for name, data in in_cells.items()}
    cells = np.arange(len(points))[:, None, None] * points.shape[1] + pieces
    cells[inverted] = cells[inverted][:, :, [2, 1, 0, 3][: d + 1]]
    return meshio.Mesh(
        _in_space(points).reshape(-1, 3),
        [("triangle" if d == 2 else "tetra", cells.reshape(-1, d + 1))],
        point_data={name: data.reshape(-1, *data.shape[2:]) for name, data in at_points.items()},
        cell_data={name: [data.repeat(len(pieces))] for name, data in in_cells.items()},
    )


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, [(0, 0), (0, 0), (0, 3 - vectors.shape[2])])


def _lower(section: Ground, proof: LowerProof) -> meshio.Mesh:
    mesh, degree, d = proof.field.mesh, proof.field.degree, section.dimension
    loading, factor = section.state(proof.direction, proof.value)
    points = lattice(d, degree) @ mesh.corners
    effective = basis(d, degree, lattice(d, degree)) @ proof.field.stress
    pore = affine(loading.pore[mesh.patch, None], points)
    centre, radius = circle(effective)
    limit = Strength.sample(section, mesh.patch[:, None], points).reduced(factor).radius(centre)
    at_apex = limit <= 1e-9 * section.stress_scale(loading)
    if d == 2:  # plane strain leaves zz open, and the in-plane mean is always admissible
        xx, yy, xy = np.moveaxis(effective, -1, 0)
        effective = np.stack([xx, yy, centre, xy, 0 * xy, 0 * xy], axis=-1)
    ratio = np.divide(radius, limit, out=np.ones_like(limit), where=~at_apex).clip(max=1)
    total = effective - pore[..., None] * identity(3)
    data = {"stress": total, "pore_pressure": pore, "yield_ratio": ratio}
    return _grid(section, mesh, degree, data, {})


def _upper(section: Ground, proof: UpperProof) -> meshio.Mesh:
    mesh, degree, d = proof.mechanism.mesh, proof.mechanism.degree, section.dimension
    velocity = basis(d, degree, lattice(d, degree)) @ proof.mechanism.velocity
    fastest = np.linalg.norm(velocity, axis=2).max() or 1.0
    flow = flow_of(section, proof.mechanism)
    power = flow.per_cell(dissipation(section, proof.direction, flow, proof.value)).clip(min=0)
    density = power / mesh.volumes / section.frame.length / fastest
    at_points = {"velocity": _in_space(velocity / fastest)}
    return _grid(section, mesh, degree, at_points, {"dissipation": density})
