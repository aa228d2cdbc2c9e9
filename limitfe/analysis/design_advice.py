"""The warnings of a design check."""

from collections.abc import Iterator

from limitfe.analysis.findings import Findings, Status, gap_percent
from limitfe.analysis.verdict import DesignCheck


def outcome(check: DesignCheck, gap: float, is_interrupted: bool) -> Iterator[str]:
    """Say why the verdict is open, or the over-design factor is not within a `gap` in per cent."""
    if check.verdict == "undecided":
        open_ones = [checked.found for checked in check.checked if not check.is_decided(checked)]
        yield f"The design is not proved to pass or to fail: {_cause(open_ones, is_interrupted)}."
    elif (gap_percent(check.lower, check.upper) or 0) > gap:
        yield "The verdict is proved, but the over-design factor's gap is wider than was asked."


def _cause(open_ones: list[Findings | None], is_interrupted: bool) -> str:
    if is_interrupted:
        return "the run was interrupted"
    if any(not found or found.status is Status.TIME_LIMIT for found in open_ones):
        return "the time limit came first; raise it to go on"
    return "refinement could take it no further"


def of_combinations(check: DesignCheck, given: Findings) -> Iterator[str]:
    """Give each warning that the case as given lacks once, after the first combination with it."""
    names: dict[str, list[str]] = {}
    told = {warning.partition(". ")[0] for warning in given.warnings}  # whatever they advise
    for checked in check.checked:
        # Level ground without its load cannot collapse, and that is no news. Nor is a bracket
        # that was left wide, once another combination cannot stand.
        if not checked.found or checked.found.cannot_collapse:
            continue
        if check.cannot_stand and checked.verdict != "fails":
            continue
        for warning in checked.found.warnings:
            if warning.partition(". ")[0] not in told:
                names.setdefault(warning, []).append(checked.combination.name)
    for warning, (first, *rest) in names.items():
        yield f"{first}{f' (and {len(rest)} more)' if rest else ''}: {warning}"
