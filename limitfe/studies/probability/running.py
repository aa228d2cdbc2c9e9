"""Hand the jobs of a run to workers, and save each product as it comes.

A batch uses the proofs of those that come well before it, whether or not later ones happen to be
finished. So the result is the same for any number of jobs, and after resuming.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from limitfe.case.diagnostics import CaseError
from limitfe.runtime import atomic, interrupts
from limitfe.runtime.workers import Workers
from limitfe.studies.earlier import LAST, assumptions_if_unchanged
from limitfe.studies.probability import batch, preparing
from limitfe.studies.probability.devices import Devices
from limitfe.studies.probability.inputs import draw
from limitfe.studies.probability.outcome import FAULT, Outcome
from limitfe.studies.probability.preparing import Means, Product, Swing, Trend
from limitfe.studies.probability.problem import Problem
from limitfe.studies.probability.ranking import Ranking, can_rank
from limitfe.studies.sweep.running import TRIES

MOST_SAMPLES = 1_000_000
SMALLEST = 5  # samples in a batch: at first, and whenever each needs a solve
LARGEST = {"ranked": 500, "plane": 100, "solid": 20}
ABREAST = 4  # so many batches can run at once, or a quarter of those done
LIBRARY_BYTES = 64e6  # the most proofs that a batch is sent


@dataclass(frozen=True)
class _Job:
    name: str
    after: int  # so many of the first jobs must be finished
    call: Callable[[], tuple[Any, ...]]  # the function, and its arguments after the first two
    samples: int = 0


class Run:
    """The products so far, starting with those that an earlier run saved in the folder."""

    def __init__(self, problem: Problem, samples: int, folder: Path | None = None) -> None:
        self._problem, self.samples = problem, samples
        self.scores = draw(problem.correlation, problem.seed, samples)
        self._folder = folder and folder / problem.key
        self.is_outdated = False  # an earlier release saved samples that may not hold
        if folder and (older := folder / problem.key_in(LAST)).is_dir():
            # Its records have no assumptions, so they serve only where there are none.
            self.is_outdated = assumptions_if_unchanged(problem.case) != ()
            self._folder = self._folder if self.is_outdated else older
        self._products: dict[str, Product] = {}
        self._ranked: dict[str, list[tuple[int, bool, list[float]]]] = {}
        self._jobs = [_Job("means", 0, lambda: (preparing.solve_means,))]
        self._jobs += [self._swing(k, sign) for k in range(len(problem.inputs)) for sign in (-1, 1)]
        self._prepared = len(self._jobs)
        self._load()

    @property
    def problem(self) -> Problem:
        devices = self.means.devices if "means" in self._products else {}
        return replace(self._problem, devices=Devices(**devices))

    @cached_property
    def means(self) -> Means:
        return Means(**self._products["means"][0])

    @cached_property
    def swings(self) -> list[tuple[Swing, Swing]]:
        ends = [Swing(**self._products[job.name][0]) for job in self._jobs[1 : self._prepared]]
        return list(zip(ends[::2], ends[1::2], strict=True))

    @property
    def decided(self) -> int:
        """The number of samples that need no more work."""
        return sum(job.samples for job in self._jobs if job.name in self._products)

    @property
    def is_finished(self) -> bool:
        return all(job.name in self._products for job in self._jobs)

    @property
    def outcomes(self) -> list[Outcome]:
        jobs = [job for job in self._jobs if job.samples]
        return [Outcome(**one) for job in jobs for one in self._products[job.name][0]]

    def _swing(self, place: int, sign: int) -> _Job:
        def call() -> tuple[Any, ...]:
            return preparing.solve_swing, place, sign, preparing.middle(self.means) or 1.0

        return _Job(f"swing-{place + 1}-{'high' if sign > 0 else 'low'}", 1, call)

    def _sampling(self) -> list[_Job]:
        """The jobs that follow the swings, which show whether samples can share meshes."""
        shape, trend = self.means.shape, Trend.of(self.means, self.swings)
        fixed = all(one.shape in (shape, "") for two in self.swings for one in two)
        ladder = _Job("ladder", self._prepared, lambda: (preparing.build_ladder, trend, shape))
        jobs, shares = [ladder] * fixed, fixed and not self._problem.has_field
        kind = "ranked" if can_rank(self._problem) else "plane"
        largest = LARGEST[kind if self.means.box else "solid"] if shares else SMALLEST
        start, first = self._prepared + fixed, 0
        while first < self.samples:
            count = len(jobs) - fixed
            last = min(first + min(SMALLEST << min(count // ABREAST, 20), largest), self.samples)
            earlier = max(count + 1 - max(ABREAST, count // ABREAST), 0) * shares
            jobs.append(self._batch(first, last, range(start, start + earlier), trend))
            first = last
        return jobs

    def _batch(self, first: int, last: int, earlier: range, trend: Trend) -> _Job:
        def call() -> tuple[Any, ...]:
            jobs, proofs, size = [self._jobs[place] for place in earlier], [], 0
            for job in jobs:
                size += len(data := self._products[job.name][1])
                proofs += [data] * (size <= LIBRARY_BYTES)
            ranking = Ranking.of([entry for job in jobs for entry in self._ranks(job)])
            ladder, scores = self._products.get("ladder", ("", b"")), self.scores[first:last]
            work = batch.Batch(first + 1, scores, self.means, trend, ladder, proofs, ranking)
            return batch.decide, work

        return _Job(f"{first + 1}-{last}", earlier.stop, call, last - first)

    def _ranks(self, job: _Job) -> list[tuple[int, bool, list[float]]]:
        if job.name not in self._ranked:
            rows = enumerate(self._products[job.name][0], int(job.name.partition("-")[0]))
            self._ranked[job.name] = [
                (number, row["verdict"] == "stands", row["rank"])
                for number, row in rows
                if "rank" in row
            ]
        return self._ranked[job.name]

    def _load(self) -> None:
        """Take up what is saved, and plan the samples as soon as the swings are known."""
        for job in self._jobs if self._folder else ():
            if job.name not in self._products and (product := self._read(job.name)):
                self._products[job.name] = product
        if len(self._jobs) == self._prepared == len(self._products):
            self._jobs += self._sampling()
            self._load()

    def _read(self, name: str) -> Product | None:
        """None if it is absent or damaged, and so has to be done again."""
        assert self._folder
        try:
            digest, _, data = (self._folder / f"{name}.dat").read_bytes().partition(b"\n")
        except OSError:
            return None
        record, _, proofs = data.partition(b"\n")
        return (json.loads(record), proofs) if digest == _digest(name, data) else None

    def _save(self, name: str, product: Product) -> None:
        if self._folder:
            data = json.dumps(product[0], allow_nan=False).encode() + b"\n" + product[1]
            files = {f"{name}.dat": _digest(name, data) + b"\n" + data}
            with interrupts.held():
                atomic.write(self._folder, list(files), files)

    def run(self, workers: Workers, watch: Callable[[], None] = lambda: None) -> Iterator[str]:
        """Do what is left, and yield each job's name as it ends. Calls `watch` while it waits."""
        running: dict[Future[Product], _Job] = {}
        tries: Counter[str] = Counter()
        while left := [(k, j) for k, j in enumerate(self._jobs) if j.name not in self._products]:
            busy = {job.name for job in running.values()}
            ready = [job for _, job in left if job.after <= left[0][0] and job.name not in busy]
            sharers = min(workers.jobs, len(left))
            for job in ready[: workers.jobs - len(running)]:
                function, *arguments = job.call()
                running[workers.submit(function, self.problem, sharers, *arguments)] = job
                tries[job.name] += 1
            watch()
            # The timeout lets Ctrl-C through on Windows, and finds futures that were cancelled.
            wait(running, 1, FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                job = running.pop(future)
                if self._finish(job, future, is_last_try=tries[job.name] >= TRIES):
                    yield f"samples {job.name}" if job.samples else job.name

    def _finish(self, job: _Job, future: Future[Product], *, is_last_try: bool) -> bool:
        try:
            product = future.result()
        except CaseError:
            raise
        except Exception as error:
            if not is_last_try:
                return False
            if not job.samples:
                raise OSError(f"the job '{job.name}' failed {TRIES} times: {error!r}") from error
            note = f"{FAULT}its worker died or could not run it, {TRIES} times: {error!r}"
            product = [{"verdict": "undecided", "note": note}] * job.samples, b""
        if not (job.samples and any(FAULT in row.get("note", "") for row in product[0])):
            self._save(job.name, product)
        self._products[job.name] = product
        if not job.samples:
            self._load()
        return True


def _digest(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).hexdigest().encode()
