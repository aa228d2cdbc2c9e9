"""The answer to a [solve_for], in words."""

from collections.abc import Iterator

from limitfe.adaptive.sought import Sought
from limitfe.case import solving_for
from limitfe.case.schema import Case
from limitfe.model.goal import Goal
from limitfe.report.text.summary import plain


def heading(case: Case) -> str:
    return f"Solving for {plain(solving_for.sought(case))}"


def quantity(case: Case) -> str:
    """Name what a trial's bounds are on."""
    return "Over-design factor" if case.design else Goal.of(case).quantity


def answer(case: Case, sought: Sought) -> str:
    """State the two values, each in full."""
    reached, missed = ("passes", "fails") if case.design else ("stands", "collapses")
    values = {reached: sought.stands, missed: sought.collapses}
    return "; ".join(
        f"no value is proved at which it {verb}"
        if value is None
        else f"it {verb} at {solving_for.format_value(value)}"
        for verb, value in values.items()
    ).capitalize()


def meaning(case: Case, sought: Sought, *, is_shared: bool = False) -> Iterator[str]:
    """Say what is proved at each value. If the search `is_shared`, that is of several scenarios."""
    assert case.solve_for
    name, factor = quantity(case), f"{case.solve_for.factor:g}"
    name = name[:1].lower() + name[1:]
    for side, relation in ((True, "least"), (False, "most")):
        if (value := sought.value(side)) is None:
            continue
        claim = f"the {name} is proved to be at {relation} {factor}"
        if is_shared:
            claim = "every scenario that seeks it is proved to reach its factor"
            claim = claim if side else "one scenario is proved not to exceed its factor"
        yield f"At {solving_for.format_value(value)}, {claim}."
    if (case.analysis.within or case.analysis.minimum_depth) and not is_shared:
        yield "That is only for the slides that [analysis] keeps to, by within or minimum_depth."
    yield "Nothing is claimed of other values. The other results are for the case as written."
