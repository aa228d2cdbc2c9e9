"""Proven bounds on the factor of safety of slopes and footings, by finite-element limit analysis.

The names in `__all__` are the public API. Everything else may change.
"""

from limitfe.version import __version__

TYPE_CHECKING = False  # a command cannot answer Ctrl-C until this has loaded, so it imports little
if TYPE_CHECKING:
    from typing import Any

    from limitfe.analysis.checking import check, load
    from limitfe.api import Result, compare, solve
    from limitfe.case.diagnostics import CaseError, Diagnostic
    from limitfe.case.reading import from_dict
    from limitfe.case.schema import (
        Analysis,
        Boundary,
        Case,
        Load,
        MeshFile,
        Plan,
        Region,
        Seismic,
        Slope,
    )
    from limitfe.case.tables.design import Design, Factors
    from limitfe.case.tables.ground import Ground, Layer
    from limitfe.case.tables.imported import Imported
    from limitfe.case.tables.materials import Bedding, Material
    from limitfe.case.tables.random_inputs import Random
    from limitfe.case.tables.slip_surface import Search, SlipSurface
    from limitfe.case.tables.structures import Joint, Structure
    from limitfe.case.tables.water import Drain, Head, TensionCrack, Water
    from limitfe.importers.importing import import_file
    from limitfe.model.assumption import Assumption
    from limitfe.slip.comparison import Comparison
    from limitfe.studies.probability.api import Probability, probability

__all__ = [
    "Analysis",
    "Assumption",
    "Bedding",
    "Boundary",
    "Case",
    "CaseError",
    "Comparison",
    "Design",
    "Diagnostic",
    "Drain",
    "Factors",
    "Ground",
    "Head",
    "Imported",
    "Joint",
    "Layer",
    "Load",
    "Material",
    "MeshFile",
    "Plan",
    "Probability",
    "Random",
    "Region",
    "Result",
    "Search",
    "Seismic",
    "SlipSurface",
    "Slope",
    "Structure",
    "TensionCrack",
    "Water",
    "__version__",
    "check",
    "compare",
    "from_dict",
    "import_file",
    "load",
    "probability",
    "solve",
]
_MODULES = {
    **dict.fromkeys(("Result", "compare", "solve"), "api"),
    **dict.fromkeys(("check", "load"), "analysis.checking"),
    **dict.fromkeys(("Search", "SlipSurface"), "case.tables.slip_surface"),
    **dict.fromkeys(("Bedding", "Material"), "case.tables.materials"),
    **dict.fromkeys(("Drain", "Head", "TensionCrack", "Water"), "case.tables.water"),
    **dict.fromkeys(("Joint", "Structure"), "case.tables.structures"),
    **dict.fromkeys(("Design", "Factors"), "case.tables.design"),
    **dict.fromkeys(("Ground", "Layer"), "case.tables.ground"),
    **dict.fromkeys(("Probability", "probability"), "studies.probability.api"),
    "Assumption": "model.assumption",
    "Random": "case.tables.random_inputs",
    **dict.fromkeys(("CaseError", "Diagnostic"), "case.diagnostics"),
    "Comparison": "slip.comparison",
    "Imported": "case.tables.imported",
    "from_dict": "case.reading",
    "import_file": "importers.importing",
}


def __getattr__(name: str) -> "Any":
    """Import a name on first use, so that a command can set the process up before NumPy does."""
    import importlib

    if name not in __all__:
        raise AttributeError(f"module 'limitfe' has no attribute '{name}'")
    return getattr(importlib.import_module(f"limitfe.{_MODULES.get(name, 'case.schema')}"), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
