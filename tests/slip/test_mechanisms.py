"""Wedges and rigid blocks: exact values, and the check that makes wedges a bound."""

import itertools
import math

import numpy as np
import pytest

import limitfe
from limitfe.slip.blocks.program import Blocks, solve_collapse
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.wedges import critical_wedges
from limitfe.slip.wedges.critical_wedges import proves_collapse
from limitfe.slip.wedges.mechanism import Wedges
from tests.helpers import section_of, two_layers
from tests.reference.benchmarks import LOG_SPIRAL
from tests.reference.slip import WEIGHTLESS, shipped, unit_slope

QUICK = {"blocks": 10, "random_trials": 60}


def compare(data, method, **search):
    return limitfe.compare(limitfe.from_dict(data | {"search": QUICK | search}), method)


@pytest.mark.parametrize("name", WEIGHTLESS)
def test_wedges_come_within_one_per_cent_of_the_weightless_slopes(name):
    data, exact = WEIGHTLESS[name]
    result = compare(data, "wedges")
    assert exact < result.value < 1.01 * exact
    assert result.is_upper_bound


def prandtl(fan):
    """Return the one-sided mechanism under the shipped footing, with `fan` blocks in its fan."""
    turn = np.radians(np.linspace(-135, -45, fan + 1))
    arc = np.column_stack([np.cos(turn), np.sin(turn)]) * math.sqrt(2) - [1, 0]
    ground = SlipGround.of(section_of(shipped("strip_footing")), "-x", "-x")
    corners = ground.from_user([[-3, 0], *arc, [1, 0]])
    tops = ground.terrain.nearest(ground.from_user([[-3, 0], *[[-1, 0]] * (fan + 1), [1, 0]]))
    return ground, corners, tops


def test_blocks_converge_on_two_plus_pi_from_above():
    errors = []
    for fan in (2, 4, 8, 16):
        limit = Blocks.jointed(*prandtl(fan), moments=True).solve(1)
        errors.append(2 * limit.optimum - (2 + math.pi))
    assert all(0 < finer < coarser / 3.5 for coarser, finer in itertools.pairwise(errors))
    result = compare(shipped("strip_footing").as_dict(), "blocks", moments=False)
    assert 2 + math.pi < 2 * result.value < 1.005 * (2 + math.pi)
    assert not result.is_upper_bound


def test_a_turning_block_has_the_log_spiral_s_value_and_balances():
    result = compare(unit_slope(60, 25), "blocks", blocks=2)
    assert result.value == pytest.approx(LOG_SPIRAL[25][2], rel=0.002)
    (block,), joints = result.details["blocks"], result.details["joints"]
    assert block["spin"] < 0 > block["velocity"][0]
    runs = np.array([np.subtract(*joint["line"][::-1]) for joint in joints])
    lengths = np.linalg.norm(runs, axis=1)
    normal, shear = np.array([[joint["normal"], joint["shear"]] for joint in joints]).T
    assert np.all(np.abs(shear) <= lengths + normal * math.tan(math.radians(25)) + 1e-6)
    x, y = np.transpose([*result.surface, (1 / math.sqrt(3), 1)])
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    lift = np.sum((normal * runs[:, 0] - shear * runs[:, 1]) / lengths)
    assert lift == pytest.approx(result.value * area, rel=1e-5)
    assert (
        compare(unit_slope(60, 25), "blocks", blocks=2, moments=False).value > 1.02 * result.value
    )


def test_a_turning_block_s_factor_of_safety_agrees_with_the_log_spiral():
    """Strength is 1.5 times that of a slope which the table puts at its limit."""
    data = unit_slope(45, math.degrees(math.atan(1.5 * math.tan(math.radians(15)))))
    data["materials"]["soil"] |= {"unit_weight": LOG_SPIRAL[15][3], "cohesion": 1.5}
    assert compare(data | {"analysis": {}}, "blocks", blocks=2).value == pytest.approx(1.5, 1e-3)


def test_a_slab_pulled_by_its_top_topples_with_moments_and_slides_without():
    width, tensile = 0.2, 0.3

    def limit(moments, cut_off):
        load = {"from": [0, 1], "to": [width, 1], "pressure": 1, "inclination": 90}
        data = unit_slope(90, 0) | {"loads": [load | {"multiplied": True}]}
        data["analysis"]["find"] = "load_multiplier"
        data["materials"]["soil"] |= {"unit_weight": 0, "tensile_strength": cut_off}
        ground = SlipGround.of(section_of(data), "-x", "-x")
        corners = ground.from_user([[0, 0], [width, 0], [width, 1]])
        ends = ground.terrain.nearest(corners[[0, -1]])
        return Blocks.jointed(ground, corners, ends, moments).solve(1)

    toppling = 1 + tensile * (1 + width**2) / (2 * width)
    assert limit(True, tensile).optimum == pytest.approx(toppling, rel=1e-6)
    assert limit(False, tensile).optimum == pytest.approx(1 + tensile / width, rel=1e-6)
    assert limit(True, None) is None  # undrained soil with no cut-off never opens


def random_mechanisms(seed):
    """Yield admissible wedges, drawn at random through wet, shaken and loaded layers."""
    rng = np.random.default_rng(seed)
    data = two_layers(
        water={"table": [[0, 7], [14, 7], [50, 12]], "unit_weight": 9.81},
        seismic={"kh": 0.1, "kv": 0.05},
        loads=[{"from": [31, 15], "to": [38, 15], "pressure": [10, 30], "inclination": 10}],
    )
    data["materials"]["fill"] |= {"ru": 0.15, "friction_angle": rng.uniform(10, 35)}
    data["materials"]["clay"] |= {"cohesion_gradient": 1, "saturated_unit_weight": 20}
    ground = SlipGround.of(section_of(data), "-x", "-x")
    nodes = rng.normal([[7, 5], [13, 3], [21, 3.5], [30, 8], [37, 15]], 1, (40, 5, 2))
    summits = rng.normal([[7, 5], [12, 6], [20, 10], [29, 14.5], [37, 15]], 1, (40, 5, 2))
    corners, tops = ground.from_user(nodes), ground.terrain.nearest(ground.from_user(summits))
    corners[:, [0, -1]] = ground.terrain.at(tops[:, [0, -1]])
    with np.errstate(all="ignore"):
        values = Wedges.of(ground, corners, tops).values(1.0)
        for trial in np.flatnonzero(np.isfinite(values))[:6]:
            yield ground, Wedges.of(ground, corners[[trial]], tops[[trial]]), values[trial]


def proves(ground, wedges, factor, claim=None, twist=0.0):
    with np.errstate(all="ignore"):
        velocities = wedges.motion(np.array([1 / factor]))[0][0] - [0, twist]
    return proves_collapse(ground, wedges.corners[0], wedges.tops[0], velocities, claim or factor)


@pytest.mark.parametrize("seed", range(3))
def test_the_check_passes_a_true_value_and_nothing_less(seed):
    mechanisms, senses = list(random_mechanisms(seed)), set()
    assert len(mechanisms) == 6
    for ground, wedges, value in mechanisms:
        assert proves(ground, wedges, value * (1 + 1e-4))
        assert not proves(ground, wedges, value * (1 - 1e-4))  # too little work
        assert not proves(ground, wedges, value * 1.01, claim=value * 1.005)  # too little opening
        assert not proves(ground, wedges, value * 1.01, twist=0.01)  # it digs into its base
        blocks = Blocks.jointed(ground, wedges.corners[0], wedges.tops[0], moments=True)
        assert solve_collapse(lambda _, blocks=blocks: blocks, value, True)[0] <= value * (1 + 1e-5)
        senses |= set(np.sign(np.diff(wedges.dip[0] - wedges.bases.tan_friction[0] / value)))
    assert {-1, 1} <= senses


def test_the_check_refuses_to_break_a_rigid_footing():
    ground, corners, tops = prandtl(4)
    with np.errstate(all="ignore"):
        wedges = Wedges.of(ground, corners[None], tops[None])
        velocities = wedges.motion(np.ones(1))[0][0]
    assert proves_collapse(ground, corners, tops, velocities, 3)
    hub = corners[0] + (corners[-1] - corners[0]) / 2
    half = hub + (corners - hub) / 2
    tops[[0, -1]] = ground.terrain.nearest(half[[0, -1]])
    assert not proves_collapse(ground, half, tops, velocities, 3)


def test_wedges_that_fail_the_check_have_no_value(monkeypatch):
    monkeypatch.setattr(critical_wedges, "proves_collapse", lambda *_: False)
    result = compare(unit_slope(90, 0), "wedges", blocks=2)
    assert (result.value, result.is_upper_bound) == (None, False)
    assert "check of admissibility" in result.notes[0]


def test_wedges_find_the_critical_acceleration_of_a_sand_slope():
    data = unit_slope(30, 35) | {"analysis": {"find": "critical_kh"}}
    data["materials"]["soil"]["cohesion"] = 0
    exact = math.tan(math.radians(5))
    assert exact < compare(data, "wedges", blocks=3).value < 1.001 * exact
