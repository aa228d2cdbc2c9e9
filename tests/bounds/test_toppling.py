"""The slab that topples from a vertical face without tension."""

import math

import pytest

from limitfe.adaptive.proofs import prove_upper
from limitfe.bounds.surficial import toppling_slabs
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.generate import generate
from tests.helpers import section_of
from tests.reference.water_and_strength import brittle_cut

pytestmark = pytest.mark.quick


def bounds(data):
    section = section_of(data)
    slabs = toppling_slabs(section, generate(section), "-x")
    return [prove_upper(PlasticFlow.of(section, "-x", slab)).value for slab in slabs]


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("friction", [0, 30])
def test_it_is_as_strong_as_an_unconfined_column(friction, flip):
    data = brittle_cut(friction)
    data["regions"][0]["polygon"] = [[flip * x, y] for x, y in data["regions"][0]["polygon"]]
    exact = math.tan(math.radians(45 + friction / 2))
    assert exact < min(bounds(data)) < 1.001 * exact


def test_its_factor_of_safety_divides_both_strengths():
    factor = min(bounds(brittle_cut(30) | {"analysis": {}}))
    friction = math.tan(math.radians(30)) / factor
    assert 2 * 50 / factor * (friction + math.hypot(1, friction)) == pytest.approx(100, rel=1e-3)


def test_soil_with_tension_has_none():
    data = brittle_cut(0)
    del data["materials"]["soil"]["tensile_strength"]
    assert not bounds(data)
