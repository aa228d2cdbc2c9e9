"""A strength model that the package has never seen goes through both bounds and their checks."""

import sys

import limitfe
from limitfe.analysis.analyse import analyse
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from tests.helpers import solve, two_layers
from tests.strength import bilinear


def test_a_new_criterion_is_one_file_and_a_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "limitfe.strength.bilinear", bilinear)
    data = two_layers(analysis={"gap_percent": 2})
    data["materials"]["clay"] |= {"cohesion": 20, "friction_angle": 35}
    case = limitfe.from_dict(data)
    clay = case.materials["clay"].model_copy(update={"model": "bilinear"})
    case_with_cap = case.model_copy(update={"materials": case.materials | {"clay": clay}})
    capped = analyse(Variant("capped", case_with_cap), Runner.of(case))
    frictional = solve(data)
    data["materials"]["clay"] |= {"cohesion": bilinear.CAP, "friction_angle": 0}
    assert capped.converged
    assert capped.upper < frictional.lower
    assert 0.85 * solve(data, 2).lower < capped.lower <= solve(data, 2).upper
