"""Rigid blocks held by forces on their joints, found by linear programming (Zhang 1999).

The program looks for joint forces that balance every block within the soil's strength. Its dual
is the mechanism. The inside of a block is never checked against yield, so the value is no lower
bound for the ground: it is that of the best mechanism which these blocks can form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, linprog
from scipy.sparse import coo_array

from limitfe.arrays import Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.slip.ground.overlay import Overlay
from limitfe.slip.ground.section import LARGEST_FACTOR, SlipGround
from limitfe.slip.ground.terrain import cross
from limitfe.strength.lookup import strength_at


@dataclass(frozen=True)
class BlockSolution:
    """The solution of the blocks' linear program."""

    optimum: float  # the multiplier or, at a trial factor of safety, the strength in reserve
    derivative: float  # the reserve's derivative in 1 / F
    forces: Floats  # (contacts, 2) normal and shear, in model lengths; compression is positive
    motions: Floats  # (blocks, 3) velocity at the origin, and spin


@dataclass(frozen=True, eq=False)
class Blocks:
    """Rigid blocks, and their contacts: the points of joints that carry normal and shear force."""

    ground: SlipGround
    overlay: Overlay
    block: Ints  # (cells,)
    joint: Ints  # (contacts,)
    points: Floats  # (contacts, 2) where the forces act
    samples: Floats  # (contacts, 2) where strength and pore pressure are taken
    normals: Floats  # (contacts, 2)
    lengths: Floats  # (contacts,)
    moments: bool  # whether moments are balanced too, so that blocks may rotate

    @classmethod
    def jointed(
        cls, ground: SlipGround, corners: Floats, tops: Floats, moments: bool
    ) -> "Blocks | None":
        """Make blocks of wedges, sub-divided at the layers and the water table.

        With moments a joint has a contact at each end, so blocks may hinge but never overlap.
        """
        overlay = Overlay.of(ground, corners, tops)
        if overlay is None or not all(can_move for _, can_move in overlay.footing_cells()):
            return None
        ties = [(cells[0], cell) for cells, _ in overlay.footing_cells() for cell in cells]
        block = planar.representatives(len(overlay.patch), np.array(ties, dtype=int).reshape(-1, 2))
        block = np.unique(block, return_inverse=True)[1]
        sides = np.append(block, -1)[overlay.cells]
        joint = np.flatnonzero(sides[:, 0] != sides[:, 1])
        lines, each = overlay.joints[joint], 2 if moments else 1
        middles = lines.mean(axis=1, keepdims=True)
        points = lines if moments else middles
        samples = (middles + (points - middles) / 3).reshape(-1, 2)
        normals = planar.outward_normals(lines).repeat(each, axis=0)
        lengths = planar.lengths(lines).repeat(each) / each
        contacts = joint.repeat(each), points.reshape(-1, 2), samples, normals, lengths
        return cls(ground, overlay, block, *contacts, moments)

    @classmethod
    def rotating(cls, ground: SlipGround, corners: Floats, ends: Floats) -> "Blocks | None":
        """Make one block on a smooth curve of short chords, each with a contact at its middle."""
        overlay = Overlay.of(ground, corners, ends)
        if overlay is None or not all(can_move for _, can_move in overlay.footing_cells()):
            return None
        joint = np.flatnonzero(overlay.cells[:, 1] < 0)
        lines = overlay.joints[joint]
        chords = planar.segments((corners * ground.mirror)[:: int(ground.mirror[0])])
        chords = chords[planar.nearest(chords, lines.mean(axis=1))[0]]
        geometry = chords.mean(axis=1), lines.mean(axis=1), planar.outward_normals(chords)
        block = np.zeros_like(overlay.patch)
        return cls(ground, overlay, block, joint, *geometry, planar.lengths(lines), True)

    @cached_property
    def _loads(self) -> tuple[Floats, Floats, float]:
        """The scaled loads (2, blocks, 3) and uplifts (2, contacts, 2 sides), and their unit."""
        section = self.ground.section
        loadings = section.loadings(self.ground.shaking)
        loads = np.zeros((self.block.max() + 1, 2, 3))
        np.add.at(loads, self.block, np.stack(list(map(self.overlay.loads, loadings)), axis=1))
        soils, samples = self.overlay.soils[self.joint], self.samples[:, None]
        pore = np.array([affine(loading.pore.by_patch[soils], samples) for loading in loadings])
        cohesion = affine(section.cohesion.by_patch[soils], samples).max(axis=1) @ self.lengths
        unit = float(np.abs(loads[:, 0, :2]).sum() + cohesion) or 1.0
        return loads.transpose(1, 0, 2) / unit, pore * self.lengths[:, None] / unit, unit

    def solve(self, mobilised: float) -> BlockSolution | None:
        """Solve at one 1 / F, for each contact's normal and shear force and, last, the optimum."""
        (loads, uplift, unit), count = self._loads, len(self.joint)
        width, seeks_factor = 3 if self.moments else 2, self.ground.seeks_factor
        scale = 1.0 if seeks_factor else float(np.abs(loads[1, :, :2]).sum())
        if scale == 0:
            return None

        # Balance: the joint pushes the block on its left by -(N n + S t), and the other by as much.
        axes = np.stack([self.normals, self.normals[:, ::-1] * [-1, 1]], axis=1)
        effect = np.concatenate([axes, cross(self.points[:, None], axes)[..., None]], axis=2)
        sides = np.append(self.block, -1)[self.overlay.cells[self.joint]]
        contact, side = np.nonzero(sides >= 0)
        rows = sides[contact, side, None, None] * width + np.arange(width)
        columns = 2 * contact[:, None, None] + np.arange(2)[:, None]
        entries = (2 * side - 1)[:, None, None] * effect[contact, :, :width]
        steady, scaled = loads[:, :, :width].reshape(2, -1)
        multiplied = scaled / scale, np.arange(len(steady)), 2 * count
        balance = _matrix((len(steady), 2 * count + 1), (entries, rows, columns), multiplied)

        # Strength, of the soil on each side: +-S - tan(phi) N' <= c L, and -N' <= T L.
        soils = self.overlay.soils[self.joint]
        is_rigid = self.ground.is_rigid[soils]
        if is_rigid.all(axis=1).any():
            return None
        contact, side = np.nonzero(([[True, False]] | (soils != soils[:, :1])) & ~is_rigid)
        soil = strength_at(self.ground.section, soils[contact, side], self.samples[contact])
        cohesion, tan_friction = soil.tangent()
        length, cut_off = self.lengths[contact] / unit, np.flatnonzero(np.isfinite(soil.tensile))
        which = np.concatenate([np.arange(len(contact))] * 2 + [cut_off])
        sense = np.repeat([1, -1, 0], [len(contact), len(contact), len(cut_off)])
        friction = np.where(sense, tan_friction[which] * mobilised, 1)
        capacity = np.where(sense, cohesion[which], soil.tensile[which]) * length[which]
        steady_uplift, scaled_uplift = uplift[:, contact, side][:, which]
        if seeks_factor:  # the reserve is a share of a rough local strength
            depth = self.ground.probe(self.samples * self.ground.mirror)[1][contact]
            local = (cohesion + 0.5 * depth * tan_friction) * length
            last_column = (local + 0.05 * self.lengths[contact] / self.lengths.sum())[which]
        else:
            last_column = friction * scaled_uplift / scale
        rows, normal = np.arange(len(which)), 2 * contact[which]
        parts = (-friction, rows, normal), (sense, rows, normal + 1), (last_column, rows, 2 * count)
        strength = _matrix((len(rows), 2 * count + 1), *parts)
        cost = np.append(np.zeros(2 * count), -1)
        limits = capacity * mobilised - friction * steady_uplift
        constraints = strength, limits, balance, -steady
        result = linprog(cost, *constraints, bounds=(None, None), options={"presolve": False})
        if result.status != 0:  # unbounded: the blocks are locked, and can form no mechanism
            return None
        effective = (result.x[normal] - steady_uplift) * np.abs(sense) * tan_friction[which]
        motions = np.zeros((len(loads[0]), 3))
        motions[:, :width] = -result.eqlin.marginals.reshape(-1, width)
        moving, centroids = motions[self.block], self.overlay.centroids
        drift = self.overlay.areas @ (moving[:, 0] - moving[:, 2] * centroids[:, 1])
        if drift * self.ground.mirror[0] > 0:  # it belongs to the search in the other direction
            return None
        derivative = -result.ineqlin.marginals @ (capacity + effective)
        forces = result.x[:-1].reshape(-1, 2) * unit
        return BlockSolution(result.x[-1] / scale, derivative, forces, motions)


def _matrix(shape: tuple[int, int], *parts: tuple[object, object, object]) -> coo_array:
    """Assemble a sparse matrix from parts of (entries, rows, columns), each broadcast."""
    arrays = [[a.ravel() for a in np.broadcast_arrays(*map(np.asarray, part))] for part in parts]
    entries, rows, columns = map(np.concatenate, zip(*arrays, strict=True))
    return coo_array((entries, (rows, columns)), shape=shape)


def estimate_value(blocks: Blocks | None, guess: float) -> float:
    """Return the value from one program: for a factor of safety, a Newton step from `guess`."""
    if not (blocks and (solution := blocks.solve(1 / guess if blocks.ground.seeks_factor else 1))):
        return np.inf
    if not blocks.ground.seeks_factor:
        return solution.optimum
    mobilised = 1 / guess - solution.optimum / solution.derivative if solution.derivative > 0 else 0
    return 1 / mobilised if mobilised > 1 / LARGEST_FACTOR else np.inf


def solve_collapse(
    layout: Callable[[float], Blocks | None], guess: float, seeks_factor: bool
) -> tuple[float, Blocks, BlockSolution] | None:
    """Find the value, iterating for a factor of safety. `layout` gives the blocks at a 1 / F."""
    if not seeks_factor:
        blocks = layout(1)
        solution = blocks.solve(1) if blocks else None
        return (solution.optimum, blocks, solution) if blocks and solution else None
    failing: list[tuple[float, Blocks, BlockSolution]] = []

    def reserve(factor: float) -> float:
        blocks = layout(1 / factor)
        solution = blocks.solve(1 / factor) if blocks else None
        if blocks and solution and solution.optimum <= 0:
            failing.append((factor, blocks, solution))
        return solution.optimum if solution else 1.0

    fails = reserve(guess) <= 0
    for ratio in 1 + 0.002 * 3.0 ** np.arange(9):
        other = guess / ratio if fails else guess * ratio
        if (reserve(other) <= 0) != fails:
            root = brentq(reserve, guess, other, rtol=1e-7)
            reserve(root * (1 + 5e-7))
            return min(failing, key=lambda failure: failure[0])
        guess = other
    return None
