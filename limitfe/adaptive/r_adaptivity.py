"""Move a bound's nodes by a few steps of its linearised program."""

from dataclasses import replace

from limitfe.adaptive import settings
from limitfe.adaptive.attempt import Attempt, Discretised
from limitfe.bounds.mesh_optimisation import SolvedProgram, propose_lower, propose_upper
from limitfe.conic import solver
from limitfe.conic.program import Solution, SolverOutcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.move import shift_nodes


def move_nodes(
    bound: Discretised, attempt: Attempt | None, trusts: tuple[float, ...]
) -> tuple[Mesh, float | None]:
    """The mesh with its nodes moved, a step for each trust, and a forecast of its bound.

    Each step starts from the linearised solution of the one before, so it takes one solve.
    """
    if not (attempt and attempt.solved and attempt.outcome is SolverOutcome.SOLVED):
        return bound.mesh, None
    task, solved, aim, forecast = bound.task, attempt.solved, attempt.aim, None
    for trust in trusts:
        if task.clock.is_late():
            break
        if forecast is not None:
            trial = solved.posed.trial
            if task.seeks_factor:
                trial, aim = replace(trial, factor=trial.factor * forecast / aim), forecast
            posed = solved.posed.updated(bound.balance, trial)
            solved = SolvedProgram(bound.elements, posed, solved.solution)
        if not (step := _step(bound, solved, trust, aim, attempt.estimate or 0)):
            break
        mesh, solution, forecast = step
        bound, solved = bound.on(mesh), replace(solved, solution=solution)
    return bound.mesh, forecast


def _step(
    bound: Discretised, solved: SolvedProgram, trust: float, aim: float, before: float
) -> tuple[Mesh, Solution, float] | None:
    """The moved mesh, the linearised solution on it, and the bound that this forecasts."""
    proposal = (propose_lower if bound.is_lower else propose_upper)(solved, trust)
    if proposal is None:
        return None
    (program, shifts), (rows, columns) = proposal, solved.posed.program.matrix.shape
    for chosen in bound.task.steering:
        solution = solver.solve(program, chosen, bound.task.stop)
        if solution.outcome is not SolverOutcome.SOLVED:
            return None
        own = Solution(
            SolverOutcome.SOLVED, solution.variables[-columns:], solution.multipliers[:rows]
        )
        forecast = bound.estimate(aim, solved.posed, own)
        # Standing still is allowed, so a forecast of a loss shows that the solve was too rough.
        if (
            bound.sign * (forecast - before)
            >= -settings.BLAME * min(bound.task.slack, 0.01) * before
        ):
            break
    return shift_nodes(bound.mesh, shifts(solution)), own, forecast
