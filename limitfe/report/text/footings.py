"""The actions on footings at collapse, in words and rounded numbers."""

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.footings import Footing, footings_of
from limitfe.case.names import entry_titles
from limitfe.case.schema import Case
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from limitfe.report.text import summary
from limitfe.report.text.numbers import number, point, span
from limitfe.report.text.units import FORCE, MOMENT, STRESS, Dimension, Units, plain

COLUMNS = ("V", "H", "M", "mean pressure")
CONVENTION = (
    "V acts downwards, H towards +x, and M turns towards +x about the centre of the base. "
    "Each is of all the loads on that base, and the pressure is normal to its whole area."
)


def dimensions(result: AnalysisResult) -> list[Dimension]:
    """List the dimension of each of the `COLUMNS`."""
    is_plane = result.model.idealisation is PLANE_STRAIN
    return [*(total.per_run() if is_plane else total for total in (FORCE, FORCE, MOMENT)), STRESS]


def rows(result: AnalysisResult, *, with_units: bool = True) -> list[tuple[str, list[str]]]:
    """Name each footing, with the range of each of its actions at collapse."""
    if result.lower is None and result.upper is None:
        return []
    table, units = [], Units.of(result.case) if with_units else Units()
    for footing in footings_of(result.model):
        actions = zip(footing.steady.tolist(), footing.multiplied.tolist(), strict=True)
        ranges = (_format_range(result, *action) for action in actions)
        cells = list(map(units.after, ranges, dimensions(result)))
        table.append((_label(footing, result.case), cells))
    return table


def heading(result: AnalysisResult) -> str:
    extent = {PLANE_STRAIN: "per unit length", THREE_D: "in total"}[result.model.idealisation]
    which = ", by the first bracket" * bool(result.deep) + summary.scope(result)
    return f"Actions at collapse, {extent}{which}"


def _label(footing: Footing, case: Case) -> str:
    name = entry_titles("load", case.loads)[footing.load - 1] + ", a footing" * footing.is_rigid
    if others := [case.label("loads", load - 1) for load in footing.loads if load != footing.load]:
        name += f", with {', '.join(others)}"
    return plain(f"{name}, centre {point(footing.centre, 7)}").replace("\xa0", " ")


def _format_range(result: AnalysisResult, steady: float, multiplied: float) -> str:
    """Round an action's range outwards. A negative one is least at the upper bound."""
    if not multiplied:
        return number(steady, 6)
    bounds = (result.lower, result.upper) if multiplied > 0 else (result.upper, result.lower)
    low, high = (None if bound is None else steady + bound * multiplied for bound in bounds)
    return span(low, high)
