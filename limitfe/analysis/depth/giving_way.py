"""A trivial slide that is slow to close gives way to the deeper one, and is taken up afterwards."""

import math
from collections.abc import Callable
from dataclasses import replace

from limitfe.adaptive import settings
from limitfe.adaptive.loop import Loop
from limitfe.adaptive.result import Findings, Status
from limitfe.adaptive.stopping import has_stalled

IsTrivial = Callable[[Findings], bool]


def gives_way(loop: Loop, is_trivial: IsTrivial) -> Loop:
    """Return a loop that ends as `DECIDED` once a trivial slide has had its share of the time."""
    clock = loop.clock
    early = min(settings.FIRST_SHARE * clock.limit, settings.FIRST_SECONDS)
    sharpening = iter(range(settings.SHARPENING_ROUNDS))

    def is_done(found: Findings) -> bool:
        is_far = (found.gap_percent or 0) > settings.FAR_FROM_GAP + found.case.analysis.gap_percent
        until = early if is_far else settings.LATEST_SHARE * clock.limit
        is_due = clock.seconds > until and is_trivial(found)
        is_rough = (found.gap_percent or 0) > settings.VERY_WIDE and clock.seconds < 2 * early
        loop.lower_rests = is_due and is_rough and next(sharpening, None) is not None
        return is_due and not loop.lower_rests

    loop.is_done = is_done
    return loop


def taken_up(loop: Loop, is_trivial: IsTrivial) -> Findings:
    """Go on with a loop that gave way, for another share of the time or until it closes slowly."""
    until = loop.clock.brief(most=math.inf).limit

    def is_slow() -> bool:
        return has_stalled(loop.history, *settings.TRIVIAL_PATIENCE)

    loop.is_done = lambda found: is_trivial(found) and (loop.clock.seconds > until or is_slow())
    found = loop.run()
    if found.status is Status.DECIDED:
        return replace(found, status=Status.STALLED if is_slow() else Status.TIME_LIMIT)
    return found
