"""A result in words and rounded numbers, the same in the terminal, the picture and the report."""

import unicodedata
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check
from limitfe.model.idealisation import THREE_D
from limitfe.slip.comparison import Comparison

_NEGLIGIBLE_DISCOUNT = 0.9995  # a discount that changes no printed digit
_CUT_SHORT = {
    Status.TIME_LIMIT: "ran out of time",
    Status.INTERRUPTED: "was interrupted",
    Status.MEMORY_LIMIT: "ran out of memory",
    Status.STALLED: "stalled",
    Status.FAILED: "failed",
}
METHOD = {
    "bishop": "Bishop",
    "spencer": "Spencer",
    "morgenstern_price": "Morgenstern-Price",
    "wedges": "Wedges",
    "blocks": "Rigid blocks",
}


def plain(text: str) -> str:
    """Put a user's text on one line, without the control characters that steer a terminal."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text).strip()


def title(result: AnalysisResult) -> str:
    return plain(result.case.title) or "Limit analysis"


def rounded(value: float | None, *, up: bool, digits: int = 4) -> str:
    """Round to so many significant digits, in the direction that keeps a bound true."""
    if value is None:
        return "none"
    if value == 0:
        return "0"
    exact = Decimal(repr(float(value)))
    step = Decimal(1).scaleb(exact.adjusted() - digits + 1)
    return f"{exact.quantize(step, ROUND_CEILING if up else ROUND_FLOOR):f}"


def rounded_bounds(lower: float | None, upper: float | None) -> tuple[str, str]:
    """Round both bounds outwards, with enough digits to show the gap."""
    width = abs((upper - lower) / upper) if lower and upper else 1
    digits = 4 + (width < 0.02) + (width < 0.001)
    return rounded(lower, up=False, digits=digits), rounded(upper, up=True, digits=digits)


def span(lower: float | None, upper: float | None) -> str:
    low, high = rounded_bounds(lower, upper)
    if lower is None:
        return "not determined" if upper is None else f"at most {high}"
    return f"at least {low}" if upper is None else f"{low} to {high}"


def bracket(bounds: AnalysisResult | DesignCheck | CheckedCombination) -> str:
    return span(bounds.lower, bounds.upper)


def format_force(force: float) -> str:
    """Write a force or a moment to three digits, as 1,800 and never as 1.8e+03."""
    return f"{round(float(f'{force:.3g}'), 4) + 0.0:,.4f}".rstrip("0").rstrip(".")


def gap(percent: float | None) -> str:
    return "n/a" if percent is None else rounded(percent, up=True, digits=2 + (percent >= 1)) + "%"


def headline(result: AnalysisResult) -> str:
    return f"{result.model.goal.quantity}{scope(result)}: {_span_and_gap(result)}"


def _span_and_gap(result: AnalysisResult) -> str:
    width = "" if result.gap_percent is None else f" (gap {gap(result.gap_percent)})"
    return bracket(result) + width


def crust_effect(result: AnalysisResult) -> str:
    """Say what the added surface cohesion contributes to the slide's resistance."""
    assert result.crust
    added = f"with {result.crust['cohesion']:g} of added surface cohesion"
    if result.discount < _NEGLIGIBLE_DISCOUNT:
        return f"{added} the bounds were {bracket(result.as_modelled)}, before that was taken out"
    return f"{added}, which gives {100 * result.crust['share']:.1f}% of the resistance"


def deep_headline(result: AnalysisResult) -> str:
    """State the second bracket, if the first is that of a trivial slide."""
    if not ((deep := result.deep) and deep.crust):
        return ""
    return f"For slides deeper than {deep.crust['depth']:g}: {_span_and_gap(deep)}"


def failing_as_given(result: AnalysisResult) -> AnalysisResult | None:
    """Return the analysis as given, if only that has a mechanism to show."""
    return result.as_given if not result.upper_proof and result.stands_as_given is False else None


def _second_caption_line(result: AnalysisResult) -> str:
    if given := failing_as_given(result):
        return f"The slide as given, with a factor of safety of {_as_given_bracket(given)}"
    if shallow := result.shallow:
        return f"Without the added surface cohesion: {bracket(shallow)}"
    return deep_headline(result)


def scope(result: AnalysisResult) -> str:
    """Return the clause that follows the quantity's name, if there is a minimum depth."""
    return f", for slides deeper than {result.crust['depth']:g}" if result.crust else ""


def companion_heading(name: str, result: AnalysisResult) -> str:
    """State the bracket of another analysis whose proofs are saved with the main one's."""
    headings = {
        "plane": "The section alone, in 2D",
        "as_given": "The factor of safety as given",
        "deep": f"With added surface cohesion{scope(result)}",
        "shallow": "Without the added surface cohesion",
    }
    return f"{headings[name]}: {(_as_given_bracket if name == 'as_given' else bracket)(result)}"


def _as_given_bracket(given: AnalysisResult) -> str:
    """Format the bracket of the ground as given, which is refined only until it excludes 1."""
    is_rough = given.side_of(1) is not None and not given.within_gap
    return bracket(given) + " (unrefined)" * is_rough


def _explain_as_given(given: AnalysisResult) -> str:
    """Say what the check of the ground as given proved, and why no more."""
    proved = f"As given, its factor of safety is {_as_given_bracket(given)}."
    if given.within_gap:
        return proved
    if given.side_of(1) is not None:
        return f"{proved} That check goes only far enough to show which side of 1 it is on."
    ended = _CUT_SHORT.get(given.status, "ended")
    remedy = 'To settle it, run the case with find = "factor_of_safety".'
    if given.lower is None and given.upper is None:
        return f"The check of the ground as given {ended} before it proved a bound. {remedy}"
    return f"{proved} That check {ended} before it showed which side of 1 it is on. {remedy}"


def rests_on_bare_ground(result: AnalysisResult) -> bool:
    """Whether the lower bound is that of the ground without its crust, which only adds strength."""
    proof = result.lower_proof
    return result.lower_without_crust is not None and (
        proof is None or result.discount * proof.value < result.lower_without_crust
    )


def alarm(result: AnalysisResult) -> str:
    """Return the warning that must be read before any number, if the ground fails."""
    if result.status is Status.CANNOT_STAND:
        return "The ground cannot stand."
    return "The ground collapses as given." if result.stands_as_given is False else ""


def with_alarm(result: AnalysisResult) -> str:
    """Return the headline, after the alarm if its numbers do not show the failure."""
    fails = result.stands_as_given is False
    hidden = fails and result.side_of(result.model.goal.given) is not False
    return f"{alarm(result)} {headline(result)}" if hidden else headline(result)


def outcome(result: AnalysisResult) -> str:
    """Return the design check's verdict as a predicate: "passes", "fails" or "is undecided"."""
    check = design_check(result)
    assert check
    return "is undecided" if check.verdict == "undecided" else check.verdict


def caption(result: AnalysisResult) -> str:
    """Return the headline for a picture, which is seen without the report."""
    text, kh = with_alarm(result), result.case.seismic.kh
    if result.direction and result.find == "critical_kh":
        text += f", towards {result.direction}"
    elif result.direction and kh:
        text += f", with kh = {kh:g} towards {result.direction}"
    lines = [text, other] if (other := _second_caption_line(result)) else [text]
    if check := design_check(result):
        lines.append(f"The design {outcome(result)}: over-design factor {bracket(check)}")
    lists = {"assumptions": assumptions_of(result), "warnings": other_warnings(result)}
    pointer = " and ".join(name for name, entries in lists.items() if entries)
    return "\n".join(lines) + (f"; see the report's {pointer}" if pointer else "")


def idealisation(result: AnalysisResult) -> str:
    """State what limit analysis itself assumes."""
    setting = "" if result.model.idealisation is THREE_D else f"{result.model.idealisation.value}, "
    if plan := result.case.plan:
        setting = f"{plan.ends} rigid end walls, "
    return f"The bounds assume {setting}perfect plasticity and associated flow."


def progress(step: Round) -> str:
    return (
        f"round {step.number:2}  {span(step.lower, step.upper):20}  gap {gap(step.gap_percent):6}  "
        f"{step.lower_elements:5} + {step.upper_elements:5} elements  {step.seconds:6.1f} s"
    )


def verdict(result: AnalysisResult) -> str:
    """Say whether the bracket proves that the ground stands as given."""
    goal, stands = result.model.goal, result.stands_as_given
    if alarm(result):
        return alarm(result)
    if stands is None and result.side_of(goal.given):
        ended = _CUT_SHORT.get(result.as_given.status) if result.as_given else None
        why = f": that check {ended}" if ended else ""
        return f"The ground stands at the lower bound, but it is not proved to stand as given{why}."
    if result.status is Status.CANNOT_COLLAPSE:
        return "The ground cannot collapse."
    if not result.certified and not stands:
        return "The analysis is incomplete."
    if not goal.given:
        return "The ground starts to slide at a horizontal acceleration in this range, in g."
    if stands and result.combinations:
        return f"With characteristic values, the ground stands. The design {outcome(result)}."
    if stands and result.model.crust:
        return "No slide so deep was found to fail. Design against them with the lower bound."
    if stands:
        return "The ground stands as given. Design with the lower bound."
    return "The bracket includes 1, so it does not say whether the ground stands as given."


def meaning(result: AnalysisResult) -> list[str]:
    """List what each bound proves."""
    low, high = rounded_bounds(result.lower, result.upper)
    state, lines = result.model.goal.state, []
    if result.lower is not None:
        lines.append(f"It stands with {state} {low}: a checked stress field carries the loads.")
    if result.upper is not None:
        lines.append(f"It collapses with {state} {high}: a checked mechanism shows how.")
    if (crust := result.crust) and crust["cohesion"]:
        lines.append(f"This is for slides deeper than {crust['depth']:g}: {crust_effect(result)}.")
    elif crust:
        lines.append(f"The slide is deeper than {crust['depth']:g}, so no cohesion was added.")
    if result.discount < _NEGLIGIBLE_DISCOUNT and not result.model.crust:
        raw = bracket(result.as_modelled)
        lines.append(f"With the ramps the bounds were {raw}, before what they add was taken out.")
    if (deep := result.deep) and deep.crust:
        lines.append(f"For slides deeper than {deep.crust['depth']:g}, {crust_effect(deep)}.")
    if shallow := result.shallow:
        lines.append(f"Without that cohesion: {bracket(shallow)}.")
    if given := result.as_given:
        lines.append(_explain_as_given(given))
    if result.model.goal.reduces_structures and result.lower:
        k = rounded(1 / result.lower, up=True)
        lines.append(f"So {k} times their capacities suffice, with the ground at full strength.")
    if len(result.model.directions) > 1 and result.direction:
        lines.append(f"The earthquake was tried both ways; {result.direction} governs.")
    if number := result.stability_number:
        is_safety = result.find == "factor_of_safety"
        formula = "gamma H F / c" if is_safety else "gamma H / c at collapse"
        lines.append(f"Stability number, {formula}: {span(number['lower'], number['upper'])}.")
    if (plane := result.plane) and (ratio := result.ratio_to_plane):
        ended = None if plane.certified else _CUT_SHORT.get(plane.status)
        why = f", as that analysis {ended}" if ended else ""
        lines.append(f"{companion_heading('plane', plane)}{why}.")
        lines.append(f"3D over 2D: {span(ratio['lower'], ratio['upper'])}.")
    return lines


def compared_value(method: Comparison) -> str:
    if method.value is None or method.is_upper_bound:
        return rounded(method.value, up=True)
    return f"{method.value:#.4g}".rstrip(".") if 0 < method.value < 1e4 else f"{method.value:.0f}"


def position_in_bracket(method: Comparison, result: AnalysisResult) -> str:
    """Say where a slip-surface method's value lies against the bracket."""
    if method.value is None:
        return "see the warnings"
    place = "within the bracket" if method.position else "no full bracket to set it against"
    if method.position in ("below", "above"):
        name = "upper" if method.position == "above" else "lower"
        bound = getattr(result, name)
        distance = f"{gap(100 * abs(method.value / bound - 1))} " if bound else ""
        place = f"{distance}{method.position} the {name} bound"
    if method.position == "above" and method.deep_position:
        place += f", {'and' if method.deep_position == 'above' else 'but'} "
        place += f"{method.deep_position} the bracket for deeper slides"
    if method.is_unsafe:
        return f"{place}: unconservative"
    return f"{place}; itself a checked upper bound" if method.is_upper_bound else place


def describe_surface(method: Comparison) -> str:
    """Describe a method's slip surface, and how it was found."""
    if method.value is None:
        return ""
    shape = "Non-circular"
    if circle := method.details.get("circle"):
        (x, y), radius = circle["centre"], circle["radius"]
        digits = max(0, 3 - Decimal(radius).adjusted())
        shape = f"Circle about ({x:z.{digits}f}, {y:z.{digits}f}), radius {radius:.{digits}f}"
    elif "blocks" in method.details:
        count = len(method.details["blocks"])
        shape = "One block" if count == 1 else f"{count} blocks"
    elif method.method == "wedges":
        shape = f"{len(method.interfaces) + 1} wedges" if method.interfaces else "One wedge"
    if "crack" in method.details:
        shape += ", up to a tension crack"
    if "lambda" in method.details:
        shape += f", lambda {method.details['lambda']:z.3f}"
    if method.search is None:
        return f"{shape}, as given."
    start = {
        "circle": "circles",
        "random": "random surfaces",
        "mechanism": "the upper bound's mechanism",
        "given": "the given surface",
    }[method.search["start"]]
    text = f"{shape}. The best of {method.search['surfaces']:,} trials, starting from {start}"
    if optimiser := method.search["optimiser"]:
        text += f", with {method.search['iterations']} iterations of {optimiser}"
    return f"{text}."
