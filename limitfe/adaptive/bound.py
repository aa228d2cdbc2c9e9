"""One bound from round to round: Newton's method on its trial factor, and its mesh adaptation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from limitfe.adaptive import memory, settings
from limitfe.adaptive.attempt import Attempt, Discretisation
from limitfe.adaptive.formulations import RefinementSchedule, Step
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.r_adaptivity import move_nodes
from limitfe.arrays import Floats
from limitfe.bounds.mesh_optimisation import SolvedProgram
from limitfe.case import limits
from limitfe.conic.program import SolverOutcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.coarsen import coarsen
from limitfe.mesh.faces import Bars
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.refine import Fans, mark, refine_like, refine_marked


@dataclass(frozen=True)
class Target:
    """What a bound must prove for a round to be the last."""

    value: float
    gain_fraction: float  # the gain that this needs, over the expected gain


@dataclass(frozen=True)
class Guidance:
    """What the adaptation of one bound takes from both bounds' last solves."""

    gap_indicator: Floats | None  # (cells,) each cell's part of the gap
    other_mesh: Mesh
    target: Target | None = None  # if the end of the analysis looks within reach
    min_trial_factor: float = 0.0
    other_work: float = 0.0  # the other bound's `expected_work`
    weak_cell_factor: float | None = None  # refine every cell that cannot reach this factor
    moving: Floats | None = None  # points of the ground that may move; the rest is fixed
    missed_cells: Floats | None = None  # (n, corners, d) where the upper bound lacks a mechanism
    local_mechanism: Floats | None = None  # points of a small one, to be tried on the other mesh


@dataclass
class _SafeguardedNewton:
    """Newton's method for a factor of safety, which bisects if a step leaves the root's bracket."""

    sign: int
    tolerance: float
    too_low: float = 0.0
    too_high: float = np.inf

    def next_trial(self, trial_factor: float, estimate: float) -> float:
        """Return Newton's `estimate`, biased to the side that can be proved, or a bisection."""
        if estimate > trial_factor:
            self.too_low = trial_factor
        else:
            self.too_high = trial_factor
        log_step = abs(math.log(estimate / trial_factor))
        biased = estimate * math.exp(-settings.NEWTON_BIAS * self.sign * log_step)
        is_bracketed = 0 < self.too_low * (1 + self.tolerance) < self.too_high < np.inf
        if is_bracketed and not self.too_low < biased < self.too_high:
            return math.sqrt(self.too_low * self.too_high)
        return biased


@dataclass(eq=False)
class Bound:
    """The lower or the upper bound: its present mesh, its estimate and its best proof."""

    discretisation: Discretisation
    estimate: float  # of the best value that this mesh can prove; not itself a bound
    schedule: RefinementSchedule
    last: Attempt | None = None
    best: Proof | None = None
    accuracy_level: int = 0  # an index into the problem's `solver_settings`
    gain: float = np.inf  # how far the last adaptation moved the estimate
    trust_scale: float = 1.0  # of the trust radii; halved when an adaptation worsens the estimate
    failure_reason: str = ""  # of the latest solve that failed or was rejected
    adaptations: int = 0
    seconds: float = 0.0  # that the last adaptation took
    out_of_memory: bool = False  # the next mesh would not fit

    @classmethod
    def of(
        cls,
        problem: LimitProblem,
        is_lower: bool,
        schedule: RefinementSchedule,
        mesh: Mesh,
        guess: float,
        moving: Floats | None = None,
    ) -> "Bound":
        members = problem.model.members
        schedule = schedule.suited_to(mesh, len(Bars.of(mesh, members).face) if members else 0)
        degree, disc = schedule.first_degree, schedule.disc
        first = Discretisation(problem, is_lower, mesh, degree, disc, moving)
        return cls(first, schedule.first_trial_ratio * guess, schedule)

    @property
    def problem(self) -> LimitProblem:
        return self.discretisation.problem

    @property
    def mesh(self) -> Mesh:
        return self.discretisation.mesh

    @property
    def sign(self) -> int:
        return self.discretisation.sign

    @property
    def last_solved(self) -> SolvedProgram | None:
        return self.last.solved if self.last else None

    @property
    def _capped_estimate(self) -> float:
        return min(self.estimate, self.problem.max_trial_factor)

    def keep_if_better(self, proof: Proof | None) -> None:
        if proof and (not self.best or self.sign * (proof.value - self.best.value) > 0):
            self.best = proof

    def solve_first_mesh(self) -> None:
        """Solve until there is a proof, and a solution near enough to collapse to adapt by."""
        if not self._check_memory(self.discretisation):
            return
        problem, early_steps = self.problem, self.schedule.first_round_steps
        for attempt in self._newton_iterations(settings.FIRST_MESH_TOLERANCE):
            trial_factor = attempt.trial_factor
            is_near = abs(self._capped_estimate - trial_factor) < settings.NEAR_TRIAL * trial_factor
            if problem.seeks_factor and attempt.proof:  # without friction, any trial factor will do
                is_near |= abs(self._shortfall(attempt.proof, self.estimate)) < settings.NEAR_PROOF
            # A trial multiplier only sets the unit of stress.
            is_near |= not problem.seeks_factor and 0.1 < self.estimate / (trial_factor or 1) < 10
            needs_no_proof = early_steps or problem.max_trial_factor < self.estimate
            if attempt.solved and is_near and (self.best or needs_no_proof):
                break
        for _ in range(early_steps):
            self.adapt(Guidance(None, self.mesh, moving=self.discretisation.moving))

    def converge(self, tolerance: float, max_solves: int = settings.MAX_SOLVES) -> None:
        """Solve on this mesh until a proof is within `tolerance` of the best that it can give."""
        if self._check_memory(self.discretisation):
            for _ in self._newton_iterations(tolerance, max_solves):
                if self._has_converged(tolerance):
                    return

    def _newton_iterations(
        self, tolerance: float, max_solves: int = settings.MAX_SOLVES
    ) -> Iterator[Attempt]:
        """Yield solves at successive trial factors, until another could tell nothing new."""
        problem, newton, retries = self.problem, _SafeguardedNewton(self.sign, tolerance), 0
        guess = self._capped_estimate
        if self.last and problem.seeks_factor:
            guess *= 1 - self.sign * settings.TRIAL_BIAS * min(tolerance, 0.1)
        for iteration in range(max_solves):
            if problem.should_stop() or (self.best and problem.clock.is_late()):
                return
            level, previous = self.accuracy_level, self.last
            yield (attempt := self.solve(guess))
            guess, trial_factor = self._capped_estimate, attempt.trial_factor
            is_clipped = guess > 0.99 * settings.MAX_NEWTON_RATIO * trial_factor
            if is_clipped and not previous and problem.seeks_factor:
                guess = settings.FIRST_NEWTON_RATIO * trial_factor
            is_new = abs(guess - trial_factor) > min(tolerance / 10, 1e-3) * trial_factor
            is_new |= not attempt.proof and self.estimate == guess != trial_factor
            if iteration and previous and attempt.proof:  # the same solve would prove the same
                same = settings.SAME_TRIAL * tolerance
                is_new &= not math.isclose(previous.trial_factor, trial_factor, rel_tol=same)
            retries += (is_retry := self.accuracy_level != level)
            is_exhausted = retries > len(settings.ACCURACIES) or not (is_retry or is_new)
            if self._is_locked or is_exhausted:
                return
            if problem.seeks_factor and attempt.estimate and is_new and guess < problem.max_value:
                guess = newton.next_trial(trial_factor, guess)

    def solve(self, trial_factor: float) -> Attempt:
        """Solve once. If that was too inaccurate, move on to the next solver settings."""
        levels = settings.ACCURACIES
        attempt = self.discretisation.attempt(trial_factor, levels[self.accuracy_level], self.last)
        if attempt.outcome is SolverOutcome.STOPPED:
            return attempt
        self.last, self.failure_reason = attempt, attempt.failure_reason or self.failure_reason
        self.keep_if_better(attempt.proof)
        if attempt.estimate is not None:
            self.estimate = attempt.estimate
        if self._was_inaccurate(attempt):
            self.accuracy_level = (self.accuracy_level + 1) % len(levels)
        elif attempt.proof:
            self.accuracy_level = min(self.accuracy_level, 1)
        return attempt

    def _was_inaccurate(self, attempt: Attempt) -> bool:
        """Return whether an exact solution would have proved more than this one did."""
        if attempt.outcome is not SolverOutcome.SOLVED:
            return attempt.outcome is SolverOutcome.FAILED
        exact, trial_factor = self.estimate, attempt.trial_factor
        if self.problem.seeks_factor:  # only a trial factor on the safe side can be proved
            exact = trial_factor if self.sign * (self.estimate - trial_factor) >= 0 else 0
        elif exact > 10 * trial_factor > 0:
            return False  # the trial multiplier set a poor unit of stress
        allowed = settings.MAX_SOLVER_LOSS * self.problem.relative_tolerance
        return exact > 0 and (not attempt.proof or self._shortfall(attempt.proof, exact) > allowed)

    def _shortfall(self, proof: Proof, value: float) -> float:
        """Return the fraction by which a proof falls short of a value."""
        return self.sign * (value - proof.value) / (value or 1)

    def _has_converged(self, tolerance: float) -> bool:
        if not self.discretisation.is_lower and self.estimate > self.problem.max_trial_factor:
            return True  # another mechanism is better than this mesh's
        return bool(self.best and self._shortfall(self.best, self._capped_estimate) <= tolerance)

    @property
    def _is_locked(self) -> bool:
        """Whether a lower bound is so near zero that it needs a better mesh, not more solves."""
        is_tiny = self.estimate < settings.LOCKING_RATIO * self.problem.first_guess
        return self.discretisation.is_lower and not self.best and is_tiny

    def adapt(self, guidance: Guidance) -> None:
        """Take the schedule's next step of r-, h- and p-adaptivity, and solve on the new mesh."""
        local, problem = guidance.local_mechanism, self.problem
        if local is not None and self._try_local_mechanism(guidance.other_mesh, local):
            return
        step, before, best = self._balanced_step(guidance), self._capped_estimate, self.best
        saved, started = (self.discretisation, self.last, self.estimate), problem.clock.seconds
        self.adaptations += 1
        if not self._take_step(step, guidance):
            return
        self.seconds = problem.clock.seconds - started
        loss = self.sign * (before - self._capped_estimate)
        if loss > settings.MAX_ADAPTATION_LOSS * problem.present_gap * before:
            self.trust_scale /= 2
            if step.grading or (step.reverts_moves and step.trust_radii):  # refining cannot lose
                self.discretisation, self.last, self.estimate = saved
                self._take_step(replace(step, trust_radii=(), grading=0), guidance)
        self.gain = abs(self._capped_estimate - before) or np.inf
        if self.best is best:  # the trial overshot; without a second solve the bound could freeze
            gap = min(problem.present_gap, 1)
            tolerance = settings.MAX_PROOF_LAG * gap
            # After a near miss of a target, the next round proves or refines anyway.
            if not self._has_converged(tolerance if guidance.target is None else gap):
                self.converge(tolerance, settings.MAX_EXTRA_SOLVES)

    def _take_step(self, step: Step, guidance: Guidance) -> bool:
        """Adapt the mesh and solve on it. Return False if memory or time is lacking."""
        mesh, trial_factor = self._adapt_mesh(step, guidance)
        degree = max(step.degree, self.discretisation.degree)
        finer = replace(self.discretisation, mesh=mesh, degree=degree, moving=guidance.moving)
        if not self._check_memory(finer):
            return False
        if len(mesh.cells) <= limits.ELEMENTS:
            self.discretisation = finer
        if guidance.target and self.sign * (guidance.target.value - trial_factor) > 0:
            trial_factor = guidance.target.value
        if self.problem.should_stop():
            return False
        self.solve(min(max(trial_factor, guidance.min_trial_factor), self.problem.max_trial_factor))
        return True

    def _adapt_mesh(self, step: Step, guidance: Guidance) -> tuple[Mesh, float]:
        """Move nodes, then mark, refine and coarsen cells. Return the mesh and its trial factor."""
        last, solved, current = self.last, self.last_solved, self.discretisation
        if not (last and solved and solved.mesh is self.mesh and solved.activity.any()):
            # There is no error indicator. Unless other settings are yet to be tried, swap meshes.
            swaps = self.accuracy_level == 0 or (last and last.outcome is not SolverOutcome.FAILED)
            return guidance.other_mesh if swaps else self.mesh, self.estimate
        model, gap, sign = self.problem.model, self.problem.present_gap, self.sign
        radii = tuple(self.trust_scale * radius for radius in step.trust_radii)
        mesh, forecast = move_nodes(current, last, radii)
        gain = np.clip(sign * ((forecast or self.estimate) - self.estimate), 0, gap * self.estimate)
        trial_factor = self.estimate + sign * step.forecast_weight * gain
        trial_factor *= 1 + sign * step.assumed_gain * min(gap, settings.WIDE_GAP)

        weak_factor = guidance.weak_cell_factor
        marked = current.weak_cells(weak_factor) if weak_factor else None
        deformation = solved.power if step.by_power else solved.activity
        if step.marking_fraction:  # Dörfler marking
            weight = step.deformation_weights[0 if current.is_lower else 1]
            indicator = weight * deformation / deformation.sum()
            if (gaps := guidance.gap_indicator) is not None and gaps.any():
                indicator = indicator + gaps / gaps.sum()
            marked = mark(indicator, step.marking_fraction) | (marked is not None and marked)
        if marked is not None:
            centres = fan_centres(model) if current.is_lower else mesh.points[:0]
            fans = Fans(centres, math.radians(step.min_fan_angle))
            values = last.corner_values(model.idealisation)
            mesh, parents = refine_marked(mesh, marked, fans, values)
            if step.grading:
                is_active = mark(deformation, step.active_fraction) | marked
                mesh = coarsen(mesh, model, is_active[parents], step.grading)
        if guidance.missed_cells is not None:
            mesh = refine_like(mesh, guidance.missed_cells)
        return mesh, float(trial_factor)

    def _try_local_mechanism(self, mesh: Mesh, moving: Floats) -> bool:
        """Solve for a small mechanism on another mesh, and adopt that mesh if it does better."""
        local = replace(self.discretisation, mesh=mesh, moving=moving)
        before = self._capped_estimate
        attempt = local.attempt(before, settings.ACCURACIES[self.accuracy_level], None)
        if not (attempt.proof and attempt.estimate and attempt.estimate < before):
            return False
        self.keep_if_better(attempt.proof)
        self.discretisation, self.last = local, attempt
        self.estimate, self.gain = attempt.estimate, np.inf
        return True

    def _next_step(self, target: Target | None) -> Step:
        gap, degree = self.problem.present_gap, self.discretisation.degree
        step = self.schedule.step(self.adaptations, gap, degree, self._can_raise_degree())
        return step.as_final(target.gain_fraction) if target and target.gain_fraction < 1 else step

    def _balanced_step(self, guidance: Guidance) -> Step:
        """Return the next step, marking more cells if this bound would leave its core idle."""
        step, work = self._next_step(guidance.target), self.expected_work(guidance.target)
        if not (step.balances_work and step.marking_fraction and work < guidance.other_work):
            return step
        scale = max(work / guidance.other_work, settings.MIN_UNMARKED_SCALE)
        return replace(step, marking_fraction=1 - scale * (1 - step.marking_fraction))

    def _can_raise_degree(self) -> bool:
        """Return whether p-refinement is worth its cost, and there is time and memory for it."""
        problem, rule = self.problem, self.schedule.p_refinement
        if not rule or problem.wanted_gap > rule.max_wanted_ratio * problem.present_gap:
            return False
        growth = settings.P_REFINEMENT_GROWTH if rule.first.marking_fraction else 1
        fits = growth * memory.needed(self.mesh, rule.first.degree, problem.model.case.analysis.solver) <= problem.memory
        return fits and not problem.clock.is_late(after=rule.time_ratio * self.seconds)

    def _check_memory(self, wanted: Discretisation) -> bool:
        """Return whether a solve would fit in memory, and record it in `out_of_memory`."""
        self.out_of_memory = memory.needed(wanted.mesh, wanted.degree, self.problem.model.case.analysis.solver) > self.problem.memory
        return not self.out_of_memory

    def expected_work(self, target: Target | None = None) -> float:
        """Estimate the cost of the next round, in the units of `Solution.work`."""
        moves = len(self._next_step(target).trust_radii)
        solves = settings.SOLVE_WORK + settings.NODE_MOVE_WORK * moves
        return solves * self.last.work if self.last else 0

    def expected_gain(self, width: float) -> float:
        """Estimate how far the next round will move this bound, in a bracket of that width."""
        repeated = settings.REPEATED_GAIN["lower" if self.discretisation.is_lower else "upper"]
        typical = self._next_step(None).typical_gain * width
        return typical or repeated * min(self.gain, settings.MAX_GAIN * width)

    def can_skip_round(self, other: "Bound") -> bool:
        """Return whether this bound would only delay one that is cheaper and gains far more."""
        costs_more = self.expected_work() > other.expected_work() and not other.out_of_memory
        gains_less = settings.SKIP_GAIN_RATIO * self.gain < other.gain < np.inf
        return costs_more and self.accuracy_level == 0 and gains_less
