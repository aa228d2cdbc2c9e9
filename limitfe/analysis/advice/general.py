"""The warnings that an expert would give about a result."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import shapely

from limitfe.adaptive import settings
from limitfe.adaptive.result import LIMITLESS, AnalysisResult, Status
from limitfe.adaptive.sliding_mass import sliding_soil
from limitfe.analysis import companions, newmark
from limitfe.analysis.advice import depth, missed_gap
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Results
from limitfe.arrays import Floats, affine
from limitfe.case.design.scope import scope_warnings
from limitfe.case.diagnostics import Diagnostic, key_warning, reworded, warning, without_repeats
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.idealisation import THREE_D
from limitfe.model.model import Model
from limitfe.model.review.notes import as_warnings, assumptions, input_warnings
from limitfe.screening.crowding import crowdings
from limitfe.screening.obstacles import certain_obstacles, obstacle_warnings
from limitfe.strength.lines import is_unlimited
from limitfe.strength.lookup import strength_at
from limitfe.water.groundwater import Groundwater
from limitfe.water.sources import Measured

_WIDER = "the bounds hold, but a wider section may bring them closer."


def forewarnings(model: Model) -> Iterator[Diagnostic]:
    """Yield what is known, before a model is solved, to spoil or to slow its bracket."""
    yield from obstacle_warnings(model)
    yield from (crowding.as_warning() for crowding in crowdings(model) if crowding.is_warning)


def model_warnings(model: Model) -> list[Diagnostic]:
    """List every warning that is known before a model is solved."""
    warned = *forewarnings(model), *as_warnings(assumptions(model)), *input_warnings(model)
    return list(without_repeats((*warned, *scope_warnings(model.case))))


def with_warnings(result: AnalysisResult, runner: Runner) -> AnalysisResult:
    """Return a result with its warnings, and last of them the steps of a runner that failed."""
    unloaded: Results = {}
    advice: tuple[Diagnostic, ...] = ()
    with runner.surviving("The check without the multiplied loads"):
        unloaded = companions.unloaded(result, runner)
    with runner.surviving("Judging the result"):
        advice = (*warnings(result, unloaded.get("unloaded")), *newmark.warnings(result))
    return replace(result, diagnostics=(*advice, *runner.failures), seconds=runner.clock.seconds)


def warnings(result: AnalysisResult, unloaded: AnalysisResult | None) -> Iterator[Diagnostic]:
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
    yield from input_warnings(result.model)


def _held_up(result: AnalysisResult, unloaded: AnalysisResult | None) -> Iterator[Diagnostic]:
    """A multiplier's bracket is on the greatest value that stands. Smaller ones may not."""
    goal, given = result.model.goal, result.as_given
    greatest = "The bracket is on the greatest value that stands; some smaller values do not."
    if result.side_of(goal.given) is False:
        return
    if given and given.upper is not None and given.upper <= 1:
        how = "as given" if goal.given else f"as given, {goal.least}"
        message = (
            f"The ground collapses {how}: its factor of safety is at most "
            f"{np.ceil(1000 * given.upper) / 1000:g}. {greatest if result.lower else ''}"
        )
        yield warning("collapses", message.strip())
    elif unloaded and unloaded.side_of(1) is False:
        yield warning("collapses", f"The ground collapses {goal.least}. {greatest}")
    elif given and result.side_of(goal.given) and result.stands_as_given is None:
        message = (
            "The ground is not proved to stand as given, though it stands at the lower bound. "
            "Find its factor of safety."
        )
        yield warning("not_proved", message)


def _outcome(result: AnalysisResult) -> Iterator[Diagnostic]:
    model, goal = result.model, result.model.goal
    if result.status in LIMITLESS:
        stands = f"it is proved to stand with {goal.state} {int(result.lower or 0)}"
        if result.stands_as_given:
            message = f"The ground cannot collapse: {stands}, so there is no upper bound."
            yield warning("no_upper_bound", message)
            yield from _fixed_sides(model)
        else:
            reason = "more of this loading holds the ground up"
            yield warning("no_upper_bound", f"There is no upper bound, as {reason}: {stands}.")
    elif result.status is Status.CANNOT_STAND:
        if not certain_obstacles(model):
            where, points = missed_gap.failure_described(result)
            collapse = f"it collapses even {goal.least}{where}"
            message = f"The ground cannot stand: {collapse}. There is no lower bound."
            yield warning("collapses", message, points=points)
    elif not (result.converged or (result.upper and certain_obstacles(model))):
        wanted = result.case.analysis.gap_percent
        yield reworded(missed_gap.cause(result), f"The gap of {wanted:g}% was not reached: ", ".")
        stalled = result.failure_reason and result.status in (Status.STALLED, Status.UNREFINED)
        for name, value in (("lower", result.lower), ("upper", result.upper)):
            if value is None:
                message = (
                    f"No {name} bound was proved{f': {result.failure_reason}' if stalled else ''}."
                )
                yield warning("not_proved", message)


def _fixed_sides(model: Model) -> Iterator[Diagnostic]:
    if (section := model.section) and any(
        np.any(section.contact[on_side(section.boundary, side)] == Contact.FIXED) for side in SIDES
    ):
        message = (
            "The outermost vertical sides are fixed. If one is the face of a cut, make it 'free' "
            "in [boundary]."
        )
        yield warning("doubtful_geometry", message, "boundary")


def _shape(result: AnalysisResult, mechanism: Mechanism) -> Iterator[Diagnostic]:
    subject = "The mechanism"
    if trivial := depth.trivial_slide(result, mechanism):
        yield trivial
        if not (result.deep and result.deep.upper_proof) or result.deep.level_slide:
            return
        subject, mechanism = "The deeper mechanism", result.deep.upper_proof.mechanism
    model, points = result.model, sliding_soil(mechanism)[0]
    length = np.hypot(*np.ptp(points[:, :2], axis=0))
    if model.idealisation is THREE_D:
        yield from _reaches_in_space(model, points, length)
    elif section := model.section:
        remedies = {
            Contact.FIXED: "open ground is weaker. Widen the section, or make it 'unbounded'.",
            Contact.UNBOUNDED: _WIDER,
        }
        for side, (contact, remedy) in product(SIDES, remedies.items()):
            wall = on_side(section.boundary, side) & (section.contact == contact)
            if wall.any() and (distance := section.distance(wall, points)).min() < 0.02 * length:
                message = f"{subject} reaches the {contact.name.lower()} {side} side: {remedy}"
                nearest = section.frame.locate(points[distance.argmin()])
                yield warning("mechanism_at_boundary", message, f"boundary.{side}", nearest)


def _reaches_in_space(model: Model, points: Floats, length: float) -> Iterator[Diagnostic]:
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
            nearest, held = points[distance.argmin()], contact.name.lower()
            place = model.frame.place(nearest)
            message = f"The mechanism reaches a side that is {held}, near {place}: {remedy}"
            yield warning("mechanism_at_boundary", message, points=model.frame.locate(nearest))


def _beyond_the_points(result: AnalysisResult) -> Iterator[Diagnostic]:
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
        frame, furthest = section.frame, points[beyond.argmax()]
        problem = (
            f"the points do not cover the slide, which reaches {frame.place(furthest)}. Beyond "
            "them the head is taken to be that of their nearest edge. Add points there."
        )
        yield key_warning("water.pressures", "beyond_pore_data", problem, frame.locate(furthest))


def _in_the_crack(result: AnalysisResult) -> Iterator[Diagnostic]:
    crack, proof = result.case.tension_crack, result.upper_proof
    if crack and proof and (crack.water_depth or result.case.is_seismic):
        points, patch = sliding_soil(proof.mechanism)
        if result.model.cracked[patch].mean() > 0.98:
            frame, middle = result.model.frame, points.mean(axis=0)
            cause = "water in a crack" if crack.water_depth else "earthquake"
            message = (
                f"The {cause} pushes off a slab near {frame.place(middle)}, within the crack's own "
                "depth. If no crack opens there, set tension_crack.between."
            )
            yield warning("surficial_failure", message, "tension_crack", frame.locate(middle))


def _level_ground(result: AnalysisResult) -> Iterator[Diagnostic]:
    section, proof = result.model.section, result.upper_proof
    if result.level_slide:
        message = (
            "Level ground fails under this kh before the slope does: the upper bound is that of "
            "an endless slab sliding beyond the unbounded side, so the answer depends on the depth "
            "of the firm base. The picture shows the worst mechanism of finite length."
        )
        yield warning("level_ground_fails", message, "seismic.kh")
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
            message = (
                "Level ground fails at depth under this kh, which exceeds tan(phi) at the base, as "
                "given or as mobilised. The answer may therefore depend on the depth of the firm "
                "base and on the width of the section: check that both are real."
            )
            yield warning("level_ground_fails", message, "seismic.kh")
