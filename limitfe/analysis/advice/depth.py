"""The warnings about a trivial slide, and about the bracket for the slides below it."""

from collections.abc import Iterator

from limitfe.adaptive import settings
from limitfe.adaptive.result import LIMITLESS, AnalysisResult, Status
from limitfe.adaptive.slide import is_skin, slide_depth
from limitfe.analysis.advice import missed_gap
from limitfe.analysis.depth import shallow
from limitfe.arrays import Floats
from limitfe.mesh.polynomials import Mechanism
from limitfe.runtime.clock import Clock


def second_bracket(result: AnalysisResult) -> Iterator[str]:
    """Say why the bracket for deeper slides is wide, if it is."""
    if (other := result.deep) and not other.converged and other.status not in LIMITLESS:
        cause = missed_gap.cause(other)
        is_capped = result.case.analysis.time_limit > settings.DEEP_SECONDS
        if other.as_modelled.within_gap:
            cause = "its lower bound is lowered for what the crust may add"
        elif is_capped and missed_gap.time_would_help(other):
            cause = "it used up its share of the time; set analysis.minimum_depth to give it all"
        yield f"The second bracket, for deeper slides, is wider than was asked: {cause}."
    crusted = result.deep or result
    discount = crusted.discount
    if crusted.model.crust and crusted.lower and discount < 1 - settings.HEAVY_CRUST:
        yield (
            f"The lower bound for deeper slides is lowered by {1 - discount:.0%}, for what the "
            "crust adds. So heavy a crust reshapes the slide, and others as deep may be weaker."
        )


def no_second_bracket(result: AnalysisResult, deeper: AnalysisResult | None, clock: Clock) -> str:
    """Say why the search below a trivial slide gave no bracket. `deeper` is how it ended."""
    depth = shallow.depth_below(result) * result.model.frame.length
    alone = f"set analysis.minimum_depth = {depth:.2g} to seek it alone"
    if clock.interrupted.is_set():
        cause = "the run was interrupted"
    elif not deeper or deeper.status is Status.TIME_LIMIT:
        cause = f"the time ran out before any was found. Raise the time limit, or {alone}"
    elif deeper.status in LIMITLESS:
        cause = f"with the top {depth:.2g} held, the ground cannot collapse"
    else:
        cause = f"with the top {depth:.2g} held, no mechanism was proved. Try a minimum_depth"
    return f"There is no second bracket, for deeper slides: {cause}."


def trivial_slide(result: AnalysisResult, mechanism: Mechanism, points: Floats) -> str:
    """Where a skin slide or a tiny feature sets the bracket, what it is and what to make of it."""
    model, crust = result.model, result.crust
    depth = slide_depth(model, mechanism)
    size, place = f"{depth * model.frame.length:.1g}", model.frame.place(points.mean(axis=0))
    if crust:
        if not shallow.is_shallow(result, crust["depth"] / model.frame.length):
            return ""
        return f"No crust that was tried drove the slide near {place} as deep as minimum_depth."
    if is_skin(model, mechanism):
        what = f"only a skin slide on a face without cohesion, near {place}"
    elif result.deep or (model.section and shallow.is_trivial(result)):
        what = f"only a small failure, {size} deep, near {place}"
    else:
        return ""
    advice = (
        "set analysis.minimum_depth to find it"
        if model.section
        else "give the surface soil a little cohesion to find it"
    )
    if (other := result.deep) and other.crust and other.model.crust:
        advice = f"the second bracket is for slides deeper than {other.crust['depth']:g}"
        if shallow.is_shallow(other, other.model.crust.depth):
            advice += ", though no crust that was tried drove its slide so deep"
        elif shallow.is_bank(other):
            advice += ". Its slide is a low bank's too: a greater minimum_depth finds any other"
    return (
        f"The mechanism is {what}. That is the true limit, but a deeper slide may matter "
        f"more: {advice}."
    )
