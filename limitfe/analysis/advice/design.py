"""The warnings of a design check."""

from collections.abc import Iterator, Mapping

from limitfe.adaptive.result import AnalysisResult, Status, gap_percent
from limitfe.analysis.advice import missed_gap
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check

# Why the analyses that could have gone on did not. None stands for those that were not begun.
CutShort = Mapping[AnalysisResult | None, Status]
_SLOW = (Status.TIME_LIMIT, Status.STALLED)
_OPEN = "not proved to pass or to fail"


def outcome(check: DesignCheck, cut_short: CutShort) -> Iterator[str]:
    """Say why the verdict is open, or that the over-design factor is not within the gap."""
    asked = check.checked[0].combination.case.analysis.gap_percent
    if check.verdict == "undecided":
        yield f"The design is {_OPEN}: {_cause(check, cut_short)}."
    elif not all(checked.result for checked in check.checked):
        yield "The verdict is proved, but not every combination was solved."
    elif (gap_percent(check.lower, check.upper) or 0) > asked:
        yield "The verdict is proved, but the over-design factor's gap is wider than was asked."


def deep_outcome(given: AnalysisResult, cut_short: CutShort) -> Iterator[str]:
    """Say why the verdict for deeper slides is open, if it is."""
    if given.deep and (check := design_check(given.deep)) and check.verdict == "undecided":
        yield f"For deeper slides, the design is {_OPEN}: {_cause(check, cut_short)}."


def _cause(check: DesignCheck, cut_short: CutShort) -> str:
    """Name what keeps a verdict open. More time is advised only if nothing else does."""
    if Status.INTERRUPTED in cut_short.values():
        return "the run was interrupted"
    for checked in check.checked:
        if checked.verdict == "undecided" and (cause := _hindrance(checked, cut_short)):
            return f"in {checked.combination.name}, {cause}" if len(check.checked) > 1 else cause
    return missed_gap.MORE_TIME


def _hindrance(checked: CheckedCombination, cut_short: CutShort) -> str:
    """Return what, besides the time limit, keeps a combination from its verdict."""
    result, lower, upper = checked.result, checked.lower, checked.upper
    if not result:
        return "" if result in cut_short else "the analysis failed"
    if not (result.within_gap and lower and upper):
        return "" if missed_gap.time_would_help(result) else missed_gap.cause(result)
    needed = 100 * abs(lower + upper - 2) or 1e-9  # the gap that parts the bracket's middle from 1
    if result in cut_short and missed_gap.is_closing(result.history, needed):
        return ""
    return (
        "the over-design factor is too close to 1 for refinement to settle it; give the design a "
        "little more margin"
    )


def of_combinations(check: DesignCheck, given: AnalysisResult) -> Iterator[str]:
    """Give each warning that the case as given lacks once, after the first combination with it."""
    names: dict[str, list[str]] = {}
    told = {warning.partition(". ")[0] for warning in given.warnings}  # whatever they advise
    # What holds back the case as given holds back its combinations, whose fewer rounds hide that.
    is_stuck = given.status in _SLOW and not missed_gap.time_would_help(given)
    for checked in check.checked:
        # Level ground without its load cannot collapse, and that is no news. Nor is a bracket
        # that was left wide, once another combination cannot stand.
        if not checked.result or checked.result.cannot_collapse:
            continue
        if check.cannot_stand and checked.verdict != "fails":
            continue
        for warning in checked.result.warnings:
            is_futile = is_stuck and missed_gap.MORE_TIME in warning
            if warning.partition(". ")[0] not in told and not is_futile:
                names.setdefault(warning, []).append(checked.combination.name)
    for warning, (first, *rest) in names.items():
        yield f"{first}{f' (and {len(rest)} more)' if rest else ''}: {warning}"
