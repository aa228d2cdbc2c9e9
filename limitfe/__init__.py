"""Proven bounds on the factor of safety of slopes and footings, by finite-element limit analysis.

The names in `__all__` are the public API. Everything else may change.
"""

from limitfe.api import Result, load, solve
from limitfe.case.errors import CaseError
from limitfe.case.reading import from_dict
from limitfe.case.schema import (
    Analysis,
    Boundary,
    Case,
    Load,
    Material,
    MeshFile,
    Region,
    Seismic,
    Slope,
    Water,
)
from limitfe.version import __version__

__all__ = [
    "Analysis",
    "Boundary",
    "Case",
    "CaseError",
    "Load",
    "Material",
    "MeshFile",
    "Region",
    "Result",
    "Seismic",
    "Slope",
    "Water",
    "__version__",
    "from_dict",
    "load",
    "solve",
]
