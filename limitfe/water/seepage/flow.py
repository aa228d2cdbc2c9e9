"""Steady flow on one mesh, with a free surface and seepage faces, after Alt (1980).

The flux is -k (grad p + s e_y), for a pressure head p >= 0 and a saturation s that is 1 wherever p
is above zero. Water that falls through dry ground has 0 < s < 1. With s taken from uphill, this is
a complementarity problem, which switching the nodes' states solves without any relaxation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.nodal import NodalField
from limitfe.geometry.planar import representatives
from limitfe.geometry.simplex import Mesh
from limitfe.water.seepage.flow_domain import Seepage

MAX_SWITCHES = 400
# Of the height: the suction of dry ground. It spreads water along an impervious floor at once,
# where gravity alone would wet one node in each switch.
_SUCTION = 3e-5
_CYCLE_SWITCHES = 12  # after so many, a node is held between its two states, and may leak
_EPSILON = 1e-12  # in a pressure head: no state switches for less
_EDDY = 0.05  # of the discharge: a cell at the free surface that could carry more has only eddies


class NotConvergedError(Exception):
    """Some nodes keep switching between wet and dry. The argument is the position of one."""


def conductance(mesh: Mesh, permeability: Floats) -> sparse.csr_array:
    """Assemble the matrix from nodal heads to nodal outflows. `permeability` is (cells, 2)."""
    triangles = skfem.MeshTri(*map(np.ascontiguousarray, (mesh.points.T, mesh.cells.T)))
    along = permeability.T[..., None]
    form = skfem.BilinearForm(lambda u, v, _: np.sum(along * u.grad * v.grad, axis=0))
    return sparse.csr_array(form.assemble(skfem.Basis(triangles, skfem.ElementTriP1(), intorder=1)))


def _solve_sparse(matrix: sparse.csr_array, right: Floats) -> Floats:
    """Solve A x = b by sparse LU. The diagonal dominates, so there is no pivoting."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0, 1, 1, options=options).solve(right)


@dataclass(frozen=True, eq=False)
class FlowState:
    """The solution at the nodes of one mesh."""

    dry: Bools  # (nodes,)
    pressure: Floats
    saturation: Floats
    inflow: Floats  # from outside, at each node
    leak: Floats  # what is out of balance at each


@dataclass(frozen=True, eq=False)
class FlowProblem:
    """The discrete problem: a mesh, with its boundary conditions."""

    mesh: Mesh
    permeability: Floats  # (cells, 2)
    head: Ints  # (nodes,) the head that is prescribed at each, or -1
    depth: Floats  # (nodes,) under that head's water level
    is_open: Bools  # (nodes,) water may leave here, at no pressure

    @cached_property
    def _upwinding(self) -> tuple[Floats, Floats]:
        """The gravity flow (cells, 3) out of each corner, and the upstream corners' shares."""
        mesh = self.mesh
        outflow = (mesh.volumes * self.permeability[:, 1])[:, None] * mesh.gradients[..., 1]
        return outflow, outflow.clip(min=0) / outflow.clip(min=0).sum(axis=1, keepdims=True)

    @cached_property
    def _gravity(self) -> sparse.csr_array:
        """The matrix from nodal saturations to net outflows under gravity."""
        (outflow, uphill), mesh = self._upwinding, self.mesh
        transfer = uphill[..., None] * (-outflow).clip(min=0)[:, None]
        drop = mesh.corners[:, :, None, 1] - mesh.corners[:, None, :, 1]
        # An obtuse cell would pump water sideways or up. There it falls along the edges instead.
        is_upward = np.any((transfer > 0) & (drop < _EPSILON), axis=(1, 2))
        weighed = mesh.gradients * (self.permeability * mesh.volumes[:, None])[:, None]
        along_edges = -weighed @ mesh.gradients.transpose(0, 2, 1) * drop.clip(min=0)
        transfer[is_upward] = along_edges[is_upward]
        places = mesh.cells.repeat(3, axis=1).ravel(), np.tile(mesh.cells, 3).ravel()
        pairs = sparse.csr_array((transfer.ravel(), places), shape=(len(self.head),) * 2)
        net = (pairs - pairs.T).maximum(0)
        return sparse.csr_array(sparse.diags_array(net.sum(axis=1)) - net.T)

    @cached_property
    def _parts(self) -> Ints:
        """A label (nodes,) for each connected part into which walls cut the ground."""
        return representatives(len(self.head), self.mesh.cells[:, [0, 1, 1, 2]].reshape(-1, 2))

    @property
    def is_sealed(self) -> Bools:
        """Whether each node is in a part that has no head and no outlet."""
        return ~np.isin(self._parts, self._parts[self.is_open | (self.head >= 0)])

    @cached_property
    def _fixed(self) -> Bools:
        """Whether each node has a head, or is the lowest outlet of a part that no head feeds.

        Such a part could hold any water up to that outlet, and is taken to be full. One with no
        outlet is held at its lowest node.
        """
        fixed, parts = self.head >= 0, self._parts
        outlets = np.flatnonzero((self.is_open | self.is_sealed) & ~np.isin(parts, parts[fixed]))
        outlets = outlets[np.argsort(self.mesh.points[outlets, 1], kind="stable")]
        fixed[outlets[np.unique(parts[outlets], return_index=True)[1]]] = True
        return fixed

    def solve(self, dry: Bools) -> FlowState:
        """Switch the nodes' states from a guess until all hold, or raise `NotConvergedError`."""
        stiffness, gravity = conductance(self.mesh, self.permeability), self._gravity
        fixed, scale = self._fixed, stiffness.diagonal()
        suction = _SUCTION * np.ptp(self.mesh.points[:, 1])
        drying = gravity + suction * stiffness
        dry, seen, rng = dry & ~fixed, set(), np.random.default_rng(0)
        switches = np.zeros(len(dry), dtype=int)
        for _ in range(MAX_SWITCHES):
            cycling = ~dry & (switches > _CYCLE_SWITCHES)
            wet = ~(dry | fixed | cycling | self.is_open)
            unknown, solved = np.flatnonzero(dry | wet), np.zeros(len(dry))
            pressure, saturation = self.depth * fixed - suction * dry, 1.0 - dry
            matrix = sparse.csr_array(stiffness * wet + drying * dry)[unknown][:, unknown]
            residual = stiffness @ pressure + gravity @ saturation
            solved[unknown] = _solve_sparse(matrix, -residual[unknown])
            pressure += solved * (wet + suction * dry)
            saturation += solved * dry
            inflow = stiffness @ pressure + gravity @ saturation
            has_inflow = ~(dry | fixed | cycling) & self.is_open & (inflow > _EPSILON * scale)
            switching = has_inflow | (wet & (pressure < -_EPSILON))
            switching |= saturation > 1 + _EPSILON / suction
            if not switching.any():
                leak = np.where(self.is_open, inflow.clip(min=0), np.abs(inflow)) * cycling
                dry |= ~fixed & (abs(stiffness) @ (pressure > _EPSILON) == 0)  # no wet neighbour
                return FlowState(dry, pressure.clip(min=0), saturation.clip(0, 1), inflow, leak)
            if (key := dry.tobytes()) in seen:  # switching all at once has begun to cycle
                switching &= rng.random(len(dry)) < 0.5
            seen.add(key)
            dry, switches = dry ^ switching, switches + switching
        raise NotConvergedError(self.mesh.points[switches.argmax()])

    def extended_pressure(self, flow: FlowState) -> NodalField:
        """Return the pressure head, extended smoothly below zero to locate the free surface."""
        y, dry = self.mesh.points[:, 1], np.flatnonzero(flow.dry)
        head = np.where(flow.dry, 0, flow.pressure + y)
        if len(dry):
            laplacian = conductance(self.mesh, self.permeability / self.permeability[:, :1])[dry]
            head[dry] = _solve_sparse(laplacian[:, dry], -(laplacian @ head))
        return NodalField(self.mesh, np.where(flow.dry, np.minimum(head - y, -1e-9), flow.pressure))

    def flux(self, flow: FlowState) -> Floats:
        """Return the Darcy flux (cells, 2)."""
        gradient = NodalField(self.mesh, flow.pressure).gradients
        gradient[:, 1] += np.sum(self._upwinding[1] * flow.saturation[self.mesh.cells], axis=1)
        return -self.permeability * gradient

    def discharge(self, flow: FlowState) -> float:
        """Return the sum of the net inflows, over the heads that have one."""
        fixed = self.head >= 0
        return float(np.bincount(self.head[fixed], flow.inflow[fixed]).clip(min=0).sum())


def stream_function(seepage: Seepage, permeability: Floats) -> Floats:
    """Fit a stream function (nodes,) to the flux, weighting each soil by its resistance.

    In ground far more permeable than what sets the discharge, the flux is mostly the eddies that
    the free surface's cells stir up. There it is taken as whatever its neighbours require.
    """
    mesh, height = seepage.mesh, np.ptp(seepage.mesh.points[:, 1])
    is_dry = seepage.values[mesh.cells].max(axis=1) < 0
    is_noisy = permeability.min(axis=1) * 0.01 * height > seepage.discharge / _EDDY
    flux = seepage.flux * ~is_noisy[:, None]
    resistance = np.where(is_dry[:, None], 1 / permeability.min(), 1 / permeability[:, ::-1])
    wanted = resistance * flux[:, ::-1] * [-1, 1] * mesh.volumes[:, None]
    right = np.bincount(mesh.cells.ravel(), np.einsum("ckd,cd->ck", mesh.gradients, wanted).ravel())
    matrix = conductance(mesh, resistance)
    # The stream function is constant along an impervious floor.
    ends = mesh.face_vertices[mesh.boundary_faces]
    is_low = mesh.face_normals[mesh.boundary_faces, 1] < -0.5
    ends = ends[is_low & is_noisy[mesh.cell_of(mesh.boundary_faces)]]
    places = np.arange(len(ends)).repeat(2), ends.ravel()
    step = sparse.csr_array((np.tile([1.0, -1], len(ends)), places), shape=(len(ends), len(right)))
    matrix = sparse.csc_array(matrix + step.T @ step / permeability.min())
    return np.append(0, splu(matrix[1:, 1:]).solve(right[1:]))
