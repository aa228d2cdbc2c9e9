"""Ctrl-C and SIGTERM: how a command answers them, and how work is kept from their harm.

Only `handled` sets handlers, and only a command calls it. A host program's stay its own.
"""

import _thread
import math
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_REPEAT_WINDOW = 2.0  # seconds in which a second Ctrl-C is ignored: `timeout` signals twice
_RETRY_DELAY = 0.02  # seconds between looks at whether an import has ended


class _Deferral(threading.local):
    """How deeply a thread has deferred interrupts. A handler sees that of the main thread."""

    depth = 0
    is_pending = False  # an interrupt came meanwhile


_deferral = _Deferral()


class _Handler:
    """A signal handler that raises `KeyboardInterrupt` once, and only where that is safe."""

    def __init__(self) -> None:
        self.handled_at = -math.inf
        self.retry: threading.Timer | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_repeat = time.monotonic() - self.handled_at < _REPEAT_WINDOW
        if is_repeat or (number == signal.SIGTERM and self.handled_at > -math.inf):
            return
        if not _deferral.depth and _is_importing(frame):
            self.cancel()
            again = [signal.Signals(number)]
            self.retry = threading.Timer(_RETRY_DELAY, _thread.interrupt_main, again)
            self.retry.start()
            return
        self.handled_at = time.monotonic()
        if not _deferral.depth:
            raise KeyboardInterrupt
        _deferral.is_pending = True

    def cancel(self) -> None:
        if self.retry:
            self.retry.cancel()


def _is_importing(frame: FrameType | None) -> bool:
    """Check for an import, which would swallow the exception, print it, or make another of it."""
    callers = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
    return "<frozen importlib._bootstrap>" in callers


@contextmanager
def handled(*, until_exit: bool) -> Iterator[None]:
    """Make SIGTERM act as Ctrl-C does. Afterwards, ignore both `until_exit`, or restore them."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    handler = _Handler()
    previous = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        handler.cancel()
        for number, earlier in previous.items():
            signal.signal(number, signal.SIG_IGN if until_exit else earlier)


@contextmanager
def deferred(*, is_last: bool = False) -> Iterator[None]:
    """Put off a command's interrupt to the end of some work, or drop it if that work `is_last`."""
    _deferral.depth += 1
    try:
        yield
    finally:
        _deferral.depth -= 1
        is_due = _deferral.is_pending and not _deferral.depth
        _deferral.is_pending &= not is_due
    if is_due and not is_last:
        raise KeyboardInterrupt


@contextmanager
def blocked_in_children() -> Iterator[None]:
    """Block both signals in processes started here: a batch scheduler signals all of a job's."""
    with deferred():
        if sys.platform == "win32":
            yield
            return
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
