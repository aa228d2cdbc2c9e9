"""A result in words and rounded numbers, the same in the terminal, the picture and the report."""

import unicodedata
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.design.verdict import design_check
from limitfe.model.idealisation import THREE_D
from limitfe.slip.comparison import Comparison

_UNNOTICED = 0.9995  # a discount that changes no printed digit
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
    """A user's text on one line, without the control characters that steer a terminal."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in text).strip()


def title(result: AnalysisResult) -> str:
    return plain(result.case.title) or "Limit analysis"


def rounded(value: float | None, *, up: bool, digits: int = 4) -> str:
    """To so many significant digits, in the direction that keeps a bound true."""
    if value is None:
        return "none"
    if value == 0:
        return "0"
    exact = Decimal(repr(float(value)))
    step = Decimal(1).scaleb(exact.adjusted() - digits + 1)
    return f"{exact.quantize(step, ROUND_CEILING if up else ROUND_FLOOR):f}"


def ends(lower: float | None, upper: float | None) -> tuple[str, str]:
    """Both bounds rounded outwards, with enough digits to show the gap."""
    width = abs((upper - lower) / upper) if lower and upper else 1
    digits = 4 + (width < 0.02) + (width < 0.001)
    return rounded(lower, up=False, digits=digits), rounded(upper, up=True, digits=digits)


def span(lower: float | None, upper: float | None) -> str:
    low, high = ends(lower, upper)
    if lower is None:
        return "not determined" if upper is None else f"at most {high}"
    return f"at least {low}" if upper is None else f"{low} to {high}"


def gap(percent: float | None) -> str:
    return "n/a" if percent is None else rounded(percent, up=True, digits=2 + (percent >= 1)) + "%"


def headline(result: AnalysisResult) -> str:
    width = "" if result.gap_percent is None else f" (gap {gap(result.gap_percent)})"
    return f"{result.model.goal.quantity}{scope(result)}: {span(result.lower, result.upper)}{width}"


def crust_words(result: AnalysisResult) -> str:
    """What the crust of an analysis adds to its slide."""
    assert result.crust
    strict, added = (
        result.as_modelled,
        f"with {result.crust['cohesion']:g} of added surface cohesion",
    )
    if result.discount < _UNNOTICED:
        return (
            f"{added} the bounds were {span(strict.lower, strict.upper)}, before that was taken out"
        )
    return f"{added}, which gives {100 * result.crust['share']:.1f}% of the resistance"


def deep_headline(result: AnalysisResult) -> str:
    """The second bracket, where the first is that of a trivial slide."""
    if not ((deep := result.deep) and deep.crust):
        return ""
    width = "" if deep.gap_percent is None else f" (gap {gap(deep.gap_percent)})"
    return f"For slides deeper than {deep.crust['depth']:g}: {span(deep.lower, deep.upper)}{width}"


def failing_as_given(result: AnalysisResult) -> AnalysisResult | None:
    """The analysis whose mechanism is shown where the multiplier has none, but the ground fails."""
    return result.as_given if not result.upper_proof and result.stands_as_given is False else None


def other_bracket(result: AnalysisResult) -> str:
    """The bracket that a picture shows besides the headline's."""
    if given := failing_as_given(result):
        return f"The slide as given, with a factor of safety of {_unrefined(given)}"
    if shallow := result.shallow:
        return f"Without the crust: {span(shallow.lower, shallow.upper)}"
    return deep_headline(result)


def scope(result: AnalysisResult) -> str:
    """What follows the quantity's name, where a minimum depth was asked for."""
    return f", for slides deeper than {result.crust['depth']:g}" if result.crust else ""


def companion(name: str, one: AnalysisResult) -> str:
    """The heading of another analysis whose proofs are saved with the main one's."""
    what = {
        "plane": "The section alone, in 2D",
        "as_given": "The factor of safety as given",
        "deep": f"With a crust{scope(one)}",
        "shallow": "Without the crust",
    }
    return f"{what[name]}: {_unrefined(one) if name == 'as_given' else span(one.lower, one.upper)}"


def _unrefined(given: AnalysisResult) -> str:
    """The bracket of the ground as given, which is taken only as far as its side of 1."""
    is_rough = given.side_of(1) is not None and not given.within_gap
    return span(given.lower, given.upper) + " (unrefined)" * is_rough


def _as_given(given: AnalysisResult) -> str:
    """Say what the check of the ground as given proved, and why no more."""
    bracket = f"As given, its factor of safety is {_unrefined(given)}."
    if given.within_gap:
        return bracket
    if given.side_of(1) is not None:
        return f"{bracket} That check goes only far enough to show which side of 1 it is on."
    ended = _CUT_SHORT.get(given.status, "ended")
    remedy = 'To settle it, run the case with find = "factor_of_safety".'
    if given.lower is None and given.upper is None:
        return f"The check of the ground as given {ended} before it proved a bound. {remedy}"
    return f"{bracket} That check {ended} before it showed which side of 1 it is on. {remedy}"


def _why_open(side: AnalysisResult) -> str:
    """A clause on why an analysis beside the main one lacks a bound, if it does."""
    is_cut_short = not side.certified and side.status in _CUT_SHORT
    return f", as that analysis {_CUT_SHORT[side.status]}" if is_cut_short else ""


def rests_on_bare_ground(result: AnalysisResult) -> bool:
    """Whether the lower bound is that of the ground without its crust, which only adds strength."""
    own = result.lower_proof
    return result.lower_without_crust is not None and (
        own is None or result.discount * own.value < result.lower_without_crust
    )


def alarm(result: AnalysisResult) -> str:
    """What must be read before any number."""
    if result.status is Status.CANNOT_STAND:
        return "The ground cannot stand."
    return "The ground collapses as given." if result.stands_as_given is False else ""


def with_alarm(result: AnalysisResult) -> str:
    """The headline, after the alarm if its numbers do not raise it themselves."""
    hidden = (
        result.stands_as_given is False and result.side_of(result.model.goal.given) is not False
    )
    return f"{alarm(result)} {headline(result)}" if hidden else headline(result)


def outcome(result: AnalysisResult) -> str:
    """Of the design check."""
    check = design_check(result)
    assert check
    return "is undecided" if check.verdict == "undecided" else check.verdict


def caption(result: AnalysisResult) -> str:
    """The headline for a picture, which is seen without the report."""
    text, kh = with_alarm(result), result.case.seismic.kh
    if result.direction and result.find == "critical_kh":
        text += f", towards {result.direction}"
    elif result.direction and kh:
        text += f", with kh = {kh:g} towards {result.direction}"
    lines = [text, other] if (other := other_bracket(result)) else [text]
    if check := design_check(result):
        lines += [
            f"The design {outcome(result)}: over-design factor {span(check.lower, check.upper)}"
        ]
    lists = {"assumptions": assumptions_of(result), "warnings": other_warnings(result)}
    pointer = " and ".join(name for name, entries in lists.items() if entries)
    return "\n".join(lines) + (f"; see the report's {pointer}" if pointer else "")


def idealisation(result: AnalysisResult) -> str:
    """What limit analysis itself takes for granted."""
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
    """What the bracket says of the ground as it is."""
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
    """What each bound proves."""
    low, high = ends(result.lower, result.upper)
    state, lines = result.model.goal.state, []
    if result.lower is not None:
        lines.append(f"It stands with {state} {low}: a checked stress field carries the loads.")
    if result.upper is not None:
        lines.append(f"It collapses with {state} {high}: a checked mechanism shows how.")
    if (crust := result.crust) and crust["cohesion"]:
        lines.append(f"This is for slides deeper than {crust['depth']:g}: {crust_words(result)}.")
    elif crust:
        lines.append(f"The slide is deeper than {crust['depth']:g}, so no crust was added.")
    if result.discount < _UNNOTICED and not result.model.crust:
        strict = span(result.as_modelled.lower, result.as_modelled.upper)
        lines.append(
            f"With the ramps the bounds were {strict}, before what they add was taken out."
        )
    if (deep := result.deep) and deep.crust:
        lines.append(f"For slides deeper than {deep.crust['depth']:g}, {crust_words(deep)}.")
    if shallow := result.shallow:
        lines.append(f"Without that crust: {span(shallow.lower, shallow.upper)}.")
    if given := result.as_given:
        lines.append(_as_given(given))
    if result.model.goal.reduces_structures and result.lower:
        needed = rounded(1 / result.lower, up=True)
        lines.append(
            f"So {needed} times their capacities suffice, with the ground at full strength."
        )
    if len(result.model.directions) > 1 and result.direction:
        lines.append(f"The earthquake was tried both ways; {result.direction} governs.")
    if number := result.stability_number:
        formula = (
            "gamma H F / c" if result.find == "factor_of_safety" else "gamma H / c at collapse"
        )
        lines.append(f"Stability number, {formula}: {span(number['lower'], number['upper'])}.")
    if (plane := result.plane) and (ratio := result.ratio_to_plane):
        lines.append(f"{companion('plane', plane)}{_why_open(plane)}.")
        lines.append(f"3D over 2D: {span(ratio['lower'], ratio['upper'])}.")
    return lines


def compared_value(one: Comparison) -> str:
    if one.value is None or one.is_upper_bound:
        return rounded(one.value, up=True)
    return f"{one.value:#.4g}".rstrip(".") if 0 < one.value < 1e4 else f"{one.value:.0f}"


def standing(one: Comparison, result: AnalysisResult) -> str:
    """Where a slip-surface method's value lies against the bracket."""
    if one.value is None:
        return "see the warnings"
    place = "within the bracket" if one.position else "no full bracket to set it against"
    if one.position in ("below", "above"):
        name, bound = (
            ("upper", result.upper) if one.position == "above" else ("lower", result.lower)
        )
        distance = f"{gap(100 * abs(one.value / bound - 1))} " if bound else ""
        place = f"{distance}{one.position} the {name} bound"
    if one.position == "above" and one.deep_position:
        place += f", {'and' if one.deep_position == 'above' else 'but'} "
        place += f"{one.deep_position} the bracket for deeper slides"
    if one.is_unsafe:
        return f"{place}: unconservative"
    return f"{place}; itself a checked upper bound" if one.is_upper_bound else place


def provenance(one: Comparison) -> str:
    """A method's surface, and how it was found."""
    if one.value is None:
        return ""
    shape = "Non-circular"
    if circle := one.details.get("circle"):
        (x, y), radius = circle["centre"], circle["radius"]
        digits = max(0, 3 - Decimal(radius).adjusted())
        shape = f"Circle about ({x:z.{digits}f}, {y:z.{digits}f}), radius {radius:.{digits}f}"
    elif "blocks" in one.details:
        count = len(one.details["blocks"])
        shape = "One block" if count == 1 else f"{count} blocks"
    elif one.method == "wedges":
        shape = f"{len(one.interfaces) + 1} wedges" if one.interfaces else "One wedge"
    if "crack" in one.details:
        shape += ", up to a tension crack"
    if "lambda" in one.details:
        shape += f", lambda {one.details['lambda']:z.3f}"
    if one.search is None:
        return f"{shape}, as given."
    start = {
        "circle": "circles",
        "random": "random surfaces",
        "mechanism": "the upper bound's mechanism",
        "given": "the given surface",
    }[one.search["start"]]
    text = f"{shape}. The best of {one.search['surfaces']:,} trials, starting from {start}"
    if optimiser := one.search["optimiser"]:
        text += f", with {one.search['iterations']} iterations of {optimiser}"
    return f"{text}."
