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
from limitfe.geometry.nodal import Nodal
from limitfe.geometry.planar import representatives
from limitfe.geometry.simplex import Mesh
from limitfe.water.seepage.flow_domain import Seepage

MOST_SWITCHES = 400
# Of the height: the suction of dry ground. It spreads water along an impervious floor at once,
# where gravity alone would wet one node in each switch.
_SUCTION = 3e-5
_PATIENCE = 12  # switches, after which a node is held between its two states, and may leak
_NOISE = 1e-12  # in a pressure head: no state switches for less
_EDDY = 0.05  # of the discharge: a cell at the free surface that could carry more only stirs


class UnsettledError(Exception):
    """The states of some nodes keep switching. Its argument is the place of one."""


def conductance(mesh: Mesh, permeability: Floats) -> sparse.csr_array:
    """Takes heads at the nodes to the flow out of each. `permeability` is (cells, 2)."""
    own = skfem.MeshTri(*(np.ascontiguousarray(one.T) for one in (mesh.points, mesh.cells)))
    along = permeability.T[..., None]
    form = skfem.BilinearForm(lambda u, v, _: np.sum(along * u.grad * v.grad, axis=0))
    return sparse.csr_array(form.assemble(skfem.Basis(own, skfem.ElementTriP1(), intorder=1)))


def solution(matrix: sparse.csr_array, right: Floats) -> Floats:
    """Solve A x = b by sparse LU. The diagonal dominates, so there is no pivoting."""
    factors = splu(
        sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0, 1, 1, options={"SymmetricMode": True}
    )
    return factors.solve(right)


@dataclass(frozen=True, eq=False)
class Flow:
    dry: Bools  # (nodes,)
    pressure: Floats
    saturation: Floats
    inflow: Floats  # from outside, at each node
    leak: Floats  # what is out of balance at each


@dataclass(frozen=True, eq=False)
class Network:
    mesh: Mesh
    permeability: Floats  # (cells, 2)
    head: Ints  # (nodes,) which head holds each under water, or -1
    depth: Floats  # (nodes,) of that water
    is_open: Bools  # (nodes,) water may leave here, at no pressure

    @cached_property
    def _shares(self) -> tuple[Floats, Floats]:
        """(cells, 3) what gravity draws from each corner, and the uphill corners' shares of it."""
        drawn = (self.mesh.volumes * self.permeability[:, 1])[:, None] * self.mesh.gradients[..., 1]
        return drawn, drawn.clip(min=0) / drawn.clip(min=0).sum(axis=1, keepdims=True)

    @cached_property
    def _gravity(self) -> sparse.csr_array:
        """Takes saturations to what falls out of each node, less what falls in."""
        (drawn, uphill), mesh = self._shares, self.mesh
        falls = uphill[..., None] * (-drawn).clip(min=0)[:, None]
        drop = mesh.corners[:, :, None, 1] - mesh.corners[:, None, :, 1]
        # An obtuse cell would pump water sideways or up. There it falls along the edges instead.
        pumps = np.any((falls > 0) & (drop < _NOISE), axis=(1, 2))
        weighed = mesh.gradients * (self.permeability * mesh.volumes[:, None])[:, None]
        falls[pumps] = (-weighed @ mesh.gradients.transpose(0, 2, 1) * drop.clip(min=0))[pumps]
        places = mesh.cells.repeat(3, axis=1).ravel(), np.tile(mesh.cells, 3).ravel()
        pairs = sparse.csr_array((falls.ravel(), places), shape=(len(self.head),) * 2)
        net = (pairs - pairs.T).maximum(0)
        return sparse.csr_array(sparse.diags_array(net.sum(axis=1)) - net.T)

    @cached_property
    def _pockets(self) -> Ints:
        """(nodes,) the same in each piece into which walls cut the ground."""
        return representatives(len(self.head), self.mesh.cells[:, [0, 1, 1, 2]].reshape(-1, 2))

    @property
    def is_sealed(self) -> Bools:
        """(nodes,) in a pocket that has no head and no outlet."""
        return ~np.isin(self._pockets, self._pockets[self.is_open | (self.head >= 0)])

    @cached_property
    def _held(self) -> Bools:
        """(nodes,) those under a head, and the lowest outlet of each pocket that no head feeds.

        Such a pocket could hold any water up to that outlet, and is taken to be full. One with no
        outlet is held at its lowest node.
        """
        held, pockets = self.head >= 0, self._pockets
        outlets = np.flatnonzero((self.is_open | self.is_sealed) & ~np.isin(pockets, pockets[held]))
        outlets = outlets[np.argsort(self.mesh.points[outlets, 1], kind="stable")]
        held[outlets[np.unique(pockets[outlets], return_index=True)[1]]] = True
        return held

    def solve(self, dry: Bools) -> Flow:
        """From a guess at which nodes are dry. Raises `UnsettledError`."""
        links, gravity = conductance(self.mesh, self.permeability), self._gravity
        held, scale = self._held, links.diagonal()
        suction = _SUCTION * np.ptp(self.mesh.points[:, 1])
        drying = gravity + suction * links
        dry, seen, rng = dry & ~held, set(), np.random.default_rng(0)
        switches = np.zeros(len(dry), dtype=int)
        for _ in range(MOST_SWITCHES):
            torn = ~dry & (switches > _PATIENCE)
            wet = ~(dry | held | torn | self.is_open)
            unknown, solved = np.flatnonzero(dry | wet), np.zeros(len(dry))
            pressure, saturation = self.depth * held - suction * dry, 1.0 - dry
            matrix = sparse.csr_array(links * wet + drying * dry)[unknown][:, unknown]
            solved[unknown] = solution(matrix, -(links @ pressure + gravity @ saturation)[unknown])
            pressure += solved * (wet + suction * dry)
            saturation += solved * dry
            inflow = links @ pressure + gravity @ saturation
            drinks = ~(dry | held | torn) & self.is_open & (inflow > _NOISE * scale)
            wrong = drinks | (wet & (pressure < -_NOISE)) | (saturation > 1 + _NOISE / suction)
            if not wrong.any():
                leak = np.where(self.is_open, inflow.clip(min=0), np.abs(inflow)) * torn
                dry |= ~held & (abs(links) @ (pressure > _NOISE) == 0)  # a damp drain is no pool
                return Flow(dry, pressure.clip(min=0), saturation.clip(0, 1), inflow, leak)
            if (key := dry.tobytes()) in seen:  # switching all at once has come full circle
                wrong &= rng.random(len(dry)) < 0.5
            seen.add(key)
            dry, switches = dry ^ wrong, switches + wrong
        raise UnsettledError(self.mesh.points[switches.argmax()])

    def continued(self, flow: Flow) -> Nodal:
        """The pressure head, run on smoothly below zero so that it places the free surface."""
        y, dry = self.mesh.points[:, 1], np.flatnonzero(flow.dry)
        head = np.where(flow.dry, 0, flow.pressure + y)
        if len(dry):
            laplacian = conductance(self.mesh, self.permeability / self.permeability[:, :1])[dry]
            head[dry] = solution(laplacian[:, dry], -(laplacian @ head))
        return Nodal(self.mesh, np.where(flow.dry, np.minimum(head - y, -1e-9), flow.pressure))

    def flux(self, flow: Flow) -> Floats:
        """(cells, 2)"""
        gradient = Nodal(self.mesh, flow.pressure).gradients
        gradient[:, 1] += np.sum(self._shares[1] * flow.saturation[self.mesh.cells], axis=1)
        return -self.permeability * gradient

    def discharge(self, flow: Flow) -> float:
        """What the heads feed in, each net of what it takes back."""
        held = self.head >= 0
        return float(np.bincount(self.head[held], flow.inflow[held]).clip(min=0).sum())


def stream_function(seepage: Seepage, permeability: Floats) -> Floats:
    """(nodes,) whose curl is nearest to the flux, with each soil weighed by its resistance.

    In ground far more permeable than what sets the discharge, the flux is mostly the eddies that
    the free surface's cells stir up. There it is taken as whatever its neighbours require.
    """
    mesh, flux = seepage.mesh, seepage.flux
    is_dry = seepage.values[mesh.cells].max(axis=1) < 0
    height = np.ptp(mesh.points[:, 1])
    is_stirred = permeability.min(axis=1) * 0.01 * height > seepage.discharge / _EDDY
    flux = flux * ~is_stirred[:, None]
    resistance = np.where(is_dry[:, None], 1 / permeability.min(), 1 / permeability[:, ::-1])
    wanted = resistance * flux[:, ::-1] * [-1, 1] * mesh.volumes[:, None]
    right = np.bincount(mesh.cells.ravel(), np.einsum("ckd,cd->ck", mesh.gradients, wanted).ravel())
    matrix = conductance(mesh, resistance)
    # Along a sealed stretch of the outline it does not change.
    ends = mesh.face_vertices[mesh.boundary_faces]
    is_low = mesh.face_normals[mesh.boundary_faces, 1] < -0.5
    ends = ends[is_low & is_stirred[mesh.cell_of(mesh.boundary_faces)]]
    along = sparse.csr_array(
        (np.tile([1.0, -1], len(ends)), (np.arange(len(ends)).repeat(2), ends.ravel())),
        shape=(len(ends), len(right)),
    )
    matrix = sparse.csc_array(matrix + along.T @ along / permeability.min())
    return np.append(0, splu(matrix[1:, 1:]).solve(right[1:]))
