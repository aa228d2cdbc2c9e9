"""The warnings that an expert would give about a result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from limitfe.adaptive import settings
from limitfe.adaptive.result import LIMITLESS, AnalysisResult, Status
from limitfe.adaptive.slide import sliding_soil
from limitfe.analysis import companions, newmark
from limitfe.analysis.advice import depth, missed_gap
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Results
from limitfe.arrays import Floats, affine
from limitfe.case.design.scope import design_warnings
from limitfe.case.diagnostics import Diagnostic, warning
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.idealisation import THREE_D
from limitfe.model.model import Model
from limitfe.model.review.notes import notes, remarks
from limitfe.screening.crowding import crowdings
from limitfe.screening.obstacles import certain_obstacles, obstacle_warnings
from limitfe.strength.lines import is_unlimited
from limitfe.strength.sampling import strength_at
from limitfe.water.groundwater import Groundwater
from limitfe.water.sources import Measured

_WIDER = "the bounds hold, but a wider section may bring them closer."


def forewarnings(model: Model) -> Iterator[str]:
    """Yield what is known, before a model is solved, to spoil or to slow its bracket."""
    yield from obstacle_warnings(model)
    yield from (crowding.message for crowding in crowdings(model) if crowding.is_warning)


def model_warnings(model: Model) -> list[Diagnostic]:
    """List every warning that is known before a model is solved."""
    messages = (*forewarnings(model), *notes(model), *design_warnings(model.case))
    return [warning("doubtful", message) for message in messages]


def with_warnings(result: AnalysisResult, runner: Runner) -> AnalysisResult:
    """Return a result with its warnings, and last of them the steps of a runner that failed."""
    unloaded: Results = {}
    advice: tuple[str, ...] = ()
    with runner.surviving("The check without the multiplied loads"):
        unloaded = companions.unloaded(result, runner)
    with runner.surviving("Judging the result"):
        advice = (*warnings(result, unloaded.get("unloaded")), *newmark.warnings(result))
    return replace(result, warnings=(*advice, *runner.failures), seconds=runner.clock.seconds)


def warnings(result: AnalysisResult, unloaded: AnalysisResult | None = None) -> Iterator[str]:
    """The gravest first. `unloaded` is the factor of safety without the multiplied loads."""
    yield from _held_up(result, unloaded)
    bare = result.shallow or result
    if not (bare.lower and certain_obstacles(bare.model)):  # a proof outranks a forecast
        yield from obstacle_warnings(bare.model)
    yield from _outcome(result)
    # An obstacle's own warning says what a crust can do for it.
    is_explained = not result.deep and certain_obstacles(result.model)
    if result.upper_proof and not (result.level_slide or is_explained):
        yield from _shape(result, result.upper_proof.mechanism)
    yield from depth.second_bracket(result)
    yield from _beyond_the_points(result.deep or result)
    if not is_explained:
        yield from _in_the_crack(result)
    yield from _level_ground(result.deep or result)
    yield from remarks(result.model)


def _held_up(result: AnalysisResult, unloaded: AnalysisResult | None) -> Iterator[str]:
    """A multiplier's bracket is on the greatest value that stands. Smaller ones may not."""
    goal, given = result.model.goal, result.as_given
    greatest = "The bracket is on the greatest value that stands; some smaller values do not."
    if result.side_of(goal.given) is False:
        return
    if given and given.upper is not None and given.upper <= 1:
        how = "as given" if goal.given else f"as given, {goal.least}"
        yield (
            f"The ground collapses {how}: its factor of safety is at most "
            f"{np.ceil(1000 * given.upper) / 1000:g}. {greatest if result.lower else ''}"
        ).strip()
    elif unloaded and unloaded.side_of(1) is False:
        yield f"The ground collapses {goal.least}. {greatest}"
    elif given and result.side_of(goal.given) and result.stands_as_given is None:
        yield (
            "The ground is not proved to stand as given, though it stands at the lower bound. "
            "Find its factor of safety."
        )


def _outcome(result: AnalysisResult) -> Iterator[str]:
    model, goal = result.model, result.model.goal
    if result.status in LIMITLESS:
        stands = f"it is proved to stand with {goal.state} {int(result.lower or 0)}"
        if result.stands_as_given:
            yield f"The ground cannot collapse: {stands}, so there is no upper bound."
            yield from _fixed_sides(model)
        else:
            yield f"There is no upper bound, as more of this loading holds the ground up: {stands}."
    elif result.status is Status.CANNOT_STAND:
        if not certain_obstacles(model):
            where = f", {missed_gap.failure_described(result)}" if result.upper_proof else ""
            yield (
                f"The ground cannot stand: it collapses even {goal.least}{where}. There is no "
                "lower bound."
            )
    elif not (result.converged or (result.upper and certain_obstacles(model))):
        wanted = result.case.analysis.gap_percent
        yield f"The gap of {wanted:g}% was not reached: {missed_gap.cause(result)}."
        stalled = result.trouble and result.status in (Status.STALLED, Status.UNREFINED)
        for name, value in (("lower", result.lower), ("upper", result.upper)):
            if value is None:
                yield f"No {name} bound was proved{f': {result.trouble}' if stalled else ''}."


def _fixed_sides(model: Model) -> Iterator[str]:
    if (section := model.section) and any(
        np.any(section.contact[on_side(section.boundary, side)] == Contact.FIXED) for side in SIDES
    ):
        yield (
            "The outermost vertical sides are fixed. If one is the face of a cut, make it 'free' "
            "in [boundary]."
        )


def _shape(result: AnalysisResult, mechanism: Mechanism) -> Iterator[str]:
    subject = "The mechanism"
    if trivial := depth.trivial_slide(result, mechanism, sliding_soil(mechanism)[0]):
        yield trivial
        if not (result.deep and result.deep.upper_proof) or result.deep.level_slide:
            return
        subject, mechanism = "The deeper mechanism", result.deep.upper_proof.mechanism
    model, points = result.model, sliding_soil(mechanism)[0]
    length = np.hypot(*np.ptp(points[:, :2], axis=0))
    if model.idealisation is THREE_D:
        yield from _reaches_in_space(model, points, length)
    elif section := model.section:
        for side in SIDES:
            for contact, remedy in (
                (
                    Contact.FIXED,
                    "open ground is weaker. Widen the section, or make it 'unbounded'.",
                ),
                (Contact.UNBOUNDED, _WIDER),
            ):
                wall = on_side(section.boundary, side) & (section.contact == contact)
                if wall.any() and section.distance(wall, points).min() < 0.02 * length:
                    yield f"{subject} reaches the {contact.name.lower()} {side} side: {remedy}"


def _reaches_in_space(model: Model, points: Floats, length: float) -> Iterator[str]:
    """A mechanism is meant to reach the end walls of a [plan], which are its last segments."""
    upright = np.abs(model.segment_normals[:, 1]) < 1e-9
    if model.section:
        upright[-2 * len(model.section.patches) :] = False
    for contact, remedy in (
        (Contact.FIXED, "open ground is weaker. Draw more of it, unless that side is real."),
        (Contact.UNBOUNDED, _WIDER),
    ):
        distance = model.distance(upright & (model.contact == contact), points)
        if distance.min() < 0.03 * length:
            place, held = model.frame.place(points[distance.argmin()]), contact.name.lower()
            yield f"The mechanism reaches a side that is {held}, near {place}: {remedy}"


def _beyond_the_points(result: AnalysisResult) -> Iterator[str]:
    section, proof = result.model.section, result.upper_proof
    if not (section and proof and result.case.water and result.case.water.pressures):
        return
    water = Groundwater.of(section.case, section.drawing, section.frame, section.mended)
    assert isinstance(water.now, Measured)
    points, patch = sliding_soil(proof.mechanism)
    points = affine(result.model.to_section[patch, :2], points[:, None])
    points = points[
        np.isin(
            water.body.material[planar.containing(water.body.regions, points)],
            water.measured_soils(),
        )
    ]
    beyond = shapely.distance(water.now.hull, shapely.points(points))
    # Above points that are dry already, nothing is missing.
    near = planar.project(planar.edges([water.now.hull])[0], points)
    beyond *= (water.now.head(near, near) > 1e-6) | (points[:, 1] < near[:, 1] + beyond / 2)
    if beyond.max(initial=0) > settings.UNCOVERED * section.height:
        yield (
            f"water.pressures: the points do not cover the slide, which reaches "
            f"{section.frame.place(points[beyond.argmax()])}. Beyond them the head is taken to be "
            "that of their nearest edge. Add points there."
        )


def _in_the_crack(result: AnalysisResult) -> Iterator[str]:
    crack, proof = result.case.tension_crack, result.upper_proof
    if crack and proof and (crack.water_depth or result.case.is_seismic):
        points, patch = sliding_soil(proof.mechanism)
        if result.model.cracked[patch].mean() > 0.98:
            place = result.model.frame.place(points.mean(axis=0))
            cause = "water in a crack" if crack.water_depth else "earthquake"
            yield (
                f"The {cause} pushes off a slab near {place}, within the crack's own depth. If no "
                "crack opens there, set tension_crack.between."
            )


def _level_ground(result: AnalysisResult) -> Iterator[str]:
    section, proof = result.model.section, result.upper_proof
    if result.level_slide:
        yield (
            "Level ground fails under this kh before the slope does: the upper bound is that of "
            "an endless slab sliding beyond the unbounded side, so the answer depends on the depth "
            "of the firm base. The picture shows the worst mechanism of finite length."
        )
    elif section and proof and result.case.is_seismic:
        # At the base: does shear grow faster with depth than strength does?
        loading, factor = section.state(proof.direction, proof.value)
        base = (section.contact == Contact.FIXED) & (section.segment_normals[:, 1] < 0)
        patch, middles = section.segment_patch[base], section.boundary[base].mean(axis=1)
        pressing = loading.pore.around(patch, middles)[:, 1] - loading.body[patch, 1]
        strength = strength_at(section, patch, middles)
        bond, friction = strength.tangent(pressing * section.depth(middles))
        gain = (pressing * friction - section.cohesion.around(patch, middles)[:, 1]) / max(
            factor, 1
        )
        if np.any((np.abs(loading.body[patch, 0]) > gain) & ~is_unlimited(bond)):
            yield (
                "Level ground fails at depth under this kh, which exceeds tan(phi) at the base, as "
                "given or as mobilised. The answer may therefore depend on the depth of the firm "
                "base and on the width of the section: check that both are real."
            )
