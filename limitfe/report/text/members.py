"""The forces in a result's structures, in words and rounded numbers."""

from typing import Any

from limitfe.case.names import entry_titles
from limitfe.case.schema import Case
from limitfe.case.tables.structures import Structure
from limitfe.report.text.numbers import format_force
from limitfe.report.text.units import Dimension, plain

NOTE = (
    "These forces are one admissible set at collapse, from the lower bound. They are not service "
    "forces: where nothing governs a member, other values would serve as well. Tension is "
    "positive. What governs is read from the mechanism."
)


def dimension(structure: Structure, total: Dimension) -> Dimension:
    """Return the dimension of a force or a moment: without a spacing, it is per unit length."""
    return total if structure.spacing else total.per_run()


def row(case: Case, entry: dict[str, Any]) -> list[str]:
    """Give a member's name, kind, greatest force and moment, and mode, from result.json."""
    index = entry["structure"] - 1
    table = case.entries("structures")[index]
    name = plain(entry_titles("structure", case.entries("structures"))[index])
    forces = entry["force"], entry["moment"] if table.bends else None
    return [
        f"{name}, {entry['repeat']} of {table.repeat.count}" if table.repeat else name,
        table.kind,
        *("" if force is None else format_force(force) for force in forces),
        "outside the range of x" if entry.get("outside") else entry["governs"] or "",
    ]
