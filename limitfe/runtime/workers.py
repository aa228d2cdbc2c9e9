"""The interface through which a study runs its jobs, and the workers of this machine."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Protocol

from limitfe.runtime import machine
from limitfe.runtime.child import Child

_THREAD = threading.local()


class Workers(Protocol):
    """An executor of jobs. The caller keeps at most `jobs` futures unfinished at a time."""

    jobs: int

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def close(self) -> None: ...


class Local:
    """Child processes, started as needed. One that dies fails its own job and no other."""

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or min(machine.cores(), machine.max_processes())
        self._idle = [Child(stderr="inherit") for _ in range(self.jobs)]
        self._closed = threading.Event()
        self._threads = ThreadPoolExecutor(self.jobs, "limitfe")  # each waits on a child

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, *arguments)

    def close(self) -> None:
        """End the processes, with any jobs that they are running."""
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        for child in self._idle:
            child.end()

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        child = self._idle.pop()
        try:
            return child.call(function, *arguments, watch=self._cancel_if_closed)
        finally:
            self._idle.append(child)

    def _cancel_if_closed(self) -> None:
        if self._closed.is_set():
            raise CancelledError


class InProcess:
    """One thread of the caller's process, which spares the start of another.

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
    """Return the event that tells a job of `InProcess` to stop. Other workers are simply ended."""
    return getattr(_THREAD, "closed", None) or threading.Event()
