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
POLL_SECONDS = 2.0  # between checks of the workers
REMIND_SECONDS = 60.0  # between reports that none is working
ABANDON_SECONDS = 120.0  # for the cluster to replace its workers, once it has lost them all
WORKER_SHARE = 0.7  # of a worker's memory limit: Dask pauses it at 0.8, and kills it at 0.95
Report = Callable[[str], None]  # is told when no worker is working
_LOG = logging.getLogger(__name__)


class WorkerLostError(Exception):
    """The worker that began a task did not live to hand over its result."""


class Cluster:
    """A running Dask scheduler, whose workers have this version of limitfe."""

    def __init__(self, address: str, jobs: int | None = None, report: Report = _LOG.info) -> None:
        try:
            from distributed import Client
        except ImportError:
            message = "--scheduler needs Dask: pip install 'limitfe[dask]'"
            raise CaseError(message, "unsupported") from None
        self.jobs, self._address, self._report = jobs or sys.maxsize, address, report
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            message = f"--scheduler: '{address}' is not an address like tcp://HOST:8786 ({error})"
            raise CaseError(message, "syntax") from None
        except OSError:
            raise ConnectionError(f"no Dask scheduler answers at {address}") from None
        self._gone = f"the Dask scheduler at {address} is gone"
        self._begun = f"limitfe-{uuid.uuid4().hex}"  # the scheduler's metadata on the tasks begun
        self._polled = self._reported = -math.inf
        self._last_seen: float | None = None  # when it last had a worker

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._require_scheduler()
        mark = [self._begun, uuid.uuid4().hex]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a mesh file, or proofs
            task = self._client.submit(_run_once, mark, function, *arguments, pure=False, retries=0)
        future: Future[Any] = Future()
        assert self._client.loop
        self._client.loop.add_callback(_forward_result, task, future)
        return future

    def watch(self) -> None:
        """Report if no worker is working. Call this now and then while waiting.

        Raises `ConnectionError` if the scheduler or all the workers are lost. It waits without
        limit for the first workers, which may be long in a batch queue.
        """
        now = time.monotonic()
        if now - self._polled < POLL_SECONDS:
            return
        self._polled, statuses = now, self._statuses()
        if statuses:
            self._last_seen = now
        if "running" in statuses:
            self._reported = -math.inf
            return
        if statuses:
            state = "every worker is paused or closing, perhaps for lack of memory; waiting"
        elif self._last_seen is None:
            state = "the scheduler has no workers yet; waiting for them"
        elif (left := self._last_seen + ABANDON_SECONDS - now) > 0 or self._reported == -math.inf:
            state = f"the scheduler has no workers left; waiting {max(left, 0):.0f} s for new ones"
        else:
            raise ConnectionError(f"the Dask scheduler at {self._address} has no workers left")
        if now - self._reported >= REMIND_SECONDS:
            self._reported = now
            self._report(state)

    def _statuses(self) -> list[str]:
        self._require_scheduler()
        try:
            try:
                info = self._client.scheduler_info(n_workers=-1)
            except TypeError:  # an older Dask, which lists them all unasked
                info = self._client.scheduler_info()
        except OSError:
            raise ConnectionError(self._gone) from None
        return [worker.get("status", "running") for worker in info.get("workers", {}).values()]

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise ConnectionError(self._gone)

    def close(self) -> None:
        # A client that is trying to reconnect logs a traceback as it closes.
        logger = logging.getLogger("distributed.client")
        logger.disabled, before = True, logger.disabled
        try:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.set_metadata([self._begun], {})
            self._client.close()
        finally:
            logger.disabled = before


async def _forward_result(task: Any, future: Future[Any]) -> None:
    """Pass a Dask task's result or error on to a standard future.

    Dask's own executor never ends its future if fetching a finished task's result fails, as it
    does when the worker dies at that moment.

    This waits in the client's event loop. Dask's one thread for callbacks would wait for ever on a
    client that closes meanwhile, and hold up every later one, and the process's exit.
    """
    try:
        future.set_result(await task)
    except Exception as error:
        future.set_exception(error)
    except BaseException as error:  # it was cancelled, or ended by exiting
        future.set_exception(WorkerLostError(repr(error)))


def _run_once(mark: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task on a worker, unless another has begun it.

    Dask hands a dead worker's task to the next, as often as the scheduler's own settings say, and
    a fatal job would kill each in turn. Whether to try again is for our own scheduler to decide.
    """
    from distributed import get_client

    client = get_client()
    if client.get_metadata(mark, False):
        raise WorkerLostError("the worker was lost")
    client.set_metadata(mark, True)
    return function(*arguments)


def within_worker(case: Case, sharers: int) -> tuple[Case, int]:
    """Limit a case to its part of this Dask worker's memory, and count the jobs on its host.

    Outside a Dask worker, both are returned as given.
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
        memory.USABLE_FRACTION * (machine.free_address_space() - memory.ADDRESS_RESERVE),
    )
    limit = (memory.BASE + max(room, 0) / min(worker.state.nthreads, sharers)) / memory.GIGABYTE
    if limit < (case.analysis.memory_limit or math.inf):
        analysis = case.analysis.model_copy(update={"memory_limit": limit})
        case = case.model_copy(update={"analysis": analysis})
    return case, max(min(on_host, sharers), 1)
