"""Deduct from a bracket the strength that a crust or a ramp adds to the model.

Evaluating the mechanism without them gives a true upper bound for the user's ground and loads.
The lower bound is lowered in the same ratio (`discount`), so it is still a bound for the model,
and no verdict passes on strength that the user did not give.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.loop import run_in_threads
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import UpperProof, evaluate_mechanism, resistance
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.adaptive.settings import ACCURACIES
from limitfe.adaptive.sliding_mass import moving_ground, slide_depth
from limitfe.arrays import Floats
from limitfe.bounds.elements import Elements
from limitfe.case.schema import Case
from limitfe.case.tables.analysis import Method
from limitfe.certify.upper import PlasticFlow
from limitfe.geometry.crust import CrustExtent
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.model.building.ramps import load_edges
from limitfe.model.building.steps import with_crust, without_crust_and_ramps
from limitfe.model.goal import Goal
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model, Section
from limitfe.runtime.clock import OVERRUN, Clock
from limitfe.slip.comparison import Comparison

MAX_SOLVES = 4  # to find the factor of safety of the same slide without the added strength
GAP_TOLERANCE = 0.2  # of the bracket's gap: how far the new upper bound may trail its estimate
SHARE_FACTOR = 2.0  # times the added strength's rough share: deducted unless a solve tells better
EXTRA_SECONDS = 10.0  # past the time limit, for which these solves may run
MIN_CHANGE = 1e-4  # a smaller relative change to a bound is not worth a second mechanism
# Below this discount a crust has reshaped the slide, so the excess is deducted twice more.
RESHAPING_DISCOUNT = 0.85
STRONG_CRUST = 0.03  # of the overburden at its base: slip surfaces check a crust with more cohesion
# Under seepage, a surface that is no circle may be several per cent weaker than every circle.
CHECKING_METHODS: tuple[Method, ...] = ("bishop", "spencer")
EDGE_FAILURE_DEPTH = 0.75  # times a ramp's width: a shallower slide may be a failure of the edge
NEAR_BEARING = 0.85  # of the most that any ramp carries: above it, the load fails in bearing
MIN_RAMP_WIDTH = 0.1  # of a slide's depth: a shorter ramp cannot reshape it
EDGE_RADIUS = (0.5, 0.25)  # of the ramp's width or the slide's depth, if less: the soil to hold
SAME_SLIDE = 0.5  # of a slide's depth: a shallower mechanism is a failure of the edge
MAX_UNRAMPED_SOLVES = 3
# The drawing is part of the key, as a case names its mesh file but does not contain it.
_SLIPS: deque[tuple[tuple[Case, Drawing, Goal, float, Method], Comparison]] = deque(maxlen=64)


def deduct_added_strength(result: AnalysisResult, clock: Clock) -> AnalysisResult:
    """Return the result, lowered by what any crust and ramps add to the slide."""
    if not ((proof := result.upper_proof) and result.upper):
        return result
    unramped = _loads_to_unramp(result, proof)
    if not (result.model.crust or unramped or (result.plane and result.plane.discount < 1)):
        return result
    best, estimate = _original_upper_bound(result, proof, unramped, clock)
    improved = best if best.value < result.upper * (1 - MIN_CHANGE) else None
    discount = result.greatest_discount(improved, margin=1e-6)
    if estimate < best.value:
        discount = min(discount, estimate / result.upper)
    if result.model.crust and result.find == "factor_of_safety":
        discount *= min(discount / RESHAPING_DISCOUNT, 1) ** 2
    if result.plane:  # whose mechanism is better resolved
        discount = min(discount, result.plane.discount)
    if (modelled := result.lower_proof) and (crust := result.model.crust):
        is_up, slips = _extend(clock).is_up, []
        for method in CHECKING_METHODS:
            slip = clock.finish(partial(critical_slip, result.model, crust.extent, method, is_up))
            if slip and slip.value is not None:
                slips.append(slip.value)
        if min(slips, default=np.inf) < discount * modelled.value:
            discount = min(slips) / result.upper
    unramped = unramped if improved else ()
    result = replace(result, repriced=improved, discount=discount, sharp_loads=unramped)
    if result.cannot_stand:
        result = replace(result, lower_proofs=(), lower_without_crust=None)
        return replace(result, status=Status.CANNOT_STAND)
    if result.converged and not result.within_gap:
        return replace(result, status=Status.TIME_LIMIT if clock.is_late() else Status.STALLED)
    return result


def _extend(clock: Clock) -> Clock:
    late = max(clock.limit, clock.seconds) + max(EXTRA_SECONDS, OVERRUN * clock.seconds)
    return Clock(late, clock.started, clock.interrupted, has_bracket=True)


def _loads_to_unramp(result: AnalysisResult, proof: UpperProof) -> tuple[int, ...]:
    """List the ramped loads whose edges play no part in the failure."""
    section = result.model.section
    is_2d = result.model.idealisation is PLANE_STRAIN
    if not (is_2d and section and section.mended.ramps.widths.any()):
        return ()
    widths, depth = section.mended.ramps.widths, slide_depth(result.model, proof.mechanism)
    ramped = [edge for edge in load_edges(section) if widths[edge.load, edge.end]]
    local = {
        edge.load
        for edge in ramped
        if depth < EDGE_FAILURE_DEPTH * widths[edge.load, edge.end]
        or (proof.value if edge.follows(result.find) else 1) > NEAR_BEARING * edge.bearing_limit
    }
    return tuple(sorted({edge.load for edge in ramped} - local))


def _original_upper_bound(
    result: AnalysisResult, proof: UpperProof, unramped: tuple[int, ...], clock: Clock
) -> tuple[UpperProof, float]:
    """Return the best upper bound without crust and ramps, and an estimate of its true value."""
    original, extended = without_crust_and_ramps(result.model, unramped), _extend(clock)
    modelled = PlasticFlow.of(result.model, proof.direction, proof.mechanism)
    direct, flow = evaluate_mechanism(original, modelled.mechanism, modelled.direction)
    best = min(proof, direct or proof, key=lambda proof: proof.value)
    tolerance, estimate = GAP_TOLERANCE * min(result.gap_percent or 5, 5) / 100, best.value
    try:
        if result.find == "factor_of_safety":  # otherwise the flow rule is the same at every value
            share = _added_work(modelled, flow, proof.value) / resistance(modelled, proof.value)
            estimate = proof.value / (1 + SHARE_FACTOR * max(share, 0))
            if estimate < best.value * (1 - tolerance):
                problem = LimitProblem(
                    result.model, best.direction, extended, spares_crust=True, present_gap=tolerance
                )
                solve = partial(_solve_same_slide, proof, problem, original, best, share)
                ((best, estimate),) = run_in_threads([solve], extended)
        if unramped and original.section and not result.model.crust:
            slides = _solve_unramped(original.section, unramped, proof, tolerance, extended)
            for flow in run_in_threads([lambda: list(slides)], extended)[0]:
                other = evaluate_mechanism(original, flow.mechanism, flow.direction)[0]
                best = min(best, other or best, key=lambda proof: proof.value)
    except KeyboardInterrupt:
        clock.interrupted.set()
    return best, estimate if estimate < best.value * (1 - tolerance) else best.value


def _work_deficit(flow: PlasticFlow, factor: float) -> float:
    """Return the dissipation less the external work, at a factor of safety."""
    return float(flow.dissipation(factor).sum() - flow.work[0].sum())


def _added_work(modelled: PlasticFlow, original: PlasticFlow, factor: float) -> float:
    return _work_deficit(modelled, factor) - _work_deficit(original, factor)


def _solve_same_slide(
    proof: UpperProof, problem: LimitProblem, original: Model, best: UpperProof, share: float
) -> tuple[UpperProof, float]:
    """Return the best bound on the `original` model's factor of safety, and an estimate of it."""
    # At a lower factor soil must dilate more, so the mechanism is solved for again at each trial.
    # Those solves keep the crust and ramps, so that it stays the same slide. The secant method
    # finds the trial at which the work deficit equals the work that they add.
    mechanism, ceiling, tolerance = proof.mechanism, proof.value, problem.present_gap
    disc, moving = problem.schedule.upper.disc, moving_ground(mechanism)
    program = Discretisation(problem, False, mechanism.mesh, mechanism.degree, disc, moving)
    estimate, trial = ceiling / (1 + SHARE_FACTOR * share), ceiling / (1 + share)
    known, attempt = (ceiling, 0.0), None  # a trial, and its work deficit over the added work
    for _ in range(MAX_SOLVES):
        attempt = program.attempt(trial, ACCURACIES[1], attempt)
        if not (modelled := attempt.flow):
            break
        other, flow = evaluate_mechanism(original, modelled.mechanism, modelled.direction)
        best, trial = min(best, other or best, key=lambda proof: proof.value), attempt.trial_factor
        extra = _added_work(modelled, flow, trial)
        ratio = _work_deficit(modelled, trial) / extra if extra > 0 else np.inf
        if np.isfinite(ratio) and (ratio - known[1]) * (known[0] - trial) > 0:
            root = trial + (1 - ratio) * (trial - known[0]) / (ratio - known[1])
            estimate, known = max(root, trial / 2), (trial, ratio)
        else:  # the slide avoids the added strength, or the trials are too close to tell apart
            estimate = trial if ratio > 1 else trial / (1 + share)
        if estimate >= best.value * (1 - tolerance):
            break
        trial = estimate * (1 + tolerance / 2)
    return best, float(min(estimate, best.value))


@dataclass(frozen=True)
class _StrengthenedEdges(Discretisation):
    added: Floats | float = 0.0  # (cells,) cohesion

    @cached_property
    def elements(self) -> Elements:
        problem = self.problem
        plain = Elements.of(problem.model, problem.direction, self.mesh, self.degree, False)
        cohesion = plain.affine_bounds.cohesion + np.outer(self.added, [0, 0, 1])
        return replace(plain, affine_bounds=replace(plain.affine_bounds, cohesion=cohesion))


def _solve_unramped(
    original: Section, loads: tuple[int, ...], proof: UpperProof, tolerance: float, clock: Clock
) -> Iterator[PlasticFlow]:
    """Yield mechanisms of the worst large slide without the ramps of `loads`, which can hide it."""
    # The soil at each edge is strengthened during the search, so that it cannot fail there. The
    # caller certifies each mechanism on the ground as it is.
    mechanism, depth = proof.mechanism, slide_depth(original, proof.mechanism)
    mesh, widths = mechanism.mesh, original.mended.ramps.widths[list(loads)]
    edges, widths = original.mended.load_ends[list(loads)][widths > 0], widths[widths > 0]
    moving = moving_ground(mechanism)
    is_moved = np.linalg.norm(moving[:, None] - edges, axis=2).min(axis=0) < widths
    if not np.any(is_moved & (widths > MIN_RAMP_WIDTH * depth)):
        return
    radii = np.minimum(EDGE_RADIUS[0] * widths, EDGE_RADIUS[1] * depth)
    is_near = np.linalg.norm(mesh.corners[:, :, None] - edges, axis=3).min(axis=1) < radii
    loading, factor = original.state(proof.direction, proof.value)
    added = factor * original.stress_scale(loading, net=True) * is_near.any(axis=1)
    problem = LimitProblem(original, proof.direction, clock, present_gap=tolerance)
    disc = problem.schedule.upper.disc
    program = _StrengthenedEdges(problem, False, mesh, mechanism.degree, disc, moving, added)
    trial_factor, attempt = proof.value, None
    for _ in range(MAX_UNRAMPED_SOLVES):
        attempt = program.attempt(trial_factor, ACCURACIES[1], attempt)
        flow, estimate = attempt.flow, attempt.estimate
        if not (flow and estimate) or slide_depth(original, flow.mechanism) < SAME_SLIDE * depth:
            return
        yield flow
        is_settled = trial_factor * (1 - tolerance) <= estimate <= trial_factor
        if is_settled or estimate >= proof.value or not problem.seeks_factor:
            return
        trial_factor = estimate * (1 + tolerance / 2)


def critical_slip(
    model: Model, crust: CrustExtent, method: Method, stop: Callable[[], bool]
) -> Comparison | None:
    """Return a method's weakest surface that is as deep as a strong crust, without it. 2D only."""
    # A slide may go round such a crust, though one through it is weaker and just as deep. This
    # proves nothing, and only ever lowers a lower bound.
    is_strong = crust.cohesion >= STRONG_CRUST * crust.depth * model.weight.max()
    if model.idealisation is not PLANE_STRAIN or not is_strong:
        return None
    key = model.case, model.drawing, model.goal, crust.depth, method
    for known, slip in list(_SLIPS):
        if known == key:
            return slip
    from limitfe.slip.methods import run

    section = (with_crust(model, None) if model.crust else model).section
    assert section
    depth = {"minimum_depth": crust.depth * section.frame.length}
    changes = {"analysis": model.case.analysis.model_copy(update=depth)}
    case = model.case.model_copy(update=changes | {"slip_surface": None, "search": None})
    slip = run(replace(section.finer or section, case=case, goal=model.goal), method, stop)
    if not stop():
        _SLIPS.append((key, slip))
    return slip
