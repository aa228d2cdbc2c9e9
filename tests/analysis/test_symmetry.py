"""A symmetric footing problem is solved on one half, and proved on the whole."""

import math

import numpy as np
import pytest

from limitfe.geometry.boundary.supports import Contact
from limitfe.model.symmetry import half_of
from limitfe.results.verification.folder import verify
from tests.helpers import section_of, solve
from tests.reference.benchmarks import level_ground, pressure

OPEN = {"boundary": {"left": "unbounded", "right": "unbounded"}}


def footing(start, end, kind="rough"):
    return pressure(start, end, multiplied=True, footing=kind)


def test_the_half_of_two_footings_on_open_ground_proves_the_whole(tmp_path):
    """Far apart, each carries Prandtl's load."""
    data = level_ground([footing(-4, -3, "smooth"), footing(3, 4, "smooth")], cohesion=1) | OPEN
    half = half_of(section_of(data))
    assert len(half.motions) == 1
    assert np.any(half.contact == Contact.ROLLER)
    result = solve(data, 10)
    assert result.lower <= 2 + math.pi <= result.upper
    checked = verify(result.save(tmp_path))
    assert (checked.lower, checked.upper) == (result.lower, result.upper)
    assert len(checked.model.motions) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"loads": [footing(-0.5, 0.6)]},
        {"loads": [footing(-0.5, 0.5) | {"inclination": 5}]},
        {"loads": [footing(-0.5, 0.5) | {"pressure": [1, 2]}]},
        {"loads": [footing(-2, -1), footing(1, 2, "smooth")]},
        {"boundary": {"left": "roller"}},
        {"seismic": {"kh": 0.1}},
        {"water": {"table": [[-8, -1], [8, -2]], "unit_weight": 10}},
    ],
)
def test_what_is_not_symmetric_is_not_halved(change):
    data = level_ground([footing(-0.5, 0.5)], cohesion=1, unit_weight=1)
    assert half_of(section_of(data))
    assert half_of(section_of(data | change)) is None
