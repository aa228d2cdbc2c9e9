"""No lower bound exceeds an exact value, however small the resisting stress is beside the rest."""

import numpy as np
import pytest

import limitfe
from limitfe.certify.lower import check_lower
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import StressField, lattice
from tests.helpers import section_of, seeking, solve
from tests.reference.benchmarks import level_ground, pressure, slope

pytestmark = pytest.mark.usefixtures("no_deep")

SURFICIAL = np.tan(np.radians(35)) / np.tan(np.radians(25))
SAND = {"unit_weight": 18, "friction_angle": 35}


def sand(polygon, *more):
    regions = [{"material": "sand", "polygon": polygon}, *more]
    rock = {"rock": {"unit_weight": 26, "cohesion": 1e7, "friction_angle": 45}} if more else {}
    return {"regions": regions, "materials": {"sand": SAND} | rock}


RUN = 1 / np.tan(np.radians(25))
EXACT = {
    "deep water": (
        slope(25, 2, height=1, **SAND)
        | {"water": {"unit_weight": 10, "table": [[0, 3e3], [1, 3e3]]}},
        SURFICIAL,
    ),
    "a tiny slope in a huge model": (
        sand([[-400, -300], [400, -300], [400, 0.1], [0.1 * RUN, 0.1], [0, 0], [-400, 0]]),
        SURFICIAL,
    ),
    "on a mountain of rock": (
        sand(
            [[0, 0], [10, 0], [10, 1], [RUN, 1]],
            {"material": "rock", "polygon": [[-10, -500], [10, -500], [10, 0], [-10, 0]]},
        ),
        SURFICIAL,
    ),
    "a huge steady load": (
        {
            "regions": [{"material": "clay", "polygon": [[-6, -3], [6, -3], [6, 0], [-6, 0]]}],
            "materials": {"clay": {"unit_weight": 0, "cohesion": 1}},
            "loads": [pressure(-6, 6, 1e4), pressure(-1, 1, multiplied=True)],
            "analysis": {"find": "load_multiplier"},
        },
        2 + np.pi,
    ),
}


@pytest.mark.parametrize(("data", "exact"), EXACT.values(), ids=EXACT)
def test_the_exact_value_is_bracketed(data, exact):
    result = solve(data, 3)
    assert result.converged
    assert result.lower <= exact <= result.upper


def test_a_cut_without_tension_is_not_overrated():
    data = seeking("gravity_multiplier", slope(90, 1, cohesion=100, tensile_strength=0))
    result = limitfe.solve(limitfe.from_dict(data), gap_percent=0.001, time_limit=2)
    assert 0.99 < result.lower <= 1


def test_a_residual_that_is_tiny_beside_the_load_cannot_hold_up_a_weak_base():
    """A column 0.1% too heavy for its field is out of balance by only 3e-9 of the load."""
    data = level_ground([], cohesion=1) | {
        "regions": [{"material": "soil", "polygon": [[0, 0], [2, 0], [2, 1], [0, 1]]}],
        "materials": {"soil": {"unit_weight": 1, "cohesion": 1}},
        "boundary": {"left": "free"},
        "loads": [{"from": [0, 0], "to": [2, 1], "pressure": 1e6}],
    }
    block = section_of(seeking("gravity_multiplier", data))
    points = block.frame.to_model([[0, 0], [2, 0], [2, 1], [0, 1]])
    mesh = Mesh(points, np.array([[0, 1, 2], [0, 2, 3]]), np.zeros(2, dtype=int))
    depth = 1 - block.frame.to_user(lattice(2, 1) @ mesh.corners)[..., 1:]
    field = StressField(mesh, 1, 1.999 * depth * [0, -1, 0] - [1e6, 1e6, 0])
    check_lower(block, "-x", field, 1.999)
    with pytest.raises(RejectedError, match="yield"):
        check_lower(block, "-x", field, 2.002)
