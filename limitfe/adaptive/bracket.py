"""Both bounds for one direction of the earthquake, and the work of their next round."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from limitfe.adaptive import budget, settings
from limitfe.adaptive.adaptation import Guidance, adapt
from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.indicators import gap_indicators
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import LowerProof, Proof, prove_again, prove_upper
from limitfe.adaptive.result import relative_gap
from limitfe.adaptive.sliding_mass import moving_ground, sliding_soil
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats
from limitfe.bounds.surficial import blow_out, surficial_slide, toppling_slabs
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.refine import mark
from limitfe.model.model import Section
from limitfe.screening.banks import bank_factor

Job = Callable[[], object]


@dataclass(eq=False)
class Bracket:
    """A lower and an upper bound, each of which guides the adaptation of the other's mesh."""

    problem: LimitProblem
    lower: Bound
    upper: Bound
    surficial: Proof | None = None  # the best of the mechanisms that are built without a solve
    best_upper: float = np.inf  # of any direction, and any kind of mechanism
    has_proved: bool = False  # a round has been spent on proving the present meshes' estimates
    only_bisects: bool = False  # see `WarmStart`

    @classmethod
    def of(cls, problem: LimitProblem, start: WarmStart) -> "Bracket":
        """Set up both bounds on their first meshes, and certify the surficial mechanisms."""
        assert start.upper
        model, direction = problem.model, problem.direction
        lower, upper = (_first_bound(problem, is_lower, start) for is_lower in (True, False))
        problem.is_large |= len(lower.mesh.cells) > settings.LARGE_MESH
        if problem.seeks_factor and isinstance(model, Section) and not model.crust:
            loading = model.loadings(direction)[0]
            lower.estimate = bank_factor(model, loading, lower.estimate / 2) or lower.estimate
        where = model, start.upper, direction
        built = [blow_out(*where)]
        built += (
            [surficial_slide(*where), *toppling_slabs(*where)] if problem.schedule.adapts else []
        )
        for mechanism in filter(None, built):
            with suppress(RejectedError):
                upper.keep_if_better(prove_upper(PlasticFlow.of(model, direction, mechanism)))
        return cls(problem, lower, upper, upper.best, only_bisects=start.only_bisects)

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
        if problem.schedule.adapts:
            return [partial(self.open, bound) for bound in bounds]
        problem.present_gap = settings.FIXED_MESH_GAP
        return [partial(bound.converge, settings.FIXED_MESH_TOLERANCE) for bound in bounds]

    def open(self, bound: Bound) -> None:
        """Solve on a bound's first mesh, and take its opening steps if that is not adapted."""
        steps = () if bound.adaptations else bound.schedule.opening
        started = self.problem.clock.seconds
        bound.solve_first_mesh(needs_proof=not steps)
        if bound.out_of_memory and not bound.last:  # a poor bound is better than none
            bound.discretisation = replace(bound.discretisation, degree=1)
            bound.solve_first_mesh()
        bound.seconds = self.problem.clock.seconds - started
        for step in steps:
            adapt(bound, step, Guidance(None, bound.mesh, moving=bound.discretisation.moving))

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

    def adapting_jobs(self, skips_lower: bool = False) -> list[Job]:
        """Return the jobs that adapt each mesh and solve on it."""
        lower, upper, self.has_proved = self.lower, self.upper, False
        missed, local = self._what_upper_lacks()
        only_upper = skips_lower and not upper.out_of_memory
        active = [upper] if only_upper else self._worth_adapting(local is not None)
        steps = budget.plan_round(active)
        for bound in active:
            bound.adaptations += 1
        if self.only_bisects:
            steps = [replace(step, trust_radii=()) for step in steps]
        # A lower bound that locks near zero is solved at a plausible factor instead.
        min_trial = self._estimates[1] / 3 if self.problem.seeks_factor and not lower.best else 0.0
        lower_gaps, upper_gaps = gap_indicators(lower, upper)
        guidance = {
            lower: Guidance(lower_gaps, upper.mesh, min_trial, self._weak_cell_factor()),
            upper: Guidance(
                upper_gaps,
                lower.mesh,
                min_trial,
                moving=self._moving_points(),
                missed_cells=missed,
                local_mechanism=local,
            ),
        }
        pairs = zip(active, steps, strict=True)
        return [partial(adapt, bound, step, guidance[bound]) for bound, step in pairs]

    def _worth_adapting(self, has_local_mechanism: bool) -> list[Bound]:
        """Return the bounds that have memory to grow, less one that would gain too little."""
        lower, upper = self.lower, self.upper
        skips = {
            lower: budget.would_delay(lower, upper),
            upper: budget.would_delay(upper, lower) or self._is_upper_beaten,
        }
        skips[upper] &= not has_local_mechanism
        able = [bound for bound in (lower, upper) if not bound.out_of_memory]
        return [bound for bound in able if not skips[bound]] or able

    @property
    def _is_upper_beaten(self) -> bool:
        """Whether another mechanism is far better than any near the upper mesh's own."""
        low, high = self._estimates
        allowed = max(settings.SKIP_UPPER_GAPS * (high - low), high * settings.SKIP_UPPER_EXCESS)
        return self.upper.estimate - high > allowed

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
        if not (problem.seeks_factor and solved):
            return None
        zone = mark(solved.activity, 0.75)
        is_local = zone.sum() <= settings.LOCAL_FAILURE_CELLS
        is_local &= zone.mean() < settings.LOCAL_FAILURE_FRACTION
        is_wide = relative_gap(low, high) > max(settings.LOCAL_FAILURE_GAP, 3 * problem.wanted_gap)
        return high - settings.WEAK_CELL_TRIAL * (high - low) if is_local and is_wide else None

    def _is_stagnant(self, bound: Bound) -> bool:
        low, high = self._estimates
        return bound.gain < settings.SLOW_GAIN * (high - low)

    def _what_upper_lacks(self) -> tuple[Floats | None, Floats | None]:
        """Return the `missed_cells` and the `local_mechanism` of the upper bound's `Guidance`.

        Both are where the lower bound deforms most. If refining no longer lifts a local failure
        there, it is a true one, which the upper bound must find.
        """
        solved = self.lower.last_solved
        if not (solved and isinstance(self.problem.model, Section)):
            return None, None
        is_local = self._is_stagnant(self.lower) and self.local_failure_point() is not None
        if not (is_local or self._is_stagnant(self.upper)):
            return None, None
        zone = solved.mesh.corners[mark(solved.activity, settings.DEFORMING_FRACTION)]
        if not (is_local and solved.mesh is self.lower.mesh):
            return zone, None
        centroids = solved.mesh.corners.mean(axis=1)
        least, most = zone.min(axis=(0, 1)), zone.max(axis=(0, 1))
        is_near = np.all(np.abs(2 * centroids - least - most) < 2 * (most - least), axis=1)
        return zone, centroids[is_near]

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


def _first_bound(problem: LimitProblem, is_lower: bool, start: WarmStart) -> Bound:
    schedule, mesh = problem.schedule, start.lower if is_lower else start.upper
    assert mesh
    own, degree = schedule.of(is_lower), budget.first_degree(schedule, is_lower, mesh)
    if start.degrees:
        degree = start.degrees[not is_lower]
    elif start.is_adapted and schedule.adapts:
        degree = min(degree + 1, schedule.degree)
    ratio = start.lower_ratio if is_lower and start.lower_ratio else own.first_trial_ratio
    first = Discretisation(
        problem, is_lower, mesh, degree, own.disc, None if is_lower else start.moving
    )
    return Bound(first, ratio * start.estimate, adaptations=int(start.is_adapted))
