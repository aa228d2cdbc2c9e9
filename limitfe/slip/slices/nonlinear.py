"""Outer iterations of the methods of slices, for nonlinear strength and for members' forces.

Strength that is not one line divided by F: each base is given the tangent to its envelope at the
present normal stress and factor, the method solves for those lines, and that is repeated. It is
Newton's method, so a few iterations suffice.

Members whose forces depend on F: a greater 1 / F gives them more force and so asks less of the
soil, and a bracketed secant search finds where the two agree.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.model.goal import FACTORS
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.ground.slicing import Slices
from limitfe.slip.slices.equilibrium import SliceSolution
from limitfe.strength.lookup import criterion_of, strength_on

ALONG_BEDDING, ACROSS_BEDDING = 5, 15  # degrees between a base and the dip
TANGENT_ITERATIONS = 40
TOLERANCE = 1e-7  # relative: of the tangents against the strength, and of 1 / F
SHRINK = 0.1  # a curve is steep at its apex, so an iteration brings a stress only so much nearer
RETRIES = 6  # each raises by 1 / SHRINK a stress at which a curve is too steep for any multiplier
SECANT_ITERATIONS = 24
MAX_RATIO = 6  # the most by which a secant step multiplies or divides 1 / F
_STEP = 1e-6  # of 1 / F, for a derivative
# Solves some of the trials, from earlier values if any. It also gives the effective normal forces.
TangentSolver = Callable[[Slices, Ints, SliceSolution | None], tuple[SliceSolution, Floats]]
SoilSolver = Callable[[Slices, SliceSolution | None], tuple[SliceSolution, Slices]]


@dataclass(frozen=True)
class _BaseParts:
    """The part of each base in each layer that it crosses. Arrays are (parts,)."""

    trial: Ints
    slice: Ints
    length: Floats
    patch: Ints
    cohesion: Floats  # from the section's field of cohesion
    on_bedding: Floats  # the share of its strength that is the bedding's
    apex: Floats  # the tension at which a curved envelope ends; zero for others
    curved: Bools

    @classmethod
    def of(cls, ground: SlipGround, slices: Slices) -> "_BaseParts":
        assert slices.layers
        length, patch, cohesion = slices.layers
        where = np.nonzero((length > 0) & slices.valid[:, None, None])
        soils, material = ground.section.case.soils, ground.section.material[patch[where]]
        dips = np.array([soil.bedding.dip if soil.bedding else np.nan for soil in soils])
        angle = np.degrees(np.arctan2(slices.sin, slices.cos))[where[:2]]
        from_dip = np.abs((angle - ground.mirror[0] * dips[material] + 90) % 180 - 90)
        on_bedding = np.nan_to_num((ACROSS_BEDDING - from_dip) / (ACROSS_BEDDING - ALONG_BEDDING))
        no_cut_off = [soil.model_copy(update={"tensile_strength": None}) for soil in soils]
        curved = np.array([soil.is_curved for soil in soils])
        apexes = criterion_of(no_cut_off, np.arange(len(soils)), 0.0 * curved).apex
        fields = length[where], patch[where], cohesion[where], on_bedding.clip(0, 1)
        apex = np.where(curved, apexes, 0)[material]
        return cls(where[0], where[1], *fields, apex, curved[material])

    def select(self, chosen: Bools) -> "_BaseParts":
        return _BaseParts(*(values[chosen] for values in vars(self).values()))

    def integrate(self, values: Floats | Bools, trials: int) -> Floats:
        """Integrate values (parts,) along each trial surface."""
        return np.bincount(self.trial, values * self.length, trials).astype(float)

    def tangents(self, ground: SlipGround, mobilised: Floats, points: "_TangentPoints") -> Floats:
        """Return (2, parts) the intercept and slope of the strength at each trial's 1 / F."""
        section, mobilised = ground.section, mobilised[self.trial]
        pressure = points.stress - self.apex
        strength = criterion_of(section.case.soils, section.material[self.patch], self.cohesion)
        tangents = np.array(strength.mobilised(1 / mobilised).tangent(pressure))
        tangents[:, points.is_open] = np.outer([1, 0], (self.cohesion * mobilised)[points.is_open])
        if ground.bedding and (on := self.on_bedding > 0).any():
            planes = strength_on(section, ground.bedding, self.patch[on])
            weak = np.array(planes.mobilised(1 / mobilised[on]).tangent(pressure[on]))
            is_weaker = _shear(weak, pressure[on]) < _shear(tangents[:, on], pressure[on])
            tangents[:, on] += self.on_bedding[on] * is_weaker * (weak - tangents[:, on])
        return tangents


def _shear(tangents: Floats, pressure: Floats) -> Floats:
    return tangents[0] + tangents[1] * pressure


@dataclass(frozen=True)
class _TangentPoints:
    """Where each part's tangent touches its envelope."""

    stress: Floats  # the normal pressure, measured from the apex of a curve
    in_tension: Bools  # its last stress was beyond that apex
    is_open: Bools  # its last two were, so the base has opened and has no strength

    def update(self, parts: _BaseParts, stress: Floats) -> "_TangentPoints":
        """Move to new stresses. An open base attracts too much pressure, so it restarts low."""
        beyond = parts.curved & (stress <= 0)
        stress = np.where(parts.curved, np.maximum(stress, SHRINK * self.stress), stress)
        stress = np.where(self.is_open, np.minimum(stress, self.stress), stress)
        return _TangentPoints(stress, beyond, beyond & self.in_tension)

    def select(self, chosen: Bools) -> "_TangentPoints":
        return _TangentPoints(self.stress[chosen], self.in_tension[chosen], self.is_open[chosen])


def solve_by_tangents(
    ground: SlipGround, slices: Slices, solve: TangentSolver
) -> tuple[SliceSolution, Slices]:
    """Return the solutions, and the slices with the tangents on which they hold."""
    assert slices.layers
    parts, lengths = _BaseParts.of(ground, slices), slices.layers[0].sum(axis=2)
    (count, width), active = lengths.shape, np.flatnonzero(slices.valid)
    result = SliceSolution.unsolved(count)
    totals, mobilised, start = np.zeros((4, count, width)), np.ones(count), None
    retries = RETRIES * (parts.integrate(parts.curved, count) > 0) * (not ground.seeks_factor)
    first, none = _initial_pressure(slices, lengths), np.zeros(len(parts.apex), dtype=bool)
    points = _TangentPoints(first[parts.trial, parts.slice] + parts.apex, none, none)
    tangents = parts.tangents(ground, mobilised, points)
    for _ in range(TANGENT_ITERATIONS):
        if not len(active):
            break
        unfactored = 0 * tangents
        if ground.seeks_factor and not ground.reduces_uniformly:
            perturbed = parts.tangents(ground, mobilised * (1 + _STEP), points)
            unfactored = tangents - (perturbed - tangents) / _STEP
        factored = (tangents - unfactored) / mobilised[parts.trial]
        index = parts.trial * width + parts.slice
        for total, line in zip(totals, [*factored, *unfactored], strict=True):
            integrals = np.bincount(index, line * parts.length, total.size)
            total[active] = integrals.reshape(-1, width)[active]
        batch = _with_tangents(slices.select(active), totals[:, active], lengths[active])
        solution, forces = solve(batch, active, start)

        has_value, normal = np.zeros(count, dtype=bool), np.zeros(lengths.shape)
        has_value[active], normal[active] = np.isfinite(solution.value), forces / lengths[active]
        if ground.seeks_factor:
            mobilised[active] = np.where(has_value[active], 1 / solution.value, 1)
        pressure = normal[parts.trial, parts.slice]
        assumed = _shear(unfactored + factored * mobilised[parts.trial], pressure)
        stress = np.where(has_value[parts.trial], pressure + parts.apex, points.stress / SHRINK)
        points = points.update(parts, stress)
        tangents = parts.tangents(ground, mobilised, points)

        error = parts.integrate(np.abs(_shear(tangents, pressure) - assumed), count)
        done = has_value & (error <= TOLERANCE * parts.integrate(np.abs(assumed), count))
        for name, values in vars(result).items():
            values[active[done[active]]] = getattr(solution, name)[done[active]]
        retries -= ~has_value
        keep = ~done & (retries >= 0)
        start, active, kept = solution.select(keep[active]), active[keep[active]], keep[parts.trial]
        parts, points, tangents = parts.select(kept), points.select(kept), tangents[:, kept]
    return result, _with_tangents(slices, totals, lengths)


def _with_tangents(slices: Slices, totals: Floats, lengths: Floats) -> Slices:
    """Give slices a linear strength, from base integrals of its factored and unfactored parts."""
    cohesion, tan = totals[::2], totals[1::2] / np.where(lengths > 0, lengths, 1)
    rest = np.array([cohesion[1], tan[1]]) if totals[2:].any() else None
    return replace(slices, cohesion=cohesion[0], tan_friction=tan[0], unfactored=rest, layers=None)


def _initial_pressure(slices: Slices, lengths: Floats) -> Floats:
    """Guess high, where a curved envelope is flat enough for every base to have a solution."""
    load = np.abs(slices.forces[1]).sum(axis=0)
    mean = load.sum(axis=1, keepdims=True) / lengths.sum(axis=1, keepdims=True)
    return np.fmax(np.minimum(load / lengths, 10 * mean), np.where(slices.sin < 0, 1, 0.1) * mean)


def solve_with_members(
    ground: SlipGround, slices: Slices, solve: SoilSolver
) -> tuple[SliceSolution, Slices]:
    """Return the solutions, and the slices with the forces and strength on which they hold."""
    crossings, only_structures = slices.crossings, ground.section.goal.reduces_structures
    assert crossings
    count, mobilised = len(slices.x), np.ones(len(slices.x))

    def loaded_slices(valid: Bools) -> Slices:
        forces, sizes = slices.forces.copy(), crossings.forces(mobilised)
        for total, action in zip(forces[:3, 0], crossings.action, strict=True):
            np.add.at(total, (crossings.trial, crossings.slice), action * sizes)
        return replace(slices, forces=forces, valid=valid)

    def residual(solution: SliceSolution) -> Floats:
        """Return the 1 / F that the soil needs (none if nothing drives it), less that assumed."""
        return np.nan_to_num(1 / solution.value) - (1 if only_structures else mobilised)

    if not only_structures and not crossings.capacities[..., 1].any():
        return solve(loaded_slices(slices.valid), None)
    low, high, active = np.zeros(count), np.full(count, np.inf), slices.valid.copy()
    last, last_error = np.full((2, count), np.nan)
    result = SliceSolution.unsolved(count)
    for _ in range(SECANT_ITERATIONS):
        solution = solve(loaded_slices(active), result)[0]
        result = SliceSolution(*np.where(active, astuple(solution), astuple(result)))
        error, tolerance = residual(result), TOLERANCE * mobilised
        active = active & (np.abs(error) > tolerance) & (high - low > tolerance)
        active &= (mobilised > 1 / FACTORS[1]) & (mobilised < 1 / FACTORS[0])
        if not active.any():
            break
        low, high = np.where(error > 0, mobilised, low), np.where(error > 0, high, mobilised)
        least, most = mobilised / MAX_RATIO, mobilised * MAX_RATIO
        secant = mobilised - error * (mobilised - last) / (error - last_error)
        guess = np.where(np.isnan(last), mobilised + error, secant).clip(least, most)
        middle = np.where(low > 0, np.sqrt(low * high).clip(least, most), least)
        last, last_error = mobilised, error
        mobilised = np.where(active, np.where((guess > low) & (guess < high), guess, middle), last)
    solution, final = solve(loaded_slices(np.isfinite(result.value)), result)
    error = residual(solution)
    value = np.where(np.abs(error) <= 10 * TOLERANCE * mobilised, 1 / mobilised, np.inf)
    if only_structures:  # no capacity holds it
        value[(error > 0) & (mobilised >= 1 / FACTORS[0])] = 0
    return replace(solution, value=np.where(np.isfinite(solution.value), value, np.inf)), final
