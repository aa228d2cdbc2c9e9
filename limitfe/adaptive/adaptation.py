"""Adapt one bound's mesh by a `Step`, and solve on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound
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
    gain: float = 0.0  # that the trial factor counts on, from more cells and degree
    target: float | None = None  # a trial factor whose proof would end the analysis
    min_trial_factor: float = 0.0
    weak_cell_factor: float | None = None  # refine every cell that cannot reach this factor
    moving: Floats | None = None  # points of the ground that may move; the rest is fixed
    missed_cells: Floats | None = None  # (n, corners, d) where the upper bound lacks a mechanism
    local_mechanism: Floats | None = None  # points of a small one, to be tried on the other mesh


def adapt(bound: Bound, step: Step, guidance: Guidance) -> None:
    """Take a step of r-, h- and p-adaptivity. If it loses, take it again with bisection alone."""
    local, problem = guidance.local_mechanism, bound.problem
    if local is not None and _try_local_mechanism(bound, guidance.other_mesh, local):
        return
    before, best, started = bound.capped_estimate, bound.best, problem.clock.seconds
    saved = bound.discretisation, bound.last, bound.estimate
    bound.adaptations += 1
    if not _take_step(bound, step, guidance):
        return
    bound.seconds = problem.clock.seconds - started
    loss = bound.sign * (before - bound.capped_estimate)
    if loss > settings.MAX_ADAPTATION_LOSS * problem.present_gap * before:
        bound.trust_scale /= 2
        if step.grading or (step.trust_radii and settings.REVERT(problem)):
            bound.discretisation, bound.last, bound.estimate = saved
            _take_step(bound, replace(step, trust_radii=(), grading=0), guidance)
    bound.gain = abs(bound.capped_estimate - before) or np.inf
    if bound.best is best:  # the trial overshot; without a second solve the bound could freeze
        gap = min(problem.present_gap, 1)
        if not bound.has_converged(settings.FROZEN * gap):
            bound.converge(settings.MAX_PROOF_LAG * gap, settings.MAX_EXTRA_SOLVES)


def _take_step(bound: Bound, step: Step, guidance: Guidance) -> bool:
    """Adapt the mesh and solve on it. Return False if memory or time is lacking."""
    problem, coarser = bound.problem, bound.discretisation
    mesh, trial_factor = _adapt_mesh(bound, step, guidance)
    if len(mesh.cells) <= limits.ELEMENTS:
        degree = max(step.degree, coarser.degree)
        bound.discretisation = replace(coarser, mesh=mesh, degree=degree, moving=guidance.moving)
    if guidance.target and bound.sign * (guidance.target - trial_factor) > 0:
        trial_factor = guidance.target
    trial_factor = min(max(trial_factor, guidance.min_trial_factor), problem.max_trial_factor)
    if not problem.should_stop():
        outcome = bound.solve(trial_factor).outcome
        if outcome not in (SolverOutcome.STOPPED, SolverOutcome.OUT_OF_MEMORY):
            return True
    bound.discretisation = coarser
    return False


def _adapt_mesh(bound: Bound, step: Step, guidance: Guidance) -> tuple[Mesh, float]:
    """Move nodes, then bisect and coarsen cells. Return the mesh and its trial factor."""
    last, solved, current = bound.last, bound.last_solved, bound.discretisation
    if not (last and solved and solved.mesh is bound.mesh and solved.activity.any()):
        # There is no error indicator. Unless other settings are yet to be tried, swap meshes.
        swaps = bound.accuracy_level == 0 or (last and last.outcome is not SolverOutcome.FAILED)
        return guidance.other_mesh if swaps else bound.mesh, bound.estimate
    model, estimate, sign = bound.problem.model, bound.estimate, bound.sign
    radii = [bound.trust_scale * radius for radius in step.trust_radii]
    mesh, forecast = move_nodes(current, last, () if step.move_degree else radii)
    moved = np.clip(sign * ((forecast or estimate) - estimate), 0, bound.problem.present_gap * estimate)
    trial_factor = estimate + sign * (settings.FORECAST_WEIGHT * moved + guidance.gain)

    deformation = solved.power if settings.BY_POWER(bound) else solved.activity
    indicator = settings.DEFORMATION_WEIGHTS[not current.is_lower] * deformation / deformation.sum()
    if (gaps := guidance.gap_indicator) is not None and gaps.any():
        indicator = indicator + gaps / gaps.sum()
    if step.growth > 1:
        if guidance.weak_cell_factor and (weak := current.weakness(guidance.weak_cell_factor) ** settings.WEAK_POWER).any():
            indicator = indicator + settings.WEAK_WEIGHT * weak / weak.sum()
        centres = fan_centres(model) if current.is_lower else mesh.points[:0]
        fans = Fans(centres, math.radians(settings.MIN_FAN_ANGLE))
        values = last.corner_values(model.idealisation) if settings.ANISOTROPIC(bound) else None
        if current.is_lower and alfeld.is_needed(model):
            mesh, parent = alfeld.merge(mesh)
            indicator = np.bincount(parent, indicator)
            mesh, _ = refine_to(mesh, step.growth, indicator, fans, None)
            mesh = alfeld.split_near_surface(mesh, model)
        else:
            mesh, parents = refine_to(mesh, step.growth, indicator, fans, values)
        if step.grading:
            is_split = np.bincount(parents) > 1
            is_active = mark(deformation, settings.ACTIVE_FRACTION(step)) | is_split
            mesh = coarsen(mesh, model, is_active[parents], step.grading)
    if guidance.missed_cells is not None:
        mesh = refine_like(mesh, guidance.missed_cells)
    if step.move_degree and radii:
        rough = replace(current, mesh=mesh, degree=step.move_degree, moving=guidance.moving)
        mesh, forecast = move_nodes(rough, rough.attempt(bound.rough_estimate or estimate, ACCURACIES[0], last), radii)
        bound.rough_estimate = forecast
    return mesh, float(trial_factor)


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
