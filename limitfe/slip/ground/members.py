"""Structures as the methods of slices take them: a force wherever a surface crosses a member.

A tie pulls along itself with the least that it can carry, or pass to the soil on either side. A
pile pushes across itself. A force may depend on what is sought, so it is given as `held` plus
`divided` over that factor, and the least of several such lines counts.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.planar import TOUCH
from limitfe.model.section import Section
from limitfe.model.structures import Force, Members
from limitfe.slip.ground.terrain import cross

STATIONS = 32  # stretches of each reach, over which what the soil can give is summed
_CLEAR = 100 * TOUCH  # a surface this near a member's end passes it by
# At points (n, 2): the soil's shear strength on a level plane, and whether a factor divides it.
Grip = Callable[[Floats], tuple[Floats, Bools]]


@dataclass(frozen=True)
class Crossings:
    """Where some trial surfaces cross members. Arrays are (crossings,) unless stated."""

    trial: Ints
    slice: Ints
    point: Floats  # (crossings, 2)
    action: Floats  # (3, crossings) of a unit force: x, y, and its moment about mid-base
    limits: Floats  # (crossings, limits, 2) held and divided

    def forces(self, share: Floats) -> Floats:
        """At each trial's mobilised share."""
        held, divided = np.moveaxis(self.limits, -1, 0)
        return np.min(held + divided * share[self.trial, None], axis=1)


@dataclass(frozen=True, eq=False)
class Supports:
    """Arrays are (reaches,) unless stated."""

    lines: Floats  # (reaches, 2, 2) mirrored, as the ground is
    is_plate: Bools
    bends: Bools
    is_end: Bools  # (reaches, 2) of a whole member, or of a row of plates
    limits: Floats  # (reaches, STATIONS + 1, limits, 2)
    weight: Floats  # per unit length

    @classmethod
    def of(cls, section: Section, mirror: Floats, grip: Grip) -> "Supports":
        members = section.members
        assert members
        count = len(members.lines)
        bends, is_end = np.zeros(count, dtype=bool), np.ones((count, 2), dtype=bool)
        limits = np.zeros((count, STATIONS + 1, 3, 2))
        rims = members.lines[members.is_plate].reshape(-1, 2)
        meeting = KDTree(rims).query_ball_point(rims, _CLEAR, return_length=True)
        is_end[members.is_plate] = np.reshape(meeting, (-1, 2)) == 1
        own = np.flatnonzero(~members.is_plate)
        parted = np.diff(members.member[own]) != 0
        parted |= members.nodes[own[1:], 0] != members.nodes[own[:-1], 1]
        for run in np.split(own, 1 + np.flatnonzero(parted)):
            bends[run] = members.capacity[run, Force.SHEAR].all()
            is_end[run[1:], 0] = is_end[run[:-1], 1] = False
            is_divided = bool(members.is_reduced[run[0]] or section.goal.reduces_structures)
            if bends[run[0]]:
                limits[run] = _of_pile(members, run, is_divided)
            else:
                limits[run] = _of_tie(section, run, is_divided, grip)
        if not section.goal.reduces_strength:
            limits = np.stack([limits.sum(axis=-1), np.zeros(limits.shape[:-1])], axis=-1)
        return cls(members.lines * mirror, members.is_plate, bends, is_end, limits, members.weight)

    def crossed(
        self, x: Floats, y: Floats, top: Floats, tan_friction: Floats
    ) -> tuple[Crossings, Bools]:
        """By surfaces through corners (trials, n) that go on up to `top`; and which may slide.

        None cuts a member of unlimited strength, or ends behind a plate without crossing one.
        """
        path = np.stack([x, y], axis=2)
        before, after = (
            path[:, :1] + np.array([-_CLEAR, _CLEAR / 10]),
            np.stack([x[:, -1], top], axis=1)[:, None],
        )
        path = np.concatenate([before, path, after, after + _CLEAR], axis=1)
        start, run = self.lines[:, 0], self.lines[:, 1] - self.lines[:, 0]
        side = path @ (run[:, ::-1] * [-1, 1]).T - cross(run, start)
        trial, leg, reach = np.nonzero(np.diff(side > 0, axis=1))
        near, far = side[trial, leg, reach], side[trial, leg + 1, reach]
        step = path[trial, leg + 1] - path[trial, leg]
        point = path[trial, leg] + step * (near / (near - far))[:, None]
        length = np.linalg.norm(run, axis=1)[reach]
        along = run[reach] / length[:, None]
        station = np.sum((point - start[reach]) * along, axis=1)
        margin = _CLEAR * self.is_end[reach]
        on = (station >= margin[:, 0]) & (station < length - margin[:, 1])
        behind_plate = np.isin(np.arange(len(x)), trial[on & self.is_plate[reach]])
        on &= ~self.is_plate[reach]
        trial, leg, reach, point, along = (a[on] for a in (trial, leg, reach, point, along))
        place, outwards = (station / length)[on] * STATIONS, np.sign(far - near)[on]

        real = np.diff(x) > 0
        first, last = real.argmax(axis=1), real.shape[1] - 1 - real[:, ::-1].argmax(axis=1)
        base = (leg - 1).clip(first[trial], last[trial])
        foot, head = path[trial, base + 1], path[trial, base + 2]
        # A tie pulls out of the slide and a pile pushes against it, but only where that helps.
        direction = np.where(self.bends[reach, None], along[:, ::-1] * [-1, 1], along)
        direction *= outwards[:, None]
        clamps = np.abs(cross(head - foot, direction)) * tan_friction[trial, base]
        resists = np.sum(direction * (head - foot), axis=1) + clamps > 0
        index = place.astype(int)
        low, high = self.limits[reach, index], self.limits[reach, index + 1]
        share = (place - index)[:, None, None]
        limits = np.where(np.isfinite(low + high), low + share * (high - low), np.inf)
        limits[~resists] = 0
        is_unlimited = np.isinf(limits.sum(axis=2)).all(axis=1)
        limits[is_unlimited] = 0
        allowed = ~behind_plate
        allowed[trial] = True
        allowed[trial[is_unlimited]] = False
        action = np.array([*direction.T, cross(point - (foot + head) / 2, direction)])
        return Crossings(trial, base, point, action, limits), allowed

    def weights(self, x: Floats, y: Floats) -> Floats:
        """(3, trials, slices) that each slice carries, and its two moments about mid-base."""
        heavy = self.weight > 0
        lines, found = self.lines[heavy], np.zeros((3, len(x), x.shape[1] - 1))
        points = _stations(lines, (np.arange(STATIONS) + 0.5) / STATIONS).reshape(-1, 2)
        each = (self.weight[heavy] * _lengths(lines) / STATIONS).repeat(STATIONS)
        within = (points[:, 0] > x[:, :1] - _CLEAR) & (points[:, 0] < x[:, -1:])
        trial, k = np.nonzero(within)
        base = np.sum(x[trial, 1:-1] <= np.maximum(points[k, :1], x[trial, :1]), axis=1)
        foot, head = (np.column_stack([x[trial, base + n], y[trial, base + n]]) for n in (0, 1))
        arm = points[k] - (foot + head) / 2
        load = each[k] * (cross(head - foot, arm) > 0)
        for total, values in zip(found, (load, *(load * arm.T)), strict=True):
            np.add.at(total, (trial, base), values)
        return found


def _lengths(lines: Floats) -> Floats:
    return np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)


def _stations(ends: Floats, shares: Floats) -> Floats:
    """(reaches, shares, ...) between values (reaches, 2, ...), which may be infinite."""
    shares = shares.reshape(-1, *[1] * (ends.ndim - 2))
    first, second = ends[:, None, 0], ends[:, None, 1]
    return np.where(np.isfinite(first), first + shares * (second - first), np.inf)


def _as_line(values: Floats, is_divided: bool | Bools) -> Floats:
    """(..., 2) held and divided. What is unlimited is held."""
    is_divided = is_divided & np.isfinite(values)
    return np.stack([np.where(is_divided, 0, values), np.where(is_divided, values, 0)], axis=-1)


def _to_ends(members: Members, run: Ints, given: Floats, ends: Floats) -> list[Floats]:
    """What the soil and the ends can take, on either side of each station.

    `given` (reaches, STATIONS, 2) is per unit length, and `ends` is (2, 2).
    """
    parts = (given * _lengths(members.lines[run])[:, None, None] / STATIONS).reshape(-1, 2)
    before = np.cumsum([ends[0], *parts], axis=0)
    after = np.cumsum([ends[1], *parts[::-1]], axis=0)[::-1]
    index = STATIONS * np.arange(len(run))[:, None] + np.arange(STATIONS + 1)
    return [before[index], after[index]]


def _ends(members: Members, run: Ints) -> tuple[Ints, Ints]:
    reach = run[[0, -1]]
    return reach, members.nodes[reach, [0, 1]]


def _of_tie(section: Section, run: Ints, is_divided: bool, grip: Grip) -> Floats:
    members = section.members
    assert members
    middles = (np.arange(STATIONS) + 0.5) / STATIONS
    bond = _stations(members.capacity[run, Force.BOND], middles)
    points = _stations(members.lines[run], middles)
    aside = _CLEAR * (members.directions[run, ::-1] * [-1, 1])[:, None]
    faces = np.zeros((*bond.shape, 2))
    for face in (points + aside, points - aside):
        strength, is_reduced = grip(face.reshape(-1, 2))
        faces += _as_line(strength, is_reduced & (not section.goal.reduces_structures)).reshape(
            faces.shape
        )
    tables = [one for one in section.case.structures or () for _ in one.lines]
    share = tables[members.member[run[0]]].interface
    faces = faces * (1 if share is None else share) if share != 0 else np.zeros(faces.shape)
    given = np.where(np.isfinite(bond)[..., None], _as_line(bond, is_divided), faces)

    reach, node = _ends(members, run)
    slides = np.einsum("nfd,nd->nf", members.freedoms[node, :, :2], members.directions[reach])
    is_held = (np.bincount(members.nodes.ravel())[node] > 1) | (np.abs(slides).max(axis=1) < 0.5)
    ends = np.where(is_held, members.end_capacity[reach, [0, 1]] * members.scale, 0)
    rupture = _stations(members.capacity[run, Force.AXIAL], np.linspace(0, 1, STATIONS + 1))
    sides = _to_ends(members, run, given, _as_line(ends, is_divided))
    return np.stack([_as_line(rupture * members.scale, is_divided), *sides], axis=2)


def _of_pile(members: Members, run: Ints, is_divided: bool) -> Floats:
    """Soil flows past it above or below the surface, or else it hinges on both sides."""
    lateral = members.capacity[run, Force.LATERAL]
    flow = _stations(lateral, (np.arange(STATIONS) + 0.5) / STATIONS)
    node = _ends(members, run)[1]
    ends = np.where(members.freedoms[node, :, :2].any(axis=(1, 2)), 0, np.inf)
    ends[node == node[::-1]] = np.inf  # a ring has no end to flow past
    moment = members.capacity[run, Force.MOMENT, :1] * members.scale**2
    local = _stations(lateral, np.linspace(0, 1, STATIONS + 1))
    hinges = np.where(np.isfinite(moment), np.sqrt(np.nan_to_num(2 * moment * local)), np.inf)
    hinges[(moment > 0) & np.isinf(local)] = np.inf
    sides = _to_ends(members, run, _as_line(flow, is_divided), _as_line(ends, is_divided))
    return np.stack([_as_line(hinges, is_divided), *sides], axis=2)
