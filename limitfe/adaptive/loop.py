"""The adaptive loop: solve both bounds, certify them, and refine until their gap is small."""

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
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import LowerProof, UpperProof, prove_extruded
from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Round, Status
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats
from limitfe.certify.infinite_slab import infinite_slab_bound
from limitfe.gmsh.process import StoppedError
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock
from limitfe.screening.obstacles import certain_obstacles

_LOG = logging.getLogger(__name__)
_T = TypeVar("_T")


class CallbackError(Exception):
    """An error in the caller's `progress`, which the loop passes on instead of surviving it."""


@dataclass
class AdaptiveLoop:
    """The analysis of one model, with a bracket for each direction of the earthquake."""

    model: Model
    clock: Clock
    threads: int = 2  # the solver releases the interpreter's lock, so two use two cores
    sharers: int = 1  # analyses that share the machine's memory
    threshold: float | None = None  # see `LimitProblem`
    progress: Callable[[Round], None] | None = None
    without_crust: AnalysisResult | None = None  # of the same ground; its lower bound holds too
    is_done: Callable[[AnalysisResult], bool] = lambda _: False  # a further reason to stop
    upper_only: bool = False  # only a rough mechanism is wanted
    skips_lower: bool = False  # the next round adapts only the upper bound
    is_large: bool = False  # see `Request`
    brackets: list[Bracket] = field(default_factory=list)
    lower_proofs: tuple[LowerProof, ...] = ()  # one for each direction, all at the same value
    # For each round in a row that failed to give those, the direction that was not proved.
    unproved: list[Bracket] = field(default_factory=list)
    history: list[Round] = field(default_factory=list)
    warm_starts: list[WarmStart] = field(default_factory=list)  # the meshes of each round

    def run(
        self, start: WarmStart | None = None, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        """Run rounds until there is a reason to stop. Return the best bracket, whatever it was."""
        status, failure = None, ""
        try:
            self._first_round(start, plane)
            while not (status := self._end_round()):
                self._next_round()
        except KeyboardInterrupt:
            self.clock.interrupted.set()
        except StoppedError:
            status = None if self.clock.interrupted.is_set() else Status.TIME_LIMIT
        except Exception as error:
            has_proof = any(bracket.lower.best or bracket.upper.best for bracket in self.brackets)
            if isinstance(error, CrossedBoundsError | CallbackError) or not has_proof:
                raise
            _LOG.debug("a round failed", exc_info=True)
            status = Status.MEMORY_LIMIT if isinstance(error, MemoryError) else Status.FAILED
            failure = repr(error)
        return self.clock.finish(partial(self._final_result, status, failure))

    def first_upper_only(self) -> "AdaptiveLoop":
        """Return a loop that only finds the upper bound of the first mesh."""
        return replace(self, is_done=lambda _: True, upper_only=True, progress=None)

    def local_failure_point(self) -> Floats | None:
        """Return where a local failure keeps the lower bound down, if one does."""
        return self._governing.local_failure_point() if self.brackets else None

    def _first_round(self, start: WarmStart | None, plane: AnalysisResult | None) -> None:
        """Mesh and solve; or do the next round, if the loop has run before."""
        if self.history:
            self._next_round()
            return
        self._make_brackets(start, plane)
        self._solve_first_meshes()

    def _solve_first_meshes(self) -> None:
        self._run([job for bracket in self.brackets for job in bracket.first_jobs(self.upper_only)])

    def _next_round(self) -> None:
        """Bring the proofs up to the estimates, or else adapt the meshes and solve on them."""
        governing = self._governing
        is_nearly_late = self.clock.is_late(after=self.next_round_seconds)
        if governing.should_prove(is_nearly_late) and not self.unproved:
            self._run(governing.proving_jobs())
        else:
            self._run(governing.adapting_jobs(self.skips_lower))

    def _end_round(self) -> Status | None:
        """Record and report the round's bracket, and return any reason to stop."""
        self._run([self._prove_all_directions])
        self.clock.has_bracket = True
        result, governing = self._result(), self._governing
        self._share_upper_bound(result)
        meshes = governing.lower.mesh, governing.upper.mesh
        (lower, upper), seconds = (len(mesh.cells) for mesh in meshes), round(self.clock.seconds, 3)
        number = len(self.history) + 1
        self.history.append(Round(number, result.lower, result.upper, lower, upper, seconds))
        self.warm_starts.append(WarmStart(governing.upper.estimate, *meshes))
        if self.progress:
            try:
                self.progress(self.history[-1])
            except Exception as error:
                raise CallbackError from error
        status = reason_to_stop(result, governing, self.history, len(self.unproved))
        return status or (Status.DECIDED if self.is_done(result) else None)

    def _make_brackets(self, start: WarmStart | None, plane: AnalysisResult | None) -> None:
        """Mesh each direction. A [plan] begins with the lower bound of its section, `plane`."""
        model = self.model
        allowance = memory.allowance(model.case.analysis.memory_limit, self.sharers)
        problems = [
            LimitProblem(
                model, direction, self.clock, allowance, self.threshold, is_large=self.is_large
            )
            for direction in model.directions
        ]
        if start and start.section and problems[0].has_members_in_sand:
            start = replace(start, section=None)  # on a morphed mesh, its mechanisms fail the check
        start = start.usable_for(model) if start else None
        distinct = problems if model.extrusion else problems[:1]  # only a [plan]'s meshes differ
        meshes = itertools.cycle(self._run([partial(first_meshes, p, start) for p in distinct]))
        self.brackets = [Bracket.of(problem, next(meshes)) for problem in problems]
        for bracket, proof in zip(self.brackets, plane.lower_proofs if plane else (), strict=False):
            bracket.lower.keep_if_better(prove_extruded(model, proof))
        self._share_upper_bound(self._result())

    def _share_upper_bound(self, result: AnalysisResult) -> None:
        for bracket in self.brackets:
            bracket.prepare_round(math.inf if result.upper is None else result.upper)

    def _run(self, jobs: Sequence[Callable[[], _T]]) -> list[_T]:
        return run_in_threads(jobs, self.clock, self.threads)

    def _prove_all_directions(self) -> None:
        """Prove every direction at the least of their lower bounds, which counts only then.

        The values at which one direction stands form an interval, which need not start at zero.
        """
        value = min(bracket.proved_lower for bracket in self.brackets)
        if value < 0 or (self.lower_proofs and value <= self.lower_proofs[0].value):
            self.unproved = []
            return
        proofs = [bracket.prove_lower_at(value) for bracket in self.brackets]
        if None in proofs:
            self.unproved.append(self.brackets[proofs.index(None)])
        else:
            self.lower_proofs, self.unproved = tuple(filter(None, proofs)), []

    @property
    def next_round_seconds(self) -> float:
        """How long another adaptation is likely to take."""
        rounds = itertools.pairwise(self.history[-3:])  # the latest may not have adapted
        longest = max((after.seconds - before.seconds for before, after in rounds), default=0)
        return settings.ROUND_TIME_GROWTH[self.model.idealisation] * longest

    @property
    def _governing(self) -> Bracket:
        """The direction that limits the lower bound, on which the next round works."""
        weakest = min(self.brackets, key=lambda bracket: bracket.proved_lower)
        return self.unproved[-1] if self.unproved else weakest

    def _result(self) -> AnalysisResult:
        """Return the bounds so far. The ground collapses if it does in any direction."""
        model, proofs = self.model, [bracket.upper.best for bracket in self.brackets]
        uppers = [proof for proof in proofs if isinstance(proof, UpperProof)]
        upper = min(uppers, key=lambda proof: proof.value, default=None)
        ordered = sorted(model.directions, key=lambda way: not upper or way != upper.direction)
        slide = min(
            ((infinite_slab_bound(model, way), way) for way in ordered), key=lambda pair: pair[0]
        )
        level = slide if slide[0] < (upper.value if upper else math.inf) else None
        result = AnalysisResult(model, Status.INTERRUPTED, self.lower_proofs, upper, level)
        plain = self.without_crust
        return replace(result, lower_without_crust=plain.lower) if plain else result

    def _final_result(self, status: Status | None, failure: str) -> AnalysisResult:
        if self.brackets and status in (None, Status.FAILED, Status.MEMORY_LIMIT):
            with suppress(MemoryError):  # a round that was cut short may have proved more
                self._prove_all_directions()
        result = self._result()
        reasons = [bound.failure_reason for b in self.brackets for bound in (b.lower, b.upper)]
        if self.unproved and not self.clock.is_up():
            reasons.append("the two directions of the earthquake stand at no one value")
        return replace(
            result,
            status=Status.CONVERGED if result.within_gap else status or Status.INTERRUPTED,
            lower_proofs=() if status is Status.CANNOT_STAND else result.lower_proofs,
            local_failure_point=None if result.within_gap else self.local_failure_point(),
            history=tuple(self.history),
            warm_starts=tuple(self.warm_starts),
            failure_reason=failure or next(filter(None, reversed(reasons)), ""),
            seconds=self.clock.seconds,
        )


def run_in_threads(jobs: Sequence[Callable[[], _T]], clock: Clock, threads: int = 1) -> list[_T]:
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


def reason_to_stop(
    result: AnalysisResult, governing: Bracket, history: list[Round], unproved_rounds: int
) -> Status | None:
    """Return the status with which the loop ends, or None if it goes on."""
    problem = governing.problem
    out_of_memory = governing.lower.out_of_memory, governing.upper.out_of_memory
    if result.cannot_stand and not result.lower:
        return Status.CANNOT_STAND
    if result.within_gap:
        return Status.CONVERGED
    if result.cannot_collapse:
        return Status.CANNOT_COLLAPSE
    if problem.threshold is not None and result.side_of(problem.threshold) is not None:
        return Status.DECIDED
    has_tried = result.upper or len(history) > 1
    if has_tried and not result.lower and certain_obstacles(result.model):
        return Status.CANNOT_STAND
    if problem.clock.interrupted.is_set():
        return Status.INTERRUPTED
    if problem.clock.is_up():
        return Status.TIME_LIMIT
    if all(out_of_memory):
        return Status.MEMORY_LIMIT
    if not problem.schedule.adapts:
        return Status.UNREFINED
    is_stalled = has_stalled(history, settings.STALL_ROUNDS, settings.STALL_PROGRESS)
    if is_stalled or unproved_rounds > settings.MAX_DIRECTION_ROUNDS:
        return Status.MEMORY_LIMIT if any(out_of_memory) else Status.STALLED
    return None


def has_stalled(history: list[Round], rounds: int, progress: float) -> bool:
    """Return whether the last `rounds` have closed less than the fraction `progress` of the gap."""
    if len(history) <= rounds:
        return False
    before, after = history[-1 - rounds], history[-1]
    if before.gap_percent is not None and after.gap_percent is not None:
        return after.gap_percent >= (1 - progress) * before.gap_percent
    return not any(
        new is not None
        and (old is None or not math.isclose(old, new, rel_tol=settings.ONE_SIDED_PROGRESS))
        for old, new in ((before.lower, after.lower), (before.upper, after.upper))
    )
