"""The warnings of a design check."""

from collections.abc import Hashable, Iterator, Mapping

from limitfe.adaptive.result import AnalysisResult, Status, gap_percent
from limitfe.analysis.advice import convergence
from limitfe.analysis.assumptions import combination_prefix
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, design_check
from limitfe.case.diagnostics import Diagnostic, reworded, warning, without_repeats
from limitfe.screening import obstacles

# Why the analyses that could have gone on did not. None stands for those that were not begun.
CutShort = Mapping[AnalysisResult | None, Status]
_SLOW = (Status.TIME_LIMIT, Status.STALLED)


def verdict_warnings(check: DesignCheck, cut_short: CutShort) -> Iterator[Diagnostic]:
    """Say why the verdict is open, or that the over-design factor is not within the gap."""
    asked = check.checked[0].combination.case.analysis.gap_percent
    if check.verdict == "undecided":
        yield _undecided("The design", check, cut_short)
    elif not all(checked.result for checked in check.checked):
        message = "The verdict is proved, but not every combination was solved."
        yield warning("not_proved", message, "design")
    elif (gap_percent(check.lower, check.upper) or 0) > asked:
        message = "The verdict is proved, but the over-design factor's gap is wider than was asked."
        yield warning("gap_not_reached", message, "design")


def deep_verdict_warnings(given: AnalysisResult, cut_short: CutShort) -> Iterator[Diagnostic]:
    """Say why the verdict for deeper slides is open, if it is."""
    if given.deep and (check := design_check(given.deep)) and check.verdict == "undecided":
        yield _undecided("For deeper slides, the design", check, cut_short)


def _undecided(subject: str, check: DesignCheck, cut_short: CutShort) -> Diagnostic:
    cause = _cause(check, cut_short)
    message = f"{subject} is not proved to pass or to fail: {cause.message}."
    return warning("design_undecided", message, cause.key, cause.points)


def _cause(check: DesignCheck, cut_short: CutShort) -> Diagnostic:
    """Name what keeps a verdict open. More time is advised only if nothing else does."""
    if Status.INTERRUPTED in cut_short.values():
        return convergence.clause("the run was interrupted")
    for checked in check.checked:
        if checked.verdict == "undecided" and (cause := _combination_cause(checked, cut_short)):
            return reworded(cause, f"in {checked.combination.name}, " if check.checked[1:] else "")
    return convergence.MORE_TIME


def _combination_cause(checked: CheckedCombination, cut_short: CutShort) -> Diagnostic | None:
    """Return what, besides the time limit, keeps a combination from its verdict."""
    result, lower, upper = checked.result, checked.lower, checked.upper
    if not result:
        return None if result in cut_short else convergence.clause("the analysis failed")
    if not (result.within_gap and lower and upper):
        return None if convergence.time_would_help(result) else convergence.explain_gap(result)
    needed = 100 * abs(lower + upper - 2) or 1e-9  # the gap that parts the bracket's middle from 1
    if result in cut_short and convergence.is_closing(result.history, needed):
        return None
    return convergence.clause(
        "the over-design factor is too close to 1 for refinement to settle it; give the design a "
        "little more margin"
    )


def combination_warnings(check: DesignCheck, given: AnalysisResult) -> Iterator[Diagnostic]:
    """Give each warning that the case as given lacks once, after the first combination with it."""
    new: list[Diagnostic] = []
    names: dict[str, list[str]] = {}
    known = set(map(_identity, given.diagnostics))
    # If the case as given has stalled, so will its combinations, whose fewer rounds hide that.
    has_stalled = given.status in _SLOW and not convergence.time_would_help(given)
    for checked in check.checked:
        # Level ground without its load cannot collapse, which needs no warning. Nor does a bracket
        # that was left wide, once another combination cannot stand.
        if not checked.result or checked.result.cannot_collapse:
            continue
        if check.cannot_stand and checked.verdict != "fails":
            continue
        for diagnostic in checked.result.diagnostics:
            is_futile = has_stalled and diagnostic.key == convergence.MORE_TIME.key
            if _identity(diagnostic) not in known and not is_futile:
                names.setdefault(diagnostic.message, []).append(checked.combination.name)
                new.append(diagnostic)
    for diagnostic in without_repeats(new):
        yield reworded(diagnostic, combination_prefix(names[diagnostic.message]))


def _identity(diagnostic: Diagnostic) -> Hashable:
    """Return what two cases' warnings share if they report the same finding."""
    if diagnostic.code in obstacles.OUTCOMES:  # whatever its size
        return diagnostic.code
    if diagnostic.code == "surficial_failure":  # whatever it advises
        return diagnostic.code, diagnostic.key, diagnostic.points
    return diagnostic.message
