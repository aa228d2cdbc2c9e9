"""Hand a study's jobs to workers as their prerequisites finish, and save each result at once."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

from limitfe.case.diagnostics import CaseError
from limitfe.runtime import interrupts
from limitfe.runtime.workers import Workers
from limitfe.studies.cluster import Cluster
from limitfe.studies.store import JobRecord, Store

TRIES = 2  # for a job whose worker dies, which may be no fault of the job's
MAX_LONE_RETRIES = 8  # if more jobs are lost, a whole machine was, and they need not run alone
_LOST = "worker died or could not run it"


@dataclass(frozen=True, eq=False)
class StudyJob:
    """One call on a worker, which returns a `JobRecord`."""

    name: str  # of its record in the store
    # Given the number of jobs that share the memory, this returns the function and its arguments.
    # It is called only once the prerequisites are finished, so it may use their results.
    call: Callable[[int], tuple[Any, ...]]
    decode: Callable[[Any], Any]  # makes the result from a record's data, or raises if damaged
    prerequisites: Callable[[], Iterable[str]] = tuple  # lazy, as there may be thousands
    # Given the reason, this returns the data of a job that is given up. Without it, the run ends.
    on_loss: Callable[[str], Any] | None = None


class Scheduler:
    """Jobs and their `results` by name, starting with those that an earlier run saved."""

    def __init__(self, store: Store | None) -> None:
        self.results: dict[str, Any] = {}
        self._store = store
        self._jobs: dict[str, StudyJob] = {}
        self._payloads: dict[str, bytes] = {}

    def add(self, jobs: Iterable[StudyJob]) -> None:
        """Add jobs, and load the results of those that the store has."""
        for job in jobs:
            self._jobs[job.name] = job
            if self._store and (result := self._store.load(job.name, job.decode)) is not None:
                self.results[job.name] = result

    @property
    def unfinished(self) -> list[StudyJob]:
        return [job for name, job in self._jobs.items() if name not in self.results]

    def payload(self, name: str) -> bytes:
        """Return a finished job's payload. A saved one is read only when it is first needed."""
        if self._store and name not in self._payloads:
            self._payloads[name] = self._store.load_payload(name)
        return self._payloads[name]

    def run(self, workers: Workers) -> Iterator[str]:
        """Run the unfinished jobs, and yield the name of each once it is saved.

        A job whose worker died is tried again last, and alone: it then has all the memory, and if
        it is fatal, no other job loses its worker to it. A job's `CaseError` ends the run.
        """
        ready, lost = deque[StudyJob](), deque[StudyJob]()
        waiting: dict[str, list[tuple[StudyJob, Iterator[str]]]] = defaultdict(list)
        running: dict[Future[JobRecord], StudyJob] = {}
        tries, left = Counter[str](), len(self.unfinished)

        def enqueue(job: StudyJob, prerequisites: Iterator[str]) -> None:
            """Make a job ready, or else wait for the first of its prerequisites that is missing."""
            if missing := next((name for name in prerequisites if name not in self.results), None):
                waiting[missing].append((job, prerequisites))
            else:
                ready.append(job)

        def start(job: StudyJob, sharers: int) -> None:
            tries[job.name] += 1
            running[workers.submit(*job.call(sharers))] = job

        for job in self.unfinished:
            enqueue(job, iter(job.prerequisites()))
        while ready or running or lost:
            while (ready or len(lost) > MAX_LONE_RETRIES) and len(running) < workers.jobs:
                start((ready or lost).popleft(), min(workers.jobs, left))
            if not running:
                start(lost.popleft(), 1)
            if isinstance(workers, Cluster):
                workers.watch()
            # The timeout lets Ctrl-C through on Windows, and finds futures that were cancelled.
            wait(running, 1, FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                job = running.pop(future)
                try:
                    record = future.result()
                except CaseError:
                    raise
                except Exception as error:
                    if tries[job.name] < TRIES:
                        lost.append(job)
                        continue
                    reason = f"{TRIES} times: {error!r}"
                    if not job.on_loss:
                        raise OSError(f"the job '{job.name}' failed {reason}") from error
                    record = JobRecord(job.on_loss(f"{_LOST}, {reason}"), is_final=False)
                self._finish(job, record)
                for dependant in waiting.pop(job.name, ()):
                    enqueue(*dependant)
                left -= 1
                yield job.name

    def _finish(self, job: StudyJob, record: JobRecord) -> None:
        with interrupts.deferred():
            if self._store and record.is_final:
                self._store.save(job.name, record)
            else:
                self._payloads[job.name] = record.payload
            self.results[job.name] = job.decode(record.data)
