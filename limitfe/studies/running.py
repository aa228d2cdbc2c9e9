"""Run a study: hand out the points whose seeds are ready, and save each answer as it comes."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from limitfe.studies.answer import FAILED, INVALID, NOT_RUN, Answer, solve
from limitfe.studies.store import Store
from limitfe.studies.study import GridPoint, Study
from limitfe.studies.workers import Workers
from limitfe.version import __version__

TRIES = 2  # for a point whose worker dies, which may be no fault of the point's


class Sweep:
    """A study and the answers so far, starting with those that an earlier run saved."""

    def __init__(self, study: Study, store: Store) -> None:
        self.study, self._store = study, store
        self._answers: dict[str, Answer] = {}
        for point in study.points:
            if not point.case:
                self._answers[point.key] = Answer(INVALID, warnings=[point.fault])
            elif saved := store.answer(point.key):
                self._answers[point.key] = saved

    @property
    def answers(self) -> list[Answer]:
        """One for each point."""
        return [self._answers.get(point.key, Answer(NOT_RUN)) for point in self.study.points]

    @property
    def unsolved(self) -> list[GridPoint]:
        """Points that make the same case are listed once."""
        points = self.study.points
        return list({one.key: one for one in points if one.key not in self._answers}.values())

    def run(self, workers: Workers) -> Iterator[tuple[GridPoint, Answer]]:
        """Solve what is left, and yield each point once it is saved."""
        ready: deque[GridPoint] = deque()
        waiting: dict[str, list[GridPoint]] = defaultdict(list)
        for point in self.unsolved:
            source = self.study.seeds.get(point.key)
            (ready if source is None or source in self._answers else waiting[source]).append(point)
        running: dict[Future[tuple[Answer, bytes]], GridPoint] = {}
        tries: Counter[str] = Counter()
        while ready or running:
            while ready and len(running) < workers.jobs:
                point = ready.popleft()
                source = self.study.seeds.get(point.key)
                seed = self._store.seed(source) if source else b""
                tries[point.key] += 1
                job = (point.case, point.mesh_data, seed, __version__)
                running[workers.submit(solve, *job)] = point
            # The timeout lets Ctrl-C through on Windows, and finds futures that were cancelled.
            wait(running, 1, FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                point = running.pop(future)
                try:
                    answer, seed = future.result()
                except Exception as error:  # `solve` raises nothing: the worker is at fault
                    if tries[point.key] < TRIES:
                        ready.appendleft(point)
                        continue
                    trouble = f"Its worker died or could not run it, {TRIES} times: {error!r}"
                    answer, seed = Answer(FAILED, warnings=[trouble]), b""
                if answer.status not in (FAILED, INVALID):  # those are tried again by the next run
                    self._store.save(point, answer, seed)
                self._answers[point.key] = answer
                ready.extend(waiting.pop(point.key, []))
                yield point, answer
