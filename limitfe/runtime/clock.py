"""When an analysis must end: at its time limit, or on Ctrl-C."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

# To give a bracket at all, the first round may run to the later of these two times.
FIRST_ROUND_SECONDS = 15.0
OVERRUN = 0.1  # as a fraction of the time limit, beyond that limit
SIDE_SHARE = 0.25  # of the time limit: the most for an analysis that only informs the main one
SIDE_SECONDS = 30.0  # the most for such an analysis, whatever the limit
_Result = TypeVar("_Result")
_pause = 0.0, float("inf")  # the seconds of past pauses, and when the present one began


def now() -> float:
    """Return the time in seconds that counts against limits, from some origin."""
    past, began = _pause
    return min(time.perf_counter(), began) - past


@contextmanager
def paused() -> Iterator[None]:
    """Stop every clock in the process, for work that is no analysis's own. It does not nest."""
    global _pause
    _pause = past, began = _pause[0], time.perf_counter()
    try:
        yield
    finally:
        _pause = past + time.perf_counter() - began, float("inf")


@dataclass
class Clock:
    """The time that an analysis has taken, its limit in seconds, and any request to stop."""

    limit: float = float("inf")
    started: float = field(default_factory=now)
    interrupted: Event = field(default_factory=Event)
    abandoned: Event = field(default_factory=Event)  # nobody waits for the work that is running
    has_bracket: bool = False  # until it has one, the first round may overrun the limit

    @property
    def seconds(self) -> float:
        return now() - self.started

    def is_late(self, after: float = 0.0) -> bool:
        """Check whether the limit is past, now or `after` some seconds, with no overrun."""
        return self.seconds + after > self.limit

    def is_up(self) -> bool:
        """Check whether all work must stop, even that which would give a first bracket."""
        if self.interrupted.is_set() or self.abandoned.is_set():
            return True
        stretched = max(FIRST_ROUND_SECONDS, (1 + OVERRUN) * self.limit)
        return self.seconds > (self.limit if self.has_bracket else stretched)

    def finish(self, work: Callable[[], _Result]) -> _Result:
        """Do some short work that gathers what is proved. An interrupt only restarts it."""
        try:
            return work()
        except KeyboardInterrupt:
            self.interrupted.set()
            return work()

    def for_next_analysis(self) -> "Clock":
        """Return a clock for another analysis within the same limit."""
        return Clock(self.limit, self.started, self.interrupted)

    def for_side_analysis(self, share: float = SIDE_SHARE, most: float = SIDE_SECONDS) -> "Clock":
        """Return a clock with a share of the time, for an analysis that informs the main one."""
        limit = self.seconds + min(most, share * self.limit)
        return Clock(min(self.limit, limit), self.started, self.interrupted)
