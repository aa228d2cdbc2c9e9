"""r-adaptivity: move a bound's nodes by trust-region steps of its linearised program."""

from collections.abc import Sequence
from dataclasses import replace

from limitfe.adaptive.attempt import Attempt, Discretisation
from limitfe.bounds.mesh_optimisation import SolvedProgram, propose_lower, propose_upper
from limitfe.conic.program import Solution, SolverOutcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.move import shift_nodes


def move_nodes(
    bound: Discretisation, attempt: Attempt | None, trust_radii: Sequence[float]
) -> tuple[Mesh, float | None]:
    """Take a step for each trust radius, and return the moved mesh with a forecast of its bound.

    Each step starts from the linearised solution of the one before, so it takes one solve.
    """
    if not (attempt and attempt.solved and attempt.outcome is SolverOutcome.SOLVED):
        return bound.mesh, None
    solved, trial_factor, forecast = attempt.solved, attempt.trial_factor, None
    for radius in trust_radii:
        if bound.problem.clock.is_late():
            break
        if forecast is not None:
            trial = solved.posed.trial
            if bound.problem.seeks_factor:
                trial = replace(trial, factor=trial.factor * forecast / trial_factor)
                trial_factor = forecast
            posed = solved.posed.updated(bound.balance, trial)
            solved = SolvedProgram(bound.elements, posed, solved.solution)
        if not (step := _step(bound, solved, radius, trial_factor)):
            break
        mesh, solution, forecast = step
        bound, solved = bound.with_mesh(mesh), replace(solved, solution=solution)
    return bound.mesh, forecast


def _step(
    bound: Discretisation, solved: SolvedProgram, radius: float, trial_factor: float
) -> tuple[Mesh, Solution, float] | None:
    """Return the moved mesh, the linearised solution on it, and the bound that this forecasts."""
    if (proposal := (propose_lower if bound.is_lower else propose_upper)(solved, radius)) is None:
        return None
    (program, shifts), (rows, columns) = proposal, solved.posed.program.matrix.shape
    solution = bound.solve_roughly(program)
    if solution.outcome is not SolverOutcome.SOLVED:
        return None
    variables, multipliers = solution.variables[-columns:], solution.multipliers[:rows]
    linearised = Solution(SolverOutcome.SOLVED, variables, multipliers)
    forecast = bound.estimate(trial_factor, solved.posed, linearised)
    return shift_nodes(bound.mesh, shifts(solution)), linearised, forecast
