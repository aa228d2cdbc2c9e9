"""Say why a bracket is wider than was asked, and whether more time would narrow it."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import shapely

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.adaptive.sliding_mass import SLIDING_SPEED, sliding_soil
from limitfe.arrays import Floats, affine
from limitfe.case.diagnostics import Diagnostic, Points, reworded, warning
from limitfe.geometry import planar
from limitfe.model.model import Model, Section
from limitfe.model.review.structures import laid_lines
from limitfe.screening.crowding import crowdings
from limitfe.screening.obstacles import certain_obstacles, obstacles

FEW_ROUNDS = 3  # no trend shows in so few
SLOWEST = 0.15  # the gap falls as a power of the time, and with a lower one it has stalled
WORTH_WAITING = 3600.0, 10.0  # seconds, or times those spent: the longest wait that is advised
NEAR = 0.06  # of the height: a feature so near to a spot is at it
clause = partial(warning, "gap_not_reached")  # a cause, which `reworded` puts into a sentence
MORE_TIME = clause("the time limit came first; raise it to go on", "analysis.time_limit")
_ENDINGS = {
    Status.CANNOT_STAND: "the ground cannot stand",
    Status.INTERRUPTED: "the run was interrupted",
    Status.MEMORY_LIMIT: "a finer mesh would not fit in memory, or within analysis.memory_limit",
    Status.UNREFINED: "the classic formulation does not refine its mesh",
    Status.DECIDED: "the search for a crust was given up",
    Status.FAILED: "a round failed with {trouble}",
}


def cause(result: AnalysisResult) -> Diagnostic:
    """Return why an analysis missed its gap. The message is a clause that may follow a colon."""
    if blocking := certain_obstacles(result.model):
        return clause(blocking[0].cause, blocking[0].key, blocking[0].places)
    if result.as_modelled.within_gap:
        return clause("the lower bound is lowered for what a crust or a ramp may add")
    if result.status in _ENDINGS:
        ending = _ENDINGS[result.status].format(trouble=result.failure_reason)
        crowding = _crowding(result) if result.status is Status.MEMORY_LIMIT else None
        return reworded(crowding, f"{ending}; ") if crowding else clause(ending)
    if time_would_help(result):
        return MORE_TIME
    if result.status is Status.TIME_LIMIT and (crowding := _crowding(result, only_warned=True)):
        return crowding
    ending = "refinement stopped helping, or met the limit on elements"
    if result.status is Status.TIME_LIMIT:
        ending = "the bracket closes too slowly for more time to help"
    return reworded(_hindrance(result), f"{ending}; ")


def time_would_help(result: AnalysisResult) -> bool:
    """Return whether only the time limit kept an analysis from its gap, to judge by its rounds."""
    if result.status is not Status.TIME_LIMIT or certain_obstacles(result.model):
        return False
    if _crowding(result, only_warned=True):
        return False
    if result.deep:  # it gave way to that slide. Had it stalled since, its status would say so
        return True
    wanted, whole_rounds = result.case.analysis.gap_percent, result.history[:-1]
    return is_closing(result.history, wanted) or is_closing(whole_rounds, wanted)


def is_closing(history: Sequence[Round], wanted: float) -> bool:
    """Return whether the gap is falling fast enough to reach `wanted` in a time worth waiting.

    Rounds that are too few to show a trend are given the benefit of the doubt.
    """
    if len(history) <= FEW_ROUNDS:
        return True
    *earlier, last = history
    if last.gap_percent is None:
        return False
    # Other analyses may have used the same clock before this one.
    start = max(2 * history[0].seconds - history[1].seconds, 0)
    spent = last.seconds - start
    halfway = [step for step in earlier[:-1] if step.seconds - start <= spent / 2] or earlier[:1]
    before = halfway[-1]
    if before.gap_percent is None or last.gap_percent <= wanted:
        return True
    growth = math.log(max(spent / max(before.seconds - start, spent / 10, 1e-9), 1.01))
    power = math.log(before.gap_percent / last.gap_percent) / growth
    longest = max(WORTH_WAITING[0] / max(spent, 1e-9), WORTH_WAITING[1])
    return power > SLOWEST and math.log(last.gap_percent / wanted) < power * math.log(longest)


def _crowding(result: AnalysisResult, *, only_warned: bool = False) -> Diagnostic | None:
    every = crowdings(result.model)
    worst = max(every, key=lambda crowding: crowding.is_warning, default=None)
    if not worst or (only_warned and not worst.is_warning):
        return None
    return clause(f"{worst.cause}; {worst.remedy}", worst.key)


def _hindrance(result: AnalysisResult) -> Diagnostic:
    """Name what holds a bracket open: the likeliest cause first."""
    model, spot = result.model, result.local_failure_point
    if spot is not None:
        return reworded(_at_spot(model, spot), "the lower bound is held down near ")
    if suspects := obstacles(model):
        return clause(suspects[0].cause, suspects[0].key, suspects[0].places)
    if crowding := _crowding(result):
        return crowding
    if result.upper_proof is None:
        return clause("no mechanism was found, so the ground may be far from collapse")
    place, points = slide_described(result)
    if result.lower is None:
        return clause(f"no mesh gave a stress field for the slide near {place}", points=points)
    advice = "accept this bracket, or ask for a wider gap"
    return clause(f"the gap is spread over the whole slide near {place}; {advice}", points=points)


def failure_described(result: AnalysisResult) -> tuple[str, Points]:
    """Return a clause on where any mechanism is: at a footing that moves alone, or in the soil."""
    if not result.upper_proof:
        return "", ()
    mechanism = result.upper_proof.mechanism
    footings = np.abs(mechanism.terms.get("footings", 0)).max(initial=0)
    if np.abs(mechanism.velocity).max() < SLIDING_SPEED * footings:
        return ", as a footing slides or tips on its base: check any joint under it", ()
    place, points = slide_described(result)
    return f", near {place}", points


def slide_described(result: AnalysisResult) -> tuple[str, Points]:
    """Return the middle of a mechanism: in words, with its main material, and as a point."""
    assert result.upper_proof
    model, (points, patch) = result.model, sliding_soil(result.upper_proof.mechanism)
    middle = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    name = list(model.case.materials)[np.bincount(model.material[patch]).argmax()]
    return f"{model.frame.place(middle)}, in '{name}'", model.frame.locate(middle)


def _at_spot(model: Model, spot: Floats) -> Diagnostic:
    """Return a point's place, with what is there that may hold a lower bound down."""
    place, points, section = model.frame.place(spot), model.frame.locate(spot), model.section
    if section is None:
        return clause(place, points=points)
    point = spot[None] if isinstance(model, Section) else _in_section(model, spot)
    reach = NEAR * section.height
    for obstacle in obstacles(model):
        if planar.are_near(obstacle.points, point, 2 * reach)[0]:
            return clause(f"{place}, as {obstacle.cause}", obstacle.key, points + obstacle.places)
    patch = shapely.distance(section.patches, shapely.Point(point[0])).argmin()
    place += f", in '{list(model.case.materials)[section.material[patch]]}'"
    for distance, what, key in sorted(_features(section, point)):
        if distance < reach:
            return clause(f"{place} {what}", key, points)
    if not section.bare.any() or section.distance(section.bare, point)[0] > reach:
        return clause(f"{place}: look there for a thin or a very weak layer", points=points)
    face = planar.nearest(section.boundary[section.bare], point)[0][0]
    angle = np.degrees(np.arccos(section.segment_normals[section.bare][face, 1].clip(-1, 1)))
    advice = "look there for a sliver or a spike in the drawing, or give that soil some cohesion"
    return clause(f"{place} under a face at {angle:.0f} degrees: {advice}", points=points)


def _in_section(model: Model, spot: Floats) -> Floats:
    """Return (1, 2) where a point of a [plan] is in its section."""
    corners, patch = model.corners
    nearest = patch[np.linalg.norm(corners - spot, axis=1).argmin()]
    return affine(model.to_section[nearest, :2], spot[None])[None]


def _features(section: Section, point: Floats) -> Iterator[tuple[float, str, str]]:
    """Yield a point's distance to each load's edge, member and joint, what to say, and its key."""
    for index, load in enumerate(section.case.loads):
        remedy = "give it a longer ramp or a greater width, or make it a footing"
        if load.footing:
            remedy = "some cohesion, or a surcharge beside it, eases the stress there"
        distance = np.linalg.norm(section.mended.load_ends[index] - point, axis=1).min()
        yield float(distance), f"at the edge of loads[{index + 1}]: {remedy}", f"loads[{index + 1}]"
    remedies = "check how its head bears, and its ends", "look for a sliver that it cuts off"
    for lines, remedy in zip(laid_lines(section), remedies, strict=True):
        for line in lines:
            distance = planar.nearest(line.lines, point)[1][0]
            yield float(distance), f"beside {line.label}: {remedy}", line.key
