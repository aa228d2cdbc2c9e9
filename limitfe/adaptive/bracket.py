"""Both bounds for one direction of the earthquake: the work of a round, and the error indicator."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from limitfe.adaptive import budget, settings
from limitfe.adaptive.adaptation import Guidance, adapt
from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.schedule import Schedule, Step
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
        if problem.seeks_factor and isinstance(model, Section) and not model.crust:
            loading = model.loadings(direction)[0]
            lower.estimate = bank_factor(model, loading, lower.estimate / 2) or lower.estimate
        where = model, start.upper, direction
        built = [blow_out(*where)]
        built += [surficial_slide(*where), *toppling_slabs(*where)] if problem.schedule.adapts else []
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
        own = self.problem.schedule.of(bound is self.lower)
        steps, started = () if bound.adaptations else own.opening, self.problem.clock.seconds
        bound.solve_first_mesh(needs_proof=not steps)
        bound.seconds = bound.last.seconds if bound.last else 0
        for step in steps:
            adapt(bound, step, Guidance(None, bound.mesh, moving=bound.discretisation.moving))
            bound.adaptations = 0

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
        problem, lower, upper, self.has_proved = self.problem, self.lower, self.upper, False
        active = [upper] if skips_lower and not upper.out_of_memory else self._worth_adapting()
        growth = budget.round_growth(problem.schedule, problem.present_gap, problem.wanted_gap)
        steps = {bound: self._step(bound, growth, active) for bound in active}
        gains, targets = self._forecast(steps)
        # A lower bound that locks near zero is solved at a plausible factor instead.
        min_trial = self._estimates[1] / 3 if problem.seeks_factor and not lower.best else 0.0
        lower_gaps, upper_gaps = self._gap_indicators()
        guidance = {
            lower: Guidance(lower_gaps, upper.mesh, weak_cell_factor=self._weak_cell_factor()),
            upper: Guidance(
                upper_gaps,
                lower.mesh,
                moving=self._moving_points(),
                missed_cells=self._missed_cells(),
                local_mechanism=self._local_mechanism(),
            ),
        }
        return [
            partial(adapt, bound, step, replace(guidance[bound], gain=gains[bound], target=targets.get(bound), min_trial_factor=min_trial))
            for bound, step in steps.items()
        ]

    def _step(self, bound: Bound, growth: float, active: list[Bound]) -> Step:
        other = next((other for other in active if other is not bound), None)
        step = budget.next_step(self.problem.schedule, bound, growth, other)
        return replace(step, trust_radii=(), grading=0) if self.only_bisects else step

    def _worth_adapting(self) -> list[Bound]:
        """Return the bounds that have memory to grow, less one that would gain too little."""
        lower, upper, (low, high) = self.lower, self.upper, self._estimates
        allowed = max(settings.SKIP_UPPER_GAPS * (high - low), high * settings.SKIP_UPPER_EXCESS)
        skips = {
            lower: self._would_delay(lower, upper),
            upper: self._would_delay(upper, lower) or upper.estimate - high > allowed,
        }
        able = [bound for bound in (lower, upper) if not bound.out_of_memory]
        return [bound for bound in able if not skips[bound]] or able

    def _would_delay(self, bound: Bound, other: Bound) -> bool:
        """Return whether a bound would only delay one that is cheaper and gains far more."""
        own, others = (budget.expected_work(self.problem.schedule, b) for b in (bound, other))
        gains_less = settings.SKIP_GAIN_RATIO * bound.gain < other.gain < np.inf
        return own > others and not other.out_of_memory and gains_less

    def _forecast(self, steps: dict[Bound, Step]) -> tuple[dict[Bound, float], dict[Bound, float]]:
        """Return the gain that each trial factor counts on, and any that would end the analysis."""
        problem, schedule, (low, high) = self.problem, self.problem.schedule, self._estimates
        width, expected = min(high - low, settings.WIDE_GAP * high), {}
        last = {b: min(b.gain, width / 2) + 1e-9 for b in (self.lower, self.upper)}
        for bound, step in steps.items():
            before, after = (budget.cost(schedule, bound.mesh, p) for p in (bound.discretisation.degree, step.degree))
            share = last[bound] / sum(last.values())
            expected[bound] = share * width * (1 - (step.growth * after / before) ** -schedule.rate)
        gains = {b: settings.GAIN_WEIGHT[b is self.upper] * min(gain, last[b]) for b, gain in expected.items()}
        low = low if self.lower in steps else max(self.proved_lower, 0)
        high = high if self.upper in steps else self.best_upper
        needed = high - low - settings.PROVE_BELOW * problem.wanted_gap * (high + low) / 2
        total = sum(expected.values())
        if not (settings.TARGETS and problem.seeks_factor and 0 < needed < settings.TARGET_REACH * total):
            return gains, {}
        # A lower bound that overshoots loses several times as much, so the upper takes that risk.
        rise = min(needed / total, 1) * expected.get(self.lower, 0) * settings.LOWER_SHARE
        return dict.fromkeys(steps, 0.0), {self.lower: low + rise, self.upper: high - (needed - rise)}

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


def _first_bound(problem: LimitProblem, is_lower: bool, start: WarmStart) -> Bound:
    schedule, mesh = problem.schedule, start.lower if is_lower else start.upper
    assert mesh
    own, degree = schedule.of(is_lower), budget.first_degree(schedule, is_lower, mesh)
    if start.degrees:
        degree = start.degrees[not is_lower]
    elif start.is_adapted and schedule.adapts:
        degree = min(degree + 1, schedule.degrees[0][1])
    ratio = start.lower_ratio if is_lower and start.lower_ratio else own.first_trial_ratio
    first = Discretisation(problem, is_lower, mesh, degree, own.disc, None if is_lower else start.moving)
    return Bound(first, ratio * start.estimate, adaptations=int(start.is_adapted))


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
