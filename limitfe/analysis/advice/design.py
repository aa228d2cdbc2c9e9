"""The warnings of a design check."""

from collections.abc import Iterator, Mapping

from limitfe.adaptive.result import Findings, Status, gap_percent
from limitfe.analysis.advice import missed_gap
from limitfe.analysis.design.verdict import Checked, DesignCheck

# Why the analyses that could have gone on did not. None stands for those that were not begun.
CutShort = Mapping[Findings | None, Status]
_SLOW = (Status.TIME_LIMIT, Status.STALLED)
_OPEN = "not proved to pass or to fail"


def outcome(check: DesignCheck, cut_short: CutShort) -> Iterator[str]:
    """Say why the verdict is open, or that the over-design factor is not within the gap."""
    asked = check.checked[0].combination.case.analysis.gap_percent
    if check.verdict == "undecided":
        yield f"The design is {_OPEN}: {_cause(check, cut_short)}."
    elif not all(checked.found for checked in check.checked):
        yield "The verdict is proved, but not every combination was solved."
    elif (gap_percent(check.lower, check.upper) or 0) > asked:
        yield "The verdict is proved, but the over-design factor's gap is wider than was asked."


def deep_outcome(given: Findings, cut_short: CutShort) -> Iterator[str]:
    """Say why the verdict for deeper slides is open, if it is."""
    if given.deep and (check := given.deep.design) and check.verdict == "undecided":
        yield f"For deeper slides, the design is {_OPEN}: {_cause(check, cut_short)}."


def _cause(check: DesignCheck, cut_short: CutShort) -> str:
    """Name what keeps a verdict open. More time is advised only if nothing else does."""
    if Status.INTERRUPTED in cut_short.values():
        return "the run was interrupted"
    for checked in check.checked:
        if checked.verdict == "undecided" and (cause := _hindrance(checked, cut_short)):
            return f"in {checked.combination.name}, {cause}" if len(check.checked) > 1 else cause
    return missed_gap.MORE_TIME


def _hindrance(checked: Checked, cut_short: CutShort) -> str:
    """Return what, besides the time limit, keeps a combination from its verdict."""
    found, lower, upper = checked.found, checked.lower, checked.upper
    if not found:
        return "" if found in cut_short else "the analysis failed"
    if not (found.within_gap and lower and upper):
        return "" if missed_gap.time_would_help(found) else missed_gap.cause(found)
    needed = 100 * abs(lower + upper - 2) or 1e-9  # the gap that parts the bracket's middle from 1
    if found in cut_short and missed_gap.is_closing(found.history, needed):
        return ""
    return (
        "the over-design factor is too close to 1 for refinement to settle it; give the design a "
        "little more margin"
    )


def of_combinations(check: DesignCheck, given: Findings) -> Iterator[str]:
    """Give each warning that the case as given lacks once, after the first combination with it."""
    names: dict[str, list[str]] = {}
    told = {warning.partition(". ")[0] for warning in given.warnings}  # whatever they advise
    # What holds back the case as given holds back its combinations, whose fewer rounds hide that.
    is_stuck = given.status in _SLOW and not missed_gap.time_would_help(given)
    for checked in check.checked:
        # Level ground without its load cannot collapse, and that is no news. Nor is a bracket
        # that was left wide, once another combination cannot stand.
        if not checked.found or checked.found.cannot_collapse:
            continue
        if check.cannot_stand and checked.verdict != "fails":
            continue
        for warning in checked.found.warnings:
            is_futile = is_stuck and missed_gap.MORE_TIME in warning
            if warning.partition(". ")[0] not in told and not is_futile:
                names.setdefault(warning, []).append(checked.combination.name)
    for warning, (first, *rest) in names.items():
        yield f"{first}{f' (and {len(rest)} more)' if rest else ''}: {warning}"
