"""A zone of tension cracks is no stronger than the worst crack that could be drawn in it."""

import math

import numpy as np
import pytest
import shapely

from limitfe.results.verification.folder import verify
from tests.helpers import section_of, solve, warned

CUT = [[-5, -3], [25, -3], [25, 12], [6.93, 12], [0, 0], [-5, 0]]
BANK = [[-15, -4], [35, -4], [35, 10], [10, 10], [0, 0], [-15, 0]]


def ground(polygon, soil, **tables):
    return {"regions": [{"material": "s", "polygon": polygon}], "materials": {"s": soil}} | tables


def hoek_bray(cohesion, friction_angle, depth=4.35):
    """The block on a plane at 35 degrees, with a flooded crack that just reaches it."""
    dip = math.atan2(12, 17.14)
    x = (12 - depth) / math.tan(dip)
    weight = 26 * (12 * x - 12 * 6.93 / 2 - x * (12 - depth) / 2)
    thrust = 9.81 * depth**2 / 2
    normal = weight * math.cos(dip) - thrust * math.sin(dip)
    resisting = cohesion * x / math.cos(dip) + normal * math.tan(math.radians(friction_angle))
    return resisting / (weight * math.sin(dip) + thrust * math.cos(dip))


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("rock", "between", "joint"),
    [
        ({"cohesion": 500, "friction_angle": 40}, [10.8, 11.1], (25, 30)),
        ({"model": "rigid"}, [10, 25], (25, 30)),
        ({"model": "rigid"}, [10, 25], (70, 0)),
    ],
)
def test_a_flooded_crack_gives_hoek_and_brays_factor(rock, between, joint, tmp_path):
    plane = {"line": [[0, 0], [17.14, 12]], "cohesion": joint[0], "friction_angle": joint[1]}
    crack = {"depth": 4.35, "water_depth": 4.35, "between": between}
    tables = {"joints": [plane], "water": {"unit_weight": 9.81}, "tension_crack": crack}
    result = solve(ground(CUT, {"unit_weight": 26} | rock, **tables), 4)
    assert result.converged
    assert result.lower <= hoek_bray(*joint) <= 1.0001 * result.upper
    assert {assumption.code for assumption in result.assumptions} == {
        "tension_crack",
        "joint_tension",
    }
    assert verify(result.save(tmp_path)).lower == result.lower


def test_in_clay_a_zone_over_the_face_is_close_to_one_smooth_crack():
    clay = {"unit_weight": 19, "cohesion": 45}
    zone = solve(ground(BANK, clay, tension_crack={"depth": 4}), 4)
    joint = solve(ground(BANK, clay, joints=[{"line": [[16, 10], [16, 6]]}]), 4)
    assert 0.9 * joint.lower < zone.lower <= joint.upper


@pytest.mark.parametrize("way", [1, -1])
def test_under_a_slope_only_the_downhill_side_drops_freely(way):
    polygon = (np.array(BANK) * [way, 1]).tolist()
    soil = {"unit_weight": 19, "cohesion": 45}
    section = section_of(ground(polygon, soil, tension_crack={"depth": 2}))
    slips = np.unique(section.crack_slip[section.cracked][:, ::way], axis=0)
    assert slips.tolist() == [[4, 0.5], [4, 4]]


@pytest.mark.usefixtures("no_deep")
def test_an_earthquake_topples_a_slab_from_a_cracked_vertical_face_and_that_is_told():
    cut = [[-5, -3], [25, -3], [25, 8], [0, 8], [0, 0], [-5, 0]]
    tables = {"tension_crack": {"depth": 3}, "seismic": {"kh": 0.1, "direction": "-x"}}
    result = solve(ground(cut, {"unit_weight": 19, "cohesion": 70}, **tables), 10)
    assert result.upper < 1
    assert warned(result, "set tension_crack.between")


@pytest.mark.parametrize(
    ("polygon", "top", "crack"),
    [
        ([[-5, -3], [15, -3], [15, 20], [0, 20], [0, 0], [-5, 0]], (2.645, 15), (6, [2, 4])),
        (
            [[-5, -3], [25, -3], [25, 0], [18, 0], [4, 12], [0, 12], [0, 0], [-5, 0]],
            (6, 7),
            (3.5, [5, 8]),
        ),
    ],
    ids=["down a joint at 80 degrees", "away from a back slope"],
)
def test_a_crack_frees_a_block_on_any_joint_that_it_reaches(polygon, top, crack):
    tables = {
        "joints": [{"line": [[0, 0], top], "cohesion": 40}],
        "tension_crack": {"depth": crack[0], "between": crack[1]},
    }
    result = solve(ground(polygon, {"unit_weight": 25, "model": "rigid"}, **tables), 10)
    block = shapely.Polygon(polygon) & shapely.Polygon([(0, 0), top, (top[0], 30), (0, 30)])
    exact = 40 * math.hypot(*top) ** 2 / (25 * block.area * top[1])
    assert 0.8 * exact < result.lower <= exact
