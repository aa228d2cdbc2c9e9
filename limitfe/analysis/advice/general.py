"""The warnings that an expert would give about a result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from limitfe.adaptive.result import LIMITLESS, AnalysisResult, Status
from limitfe.adaptive.sliding_mass import is_surficial, slide_depth, sliding_soil
from limitfe.analysis import newmark
from limitfe.analysis.advice import boundaries, convergence
from limitfe.analysis.depth import shallow
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.arrays import affine
from limitfe.case.design.scope import scope_warnings
from limitfe.case.diagnostics import Diagnostic, key_warning, reworded, warning, without_repeats
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.model import Model
from limitfe.model.review.notes import as_warnings, assumptions, input_warnings
from limitfe.runtime.clock import Clock
from limitfe.screening.obstacles import certain_obstacles, instability_warnings
from limitfe.strength.lines import is_unlimited
from limitfe.strength.lookup import strength_at
from limitfe.water.groundwater import Groundwater
from limitfe.water.sources import Measured

MAX_EXTRAPOLATION = 0.02  # of the height: a slide further beyond the pore pressure data is reported
LARGE_DEDUCTION = 0.03  # of the lower bound: a greater deduction for a crust is reported
_DEPTH_KEY = "analysis.minimum_depth"


def screening_warnings(model: Model) -> Iterator[Diagnostic]:
    """Yield what is known, before a model is solved, to spoil or to slow its bracket."""
    yield from instability_warnings(model)
    for detail in convergence.find_excess_detail(model):
        if detail.is_warning:
            message = f"Solving will be slow, as {detail.cause}: {detail.remedy}."
            yield warning("slow_to_solve", message, detail.key)


def model_warnings(model: Model) -> list[Diagnostic]:
    """List every warning that is known before a model is solved."""
    known = *screening_warnings(model), *as_warnings(assumptions(model)), *input_warnings(model)
    return list(without_repeats((*known, *scope_warnings(model.case))))


def with_warnings(result: AnalysisResult, runner: Runner) -> AnalysisResult:
    """Return a result with its warnings, followed by the runner's failed steps."""
    model, unloaded = result.model, None
    advice: tuple[Diagnostic, ...] = ()
    with runner.optional_step("The check without the multiplied loads"):
        applies = result.as_given and result.lower and model.goal.name == "load_multiplier"
        if applies and not runner.clock.is_late():
            variant = Variant.of("unloaded", model.with_goal(model.goal.held_at(0)), threshold=1.0)
            unloaded = runner.for_companion().solve(variant)
    with runner.optional_step("Judging the result"):
        advice = (*_advise(result, unloaded), *newmark.warnings(result))
    return replace(result, diagnostics=(*advice, *runner.failures), seconds=runner.clock.seconds)


def _advise(result: AnalysisResult, unloaded: AnalysisResult | None) -> Iterator[Diagnostic]:
    """Yield the warnings, gravest first. `unloaded` is the result without multiplied loads."""
    yield from _check_stands_as_given(result, unloaded)
    uncrusted = result.shallow or result
    if not (uncrusted.lower and certain_obstacles(uncrusted.model)):  # a proof outranks a forecast
        yield from instability_warnings(uncrusted.model)
    yield from _report_outcome(result)
    # An instability's warning says what a crust can do for it.
    is_explained = not result.deep and certain_obstacles(result.model)
    if result.upper_proof and not (result.level_slide or is_explained):
        yield from _check_mechanism(result, result.upper_proof.mechanism)
    yield from _check_second_bracket(result)
    yield from _check_pore_data(result.deep or result)
    if not is_explained:
        yield from _check_crack(result)
    yield from _check_level_ground(result.deep or result)
    yield from input_warnings(result.model)


def _check_stands_as_given(
    result: AnalysisResult, unloaded: AnalysisResult | None
) -> Iterator[Diagnostic]:
    """Warn if the ground may collapse at a multiplier below the greatest one that stands."""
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


def _report_outcome(result: AnalysisResult) -> Iterator[Diagnostic]:
    model, goal = result.model, result.model.goal
    if result.status in LIMITLESS:
        stands = f"it is proved to stand with {goal.state} {int(result.lower or 0)}"
        if result.stands_as_given:
            message = f"The ground cannot collapse: {stands}, so there is no upper bound."
            yield warning("no_upper_bound", message)
            yield from boundaries.check_fixed_sides(model)
        else:
            reason = "more of this loading holds the ground up"
            yield warning("no_upper_bound", f"There is no upper bound, as {reason}: {stands}.")
    elif result.status is Status.CANNOT_STAND:
        if not certain_obstacles(model):
            where, points = convergence.describe_collapse(result)
            collapse = f"it collapses even {goal.least}{where}"
            message = f"The ground cannot stand: {collapse}. There is no lower bound."
            yield warning("collapses", message, points=points)
    elif not (result.converged or (result.upper and certain_obstacles(model))):
        wanted = result.case.analysis.gap_percent
        yield reworded(
            convergence.explain_gap(result), f"The gap of {wanted:g}% was not reached: ", "."
        )
        stalled = result.failure_reason and result.status in (Status.STALLED, Status.UNREFINED)
        reason = f": {result.failure_reason}" if stalled else ""
        for name, value in (("lower", result.lower), ("upper", result.upper)):
            if value is None:
                yield warning("not_proved", f"No {name} bound was proved{reason}.")


def _check_mechanism(result: AnalysisResult, mechanism: Mechanism) -> Iterator[Diagnostic]:
    subject = "The mechanism"
    if minor := _report_minor_failure(result, mechanism):
        yield minor
        if not (result.deep and result.deep.upper_proof) or result.deep.level_slide:
            return
        subject, mechanism = "The deeper mechanism", result.deep.upper_proof.mechanism
    yield from boundaries.check_mechanism(result.model, subject, mechanism)


def _check_pore_data(result: AnalysisResult) -> Iterator[Diagnostic]:
    section, proof = result.model.section, result.upper_proof
    if not (section and proof and result.case.water and result.case.water.pressures):
        return
    water = Groundwater.of(section.case, section.drawing, section.frame, section.mended)
    assert isinstance(water.now, Measured)
    points, patch = sliding_soil(proof.mechanism)
    points = affine(result.model.to_section[patch, :2], points[:, None])
    material = water.body.material[planar.containing(water.body.regions, points)]
    points = points[np.isin(material, water.measured_soils())]
    beyond = shapely.distance(water.now.hull, shapely.points(points))
    # Above points that are dry already, nothing is missing.
    near = planar.project(planar.edges([water.now.hull])[0], points)
    beyond *= (water.now.head(near, near) > 1e-6) | (points[:, 1] < near[:, 1] + beyond / 2)
    if beyond.max(initial=0) > MAX_EXTRAPOLATION * section.height:
        frame, furthest = section.frame, points[beyond.argmax()]
        problem = (
            f"the points do not cover the slide, which reaches {frame.format_point(furthest)}. "
            "Beyond them the head is taken to be that of their nearest edge. Add points there."
        )
        yield key_warning("water.pressures", "beyond_pore_data", problem, frame.locate(furthest))


def _check_crack(result: AnalysisResult) -> Iterator[Diagnostic]:
    crack, proof = result.case.tension_crack, result.upper_proof
    if crack and proof and (crack.water_depth or result.case.is_seismic):
        points, patch = sliding_soil(proof.mechanism)
        if result.model.cracked[patch].mean() > 0.98:
            frame, middle = result.model.frame, points.mean(axis=0)
            cause = "water in a crack" if crack.water_depth else "earthquake"
            message = (
                f"The {cause} pushes off a slab near {frame.format_point(middle)}, within the "
                "crack's own depth. If no crack opens there, set tension_crack.between."
            )
            yield warning("surficial_failure", message, "tension_crack", frame.locate(middle))


def _check_level_ground(result: AnalysisResult) -> Iterator[Diagnostic]:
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
        pressing = loading.pore.affine_at(patch, middles)[:, 1] - loading.body[patch, 1]
        strength = strength_at(section, patch, middles)
        bond, friction = strength.tangent(pressing * section.depth(middles))
        cohesion_gradient = section.cohesion.affine_at(patch, middles)[:, 1]
        gain = (pressing * friction - cohesion_gradient) / max(factor, 1)
        if np.any((np.abs(loading.body[patch, 0]) > gain) & ~is_unlimited(bond)):
            message = (
                "Level ground fails at depth under this kh, which exceeds tan(phi) at the base, as "
                "given or as mobilised. The answer may therefore depend on the depth of the firm "
                "base and on the width of the section: check that both are real."
            )
            yield warning("level_ground_fails", message, "seismic.kh")


def _check_second_bracket(result: AnalysisResult) -> Iterator[Diagnostic]:
    """Say why the bracket for deeper slides is wide, if it is."""
    if (deep := result.deep) and not deep.converged and deep.status not in LIMITLESS:
        cause = convergence.explain_gap(deep)
        is_capped = result.case.analysis.time_limit > shallow.SECOND_BRACKET_SECONDS
        if deep.as_modelled.within_gap:
            cause = convergence.clause("its lower bound allows for the added surface cohesion")
        elif is_capped and convergence.time_would_help(deep):
            reason = "it used up its share of the time; set analysis.minimum_depth to give it all"
            cause = convergence.clause(reason, _DEPTH_KEY)
        opening = "The second bracket, for deeper slides, is wider than was asked: "
        yield reworded(cause, opening, ".")
    crusted = result.deep or result
    if crusted.model.crust and crusted.lower and crusted.discount < 1 - LARGE_DEDUCTION:
        message = (
            f"The lower bound for deeper slides is lowered by {1 - crusted.discount:.0%} for the "
            "added surface cohesion. That much reshapes the slide: others as deep may be weaker."
        )
        yield warning("deep_slide", message, _DEPTH_KEY)


def no_second_bracket(
    result: AnalysisResult, deeper: AnalysisResult | None, clock: Clock
) -> Diagnostic:
    """Say why the search below a minor failure gave no bracket. `deeper` is how it ended."""
    depth = shallow.second_bracket_depth(result) * result.model.frame.length
    alone = f"set analysis.minimum_depth = {depth:.2g} to seek it alone"
    if clock.interrupted.is_set():
        cause = "the run was interrupted"
    elif not deeper or deeper.status is Status.TIME_LIMIT:
        cause = f"the time ran out before any was found. Raise the time limit, or {alone}"
    elif deeper.status in LIMITLESS:
        cause = f"with the top {depth:.2g} held, the ground cannot collapse"
    else:
        cause = f"with the top {depth:.2g} held, no mechanism was proved. Try a minimum_depth"
    message = f"There is no second bracket, for deeper slides: {cause}."
    return warning("deep_slide", message, _DEPTH_KEY)


def _report_minor_failure(result: AnalysisResult, mechanism: Mechanism) -> Diagnostic | None:
    """Describe any minor failure that sets the bracket, and advise how to look deeper."""
    model, crust = result.model, result.crust
    depth, middle = slide_depth(model, mechanism), sliding_soil(mechanism)[0].mean(axis=0)
    size, place = f"{depth * model.frame.length:.1g}", model.frame.format_point(middle)
    if crust:
        if not shallow.is_shallow(result, crust["depth"] / model.frame.length):
            return None
        message = f"Added surface cohesion left the slide near {place} above minimum_depth."
        return warning("deep_slide", message, _DEPTH_KEY, model.frame.locate(middle))
    if is_surficial(model, mechanism):
        what = f"only a surficial failure of a face without cohesion, near {place}"
    elif result.deep or (model.section and shallow.is_minor(result)):
        what = f"only a small failure, {size} deep, near {place}"
    else:
        return None
    action = f"set {_DEPTH_KEY}" if model.section else "give the surface soil a little cohesion"
    advice = f"{action} to find it"
    if (deep := result.deep) and deep.crust and deep.model.crust:
        advice = f"the second bracket is for slides deeper than {deep.crust['depth']:g}"
        if shallow.is_shallow(deep, deep.model.crust.depth):
            advice += ", though added surface cohesion did not drive its slide so deep"
        elif shallow.is_bank(deep):
            advice += ". Its slide is a low bank's too: a greater minimum_depth finds any other"
    message = (
        f"The mechanism is {what}. That is the true limit, but a deeper slide may matter "
        f"more: {advice}."
    )
    return warning("surficial_failure", message, points=model.frame.locate(middle))
