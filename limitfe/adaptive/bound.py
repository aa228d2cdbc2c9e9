"""One bound on its present mesh: Newton's method on the trial factor, and its best proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.attempt import Attempt, Discretisation
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.schedule import BoundSchedule
from limitfe.adaptive.settings import ACCURACIES
from limitfe.bounds.mesh_optimisation import SolvedProgram
from limitfe.conic.program import SolverOutcome
from limitfe.geometry.simplex import Mesh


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
    last: Attempt | None = None
    best: Proof | None = None
    accuracy_level: int = 0  # an index into `ACCURACIES`
    gain: float = np.inf  # how far the last adaptation moved the estimate
    failure_reason: str = ""  # of the latest solve that failed or was rejected
    adaptations: int = 0  # rounds in which its mesh was adapted
    move_estimate: float | None = None  # `estimate` at `Step.move_degree`, after the last moves
    work: float = 0.0  # of the last solve that began afresh: see `Solution`
    seconds: float = 0.0  # that the last adaptation took
    out_of_memory: bool = False  # a mesh did not fit, so no finer one is tried

    @property
    def problem(self) -> LimitProblem:
        return self.discretisation.problem

    @property
    def schedule(self) -> BoundSchedule:
        return self.problem.schedule.of(self.discretisation.is_lower)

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
    def capped_estimate(self) -> float:
        return min(self.estimate, self.problem.max_trial_factor)

    def keep_if_better(self, proof: Proof | None) -> None:
        if proof and (not self.best or self.sign * (proof.value - self.best.value) > 0):
            self.best = proof

    def solve_first_mesh(self, *, needs_proof: bool = True) -> None:
        """Solve until there is a proof, and a solution near enough to collapse to adapt by."""
        problem = self.problem
        for attempt in self._newton_iterations(settings.FIRST_MESH_TOLERANCE):
            trial_factor = attempt.trial_factor
            is_near = abs(self.capped_estimate - trial_factor) < settings.NEAR_TRIAL * trial_factor
            if problem.seeks_factor and attempt.proof:  # without friction, any trial factor will do
                is_near |= abs(self._shortfall(attempt.proof, self.estimate)) < settings.NEAR_PROOF
            # A trial multiplier only sets the unit of stress.
            is_near |= not problem.seeks_factor and 0.1 < self.estimate / (trial_factor or 1) < 10
            needs_no_proof = not needs_proof or problem.max_trial_factor < self.estimate
            if attempt.solved and is_near and (self.best or needs_no_proof):
                break

    def converge(self, tolerance: float, max_solves: int = settings.MAX_SOLVES) -> None:
        """Solve on this mesh until a proof is within `tolerance` of the best that it can give."""
        for _ in self._newton_iterations(tolerance, max_solves):
            if self.has_converged(tolerance):
                return

    def _newton_iterations(
        self, tolerance: float, max_solves: int = settings.MAX_SOLVES
    ) -> Iterator[Attempt]:
        """Yield solves at successive trial factors, until another could tell nothing new."""
        problem, newton, retries = self.problem, _SafeguardedNewton(self.sign, tolerance), 0
        guess = self.capped_estimate
        if self.last and problem.seeks_factor:
            guess *= 1 - self.sign * settings.TRIAL_BIAS * min(tolerance, 0.1)
        for iteration in range(max_solves):
            if problem.should_stop() or (self.best and problem.clock.is_late()):
                return
            level, previous = self.accuracy_level, self.last
            attempt = self.solve(guess)
            if attempt.outcome is SolverOutcome.OUT_OF_MEMORY:
                return
            yield attempt
            guess, trial_factor = self.capped_estimate, attempt.trial_factor
            is_clipped = guess > 0.99 * settings.MAX_NEWTON_RATIO * trial_factor
            if is_clipped and not previous and problem.seeks_factor:
                guess = settings.FIRST_NEWTON_RATIO * trial_factor
            is_new = abs(guess - trial_factor) > min(tolerance / 10, 1e-3) * trial_factor
            is_new |= not attempt.proof and self.estimate == guess != trial_factor
            if iteration and previous and attempt.proof:  # the same solve would prove the same
                same = settings.SAME_TRIAL * tolerance
                is_new &= not math.isclose(previous.trial_factor, trial_factor, rel_tol=same)
            retries += (is_retry := self.accuracy_level != level)
            is_exhausted = retries > len(ACCURACIES) or not (is_retry or is_new)
            if self._is_locked or is_exhausted:
                return
            if problem.seeks_factor and attempt.estimate and is_new and guess < problem.max_value:
                guess = newton.next_trial(trial_factor, guess)

    def solve(self, trial_factor: float) -> Attempt:
        """Solve once. If that was too inaccurate, move on to the next solver settings."""
        attempt = self.discretisation.attempt(
            trial_factor, ACCURACIES[self.accuracy_level], self.last
        )
        self.out_of_memory |= attempt.outcome is SolverOutcome.OUT_OF_MEMORY
        if attempt.outcome in (SolverOutcome.STOPPED, SolverOutcome.OUT_OF_MEMORY):
            return attempt
        self.last, self.failure_reason = attempt, attempt.failure_reason or self.failure_reason
        self.work = attempt.work or self.work
        self.keep_if_better(attempt.proof)
        if attempt.estimate is not None:
            self.estimate = attempt.estimate
        if self._was_inaccurate(attempt):
            self.accuracy_level = (self.accuracy_level + 1) % len(ACCURACIES)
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

    def has_converged(self, tolerance: float) -> bool:
        if not self.discretisation.is_lower and self.estimate > self.problem.max_trial_factor:
            return True  # another mechanism is better than this mesh's
        return bool(self.best and self._shortfall(self.best, self.capped_estimate) <= tolerance)

    @property
    def _is_locked(self) -> bool:
        """Whether a lower bound is so near zero that it needs a better mesh, not more solves."""
        is_tiny = self.estimate < settings.LOCKING_RATIO * self.problem.first_guess
        return self.discretisation.is_lower and not self.best and is_tiny
