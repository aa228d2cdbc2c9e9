"""What a sweep asks of its workers, and those that are on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, Protocol

from limitfe.runtime import interrupts, machine
from limitfe.runtime.main_guard import require_importable_script

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_THREAD = threading.local()


class Workers(Protocol):
    """At most `jobs` futures are unfinished at a time."""

    jobs: int

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def close(self) -> None: ...


class Local:
    """A pool of one process for each job, because a process that dies breaks its whole pool."""

    def __init__(self, jobs: int | None = None) -> None:
        require_importable_script()
        self.jobs = jobs or min(machine.cores(), machine.most_processes())
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)
        self._latest: dict[ProcessPoolExecutor, Future[Any]] = {}

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        for pool in [pool for pool, future in self._latest.items() if future.done()]:
            try:
                self._latest[pool] = pool.submit(function, *arguments)
                return self._latest[pool]
            except BrokenProcessPool:
                del self._latest[pool]
                pool.shutdown()
        pool = ProcessPoolExecutor(1, self._context, _attend, (self._lifeline,))
        with _surroundings_of_a_worker():
            self._latest[pool] = pool.submit(function, *arguments)
        return self._latest[pool]

    def close(self) -> None:
        self._held_end.close()
        for pool in self._latest:
            pool.shutdown()
        self._lifeline.close()


class InProcess:
    """One thread of the caller's process, for a script that cannot be imported again.

    A thread cannot be killed, so its job must watch `interruption`.
    """

    jobs = 1

    def __init__(self) -> None:
        self._closed = threading.Event()
        self._pool = ThreadPoolExecutor(1, "limitfe", setattr, (_THREAD, "closed", self._closed))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._pool.submit(function, *arguments)

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown()


def interruption() -> threading.Event:
    """For a job: it is set once nobody waits for the result. Other workers are simply ended."""
    return getattr(_THREAD, "closed", None) or threading.Event()


@contextmanager
def _surroundings_of_a_worker() -> Iterator[None]:
    """A process started here has one BLAS thread, and is deaf to Ctrl-C from its first moment."""
    before = {name: os.environ[name] for name in _THREAD_COUNTS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    try:
        with interrupts.deaf_children():
            yield
    finally:
        for name in _THREAD_COUNTS:
            del os.environ[name]
        os.environ.update(before)


def _attend(lifeline: Connection) -> None:
    """End this worker when the sweep lets go of the lifeline, as it does even if it is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # a pool that breaks ends its process with SIGTERM
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
    threading.Thread(target=watch, daemon=True).start()
