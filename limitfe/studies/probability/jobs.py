"""Plan the jobs of a Monte Carlo simulation: the preliminary analyses, then batches of samples.

A batch uses the proofs of those that come well before it, whether or not later ones happen to be
finished. So the result is the same for any number of jobs, and after resuming.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, cast

from limitfe.runtime.workers import Workers
from limitfe.studies import legacy
from limitfe.studies.probability import batch, preliminary
from limitfe.studies.probability.batch import SampleResult
from limitfe.studies.probability.classification import RankedSample, Ranking, can_rank
from limitfe.studies.probability.inputs import draw_scores
from limitfe.studies.probability.preliminary import MeansResult, ResponseSurface, SensitivityResult
from limitfe.studies.probability.sampling import RampsAndCrust, RandomCase
from limitfe.studies.scheduler import Scheduler, StudyJob
from limitfe.studies.store import JobRecord, Store

SMALLEST_BATCH = 5  # samples: at first, and whenever each needs a solve
LARGEST_BATCH = {"ranked": 500, "plane": 100, "solid": 20}
CONCURRENT = 4  # so many batches can run at once, or a quarter of those done
LIBRARY_BYTES = 64e6  # the most proofs that a batch is sent
# The stored names of the jobs. A batch's is its first and last sample, such as "1-5".
_MEANS, _SENSITIVITY, _HIERARCHY = "means", "swing-{number}-{end}", "ladder"


class MonteCarlo:
    """A simulation and its results so far, starting with those that were saved in any folder."""

    def __init__(self, source: RandomCase, samples: int, folder: Path | None = None) -> None:
        self._source, self.samples = source, samples
        self.scores = draw_scores(source.correlation, source.seed, samples)
        self.is_outdated, store = False, None  # an earlier release saved samples that may not hold
        if folder:
            Store.open(folder)
            earlier, self.is_outdated = legacy.find_samples(folder, source.case, source.digest)
            store = Store(earlier or folder / source.digest())
        self._scheduler = Scheduler(store)
        self._results = self._scheduler.results
        self._batches: dict[str, range] = {}  # the numbers of the samples, by the job's name
        self._ranks: dict[str, list[RankedSample]] = {}
        ends = product(range(len(source.inputs)), (-1, 1))
        self._sensitivity_jobs = [self._sensitivity_job(*end) for end in ends]

        def call(sharers: int) -> tuple[Any, ...]:
            return preliminary.solve_means, self.source(sharers)

        means = StudyJob(_MEANS, call, lambda data: MeansResult(**data))
        self._scheduler.add([means, *self._sensitivity_jobs])
        if self.is_finished:
            self._scheduler.add(self._plan_samples())

    def source(self, sharers: int = 1) -> RandomCase:
        """Return the random case as a job takes it, with what it inherits from the means."""
        inherited = RampsAndCrust(**self.means.devices if _MEANS in self._results else {})
        setup = replace(self._source.setup, sharers=sharers)
        return replace(self._source, setup=setup, inherited=inherited)

    @property
    def means(self) -> MeansResult:
        return cast(MeansResult, self._results[_MEANS])

    @property
    def sensitivities(self) -> preliminary.Sensitivities:
        ends = [self._results[job.name] for job in self._sensitivity_jobs]
        return list(zip(ends[::2], ends[1::2], strict=True))

    @property
    def results(self) -> list[SampleResult]:
        """The result of each sample, in order, once all are finished."""
        return [result for name in self._batches for result in self._results[name]]

    @property
    def samples_done(self) -> int:
        return sum(len(numbers) for name, numbers in self._batches.items() if name in self._results)

    @property
    def is_finished(self) -> bool:
        return not self._scheduler.unfinished

    def run(self, workers: Workers) -> Iterator[str]:
        """Do what is left, and yield a label for each job as it ends."""
        if not self._batches:
            yield from self._scheduler.run(workers)
            self._scheduler.add(self._plan_samples())
        for name in self._scheduler.run(workers):
            yield f"samples {name}" if name in self._batches else name

    def _sensitivity_job(self, index: int, sign: int) -> StudyJob:
        def call(sharers: int) -> tuple[Any, ...]:
            guess = preliminary.midpoint(self.means) or 1.0
            return preliminary.solve_sensitivity, self.source(sharers), index, sign, guess

        name = _SENSITIVITY.format(number=index + 1, end="high" if sign > 0 else "low")
        return StudyJob(name, call, lambda data: SensitivityResult(**data), lambda: [_MEANS])

    def _plan_samples(self) -> Iterator[StudyJob]:
        """Yield the jobs after the sensitivity runs, which show whether samples share meshes."""
        shape, surface = self.means.shape, ResponseSurface.of(self.means, self.sensitivities)
        has_hierarchy = all(end.shape in (shape, "") for pair in self.sensitivities for end in pair)
        if has_hierarchy:
            build = preliminary.build_hierarchy
            yield StudyJob(_HIERARCHY, lambda n: (build, self.source(n), surface, shape), str)
        shares_proofs = has_hierarchy and not self._source.fields
        kind = "ranked" if can_rank(self._source) else "plane"
        largest = LARGEST_BATCH[kind if self.means.box else "solid"]
        largest, first = largest if shares_proofs else SMALLEST_BATCH, 1
        while first <= self.samples:
            count = len(self._batches)
            size = min(SMALLEST_BATCH << min(count // CONCURRENT, 20), largest)
            numbers = range(first, min(first + size, self.samples + 1))
            name, first = f"{first}-{numbers[-1]}", numbers.stop
            self._batches[name] = numbers
            used = max(count + 1 - max(CONCURRENT, count // CONCURRENT), 0) if shares_proofs else 0
            yield self._batch_job(name, used, surface, has_hierarchy)

    def _batch_job(
        self, name: str, used: int, surface: ResponseSurface, has_hierarchy: bool
    ) -> StudyJob:
        """Make the job of a batch that has the proofs of the first `used` batches."""
        numbers, payload = self._batches[name], self._scheduler.payload

        def call(sharers: int) -> tuple[Any, ...]:
            earlier, proofs, size = list(islice(self._batches, used)), [], 0
            for data in map(payload, earlier):
                if (size := size + len(data)) > LIBRARY_BYTES:
                    break
                proofs.append(data)
            ranking = Ranking.of([sample for other in earlier for sample in self._ranked(other)])
            hierarchy = JobRecord("")
            if has_hierarchy:
                hierarchy = JobRecord(self._results[_HIERARCHY], payload(_HIERARCHY))
            scores = self.scores[numbers.start - 1 : numbers.stop - 1]
            work = batch.Batch(numbers[0], scores, self.means, surface, hierarchy, proofs, ranking)
            return batch.classify_batch, self.source(sharers), work

        return StudyJob(
            name,
            call,
            decode=lambda data: [SampleResult(**entries) for entries in data],
            prerequisites=lambda: chain([_HIERARCHY] * has_hierarchy, islice(self._batches, used)),
            on_loss=lambda reason: [SampleResult.unsolved(f"its {reason}").encode()] * len(numbers),
        )

    def _ranked(self, name: str) -> list[RankedSample]:
        """List the samples of a finished batch whose proofs may serve others by their ranks."""
        if name not in self._ranks:
            results = enumerate(self._results[name], self._batches[name].start)
            self._ranks[name] = [(n, r.verdict == "stands", r.rank) for n, r in results if r.rank]
        return self._ranks[name]
