"""The case file as validated, immutable objects: one class per TOML table."""

from collections.abc import Iterator

from limitfe.case.consistency import find_conflicts
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.core import (
    Analysis,
    Boundary,
    CaseTables,
    Direction,
    Find,
    Load,
    MeshFile,
    Plan,
    Region,
    Seismic,
    Slope,
    Support,
)

__all__ = [
    "Analysis",
    "Boundary",
    "Case",
    "Direction",
    "Find",
    "Load",
    "MeshFile",
    "Plan",
    "Region",
    "Seismic",
    "Slope",
    "Support",
]


class Case(CaseTables):
    """A whole problem. Tables may be given as these classes or as dictionaries."""

    def _conflicts(self) -> Iterator[CaseError]:
        return find_conflicts(self)
