"""A trivial slide that is slow to close gives way to the deeper one, and is taken up afterwards."""

import math
from collections.abc import Callable
from dataclasses import replace

from limitfe.adaptive import settings
from limitfe.adaptive.loop import AdaptiveLoop, has_stalled
from limitfe.adaptive.result import AnalysisResult, Status

IsTrivial = Callable[[AnalysisResult], bool]


def gives_way(loop: AdaptiveLoop, is_trivial: IsTrivial) -> AdaptiveLoop:
    """Return a loop that ends as `DECIDED` once a trivial slide has had its share of the time."""
    clock = loop.clock
    early = min(settings.FIRST_SHARE * clock.limit, settings.FIRST_SECONDS)
    sharpening = iter(range(settings.SHARPENING_ROUNDS))

    def is_done(result: AnalysisResult) -> bool:
        is_far = (
            result.gap_percent or 0
        ) > settings.FAR_FROM_GAP + result.case.analysis.gap_percent
        until = early if is_far else settings.LATEST_SHARE * clock.limit
        is_due = clock.seconds > until and is_trivial(result)
        is_rough = (result.gap_percent or 0) > settings.VERY_WIDE and clock.seconds < 2 * early
        loop.skips_lower = is_due and is_rough and next(sharpening, None) is not None
        return is_due and not loop.skips_lower

    loop.is_done = is_done
    return loop


def taken_up(loop: AdaptiveLoop, is_trivial: IsTrivial) -> AnalysisResult:
    """Go on with a loop that gave way, for another share of the time or until it closes slowly."""
    until = loop.clock.for_side_analysis(most=math.inf).limit

    def is_slow() -> bool:
        return has_stalled(loop.history, *settings.TRIVIAL_PATIENCE)

    loop.is_done = lambda result: is_trivial(result) and (loop.clock.seconds > until or is_slow())
    result = loop.run()
    if result.status is Status.DECIDED:
        return replace(result, status=Status.STALLED if is_slow() else Status.TIME_LIMIT)
    return result
