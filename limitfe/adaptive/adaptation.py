"""Adapt one bound's mesh by a `Step`, and solve on it."""

from dataclasses import dataclass, replace

import numpy as np

from limitfe.adaptive import budget, settings
from limitfe.adaptive.attempt import Attempt
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.indicators import error_indicator
from limitfe.adaptive.r_adaptivity import move_nodes
from limitfe.adaptive.schedule import Step
from limitfe.adaptive.settings import ACCURACIES
from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.conic.program import SolverOutcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh import alfeld
from limitfe.mesh.coarsen import coarsen
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.refine import Fans, mark, refine_like, refine_to


@dataclass(frozen=True)
class Guidance:
    """What the adaptation of one bound takes from both bounds' last solves."""

    gap_indicator: Floats | None  # (cells,) each cell's part of the gap
    other_mesh: Mesh
    min_trial_factor: float = 0.0
    weak_cell_factor: float | None = None  # refine the cells that cannot reach this factor
    moving: Floats | None = None  # points of the ground that may move; the rest is fixed
    missed_cells: Floats | None = None  # (n, corners, d) where the upper bound lacks a mechanism
    local_mechanism: Floats | None = None  # points of a small one, to be tried on the other mesh


def adapt(bound: Bound, step: Step, guidance: Guidance) -> None:
    """Take a step of r-, h- and p-adaptivity, and solve. Without memory or time, stay as before."""
    problem, coarser, local = bound.problem, bound.discretisation, guidance.local_mechanism
    if local is not None and _try_local_mechanism(bound, guidance.other_mesh, local):
        return
    before, best, started = bound.capped_estimate, bound.best, problem.clock.seconds
    mesh, trial_factor = _adapt_mesh(bound, step, guidance)
    if problem.should_stop():
        return
    if len(mesh.cells) <= limits.ELEMENTS:
        degree = max(step.degree, coarser.degree)
        bound.discretisation = replace(coarser, mesh=mesh, degree=degree, moving=guidance.moving)
    trial_factor = min(max(trial_factor, guidance.min_trial_factor), problem.max_trial_factor)
    if bound.solve(trial_factor).outcome in (SolverOutcome.STOPPED, SolverOutcome.OUT_OF_MEMORY):
        bound.discretisation = coarser
        return
    tolerance = settings.MAX_PROOF_LAG * min(problem.present_gap, 1)
    has_lost = bound.sign * (before - bound.capped_estimate) > tolerance * before
    if has_lost and bound.last and bound.last.pressures:
        # The coarser mesh's pressures misplaced a curved envelope's lines, so spread them afresh.
        bound.last = replace(bound.last, pressures=None)
        bound.solve(trial_factor)
    bound.seconds = problem.clock.seconds - started
    bound.gain = abs(bound.capped_estimate - before) or np.inf
    if bound.best is best and not bound.has_converged(tolerance):  # or the proof could freeze
        bound.converge(tolerance, settings.MAX_EXTRA_SOLVES)


def _adapt_mesh(bound: Bound, step: Step, guidance: Guidance) -> tuple[Mesh, float]:
    """Move nodes, and bisect and coarsen cells. Return the mesh and its trial factor."""
    last, solved, current = bound.last, bound.last_solved, bound.discretisation
    if not (last and solved and solved.mesh is bound.mesh and solved.activity.any()):
        # There is no error indicator. Unless other settings are yet to be tried, swap meshes.
        swaps = bound.accuracy_level == 0 or (last and last.outcome is not SolverOutcome.FAILED)
        return guidance.other_mesh if swaps else bound.mesh, bound.estimate
    mesh, forecast = move_nodes(current, last, () if step.move_degree else step.trust_radii)
    if step.growth > 1:
        mesh = _bisect(bound, last, mesh, step, guidance)
    if guidance.missed_cells is not None:
        mesh = refine_like(mesh, guidance.missed_cells)
    if step.move_degree and step.trust_radii:
        rough = replace(current, mesh=mesh, degree=step.move_degree, moving=guidance.moving)
        attempt = rough.attempt(bound.move_estimate or bound.estimate, ACCURACIES[0], last)
        mesh, bound.move_estimate = move_nodes(rough, attempt, step.trust_radii)

    estimate, gap = bound.estimate, bound.problem.present_gap
    moved = np.clip(bound.sign * ((forecast or estimate) - estimate), 0, gap * estimate)
    refined = budget.expected_gain(bound, step) * min(gap, settings.WIDE_GAP) * estimate
    return mesh, float(estimate + bound.sign * settings.FORECAST_WEIGHT * (moved + refined))


def _bisect(bound: Bound, last: Attempt, mesh: Mesh, step: Step, guidance: Guidance) -> Mesh:
    """Refine a bound's `mesh`, whose nodes may have moved, and coarsen it if the step says so."""
    model, is_lower = bound.problem.model, bound.discretisation.is_lower
    indicator = error_indicator(bound, guidance.gap_indicator, guidance.weak_cell_factor)
    fans = Fans(fan_centres(model) if is_lower else mesh.points[:0], settings.MIN_FAN_ANGLE)
    if is_lower and alfeld.is_needed(model):  # longest edges first, which keeps the parents' shape
        parents, parent = alfeld.merge(mesh)
        finer = refine_to(parents, step.growth, np.bincount(parent, indicator).astype(float), fans)
        return alfeld.split_near_surface(finer[0], model)
    mesh, parent = refine_to(
        mesh, step.growth, indicator, fans, last.corner_values(model.idealisation)
    )
    if not (step.grading and last.solved):
        return mesh
    is_active = mark(last.solved.activity, settings.ACTIVE_FRACTION) | (np.bincount(parent) > 1)
    return coarsen(mesh, model, is_active[parent], step.grading)


def _try_local_mechanism(bound: Bound, mesh: Mesh, moving: Floats) -> bool:
    """Solve for a small mechanism on another mesh, and adopt that mesh if it does better."""
    local, before = replace(bound.discretisation, mesh=mesh, moving=moving), bound.capped_estimate
    attempt = local.attempt(before, ACCURACIES[bound.accuracy_level], None)
    if not (attempt.proof and attempt.estimate and attempt.estimate < before):
        return False
    bound.keep_if_better(attempt.proof)
    bound.discretisation, bound.last = local, attempt
    bound.estimate, bound.gain = attempt.estimate, np.inf
    return True
