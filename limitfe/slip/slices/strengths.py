"""Slices on strength that is not one straight line divided by the factor of safety.

Each base is given the line that touches its strength at the present normal stress and factor, the
method solves for those lines, and that is repeated. It is Newton's method, so a few rounds suffice.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.slip.ground.section import Ground
from limitfe.slip.slices.cutting import Slices
from limitfe.slip.slices.equilibrium import Solved
from limitfe.strength.sampling import criterion_of, strength_on

ALONG_BEDDING, ACROSS_BEDDING = 5, 15  # degrees between a base and the dip
ROUNDS = 40
MISMATCH = 1e-7  # between the lines and the strength, as a share of a slide's whole strength
SHRINK = 0.1  # a curve is steep at its tip, so a stress comes at most this much nearer in a round
RAISES = 6  # by 1 / SHRINK, of the stress at which a curve is too steep for any multiplier
_STEP = 1e-6  # of 1 / F, for a derivative
# Solves some of the trials, from earlier values if any. It also gives the effective normal forces.
Solver = Callable[[Slices, Ints, Solved | None], tuple[Solved, Floats]]


@dataclass(frozen=True)
class _Parts:
    """The stretch of each base in each layer that it crosses. Arrays are (parts,)."""

    trial: Ints
    slice: Ints
    length: Floats
    patch: Ints
    cohesion: Floats  # the section's field of it
    bedded: Floats  # the share of its strength that is the bedding's
    tip: Floats  # the tension at which a curved envelope ends; zero for others
    curved: Bools

    @classmethod
    def of(cls, ground: Ground, slices: Slices) -> "_Parts":
        assert slices.layers
        length, patch, cohesion = slices.layers
        where = np.nonzero((length > 0) & slices.valid[:, None, None])
        soils, material = ground.section.case.soils, ground.section.material[patch[where]]
        dips = np.array([soil.bedding.dip if soil.bedding else np.nan for soil in soils])
        angle = np.degrees(np.arctan2(slices.sin, slices.cos))[where[:2]]
        off = np.abs((angle - ground.mirror[0] * dips[material] + 90) % 180 - 90)
        bedded = np.nan_to_num((ACROSS_BEDDING - off) / (ACROSS_BEDDING - ALONG_BEDDING)).clip(0, 1)
        whole = [soil.model_copy(update={"tensile_strength": None}) for soil in soils]
        curved = np.array([soil.is_curved for soil in soils])
        tips = np.where(curved, criterion_of(whole, np.arange(len(soils)), 0.0 * curved).apex, 0)
        fields = length[where], patch[where], cohesion[where], bedded
        return cls(where[0], where[1], *fields, tips[material], curved[material])

    def only(self, chosen: Bools) -> "_Parts":
        return _Parts(*(values[chosen] for values in vars(self).values()))

    def sum(self, values: Floats | Bools, trials: int) -> Floats:
        """Their integral along each surface."""
        return np.bincount(self.trial, values * self.length, trials).astype(float)

    def lines(self, ground: Ground, mobilised: Floats, touch: "_Touch") -> Floats:
        """(2, parts) the intercept and the slope of the strength at each trial's 1 / F."""
        section, share, pressure = ground.section, mobilised[self.trial], touch.reach - self.tip
        strength = criterion_of(section.case.soils, section.material[self.patch], self.cohesion)
        lines = np.array(strength.mobilised(1 / share).tangent(pressure))
        lines[:, touch.slack] = np.outer([1, 0], (self.cohesion * share)[touch.slack])
        if ground.bedding and (on := self.bedded > 0).any():
            planes = strength_on(section, ground.bedding, self.patch[on])
            weak = np.array(planes.mobilised(1 / share[on]).tangent(pressure[on]))
            is_weaker = _shear(weak, pressure[on]) < _shear(lines[:, on], pressure[on])
            lines[:, on] += self.bedded[on] * is_weaker * (weak - lines[:, on])
        return lines


def _shear(lines: Floats, pressure: Floats) -> Floats:
    return lines[0] + lines[1] * pressure


@dataclass(frozen=True)
class _Touch:
    """Where on its envelope each part's line touches."""

    reach: Floats  # the normal pressure, measured from the tip of a curve
    pulled: Bools  # its last stress was beyond that tip
    slack: Bools  # and so was the one before, so it has no strength

    def moved(self, parts: _Parts, reach: Floats) -> "_Touch":
        """Without strength a base takes too much pressure, so one that was slack starts low."""
        beyond = parts.curved & (reach <= 0)
        reach = np.where(parts.curved, np.maximum(reach, SHRINK * self.reach), reach)
        reach = np.where(self.slack, np.minimum(reach, self.reach), reach)
        return _Touch(reach, beyond, beyond & self.pulled)

    def only(self, chosen: Bools) -> "_Touch":
        return _Touch(self.reach[chosen], self.pulled[chosen], self.slack[chosen])


def settled(ground: Ground, slices: Slices, solve: Solver) -> tuple[Solved, Slices]:
    """The values, and the slices with the lines on which they were found."""
    assert slices.layers
    parts, lengths = _Parts.of(ground, slices), slices.layers[0].sum(axis=2)
    (count, width), live = lengths.shape, np.flatnonzero(slices.valid)
    found = Solved(np.full(count, np.inf), np.zeros(count), np.zeros(count))
    totals, mobilised, start = np.zeros((4, count, width)), np.ones(count), None
    raises = RAISES * (parts.sum(parts.curved, count) > 0) * (not ground.seeks_factor)
    first, never = _first_pressure(slices, lengths), np.zeros(len(parts.tip), dtype=bool)
    touch = _Touch(first[parts.trial, parts.slice] + parts.tip, never, never)
    lines = parts.lines(ground, mobilised, touch)
    for _ in range(ROUNDS):
        if not len(live):
            break
        held = 0 * lines
        if ground.seeks_factor and not ground.divides_alike:
            held = lines - (parts.lines(ground, mobilised * (1 + _STEP), touch) - lines) / _STEP
        divided = (lines - held) / mobilised[parts.trial]
        place = parts.trial * width + parts.slice
        for total, line in zip(totals, [*divided, *held], strict=True):
            total[live] = np.bincount(place, line * parts.length, total.size).reshape(-1, width)[
                live
            ]
        some = _with_lines(slices.only(live), totals[:, live], lengths[live])
        solved, forces = solve(some, live, start)

        has_value, stress = np.zeros(count, dtype=bool), np.zeros(lengths.shape)
        has_value[live], stress[live] = np.isfinite(solved.value), forces / lengths[live]
        if ground.seeks_factor:
            mobilised[live] = np.where(has_value[live], 1 / solved.value, 1)
        pressure = stress[parts.trial, parts.slice]
        assumed = _shear(held + divided * mobilised[parts.trial], pressure)
        reach = np.where(has_value[parts.trial], pressure + parts.tip, touch.reach / SHRINK)
        touch = touch.moved(parts, reach)
        lines = parts.lines(ground, mobilised, touch)

        error = parts.sum(np.abs(_shear(lines, pressure) - assumed), count)
        done = has_value & (error <= MISMATCH * parts.sum(np.abs(assumed), count))
        for name, values in vars(found).items():
            values[live[done[live]]] = getattr(solved, name)[done[live]]
        raises -= ~has_value
        going = ~done & (raises >= 0)
        start, live, kept = solved.only(going[live]), live[going[live]], going[parts.trial]
        parts, touch, lines = parts.only(kept), touch.only(kept), lines[:, kept]
    return found, _with_lines(slices, totals, lengths)


def _with_lines(slices: Slices, totals: Floats, lengths: Floats) -> Slices:
    """`totals` are integrals along the bases: of the line that F divides, and of the rest."""
    cohesion, friction, held_cohesion, held_friction = totals
    lengths = np.where(lengths > 0, lengths, 1)
    held = np.array([held_cohesion, held_friction / lengths]) if totals[2:].any() else None
    return replace(
        slices, cohesion=cohesion, tan_friction=friction / lengths, held=held, layers=None
    )


def _first_pressure(slices: Slices, lengths: Floats) -> Floats:
    """On the high side, where a curve is flat enough for every base to have a solution."""
    load = np.abs(slices.forces[1]).sum(axis=0)
    mean = load.sum(axis=1, keepdims=True) / lengths.sum(axis=1, keepdims=True)
    return np.fmax(np.minimum(load / lengths, 10 * mean), np.where(slices.sin < 0, 1, 0.1) * mean)
