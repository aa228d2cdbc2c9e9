"""The multi-wedge mechanism of Donald and Chen (1997), for many trials at once.

Each wedge translates at the mobilised friction angle to its base, and slips past its neighbour at
the friction angle to their interface. That fixes every velocity from the first, and the balance of
work and dissipation gives the value. A base is split where its friction changes. An interface that
crosses layers opens at the greatest of their friction angles, and each layer dissipates what its
own strength does at that opening: c cot(phi) per unit of it.
"""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.slip.ground.section import LARGEST_FACTOR, SlipGround
from limitfe.slip.ground.terrain import cross

SHORT = 0.03  # of a surface's length: see `_friction_changes`
NO_SLIP = 1e-9  # radians: two wedges whose velocities differ by less move as one


def _intersect(starts: Floats, stops: Floats, lines: Floats) -> Floats:
    """Return (..., most) where along each segment it crosses `lines`, rising and padded with 1."""
    run, edge = (stops - starts)[..., None, :], lines[:, 1] - lines[:, 0]
    offset, determinant = lines[:, 0] - starts[..., None, :], cross(run, edge)
    along, across = cross(offset, edge) / determinant, cross(offset, run) / determinant
    hits = (along > 1e-7) & (along < 1 - 1e-7) & (np.abs(across - 0.5) < 0.5 + 1e-9)
    hits &= np.abs(determinant) > 1e-14
    return np.sort(np.where(hits, along, 1), axis=-1)[..., : hits.sum(axis=-1).max(initial=0)]


def _friction_changes(ground: SlipGround, corners: Floats) -> Floats:
    """Return (trials, bases, most) where along each base its friction changes, padded with 1.

    A short stretch of lesser friction is not split off. Opening at its neighbour's angle costs
    less than two more interfaces would.
    """
    starts, run = corners[:, :-1, None], np.diff(corners, axis=1)[:, :, None]
    splits = _intersect(corners[:, :-1], corners[:, 1:], ground.contacts)
    if not splits.size:
        return splits
    shares = _add_ends(splits)
    share = np.diff(shares)
    middles = starts + (shares[..., :-1] + share / 2)[..., None] * run
    tan, lengths = ground.tan_friction[ground.probe(middles)[0]], np.linalg.norm(run, axis=3)
    short = (share * lengths < SHORT * lengths.sum(axis=1, keepdims=True)) & (tan > 0)
    change = np.diff(tan)
    ignored = (change == 0) | np.where(change > 0, short[..., :-1], short[..., 1:])
    return np.where(ignored, 1, splits)


def _add_ends(shares: Floats) -> Floats:
    zeros = np.zeros((*shares.shape[:-1], 1))
    return np.concatenate([zeros, shares, zeros + 1], axis=-1)


@dataclass(frozen=True)
class _CutIntegrals:
    """Integrals along straight cuts through the soil, each (trials, cuts)."""

    tan_friction: Floats  # the greatest along the cut
    cohesion: Floats
    attraction: Floats  # of c cot(phi): infinite in undrained soil
    uplift: Floats  # (loadings, trials, cuts) of pore pressure
    overburden: Floats  # over x, so that a wedge's weight is a sum round its outline
    inside: Bools

    @classmethod
    def along(cls, ground: SlipGround, starts: Floats, stops: Floats) -> "_CutIntegrals":
        shares = _add_ends(_intersect(starts, stops, ground.kink_lines))
        share, run = np.diff(shares), stops - starts
        middles = starts[:, :, None] + (shares[..., :-1] + share / 2)[..., None] * run[:, :, None]
        patch, overburden, inside = ground.probe(middles)
        lengths = share * np.linalg.norm(run, axis=2)[..., None]
        nonzero, x, y = lengths > 1e-9, middles[..., 0], middles[..., 1]

        def integral(field: Floats) -> Floats:
            values = field[..., patch, 0] * x + field[..., patch, 1] * y + field[..., patch, 2]
            return values * lengths

        cohesion, tan = integral(ground.cohesion), ground.tan_friction[patch]
        attraction = np.where(nonzero, np.where(tan > 0, cohesion / tan, np.inf), 0)
        strength = np.max(tan * nonzero, axis=2), cohesion.sum(axis=2), attraction.sum(axis=2)
        uplift = integral(ground.pore).sum(axis=3)
        weight = np.sum(overburden * share, axis=2) * run[..., 0]
        return cls(*strength, uplift, weight, np.all(inside | ~nonzero, axis=2))

    def net_dissipation(self, friction: Floats, mobilised: Floats) -> Floats:
        """Return (loadings, trials, cuts) dissipation less pore water's work, at unit slip."""
        opening = np.sin(friction)
        net = -self.uplift * opening
        net[0] += np.where(friction > 0, self.attraction * opening, self.cohesion * mobilised)
        return net


@dataclass(frozen=True)
class Wedges:
    """The wedges of many trials, padded with unused ones. Arrays start with an axis of trials."""

    corners: Floats  # (wedges + 1, 2) of the bases
    tops: Floats  # (wedges + 1,) stations
    dip: Floats  # (wedges,) of the bases
    lean: Floats  # (wedges - 1,) of the interfaces, from the vertical towards +x
    bases: _CutIntegrals
    interfaces: _CutIntegrals
    forces: Floats  # (loadings, trials, wedges, 2)
    is_used: Bools  # (wedges,)
    valid: Bools

    @classmethod
    def of(cls, ground: SlipGround, corners: Floats, tops: Floats) -> "Wedges":
        """Make wedges from their bases' corners (trials, n, 2) and interfaces' tops (trials, n)."""
        terrain, (count, last) = ground.terrain, (len(tops), tops.shape[1] - 1)
        run = np.diff(corners, axis=1)
        valid = np.all(run[..., 0] > 0, axis=1) & terrain.is_free(tops[:, 0], tops[:, -1])
        splits = _friction_changes(ground, corners)
        splits = np.where(splits < 1, splits + np.arange(last)[:, None], last).reshape(count, -1)
        splits = np.sort(splits, axis=1)[:, : np.sum(splits < last, axis=1).max()]
        places = np.sort(np.column_stack([np.tile(np.arange(last + 1.0), (count, 1)), splits]))
        row, parent = np.arange(count)[:, None], np.minimum(places.astype(int), last - 1)
        share = places - parent
        corners = corners[row, parent] + share[..., None] * run[row, parent]
        tops = terrain.move_off_footings(tops[row, parent] + share * np.diff(tops)[row, parent])
        dip = np.arctan2(run[..., 1], run[..., 0])[row, parent[:, :-1]]

        top_points = terrain.at(tops[:, 1:-1])
        bases = _CutIntegrals.along(ground, corners[:, :-1], corners[:, 1:])
        interfaces = _CutIntegrals.along(ground, corners[:, 1:-1], top_points)
        weight = bases.overburden + np.diff(interfaces.overburden, prepend=0, append=0)
        forces = weight[..., None] * ground.acceleration[:, None, None]
        if terrain.is_loaded:
            forces = forces + np.diff(terrain.cumulative_load(tops)[..., :2], axis=2)
        is_used = places[:, :-1] < last
        rise = top_points - corners[:, 1:-1]
        lean = np.arctan2(rise[..., 0], rise[..., 1])
        above_bases = (np.cos(lean + dip[:, :-1]) > 1e-3) & (np.cos(lean + dip[:, 1:]) > 1e-3)
        valid &= np.all((interfaces.inside & above_bases) | ~is_used[:, 1:], axis=1)
        valid &= np.all(bases.inside, axis=1)
        valid &= tops[:, -1] - tops[:, 0] > 2e-3 * ground.section.height
        valid = ground.depth.allows(corners, valid)
        return cls(corners, tops, dip, lean, bases, interfaces, forces, is_used, valid)

    def motion(self, mobilised: Floats) -> tuple[Floats, Floats, Bools]:
        """Return velocities, dissipation less work by loading, and admissibility, at each 1 / F."""
        mobilised = mobilised[:, None]
        on_base = np.arctan(self.bases.tan_friction * mobilised)
        between = np.arctan(self.interfaces.tan_friction * mobilised)
        heading = self.dip - on_base
        turn = np.diff(heading)
        slips = (np.abs(turn) > NO_SLIP) & self.is_used[:, 1:]
        # The wedge behind moves down past its neighbour if its path is the steeper, else up.
        shear = self.lean - np.sign(turn) * between
        before, after = np.cos(heading[:, :-1] + shear), np.cos(heading[:, 1:] + shear)
        admissible = self.valid & np.all(~slips | ((before > 1e-3) & (after > 1e-3)), axis=1)
        speed = np.ones(heading.shape)
        speed[:, 1:] = np.cumprod(np.where(slips, before / after, 1), axis=1)
        speed /= np.abs(speed).max(axis=1, keepdims=True)
        slip = speed[:, :-1] * np.abs(np.sin(turn)) / after
        velocity = -speed[..., None] * np.stack([np.cos(heading), np.sin(heading)], axis=2)
        net = np.sum(self.bases.net_dissipation(on_base, mobilised) * speed, axis=2)
        net += np.where(slips, self.interfaces.net_dissipation(between, mobilised) * slip, 0).sum(2)
        return velocity, net - np.sum(self.forces * velocity, axis=(2, 3)), admissible

    def values(self, guess: float) -> Floats:
        """Find the value at which work equals dissipation: for a factor of safety, near `guess`."""
        count = len(self.valid)
        if len(self.forces) == 2:
            _, (steady, scaled), admissible = self.motion(np.ones(count))
            driven = scaled < -1e-9 * np.abs(self.forces[1]).sum(axis=(1, 2))
            return np.where(admissible & driven, -steady / scaled, np.inf)
        previous, current = np.full(count, 0.97 / guess), np.full(count, 1 / guess)
        earlier, step = self.motion(previous)[1][0], np.full(count, np.inf)
        for _ in range(9):  # secant steps on 1 / F
            _, (net,), admissible = self.motion(current)
            secant = (net * (previous - current) / (net - earlier)).clip(-current / 2, current)
            step = np.where(current == previous, step, secant)  # a stopped trial keeps its last
            moving = np.abs(step) > 1e-9 * current
            previous, earlier, current = current, net, np.where(moving, current + step, current)
            if not np.any(moving & admissible):
                break
        converged = admissible & (np.abs(step) < 1e-7 * current) & (current > 1 / LARGEST_FACTOR)
        return np.where(converged, 1 / current, np.inf)
