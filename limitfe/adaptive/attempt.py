"""One bound on one mesh: solve, estimate where the bound lies, and certify what was found."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.proofs import Proof, prove_factor, prove_multiplier, prove_upper
from limitfe.adaptive.solver_settings import EFFORTS, STEERING, Effort
from limitfe.adaptive.task import Task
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
from limitfe.certify.upper import Flow
from limitfe.conic import solver
from limitfe.conic.polish import polish
from limitfe.conic.program import Solution, SolverOutcome
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import StressField, indices
from limitfe.model.goal import FACTORS
from limitfe.model.idealisation import THREE_D, Idealisation
from limitfe.strength.cones import Disc

_TROUBLES = {SolverOutcome.FAILED: "the solver failed", SolverOutcome.STOPPED: ""}


@dataclass
class Attempt:
    """What one solve yielded. Only `proof` is a bound."""

    aim: float  # the value at which the program was posed
    outcome: SolverOutcome
    estimate: float | None = None  # of the best bound on this mesh
    solved: SolvedProgram | None = None
    stress: StressField | None = None
    flow: Flow | None = None
    proof: Proof | None = None
    trouble: str = ""
    work: float = 0.0  # see `Solution`
    pressures: Pressures | None = None  # the latest that are known, if any envelope is curved
    is_sized: bool = False  # see `Trial`

    def at_corners(self, idealisation: Idealisation) -> Floats | None:
        """(cells, corners, any) what a mesh must resolve: the stress deviator, or the velocity."""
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
class Discretised:
    """The lower or the upper bound on one mesh."""

    task: Task
    is_lower: bool
    mesh: Mesh
    degree: int
    disc: Disc
    moving: Floats | None = None  # an upper bound holds the ground away from these points at rest

    @cached_property
    def elements(self) -> Elements:
        task = self.task
        return Elements.of(task.model, task.direction, self.mesh, self.degree, self.is_lower)

    @cached_property
    def balance(self) -> Balance:
        return assemble(self.elements, self.is_lower)

    @cached_property
    def _free_cells(self) -> Bools | None:
        """Small new cells hold none of the moving points, but an island of them must not rest."""
        if self.moving is None:
            return None
        held = self.elements.boundary.of_kind(Contact.FIXED, Contact.UNBOUNDED).faces
        free = self.mesh.around(self.moving, settings.MARGIN_CELLS)
        return ~self.mesh.joined_to(~free, held) if len(held) else free

    @property
    def sign(self) -> int:
        """The direction in which this bound improves."""
        return 1 if self.is_lower else -1

    def on(self, mesh: Mesh) -> "Discretised":
        return replace(self, mesh=mesh)

    def attempt(
        self, guess: float, effort: Effort, earlier: Attempt | None, *, held: bool = False
    ) -> Attempt:
        """Solve just on the safe side of `guess`. A multiplier may be `held` at it.

        Tiny unknowns are lost in round-off unless they count in units of their own, and in those
        they can break the solver down. So if a field is refused one way, the other is tried.
        """
        pressures = earlier.pressures if earlier else None
        has_tiny = np.min(self.balance.stresses.size) < 1
        is_sized = bool(earlier and earlier.is_sized)
        first = self._once(guess, effort, pressures, held, is_sized)
        if first.proof or not has_tiny or not (first.stress or is_sized):
            return first
        second = self._once(guess, effort, pressures, held, not is_sized)
        return second if second.proof or is_sized else first  # if both fail, the unsized one

    def _once(
        self, guess: float, effort: Effort, pressures: Pressures | None, held: bool, is_sized: bool
    ) -> Attempt:
        task = self.task
        if task.seeks_factor and guess < task.ceiling:
            guess *= 1 - self.sign * effort.margin * task.slack
        elif self.is_lower and guess >= task.ceiling and not (held or task.seeks_factor):
            guess, held = 1.01 * guess, True
        trial = replace(task.trial(self.is_lower, guess, effort), is_sized=is_sized)

        def solved_at(trial: Trial) -> tuple[PosedProgram, Solution]:
            posed = pose(self.elements, self.balance, trial, self.disc, self._free_cells, pressures)
            if held and trial.multiplier:
                posed = replace(posed, program=posed.program.holding(guess / trial.multiplier))
            return posed, solver.solve(
                posed.program, task.proving(self.is_lower, effort), task.stop
            )

        posed, solution = solved_at(trial)
        is_stuck = (
            self.is_lower and task.seeks_factor and solution.outcome is SolverOutcome.INFEASIBLE
        )
        if is_stuck and not self.balance.stresses.strength.is_reduced.all():
            # No factor helps what fails on this mesh. Lending it strength shows where to refine.
            posed, solution = solved_at(
                replace(trial, unreduced_reserve=settings.UNREDUCED_RESERVE)
            )
        attempt = Attempt(
            guess, solution.outcome, work=solution.work, pressures=pressures, is_sized=is_sized
        )
        if solution.outcome in _TROUBLES:
            attempt.trouble = _TROUBLES[solution.outcome]
            return attempt
        attempt.estimate = self.estimate(guess, posed, solution)
        if solution.outcome is not SolverOutcome.UNBOUNDED:
            attempt.solved = solved = SolvedProgram(self.elements, posed, solution)
            if solution.outcome is SolverOutcome.SOLVED and any(
                s.is_curved for s in task.model.case.soils
            ):
                attempt.pressures = posed.pressures(self.mesh, solution.variables, solved.rates)
            try:
                if self.is_lower:
                    self._certify_lower(attempt, solved, guess if held else None)
                else:
                    self._certify_upper(attempt, solved)
            except RejectedError as error:
                attempt.trouble = str(error)
        return attempt

    def weak_spots(self, factor: float) -> Bools:
        """(cells,) every place where this lower bound's mesh falls short of a factor of safety."""
        posed = pose(
            self.elements, self.balance, self.task.trial(True, factor, EFFORTS[0]), self.disc
        )
        solution = solver.solve(
            add_slack_variables(posed), self.task.fitted(STEERING[0]), self.task.stop
        )
        loans = solution.variables[: len(self.mesh.cells)]
        return (loans > settings.LEAST_LOAN) & (solution.outcome is SolverOutcome.SOLVED)

    def estimate(self, aim: float, posed: PosedProgram, solution: Solution) -> float:
        """Of the best bound on this mesh: the multiplier, or Newton's step to the factor."""
        limitless = {SolverOutcome.INFEASIBLE: -np.inf, SolverOutcome.UNBOUNDED: np.inf}
        optimum = limitless.get(solution.outcome, solution.variables[-1])
        if posed.trial.multiplier is not None:
            return float(np.clip(optimum * posed.trial.multiplier, 0, self.task.ceiling))
        slope = max(reserve_slope(posed, solution), 1e-9) if np.isfinite(optimum) else 1.0
        needed = np.clip(1 - optimum / slope, 1 / settings.STRIDE, settings.STRIDE)
        return float(np.clip(aim / needed, *FACTORS))

    def _certify_lower(self, attempt: Attempt, solved: SolvedProgram, held: float | None) -> None:
        """A field whose residuals are refused, or cost too much, is projected on to equilibrium."""
        if attempt.outcome is not SolverOutcome.SOLVED:
            raise RejectedError("no stress field balances the loads")
        task, posed, variables = self.task, solved.posed, solved.solution.variables
        attempt.stress = lower.stress_field(self.elements, self.balance, posed.stresses(variables))

        def prove(variables: Floats) -> tuple[Proof, float]:
            if posed.trial.multiplier is None:
                return prove_factor(self.elements, task.direction, posed, variables)
            value = float(variables[-1] * posed.trial.multiplier) if held is None else held
            return prove_multiplier(self.elements, task.direction, posed, variables, value), 0

        can_polish = (
            self.task.model.idealisation is not THREE_D
        )  # in 3D it costs more than solving again
        try:
            attempt.proof, lost = prove(variables)
        except RejectedError:
            if not can_polish:
                raise
            attempt.proof = prove(polish(posed.program, variables, 1e-14))[0]
            return
        if (
            can_polish
            and lost > task.cut_off_margin(EFFORTS[0]) + settings.POLISH_ABOVE * task.slack
        ):
            with suppress(RejectedError):
                repaired = prove(polish(posed.program, variables, 1e-14))[0]
                attempt.proof = max(attempt.proof, repaired, key=lambda proof: proof.value)

    def _certify_upper(self, attempt: Attempt, solved: SolvedProgram) -> None:
        """An infeasible program's ray is a mechanism too: one that no strength can stop."""
        velocities = -solved.velocities / (np.abs(solved.velocities).max() or 1)
        mechanism = upper.mechanism(self.elements, self.balance, velocities)
        attempt.flow = Flow.of(self.task.model, self.task.direction, mechanism)
        attempt.proof = prove_upper(attempt.flow)
