"""Bracket the slides below a minimum depth, by growing a crust over the shallower ones.

The soil that a shallow slide shears is given extra cohesion down to the minimum depth. That crust
is extended and strengthened until the mechanism lies below it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from limitfe.adaptive import settings
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.result import CUT_SHORT, AnalysisResult, Round
from limitfe.adaptive.sliding_mass import slide_depth, sliding_soil
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.added_strength import critical_slip, deduct_added_strength
from limitfe.analysis.depth.shallow import is_bank, is_on_bank, is_shallow, relief, round_length
from limitfe.arrays import Floats, Ints
from limitfe.certify.upper import PlasticFlow
from limitfe.geometry import planar
from limitfe.geometry.crust import Box, CrustExtent
from limitfe.model.building.steps import with_crust
from limitfe.model.model import Model, Section
from limitfe.runtime.clock import Clock
from limitfe.screening.banks import MAX_BANK_HEIGHT, MIN_FACE_ANGLE, cohesion_deficit
from limitfe.screening.obstacles import certain_obstacles
from limitfe.screening.strength_checks import SPACING

FIRST_COHESION = 0.01  # of the overburden at the minimum depth: the first that is tried
MAX_DOUBLINGS = 10  # of the crust's cohesion
MAX_EXTENSIONS = 12  # of the crust's area, each of which reaches twice as far
TRANSITION_DEPTH = 0.65  # of the minimum depth: about where a slide drops to below the crust
MAX_SHEAR_OUTSIDE = 0.3  # of a shallow slide's shear: with more outside the crust, it is extended
MIN_MATERIAL_SHEAR = 0.2  # of a shallow slide's shear: a material with less gets no crust
SIMILAR_ANGLE = 0.95  # of the angle of a face that slid: faces so steep in its soil get a crust
WEAK_FACE_FACTOR = 1.2  # times the factor of safety so far: a face that fails below it gets a crust
NARROW_LOAD = 10.0  # times the minimum depth: a narrower load gets a crust under all its width
COHESION_MARGIN = 1.5  # times the cohesion with which a face only just resists its pore pressure
DEPTH_OVER_BANK = 1.25  # times the height of a bank that slides below the crust: the next depth
WEAK_CIRCLE = 0.95  # of the deep slide's value: with a circle below that, a bank still governs
DEPTH_GROWTH = 2.0  # times the minimum depth: the next that is tried after such a circle
MAX_DEPTH = 0.45  # of the relief: the most that the minimum depth is raised to, to cover a bank
_PADDING = 1e-4  # around a place, so that its box has an inside
LoopFor = Callable[[Model], AdaptiveLoop]


def bracket_below(
    shallow: AnalysisResult, depth: float, loop_for: LoopFor, *, below_banks: bool = False
) -> AnalysisResult:
    """Bracket the slides below a depth, as far as any crust can drive them there."""
    original = shallow.model
    overburden = depth * original.weight[original.segment_patch[original.exposed]].max()
    first = FIRST_COHESION * (overburden or original.stress_scale(original.state("-x", 1)[0]))
    extent = _cover_slide(CrustExtent(depth, float(f"{first:.2g}"), ()), shallow, 0)
    extent = cover_instabilities(_cover_weak_faces(extent, shallow), shallow.section)

    def full_loop(model: Model) -> AdaptiveLoop:
        return replace(loop_for(model), without_crust=shallow)

    def rough_loop(model: Model) -> AdaptiveLoop:
        return full_loop(model).first_upper_only()

    # The upper bound alone, on its first mesh, sizes the crust roughly. Finer meshes may then find
    # a shallow slide after all.
    earlier: list[AnalysisResult] = []
    rough = _solve_and_grow(original, extent, rough_loop, None, earlier)
    while below_banks and (deepened := _deepen_for_bank(rough)):  # a low bank still slides
        rough = _solve_and_grow(original, deepened, rough_loop, None, earlier)
    assert rough.model.crust
    start = WarmStart(rough.warm_starts[-1].estimate) if rough.warm_starts else None
    extent = _cover_weak_faces(rough.model.crust.extent, rough)
    if below_banks and rough.upper_proof and start:
        extent = _deepen_for_circles(original, extent, start.estimate, loop_for(original).clock)
    return grow_crust(original, extent, full_loop, start, earlier)


def _deepen_for_bank(result: AnalysisResult) -> CrustExtent | None:
    """Return a crust that covers all of a bank that slides below the present one, if any."""
    proof, crust = result.upper_proof, result.model.crust
    if not (proof and crust and is_bank(result)) or result.status in CUT_SHORT:
        return None
    height = np.ptp(sliding_soil(proof.mechanism)[0][:, 1])
    depth = round_length(result.model, DEPTH_OVER_BANK * height)
    if not DEPTH_OVER_BANK * crust.depth < depth <= MAX_DEPTH * relief(result.model):
        return None
    return _cover_slide(replace(crust.extent, depth=depth), result, 0)


def _deepen_for_circles(
    model: Model, extent: CrustExtent, value: float, clock: Clock
) -> CrustExtent:
    """Deepen a crust until no bank has a circle as deep that is much weaker than a value."""
    assert model.section
    while (depth := DEPTH_GROWTH * extent.depth) <= MAX_DEPTH * relief(model):
        circle = critical_slip(model, extent, "bishop", clock.is_up)
        if not circle or circle.value is None or circle.value > WEAK_CIRCLE * value:
            break
        if not is_on_bank(model.section, model.frame.to_model(circle.surface)):
            break
        extent = replace(extent, depth=round_length(model, depth))
    return extent


def grow_crust(
    original: Model,
    extent: CrustExtent,
    loop_for: LoopFor,
    start: WarmStart | None = None,
    earlier: Sequence[AnalysisResult] = (),
) -> AnalysisResult:
    """Bracket the slides below a crust, which grows if it must, and deduct what it adds."""

    def until_shallow(model: Model) -> AdaptiveLoop:
        loop = loop_for(model)
        loop.is_done = lambda result: (
            is_shallow(result, extent.depth)
            or (_has_slow_gain(loop.history) and _lacks_crust(model, loop.local_failure_point()))
            or (_has_stagnated(loop.history) and _is_in_crust(model, loop.local_failure_point()))
        )
        return loop

    def rank(result: AnalysisResult) -> tuple[bool, bool, float]:
        gap = result.gap_percent or math.inf
        return result.upper is None, is_shallow(result, extent.depth), gap

    tried = list(earlier)
    result = _solve_and_grow(original, extent, until_shallow, start, tried)
    if result.status in CUT_SHORT:  # keep the best bracket under any crust so far
        result = replace(min(reversed(tried), key=rank), status=result.status)
    return deduct_added_strength(result, loop_for(result.model).clock)


def _solve_and_grow(
    original: Model,
    extent: CrustExtent,
    loop_for: LoopFor,
    start: WarmStart | None,
    tried: list[AnalysisResult],
) -> AnalysisResult:
    """Solve with a crust that grows after each shallow slide. Append each result to `tried`."""
    extensions = doublings = 0
    while True:
        loop = loop_for(with_crust(original, extent))
        tried.append(result := loop.run(start))
        is_last = doublings >= MAX_DOUBLINGS or result.status in CUT_SHORT
        model, point = result.model, result.local_failure_point
        can_extend = extensions < MAX_EXTENSIONS
        is_uncovered = _has_slow_gain(result.history) and can_extend and _lacks_crust(model, point)
        is_weak = _has_stagnated(result.history) and _is_in_crust(model, point)
        if is_last or not (is_uncovered or is_weak or is_shallow(result, extent.depth)):
            return result
        if result.warm_starts:
            last = result.warm_starts[-1]
            start = WarmStart(last.estimate) if loop.upper_only else last
        if is_uncovered and point is not None:
            extensions += 1
            patch = planar.containing(result.section.patches, point[None])
            box = _surface_box(result.section, point[None], extent.depth, extensions)
            extent = _extend(extent, result.section.material[patch], [box])
        elif is_weak:
            doublings += 2
            extent = replace(extent, cohesion=float(f"{4 * extent.cohesion:.2g}"))
        elif can_extend and _avoids_crust(result):
            extensions += 1
            extent = _cover_slide(extent, result, extensions)
        else:
            doublings += (steps := _count_doublings(result, extent.depth))
            extent = replace(extent, cohesion=float(f"{extent.cohesion * 2.0**steps:.2g}"))
        extent = _cover_weak_faces(extent, result)


def _has_slow_gain(history: Sequence[Round]) -> bool:
    """Return whether the gap is wide, and the last round hardly raised the lower bound."""
    before, last = ([None, None, *history])[-2:]
    if not (before and last and before.lower and last.lower and last.upper):
        return False
    gap = last.upper - last.lower
    is_wide = gap > settings.LOCAL_FAILURE_GAP * last.upper
    return is_wide and last.lower - before.lower < settings.SLOW_GAIN * gap


def _has_stagnated(history: Sequence[Round]) -> bool:
    """Return whether two refinements in a row have hardly raised the lower bound."""
    first, second, last = ([None, None, None, *history])[-3:]
    if not (first and second and last and first.lower and last.lower and last.upper):
        return False
    is_refined = first.lower_elements < second.lower_elements < last.lower_elements
    return is_refined and last.lower - first.lower < settings.SLOW_GAIN * (last.upper - last.lower)


def _is_in_crust(model: Model, point: Floats | None) -> bool:
    """Return whether a local failure is in the upper half of the crust, which is then too weak."""
    if point is None or not model.crust or _lacks_crust(model, point):
        return False
    return bool(model.depth(point[None])[0] < model.crust.depth / 2)


def _count_doublings(result: AnalysisResult, depth: float) -> int:
    """Choose how often to double the cohesion. A slide's depth grows as its cube root."""
    assert result.upper_proof
    reached = slide_depth(result.model, result.upper_proof.mechanism) / depth
    return int(np.clip(3 * np.log2(TRANSITION_DEPTH / max(reached, 1e-3)), 1, 2))


def _lacks_crust(model: Model, point: Floats | None) -> bool:
    """Return whether a local failure is above the minimum depth, where there is no crust."""
    section, crust = model.section, model.crust
    if point is None or not (section and crust) or model.depth(point[None])[0] > crust.depth:
        return False
    return not model.crust_cohesion[planar.containing(section.patches, point[None])[0]]


def _surface_box(section: Section, points: Floats, depth: float, extensions: int) -> Box:
    """Return a box around the surface over some points. It widens with each extension."""
    over = planar.project(section.surface, points)
    reach = depth * (2.0**extensions - 1) / 4 + _PADDING
    return (*(over.min(axis=0) - reach), *(over.max(axis=0) + reach))


def _shear_shares(result: AnalysisResult) -> tuple[Ints, Floats]:
    """Return the patch of each part of a mechanism's shear, and that part's share of the whole."""
    proof = result.upper_proof
    assert proof
    flow = PlasticFlow.of(result.model, proof.direction, proof.mechanism)
    shear = flow.rates[1] + np.abs(flow.rates[0])
    return proof.mechanism.mesh.patch[flow.cell], shear / shear.sum()


def _avoids_crust(result: AnalysisResult) -> bool:
    """Return whether much of a shallow slide's shear is outside the crust."""
    patch, share = _shear_shares(result)
    return bool(share[result.model.crust_cohesion[patch] == 0].sum() > MAX_SHEAR_OUTSIDE)


def _cover_slide(extent: CrustExtent, shallow: AnalysisResult, extensions: int) -> CrustExtent:
    """Extend a crust over a shallow slide, the further the more `extensions` it has had."""
    # A face of the same soil that is as steep would slide next, as would the other edge of a narrow
    # load, and so they are covered at once.
    section, proof = shallow.section, shallow.upper_proof
    assert proof
    patch, share = _shear_shares(shallow)
    shares = np.bincount(section.material[patch], share)
    sheared = np.flatnonzero(shares >= min(MIN_MATERIAL_SHEAR, shares.max()))
    points = sliding_soil(proof.mechanism)[0]
    angles = np.arccos(section.segment_normals[section.exposed, 1].clip(-1, 1))
    steepest = angles[planar.nearest(section.surface, points)[0]].max()
    is_alike = np.isin(section.material[section.segment_patch[section.exposed]], sheared)
    is_alike &= angles >= max(SIMILAR_ANGLE ** (1 + extensions**2) * steepest, MIN_FACE_ANGLE)
    loads = section.mended.load_ends
    loads = loads[planar.near_pairs(loads, points, extent.depth)[0]]
    narrow = loads[planar.lengths(loads) < NARROW_LOAD * extent.depth].reshape(-1, 2)
    place = _surface_box(section, np.concatenate([points, narrow]), extent.depth, extensions)
    return _extend(extent, sheared, [place, *_boxes(section.surface[is_alike])])


def _cover_weak_faces(extent: CrustExtent, result: AnalysisResult) -> CrustExtent:
    """Extend a crust over the faces and banks that may slide before this mechanism does."""
    # Culmann's wedge shows them at once, with the least cohesion that they need. Solves would take
    # one at a time, and many rounds for each.
    section, proof = result.section, result.upper_proof
    if not (proof and section.bare.any()):
        return extent
    loading, factor = section.state(proof.direction, proof.value)
    factor, tallest = max(factor, 1), MAX_BANK_HEIGHT * extent.depth
    is_weak = cohesion_deficit(section, loading, WEAK_FACE_FACTOR * factor, tallest) > 0
    needed = float(f"{cohesion_deficit(section, loading, factor, tallest).max():.2g}")
    extent = replace(extent, cohesion=max(extent.cohesion, needed))
    materials = section.material[section.segment_patch[is_weak]]
    return _extend(extent, materials, _boxes(section.boundary[is_weak]))


def cover_instabilities(extent: CrustExtent, section: Section) -> CrustExtent:
    """Extend a crust over the faces that cannot stand, with the cohesion that they need."""
    for instability in certain_obstacles(section):
        materials = section.material[section.segment_patch[section.segment_at(instability.points)]]
        around = shapely.multipoints(instability.points).buffer(SPACING * section.height, 2)
        boxes = list(map(tuple, shapely.bounds(shapely.get_parts(around))))
        needed = float(f"{COHESION_MARGIN * instability.cohesion:.2g}")
        extent = replace(_extend(extent, materials, boxes), cohesion=max(extent.cohesion, needed))
    return extent


def _boxes(segments: Floats) -> list[Box]:
    """Return a box around each run of the segments."""
    runs = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments)))
    return list(map(tuple, shapely.bounds(runs) + _PADDING * np.array([-1, -1, 1, 1])))


def _extend(extent: CrustExtent, materials: Ints, places: list[Box]) -> CrustExtent:
    boxes = np.unique(np.round([*extent.places, *places], 6), axis=0).tolist()
    covered = sorted({*extent.materials, *materials.tolist()})
    return replace(extent, materials=tuple(covered), places=tuple(map(tuple, boxes)))
