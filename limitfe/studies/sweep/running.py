"""Run a study: hand out the points whose seeds are ready, and save each answer as it comes."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from limitfe.adaptive.result import Status
from limitfe.runtime import interrupts
from limitfe.runtime.workers import Workers
from limitfe.studies.store import Store
from limitfe.studies.sweep.answer import FAILED, INVALID, NOT_RUN, Answer, solve
from limitfe.studies.sweep.study import GridPoint, Study
from limitfe.version import __version__

TRIES = 2  # for a point whose worker dies, which may be no fault of the point's
FEW = 8  # points to try again one by one; if more are lost, a machine was, and they need not queue


class Sweep:
    """A study and the answers so far, starting with those that an earlier run saved."""

    def __init__(self, study: Study, store: Store) -> None:
        self.study, self._store = study, store
        self._answers: dict[str, Answer] = {}
        for point in study.points:
            if not point.case:
                self._answers[point.key] = Answer(INVALID, warnings=[point.fault])
            elif saved := store.find(point):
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

    @property
    def outdated(self) -> list[GridPoint]:
        """The unsolved points for which an earlier release saved an answer."""
        return [point for point in self.unsolved if self._store.earlier_answer(point)]

    def run(
        self, workers: Workers, watch: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[GridPoint, Answer]]:
        """Solve what is left, and yield each point once it is saved. Calls `watch` while it waits.

        A point whose worker died is tried again last, and alone: it then has all the memory, and
        if it is fatal, the other points have not lost their workers to it.
        """
        unsolved = self.unsolved
        ready: deque[GridPoint] = deque()
        waiting: dict[str, list[GridPoint]] = defaultdict(list)
        for point in unsolved:
            source = self.study.seeds.get(point.key)
            (ready if source is None or source in self._answers else waiting[source]).append(point)
        suspects: deque[GridPoint] = deque()
        running: dict[Future[tuple[Answer, bytes]], GridPoint] = {}
        tries: Counter[str] = Counter()
        left = len(unsolved)

        def start(point: GridPoint, sharers: int) -> None:
            source = self.study.seeds.get(point.key)
            seed = self._store.seed(source) if source else b""
            tries[point.key] += 1
            job = (point.case, point.mesh_data, seed, __version__, sharers)
            running[workers.submit(solve, *job)] = point

        while ready or running or suspects:
            while (ready or len(suspects) > FEW) and len(running) < workers.jobs:
                start((ready or suspects).popleft(), min(workers.jobs, left))
            if not running:
                start(suspects.popleft(), 1)
            watch()
            # The timeout lets Ctrl-C through on Windows, and finds futures that were cancelled.
            wait(running, 1, FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                point = running.pop(future)
                try:
                    answer, seed = future.result()
                except Exception as error:  # `solve` raises nothing: the worker is at fault
                    if tries[point.key] < TRIES:
                        suspects.append(point)
                        continue
                    trouble = f"Its worker died or could not run it, {TRIES} times: {error!r}"
                    answer, seed = Answer(FAILED, warnings=[trouble]), b""
                with interrupts.held():
                    if _is_final(answer):
                        self._store.save(point, answer, seed)
                    self._answers[point.key] = answer
                left -= 1
                ready.extend(waiting.pop(point.key, []))
                yield point, answer


def _is_final(answer: Answer) -> bool:
    """The others are tried again by the next run, which may have fewer jobs and so more memory."""
    starved = answer.status == Status.MEMORY_LIMIT and not answer.certified
    return not starved and answer.status not in (FAILED, INVALID)
