"""The slide that matters, where a skin slide or a tiny feature governs the ground as given.

Where a shallow slide has shown itself, the soil that it shears is given extra cohesion down to the
minimum depth. That crust spreads and strengthens until the mechanism lies below it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.result import CUT_SHORT, AnalysisResult, Round
from limitfe.adaptive.sliding_mass import slide_depth, sliding_soil
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.depth import spreading
from limitfe.analysis.depth.circle_check import weakest_circle
from limitfe.analysis.depth.shallow import is_bank, is_on_bank, is_shallow, relief
from limitfe.analysis.repricing import corrected
from limitfe.arrays import Floats
from limitfe.geometry.crust import CrustExtent
from limitfe.model.building.steps import with_crust
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock

LoopFor = Callable[[Model], AdaptiveLoop]


def deeper(
    shallow: AnalysisResult, depth: float, loop_for: LoopFor, *, past_banks: bool = False
) -> AnalysisResult:
    """Bracket the slides below a shallow one. The slide is still shallow if no crust sufficed.

    The crust may deepen, to get `past_banks`.
    """
    bare = shallow.model
    overburden = depth * bare.weight[bare.segment_patch[bare.exposed]].max()
    first = settings.FIRST_CRUST * (overburden or bare.stress_scale(bare.state("-x", 1)[0]))
    extent = spreading.over_slide(CrustExtent(depth, float(f"{first:.2g}"), ()), shallow, 0)
    extent = spreading.over_obstacles(spreading.over_loose_faces(extent, shallow), shallow.section)
    # The upper bound alone, on its first mesh, finds the crust roughly. Finer meshes may then find
    # a shallow slide after all.
    earlier: list[AnalysisResult] = []

    def floored(model: Model) -> AdaptiveLoop:
        return replace(loop_for(model), without_crust=shallow)

    rough = _until_deep(
        bare, extent, lambda model: floored(model).first_upper_only(), None, earlier
    )
    while past_banks and (deepened := _past_bank(rough)):
        rough = _until_deep(
            bare, deepened, lambda model: floored(model).first_upper_only(), None, earlier
        )
    assert rough.model.crust
    start = WarmStart(rough.warm_starts[-1].estimate) if rough.warm_starts else None
    extent = spreading.over_loose_faces(rough.model.crust.extent, rough)
    if past_banks and rough.upper_proof and rough.warm_starts:
        extent = _past_circles(bare, extent, rough.warm_starts[-1].estimate, loop_for(bare).clock)
    return under_crust(bare, extent, floored, start, earlier)


def _past_bank(result: AnalysisResult) -> CrustExtent | None:
    """Return a crust that holds the whole of a bank that slides below the present one, if any."""
    proof, crust = result.upper_proof, result.model.crust
    if not (proof and crust and is_bank(result)) or result.status in CUT_SHORT:
        return None
    length, height = result.model.frame.length, np.ptp(sliding_soil(proof.mechanism)[0][:, 1])
    depth = float(f"{settings.PAST_BANK * height * length:.2g}") / length
    if not settings.PAST_BANK * crust.depth < depth <= settings.DEEPEST * relief(result.model):
        return None
    return spreading.over_slide(replace(crust.extent, depth=depth), result, 0)


def _past_circles(bare: Model, extent: CrustExtent, value: float, clock: Clock) -> CrustExtent:
    """Deepen a crust until no bank has a circle as deep that is much weaker than a value."""
    assert bare.section
    length = bare.frame.length
    while (depth := settings.DEEPER * extent.depth) <= settings.DEEPEST * relief(bare):
        circle = weakest_circle(bare, extent, clock.is_up)
        if not circle or circle.value is None or circle.value > settings.MUCH_WEAKER * value:
            break
        if not is_on_bank(bare.section, bare.frame.to_model(circle.surface)):
            break
        extent = replace(extent, depth=float(f"{depth * length:.2g}") / length)
    return extent


def under_crust(
    bare: Model,
    extent: CrustExtent,
    loop_for: LoopFor,
    start: WarmStart | None = None,
    earlier: Sequence[AnalysisResult] = (),
) -> AnalysisResult:
    """Bracket the slides below a crust, which grows if it must, and take out what it adds.

    If that is cut short, the best bracket under any crust so far stands, or an `earlier` one.
    """

    def until_shallow(model: Model) -> AdaptiveLoop:
        loop = loop_for(model)
        loop.is_done = lambda result: (
            is_shallow(result, extent.depth)
            or (_is_held(loop.history) and spreading.is_bare(model, loop.local_failure_point()))
            or (_is_stuck(loop.history) and _is_within(model, loop.local_failure_point()))
        )
        return loop

    def width(result: AnalysisResult) -> tuple[bool, bool, float]:
        return (
            result.upper is None,
            is_shallow(result, extent.depth),
            result.gap_percent or math.inf,
        )

    tried = list(earlier)
    result = _until_deep(bare, extent, until_shallow, start, tried)
    if result.status in CUT_SHORT:
        result = replace(min(reversed(tried), key=width), status=result.status)
    return corrected(result, loop_for(result.model).clock)


def _until_deep(
    bare: Model,
    extent: CrustExtent,
    loop_for: LoopFor,
    start: WarmStart | None,
    tried: list[AnalysisResult],
) -> AnalysisResult:
    """Analyse the ground with a crust that grows after each shallow slide. Each try is listed."""
    spreads = doublings = 0
    while True:
        loop = loop_for(with_crust(bare, extent))
        tried.append(result := loop.run(start))
        is_spent = doublings >= settings.MOST_DOUBLINGS or result.status in CUT_SHORT
        spot = result.local_failure_point if _is_held(result.history) else None
        is_held = spreads < settings.MOST_SPREADS and spreading.is_bare(result.model, spot)
        is_weak = _is_stuck(result.history) and _is_within(result.model, result.local_failure_point)
        if is_spent or not (is_held or is_weak or is_shallow(result, extent.depth)):
            return result
        if result.warm_starts:
            start = (
                WarmStart(result.warm_starts[-1].estimate)
                if loop.upper_only
                else result.warm_starts[-1]
            )
        if is_held and spot is not None:
            spreads += 1
            extent = spreading.over_spot(extent, result.section, spot, spreads)
        elif is_weak:
            doublings += 2
            extent = replace(extent, cohesion=float(f"{4 * extent.cohesion:.2g}"))
        elif spreads < settings.MOST_SPREADS and spreading.escapes(result):
            spreads += 1
            extent = spreading.over_slide(extent, result, spreads)
        else:
            doublings += (steps := _doublings_wanted(result, extent.depth))
            extent = replace(extent, cohesion=float(f"{extent.cohesion * 2.0**steps:.2g}"))
        extent = spreading.over_loose_faces(extent, result)


def _is_held(history: Sequence[Round]) -> bool:
    """Whether the lower bound lies far down, and the last round hardly raised it."""
    before, last = ([None, None, *history])[-2:]
    if not (before and last and before.lower and last.lower and last.upper):
        return False
    gap = last.upper - last.lower
    return (
        gap > settings.LOCAL_FAILURE_GAP * last.upper
        and last.lower - before.lower < settings.SLOW_GAIN * gap
    )


def _is_stuck(history: Sequence[Round]) -> bool:
    """Whether two refinements in a row have hardly raised the lower bound."""
    first, second, last = ([None, None, None, *history])[-3:]
    if not (first and second and last and first.lower and last.lower and last.upper):
        return False
    is_refined = first.lower_elements < second.lower_elements < last.lower_elements
    return is_refined and last.lower - first.lower < settings.SLOW_GAIN * (last.upper - last.lower)


def _is_within(model: Model, spot: Floats | None) -> bool:
    """Whether a spot lies in the upper half of the crust, which is then too weak."""
    if spot is None or not model.crust or spreading.is_bare(model, spot):
        return False
    return bool(model.depth(spot[None])[0] < model.crust.depth / 2)


def _doublings_wanted(result: AnalysisResult, depth: float) -> int:
    """A slide within the crust deepens as the cube root of its cohesion, until it drops below."""
    assert result.upper_proof
    reached = slide_depth(result.model, result.upper_proof.mechanism) / depth
    return int(np.clip(3 * np.log2(settings.DROPS_AT / max(reached, 1e-3)), 1, 2))
