"""The answer to a [solve_for], in words."""

from collections.abc import Iterator

from limitfe.adaptive.sought import Sought
from limitfe.case import solving_for
from limitfe.case.names import capitalised
from limitfe.case.reading import scenario_cases
from limitfe.case.schema import Case
from limitfe.model.goal import Goal
from limitfe.report.text.summary import plain


def heading(case: Case) -> str:
    return f"Solving for {plain(solving_for.sought(case))}"


def quantity(case: Case) -> str:
    """Name what a trial's bounds are on."""
    return "Over-design factor" if case.design else Goal.of(case).quantity


def _verbs(case: Case) -> tuple[str, str]:
    """Say what is proved at each value. Only at a factor of 1 does the ground stand or collapse."""
    assert case.solve_for
    if case.scenarios:  # each may have a requirement of its own
        return "is enough", "falls short"
    if case.design:
        return "passes", "fails"
    if (factor := case.solve_for.factor) == Goal.of(case).given:
        return "stands", "collapses"
    return f"reaches {factor:g}", "falls short"


def answer(case: Case, sought: Sought) -> str:
    """State the two values, each in full."""
    pairs = zip(_verbs(case), (sought.stands, sought.collapses), strict=True)
    known = (f"it {verb} at {solving_for.format_value(x)}" for verb, x in pairs if x is not None)
    text = "; ".join(known)
    if sought.is_found:
        return capitalised(text)
    return "No limit was found" + f"; of the values tried, {text}" * bool(text)


def meaning(case: Case, sought: Sought) -> Iterator[str]:
    """Say what is proved at each value."""
    yield from _shared_claims(case, sought) if case.scenarios else _own_claims(case, sought)
    yield "Nothing is claimed of other values. The other results are for the case as written."


def _own_claims(case: Case, sought: Sought) -> Iterator[str]:
    assert case.solve_for
    name, factor = quantity(case), f"{case.solve_for.factor:g}"
    for side, relation in ((True, "least"), (False, "most")):
        if (value := sought.value(side)) is not None:
            claim = f"the {name[:1].lower()}{name[1:]} is proved to be at {relation} {factor}"
            yield f"At {solving_for.format_value(value)}, {claim}."
    if case.analysis.within or case.analysis.minimum_depth:
        yield "That is only for the slides that [analysis] keeps to, by within or minimum_depth."


def _shared_claims(case: Case, sought: Sought) -> Iterator[str]:
    cases = scenario_cases(case)
    if sought.stands is not None:
        aims = (f"'{plain(name)}' ({_aim(cases[name])})" for name in sought.scenarios)
        yield f"At {solving_for.format_value(sought.stands)}, these are proved: {', '.join(aims)}."
    if sought.collapses is not None:
        yield f"At {solving_for.format_value(sought.collapses)}, one is proved to fall short."
    if others := [f"'{plain(name)}'" for name in cases if name not in sought.scenarios]:
        yield f"That says nothing of {', '.join(others)}, which did not seek it, or did not run."


def _aim(case: Case) -> str:
    assert case.solve_for
    aim = "passes" if case.design else f"{quantity(case).lower()} of {case.solve_for.factor:g}"
    is_limited = case.analysis.within or case.analysis.minimum_depth
    return aim + ", for its own slides only" * bool(is_limited)
