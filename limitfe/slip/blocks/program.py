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
from limitfe.slip.ground.mosaic import Mosaic
from limitfe.slip.ground.section import Ground
from limitfe.slip.ground.terrain import cross
from limitfe.slip.slices.equilibrium import LARGEST_FACTOR
from limitfe.strength.sampling import strength_at


@dataclass(frozen=True)
class Limit:
    """A solved program."""

    optimum: float  # the multiplier or, at a trial factor of safety, the strength in reserve
    gain: float  # the reserve's derivative in 1 / F
    forces: Floats  # (contacts, 2) normal and shear, in model lengths; compression is positive
    motions: Floats  # (blocks, 3) velocity at the origin, and spin


@dataclass(frozen=True, eq=False)
class Blocks:
    """A contact is a point of a joint that carries a normal and a shear force."""

    ground: Ground
    mosaic: Mosaic
    block: Ints  # (cells,)
    joint: Ints  # (contacts,)
    points: Floats  # (contacts, 2) where the forces act
    samples: Floats  # (contacts, 2) where strength and pore pressure are taken
    normals: Floats  # (contacts, 2)
    lengths: Floats  # (contacts,)
    moments: bool

    @classmethod
    def jointed(
        cls, ground: Ground, corners: Floats, tops: Floats, moments: bool
    ) -> "Blocks | None":
        """Wedges, sub-divided at the layers and the water table.

        With moments a joint has a contact at each end, so blocks may hinge but never overlap.
        """
        mosaic = Mosaic.of(ground, corners, tops)
        if mosaic is None or not all(rides for _, rides in mosaic.under_footings()):
            return None
        ties = [(cells[0], cell) for cells, _ in mosaic.under_footings() for cell in cells]
        block = planar.representatives(len(mosaic.patch), np.array(ties, dtype=int).reshape(-1, 2))
        block = np.unique(block, return_inverse=True)[1]
        sides = np.append(block, -1)[mosaic.cells]
        joint = np.flatnonzero(sides[:, 0] != sides[:, 1])
        lines, each = mosaic.joints[joint], 2 if moments else 1
        middles = lines.mean(axis=1, keepdims=True)
        points = lines if moments else middles
        return cls(
            ground,
            mosaic,
            block,
            joint.repeat(each),
            points.reshape(-1, 2),
            (middles + (points - middles) / 3).reshape(-1, 2),
            planar.outward_normals(lines).repeat(each, axis=0),
            planar.lengths(lines).repeat(each) / each,
            moments,
        )

    @classmethod
    def turning(cls, ground: Ground, corners: Floats, ends: Floats) -> "Blocks | None":
        """One block on a smooth curve: short chords, each with a contact at its middle."""
        mosaic = Mosaic.of(ground, corners, ends)
        if mosaic is None or not all(rides for _, rides in mosaic.under_footings()):
            return None
        joint = np.flatnonzero(mosaic.cells[:, 1] < 0)
        lines = mosaic.joints[joint]
        chords = planar.segments((corners * ground.mirror)[:: int(ground.mirror[0])])
        chords = chords[planar.nearest(chords, lines.mean(axis=1))[0]]
        geometry = chords.mean(axis=1), lines.mean(axis=1), planar.outward_normals(chords)
        return cls(ground, mosaic, 0 * mosaic.patch, joint, *geometry, planar.lengths(lines), True)

    @cached_property
    def _loads(self) -> tuple[Floats, Floats, float]:
        """On the blocks (2, blocks, 3) and in the pores (2, contacts, 2 sides), and their unit."""
        section = self.ground.section
        loadings = section.loadings(self.ground.shaking)
        loads = np.zeros((self.block.max() + 1, 2, 3))
        np.add.at(loads, self.block, np.stack([self.mosaic.loads(one) for one in loadings], axis=1))
        soils = self.mosaic.soils[self.joint]
        pore = np.array(
            [affine(one.pore.by_patch[soils], self.samples[:, None]) for one in loadings]
        )
        cohesion = (
            affine(section.cohesion.by_patch[soils], self.samples[:, None]).max(axis=1)
            @ self.lengths
        )
        unit = float(np.abs(loads[:, 0, :2]).sum() + cohesion) or 1.0
        return loads.transpose(1, 0, 2) / unit, pore * self.lengths[:, None] / unit, unit

    def solve(self, mobilised: float) -> Limit | None:
        """The variables are each contact's normal and shear force, and last the optimum."""
        (loads, uplift, unit), count = self._loads, len(self.joint)
        width, seeks_factor = 3 if self.moments else 2, self.ground.seeks_factor
        scale = 1.0 if seeks_factor else float(np.abs(loads[1, :, :2]).sum())
        if scale == 0:
            return None

        # Balance: the joint pushes the block on its left by -(N n + S t), and the other by as much.
        axes = np.stack([self.normals, self.normals[:, ::-1] * [-1, 1]], axis=1)
        effect = np.concatenate([axes, cross(self.points[:, None], axes)[..., None]], axis=2)
        sides = np.append(self.block, -1)[self.mosaic.cells[self.joint]]
        contact, side = np.nonzero(sides >= 0)
        rows = sides[contact, side, None, None] * width + np.arange(width)
        columns = 2 * contact[:, None, None] + np.arange(2)[:, None]
        entries = (2 * side - 1)[:, None, None] * effect[contact, :, :width]
        steady, scaled = loads[:, :, :width].reshape(2, -1)
        balance = _matrix(
            (len(steady), 2 * count + 1),
            (entries, rows, columns),
            (scaled / scale, np.arange(len(steady)), 2 * count),
        )

        # Strength, of the soil on each side: +-S - tan(phi) N' <= c L, and -N' <= T L.
        soils = self.mosaic.soils[self.joint]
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
        water, more_water = uplift[:, contact, side][:, which]
        if seeks_factor:  # the reserve is a share of a rough local strength
            depth = self.ground.probe(self.samples * self.ground.mirror)[1][contact]
            local = (cohesion + 0.5 * depth * tan_friction) * length
            last = (local + 0.05 * self.lengths[contact] / self.lengths.sum())[which]
        else:
            last = friction * more_water / scale
        rows, normal = np.arange(len(which)), 2 * contact[which]
        strength = _matrix(
            (len(rows), 2 * count + 1),
            (-friction, rows, normal),
            (sense, rows, normal + 1),
            (last, rows, 2 * count),
        )
        found = linprog(
            np.append(np.zeros(2 * count), -1),
            strength,
            capacity * mobilised - friction * water,
            balance,
            -steady,
            bounds=(None, None),
            options={"presolve": False},
        )
        if found.status != 0:  # unbounded: the blocks are locked, and can form no mechanism
            return None
        effective = (found.x[normal] - water) * np.abs(sense) * tan_friction[which]
        motions = np.zeros((len(loads[0]), 3))
        motions[:, :width] = -found.eqlin.marginals.reshape(-1, width)
        moving, centroids = motions[self.block], self.mosaic.centroids
        drift = self.mosaic.areas @ (moving[:, 0] - moving[:, 2] * centroids[:, 1])
        if drift * self.ground.mirror[0] > 0:  # it belongs to the search in the other direction
            return None
        gain = -found.ineqlin.marginals @ (capacity + effective)
        return Limit(found.x[-1] / scale, gain, found.x[:-1].reshape(-1, 2) * unit, motions)


def _matrix(shape: tuple[int, int], *parts: tuple[object, object, object]) -> coo_array:
    """A sparse matrix from parts of (entries, rows, columns), each broadcast."""
    arrays = [[a.ravel() for a in np.broadcast_arrays(*map(np.asarray, part))] for part in parts]
    entries, rows, columns = (np.concatenate(one) for one in zip(*arrays, strict=True))
    return coo_array((entries, (rows, columns)), shape=shape)


def estimate(blocks: Blocks | None, guess: float) -> float:
    """The value from one program. For a factor of safety, that is one Newton step from `guess`."""
    seeks_factor = blocks is not None and blocks.ground.seeks_factor
    limit = blocks.solve(1 / guess if seeks_factor else 1) if blocks else None
    if limit is None or not seeks_factor:
        return np.inf if limit is None else limit.optimum
    mobilised = 1 / guess - limit.optimum / limit.gain if limit.gain > 0 else 0
    return 1 / mobilised if mobilised > 1 / LARGEST_FACTOR else np.inf


def settle(
    layout: Callable[[float], Blocks | None], guess: float, seeks_factor: bool
) -> tuple[float, Blocks, Limit] | None:
    """The value, iterated for a factor of safety. `layout` gives the blocks at each 1 / F."""
    if not seeks_factor:
        blocks = layout(1)
        limit = blocks.solve(1) if blocks else None
        return (limit.optimum, blocks, limit) if blocks and limit else None
    failing: list[tuple[float, Blocks, Limit]] = []

    def reserve(factor: float) -> float:
        blocks = layout(1 / factor)
        limit = blocks.solve(1 / factor) if blocks else None
        if blocks and limit and limit.optimum <= 0:
            failing.append((factor, blocks, limit))
        return limit.optimum if limit else 1.0

    fails = reserve(guess) <= 0
    for stride in 1 + 0.002 * 3.0 ** np.arange(9):
        other = guess / stride if fails else guess * stride
        if (reserve(other) <= 0) != fails:
            root = brentq(reserve, guess, other, rtol=1e-7)
            reserve(root * (1 + 5e-7))
            return min(failing, key=lambda found: found[0])
        guess = other
    return None
