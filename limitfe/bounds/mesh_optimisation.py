"""Optimise the node positions (r-adaptivity), so that facets line up with discontinuities.

The program is linearised in the node positions about its last solution. The shifts are added to it
within a trust region, which limits each cell's `move.distortion`. The solution proves nothing: it
only proposes a mesh.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats, Ints
from limitfe.bounds.balance import Balance
from limitfe.bounds.elements import Elements
from limitfe.bounds.program import PosedProgram
from limitfe.bounds.terms import assemble
from limitfe.conic.program import SHARED, Kind, Program, Solution
from limitfe.geometry.simplex import Mesh
from limitfe.mesh import move
from limitfe.strength.lines import is_unlimited

ACTIVE = 0.02  # a node moves if its cells deform by this share of the mean
_TOPOLOGY = ("face_vertices", "face_facets", "interior_faces", "boundary_faces", "face_middles")

# A program, and the map from its solution to the shifts (nodes * d,).
Proposal = tuple[Program, Callable[[Solution], Floats]]


@dataclass(frozen=True, eq=False)
class _PerturbedMesh(Mesh):
    """A mesh whose cells have each shifted their corners, independently of their neighbours."""

    shifts: Floats

    @cached_property
    def corners(self) -> Floats:
        return self.points[self.cells] + self.shifts

    @classmethod
    def of(cls, mesh: Mesh, shifts: Floats) -> "_PerturbedMesh":
        """Perturb a mesh, sharing its cached topology."""
        perturbed = cls(mesh.points, mesh.cells, mesh.patch, shifts)
        vars(perturbed).update({name: getattr(mesh, name) for name in _TOPOLOGY})
        return perturbed


@dataclass(frozen=True)
class SolvedProgram:
    """A program with its solution."""

    elements: Elements
    posed: PosedProgram
    solution: Solution

    @property
    def mesh(self) -> Mesh:
        return self.elements.mesh

    @property
    def balance(self) -> Balance:
        return self.posed.balance

    @cached_property
    def velocities(self) -> Floats:
        """The multipliers of the balance, which are velocities with their sign reversed."""
        return self.solution.multipliers[: self.balance.operator.shape[0]]

    @cached_property
    def rates(self) -> Floats:
        """The engineering strain rates (points, components), times each point's volume."""
        return (self.balance.operator.T @ self.velocities).reshape(-1, self.balance.width)

    @cached_property
    def activity(self) -> Floats:
        """The deformation (cells,). A slack tie moves for nothing, so members count by power."""
        sizes = np.abs(self.rates).sum(axis=1)
        if bars := self.balance.points.get("members"):
            stress = self.posed.stresses(self.solution.variables)[bars] / self.posed.trial.unit
            sizes[bars] = np.sum(self.rates[bars] * stress, axis=1).clip(min=0)
        return np.bincount(self.balance.stresses.cell, sizes, len(self.mesh.cells)).astype(float)

    @cached_property
    def speeds(self) -> Floats:
        """The speed (cells,) in the mechanism that a lower bound's multipliers form."""
        mesh = self.mesh
        forces = self.velocities[self.balance.equations["equilibrium"]].reshape(len(mesh.cells), -1)
        return np.abs(forces).sum(axis=1) / mesh.face_areas.reshape(len(forces), -1).max(axis=1)

    def freedoms(self) -> sparse.csr_array:
        """Return a basis of the shifts, for the nodes of the cells that deform."""
        mesh = self.mesh
        shares = self.activity.repeat(mesh.dimension + 1)
        nodes = np.bincount(mesh.cells.ravel(), shares, len(mesh.points))
        pinned = nodes < ACTIVE * nodes.mean()
        pinned[np.concatenate([part.pinned for part in self.balance.parts])] = True
        return move.freedoms(mesh, self.elements.model, pinned)

    def perturbations(self) -> Iterator[tuple[Balance, Ints, Floats]]:
        """Yield the balance with one coordinate of each cell stepped, their indices, and the steps.

        Each term depends on one cell alone, so d (d + 1) assemblies give every derivative.
        """
        mesh, d = self.mesh, self.mesh.dimension
        steps = 1e-5 * mesh.face_heights.reshape(-1, d + 1).min(axis=1)
        for corner, axis in np.ndindex(d + 1, d):
            shifts = np.zeros_like(mesh.corners)
            shifts[:, corner, axis] = steps
            elements = replace(self.elements, mesh=_PerturbedMesh.of(mesh, shifts))
            perturbed = assemble(elements, self.posed.trial.is_lower)
            yield perturbed, d * mesh.cells[:, corner] + axis, steps

    def spread(self, values: Floats, coordinates: Ints) -> sparse.csr_array:
        """Return a matrix (values, nodes * d) with each value in the column of its coordinate."""
        shape = (len(values), self.mesh.points.size)
        return sparse.csr_array((values, (np.arange(len(values)), coordinates)), shape=shape)


def propose_upper(solved: SolvedProgram, trust_radius: float) -> Proposal | None:
    """Linearise an upper bound's program in the shifts, or return None if no node can move.

    A shift acts as one more velocity: it brings an equation, and is that equation's multiplier.
    """
    posed, trial, program = solved.posed, solved.posed.trial, solved.posed.program
    free = solved.freedoms()
    if not free.shape[1]:
        return None
    stress_rows, load_rows = _power_derivatives(solved)
    stress_rows, (steady, scaled) = free.T @ stress_rows, load_rows @ free / trial.unit
    multiplied = sparse.csr_array(scaled[:, None]) @ sparse.csr_array(program.objective[None])
    rows = stress_rows @ posed.image - (trial.multiplier or 0) * multiplied
    size = 3 * np.abs(solved.rates).mean()  # makes the trust region's variables like stresses
    cones, heads, kind, cell = _trust_cones(solved.mesh, free)
    assert program.sparsity
    cones, cost = size * cones, -trust_radius * size * heads
    extended = Program(
        np.concatenate([cost, program.objective]),
        sparse.block_array([[None, program.matrix], [cones.T, rows]], format="csr"),
        np.concatenate([program.right, steady - stress_rows @ posed.offset]),
        np.concatenate([np.full(len(cost), kind), program.kinds]),
        program.sparsity.after(heads.cumsum().astype(int), cell),
    )
    return extended, lambda solution: free @ solution.multipliers[len(program.right) :]


def _power_derivatives(solved: SolvedProgram) -> tuple[sparse.csr_array, Floats]:
    """Differentiate the power of unit stresses, and of both loadings, in each coordinate."""
    trial = solved.posed.trial
    cells, host = len(solved.mesh.cells), solved.balance.stresses.cell
    width, identity = solved.balance.width, solved.balance.idealisation.identity
    shear = solved.balance.idealisation.strain_circle(solved.rates * (1 + identity))[1]
    movable = np.ones(len(solved.velocities), dtype=bool)
    for name in (name for part in solved.balance.parts for name in part.unmoved):
        movable[solved.balance.equations[name]] = False
    load_host = solved.balance.equation_cell[movable]

    varies = solved.elements.affine_bounds.cohesion[:, :-1].any()
    secant = np.hypot(1, trial.strength(solved.balance).tangent()[1]) if varies else 1.0

    def power(balance: Balance) -> tuple[Floats, Floats]:
        rates = balance.operator.T @ solved.velocities
        at_points = balance.stresses.pore * (rates.reshape(-1, width) @ identity)
        # Points move through the soil, and so meet another strength.
        cohesion = trial.strength(balance).tangent()[0] if varies else 0 * shear
        at_points[0] += np.where(is_unlimited(cohesion), 0, cohesion / secant) * shear
        terms = np.hstack([at_points, (balance.loads * solved.velocities)[:, movable]])
        hosts = np.concatenate([host, load_host])
        return rates, np.array([np.bincount(hosts, row, cells) for row in terms])

    rates, loads = power(solved.balance)
    stress_columns = sparse.csr_array((len(rates), solved.mesh.points.size))
    load_rows = np.zeros((2, solved.mesh.points.size))
    for perturbed, coordinate, steps in solved.perturbations():
        new_rates, new_loads = power(perturbed)
        change = (new_rates - rates) / steps[host].repeat(width)
        stress_columns += solved.spread(change, coordinate[host].repeat(width))
        load_rows += (new_loads - loads) @ solved.spread(1 / steps, coordinate)
    return sparse.csr_array(stress_columns.T), load_rows


def propose_lower(solved: SolvedProgram, trust_radius: float) -> Proposal | None:
    """Linearise a lower bound's program in the shifts, or return None if no node can move.

    The shifts are variables, and the distortions that they cause lie in cones.
    """
    mesh, program = solved.mesh, solved.posed.program
    free = solved.freedoms()
    shifts = free.shape[1]
    if not shifts:
        return None
    free = free @ sparse.diags_array((move.distortion(mesh) @ free).power(2).sum(axis=0) ** -0.5)
    jacobian = _residual_derivatives(solved) @ free / solved.posed.trial.unit
    jacobian.resize((len(program.right), shifts))
    cones, heads, kind, cell = _trust_cones(mesh, free)
    count = cones.shape[0]
    assert program.sparsity
    point = np.append(np.full(shifts, SHARED), heads.cumsum().astype(int))
    extended = Program(
        np.concatenate([np.zeros(shifts + count), program.objective]),
        sparse.block_array(
            [[jacobian, None, program.matrix], [-cones, sparse.eye_array(count), None]],
            format="csr",
        ),
        np.concatenate([program.right, trust_radius * heads]),
        np.concatenate([np.full(shifts, Kind.FREE), np.full(count, kind), program.kinds]),
        program.sparsity.after(
            point, np.pad(cell, (shifts, 0)), len(program.right) + np.arange(count)
        ),
    )
    return extended, lambda solution: free @ solution.variables[:shifts]


def _residual_derivatives(solved: SolvedProgram) -> sparse.csr_array:
    """Return the Jacobian (equations, nodes * d) of the last stresses' equilibrium residuals."""
    trial, variables = solved.posed.trial, solved.solution.variables
    multiplier = (trial.multiplier or 0) * variables[-1]
    effective = solved.posed.stresses(variables)
    host = solved.balance.stresses.cell.repeat(solved.balance.width)
    load_host = solved.balance.equation_cell
    identity = solved.balance.idealisation.identity

    def terms(balance: Balance) -> tuple[sparse.csr_array, Floats]:
        total = effective - ([1, multiplier] @ balance.stresses.pore)[:, None] * identity
        return balance.operator @ sparse.diags_array(total.ravel()), [1, multiplier] @ balance.loads

    stresses, loads = terms(solved.balance)
    jacobian = sparse.csr_array((len(loads), solved.mesh.points.size))
    for perturbed, coordinate, steps in solved.perturbations():
        new_stresses, new_loads = terms(perturbed)
        jacobian += (new_stresses - stresses) @ solved.spread(1 / steps[host], coordinate[host])
        jacobian -= solved.spread((new_loads - loads) / steps[load_host], coordinate[load_host])
    return jacobian


def _trust_cones(mesh: Mesh, free: sparse.csr_array) -> tuple[sparse.csr_array, Floats, Kind, Ints]:
    """Return the shifts' distortions as the tails of cones, and the heads, kind and cells."""
    distortion, size = move.distortion(mesh) @ free, move.group_size(mesh)
    live = np.flatnonzero(abs(distortion).sum(axis=1).reshape(-1, size).sum(axis=1))
    heads = np.tile(np.eye(size + 1)[0], len(live))
    tails, groups = np.flatnonzero(heads == 0), (size * live[:, None] + np.arange(size)).ravel()
    shape = (len(heads), distortion.shape[0])
    cones = sparse.csr_array((np.ones(len(tails)), (tails, groups)), shape=shape) @ distortion
    cell = (live * size // mesh.dimension**2).repeat(size + 1)
    return cones, heads, Kind.CONE if size == 2 else Kind.WIDE_CONE, cell
