"""Solve a study's points, each as a variant that may start from a neighbour's meshes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from limitfe.analysis.variant import Variant
from limitfe.runtime.workers import Workers
from limitfe.studies import legacy, worker
from limitfe.studies.scheduler import Scheduler, StudyJob
from limitfe.studies.store import Store
from limitfe.studies.sweep.study import GridPoint, Study
from limitfe.studies.worker import FAILED, INVALID, NOT_RUN, VariantSummary


class Sweep:
    """A study and its results so far, starting with those that were saved in a folder."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.study, store = study, Store.open(folder, readable=True)
        self.outdated = 0  # points that an earlier release saved, but that must be solved again
        self._scheduler = Scheduler(store)
        # Points that make the same case share a job.
        self._points = {point.key: point for point in study.points if point.case}
        self._scheduler.add(map(self._job, self._points.values()))
        for point in self.unsolved:
            assert point.case
            summary, is_outdated = legacy.find_point(store, point.case, point.mesh_data)
            self.outdated += is_outdated
            if summary:
                self._scheduler.results[point.key] = summary

    @property
    def results(self) -> dict[str, VariantSummary]:
        """The summary of every point, solved or not, by its name and in the table's order."""
        return {
            point.name: VariantSummary(INVALID, warnings=[str(point.error)])
            if point.error
            else self._scheduler.results.get(point.key, VariantSummary(NOT_RUN))
            for point in self.study.points
        }

    @property
    def unsolved(self) -> list[GridPoint]:
        return [self._points[job.name] for job in self._scheduler.unfinished]

    def run(self, workers: Workers) -> Iterator[tuple[GridPoint, VariantSummary]]:
        """Solve what is left, and yield each point once it is saved."""
        for key in self._scheduler.run(workers):
            yield self._points[key], self._scheduler.results[key]

    def _job(self, point: GridPoint) -> StudyJob:
        source = self.study.warm_starts.get(point.key)

        def call(sharers: int) -> tuple[Any, ...]:
            assert point.case
            start = worker.unpack_start(self._scheduler.payload(source)) if source else None
            variant = Variant(point.name, point.case, start=start)
            return worker.solve_variant, variant, worker.WorkerSetup(point.mesh_data, sharers)

        return StudyJob(
            point.key,
            call,
            VariantSummary.decode,
            prerequisites=lambda: [source] if source else [],
            on_loss=lambda reason: VariantSummary(FAILED, warnings=[f"Its {reason}"]).encode(),
        )
