"""Proven bounds on the factor of safety of slopes and footings, by finite-element limit analysis.

The names in `__all__` are the public API. Everything else may change.
"""

from limitfe.version import __version__

TYPE_CHECKING = False  # a command cannot answer Ctrl-C until this has loaded, so it imports little
if TYPE_CHECKING:
    from typing import Any

    from limitfe.analysis.checking import check, load, scenario_case
    from limitfe.api import Result, compare, solve
    from limitfe.case.diagnostics import CaseError, Diagnostic
    from limitfe.case.reading import from_dict
    from limitfe.case.schema import Case
    from limitfe.case.tables.actions import Load, Seismic
    from limitfe.case.tables.analysis import Analysis, Search, SlipSurface
    from limitfe.case.tables.design import Design, Factors
    from limitfe.case.tables.geometry import Boundary, Ground, Layer, MeshFile, Plan, Region, Slope
    from limitfe.case.tables.imported import Imported
    from limitfe.case.tables.materials import Bedding, Material
    from limitfe.case.tables.project import Project, Scenario, SolveFor, Units
    from limitfe.case.tables.random_inputs import Random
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
    "Project",
    "Random",
    "Region",
    "Result",
    "Scenario",
    "Search",
    "Seismic",
    "SlipSurface",
    "Slope",
    "SolveFor",
    "Structure",
    "TensionCrack",
    "Units",
    "Water",
    "__version__",
    "check",
    "compare",
    "from_dict",
    "import_file",
    "load",
    "probability",
    "scenario_case",
    "solve",
]
_MODULES = {
    "analysis.checking": ("check", "load", "scenario_case"),
    "api": ("Result", "compare", "solve"),
    "case.diagnostics": ("CaseError", "Diagnostic"),
    "case.reading": ("from_dict",),
    "case.schema": ("Case",),
    "case.tables.actions": ("Load", "Seismic"),
    "case.tables.analysis": ("Analysis", "Search", "SlipSurface"),
    "case.tables.design": ("Design", "Factors"),
    "case.tables.geometry": ("Boundary", "Ground", "Layer", "MeshFile", "Plan", "Region", "Slope"),
    "case.tables.imported": ("Imported",),
    "case.tables.materials": ("Bedding", "Material"),
    "case.tables.project": ("Project", "Scenario", "SolveFor", "Units"),
    "case.tables.random_inputs": ("Random",),
    "case.tables.structures": ("Joint", "Structure"),
    "case.tables.water": ("Drain", "Head", "TensionCrack", "Water"),
    "importers.importing": ("import_file",),
    "model.assumption": ("Assumption",),
    "slip.comparison": ("Comparison",),
    "studies.probability.api": ("Probability", "probability"),
}


def __getattr__(name: str) -> "Any":
    """Import a name on first use, so that a command can set the process up before NumPy does."""
    import importlib

    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"limitfe.{module}"), name)
    raise AttributeError(f"module 'limitfe' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
