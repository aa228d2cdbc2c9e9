"""Recognise a minor failure, and pause its analysis while a deeper slide is sought.

A minor failure is surficial, or that of a tiny feature or a low bank. It is the true limit, but a
deeper slide may matter more.
"""

import math
from dataclasses import replace

import numpy as np
import shapely

from limitfe.adaptive.loop import AdaptiveLoop, has_stalled
from limitfe.adaptive.result import MIN_DEPTH_FRACTION, AnalysisResult, Status
from limitfe.adaptive.resumable import StopTest
from limitfe.adaptive.schedule import schedule_of
from limitfe.adaptive.sliding_mass import slide_depth, sliding_soil
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model, Section
from limitfe.screening.banks import DEPTH_SHARE
from limitfe.screening.obstacles import certain_obstacles, is_beyond_crust

MINOR_DEPTH = 0.5  # of the default minimum depth: a shallower failure is minor
VERY_WIDE_GAP = 100.0  # per cent: with such a gap, any failure above the whole depth is minor
LOW_BANK = 0.35  # of the surface's height: a bank no higher, and so far below the crest, is low
DEPTH_BELOW_BANK = 1.5  # times the depth of a bank's slide: the second bracket's minimum depth
SECOND_BRACKET_SECONDS = 150.0  # the most time that the second bracket gets
EARLY_PAUSE_SHARE = 1 / 8  # of the time limit: when a loop that is far from its gap pauses
EARLY_PAUSE_SECONDS = 10.0  # the latest that such a loop pauses
FAR_FROM_GAP = 25.0  # per cent, beyond the gap that was asked
LATE_PAUSE_SHARE = 0.5  # of the time limit: when a minor failure's loop pauses in any event
UPPER_ONLY_ROUNDS = 3  # cheap rounds before the pause, if the gap is very wide
RESUMED_STALL = 3, 0.1  # the rounds, and the progress in them, by which a resumed loop stalls


def relief(model: Model) -> float:
    """Return the height of the surface, or the width of the widest load. In model lengths."""
    section = model.section
    assert section
    ends = section.mended.load_ends[section.has_load]
    ends[..., 0] = ends[..., 0].clip(*section.limits)
    greatest = max([np.ptp(section.surface[:, :, 1]), *planar.lengths(ends)])
    return float(min(greatest, 2 * section.height))


def round_length(model: Model, length: float) -> float:
    """Round a model length so that it has two digits in the user's units."""
    return float(f"{length * model.frame.length:.2g}") / model.frame.length


def default_depth(model: Model) -> float:
    """Return the default minimum depth, a tenth of the relief, in model lengths."""
    return round_length(model, DEPTH_SHARE * relief(model))


def is_bank(result: AnalysisResult) -> bool:
    """Return whether only a low bank slides, such as a ditch's, with no structure on it."""
    model, proof = result.model, result.upper_proof
    if result.level_slide or not (proof and model.section and model.idealisation is PLANE_STRAIN):
        return False
    return is_on_bank(model.section, sliding_soil(proof.mechanism)[0])


def is_on_bank(section: Section, points: Floats) -> bool:
    """Return whether points (n, 2) lie on a low bank, with no footing or member near."""
    left, right, reach = points[:, 0].min(), points[:, 0].max(), default_depth(section) / 2
    window = 2 * left - right - reach, -1, 2 * right - left + reach, 2
    around = shapely.clip_by_rect(shapely.multilinestrings(section.surface), *window)
    height = max(np.ptp(points[:, 1]), np.ptp(around.bounds[1::2]))  # a part of a face is no bank
    levels = section.surface[:, :, 1]
    if not height <= LOW_BANK * np.ptp(levels) < levels.max() - points[:, 1].max():
        return False
    bears = np.array([bool(load.footing or load.multiplied) for load in section.case.loads], bool)
    structures = [
        section.mended.load_ends[bears & section.has_load],
        *([section.members.lines] if section.members else []),
    ]
    return not len(planar.near_pairs(np.concatenate(structures), points, reach)[0])


def is_minor(result: AnalysisResult) -> bool:
    """Return whether a failure is so small that a deeper slide may matter more."""
    # While the bracket is very wide, finer meshes are likely to make a shallow slide shallower.
    share = 1 if (result.gap_percent or 0) > VERY_WIDE_GAP else MINOR_DEPTH
    return is_shallow(result, share * default_depth(result.model)) or is_bank(result)


def second_bracket_depth(result: AnalysisResult) -> float:
    """Return the second bracket's minimum depth: the default, or enough to cover a bank."""
    model, depth = result.model, default_depth(result.model)
    if not (result.upper_proof and is_bank(result)):
        return depth
    needed = DEPTH_BELOW_BANK * slide_depth(model, result.upper_proof.mechanism)
    return max(depth, round_length(model, needed))


def is_shallow(result: AnalysisResult, depth: float) -> bool:
    if not (proof := result.upper_proof) or result.level_slide:
        return False
    return bool(slide_depth(result.model, proof.mechanism) < MIN_DEPTH_FRACTION * depth)


def needs_crust(result: AnalysisResult, depth: float) -> bool:
    """Return whether a slide is shallower than a depth, and a crust so deep can prevent it."""
    if certain_obstacles(result.model):
        return bool(result.upper_proof) and not is_beyond_crust(result.model, depth)
    return is_shallow(result, depth)


def needs_second_bracket(result: AnalysisResult) -> bool:
    """Return whether a result's failure is minor, and a deeper slide can be sought."""
    model = result.model
    if model.idealisation is not PLANE_STRAIN or not schedule_of(model).adapts:
        return False
    if certain_obstacles(model):
        return needs_crust(result, default_depth(model))
    if model.case.slope and result.cannot_stand and not model.case.loads:
        return False  # its one face cannot stand, and that is no minor failure
    return is_minor(result)


def pause_when_due(loop: AdaptiveLoop, should_pause: StopTest) -> AdaptiveLoop:
    """Make a loop end as `DECIDED` once a minor failure has had its share of the time."""
    clock = loop.clock
    early = min(EARLY_PAUSE_SHARE * clock.limit, EARLY_PAUSE_SECONDS)
    upper_rounds = iter(range(UPPER_ONLY_ROUNDS))

    def is_done(result: AnalysisResult) -> bool:
        gap = result.gap_percent or 0
        is_far = gap > FAR_FROM_GAP + result.case.analysis.gap_percent
        is_late = clock.seconds + loop.next_round_seconds > LATE_PAUSE_SHARE * clock.limit
        is_due = (clock.seconds > early if is_far else is_late) and should_pause(result)
        is_rough = gap > VERY_WIDE_GAP and clock.seconds < 2 * early
        loop.skips_lower = is_due and is_rough and next(upper_rounds, None) is not None
        return is_due and not loop.skips_lower

    loop.is_done = is_done
    return loop


def resume(loop: AdaptiveLoop, should_pause: StopTest) -> AnalysisResult:
    """Continue a paused loop, for another share of the time or until it stalls."""
    until = loop.clock.for_side_analysis(most=math.inf).limit

    def is_slow() -> bool:
        return has_stalled(loop.history, *RESUMED_STALL)

    loop.is_done = lambda result: should_pause(result) and (loop.clock.seconds > until or is_slow())
    result = loop.run()
    if result.status is Status.DECIDED:
        return replace(result, status=Status.STALLED if is_slow() else Status.TIME_LIMIT)
    return result
