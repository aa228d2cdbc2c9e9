"""Take out of a bracket what its crust adds, by pricing its mechanism on the ground without it.

That is a true upper bound for the user's ground. The lower bound is lowered in the same ratio, so
it is still a bound for the ground with the crust, and no verdict passes on the crust's strength.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from limitfe.analysis import settings
from limitfe.analysis.attempt import Discretised
from limitfe.analysis.clock import Clock
from limitfe.analysis.findings import Findings, Status
from limitfe.analysis.loop import in_threads
from limitfe.analysis.proofs import UpperProof, crust_share, prove_upper
from limitfe.analysis.slide import moving_ground
from limitfe.analysis.task import Task
from limitfe.bounds.elements import Elements
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import Flow
from limitfe.model.building import without_crust_cohesion
from limitfe.model.model import Model

MOST_SOLVES = 4
TOLERANCE = 0.2  # of the bracket's gap: how far the new upper bound may trail its estimate
CAUTION = 2.0  # times the crust's rough share: what is taken off if no solve tells better
GRACE = 10.0  # seconds past the time limit for which the solves may run


def corrected(found: Findings, clock: Clock) -> Findings:
    """Return the findings of a model with a crust, lowered by what that crust adds."""
    if not (found.model.crust and (proof := found.upper_proof) and found.upper):
        return found
    bare = without_crust_cohesion(found.model)
    best = _priced(bare, Flow.of(found.model, proof.direction, proof.mechanism))[0] or proof
    estimate, tolerance = best.value, TOLERANCE * min(found.gap_percent or 5, 5) / 100
    if found.find == "factor_of_safety":
        late = max(clock.limit, clock.seconds) + max(GRACE, settings.OVERRUN * clock.seconds)
        clock = Clock(late, clock.started, clock.interrupted, has_bracket=True)
        share = crust_share(found.model, proof)
        estimate = min(best.value, proof.value / (1 + CAUTION * share))
        if estimate < best.value * (1 - tolerance):
            try:
                ((best, estimate),) = in_threads(
                    [lambda: _solved(found, bare, best, share, tolerance, clock)], clock
                )
            except KeyboardInterrupt:
                clock.interrupted.set()
    value = best.value if estimate >= best.value * (1 - tolerance) else estimate
    uncrusted = best if best.value < found.upper else None
    discount = min(value / found.upper, greatest_discount(found, uncrusted, margin=1))
    found = replace(found, uncrusted=uncrusted, discount=discount)
    if found.cannot_stand:
        return replace(found, status=Status.CANNOT_STAND, lower_proofs=(), floor=None)
    if found.converged and not found.within_gap:
        return replace(found, status=Status.TIME_LIMIT if clock.is_up() else Status.STALLED)
    return found


def greatest_discount(found: Findings, uncrusted: UpperProof | None, margin: int = 0) -> float:
    """Return the most that a crusted model's lower bound may be scaled by.

    That is the ratio of the two upper bounds, unless the crust's rough share of the resistance
    shows it to be too high. A `margin` leaves room for another processor's round-off.
    """
    proof = found.upper_proof
    assert proof
    assert found.upper
    ratio = min(uncrusted.value / found.upper, 1.0) if uncrusted else 1.0
    if found.find != "factor_of_safety":
        return ratio
    least = max(crust_share(found.model, proof) / CAUTION - 0.01 + 1e-6 * margin, 0)
    return min(ratio, proof.value / (1 + least) / found.upper)


def _priced(bare: Model, crusted: Flow) -> tuple[UpperProof | None, Flow]:
    """Return what a mechanism proves of the ground without its crust, and its flow there."""
    mechanism, direction = crusted.mechanism, crusted.direction
    if mechanism.envelopes:
        elements = Elements.of(bare, direction, mechanism.mesh, mechanism.degree, False)
        mechanism = replace(mechanism, envelopes=elements.envelopes)
    flow = Flow.of(bare, direction, mechanism)
    with suppress(RejectedError):
        return prove_upper(flow), flow
    return None, flow


def _solved(
    found: Findings, bare: Model, best: UpperProof, share: float, tolerance: float, clock: Clock
) -> tuple[UpperProof, float]:
    """Return the best bound on the factor of safety without the crust, and an estimate of it.

    At a lower factor soil must dilate more, so the mechanism is solved for again at each trial.
    The crust stays whole in those solves, to keep the slide deep. The root is the trial at which
    the mechanism's shortfall of work is just what the crust dissipates.
    """
    assert found.upper_proof
    mechanism, top = found.upper_proof.mechanism, found.upper_proof.value
    task = Task(found.model, best.direction, clock, spares_crust=True, present_gap=tolerance)
    speeds = np.linalg.norm(mechanism.velocity, axis=2).mean(axis=1)
    moving = moving_ground(mechanism, mechanism.mesh, speeds)
    disc = task.formulation.upper.disc
    program = Discretised(task, False, mechanism.mesh, mechanism.degree, disc, moving)
    estimate, trial = top / (1 + CAUTION * share), top / (1 + share)
    known, attempt = (top, 0.0), None  # a trial, and its shortfall over the crust's dissipation
    for _ in range(MOST_SOLVES):
        attempt = program.attempt(trial, task.efforts[1], attempt)
        if not (crusted := attempt.flow):
            break
        proof, flow = _priced(bare, crusted)
        best = min(best, proof or best, key=lambda proof: proof.value)
        trial, spent = attempt.aim, crusted.dissipation(attempt.aim).sum()
        saved = spent - flow.dissipation(trial).sum()
        shortfall = (spent - crusted.work[0].sum()) / saved if saved > 0 else np.inf
        if np.isfinite(shortfall) and (shortfall - known[1]) * (known[0] - trial) > 0:
            root = trial + (1 - shortfall) * (trial - known[0]) / (shortfall - known[1])
            estimate, known = max(root, trial / 2), (trial, shortfall)
        else:  # the slide has left the crust, or the trials are too close to tell apart
            estimate = trial if shortfall > 1 else trial / (1 + share)
        if estimate >= best.value * (1 - tolerance):
            break
        trial = estimate * (1 + tolerance / 2)
    return best, float(min(estimate, best.value))
