"""Steady flows with exact solutions, and their comparison with the computed ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ellipk

import limitfe
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.model.review.hydraulics import seepage_entries
from tests.reference.benchmarks import Data, pressure
from tests.reference.random_dams import head
from tests.reference.water_and_strength import ground

SOIL = {"unit_weight": 20, "cohesion": 10, "friction_angle": 30}
DISCHARGE, EXIT = 0.005, 0.02  # the errors that are allowed


@dataclass(frozen=True)
class Flow:
    name: str
    case: Data
    discharge: float
    exit_height: float | None = None
    exit_gradient: float | None = None


def flowing(polygon: list[list[float]], *heads: Data, **water: Any) -> Data:
    return ground(polygon, **SOIL) | {"water": {"unit_weight": 10, "heads": list(heads)} | water}


def rectangular_dam(length: float, upper: float, lower: float, exit_height: float) -> Flow:
    """The exit heights are from Polubarinova-Kochina's integrals."""
    case = flowing(
        [[0, 0], [length, 0], [length, upper], [0, upper]],
        head([0, 0], [0, upper], upper),
        head([length, 0], [length, upper], lower),
    ) | {"boundary": {"left": "free", "right": "free"}}
    name = f"Charny's dam, {length:g} long, levels {upper:g} and {lower:g}"
    return Flow(name, case, (upper**2 - lower**2) / (2 * length), exit_height)


def _under(gap: float, parameter: float) -> tuple[Data, float]:
    """A layer 10 deep that loses a head of 5."""
    heads = head([-70, 10], [-gap, 10], 15), head([gap, 10], [70, 10], 10)
    discharge = 5 * ellipk(1 - parameter) / (2 * ellipk(parameter))
    return flowing([[-70, 0], [70, 0], [70, 10], [-70, 10]], *heads), float(discharge)


def flat_base(width: float) -> Flow:
    case, discharge = _under(width / 2, math.tanh(math.pi * width / 40) ** 2)
    case["loads"] = [pressure(-width / 2, width / 2, 100, level=10, footing="rough")]
    return Flow(f"Flat base, {width / 10:g} depths wide", case, discharge)


def sheet_pile(depth: float) -> Flow:
    case, discharge = _under(0, parameter := math.sin(math.pi * depth / 20) ** 2)
    case["structures"] = [{"kind": "wall", "line": [[0, 10], [0, 10 - depth]]}]
    gradient = math.pi * 5 / (40 * math.sqrt(parameter) * float(ellipk(parameter)))
    name = f"Pavlovsky's sheet pile, to {depth / 10:g} of the depth"
    return Flow(name, case, discharge, exit_gradient=gradient)


_PARABOLA = [[16 - y * y / 64, y] for y in np.linspace(0, 8, 9).tolist()]
KOZENY = flowing(
    [[-4, 0], *_PARABOLA, [15, 9], [5, 9]],
    head([16, 0], [15, 8], 8),
    drains=[{"line": [[-4, 0], [0, 0]]}],
)
FLOWS = [
    rectangular_dam(0.5, 1, 0.5, 0.662382),
    rectangular_dam(10, 10, 2, 3.93959),
    rectangular_dam(10, 10, 0, 3.68238),
    rectangular_dam(16, 24, 4, 12.70591),
    Flow("Kozeny's dam with a drain", KOZENY, 2),
    *map(flat_base, (5, 10, 20, 40)),
    *map(sheet_pile, (2.5, 5, 7.5)),
]


def solved(case: Data) -> dict[str, Any]:
    """The `seepage` of result.json."""
    checked = limitfe.from_dict(case)
    section = build_model(checked, drawing_of(checked)).section
    assert section
    return seepage_entries(section)


def comparisons(flow: Flow) -> Iterator[tuple[str, float, float, float]]:
    """Each quantity's name, its exact value, ours, and the error that is allowed."""
    computed = solved(flow.case)
    yield "discharge / k", flow.discharge, computed["discharge"], DISCHARGE
    if flow.exit_height:
        yield "exit height", flow.exit_height, computed["phreatic"][-1][1], EXIT
    if flow.exit_gradient:
        yield "exit gradient", flow.exit_gradient, computed["exit_gradient"]["value"], EXIT
