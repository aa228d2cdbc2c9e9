"""A [solve_for] in the report: its two values, and the trials that led to them."""

from collections.abc import Iterator

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sought import Sought
from limitfe.case.schema import Case
from limitfe.case.solving_for import format_value
from limitfe.report.html.blocks import (
    Block,
    Box,
    Cell,
    Heading,
    Items,
    Pictures,
    Row,
    Table,
    Text,
    column,
    figure,
)
from limitfe.report.text import inputs, summary
from limitfe.report.text import sought as wording
from limitfe.report.text.numbers import number, span
from limitfe.report.text.units import Units

_OUTCOMES = {
    True: Cell("Reached", style="passes"),
    False: Cell("Not exceeded", style="fails"),
    None: Cell("Undecided", style="undecided"),
}


def sentence(case: Case, sought: Sought, scope: str = "") -> str:
    """Say what was sought, in which unit, and give both values in full."""
    assert case.solve_for
    dimension = inputs.shared_dimension(case, case.solve_for.keys)
    heading = Units.of(case).heading(wording.heading(case), dimension)
    return f"{heading}{scope}. {wording.answer(case, sought)}."


def answer(case: Case, sought: Sought | None, scope: str = "") -> Iterator[Box]:
    if sought:
        meaning = Items(list(wording.meaning(case, sought)))
        lines = (Text(sentence(case, sought, scope), "verdict"), meaning)
        yield Box("" if sought.is_found else "undecided", lines)


def part(result: AnalysisResult, pictures: Pictures) -> Iterator[Block]:
    case, sought, scope = result.case, result.sought, summary.scope(result)
    if not (sought and case.solve_for):
        return
    named, factor = case.solve_for.keys, case.solve_for.factor
    yield Heading(wording.heading(case), is_part=True)
    yield from answer(case, sought, scope)
    rows: list[Row] = [
        [
            str(place),
            Cell(
                format_value(trial.value),
                style="changed" * (trial.value in (sought.stands, sought.collapses)),
            ),
            span(trial.lower, trial.upper, [factor]),
            _OUTCOMES[trial.side],
        ]
        for place, trial in enumerate(sought.trials, start=1)
    ]
    varied = column(
        inputs.name_keys(case, named), Units.of(case), inputs.shared_dimension(case, named)
    )
    header: Row = ["Trial", varied, wording.quantity(case), f"The factor of {number(factor)}"]
    caption = (
        f"The trials, in order{scope}. Those in bold are the answer, and only their proofs are "
        "saved. A trial is refined only as far as the search needs."
    )
    yield Table(caption, header, rows)
    yield from figure(pictures, "trials", "The bracket of each trial, against its value.")
    side = "collapses" if "collapses" in result.trials else "stands"
    if (value := getattr(sought, side)) is not None:
        caption = f"The mechanism at the value {format_value(value)}{scope}."
        yield from figure(pictures, "sought_mechanism", caption)
