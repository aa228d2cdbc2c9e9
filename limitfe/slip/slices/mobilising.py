"""Slices with members whose forces depend on the factor that is sought.

The unknown is the mobilised share, 1 / factor. More of it gives the members more force and so asks
less of the soil, and a bracketed secant search finds where the two agree.
"""

from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from limitfe.arrays import Floats
from limitfe.model.goal import FACTORS
from limitfe.slip.ground.section import Ground
from limitfe.slip.slices.cutting import Slices
from limitfe.slip.slices.equilibrium import Solved

ROUNDS = 24
MISMATCH = 1e-7
STRIDE = 6  # the most by which a round multiplies or divides the share
Solver = Callable[[Slices, Solved | None], tuple[Solved, Slices]]  # from earlier values, if any


def _loaded(slices: Slices, share: Floats) -> Slices:
    crossings = slices.crossings
    assert crossings
    forces, sizes = slices.forces.copy(), crossings.forces(share)
    for total, action in zip(forces[:3, 0], crossings.action, strict=True):
        np.add.at(total, (crossings.trial, crossings.slice), action * sizes)
    return replace(slices, forces=forces)


def with_members(ground: Ground, slices: Slices, solve: Solver) -> tuple[Solved, Slices]:
    """The values, and the slices with the forces and the strength on which they hold."""
    assert slices.crossings
    count, sizes = len(slices.x), ground.section.goal.reduces_structures
    share = np.ones(count)
    if not sizes and not slices.crossings.limits[..., 1].any():
        return solve(_loaded(slices, share), None)

    def surplus(solved: Solved) -> Floats:
        """Of the share that the soil needs. It needs none where nothing drives the slide."""
        return np.nan_to_num(1 / solved.value) - (1 if sizes else share)

    low, high, live = np.zeros(count), np.full(count, np.inf), slices.valid.copy()
    last, last_error = np.full((2, count), np.nan)
    found = Solved(np.full(count, np.inf), np.zeros(count), np.zeros(count))
    for _ in range(ROUNDS):
        solved = solve(replace(_loaded(slices, share), valid=live), found)[0]
        found = Solved(*np.where(live, astuple(solved), astuple(found)))
        error = surplus(found)
        live = live & (np.abs(error) > MISMATCH * share) & (high - low > MISMATCH * share)
        live &= (share > 1 / FACTORS[1]) & (share < 1 / FACTORS[0])
        if not live.any():
            break
        low, high = np.where(error > 0, share, low), np.where(error > 0, high, share)
        secant = share - error * (share - last) / (error - last_error)
        guess = np.where(np.isnan(last), share + error, secant).clip(share / STRIDE, share * STRIDE)
        middle = np.sqrt(low * high).clip(share / STRIDE, share * STRIDE)
        middle = np.where(low > 0, middle, share / STRIDE)
        last, last_error = share, error
        share = np.where(live, np.where((guess > low) & (guess < high), guess, middle), share)
    solved, final = solve(replace(_loaded(slices, share), valid=np.isfinite(found.value)), found)
    error = surplus(solved)
    value = np.where(np.abs(error) <= 10 * MISMATCH * share, 1 / share, np.inf)
    if sizes:  # no capacity holds it
        value[(error > 0) & (share >= 1 / FACTORS[0])] = 0
    return replace(solved, value=np.where(np.isfinite(solved.value), value, np.inf)), final
