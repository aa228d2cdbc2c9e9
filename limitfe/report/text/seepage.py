"""The solved seepage, in words and rounded numbers."""

from collections.abc import Iterator
from typing import Any

from limitfe.case.schema import Case
from limitfe.model.model import Section
from limitfe.report.text.numbers import number, without_exponents
from limitfe.report.text.units import LENGTH, STRESS, Dimension, Units

NOTE = (
    "The bounds are strict for these pore pressures. The errors above are estimates, and are not "
    "part of the gap. Suction is ignored."
)
TIME_NOTE = (
    "The case names no unit of time: 'time' is whichever unit the permeabilities were given in. "
    "Only their ratios affect the pore pressures."
)
_FLOW = Dimension(0, 3, "/time").per_run()


def has_permeability(case: Case) -> bool:
    return any(soil.permeability for soil in case.soils)


def discharge(section: Section) -> str:
    """Give the flow through a unit length out of the plane."""
    flow, units = section.seepages[0].discharge * section.frame.length, Units.of(section.case)
    if not has_permeability(section.case):
        return f"{units.quantity(flow, LENGTH, 3)} times the permeability, per unit width"
    return units.quantity(flow, _FLOW, 3) + " per unit width" * (not units.knows(_FLOW))


def facts(section: Section, entry: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a heading and its text, for each part of the `seepage` entry of result.json."""
    units, error = Units.of(section.case), number(entry["discharge_error_percent"], 1)
    yield "Discharge", f"{discharge(section)}, to within about {error}%"
    text = "No water comes out of open ground"
    if steepest := entry["exit_gradient"]:
        at = section.frame.format_point(section.frame.to_model(steepest["at"]))
        text = f"{number(steepest['value'], 2)} at most, near {without_exponents(at)}, as a mean "
        text += f"over a depth of {units.quantity(steepest['depth'], LENGTH, 2)}"
    yield "Exit gradient", text
    solved, sampled = (
        units.quantity(entry[f"{k}_error"], STRESS, 1) for k in ("pressure", "sampling")
    )
    text = f"To within about {solved} on average, from {entry['elements']:,} elements; "
    yield "Pore pressure", f"{text}sampled for the bounds to within {sampled}"
