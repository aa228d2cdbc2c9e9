"""A case's analysis: the main loop, with those that inform it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from limitfe.adaptive import settings
from limitfe.adaptive.formulations import formulation_of
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Round, Status, zero_stands
from limitfe.adaptive.resumable import ResumableLoop, Turn
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis import newmark
from limitfe.analysis.advice import depth as depth_advice
from limitfe.analysis.advice import general
from limitfe.analysis.assumptions import with_assumptions
from limitfe.analysis.compare import check_surface
from limitfe.analysis.depth import deeper_slide, shallow
from limitfe.analysis.depth.giving_way import IsTrivial, gives_way, taken_up
from limitfe.analysis.design.schedule import CallersError, DesignSchedule
from limitfe.analysis.job import Job
from limitfe.analysis.mirroring import unfolded
from limitfe.analysis.ramping import with_sized_ramps
from limitfe.analysis.repricing import corrected
from limitfe.case.schema import Case
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.crust import CrustExtent
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model, with_crust
from limitfe.model.model import Model
from limitfe.model.symmetry import half_of
from limitfe.runtime.clock import Clock
from limitfe.screening.obstacles import certain_obstacles

_LOG = logging.getLogger(__name__)
_Result = TypeVar("_Result")


def analyse(
    case: Case,
    progress: Callable[[Round], None] | None = None,
    start: WarmStart | None = None,
    threads: int = 2,
    sharers: int = 1,
) -> AnalysisResult:
    """Bracket what the case asks for. Ctrl-C or the time limit leaves the best bracket so far."""
    job = Job(case, Clock(case.analysis.time_limit), progress, start)
    try:
        if case.design:
            result = DesignSchedule(job, lambda part: _Run.of(part, threads, sharers)).run()
        else:
            run = _Run.of(job, threads, sharers)
            result = run.judged(run.analysed(job))
    except CallersError as error:
        raise error.__cause__ from None  # type: ignore[misc]
    return job.clock.finish(lambda: with_assumptions(replace(result, seconds=job.clock.seconds)))


@dataclass(frozen=True)
class _Run:
    clock: Clock
    threads: int
    sharers: int
    progress: Callable[[Round], None] | None
    turn: Turn | None = None
    seeks_deep: bool = True
    failures: list[str] = field(default_factory=list)
    waiting: list[AdaptiveLoop] = field(default_factory=list)  # one that gave way to a deeper slide

    @classmethod
    def of(cls, job: Job, threads: int, sharers: int) -> "_Run":
        return cls(job.clock, threads, sharers, job.progress, job.turn, job.seeks_deep)

    def analysed(self, job: Job) -> AnalysisResult:
        """Bracket a job's case, and any deeper slide that it seeks."""
        case, start = job.case, job.start
        model = job.model or build_model(case, drawing_of(case), ramps=job.ramps)
        check_surface(model)
        if not (job.model or job.ramps):
            model, guess = with_sized_ramps(
                model, lambda ramped: self.aside(ramped).probing().run()
            )
            start = start or guess
        if job.crust:
            result = self.under(model, job.crust, start)
        elif depth := case.analysis.minimum_depth:
            result = self.below(model, depth / model.frame.length, start)
        else:
            result = self.whole(model, start, job.plane)
            name = "The search for a deeper slide"
            result = self.survived(lambda: self.with_deep(result), name) or result
            if own := self._taken_up(model, self.is_trivial):
                deeper = result.deep and replace(result.deep, floor=own.lower)
                result = replace(own, as_given=result.as_given, deep=deeper)
            elif result.status is Status.TIME_LIMIT and self.clock.interrupted.is_set():
                result = replace(
                    result, status=Status.INTERRUPTED
                )  # as it waited for the deeper one
        if result.status is Status.CANNOT_COLLAPSE and result.stands_as_given is False:
            result = replace(result, status=Status.COLLAPSES_AS_GIVEN)
        return result

    def judged(self, result: AnalysisResult) -> AnalysisResult:
        """Return the result with their warnings."""
        unloaded = self.survived(
            lambda: self.unloaded(result), "The check without the multiplied loads"
        )
        warnings = self.survived(
            lambda: (*general.warnings(result, unloaded), *newmark.warnings(result)),
            "Judging the result",
        )
        return replace(
            result, warnings=(*(warnings or ()), *self.failures), seconds=self.clock.seconds
        )

    def survived(self, work: Callable[[], _Result], name: str) -> _Result | None:
        """Work that follows the main bracket must never cost it."""
        try:
            return work()
        except CrossedBoundsError:
            raise
        except KeyboardInterrupt:
            self.clock.interrupted.set()
            self.failures.append(f"{name} was interrupted.")
        except Exception as error:
            _LOG.debug("%s failed", name, exc_info=True)
            self.failures.append(f"{name} failed: {error!r}.")
        return None

    def main(self, model: Model, clock: Clock | None = None) -> AdaptiveLoop:
        common = model, clock or self.clock.anew(), self.threads, self.sharers
        if turn := self.turn:
            return ResumableLoop(*common, progress=self.progress, turn=turn)
        return AdaptiveLoop(*common, progress=self.progress)

    def aside(self, model: Model, threshold: float | None = None) -> AdaptiveLoop:
        return AdaptiveLoop(model, self.clock.brief(), self.threads, self.sharers, threshold)

    def as_given(self, model: Model) -> AnalysisResult | None:
        """A multiplier's bracket is on the greatest value that stands. Smaller ones may not."""
        if model.goal.reduces_strength or zero_stands(model):
            return None
        return corrected(self.aside(model.as_given(), 1.0).run(), self.clock)

    def unloaded(self, result: AnalysisResult) -> AnalysisResult | None:
        """The factor of safety without the multiplied loads, as far as 1."""
        model = result.model
        if not (result.as_given and result.lower and model.goal.name == "load_multiplier"):
            return None
        if self.clock.is_late():
            return None
        return self.aside(model.seeking(model.goal.held_at(0)), 1.0).run()

    def whole(
        self, model: Model, start: WarmStart | None, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        if model.plane and not plane:
            plane = corrected(self.aside(model.plane).run(), self.clock)
        as_given = self.as_given(model)  # first, so that the time limit cannot cost it
        result = self._halved(model, start) or self._giving_way(
            model, self.is_trivial, start, plane
        )
        result = corrected(replace(result, plane=plane), self.clock)
        is_cut_short = result.status is Status.DECIDED and not self.turn
        status = Status.TIME_LIMIT if is_cut_short else result.status
        return replace(result, status=status, as_given=as_given)

    def _halved(self, model: Model, start: WarmStart | None) -> AnalysisResult | None:
        """By way of one half, if the model is symmetric and its formulation makes use of that."""
        section = model.section
        if not (formulation_of(model).halves and section and (half := half_of(section))):
            return None
        try:
            result = self._giving_way(half, self.is_trivial, start)
            return self.clock.finish(lambda: unfolded(result, section))
        except RejectedError:
            _LOG.debug("the half's fields do not prove the whole", exc_info=True)
            return None

    def _giving_way(
        self,
        model: Model,
        is_trivial: IsTrivial,
        start: WarmStart | None,
        plane: AnalysisResult | None = None,
    ) -> AnalysisResult:
        loop = gives_way(self.main(model), is_trivial)
        result = loop.run(start, plane)
        # A design check gives further turns itself.
        self.waiting[:] = [loop] if result.status is Status.DECIDED and not self.turn else []
        return result

    def _taken_up(self, model: Model, is_trivial: IsTrivial) -> AnalysisResult | None:
        """Return a narrower bracket for a slide that gave way, if one did and there is time."""
        if not self.waiting or self.clock.is_late() or self.clock.is_up():
            return None

        def narrowed() -> AnalysisResult:
            result = taken_up(self.waiting.pop(), is_trivial)
            if result.model is not model and model.section:  # it is one half
                result = unfolded(result, model.section)
            return corrected(result, self.clock)

        return self.survived(narrowed, "Narrowing the shallow slide's bracket")

    def is_trivial(self, result: AnalysisResult) -> bool:
        model = result.model
        if model.dimension == 3 or not (self.seeks_deep and formulation_of(model).adapts):
            return False
        if certain_obstacles(model):
            return shallow.needs_crust(result, shallow.default_depth(model))
        if model.case.slope and result.cannot_stand and not model.case.loads:
            return False  # its one face cannot stand, and that is no trivial failure
        return shallow.is_trivial(result)

    def with_deep(self, result: AnalysisResult) -> AnalysisResult:
        """A trivial slide is the true limit, but says nothing of the slide that matters."""
        if not self.is_trivial(result):
            return result
        depth, deeper = shallow.depth_below(result), None
        clock, quiet = self.clock.brief(1.0, settings.DEEP_SECONDS), replace(self, progress=None)

        def loop_for(model: Model) -> AdaptiveLoop:
            return quiet.main(model, replace(clock.anew(), has_bracket=True))

        if not (clock.is_late() or clock.is_up()):
            deeper = deeper_slide.deeper(result, depth, loop_for, past_banks=True)
        if deeper and deeper.upper is not None:
            return replace(result, deep=deeper)
        self.failures.append(depth_advice.no_second_bracket(result, deeper, self.clock))
        return result

    def below(self, model: Model, depth: float, start: WarmStart | None) -> AnalysisResult:
        """The ground with the crust that it needs, if any. A [plan]'s is that of its section."""
        if model.plane:
            plane = corrected(self.aside(model.plane).run(), self.clock)
            if shallow.needs_crust(plane, depth):
                plane = replace(deeper_slide.deeper(plane, depth, self.aside), floor=None)
            crust = plane.model.crust
            return self.whole(with_crust(model, crust.extent) if crust else model, start, plane)
        as_given, is_shallow = self.as_given(model), partial(shallow.needs_crust, depth=depth)
        result = corrected(self._giving_way(model, is_shallow, start), self.clock)
        if result.status is Status.INTERRUPTED or not is_shallow(result):
            return replace(result, as_given=as_given)
        deeper = deeper_slide.deeper(result, depth, self.main)
        as_given = self.as_given(deeper.model)
        result = self._taken_up(model, is_shallow) or result
        return replace(deeper, shallow=result, floor=result.lower, as_given=as_given)

    def under(self, model: Model, extent: CrustExtent, start: WarmStart | None) -> AnalysisResult:
        """The ground with a crust that it inherits."""
        if model.plane:
            plane = deeper_slide.under_crust(model.plane, extent, self.aside)
            assert plane.model.crust
            return self.whole(with_crust(model, plane.model.crust.extent), start, plane)
        return deeper_slide.under_crust(model, extent, self.main, start)
