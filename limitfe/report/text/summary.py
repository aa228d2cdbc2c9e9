"""A result in words and rounded numbers, the same in the terminal, the picture and the report."""

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check
from limitfe.case.names import capitalised
from limitfe.case.schema import Case
from limitfe.model.idealisation import THREE_D
from limitfe.report.text.numbers import gap as gap
from limitfe.report.text.numbers import number
from limitfe.report.text.numbers import rounded as rounded
from limitfe.report.text.numbers import rounded_bounds as rounded_bounds
from limitfe.report.text.numbers import span as span
from limitfe.report.text.units import LENGTH, STRESS, Units
from limitfe.report.text.units import plain as plain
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


def title(case: Case) -> str:
    return plain(case.title) or "Limit analysis"


def requirements(result: AnalysisResult) -> list[float]:
    """List the values, besides 1, that a reader will set a result's bounds against."""
    case = result.case
    required = [entry.divisor for entry in result.combinations if entry.is_as_given]
    required += [case.design.required] if case.design and case.design.required else []
    return required + ([case.solve_for.factor] if case.solve_for else [])


def bracket(bounds: AnalysisResult | DesignCheck | CheckedCombination) -> str:
    required = requirements(bounds) if isinstance(bounds, AnalysisResult) else ()
    return span(bounds.lower, bounds.upper, required)


def shortfall(result: AnalysisResult) -> str:
    """Say why an analysis ended before it had done what was asked, if it did."""
    return f"The analysis {_CUT_SHORT[result.status]}." if result.status in _CUT_SHORT else ""


def minimum_depth(result: AnalysisResult) -> str:
    assert result.crust
    return Units.of(result.case).quantity(result.crust["depth"], LENGTH, 6)


def added_cohesion(result: AnalysisResult) -> str:
    assert result.crust
    return Units.of(result.case).quantity(result.crust["cohesion"], STRESS, 6)


def within(case: Case) -> str:
    """Return the words for `analysis.within`, such as "between x = 0 and 35 m", if it is given."""
    if not case.analysis.within:
        return ""
    left, right = sorted(case.analysis.within)
    return f"between x = {number(left)} and {Units.of(case).quantity(right, LENGTH)}"


def scope(result: AnalysisResult) -> str:
    """Return the clause that follows a bracket's name, if it is only for some slides."""
    deeper = f"deeper than {minimum_depth(result)}" if result.crust else ""
    limits = " and ".join(filter(None, (deeper, within(result.case))))
    return f", for slides {limits}" if limits else ""


def for_slides(result: AnalysisResult) -> str:
    """Return the `scope` as the start of a sentence."""
    return capitalised(scope(result).removeprefix(", "))


def headline(result: AnalysisResult) -> str:
    return f"{result.model.goal.quantity}{scope(result)}: {_span_and_gap(result)}"


def _span_and_gap(result: AnalysisResult) -> str:
    width = "" if result.gap_percent is None else f" (gap {gap(result.gap_percent)})"
    return bracket(result) + width


def crust_effect(result: AnalysisResult) -> str:
    """Say what the added surface cohesion contributes to the slide's resistance."""
    assert result.crust
    added = f"with {added_cohesion(result)} of added surface cohesion"
    if result.discount < _NEGLIGIBLE_DISCOUNT:
        return f"{added} the bounds were {bracket(result.as_modelled)}, before that was taken out"
    return f"{added}, which gives {100 * result.crust['share']:.1f}% of the resistance"


def deep_headline(result: AnalysisResult) -> str:
    """State the second bracket, if the first is that of a trivial slide."""
    if not ((deep := result.deep) and deep.crust):
        return ""
    return f"{for_slides(deep)}: {_span_and_gap(deep)}"


def failing_as_given(result: AnalysisResult) -> AnalysisResult | None:
    """Return the analysis as given, if only that has a mechanism to show."""
    return result.as_given if not result.upper_proof and result.stands_as_given is False else None


def _second_caption_line(result: AnalysisResult) -> str:
    if given := failing_as_given(result):
        return f"The slide as given, with a factor of safety of {_as_given_bracket(given)}"
    if shallow := result.shallow:
        return f"Without the added surface cohesion: {bracket(shallow)}"
    return deep_headline(result)


def companion_heading(name: str, result: AnalysisResult) -> str:
    """State the bracket of another analysis whose proofs are saved with the main one's."""
    headings = {
        "plane": "The section alone, in 2D",
        "as_given": "The factor of safety as given",
        "deep": "With added surface cohesion",
        "shallow": "Without the added surface cohesion",
    }
    bounds = _as_given_bracket(result) if name == "as_given" else bracket(result)
    limits = scope(result) if name == "deep" or result.case.analysis.within else ""
    return f"{headings[name]}{limits}: {bounds}"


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


def deep_verdict(result: AnalysisResult) -> str:
    """State the design check of the second bracket, if there is one."""
    if not ((deep := result.deep) and (check := design_check(deep))):
        return ""
    return f"{for_slides(deep)}, it {outcome(deep)}: over-design factor {bracket(check)}"


def caption(result: AnalysisResult) -> str:
    """Return the headline for a picture, which is seen without the report."""
    text, kh = with_alarm(result), result.case.seismic.kh
    if result.direction and result.find == "critical_kh":
        text += f", towards {result.direction}"
    elif result.direction and kh:
        text += f", with kh = {number(kh)} towards {result.direction}"
    lines = [text, other] if (other := _second_caption_line(result)) else [text]
    if check := design_check(result):
        lines.append(f"The design {outcome(result)}: over-design factor {bracket(check)}")
        lines += filter(None, [deep_verdict(result)])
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
    if alarm(result):
        return alarm(result)
    text, limits = _verdict(result), within(result.case)
    return f"For slides {limits} only: {text[0].lower()}{text[1:]}" if limits else text


def _verdict(result: AnalysisResult) -> str:
    goal, stands = result.model.goal, result.stands_as_given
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
    low, high = rounded_bounds(result.lower, result.upper, requirements(result))
    state, lines = result.model.goal.state, []
    if result.lower is not None:
        lines.append(f"It stands with {state} {low}: a checked stress field carries the loads.")
    if result.upper is not None:
        lines.append(f"It collapses with {state} {high}: a checked mechanism shows how.")
    if (crust := result.crust) and crust["cohesion"]:
        lines.append(f"This is{scope(result)[1:]}: {crust_effect(result)}.")
    elif crust:
        lines.append(f"The slide is deeper than {minimum_depth(result)}, so no cohesion was added.")
    if result.discount < _NEGLIGIBLE_DISCOUNT and not result.model.crust:
        raw = bracket(result.as_modelled)
        lines.append(f"With the ramps the bounds were {raw}, before what they add was taken out.")
    if (deep := result.deep) and deep.crust:
        lines.append(f"{for_slides(deep)}, {crust_effect(deep)}.")
    if shallow := result.shallow:
        lines.append(f"Without that cohesion: {bracket(shallow)}.")
    if given := result.as_given:
        lines.append(_explain_as_given(given))
    if result.model.goal.reduces_structures and result.lower:
        k = rounded(1 / result.lower, up=True, digits=3)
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
    return estimate(method.value)


def estimate(value: float) -> str:
    """Write a value that is no bound, to four digits."""
    return f"{value:#.4g}".rstrip(".") if 1e-3 < value < 1e3 else number(value, 4)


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
