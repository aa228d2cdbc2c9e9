"""Both bounds for one direction of the earthquake: the work of a round, and the error indicator."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound, Guidance, Target
from limitfe.adaptive.formulations import Formulation
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import LowerProof, Proof, prove_again, prove_upper
from limitfe.adaptive.result import relative_gap
from limitfe.adaptive.sliding_mass import moving_ground, sliding_soil
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats, affine
from limitfe.bounds.surficial import blow_out, surficial_slide, toppling_slabs
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.polynomials import AffineBounds, StressField, basis
from limitfe.mesh.refine import mark
from limitfe.model.model import Section
from limitfe.screening.banks import bank_factor

Job = Callable[[], object]


@dataclass(eq=False)
class Bracket:
    """A lower and an upper bound, each of which guides the adaptation of the other's mesh."""

    problem: LimitProblem
    formulation: Formulation
    lower: Bound
    upper: Bound
    surficial: Proof | None = None  # the best of the mechanisms that are built without a solve
    best_upper: float = np.inf  # of any direction, and any kind of mechanism
    has_proved: bool = False  # a round has been spent on proving the present meshes' estimates

    @classmethod
    def of(cls, problem: LimitProblem, formulation: Formulation, start: WarmStart) -> "Bracket":
        """Set up both bounds on their first meshes, and certify the surficial mechanisms."""
        assert start.lower
        assert start.upper
        model, direction, guess = problem.model, problem.direction, start.estimate
        lower = Bound.of(problem, True, formulation.lower, start.lower, guess)
        upper = Bound.of(problem, False, formulation.upper, start.upper, guess, start.moving)
        if problem.seeks_factor and isinstance(model, Section) and not model.crust:
            loading = model.loadings(direction)[0]
            lower.estimate = bank_factor(model, loading, lower.estimate / 2) or lower.estimate
        where = model, start.upper, direction
        built = [blow_out(*where)]
        built += [surficial_slide(*where), *toppling_slabs(*where)] if formulation.adapts else []
        for mechanism in filter(None, built):
            with suppress(RejectedError):
                upper.keep_if_better(prove_upper(PlasticFlow.of(model, direction, mechanism)))
        return cls(problem, formulation, lower, upper, upper.best)

    @property
    def proved_lower(self) -> float:
        """The lower bound of this direction alone; -1 without one."""
        return self.lower.best.value if self.lower.best else -1.0

    @property
    def _estimates(self) -> tuple[float, float]:
        """The bracket that the present meshes would give, if Newton's method converged."""
        upper = min(self.upper.estimate, self.best_upper)
        return min(max(self.lower.estimate, self.proved_lower), upper), upper

    def prepare_round(self, best_upper: float) -> None:
        """Update the present gap and the cap on trial factors from the last round's results."""
        problem, best, self.best_upper = self.problem, self.upper.best, best_upper
        if self.lower.last and self.upper.last:
            problem.present_gap = max(relative_gap(*self._estimates), problem.wanted_gap)
        # Above a surficial slide's bound or another direction's, a solve would be wasted.
        other_governs = not best or best.value > best_upper or best is self.surficial
        cap = best_upper * (1 - settings.TRIAL_CAP_MARGIN * min(problem.wanted_gap, 1))
        cap = cap if other_governs and problem.seeks_factor else np.inf
        problem.max_trial_factor = min(cap, settings.THRESHOLD_CAP * (problem.threshold or np.inf))

    def first_jobs(self, upper_only: bool = False) -> list[Job]:
        """Return the jobs that solve on the first meshes."""
        problem = self.problem
        if self.best_upper <= problem.model.value_range[0]:  # it is known not to stand
            return []
        bounds = [self.upper] if upper_only else [self.lower, self.upper]
        for bound in bounds if problem.max_trial_factor < settings.LOW_TRIAL_CAP else ():
            bound.estimate = problem.max_trial_factor
        if self.formulation.adapts:
            return [bound.solve_first_mesh for bound in bounds]
        problem.present_gap = settings.FIXED_MESH_GAP
        return [partial(bound.converge, settings.FIXED_MESH_TOLERANCE) for bound in bounds]

    def should_prove(self, is_nearly_late: bool) -> bool:
        """Return whether these may be the last meshes, so that the proofs should catch up.

        An adaptation takes a single Newton step, which leaves its proof short of its estimate.
        """
        close = relative_gap(*self._estimates) < settings.PROVE_BELOW * self.problem.wanted_gap
        return not self.has_proved and (close or (is_nearly_late and bool(self._lagging())))

    def _lagging(self) -> list[Bound]:
        """Return the bounds whose proofs are short of their estimates by enough to matter."""
        low, high = self._estimates
        allowed = settings.MIN_PROOF_TOLERANCE * max(high - low, 0) / 4
        lags = {self.lower: low - self.proved_lower, self.upper: self.best_upper - high}
        return [bound for bound, lag in lags.items() if lag > allowed and bound.last]

    def proving_jobs(self) -> list[Job]:
        """Return the jobs that bring the proofs up to the estimates, on the present meshes."""
        upper, wanted = self.upper, self.problem.wanted_gap
        self.has_proved, spare = True, wanted - relative_gap(*self._estimates)
        gap_if_proved = relative_gap(max(self.proved_lower, 0), upper.estimate)
        if upper.estimate < self.best_upper and gap_if_proved < settings.PROVE_UPPER_BELOW * wanted:
            return [partial(upper.converge, wanted - max(gap_if_proved, 0))]
        tolerance = max(spare, settings.MIN_PROOF_TOLERANCE * self.problem.present_gap) / 2
        return [partial(bound.converge, tolerance) for bound in self._lagging()]

    def adapting_jobs(self, is_nearly_late: bool, skips_lower: bool = False) -> list[Job]:
        """Return the jobs that adapt each mesh and solve on it."""
        lower, upper, self.has_proved = self.lower, self.upper, False
        active = [upper] if skips_lower and not upper.out_of_memory else self._worth_adapting()
        # A lower bound that locks near zero is solved at a plausible factor instead.
        min_trial = self._estimates[1] / 3 if self.problem.seeks_factor and not lower.best else 0.0
        (lower_gaps, upper_gaps), targets = self._gap_indicators(), self._final_targets(active)
        if is_nearly_late:
            targets = targets or self._late_targets(active)
        guidance = {
            lower: Guidance(
                lower_gaps,
                upper.mesh,
                targets.get(lower),
                min_trial,
                upper.expected_work(targets.get(upper)),
                self._weak_cell_factor(),
            ),
            upper: Guidance(
                upper_gaps,
                lower.mesh,
                targets.get(upper),
                min_trial,
                lower.expected_work(targets.get(lower)),
                moving=self._moving_points(),
                missed_cells=self._missed_cells(),
                local_mechanism=self._local_mechanism(),
            ),
        }
        return [partial(bound.adapt, guidance[bound]) for bound in active]

    def _worth_adapting(self) -> list[Bound]:
        """Return the bounds that have memory to grow, less one that would gain too little."""
        lower, upper, (low, high) = self.lower, self.upper, self._estimates
        allowed = max(settings.SKIP_UPPER_GAPS * (high - low), high * settings.SKIP_UPPER_EXCESS)
        skips = {
            lower: lower.can_skip_round(upper),
            upper: upper.can_skip_round(lower) or upper.estimate - high > allowed,
        }
        able = [bound for bound in (lower, upper) if not bound.out_of_memory]
        return [bound for bound in able if not skips[bound]] or able

    def _final_targets(self, active: list[Bound]) -> dict[Bound, Target]:
        """Return trial factors whose proofs would end the analysis, if they are within reach."""
        low, high = self._estimates
        if self.lower not in active:
            low = max(self.proved_lower, 0)
        if self.upper not in active:
            high = self.best_upper
        needed = high - low - settings.PROVE_BELOW * self.problem.wanted_gap * (high + low) / 2
        gains = {bound: bound.expected_gain(high - low) for bound in active}
        reach = self.formulation.target_reach * sum(gains.values())
        if not (self.problem.seeks_factor and 0 < needed < reach):
            return {}
        # A lower bound that overshoots loses several times as much, so the upper takes that risk.
        fraction = needed / sum(gains.values())
        rise = min(fraction, 1) * gains.get(self.lower, 0)
        return {
            self.lower: Target(low + rise, fraction),
            self.upper: Target(high - (needed - rise), fraction),
        }

    def _late_targets(self, active: list[Bound]) -> dict[Bound, Target]:
        """Return modest targets, since a round that the time limit cuts short gains nothing."""
        (low, high), fraction = self._estimates, settings.LATE_GAIN_FRACTION
        if not self.problem.present_gap < settings.WIDE_GAP:
            return {}
        gains = {bound: fraction * bound.expected_gain(high - low) for bound in active}
        return {
            bound: Target(low + gain if bound is self.lower else high - gain, fraction)
            for bound, gain in gains.items()
        }

    def local_failure_point(self) -> Floats | None:
        """Return where the lower bound yields most, if its plastic zone is small."""
        solved, flow = self.lower.last_solved, self.upper.last and self.upper.last.flow
        if not (solved and solved.activity.any()):
            return None
        centroids = solved.mesh.corners.mean(axis=1)
        zone = centroids[mark(solved.activity, 0.5)]
        size = float(np.linalg.norm(np.ptp(zone, axis=0)))
        if flow and len(zone) > settings.LOCAL_FAILURE_CELLS:
            slide_size = np.linalg.norm(np.ptp(sliding_soil(flow.mechanism)[0], axis=0))
            if size > settings.LOCAL_FAILURE_SIZE * slide_size:
                return None
        return centroids[solved.activity.argmax()]

    def _weak_cell_factor(self) -> float | None:
        """Return the factor at which to seek more local failures, if one keeps the gap wide."""
        (low, high), solved, problem = self._estimates, self.lower.last_solved, self.problem
        if not (problem.seeks_factor and solved and isinstance(problem.model, Section)):
            return None
        zone = mark(solved.activity, 0.75)
        is_local = zone.sum() <= settings.LOCAL_FAILURE_CELLS
        is_local &= zone.mean() < settings.LOCAL_FAILURE_FRACTION
        is_wide = relative_gap(low, high) > max(settings.LOCAL_FAILURE_GAP, 3 * problem.wanted_gap)
        return high - settings.WEAK_CELL_TRIAL * (high - low) if is_local and is_wide else None

    def _missed_cells(self) -> Floats | None:
        """Return the cells in which the lower bound deforms most, if the upper is stagnating."""
        (low, high), solved = self._estimates, self.lower.last_solved
        if not (solved and self.upper.gain < settings.SLOW_GAIN * (high - low)):
            return None
        return solved.mesh.corners[mark(solved.activity, settings.DEFORMING_FRACTION)]

    def _local_mechanism(self) -> Floats | None:
        """Return points around the lower bound's local failure, if both bounds are stagnating."""
        (low, high), solved = self._estimates, self.lower.last_solved
        is_stagnant = max(self.lower.gain, self.upper.gain) < settings.SLOW_GAIN * (high - low)
        if not (is_stagnant and isinstance(self.problem.model, Section) and solved):
            return None
        if solved.mesh is not self.lower.mesh or self.local_failure_point() is None:
            return None
        centroids = solved.mesh.corners.mean(axis=1)
        zone = solved.mesh.corners[mark(solved.activity, settings.DEFORMING_FRACTION)]
        least, most = zone.min(axis=(0, 1)), zone.max(axis=(0, 1))
        return centroids[np.all(np.abs(2 * centroids - least - most) < 2 * (most - least), axis=1)]

    def _moving_points(self) -> Floats | None:
        """Return points of the ground that moves in either bound's last solve."""
        solved, flow = self.lower.last_solved, self.upper.last and self.upper.last.flow
        if not (solved and flow):
            return None
        return moving_ground(flow.mechanism, (solved.mesh, solved.speeds))

    def prove_lower_at(self, value: float) -> LowerProof | None:
        """Prove a value below this direction's best, which for a multiplier is not implied."""
        lower, best = self.lower, self.lower.best
        assert isinstance(best, LowerProof)
        if best.value == value:
            return best
        if self.problem.seeks_factor:
            return prove_again(self.problem.model, best, best.field, value)
        for accuracy in settings.ACCURACIES:
            attempt = lower.discretisation.attempt(value, accuracy, lower.last, is_fixed=True)
            if isinstance(attempt.proof, LowerProof):
                return attempt.proof
        return None

    def _gap_indicators(self) -> tuple[Floats, Floats] | tuple[None, None]:
        """Return the error indicators of both meshes, if each has been solved on."""
        lower, upper = self.lower.last, self.upper.last
        if not (lower and lower.stress and lower.solved and upper and upper.flow):
            return None, None
        if (lower.stress.mesh, upper.flow.mechanism.mesh) != (self.lower.mesh, self.upper.mesh):
            return None, None
        affine_bounds = lower.solved.elements.affine_bounds
        lower_gaps, upper_gaps = elemental_gaps(
            lower.stress, affine_bounds, self.lower.estimate, upper.flow, upper.trial_factor
        )
        if (activity := lower.solved.activity).any():
            # What limits the lower bound may be a mechanism that the upper has not yet found.
            cells = self.upper.mesh.locate(lower.stress.mesh.corners.mean(axis=1))
            share = np.bincount(cells, activity / activity.sum(), len(upper_gaps))
            is_peak = share > settings.PEAK_FRACTION
            upper_gaps += settings.PEAK_WEIGHT * upper_gaps.sum() * share * is_peak
        return lower_gaps, upper_gaps


def elemental_gaps(
    field: StressField, affine_bounds: AffineBounds, lower: float, flow: PlasticFlow, upper: float
) -> tuple[Floats, Floats]:
    """Split the gap between the bounds among the cells of the lower's mesh, and of the upper's.

    Its density is the dissipation less the power of the lower bound's stress, which is nowhere
    negative. It includes what the affine bounds on fields lose. Under strength reduction the two
    bounds have different strengths, and that difference is added back.
    """
    mesh, d, idealisation = flow.mechanism.mesh, field.mesh.dimension, flow.model.idealisation
    # A slip layer lies on a facet; the stress that it meets is the one just inside its own cell.
    points = flow.points + 1e-4 * (mesh.corners.mean(axis=1)[flow.cell] - flow.points)
    cell = field.mesh.locate(points)
    barycentric = field.mesh.barycentric(cell, points)
    stress = np.einsum("nb,nbc->nc", basis(d, field.degree, barycentric), field.stress[cell])

    power = np.sum(stress * flow.strain * (2 - idealisation.identity), axis=1)
    gaps = flow.dissipation(upper) - power
    if not flow.model.follows_fields:
        pore_difference = affine(affine_bounds.pore[:, cell], points) - flow.pore
        gaps += 2 * flow.rates[0] * ([1, upper] @ pore_difference)
    if flow.model.goal.reduces_strength:
        centre = idealisation.mohr_circle(stress)[0]
        stronger, weaker = (flow.strength.mobilised(f).radius(centre) for f in (lower, upper))
        gaps += 2 * flow.rates[1] * (stronger - weaker)
    gaps = gaps.clip(min=0) * flow.strain.any(axis=1)  # members are no part of the soil's gap
    return np.bincount(cell, gaps, len(field.mesh.cells)).astype(float), flow.per_cell(gaps)
