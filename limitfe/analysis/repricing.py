"""Take out of a bracket what a crust or a ramp adds, by pricing its mechanism without them.

That is a true upper bound for the user's ground and loads. The lower bound is lowered in the same
ratio, so it is still a bound for the model, and no verdict passes on what our own devices give.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.loop import run_in_threads
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import UpperProof, evaluate_mechanism, resistance
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.adaptive.sliding_mass import moving_ground, slide_depth
from limitfe.analysis.depth.circle_check import weakest_circle
from limitfe.analysis.sharp_edges import sharp_slides
from limitfe.certify.upper import PlasticFlow
from limitfe.model.building.ramps import edges
from limitfe.model.building.steps import without_devices
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model
from limitfe.runtime.clock import OVERRUN, Clock

MOST_SOLVES = 4
TOLERANCE = 0.2  # of the bracket's gap: how far the new upper bound may trail its estimate
CAUTION = 2.0  # times the devices' rough share: what is taken off if no solve tells better
GRACE = 10.0  # seconds past the time limit for which the solves may run
TRIFLE = 1e-4  # a smaller change to a bound is not worth a second mechanism
CLEAR_OF_RAMP = 0.75  # times a ramp's width: a shallower slide may be the edge's own failure
NEAR_BEARING = 0.85  # of the most that any ramp carries: above it, the load fails in bearing
# A crust that takes a factor of safety further from the ground's has reshaped the slide too, so
# the lower bound loses the excess twice more.
TRUSTED = 0.85


def corrected(result: AnalysisResult, clock: Clock) -> AnalysisResult:
    """Return the result, lowered by what any crust and ramps add to the slide."""
    if not ((proof := result.upper_proof) and result.upper):
        return result
    sharp = _sharp_loads(result, proof)
    if not (result.model.crust or sharp or (result.plane and result.plane.discount < 1)):
        return result
    bare = without_devices(result.model, sharp)
    best, estimate = _repriced(result, proof, bare, sharp, clock)
    repriced = best if best.value < result.upper * (1 - TRIFLE) else None
    discount = result.greatest_discount(repriced, margin=1e-6)
    if estimate < best.value:
        discount = min(discount, estimate / result.upper)
    if result.model.crust and result.find == "factor_of_safety":
        discount *= min(discount / TRUSTED, 1) ** 2
    if result.plane:  # whose mechanism is the sharper
        discount = min(discount, result.plane.discount)
    if (modelled := result.lower_proof) and (circle := _circle(result, clock)) is not None:
        discount = circle / result.upper if circle < discount * modelled.value else discount
    result = replace(
        result, repriced=repriced, discount=discount, sharp_loads=sharp * bool(repriced)
    )
    if result.cannot_stand:
        return replace(
            result, status=Status.CANNOT_STAND, lower_proofs=(), lower_without_crust=None
        )
    if result.converged and not result.within_gap:
        return replace(result, status=Status.TIME_LIMIT if clock.is_late() else Status.STALLED)
    return result


def _with_grace(clock: Clock) -> Clock:
    late = max(clock.limit, clock.seconds) + max(GRACE, OVERRUN * clock.seconds)
    return Clock(late, clock.started, clock.interrupted, has_bracket=True)


def _circle(result: AnalysisResult, clock: Clock) -> float | None:
    if not (crust := result.model.crust):
        return None
    circle = clock.finish(
        partial(weakest_circle, result.model, crust.extent, _with_grace(clock).is_up)
    )
    return circle.value if circle else None


def _sharp_loads(result: AnalysisResult, proof: UpperProof) -> tuple[int, ...]:
    """List the ramped loads whose edges are no part of why the slide fails."""
    section = result.model.section
    if result.model.idealisation is not PLANE_STRAIN or not (
        section and section.mended.ramps.widths.any()
    ):
        return ()
    widths, depth = section.mended.ramps.widths, slide_depth(result.model, proof.mechanism)
    ramped = [edge for edge in edges(section) if widths[edge.load, edge.end]]
    local = {
        edge.load
        for edge in ramped
        if depth < CLEAR_OF_RAMP * widths[edge.load, edge.end]
        or (proof.value if edge.follows(result.find) else 1) > NEAR_BEARING * edge.bearing_limit
    }
    return tuple(sorted({edge.load for edge in ramped} - local))


def _repriced(
    result: AnalysisResult, proof: UpperProof, bare: Model, sharp: tuple[int, ...], clock: Clock
) -> tuple[UpperProof, float]:
    """Return the best upper bound on the `bare` model, and an estimate if that falls short."""
    modelled = PlasticFlow.of(result.model, proof.direction, proof.mechanism)
    direct, flow = evaluate_mechanism(bare, modelled.mechanism, modelled.direction)
    best = min(proof, direct or proof, key=lambda proof: proof.value)
    tolerance, estimate = TOLERANCE * min(result.gap_percent or 5, 5) / 100, best.value
    grace = _with_grace(clock)
    try:
        if result.find == "factor_of_safety":  # otherwise the flow rule is the same at every value
            share = _advantage(modelled, flow, proof.value) / resistance(modelled, proof.value)
            estimate = proof.value / (1 + CAUTION * max(share, 0))
            if estimate < best.value * (1 - tolerance):
                solve = partial(_solved, result, bare, best, share, tolerance, grace)
                ((best, estimate),) = run_in_threads([solve], grace)
        if sharp and bare.section and not result.model.crust:
            slides = sharp_slides(bare.section, sharp, proof, tolerance, grace)
            for attempt in run_in_threads([lambda: list(slides)], grace)[0]:
                assert attempt.flow
                other = evaluate_mechanism(bare, attempt.flow.mechanism, attempt.flow.direction)[0]
                best = min(best, other or best, key=lambda proof: proof.value)
    except KeyboardInterrupt:
        clock.interrupted.set()
    return best, estimate if estimate < best.value * (1 - tolerance) else best.value


def _shortfall(flow: PlasticFlow, factor: float) -> float:
    """Return by how much the work falls short of the dissipation, at a factor of safety."""
    return float(flow.dissipation(factor).sum() - flow.work[0].sum())


def _advantage(modelled: PlasticFlow, bare: PlasticFlow, factor: float) -> float:
    return _shortfall(modelled, factor) - _shortfall(bare, factor)


def _solved(
    result: AnalysisResult,
    bare: Model,
    best: UpperProof,
    share: float,
    tolerance: float,
    clock: Clock,
) -> tuple[UpperProof, float]:
    """Return the best bound on the `bare` model's factor of safety, and an estimate of it.

    At a lower factor soil must dilate more, so the mechanism is solved for again at each trial.
    The devices stay whole in those solves, to keep it the same slide. The root is the trial at
    which its shortfall of work is just what they give.
    """
    assert result.upper_proof
    mechanism, top = result.upper_proof.mechanism, result.upper_proof.value
    task = LimitProblem(
        result.model, best.direction, clock, spares_crust=True, present_gap=tolerance
    )
    moving = moving_ground(mechanism)
    disc = task.formulation.upper.disc
    program = Discretisation(task, False, mechanism.mesh, mechanism.degree, disc, moving)
    estimate, trial = top / (1 + CAUTION * share), top / (1 + share)
    known, attempt = (top, 0.0), None  # a trial, and its shortfall over the devices' advantage
    for _ in range(MOST_SOLVES):
        attempt = program.attempt(trial, task.solver_settings[1], attempt)
        if not (modelled := attempt.flow):
            break
        proof, flow = evaluate_mechanism(bare, modelled.mechanism, modelled.direction)
        best, trial = min(best, proof or best, key=lambda proof: proof.value), attempt.trial_factor
        advantage = _advantage(modelled, flow, trial)
        ratio = _shortfall(modelled, trial) / advantage if advantage > 0 else np.inf
        if np.isfinite(ratio) and (ratio - known[1]) * (known[0] - trial) > 0:
            root = trial + (1 - ratio) * (trial - known[0]) / (ratio - known[1])
            estimate, known = max(root, trial / 2), (trial, ratio)
        else:  # the slide has left the devices, or the trials are too close to tell apart
            estimate = trial if ratio > 1 else trial / (1 + share)
        if estimate >= best.value * (1 - tolerance):
            break
        trial = estimate * (1 + tolerance / 2)
    return best, float(min(estimate, best.value))
