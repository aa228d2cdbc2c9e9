"""Bracket a variant with its companions: size its ramps, and add a crust where one is needed."""

import logging
from dataclasses import dataclass, replace
from functools import partial

from limitfe.adaptive import settings
from limitfe.adaptive.formulations import formulation_of
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis import companions
from limitfe.analysis.advice.depth import no_second_bracket
from limitfe.analysis.compare import check_surface
from limitfe.analysis.depth import deeper_slide, shallow
from limitfe.analysis.depth.giving_way import IsTrivial, gives_way, taken_up
from limitfe.analysis.mirroring import unfolded
from limitfe.analysis.ramping import with_sized_ramps
from limitfe.analysis.repricing import corrected
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Results, Variant
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.crust import CrustExtent
from limitfe.model.building.steps import with_crust
from limitfe.model.model import Model
from limitfe.model.symmetry import half_of

_LOG = logging.getLogger(__name__)


def bracket(variant: Variant, runner: Runner) -> AnalysisResult:
    """Bracket a variant. Outside a design check's turns, seek any deeper slide too."""
    model, start = variant.build(), variant.start
    check_surface(model)
    if not (variant.model or variant.ramps):
        model, guess = with_sized_ramps(
            model, lambda ramped: _brief_loop("ramp", runner, ramped).first_upper_only().run()
        )
        start = start or guess
    steps = _Bracketing(variant.name, runner, start)
    if variant.crust:
        result = steps.with_inherited_crust(model, variant.crust)
    elif depth := variant.case.analysis.minimum_depth:
        result = steps.at_minimum_depth(model, depth / model.frame.length)
    else:
        result = steps.at_any_depth(model, variant.solved)
    if result.status is Status.CANNOT_COLLAPSE and result.stands_as_given is False:
        return replace(result, status=Status.COLLAPSES_AS_GIVEN)
    return result


def with_deeper_slide(result: AnalysisResult, runner: Runner) -> AnalysisResult:
    """Add a second bracket. A trivial slide is the true limit, but a deeper one matters more."""
    depth, deeper = shallow.depth_below(result), None
    clock, silent = (
        runner.clock.for_side_analysis(1.0, settings.DEEP_SECONDS),
        replace(runner, progress=None),
    )

    def loop_for(model: Model) -> AdaptiveLoop:
        return silent.loop(
            Variant.of("deep", model), replace(clock.for_next_analysis(), has_bracket=True)
        )

    if not (clock.is_late() or clock.is_up()):
        deeper = deeper_slide.deeper(result, depth, loop_for, past_banks=True)
    if deeper and deeper.upper is not None:
        return result.with_variants(deep=deeper)
    runner.failures.append(no_second_bracket(result, deeper, runner.clock))
    return result


def _brief_loop(name: str, runner: Runner, model: Model) -> AdaptiveLoop:
    return runner.brief().loop(Variant.of(name, model))


@dataclass
class _Bracketing:
    """The steps of one variant's bracket."""

    name: str
    runner: Runner
    start: WarmStart | None
    paused: AdaptiveLoop | None = None  # that of a trivial slide, which gave way to a deeper one

    def at_any_depth(self, model: Model, solved: Results) -> AnalysisResult:
        """Bracket the ground as given, and a deeper slide too if its own is trivial."""
        result = self._with_companions(model, solved)
        with self.runner.surviving("The search for a deeper slide"):
            if self._is_trivial(result):
                result = with_deeper_slide(result, self.runner)
        if narrowed := self._resume(model, self._is_trivial):
            deeper = result.deep and replace(result.deep, lower_without_crust=narrowed.lower)
            return narrowed.with_variants(as_given=result.as_given, deep=deeper)
        if result.status is Status.TIME_LIMIT and self.runner.clock.interrupted.is_set():
            return replace(result, status=Status.INTERRUPTED)  # as it waited for the deeper slide
        return result

    def at_minimum_depth(self, model: Model, depth: float) -> AnalysisResult:
        """Bracket the ground with the crust that it needs, if any. A [plan]'s is its section's."""
        runner = self.runner
        if model.plane:
            plane = companions.plane(model, runner)["plane"]
            if shallow.needs_crust(plane, depth):
                loop_for = partial(_brief_loop, "plane", runner)
                plane = replace(
                    deeper_slide.deeper(plane, depth, loop_for), lower_without_crust=None
                )
            return self._with_crust_of(plane, model)
        as_given = companions.as_given(model, runner)
        is_shallow = partial(shallow.needs_crust, depth=depth)
        bare = corrected(self._solve(model, is_shallow), runner.clock)
        if bare.status is Status.INTERRUPTED or not is_shallow(bare):
            return bare.with_variants(**as_given)
        deeper = deeper_slide.deeper(bare, depth, self._loop)
        as_given = companions.as_given(deeper.model, runner)
        bare = self._resume(model, is_shallow) or bare
        return replace(deeper, lower_without_crust=bare.lower).with_variants(
            shallow=bare, **as_given
        )

    def with_inherited_crust(self, model: Model, extent: CrustExtent) -> AnalysisResult:
        """Bracket the ground under the crust of the case as given, which may have to grow."""
        if not model.plane:
            return deeper_slide.under_crust(model, extent, self._loop, self.start)
        loop_for = partial(_brief_loop, "plane", self.runner)
        return self._with_crust_of(deeper_slide.under_crust(model.plane, extent, loop_for), model)

    def _with_crust_of(self, plane: AnalysisResult, model: Model) -> AnalysisResult:
        crust = plane.model.crust
        crusted = with_crust(model, crust.extent) if crust else model
        return self._with_companions(crusted, {"plane": plane})

    def _with_companions(self, model: Model, solved: Results) -> AnalysisResult:
        """Bracket a model after its companions, so that the time limit cannot cost them."""
        runner = self.runner
        known = {"plane": solved["plane"]} if "plane" in solved else companions.plane(model, runner)
        known = {**known, **companions.as_given(model, runner)}
        result = self._by_symmetry(model) or self._solve(
            model, self._is_trivial, known.get("plane")
        )
        result = corrected(result.with_variants(**known), runner.clock)
        is_cut_short = result.status is Status.DECIDED and not runner.turn
        return replace(result, status=Status.TIME_LIMIT) if is_cut_short else result

    def _by_symmetry(self, model: Model) -> AnalysisResult | None:
        """Bracket one half, if the model is symmetric and its formulation makes use of that."""
        section = model.section
        if not (formulation_of(model).uses_symmetry and section and (half := half_of(section))):
            return None
        try:
            result = self._solve(half, self._is_trivial)
            return self.runner.clock.finish(lambda: unfolded(result, section))
        except RejectedError:
            _LOG.debug("the half's fields do not prove the whole", exc_info=True)
            return None

    def _solve(
        self, model: Model, is_trivial: IsTrivial, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        """Run the main loop, which pauses if a trivial slide has had its share of the time."""
        loop = gives_way(self._loop(model), is_trivial)
        result = loop.run(self.start, plane)
        # A design check gives further turns itself.
        self.paused = loop if result.status is Status.DECIDED and not self.runner.turn else None
        return result

    def _resume(self, model: Model, is_trivial: IsTrivial) -> AnalysisResult | None:
        """Narrow the bracket of the paused loop, if there is one and there is time."""
        clock = self.runner.clock
        if self.paused and not (clock.is_late() or clock.is_up()):
            with self.runner.surviving("Narrowing the shallow slide's bracket"):
                result = taken_up(self.paused, is_trivial)
                if result.model is not model and model.section:  # it is one half
                    result = unfolded(result, model.section)
                return corrected(result, clock)
        return None

    def _loop(self, model: Model) -> AdaptiveLoop:
        return self.runner.loop(Variant.of(self.name, model))

    def _is_trivial(self, result: AnalysisResult) -> bool:
        return not self.runner.turn and shallow.needs_second_bracket(result)
