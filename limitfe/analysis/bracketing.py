"""Bracket one variant: size its ramps, run its companions, and add a crust if one is needed.

A companion is a variant that informs the main one. Its result is in `AnalysisResult.variants`:
- "plane": a [plan]'s section, in plane strain;
- "as_given": the factor of safety, where a multiplier is sought;
- "deep": the ground with a crust, where a minor failure governs;
- "shallow": the ground without the crust that `minimum_depth` gave it.
"""

import logging
from dataclasses import dataclass, replace
from functools import partial

from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.result import AnalysisResult, Status, zero_stands
from limitfe.adaptive.resumable import StopTest
from limitfe.adaptive.schedule import schedule_of
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.added_strength import deduct_added_strength
from limitfe.analysis.advice.general import no_second_bracket
from limitfe.analysis.compare import check_surface
from limitfe.analysis.depth import shallow
from limitfe.analysis.depth.deeper_slide import bracket_below, grow_crust
from limitfe.analysis.mirroring import mirror_result
from limitfe.analysis.ramping import with_sized_ramps
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.crust import CrustExtent
from limitfe.model.building.steps import with_crust
from limitfe.model.model import Model
from limitfe.model.symmetry import half_of

_LOG = logging.getLogger(__name__)


def bracket(variant: Variant, runner: Runner) -> AnalysisResult:
    """Bracket a variant. Unless a design check is scheduling it, seek any deeper slide too."""
    model, start = variant.build(), variant.start
    check_surface(model)
    if not (variant.model or variant.ramps):
        model, guess = with_sized_ramps(model, partial(_companion_loop, "ramp", runner))
        start = start or guess
    steps = _Bracketing(variant.name, runner, start)
    if variant.crust:
        result = steps.with_inherited_crust(model, variant.crust)
    elif depth := variant.case.analysis.minimum_depth:
        result = steps.at_minimum_depth(model, depth / model.frame.length)
    else:
        result = steps.at_any_depth(model, variant.plane)
    if result.status is Status.CANNOT_COLLAPSE and result.stands_as_given is False:
        return replace(result, status=Status.COLLAPSES_AS_GIVEN)
    return result


def with_deeper_slide(result: AnalysisResult, runner: Runner) -> AnalysisResult:
    """Add the second bracket: that of the slides below a minor failure."""
    depth, deeper = shallow.second_bracket_depth(result), None
    clock = runner.clock.for_side_analysis(1.0, shallow.SECOND_BRACKET_SECONDS)

    def loop_for(model: Model) -> AdaptiveLoop:
        next_clock = replace(clock.for_next_analysis(), has_bracket=True)
        return replace(runner, progress=None).loop(Variant.of("deep", model), next_clock)

    if not (clock.is_late() or clock.is_up()):
        deeper = bracket_below(result, depth, loop_for, below_banks=True)
    if deeper and deeper.upper is not None:
        return result.with_variants(deep=deeper)
    runner.failures.append(no_second_bracket(result, deeper, runner.clock))
    return result


def _companion_loop(name: str, runner: Runner, model: Model) -> AdaptiveLoop:
    return runner.for_companion().loop(Variant.of(name, model))


def _run_companion(variant: Variant, runner: Runner) -> AnalysisResult:
    return deduct_added_strength(runner.for_companion().solve(variant), runner.clock)


def _run_plane(model: Model, runner: Runner) -> AnalysisResult | None:
    return _run_companion(Variant.of("plane", model.plane), runner) if model.plane else None


def _run_as_given(model: Model, runner: Runner) -> AnalysisResult | None:
    """Find whether the ground stands as given, which a multiplier's lower bound may not imply."""
    if model.goal.reduces_strength or zero_stands(model):
        return None
    return _run_companion(Variant.of("as_given", model.as_given(), threshold=1.0), runner)


@dataclass
class _Bracketing:
    """The steps of one variant's bracket."""

    name: str
    runner: Runner
    start: WarmStart | None
    paused: AdaptiveLoop | None = None  # a minor failure's loop, while a deeper slide is sought

    def at_any_depth(self, model: Model, plane: AnalysisResult | None) -> AnalysisResult:
        """Bracket the ground as given, and a deeper slide too if its failure is minor."""
        result = self._solve_with_companions(model, plane)
        with self.runner.optional_step("The search for a deeper slide"):
            if self._is_minor(result):
                result = with_deeper_slide(result, self.runner)
        if narrowed := self._resume(model, self._is_minor):
            deeper = result.deep and replace(result.deep, lower_without_crust=narrowed.lower)
            return narrowed.with_variants(as_given=result.as_given, deep=deeper)
        if result.status is Status.TIME_LIMIT and self.runner.clock.interrupted.is_set():
            return replace(result, status=Status.INTERRUPTED)  # while its loop was paused
        return result

    def at_minimum_depth(self, model: Model, depth: float) -> AnalysisResult:
        """Bracket the ground with the crust that it needs, if any. A [plan]'s is its section's."""
        runner = self.runner
        if plane := _run_plane(model, runner):
            if shallow.needs_crust(plane, depth):
                plane = bracket_below(plane, depth, partial(_companion_loop, "plane", runner))
                plane = replace(plane, lower_without_crust=None)
            return self._solve_with_crust_of(plane, model)
        as_given = _run_as_given(model, runner)
        is_shallow = partial(shallow.needs_crust, depth=depth)
        uncrusted = deduct_added_strength(self._solve(model, is_shallow), runner.clock)
        if uncrusted.status is Status.INTERRUPTED or not is_shallow(uncrusted):
            return uncrusted.with_variants(as_given=as_given)
        deeper = bracket_below(uncrusted, depth, self._loop)
        as_given = _run_as_given(deeper.model, runner)
        uncrusted = self._resume(model, is_shallow) or uncrusted
        deeper = replace(deeper, lower_without_crust=uncrusted.lower)
        return deeper.with_variants(shallow=uncrusted, as_given=as_given)

    def with_inherited_crust(self, model: Model, extent: CrustExtent) -> AnalysisResult:
        """Bracket the ground under the crust of the case as given, which may have to grow."""
        if not model.plane:
            return grow_crust(model, extent, self._loop, self.start)
        loop_for = partial(_companion_loop, "plane", self.runner)
        return self._solve_with_crust_of(grow_crust(model.plane, extent, loop_for), model)

    def _solve_with_crust_of(self, plane: AnalysisResult, model: Model) -> AnalysisResult:
        crust = plane.model.crust
        crusted = with_crust(model, crust.extent) if crust else model
        return self._solve_with_companions(crusted, plane)

    def _solve_with_companions(self, model: Model, plane: AnalysisResult | None) -> AnalysisResult:
        """Bracket a model after its companions, so that the time limit cannot cost them."""
        plane = plane or _run_plane(model, self.runner)
        as_given = _run_as_given(model, self.runner)
        result = self._solve_half(model) or self._solve(model, self._is_minor, plane)
        result = result.with_variants(plane=plane, as_given=as_given)
        result = deduct_added_strength(result, self.runner.clock)
        is_cut_short = result.status is Status.DECIDED and not self.runner.turn
        return replace(result, status=Status.TIME_LIMIT) if is_cut_short else result

    def _solve_half(self, model: Model) -> AnalysisResult | None:
        """Bracket one half, if the model is a symmetric section under a multiplied load."""
        section = model.section
        is_bearing = model.goal.name == "load_multiplier" and schedule_of(model).adapts
        if not (is_bearing and section is model and section and (half := half_of(section))):
            return None
        try:
            result = self._solve(half, self._is_minor)
            return self.runner.clock.finish(lambda: mirror_result(result, section))
        except RejectedError:
            _LOG.debug("the half's fields do not prove the whole", exc_info=True)
            return None

    def _solve(
        self, model: Model, is_minor: StopTest, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        """Run the main loop, which pauses once a minor failure has had its share of the time."""
        loop = shallow.pause_when_due(self._loop(model), is_minor)
        result = loop.run(self.start, plane)
        # A design check resumes its loops itself.
        self.paused = loop if result.status is Status.DECIDED and not self.runner.turn else None
        return result

    def _resume(self, model: Model, is_minor: StopTest) -> AnalysisResult | None:
        """Narrow the bracket of the paused loop, if there is one and there is time."""
        clock = self.runner.clock
        if self.paused and not (clock.is_late() or clock.is_up()):
            with self.runner.optional_step("Narrowing the shallow slide's bracket"):
                result = shallow.resume(self.paused, is_minor)
                if result.model is not model and model.section:  # it is one half
                    result = mirror_result(result, model.section)
                return deduct_added_strength(result, clock)
        return None

    def _loop(self, model: Model) -> AdaptiveLoop:
        return self.runner.loop(Variant.of(self.name, model))

    def _is_minor(self, result: AnalysisResult) -> bool:
        return not self.runner.turn and shallow.needs_second_bracket(result)
