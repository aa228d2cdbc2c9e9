"""One solve of one bound: pose it at a trial factor, take a Newton step, and certify its field."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from limitfe.adaptive import memory, settings
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import Proof, prove_factor, prove_multiplier, prove_upper
from limitfe.adaptive.settings import ACCURACIES, Accuracy
from limitfe.arrays import Bools, Floats
from limitfe.bounds import lower, upper
from limitfe.bounds.balance import Balance
from limitfe.bounds.elements import Elements
from limitfe.bounds.mesh_optimisation import SolvedProgram
from limitfe.bounds.program import (
    PosedProgram,
    Pressures,
    Trial,
    add_slack_variables,
    pose,
    reserve_slope,
)
from limitfe.bounds.terms import assemble
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow
from limitfe.conic import solver
from limitfe.conic.polish import polish
from limitfe.conic.program import Effort, Iterate, Need, Program, Request, Solution, SolverOutcome
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import StressField, indices
from limitfe.model.goal import FACTORS
from limitfe.model.idealisation import THREE_D, Idealisation
from limitfe.strength.cones import Disc

_FAILURE_REASONS = {
    SolverOutcome.FAILED: "the solver failed",
    SolverOutcome.STOPPED: "",
    SolverOutcome.OUT_OF_MEMORY: "",
}


@dataclass
class Attempt:
    """The results of one solve. Only `proof` is a bound."""

    trial_factor: float  # the factor of safety, or the multiplier, at which the program was posed
    outcome: SolverOutcome
    estimate: float | None = None  # of the best bound on this mesh
    solved: SolvedProgram | None = None
    stress: StressField | None = None
    flow: PlasticFlow | None = None
    proof: Proof | None = None
    failure_reason: str = ""
    work: float = 0.0  # see `Solution`
    accuracy: Accuracy | None = None  # that it was solved to
    pressures: Pressures | None = None  # the latest that are known, if a Mohr envelope is curved
    is_sized: bool = False  # see `Trial`

    def corner_values(self, idealisation: Idealisation) -> Floats | None:
        """Return what a mesh must resolve, deviatoric stress or velocity: (cells, corners, any)."""
        if self.stress:
            d = self.stress.mesh.dimension
            corners = self.stress.stress[:, indices(d, self.stress.degree).argmax(0)]
            stress = idealisation.as_matrices(corners)
            deviator = stress - np.einsum("ckii->ck", stress)[..., None, None] * np.eye(d) / d
            return deviator.reshape(len(stress), d + 1, -1)
        if self.flow:
            field = self.flow.mechanism
            return field.velocity[:, indices(field.mesh.dimension, field.degree).argmax(axis=0)]
        return None


@dataclass(frozen=True)
class Discretisation:
    """The lower or the upper bound problem on one mesh, with elements of one degree."""

    problem: LimitProblem
    is_lower: bool
    mesh: Mesh
    degree: int
    disc: Disc
    moving: Floats | None = None  # an upper bound fixes the ground that is away from these points

    @cached_property
    def elements(self) -> Elements:
        problem = self.problem
        return Elements.of(problem.model, problem.direction, self.mesh, self.degree, self.is_lower)

    @cached_property
    def balance(self) -> Balance:
        return assemble(self.elements, self.is_lower)

    @cached_property
    def _free_cells(self) -> Bools | None:
        """The cells that may move: those near `moving`, and any islands that they enclose.

        Small new cells may contain none of the points, but an island of them must not be fixed.
        """
        if self.moving is None:
            return None
        supports = self.elements.boundary.of_kind(Contact.FIXED, Contact.UNBOUNDED).faces
        free = self.mesh.cells_around(self.moving, settings.MOVING_MARGIN_RINGS)
        return ~self.mesh.joined_to(~free, supports) if len(supports) else free

    @property
    def sign(self) -> int:
        """The direction in which this bound improves."""
        return 1 if self.is_lower else -1

    def with_mesh(self, mesh: Mesh) -> "Discretisation":
        return replace(self, mesh=mesh)

    def request(self, need: Need, effort: Effort = Effort.FAST) -> Request:
        """Return what to ask of a solve on this mesh, in the memory that its assembly leaves."""
        problem, size = self.problem, (self.mesh, self.degree)
        return replace(
            problem.request(need, effort),
            memory=problem.memory - memory.for_assembly(*size),
            clarabel_fits=memory.with_clarabel(*size) <= problem.memory,
        )

    def solve_roughly(self, program: Program) -> Solution:
        """Solve a program on this mesh that only guides its adaptation."""
        return solver.solve(program, self.request(Need.ESTIMATE), self.problem.should_stop)

    def attempt(
        self, guess: float, accuracy: Accuracy, last: Attempt | None, is_fixed: bool = False
    ) -> Attempt:
        """Solve just on the safe side of `guess`; or with the multiplier at it, if it `is_fixed`.

        Tiny unknowns are lost in round-off unless they are scaled, but scaling them can make the
        solver break down. So if a field is rejected one way, the other is tried.
        """
        if not self.request(Need.ESTIMATE).usable:  # not even the assembly may fit
            return Attempt(guess, SolverOutcome.OUT_OF_MEMORY)
        pressures, is_sized = (last.pressures, last.is_sized) if last else (None, False)
        has_tiny = np.min(self.balance.stresses.size) < 1
        solved = last.solved if last and last.accuracy is accuracy else None
        start = solved.solution.restart if solved and solved.elements is self.elements else None
        first = self._solve(guess, accuracy, pressures, is_fixed, is_sized, start)
        if first.proof or not has_tiny or not (first.stress or is_sized):
            return first
        second = self._solve(guess, accuracy, pressures, is_fixed, not is_sized)
        return second if second.proof or is_sized else first  # if both fail, the unscaled one

    def _solve(
        self,
        trial_factor: float,
        accuracy: Accuracy,
        pressures: Pressures | None,
        is_fixed: bool,
        is_sized: bool,
        start: Iterate | None = None,
    ) -> Attempt:
        problem, seeks_factor = self.problem, self.problem.seeks_factor
        if seeks_factor and trial_factor < problem.max_value:
            trial_factor *= 1 - self.sign * accuracy.margin * problem.relative_tolerance
        elif self.is_lower and trial_factor >= problem.max_value and not (is_fixed or seeks_factor):
            trial_factor, is_fixed = 1.01 * trial_factor, True
        trial = replace(problem.trial(self.is_lower, trial_factor, accuracy), is_sized=is_sized)

        def solve_at(trial: Trial) -> tuple[PosedProgram, Solution]:
            posed = pose(self.elements, self.balance, trial, self.disc, self._free_cells, pressures)
            if is_fixed and trial.multiplier:
                fixed = posed.program.holding(trial_factor / trial.multiplier)
                posed = replace(posed, program=fixed)
            need = Need.VARIABLES if self.is_lower else Need.MULTIPLIERS
            request = self.request(need, accuracy.effort)
            request = replace(request, seeks_zero=seeks_factor, start=start)
            return posed, solver.solve(posed.program, request, problem.should_stop)

        posed, solution = solve_at(trial)
        is_locked = self.is_lower and seeks_factor and solution.outcome is SolverOutcome.INFEASIBLE
        if is_locked and not self.balance.stresses.strength.is_reduced.all():
            # What fails is a strength that no factor changes. Raising it shows where to refine.
            posed, solution = solve_at(replace(trial, unreduced_reserve=settings.UNREDUCED_RESERVE))
        outcome = solution.outcome
        attempt = Attempt(
            trial_factor, outcome, work=solution.work, pressures=pressures, is_sized=is_sized
        )
        attempt.accuracy = accuracy
        if outcome in _FAILURE_REASONS:
            return replace(attempt, failure_reason=_FAILURE_REASONS[outcome])
        attempt.estimate = self.estimate(trial_factor, posed, solution)
        if outcome is SolverOutcome.UNBOUNDED:
            return attempt
        attempt.solved = solved = SolvedProgram(self.elements, posed, solution)
        if outcome is SolverOutcome.SOLVED and any(s.is_curved for s in problem.model.case.soils):
            attempt.pressures = posed.pressures(self.mesh, solution.variables, solved.rates)
        try:
            if self.is_lower:
                self._certify_lower(attempt, solved, is_fixed)
            else:
                self._certify_upper(attempt, solved)
        except RejectedError as error:
            attempt.failure_reason = str(error)
        return attempt

    def estimate(self, trial_factor: float, posed: PosedProgram, solution: Solution) -> float:
        """Estimate this mesh's best bound: the optimal multiplier, or a Newton step on the factor.

        Under strength reduction the optimum is the strength in reserve, which is zero at collapse.
        """
        infinite = {SolverOutcome.INFEASIBLE: -np.inf, SolverOutcome.UNBOUNDED: np.inf}
        optimum = infinite.get(solution.outcome, solution.variables[-1])
        if posed.trial.multiplier is not None:
            return float(np.clip(optimum * posed.trial.multiplier, 0, self.problem.max_value))
        slope = max(reserve_slope(posed, solution), 1e-9) if np.isfinite(optimum) else 1.0
        limit = settings.MAX_NEWTON_RATIO
        strength_ratio = np.clip(1 - optimum / slope, 1 / limit, limit)
        return float(np.clip(trial_factor / strength_ratio, *FACTORS))

    def weakness(self, factor: float) -> Floats:
        """Return the share (cells,) of strength that each must gain to reach a factor of safety."""
        trial = self.problem.trial(True, factor, ACCURACIES[0])
        program = add_slack_variables(pose(self.elements, self.balance, trial, self.disc))
        solution = self.solve_roughly(program)
        slack = solution.variables[: len(self.mesh.cells)]
        return (
            slack * (slack > settings.WEAK_CELL_SLACK) * (solution.outcome is SolverOutcome.SOLVED)
        )

    def _certify_lower(self, attempt: Attempt, solved: SolvedProgram, is_fixed: bool) -> None:
        """Certify the stress field, polishing it if its residuals are rejected or cost too much."""
        if attempt.outcome is not SolverOutcome.SOLVED:
            raise RejectedError("no stress field balances the loads")
        problem, posed, variables = self.problem, solved.posed, solved.solution.variables
        attempt.stress = lower.stress_field(self.elements, self.balance, posed.stresses(variables))

        def prove(variables: Floats) -> tuple[Proof, float]:
            if (unit := posed.trial.multiplier) is None:
                return prove_factor(self.elements, problem.direction, posed, variables)
            value = attempt.trial_factor if is_fixed else float(variables[-1] * unit)
            return prove_multiplier(self.elements, problem.direction, posed, variables, value), 0

        can_polish = problem.model.idealisation is not THREE_D  # there it costs more than a solve
        try:
            attempt.proof, penalty = prove(variables)
        except RejectedError:
            if not can_polish:
                raise
            attempt.proof = prove(polish(posed.program, variables, 1e-14))[0]
            return
        allowed = settings.POLISH_THRESHOLD * problem.relative_tolerance
        if can_polish and penalty > problem.cut_off_margin(ACCURACIES[0]) + allowed:
            with suppress(RejectedError):
                polished = prove(polish(posed.program, variables, 1e-14))[0]
                attempt.proof = max(attempt.proof, polished, key=lambda proof: proof.value)

    def _certify_upper(self, attempt: Attempt, solved: SolvedProgram) -> None:
        """Certify the mechanism. An infeasible program's ray is one that no strength can stop."""
        velocities = -solved.velocities / (np.abs(solved.velocities).max() or 1)
        mechanism = upper.mechanism(self.elements, self.balance, velocities)
        attempt.flow = PlasticFlow.of(self.problem.model, self.problem.direction, mechanism)
        attempt.proof = prove_upper(attempt.flow)
