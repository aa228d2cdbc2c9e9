"""Members and joints in both bounds, against closed forms and invariants."""

import math

import numpy as np
import pytest

from tests.helpers import overlap, prove, section_of, seeking, shipped, solve, two_layers, warned
from tests.reference import structures as known
from tests.reference.benchmarks import level_ground

BY_NAME = {benchmark.name: benchmark for benchmark in known.EXACT}
CUT = known.ground(
    {"clay": known.soil(20, 18, 15)},
    ("clay", [[-6, -2], [12, -2], [12, 6], [2, 6], [0, 0], [-6, 0]]),
)


def bracket(data):
    """On one coarse mesh."""
    model = section_of(data)
    return prove(model, True).value, prove(model, False).value


def nail(rng, **keys):
    height, dip = rng.uniform(2, 4), rng.uniform(0.1, 0.4)
    return {"kind": "nail", "line": [[height / 3, height], [8, height - 7 * dip]]} | keys


@pytest.mark.parametrize(
    "name",
    [
        "Block on a wet joint: F",
        "Gravity wall that slides: F",
        "Smooth wall, active, phi = 30: 1 / Ka",
    ],
)
def test_closed_forms_are_bracketed(name):
    result = solve(BY_NAME[name].case, 6)
    assert result.converged
    assert result.lower <= BY_NAME[name].published[0] <= result.upper


@pytest.mark.quick
@pytest.mark.parametrize(
    ("anchor", "force", "governs"),
    [
        ({"tensile_capacity": 500, "bond": 200, "spacing": 2}, 250, "rupture"),
        ({"tensile_capacity": 250, "bond": 30}, 180, "pull-out"),
        ({"tensile_capacity": 250, "head_capacity": 120}, 120, "head"),
    ],
)
def test_an_anchor_gives_way_where_it_is_weakest(anchor, force, governs):
    result = solve(known.anchored_block(**anchor), 1)
    assert result.lower <= known.anchored_factor(force) <= result.upper <= 1.011 * result.lower
    saved = result.as_dict()
    assert (saved["structures"][0]["governs"], saved["slide"]) == (governs, "through")
    # Within the bond, the force may rise beyond that at the head.
    most = 250 if governs == "head" else force
    assert 0.98 * force < saved["structures"][0]["force"] / anchor.get("spacing", 1) <= most


def test_the_structure_factor_sizes_an_anchor_and_reduced_shares_the_factor_of_safety():
    data = known.anchored_block(tensile_capacity=400)
    sized = solve(seeking("structure_factor", data), 1)
    assert known.anchored_factor(400 / sized.upper) <= 1 <= known.anchored_factor(400 / sized.lower)
    reduced = solve(known.anchored_block(tensile_capacity=400, reduced=True), 1)
    assert known.anchored_factor(400 / reduced.lower) >= reduced.lower
    assert known.anchored_factor(400 / reduced.upper) <= reduced.upper


def test_a_clamped_wall_holds_a_fluid_until_its_foot_bends():
    """The moment there is gamma H^3 / 6, and the wall's own weight adds none."""
    wall = {"kind": "wall", "line": [[0, 3], [0, -1]], "moment_capacity": 90, "unit_weight": 2}
    data = known.ground(
        {"mud": {"unit_weight": 10}, "rock": known.RIGID},
        ("mud", known.box(0, 0, 4, 3)),
        ("rock", known.box(-2, -2, 4, 0)),
        structures=[wall],
    )
    result = solve(seeking("structure_factor", data), 5)
    assert result.lower <= 90 / (10 * 3**3 / 6) <= result.upper
    assert result.as_dict()["structures"][0]["governs"] == "bending"


@pytest.mark.quick
def test_a_pile_gives_a_block_its_lateral_capacity():
    """Upright through a level joint, with 2 of its length in the block, and clamped below."""
    pile = {
        "kind": "pile",
        "line": [[2, 2], [2, -4]],
        "spacing": 2,
        "lateral_capacity": [0, 60],
        "bond": 0,
    }
    data = known.ground(
        {"rock": known.RIGID},
        ("rock", [[-2, -3], [9, -3], [9, 0], [6, 0], [6, 2], [0, 2], [0, 0], [-2, 0]]),
        joints=[{"line": [[0, 0], [6, 0]], "friction_angle": 10}],
        structures=[pile],
    )
    result = solve(seeking("critical_kh", data | {"seismic": {"direction": "+x"}}), 2)
    assert result.lower <= known.tan(10) + (20 * 2 / 2 / 2) / (25 * 12) <= result.upper


def test_a_sheet_with_no_interface_is_a_smooth_joint():
    line = [[1, 3], [7, 4]]
    sheet = {"kind": "geogrid", "line": line, "interface": 0, "bearing": 0}
    (low, high), (least, most) = (
        bracket(CUT | table)
        for table in ({"structures": [sheet]}, {"joints": [{"line": line, "tensile_strength": 99}]})
    )
    assert max(low, least) <= min(high, most) < bracket(CUT)[1]


def test_what_adds_no_strength_and_takes_none_changes_nothing():
    rng, (low, high) = np.random.default_rng(1), bracket(CUT)
    joint = {"line": [[0, 0], [rng.uniform(4, 7), 5]], "cohesion": 18, "friction_angle": 15}
    for table in ({"structures": [nail(rng, tensile_capacity=0)]}, {"joints": [joint]}):
        least, most = bracket(CUT | table)
        assert max(low, least) <= min(high, most)
        assert most - least < 2 * (high - low)


def test_more_capacity_never_lowers_the_bounds_and_mirroring_changes_nothing():
    member = nail(np.random.default_rng(2), bond=20)
    weak, strong = (
        bracket(CUT | {"structures": [member | {"tensile_capacity": t}]}) for t in (10, 60)
    )
    assert np.all(np.array(strong) > weak)

    def mirrored(points):
        return [[-x, y] for x, y in points]

    regions = [CUT["regions"][0] | {"polygon": mirrored(CUT["regions"][0]["polygon"])}]
    member |= {"line": mirrored(member["line"]), "tensile_capacity": 60}
    low, high = bracket(CUT | {"regions": regions, "structures": [member]})
    assert max(low, strong[0]) <= min(high, strong[1])
    assert low > weak[0]


def test_members_that_cross_layers_and_each_other_are_proved():
    nails = [
        {"kind": "nail", "line": [[23.999, 12], [34, 7]], "tensile_capacity": 40, "bond": 15},
        {
            "kind": "geogrid",
            "line": [[20.001, 10.001], [32, 9.999]],
            "tensile_capacity": 30,
            "interface": 0.7,
        },
    ]
    plain, held = solve(two_layers(), 15), solve(two_layers(structures=nails), 15)
    assert held.converged
    assert held.upper > plain.lower
    assert warned(held, "bear on stiff plates")


def test_a_line_load_is_a_pressure_over_its_width():
    result = solve(
        level_ground([{"at": [0, 0], "force": 2, "width": 0.5, "multiplied": True}], cohesion=4), 10
    )
    assert result.lower <= 2 + math.pi <= result.upper
    assert overlap(result, solve(result.case.as_dict(), 10))
    assert not warned(result, "Line load")


def test_an_anchor_can_pull_out_of_ground_that_is_held_at_rest():
    """Its bond gives 360, and its tendon 400."""
    anchor = solve(shipped("anchored_wall"), 4).as_dict()["structures"][1]
    assert anchor["governs"] == "pull-out"


def test_plates_that_are_tiny_beside_the_section_still_give_a_lower_bound():
    data = known.ground(
        {"fill": known.soil(18, 0, 34), "base": known.soil(18, 10, 34)},
        ("fill", [[0, 0], [24, 0], [24, 1], [0, 1]]),
        ("base", [[-12, -15], [24, -15], [24, 0], [-12, 0]]),
    )
    grid = {"kind": "geogrid", "line": [[0, 0.125], [1, 0.125]], "tensile_capacity": 1.5}
    grid |= {"repeat": {"count": 4, "step": [0, 0.25]}, "interface": 0.8}
    result = solve(data | {"structures": [grid]}, 60)
    assert result.converged
    assert 1 < result.lower <= result.upper
