"""The adaptive loop: solve both bounds, certify them, and refine until they meet."""

import itertools
import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from limitfe.adaptive import memory, settings
from limitfe.adaptive.bracket import Bracket
from limitfe.adaptive.first_meshes import first_meshes
from limitfe.adaptive.proofs import LowerProof, UpperProof, prove_lifted
from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Round, Status
from limitfe.adaptive.stopping import reason_to_stop
from limitfe.adaptive.task import Task
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats
from limitfe.certify.infinite_slab import level_slide
from limitfe.gmsh.errors import StoppedError
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock

_LOG = logging.getLogger(__name__)
_Result = TypeVar("_Result")


def in_threads(
    jobs: Sequence[Callable[[], _Result]], clock: Clock, threads: int = 1
) -> list[_Result]:
    """Run jobs outside the caller's thread, where the solver would swallow Ctrl-C."""
    with ThreadPoolExecutor(threads, "limitfe") as pool:
        try:
            futures = [pool.submit(job) for job in jobs]
            # The timeout lets Ctrl-C through on Windows.
            while (waited := wait(futures, 0.5, FIRST_EXCEPTION)).not_done:
                for future in waited.done:
                    future.result()
            return [future.result() for future in futures]
        except BaseException:
            clock.abandoned.set()
            raise


@dataclass
class AdaptiveLoop:
    """One model's analysis. There is a bracket for each direction of the earthquake."""

    model: Model
    clock: Clock
    threads: int = 2  # the solver releases the interpreter's lock, so two use two cores
    sharers: int = 1  # analyses that share the machine's memory
    threshold: float | None = None  # see `Task`
    progress: Callable[[Round], None] | None = None
    weaker: AnalysisResult | None = None  # of the same ground without its crust
    is_done: Callable[[AnalysisResult], bool] = lambda _: False  # a further reason to stop
    upper_only: bool = False  # only a rough mechanism is wanted
    lower_rests: bool = False  # in the next round
    brackets: list[Bracket] = field(default_factory=list)
    lower_proofs: tuple[LowerProof, ...] = ()  # of every direction, at one value
    apart: list[Bracket] = field(default_factory=list)  # in each round, one that failed to join
    history: list[Round] = field(default_factory=list)
    starts: list[WarmStart] = field(default_factory=list)

    def run(
        self, start: WarmStart | None = None, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        """Whatever ends it, the best bracket so far stands."""
        status, failure = None, ""
        try:
            self._begin(start, plane)
            while not (status := self._end_round()):
                self._advance()
        except KeyboardInterrupt:
            self.clock.interrupted.set()
        except StoppedError:
            status = None if self.clock.interrupted.is_set() else Status.TIME_LIMIT
        except Exception as error:
            if isinstance(error, CrossedBoundsError | CallbackError) or not self._has_a_proof:
                raise
            _LOG.debug("a round failed", exc_info=True)
            status = Status.MEMORY_LIMIT if isinstance(error, MemoryError) else Status.FAILED
            failure = repr(error)
        return self.clock.finish(partial(self._conclude, status, failure))

    def probing(self) -> "AdaptiveLoop":
        """Return a loop that only finds the upper bound of the first mesh."""
        return replace(self, is_done=lambda _: True, upper_only=True, progress=None)

    def held_near(self) -> Floats | None:
        """Return the one spot that holds the lower bound down, if one does."""
        return self._governing.held_near() if self.brackets else None

    def _begin(self, start: WarmStart | None, plane: AnalysisResult | None) -> None:
        """Do the work of the first round; or of the next, if the loop has run before."""
        if self.history:
            self._advance()
            return
        self._mesh(start, plane)
        self._work(
            [job for bracket in self.brackets for job in bracket.first_jobs(self.upper_only)]
        )

    def _advance(self) -> None:
        """Do the work of a later round: bring the proofs up to date, or adapt the meshes."""
        governing, is_nearly_late = self._governing, self._is_nearly_late
        if governing.should_prove(is_nearly_late) and not self.apart:
            self._work(governing.proving_jobs())
        else:
            self._work(governing.adapting_jobs(is_nearly_late, self.lower_rests))

    def _mesh(self, start: WarmStart | None, plane: AnalysisResult | None) -> None:
        model = self.model
        allowance = memory.allowance(model.case.analysis.memory_limit, self.sharers)
        tasks = [
            Task(model, way, self.clock, allowance, self.threshold) for way in model.directions
        ]
        start = start.fitted(model) if start else None
        # Only a [plan]'s first meshes depend on the direction.
        made = self._work(
            [partial(first_meshes, one, start) for one in tasks[: 2 if model.extrusion else 1]]
        )
        self.brackets = [Bracket.of(task, *how) for task, how in zip(tasks, made * 2, strict=False)]
        for bracket, proof in zip(self.brackets, plane.lower_proofs if plane else (), strict=False):
            bracket.lower.offer(prove_lifted(model, proof))
        self._inform(self._result())

    def _inform(self, result: AnalysisResult) -> None:
        for bracket in self.brackets:
            bracket.learn(math.inf if result.upper is None else result.upper)

    def _work(self, jobs: Sequence[Callable[[], _Result]]) -> list[_Result]:
        return in_threads(jobs, self.clock, self.threads)

    def _end_round(self) -> Status | None:
        self._work([self._join_directions])
        self.clock.has_bracket = True
        result, governing = self._result(), self._governing
        self._inform(result)
        meshes = governing.lower.mesh, governing.upper.mesh
        (lower, upper), seconds = (len(one.cells) for one in meshes), round(self.clock.seconds, 3)
        number = len(self.history) + 1
        self.history.append(Round(number, result.lower, result.upper, lower, upper, seconds))
        self.starts.append(WarmStart(governing.upper.estimate, *meshes))
        if self.progress:
            try:
                self.progress(self.history[-1])
            except Exception as error:
                raise CallbackError from error
        status = reason_to_stop(result, governing, self.history, len(self.apart))
        return status or (Status.DECIDED if self.is_done(result) else None)

    def _join_directions(self) -> None:
        """The values that stand form an interval for each direction, which need not start at zero.

        So the least of their lower bounds counts only once every direction is proved at it.
        """
        value = min(bracket.proved for bracket in self.brackets)
        if value < 0 or (self.lower_proofs and value <= self.lower_proofs[0].value):
            self.apart = []
            return
        proofs = [bracket.standing_at(value) for bracket in self.brackets]
        if None in proofs:
            self.apart.append(self.brackets[proofs.index(None)])
        else:
            self.lower_proofs, self.apart = tuple(filter(None, proofs)), []

    @property
    def _is_nearly_late(self) -> bool:
        """Whether the time limit is likely to cut another adaptation short."""
        steps = itertools.pairwise(self.history[-3:])  # the latest may only have proved
        longest = max((after.seconds - before.seconds for before, after in steps), default=0)
        return self.clock.is_late(after=settings.NEXT_ROUND[self.model.idealisation] * longest)

    @property
    def _governing(self) -> Bracket:
        return self.apart[-1] if self.apart else min(self.brackets, key=lambda one: one.proved)

    @property
    def _has_a_proof(self) -> bool:
        return any(one.lower.best or one.upper.best for one in self.brackets)

    def _result(self) -> AnalysisResult:
        """The ground collapses if it does in any direction."""
        model, bests = self.model, [bracket.upper.best for bracket in self.brackets]
        uppers = [proof for proof in bests if isinstance(proof, UpperProof)]
        upper = min(uppers, key=lambda proof: proof.value, default=None)
        ways = sorted(model.directions, key=lambda way: not upper or way != upper.direction)
        slide = min(((level_slide(model, way), way) for way in ways), key=lambda pair: pair[0])
        beats = slide[0] < (upper.value if upper else math.inf)
        return AnalysisResult(
            model,
            Status.INTERRUPTED,
            self.lower_proofs,
            upper,
            slide if beats else None,
            floor=self.weaker.lower if self.weaker else None,
        )

    def _conclude(self, status: Status | None, failure: str) -> AnalysisResult:
        if self.brackets and status in (None, Status.FAILED, Status.MEMORY_LIMIT):
            with suppress(MemoryError):  # a round that was cut short may have proved more
                self._join_directions()
        result = self._result()
        troubles = [one.trouble for two in self.brackets for one in (two.lower, two.upper)]
        if self.apart and not self.clock.is_up():
            troubles.append("the two directions of the earthquake stand at no one value")
        return replace(
            result,
            status=Status.CONVERGED if result.within_gap else status or Status.INTERRUPTED,
            lower_proofs=() if status is Status.CANNOT_STAND else result.lower_proofs,
            held_near=None if result.within_gap else self.held_near(),
            history=tuple(self.history),
            starts=tuple(self.starts),
            trouble=failure or next(filter(None, reversed(troubles)), ""),
            seconds=self.clock.seconds,
        )


class CallbackError(Exception):
    """Wraps an error of the caller's `progress`, which is not ours to survive."""
