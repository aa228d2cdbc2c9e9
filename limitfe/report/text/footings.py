"""The actions on footings at collapse, in words and rounded numbers."""

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.footings import Footing, footings_of
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from limitfe.report.text import summary

COLUMNS = ("V", "H", "M", "mean pressure")
CONVENTION = (
    "V acts downwards, H towards +x, and M turns towards +x about the centre of the base. "
    "Each is of all the loads on that base, and the pressure is normal to its whole area."
)


def rows(result: AnalysisResult) -> list[tuple[str, list[str]]]:
    """Name each footing, with the range of each of its actions at collapse."""
    if result.lower is None and result.upper is None:
        return []
    table = []
    for footing in footings_of(result.model):
        actions = zip(footing.steady.tolist(), footing.multiplied.tolist(), strict=True)
        table.append((_label(footing), [_format_range(result, *action) for action in actions]))
    return table


def heading(result: AnalysisResult) -> str:
    extent = {PLANE_STRAIN: "per unit length", THREE_D: "in total"}[result.model.idealisation]
    which = ", by the first bracket" if result.deep else summary.scope(result)
    return f"Actions at collapse, {extent}{which}"


def _label(footing: Footing) -> str:
    name = f"Load {footing.load}" + (", a footing" if footing.is_rigid else "")
    if others := [str(number) for number in footing.loads if number != footing.load]:
        name += f", with load{'s' * (len(others) > 1)} {', '.join(others)}"
    return f"{name}, centre ({', '.join(f'{x:.7g}' for x in footing.centre)})"


def _format_range(result: AnalysisResult, steady: float, multiplied: float) -> str:
    """Round an action's range outwards. A negative one is least at the upper bound."""
    if not multiplied:
        return f"{steady:.6g}"
    bounds = (result.lower, result.upper) if multiplied > 0 else (result.upper, result.lower)
    low, high = (None if bound is None else steady + bound * multiplied for bound in bounds)
    return summary.span(low, high)
