"""When the rounds end, and why."""

import math

from limitfe.adaptive import settings
from limitfe.adaptive.bracket import Bracket
from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.screening.obstacles import certain_obstacles


def reason_to_stop(
    result: AnalysisResult, governing: Bracket, history: list[Round], rounds_apart: int
) -> Status | None:
    task, full = governing.task, [governing.lower.full, governing.upper.full]
    if result.cannot_stand and not result.lower:
        return Status.CANNOT_STAND
    if result.within_gap:
        return Status.CONVERGED
    if result.cannot_collapse:
        return Status.CANNOT_COLLAPSE
    if task.threshold is not None and result.side_of(task.threshold) is not None:
        return Status.DECIDED
    has_tried = result.upper or len(history) > 1
    if has_tried and not result.lower and certain_obstacles(result.model):
        return Status.CANNOT_STAND
    if task.clock.interrupted.is_set():
        return Status.INTERRUPTED
    if task.clock.is_up():
        return Status.TIME_LIMIT
    if all(full):
        return Status.MEMORY_LIMIT
    if not governing.formulation.adapts:
        return Status.UNREFINED
    if rounds_apart > settings.APART_ROUNDS or has_stalled(history):
        return Status.MEMORY_LIMIT if any(full) else Status.STALLED
    return None


def has_stalled(
    history: list[Round], patience: int = settings.PATIENCE, progress: float = settings.PROGRESS
) -> bool:
    """Return whether the last so many rounds have closed less than a share of the gap."""
    if len(history) <= patience:
        return False
    before, after = history[-1 - patience], history[-1]
    if before.gap_percent is not None and after.gap_percent is not None:
        return after.gap_percent >= (1 - progress) * before.gap_percent
    return not any(
        new is not None
        and (old is None or not math.isclose(old, new, rel_tol=settings.ONE_SIDED_PROGRESS))
        for old, new in ((before.lower, after.lower), (before.upper, after.upper))
    )
