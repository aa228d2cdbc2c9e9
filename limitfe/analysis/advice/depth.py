"""The warnings about a trivial slide, and about the bracket for the slides below it."""

from collections.abc import Iterator

from limitfe.adaptive import settings
from limitfe.adaptive.result import LIMITLESS, AnalysisResult, Status
from limitfe.adaptive.sliding_mass import is_surficial, slide_depth, sliding_soil
from limitfe.analysis.advice import missed_gap
from limitfe.analysis.depth import shallow
from limitfe.case.diagnostics import Diagnostic, reworded, warning
from limitfe.mesh.polynomials import Mechanism
from limitfe.runtime.clock import Clock

_KEY = "analysis.minimum_depth"


def second_bracket(result: AnalysisResult) -> Iterator[Diagnostic]:
    """Say why the bracket for deeper slides is wide, if it is."""
    if (other := result.deep) and not other.converged and other.status not in LIMITLESS:
        cause = missed_gap.cause(other)
        is_capped = result.case.analysis.time_limit > settings.DEEP_SECONDS
        if other.as_modelled.within_gap:
            cause = missed_gap.clause("its lower bound is lowered for what the crust may add")
        elif is_capped and missed_gap.time_would_help(other):
            reason = "it used up its share of the time; set analysis.minimum_depth to give it all"
            cause = missed_gap.clause(reason, _KEY)
        opening = "The second bracket, for deeper slides, is wider than was asked: "
        yield reworded(cause, opening, ".")
    crusted = result.deep or result
    discount = crusted.discount
    if crusted.model.crust and crusted.lower and discount < 1 - settings.HEAVY_CRUST:
        message = (
            f"The lower bound for deeper slides is lowered by {1 - discount:.0%}, for what the "
            "crust adds. So heavy a crust reshapes the slide, and others as deep may be weaker."
        )
        yield warning("deep_slide", message, _KEY)


def no_second_bracket(
    result: AnalysisResult, deeper: AnalysisResult | None, clock: Clock
) -> Diagnostic:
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
    return warning("deep_slide", f"There is no second bracket, for deeper slides: {cause}.", _KEY)


def trivial_slide(result: AnalysisResult, mechanism: Mechanism) -> Diagnostic | None:
    """Where a skin slide or a tiny feature sets the bracket, what it is and what to make of it."""
    model, crust = result.model, result.crust
    depth, middle = slide_depth(model, mechanism), sliding_soil(mechanism)[0].mean(axis=0)
    size, place = f"{depth * model.frame.length:.1g}", model.frame.place(middle)
    if crust:
        if not shallow.is_shallow(result, crust["depth"] / model.frame.length):
            return None
        message = f"No crust that was tried drove the slide near {place} as deep as minimum_depth."
        return warning("deep_slide", message, _KEY, model.frame.locate(middle))
    if is_surficial(model, mechanism):
        what = f"only a skin slide on a face without cohesion, near {place}"
    elif result.deep or (model.section and shallow.is_trivial(result)):
        what = f"only a small failure, {size} deep, near {place}"
    else:
        return None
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
    message = (
        f"The mechanism is {what}. That is the true limit, but a deeper slide may matter "
        f"more: {advice}."
    )
    return warning("surficial_failure", message, points=model.frame.locate(middle))
