"""One bound on one mesh: solve, estimate where the bound lies, and certify what was found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from limitfe.analysis.proofs import Proof, prove_lower, prove_upper
from limitfe.analysis.task import LOOSEST, STEERING, Effort, Task
from limitfe.arrays import Floats
from limitfe.bounds import lower, moving, upper
from limitfe.bounds.balance import Balance
from limitfe.bounds.moving import Solved
from limitfe.bounds.program import Posed, pose, repose, reserve_slope
from limitfe.certify.lower import strength_charge
from limitfe.certify.tolerances import FACTORS, RejectedError
from limitfe.certify.upper import Flow, flow_of
from limitfe.conic import solver
from limitfe.conic.polish import polish
from limitfe.conic.program import Outcome, Solution
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.move import moved
from limitfe.mesh.polynomials import StressField, as_matrices, indices
from limitfe.strength.cones import Circle
from limitfe.strength.mohr_coulomb import Strength

STRONGEST = 20.0  # times the largest applied stress: the most cohesion that a lower bound uses
STRIDE = 4.0  # the most that one Newton step multiplies or divides a factor of safety by


@dataclass
class Attempt:
    """What one solve yielded. Only `proof` is a bound."""

    aim: float  # the value at which the program was posed
    outcome: Outcome
    estimate: float | None = None  # of the best bound on this mesh
    solved: Solved | None = None
    stress: StressField | None = None
    flow: Flow | None = None
    proof: Proof | None = None
    trouble: str = ""

    def at_corners(self) -> Floats | None:
        """(cells, corners, any) what a mesh must resolve: the stress deviator, or the velocity."""
        if self.stress:
            d = self.stress.mesh.dimension
            stress = as_matrices(self.stress.stress[:, indices(d, self.stress.degree).argmax(0)])
            deviator = stress - np.einsum("ckii->ck", stress)[..., None, None] * np.eye(d) / d
            return deviator.reshape(len(stress), d + 1, -1)
        if self.flow:
            field = self.flow.mechanism
            return field.velocity[:, indices(field.mesh.dimension, field.degree).argmax(axis=0)]
        return None


@dataclass(frozen=True)
class Bound:
    """The lower or the upper bound, discretised on a mesh."""

    task: Task
    is_lower: bool
    mesh: Mesh
    degree: int
    circle: Circle

    @cached_property
    def layout(self) -> upper.Layout:
        return upper.Layout.of(self.task.model, self.mesh, self.degree)

    @cached_property
    def balance(self) -> Balance:
        section = self.task.model
        loadings = section.loadings(self.task.direction)
        if self.is_lower:
            return lower.assemble(section, self.mesh, self.degree, loadings)
        return upper.assemble(section, self.layout, loadings)

    @property
    def size(self) -> int:
        """The number of the field's coefficients."""
        return len(self.mesh.cells) * len(indices(self.mesh.dimension, self.degree))

    def on(self, mesh: Mesh) -> "Bound":
        return replace(self, mesh=mesh)

    def attempt(self, guess: float, effort: Effort) -> Attempt:
        """Solve once, just on the safe side of `guess`."""
        task = self.task
        margin = effort.margin * min(task.wanted_gap, LOOSEST)
        if task.seeks_factor and guess < task.ceiling:
            guess *= 1 - margin if self.is_lower else 1 + margin
        if self.is_lower:
            trial = task.trial(guess, margin)
            factor = trial.factor * strength_charge(task.model)
            trial = replace(trial, factor=factor, ceiling=STRONGEST)
        else:
            trial = replace(task.trial(guess), glue=effort.glue * min(task.wanted_gap, 0.01))
        posed = pose(task.model, self.balance, trial, self.circle)
        if self.is_lower and trial.multiplier and guess >= task.ceiling:
            posed = replace(posed, program=posed.program.holding(1.01 * guess / trial.multiplier))
        settings = task.fitted(effort.lower if self.is_lower else effort.upper)
        solution = solver.solve(posed.program, settings, task.stop)

        attempt = Attempt(guess, solution.outcome)
        if solution.outcome is Outcome.FAILED:
            attempt.trouble = "the solver failed"
            return attempt
        attempt.estimate = self._estimate(guess, posed, solution)
        if solution.outcome is not Outcome.UNBOUNDED:
            attempt.solved = Solved(
                task.model, self.mesh, lambda m: self.on(m).balance, self.balance, posed, solution
            )
            try:
                (self._certify_lower if self.is_lower else self._certify_upper)(
                    attempt, attempt.solved
                )
            except RejectedError as error:
                attempt.trouble = str(error)
        return attempt

    def moved(self, attempt: Attempt, trusts: tuple[float, ...]) -> tuple[Mesh, float | None]:
        """The mesh with its nodes moved, a step for each trust, and a forecast of its bound.

        Each step starts from the linearised solution of the one before, so it takes one solve.
        """
        task, bound, solved, aim = self.task, self, attempt.solved, attempt.aim
        if solved is None or attempt.estimate is None or attempt.outcome is not Outcome.SOLVED:
            return self.mesh, None
        forecast = None
        for trust in trusts:
            if forecast is not None:
                posed, trial = solved.posed, solved.posed.trial
                if task.seeks_factor:
                    trial, aim = replace(trial, factor=trial.factor * forecast / aim), forecast
                balance = bound.balance
                posed = repose(task.model, balance, trial, posed.groups, posed.local_strength)
                solved = replace(solved, mesh=bound.mesh, balance=balance, posed=posed)
            if task.late() or not (step := bound._step(solved, trust, aim, attempt.estimate)):
                break
            mesh, solution, forecast = step
            bound, solved = bound.on(mesh), replace(solved, solution=solution)
        return bound.mesh, forecast

    def _step(
        self, solved: Solved, trust: float, aim: float, before: float
    ) -> tuple[Mesh, Solution, float] | None:
        """The moved mesh, the linearised solution on it, and the bound that this forecasts."""
        proposal = (moving.propose_lower if self.is_lower else moving.propose_upper)(solved, trust)
        if proposal is None:
            return None
        (program, shifts), (rows, columns) = proposal, solved.posed.program.matrix.shape
        for settings in STEERING:
            solution = solver.solve(program, self.task.fitted(settings), self.task.stop)
            if solution.outcome is not Outcome.SOLVED:
                return None
            own = Solution(
                Outcome.SOLVED, solution.variables[-columns:], solution.multipliers[:rows]
            )
            forecast = self._estimate(aim, solved.posed, own)
            # Standing still is allowed, so a forecast of a loss shows that the solve was too rough.
            if (forecast - before) * (1 if self.is_lower else -1) >= -1e-3 * before:
                break
        return moved(self.mesh, shifts(solution)), own, forecast

    def _estimate(self, aim: float, posed: Posed, solution: Solution) -> float:
        task, trial = self.task, posed.trial
        limitless = {Outcome.INFEASIBLE: -np.inf, Outcome.UNBOUNDED: np.inf}
        optimum = limitless.get(solution.outcome, solution.variables[-1])
        if trial.multiplier is not None:
            return float(np.clip(optimum * trial.multiplier, 0, task.ceiling))
        slope = 1.0
        if np.isfinite(optimum):
            slope = max(reserve_slope(task.model, self.balance, posed, solution), 1e-9)
        needed = np.clip(1 - optimum / slope, 1 / STRIDE, STRIDE)
        return float(np.clip(aim / needed, *FACTORS))

    def _certify_lower(self, attempt: Attempt, solved: Solved) -> None:
        if attempt.outcome is not Outcome.SOLVED:
            raise RejectedError("no stress field balances the loads")
        posed, variables = solved.posed, solved.solution.variables
        attempt.stress = lower.field(self.mesh, self.degree, posed.stresses(variables))
        try:
            attempt.proof = self._prove_lower(posed, variables)
        except RejectedError:
            if self.mesh.dimension == 3:  # where a projection costs more than solving again
                raise
            attempt.proof = self._prove_lower(posed, polish(posed.program, variables, 1e-12))

    def _prove_lower(self, posed: Posed, variables: Floats) -> Proof:
        section, size = self.task.model, posed.trial.multiplier
        multiplier = None if size is None else float(variables[-1] * size)
        strength = Strength.sample(section, self.balance.patch, self.balance.points)
        stress = posed.stresses(variables)
        return prove_lower(
            section, self.task.direction, self.mesh, self.degree, stress, strength, multiplier
        )

    def _certify_upper(self, attempt: Attempt, solved: Solved) -> None:
        """An infeasible program's ray is a mechanism too: one that no strength can stop."""
        velocities = -solved.velocities / (np.abs(solved.velocities).max() or 1)
        attempt.flow = flow_of(self.task.model, self.layout.mechanism(velocities))
        attempt.proof = prove_upper(self.task.model, self.task.direction, attempt.flow)
