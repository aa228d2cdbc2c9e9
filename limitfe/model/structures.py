"""Structures and joints as the mathematics sees them: straight reaches with their strengths."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine, frames

SQUARE = 1e-3  # radians: a tie so nearly square to a roller goes on straight beyond it


class Force(IntEnum):
    """What a member carries, and what the soil puts on it for each unit of its length."""

    AXIAL = 0
    SHEAR = 1
    MOMENT = 2
    BOND = 3
    LATERAL = 4


@dataclass(frozen=True, eq=False)
class Members:
    """All five kinds, and the plates on which they bear, are one thing: a bar with limits.

    Forces are per unit width. They count in units of `scale`, and moments in its square, so that
    all have the size of a stress.
    """

    lines: Floats  # (reaches, 2, 2)
    member: Ints  # (reaches,) among the case's structures with their repeats; a plate has its owner
    is_plate: Bools
    nodes: Ints  # (reaches, 2) reaches that share one are connected
    freedoms: Floats  # (nodes, 3, 3) rows: the ways in which each may shift and turn, or zeros
    capacity: Floats  # (reaches, forces, 2) at each end, and linear between; infinite if unlimited
    end_capacity: Floats  # (reaches, 2) of the axial force
    only_pulls: Bools
    is_reduced: Bools  # by a factor of safety
    weight: Floats  # (reaches,) per unit length
    scale: Floats  # ()

    def without_idle_freedoms(self) -> "Members":
        """A straight tie only moves along itself. Else round-off would be a kink, and cut it."""
        freedoms, doubled = self.freedoms.copy(), (self.directions @ [1, 1j]) ** 2
        count, bends = len(freedoms), self.capacity[:, Force.SHEAR, 0] > 0
        sums = np.zeros(count, dtype=complex)
        np.add.at(sums, self.nodes, doubled[:, None])
        is_tie = ~np.isin(np.arange(count), self.nodes[bends])
        is_straight = is_tie & (np.abs(sums) > np.bincount(self.nodes.ravel()) - 1e-10)
        along = np.empty((count, 2))
        along[self.nodes] = self.directions[:, None]
        is_free = freedoms[:, 1].any(axis=1)  # or else a support has its say
        is_square = np.abs(np.sum(freedoms[:, 0, :2] * along, axis=1)) < SQUARE
        freedoms[is_straight & ~is_free & is_square] = 0
        is_straight &= is_free
        freedoms[is_tie, 2] = freedoms[is_straight, 1] = 0
        freedoms[is_straight, 0, :2] = along[is_straight]
        return replace(self, freedoms=freedoms)

    @property
    def is_held(self) -> Bools:
        """(reaches, 2) whether a support keeps each end from shifting."""
        return np.asarray(~self.freedoms[self.nodes, 0].any(axis=2))

    @property
    def is_shared(self) -> Bools:
        """(reaches, 2) whether each end is connected to another member, or to a plate."""
        owner = np.where(self.is_plate, -1, self.member).repeat(2)
        owners = np.unique(np.column_stack([self.nodes.ravel(), owner]), axis=0)
        return np.bincount(owners[:, 0])[self.nodes] > 1

    @property
    def holds(self) -> Ints:
        """(members,) at how many nodes a support, a plate or another member holds each."""
        reach, end = np.nonzero((self.is_held | self.is_shared) & ~self.is_plate[:, None])
        pairs = np.unique(np.column_stack([self.member[reach], self.nodes[reach, end]]), axis=0)
        return np.bincount(pairs[:, 0], minlength=self.member.max() + 1)

    @property
    def is_loose(self) -> Bools:
        """(reaches, 2) the ends of ties that nothing holds."""
        is_alone = np.bincount(self.nodes.ravel())[self.nodes] == 1
        return is_alone & ~self.is_held & (self.capacity[:, Force.SHEAR, :1] == 0)

    @property
    def directions(self) -> Floats:
        along = self.lines[:, 1] - self.lines[:, 0]
        return along / np.linalg.norm(along, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Seams:
    """Lines on which the soil's traction is limited: joints, or the faces of sheets and walls."""

    lines: Floats  # (reaches, 2, 2)
    strength: Floats  # (reaches, 3) a joint's cohesion, tan(phi) and tensile strength
    share: Floats  # (reaches,) of the soil's strength, on a member's faces; zero for a joint
    is_reduced: Bools
    has_water: Bools  # of its own
    water: Floats  # (reaches, 3) that one's pressure


SEAMS = ("joint", "interface")


@dataclass(frozen=True, eq=False)
class Planes:
    """A limit on the traction across one direction, besides the soil's own."""

    name: str
    patches: Bools
    normal: Floats  # (patches, d)
    # (patches, d) the one way in which they part, with a unit normal component. Without it they
    # slip in any direction, against their strength.
    opening: Floats | None = None
    water: Floats | None = None  # (patches, d + 1) its pressure in them, if that is not the pores'

    @property
    def slips(self) -> bool:
        return self.opening is None

    def axes(self, patch: Ints) -> Floats:
        """(..., k, d) the directions in which their traction is limited, and in which they move."""
        return (frames(self.normal) if self.opening is None else self.opening[:, None])[patch]

    def pressure(self, patch: Ints, points: Floats, pore: Floats) -> Floats:
        """(2, ...) of their water, in the steady and the scaled loading, given the soil's."""
        if self.water is None:
            return pore
        return np.array([affine(self.water[patch], points), 0 * pore[1]])
