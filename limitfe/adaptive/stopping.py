"""The stopping criteria of the adaptive loop."""

import math

from limitfe.adaptive import settings
from limitfe.adaptive.bracket import Bracket
from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.screening.obstacles import certain_obstacles


def reason_to_stop(
    result: AnalysisResult, governing: Bracket, history: list[Round], unproved_rounds: int
) -> Status | None:
    """Return the status with which the loop ends, or None if it goes on."""
    problem = governing.task
    out_of_memory = governing.lower.out_of_memory, governing.upper.out_of_memory
    if result.cannot_stand and not result.lower:
        return Status.CANNOT_STAND
    if result.within_gap:
        return Status.CONVERGED
    if result.cannot_collapse:
        return Status.CANNOT_COLLAPSE
    if problem.threshold is not None and result.side_of(problem.threshold) is not None:
        return Status.DECIDED
    has_tried = result.upper or len(history) > 1
    if has_tried and not result.lower and certain_obstacles(result.model):
        return Status.CANNOT_STAND
    if problem.clock.interrupted.is_set():
        return Status.INTERRUPTED
    if problem.clock.is_up():
        return Status.TIME_LIMIT
    if all(out_of_memory):
        return Status.MEMORY_LIMIT
    if not governing.formulation.adapts:
        return Status.UNREFINED
    is_stalled = has_stalled(history, settings.PATIENCE, settings.STALL_PROGRESS)
    if is_stalled or unproved_rounds > settings.MAX_DIRECTION_ROUNDS:
        return Status.MEMORY_LIMIT if any(out_of_memory) else Status.STALLED
    return None


def has_stalled(history: list[Round], rounds: int, progress: float) -> bool:
    """Return whether the last `rounds` have closed less than the fraction `progress` of the gap."""
    if len(history) <= rounds:
        return False
    before, after = history[-1 - rounds], history[-1]
    if before.gap_percent is not None and after.gap_percent is not None:
        return after.gap_percent >= (1 - progress) * before.gap_percent
    return not any(
        new is not None
        and (old is None or not math.isclose(old, new, rel_tol=settings.ONE_SIDED_PROGRESS))
        for old, new in ((before.lower, after.lower), (before.upper, after.upper))
    )
