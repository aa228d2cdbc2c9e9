"""Proven bounds on the factor of safety of slopes and footings, by finite-element limit analysis.

The names in `__all__` are the public API. Everything else may change.
"""

from limitfe.api import Result, compare, load, solve
from limitfe.case.errors import CaseError
from limitfe.case.reading import from_dict
from limitfe.case.schema import (
    Analysis,
    Boundary,
    Case,
    Load,
    Material,
    MeshFile,
    Plan,
    Region,
    Search,
    Seismic,
    SlipSurface,
    Slope,
    Water,
)
from limitfe.slip.comparison import Comparison
from limitfe.version import __version__

__all__ = [
    "Analysis",
    "Boundary",
    "Case",
    "CaseError",
    "Comparison",
    "Load",
    "Material",
    "MeshFile",
    "Plan",
    "Region",
    "Result",
    "Search",
    "Seismic",
    "SlipSurface",
    "Slope",
    "Water",
    "__version__",
    "compare",
    "from_dict",
    "load",
    "solve",
]
