"""Workers on a Dask cluster. Dask is imported only when one is used."""

import logging
import math
import sys
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from limitfe.adaptive import memory
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.runtime import machine

CONNECT_SECONDS = 10
LOOK_SECONDS = 2.0  # between looks at the workers
REMIND_SECONDS = 60.0  # between saying that none is working
ABANDON_SECONDS = 120.0  # for the cluster to replace its workers, once it has lost them all
WORKER_SHARE = 0.7  # of a worker's memory limit: Dask pauses it at 0.8, and kills it at 0.95


class WorkerLostError(Exception):
    """The worker that began a task did not live to hand over its result."""


class Cluster:
    """A running Dask scheduler, whose workers have this version of limitfe."""

    def __init__(self, address: str, jobs: int | None = None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise CaseError("--scheduler needs Dask: pip install 'limitfe[dask]'") from None
        self.jobs = jobs or sys.maxsize
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise CaseError(
                f"--scheduler: '{address}' is not an address like tcp://HOST:8786 ({error})"
            ) from None
        except OSError:
            raise ConnectionError(f"no Dask scheduler answers at {address}") from None
        self._ledger = f"limitfe-{uuid.uuid4().hex}"  # the tasks begun, noted on the scheduler
        self._looked = self._said = -math.inf
        self._last_seen: float | None = None  # when it last had a worker

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._require_scheduler()
        entry = [self._ledger, uuid.uuid4().hex]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a mesh file, or proofs
            task = self._client.submit(_once, entry, function, *arguments, pure=False, retries=0)
        outcome: Future[Any] = Future()
        assert self._client.loop
        self._client.loop.add_callback(_hand_over, task, outcome)
        return outcome

    def watch(self, say: Callable[[str], None]) -> None:
        """Call this while waiting. It says if no worker is working, and raises `ConnectionError`
        if the scheduler or all the workers are lost. The first ones may be long in a batch queue.
        """
        now = time.monotonic()
        if now - self._looked < LOOK_SECONDS:
            return
        self._looked, statuses = now, self._statuses()
        if statuses:
            self._last_seen = now
        if "running" in statuses:
            self._said = -math.inf
            return
        if statuses:
            news = "every worker is paused or closing, perhaps for lack of memory; waiting"
        elif self._last_seen is None:
            news = "the scheduler has no workers yet; waiting for them"
        elif (left := self._last_seen + ABANDON_SECONDS - now) > 0 or self._said == -math.inf:
            news = f"the scheduler has no workers left; waiting {max(left, 0):.0f} s for new ones"
        else:
            raise ConnectionError(f"the Dask scheduler at {self._address} has no workers left")
        if now - self._said >= REMIND_SECONDS:
            self._said = now
            say(news)

    def _statuses(self) -> list[str]:
        self._require_scheduler()
        try:
            try:
                report = self._client.scheduler_info(n_workers=-1)
            except TypeError:  # an older Dask, which lists them all unasked
                report = self._client.scheduler_info()
        except OSError:
            raise self._gone() from None
        return [worker.get("status", "running") for worker in report.get("workers", {}).values()]

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._gone()

    def _gone(self) -> ConnectionError:
        return ConnectionError(f"the Dask scheduler at {self._address} is gone")

    def close(self) -> None:
        # A client that is trying to reconnect logs a traceback as it closes.
        logger = logging.getLogger("distributed.client")
        logger.disabled, before = True, logger.disabled
        try:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.set_metadata([self._ledger], {})
            self._client.close()
        finally:
            logger.disabled = before


async def _hand_over(task: Any, outcome: Future[Any]) -> None:
    """Dask's own executor never ends its future if fetching a finished task's result fails, as it
    does when the worker dies at that moment.

    This waits in the client's event loop. Dask's one thread for callbacks would wait for ever on a
    client that closes meanwhile, and hold up every later one, and the process's exit.
    """
    try:
        outcome.set_result(await task)
    except Exception as error:
        outcome.set_exception(error)
    except BaseException as error:  # it was cancelled, or ended by exiting
        outcome.set_exception(WorkerLostError(repr(error)))


def _once(entry: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task on a worker, unless another has begun it.

    Dask hands a dead worker's task to the next, as often as the scheduler's own settings say, and
    a fatal point would kill each in turn. Whether to try again is for the sweep to decide.
    """
    from distributed import get_client

    client = get_client()
    if client.get_metadata(entry, False):
        raise WorkerLostError("the worker was lost")
    client.set_metadata(entry, True)
    return function(*arguments)


def within_worker(case: Case, sharers: int) -> tuple[Case, int]:
    """The case held to its part of this Dask worker's memory, and how many points share the host.

    Outside a Dask worker both are as given.
    """
    dask = sys.modules.get("distributed")
    try:
        worker = dask and dask.get_worker()
    except ValueError:
        worker = None
    if not (dask and worker):
        return case, sharers
    host = dask.comm.get_address_host
    threads = dask.get_client().nthreads()
    on_host = sum(count for at, count in threads.items() if host(at) == host(worker.address))
    # A worker's threads are one process, with one limit and one address space.
    room = min(
        WORKER_SHARE * (worker.memory_manager.memory_limit or math.inf) - memory.BASE / 2,
        memory.SHARE * (machine.free_address_space() - memory.ADDRESS_RESERVE),
    )
    limit = (memory.BASE + max(room, 0) / min(worker.state.nthreads, sharers)) / memory.GIGABYTE
    if limit < (case.analysis.memory_limit or math.inf):
        analysis = case.analysis.model_copy(update={"memory_limit": limit})
        case = case.model_copy(update={"analysis": analysis})
    return case, max(min(on_host, sharers), 1)
