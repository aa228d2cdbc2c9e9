"""The upper bound theorem's conditions: supports, flow rule, and more work than dissipation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limitfe.arrays import Floats, Ints, affine
from limitfe.case.schema import Direction
from limitfe.certify import evaluation
from limitfe.certify.tiling import check_mesh
from limitfe.certify.tolerances import (
    CHARGE,
    FACTORS,
    FLOW_RULE,
    ROUND_OFF,
    RejectedError,
    require,
    require_array,
)
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import Mechanism, centroids, components, lattice
from limitfe.model.model import Loading, Model
from limitfe.strength.mohr_coulomb import Circles, Strength, strain_circle


@dataclass(frozen=True)
class Flow:
    """A mechanism's strain rate, as one term per Bernstein coefficient of a cell or a jump.

    A term is the coefficient times its basis function's integral, placed at that function's
    centroid. Dissipation is convex in strain and concave in strength, so the terms' dissipations
    add up to at least the true one.
    """

    mechanism: Mechanism
    segment: Ints  # under each boundary face
    rim_velocity: Floats  # (boundary faces, facet basis, d) of the surface, wall or footing
    strain: Floats  # (terms, components) the cells' terms, then those of `faces`
    points: Floats  # (terms, d)
    cell: Ints  # (terms,) whose soil deforms
    faces: Ints  # those lined by a slip layer
    strength: Strength

    @cached_property
    def rates(self) -> Circles:
        return strain_circle(self.strain)

    @cached_property
    def size(self) -> Floats:
        """(terms,) a norm of the strain."""
        centre, radius = self.rates
        return 2 * (np.abs(centre) + radius)

    def per_cell(self, terms: Floats) -> Floats:
        """(cells,) sums of the terms. A facet's are shared between the cells on its sides."""
        mesh, per_layer = self.mechanism.mesh, self.rim_velocity.shape[1]
        in_cells, in_layers = np.split(terms, [len(terms) - len(self.faces) * per_layer])
        sides = np.bincount(mesh.face_facets)
        per_facet = np.bincount(
            mesh.face_facets[self.faces].repeat(per_layer), in_layers, len(sides)
        )
        shares = (in_cells, (per_facet / sides)[mesh.face_facets])
        return np.sum([part.reshape(len(mesh.cells), -1).sum(axis=1) for part in shares], axis=0)

    def work(self, model: Model, loading: Loading) -> Floats:
        """The power of the loads, and of pore pressure on dilation, as terms to be summed."""
        mesh, velocity = self.mechanism.mesh, self.mechanism.velocity
        body = mesh.volumes * np.sum(velocity.mean(axis=1) * loading.body[mesh.patch], axis=1)
        pore = affine(loading.pore[mesh.patch[self.cell]], self.points) * 2 * self.rates[0]
        faces = mesh.boundary_faces
        samples = centroids(mesh.dimension - 1, self.mechanism.degree)
        points = evaluation.face_points(mesh, faces, samples)
        pond = affine(loading.pond[mesh.patch[mesh.cell_of(faces)], None], points)
        traction = affine(loading.traction[self.segment, None], points[:, :, None])
        traction -= pond[..., None] * mesh.face_normals[faces, None]
        surface = np.sum(traction * self.rim_velocity, axis=2).mean(axis=1) * mesh.face_areas[faces]
        return np.concatenate([body, pore, surface])


def flow_of(model: Model, mechanism: Mechanism) -> Flow:
    """Supports hold by construction: where soil moves against one, the difference is a jump."""
    mesh, degree, velocity = mechanism.mesh, mechanism.degree, mechanism.velocity
    segment = check_mesh(model, mesh)
    first, second = mesh.interior_faces.T
    require(1 <= degree <= 20, "the degree is out of range")
    d, per_layer = mesh.dimension, len(lattice(mesh.dimension - 1, degree))
    require_array(velocity, (len(mesh.cells), len(lattice(d, degree)), d), "velocity")
    require_array(mechanism.between, (len(first), per_layer, d), "velocity of the facets")
    require_array(mechanism.footings, (sum(map(len, model.motions)),), "footings' motion")

    nodes = lattice(d, degree - 1)
    gradient = evaluation.gradients(mesh, degree, velocity, nodes)
    in_cells = evaluation.to_coefficients(d, degree - 1, _symmetric(gradient))
    in_cells *= mesh.volumes[:, None, None] / len(nodes)

    def traces(faces: Ints) -> Floats:
        values = evaluation.on_faces(mesh, degree, velocity, faces)
        return evaluation.to_coefficients(d - 1, degree, values)

    contact, outer = model.contact[segment], mesh.boundary_faces
    rim = _rim_velocity(model, mechanism, segment)
    rim[contact == Contact.FREE] = traces(outer[contact == Contact.FREE])
    held = contact != Contact.FREE
    faces = np.concatenate([first, second, outer[held]])
    jumps = np.concatenate([mechanism.between, mechanism.between, rim[held]]) - traces(faces)
    normals = mesh.face_normals[faces, None]
    smooth = 2 * len(first) + np.flatnonzero(
        np.isin(contact[held], [Contact.ROLLER, Contact.SMOOTH_FOOTING])
    )
    jumps[smooth] = np.sum(jumps * normals, axis=2, keepdims=True)[smooth] * normals[smooth]
    in_layers = _symmetric(jumps[..., None] * normals[:, :, None])
    in_layers *= mesh.face_areas[faces, None, None] / per_layer

    points = np.concatenate(
        [
            (centroids(d, degree - 1) @ mesh.corners).reshape(-1, d),
            evaluation.face_points(mesh, faces, centroids(d - 1, degree)).reshape(-1, d),
        ]
    )
    cell = np.concatenate(
        [np.arange(len(mesh.cells)).repeat(len(nodes)), mesh.cell_of(faces).repeat(per_layer)]
    )
    strain = np.concatenate([part.reshape(-1, part.shape[-1]) for part in (in_cells, in_layers)])
    strength = Strength.sample(model, mesh.patch[cell], points)
    return Flow(mechanism, segment, rim, strain, points, cell, faces, strength)


def _symmetric(tensor: Floats) -> Floats:
    rows, columns = components(tensor.shape[-1]).T
    return (tensor[..., rows, columns] + tensor[..., columns, rows]) / 2


def _rim_velocity(model: Model, mechanism: Mechanism, segment: Ints) -> Floats:
    """Walls are at rest, and each footing moves as a rigid body."""
    mesh = mechanism.mesh
    nodes = lattice(mesh.dimension - 1, mechanism.degree)
    points = evaluation.face_points(mesh, mesh.boundary_faces, nodes)
    velocity, amounts = np.zeros_like(points), iter(mechanism.footings)
    for number, motions in enumerate(model.motions):
        under = model.footing[segment] == number
        for motion in motions:
            velocity[under] += next(amounts) * affine(motion, points[under][:, :, None])
    return velocity


def dissipation(model: Model, direction: Direction, flow: Flow, value: float) -> Floats:
    """(terms,) the dissipation at `value`, with the charge for any error in the flow rule."""
    loading, factor = model.state(direction, value)
    pressure = CHARGE * model.stress_scale(loading)
    return flow.strength.reduced(factor).dissipation(flow.rates, pressure)


def check_flow(model: Model, direction: Direction, flow: Flow, value: float) -> dict[str, float]:
    """Raise `RejectedError` unless the flow proves that the ground collapses at `value`."""
    loading, factor = model.state(direction, value)
    require(np.isfinite(value) and value >= 0 and factor > 0, f"{value} is no bound")
    return _check(flow, flow.work(model, loading), factor, CHARGE * model.stress_scale(loading))


def _check(flow: Flow, work: Floats, factor: float, pressure: float) -> dict[str, float]:
    require(flow.size.sum() > 0, "the mechanism does not deform")
    strength = flow.strength.reduced(factor)
    error = float(strength.flow_error(flow.rates).sum() / flow.size.sum())
    require(
        error <= FLOW_RULE,
        f"the flow rule is out by {error:.1e} of the strain rate; {FLOW_RULE:g} is allowed",
    )
    spent = strength.dissipation(flow.rates, pressure)
    noise = ROUND_OFF * (np.abs(work).sum() + np.abs(spent).sum())
    require(
        work.sum() - spent.sum() > noise,
        f"the loads do less work ({work.sum():.9g}) than the soil dissipates ({spent.sum():.9g})",
    )
    return {"flow rule": error, "dissipation / work": float(spent.sum() / work.sum())}


def check_upper(
    model: Model, direction: Direction, mechanism: Mechanism, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the mechanism proves that the ground collapses at `value`."""
    return check_flow(model, direction, flow_of(model, mechanism), value)


def least_value(model: Model, direction: Direction, flow: Flow) -> float:
    """The least value at which `check_flow` passes. Raises `RejectedError` if there is none."""
    loading = model.loadings(direction)[0]
    work, pressure = flow.work(model, loading), CHARGE * model.stress_scale(loading)

    def passes(factor: float) -> bool:
        """Under the steady loading."""
        try:
            _check(flow, work, factor, pressure)
        except RejectedError:
            return False
        return True

    if model.case.analysis.find == "factor_of_safety":
        low, high = FACTORS
        if passes(low):
            return low
        check_flow(model, direction, flow, high)
        while high > low * (1 + 1e-7):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if passes(middle) else (middle, high)
        return high

    if passes(1.0):
        return 0.0
    steady, scaled = work.sum(), flow.work(model, model.loadings(direction)[1]).sum()
    require(scaled > 0, "the multiplied loads do no work")
    value = 0.0
    for _ in range(4):  # the charge grows with the loads, but hardly
        value = max(0.0, (dissipation(model, direction, flow, value).sum() - steady) / scaled)
    value = float(value * (1 + 1e-7) + 1e-12 * (value == 0))
    check_flow(model, direction, flow, value)
    return value
