"""The upper bound theorem's conditions: supports, flow rule, and more work than dissipation."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats, Ints, affine
from limitfe.case.boundary import Contact
from limitfe.case.schema import Direction
from limitfe.case.section import Loading, Section
from limitfe.certify import polynomials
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
from limitfe.mesh.fields import Mechanism, centroids, lattice
from limitfe.strength.mohr_coulomb import Strength, circle


@dataclass(frozen=True)
class Flow:
    """A mechanism's strain rate, as one term per Bernstein coefficient of a cell or a jump.

    A term is the coefficient times its basis function's integral, placed at that function's
    centroid. Dissipation is convex in strain and concave in strength, so the terms' dissipations
    add up to at least the true one.
    """

    mechanism: Mechanism
    segment: Ints  # under each boundary face
    rim_velocity: Floats  # (boundary faces, facet basis, 2) of the surface, wall or footing
    strain: Floats  # (terms, 3) xx, yy, xy: the cells' terms, then those of `faces`
    points: Floats  # (terms, 2)
    cell: Ints  # (terms,) whose soil deforms
    faces: Ints  # those lined by a slip layer
    strength: Strength

    @property
    def size(self) -> Floats:
        """(terms,) a norm of the strain."""
        centre, radius = circle(self.strain)
        return 2 * (np.abs(centre) + radius)

    def per_cell(self, terms: Floats) -> Floats:
        """(cells,) sums of the terms. A facet's are shared between the cells on its sides."""
        mesh, per_layer = self.mechanism.mesh, self.mechanism.degree + 1
        in_cells, in_layers = np.split(terms, [len(terms) - len(self.faces) * per_layer])
        sides = np.bincount(mesh.face_facets)
        per_facet = np.bincount(
            mesh.face_facets[self.faces].repeat(per_layer), in_layers, len(sides)
        )
        shares = (in_cells, (per_facet / sides)[mesh.face_facets])
        return np.sum([part.reshape(len(mesh.cells), -1).sum(axis=1) for part in shares], axis=0)

    def work(self, section: Section, loading: Loading) -> Floats:
        """The power of the loads, and of pore pressure on dilation, as terms to be summed."""
        mesh, velocity = self.mechanism.mesh, self.mechanism.velocity
        body = mesh.volumes * np.sum(velocity.mean(axis=1) * loading.body[mesh.patch], axis=1)
        pore = affine(loading.pore[mesh.patch[self.cell]], self.points) * self.strain[:, :2].sum(1)
        faces = mesh.boundary_faces
        points = polynomials.face_points(mesh, faces, centroids(1, self.mechanism.degree))
        pond = affine(loading.pond[mesh.patch[mesh.cell_of(faces)], None], points)
        traction = affine(loading.traction[self.segment, None], points[:, :, None])
        traction -= pond[..., None] * mesh.face_normals[faces, None]
        surface = np.sum(traction * self.rim_velocity, axis=2).mean(axis=1) * mesh.face_areas[faces]
        return np.concatenate([body, pore, surface])


def flow_of(section: Section, mechanism: Mechanism) -> Flow:
    """Supports hold by construction: where soil moves against one, the difference is a jump."""
    mesh, degree, velocity = mechanism.mesh, mechanism.degree, mechanism.velocity
    segment = check_mesh(section, mesh)
    first, second = mesh.interior_faces.T
    require(1 <= degree <= 20, "the degree is out of range")
    require_array(velocity, (len(mesh.cells), len(lattice(2, degree)), 2), "velocity")
    require_array(mechanism.between, (len(first), degree + 1, 2), "velocity of the facets")
    require_array(mechanism.footings, (sum(map(len, section.motions)),), "footings' motion")

    nodes = lattice(2, degree - 1)
    gradient = polynomials.gradients(mesh, degree, velocity, nodes)
    in_cells = polynomials.to_coefficients(2, degree - 1, _symmetric(gradient))
    in_cells *= mesh.volumes[:, None, None] / len(nodes)

    def traces(faces: Ints) -> Floats:
        values = polynomials.on_faces(mesh, degree, velocity, faces)
        return polynomials.to_coefficients(1, degree, values)

    contact, outer = section.contact[segment], mesh.boundary_faces
    rim = _rim_velocity(section, mechanism, segment)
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
    in_layers *= mesh.face_areas[faces, None, None] / (degree + 1)

    points = np.concatenate(
        [
            (centroids(2, degree - 1) @ mesh.corners).reshape(-1, 2),
            polynomials.face_points(mesh, faces, centroids(1, degree)).reshape(-1, 2),
        ]
    )
    cell = np.concatenate(
        [np.arange(len(mesh.cells)).repeat(len(nodes)), mesh.cell_of(faces).repeat(degree + 1)]
    )
    strain = np.concatenate([in_cells.reshape(-1, 3), in_layers.reshape(-1, 3)])
    strength = Strength.sample(section, mesh.patch[cell], points)
    return Flow(mechanism, segment, rim, strain, points, cell, faces, strength)


def _symmetric(tensor: Floats) -> Floats:
    shear = (tensor[..., 0, 1] + tensor[..., 1, 0]) / 2
    return np.stack([tensor[..., 0, 0], tensor[..., 1, 1], shear], axis=-1)


def _rim_velocity(section: Section, mechanism: Mechanism, segment: Ints) -> Floats:
    """Walls are at rest, and each footing moves as a rigid body."""
    mesh = mechanism.mesh
    points = polynomials.face_points(mesh, mesh.boundary_faces, lattice(1, mechanism.degree))
    velocity, amounts = np.zeros_like(points), iter(mechanism.footings)
    for number, motions in enumerate(section.motions):
        under = section.footing[segment] == number
        for motion in motions:
            velocity[under] += next(amounts) * affine(motion, points[under][:, :, None])
    return velocity


def dissipation(section: Section, direction: Direction, flow: Flow, value: float) -> Floats:
    """(terms,) the dissipation at `value`, with the charge for any error in the flow rule."""
    loading, factor = section.state(direction, value)
    pressure = CHARGE * section.stress_scale(loading)
    return flow.strength.reduced(factor).dissipation(flow.strain, pressure)


def check_flow(
    section: Section, direction: Direction, flow: Flow, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the flow proves that the ground collapses at `value`."""
    loading, factor = section.state(direction, value)
    require(np.isfinite(value) and value >= 0 and factor > 0, f"{value} is no bound")
    require(flow.size.sum() > 0, "the mechanism does not deform")
    error = float(flow.strength.reduced(factor).flow_error(flow.strain).sum() / flow.size.sum())
    require(
        error <= FLOW_RULE,
        f"the flow rule is out by {error:.1e} of the strain rate; {FLOW_RULE:g} is allowed",
    )
    work, spent = flow.work(section, loading), dissipation(section, direction, flow, value)
    noise = ROUND_OFF * (np.abs(work).sum() + np.abs(spent).sum())
    require(
        work.sum() - spent.sum() > noise,
        f"the loads do less work ({work.sum():.9g}) than the soil dissipates ({spent.sum():.9g})",
    )
    return {"flow rule": error, "dissipation / work": float(spent.sum() / work.sum())}


def check_upper(
    section: Section, direction: Direction, mechanism: Mechanism, value: float
) -> dict[str, float]:
    """Raise `RejectedError` unless the mechanism proves that the ground collapses at `value`."""
    return check_flow(section, direction, flow_of(section, mechanism), value)


def least_value(section: Section, direction: Direction, flow: Flow) -> float:
    """The least value at which `check_flow` passes. Raises `RejectedError` if there is none."""

    def passes(value: float) -> bool:
        try:
            check_flow(section, direction, flow, value)
        except RejectedError:
            return False
        return True

    if section.case.analysis.find == "factor_of_safety":
        low, high = FACTORS
        if passes(low):
            return low
        check_flow(section, direction, flow, high)
        while high > low * (1 + 1e-7):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if passes(middle) else (middle, high)
        return high

    if passes(0.0):
        return 0.0
    steady, scaled = (flow.work(section, loading).sum() for loading in section.loadings(direction))
    require(scaled > 0, "the multiplied loads do no work")
    value = 0.0
    for _ in range(4):  # the charge grows with the loads, but hardly
        value = max(0.0, (dissipation(section, direction, flow, value).sum() - steady) / scaled)
    value = float(value * (1 + 1e-7) + 1e-12 * (value == 0))
    check_flow(section, direction, flow, value)
    return value
