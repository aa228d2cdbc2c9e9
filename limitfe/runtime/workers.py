"""The interface through which a study runs its jobs, and the workers of this machine."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Protocol

from limitfe.runtime import machine
from limitfe.runtime.child import Channel, Child


class Workers(Protocol):
    """An executor of jobs. The caller keeps at most `jobs` futures unfinished at a time."""

    jobs: int

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def close(self) -> None: ...


class Local:
    """Child processes, started as needed. One that dies fails its own job and no other."""

    def __init__(
        self,
        jobs: int | None = None,
        prepare: Callable[[], object] | None = None,
        channel: Channel | None = None,
    ) -> None:
        """With a `prepare`, they start at once and run it. Every job has the one `channel`."""
        self.jobs, self._channel = jobs or min(machine.cores(), machine.max_processes()), channel
        self._idle = [Child(prepare, stderr="inherit") for _ in range(self.jobs)]
        for child in self._idle if prepare else ():
            child.start()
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
            return child.call(
                function, *arguments, watch=self._cancel_if_closed, channel=self._channel
            )
        finally:
            self._idle.append(child)

    def _cancel_if_closed(self) -> None:
        if self._closed.is_set():
            raise CancelledError


class InProcess:
    """One thread of the caller's process, which spares the start of another.

    A thread cannot be killed, so its job must watch the `stop` of its `Channel`.
    """

    jobs = 1

    def __init__(self, channel: Channel | None = None) -> None:
        self._channel = channel or Channel()
        self._pool = ThreadPoolExecutor(1, "limitfe", self._channel.attach)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._pool.submit(function, *arguments)

    def close(self) -> None:
        self._channel.stop.set()
        self._pool.shutdown()


class Alongside:
    """The caller's process, which has its libraries loaded, and children for the other jobs."""

    def __init__(self, jobs: int, prepare: Callable[[], object], channel: Channel) -> None:
        self.jobs, self._own = jobs, InProcess(channel)
        self._children = Local(jobs - 1, prepare, channel) if jobs > 1 else None
        self._own_job: Future[Any] | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._children and self._own_job and not self._own_job.done():
            return self._children.submit(function, *arguments)
        self._own_job = self._own.submit(function, *arguments)
        return self._own_job

    def close(self) -> None:
        if self._children:
            self._children.close()
        self._own.close()
