"""Sources of weight in a design check, and the margin that they give against overturning."""

import copy

import pytest

import limitfe
from limitfe.case.design.combinations import combinations
from limitfe.case.design.scope import scope_warnings
from limitfe.case.design.weights import SelfWeight
from limitfe.results.decisions import ground_values
from limitfe.results.legacy import format_2_design
from tests.helpers import shipped, two_layers

RIGID = {"unit_weight": 24, "model": "rigid"}
STRONG = {"unit_weight": 24, "cohesion": 3000, "friction_angle": 40}
SAND = {"unit_weight": 19, "friction_angle": 30}
CONCRETES = {
    "rigid": RIGID,
    "strong": STRONG,
    "Hoek-Brown": {"unit_weight": 24, "model": "hoek_brown", "intact_strength": 3e4}
    | {"gsi": 90, "mi": 10},
    "unreduced": STRONG | {"reduced": False},
    "gabions": {"unit_weight": 24, "cohesion": 20, "friction_angle": 40},
}
PUSH = {"from": [0, 0], "to": [0, 6], "pressure": 15}
POND = {"unit_weight": 10, "table": [[-6, 5], [0, 5], [2, 0], [8, 0]]}
WALL = {"kind": "wall", "line": [[25, 12.5], [25, 5]]}
EQU = {"factors": {"self_weight": 1.1, "permanent_load": 1.1, "favourable_load": 0.9}}


def box(material, left, bottom, right, top):
    corners = [[left, bottom], [right, bottom], [right, top], [left, top]]
    return {"material": material, "polygon": corners}


def block(concrete=RIGID, width=2, rock=RIGID, **tables):
    """With `PUSH`, a moment of 270 overturns it and one of 72 width^2 resists."""
    return {
        "regions": [box("rock", -6, -3, 8, 0), box("concrete", 0, 0, width, 6)],
        "materials": {"rock": rock, "concrete": concrete},
        "joints": [{"line": [[0, 0], [width, 0]], "friction_angle": 35}],
    } | copy.deepcopy(tables)


def designed(data, design="DA1"):
    design = {"approach": design} if isinstance(design, str) else design
    return limitfe.from_dict(data | {"design": design})


def bodies(data):
    return [body.name for body in SelfWeight(designed(data)).bodies]


def warnings_of(case):
    return " ".join(warning.message for warning in scope_warnings(case))


def region_weight(case, index):
    return case.materials[case.regions[index].material].unit_weight


@pytest.mark.parametrize(("design", "margin"), [("DA1", 1.35), ("DA2", 1.35), (EQU, 1.1 / 0.9)])
@pytest.mark.parametrize("pusher", ["load", "water", "backfill"])
@pytest.mark.parametrize("name", CONCRETES)
def test_what_pushes_a_block_is_factored_against_its_weight(name, pusher, design, margin):
    data = block(CONCRETES[name], rock=STRONG, loads=[PUSH], water=POND)
    data["regions"].append(box("sand", 2, 0, 8, 6))
    data["materials"]["sand"] = SAND
    push = {
        "load": lambda case: case.loads[0].pressure[0] / 15,
        "water": lambda case: case.water.unit_weight / 10,
        "backfill": lambda case: region_weight(case, 2) / 19,
    }[pusher]
    cases = [check.case for check in combinations(designed(data, design))]
    assert max(push(case) * 24 / region_weight(case, 1) for case in cases) == pytest.approx(margin)


@pytest.mark.parametrize(("width", "verdict"), [(2, "fails"), (3, "passes")])
def test_a_block_needs_a_margin_against_overturning(width, verdict):
    """At a width of 2 it stands, but only 2.25 has the margin of 1.35."""
    case = designed(block(width=width, loads=[PUSH]), "DA2")
    light = combinations(case)[-1]
    assert light.name == "DA2 on actions, load 1 unfavourable, weight of 'concrete' favourable"
    result = limitfe.solve(light.case, gap_percent=10)
    if verdict == "fails":
        assert result.upper < light.divisor
    else:  # it slides first, and the resistance is factored only once
        assert light.divisor == 1.1 < result.lower < 432 * 0.70021 / 121.5
        assert result.upper > 432 * 0.70020 / 121.5


@pytest.mark.parametrize("approach", ["DA1", "DA2"])
def test_of_two_blocks_either_may_help_while_the_other_harms(approach):
    data = block()
    data["regions"].append(box("concrete", 2, 0, 5, 4))
    data["joints"].append({"line": [[2, 4], [2, 0], [5, 0]], "friction_angle": 30})
    cases = [check.case for check in combinations(designed(data, approach))]
    ratios = {round(region_weight(case, 1) / region_weight(case, 2), 4) for case in cases}
    assert ratios == {1, 1.35, 0.7407}
    assert all(limitfe.from_dict(case.as_dict()) == case for case in cases)


def test_a_members_weight_is_tried_against_the_soils():
    case = designed(two_layers(structures=[WALL | {"unit_weight": 10}]))
    weights = {
        (round(check.case.structures[0].unit_weight / 10, 2), round(soil.unit_weight / 19, 2))
        for check in combinations(case)
        for soil in check.case.soils[:1]
    }
    assert weights == {(1.35, 1.35), (1.35, 1), (1, 1.35), (1, 1)}


def test_bodies_are_found_however_they_are_drawn():
    surface = [[-6, 0], [0, 0], [0, 6], [2, 6], [2, 0], [8, 0]]
    layers = [{"material": "concrete"}, {"material": "rock", "top": 0}]
    layered = block(STRONG, regions=[], ground={"surface": surface, "base": -3, "layers": layers})
    assert bodies(layered) == ["'concrete'"]
    monolith = [{"material": "rock", "polygon": [*surface, [8, -3], [-6, -3]]}]
    assert bodies(block(regions=monolith)) == ["'rock'"]
    uncut = block(regions=monolith, joints=None, rock=STRONG)
    assert bodies(uncut) == []
    assert bodies(block(regions=monolith, joints=None, rock=STRONG | {"tensile_strength": 0}))
    buried = [box("rock", -6, -9, 8, 0), box("concrete", 0, -4, 4, -1)]
    assert bodies(block(STRONG, rock=SAND, regions=buried, joints=None)) == ["'concrete'"]
    assert bodies(block(regions=[], mesh={"file": "wall.msh"})) == ["'rock'", "'concrete'"]


def test_many_blocks_share_a_factor_with_a_warning():
    data = block(loads=[PUSH])
    data["regions"][1:] = [box("concrete", x, 0, x + 0.5, 6) for x in range(6)]
    assert bodies(data) == ["'concrete'"]
    assert "several bodies" in warnings_of(designed(data))


@pytest.mark.parametrize("bedrock", [RIGID, STRONG, STRONG | {"reduced": False}])
def test_a_plain_slope_keeps_its_combinations_even_on_bedrock(bedrock):
    data = two_layers(loads=[{"from": [32, 15], "to": [40, 15], "pressure": 20}])
    data["regions"].append(box("rock", 0, -5, 50, 0))
    data["materials"]["rock"] = bedrock
    for approach, count in (("DA1", 3), ("DA2", 2), ("DA3", 1)):
        case = designed(data, approach)
        assert (len(combinations(case)), format_2_design.is_current(case)) == (count, True)
        assert not warnings_of(case)
    assert format_2_design.is_current(designed(shipped("eurocode_cutting")))


@pytest.mark.parametrize("action", ["permanent", "variable"])
@pytest.mark.parametrize("approach", ["DA1", "DA2"])
def test_a_load_that_can_lift_soil_meets_its_characteristic_weight(approach, action):
    toe = {"from": [2, 5], "to": [8, 5], "pressure": 20, "action": action}
    checks = combinations(designed(two_layers(loads=[toe]), approach))
    worst = max(
        check.case.loads[0].pressure[0] / check.case.soils[0].unit_weight for check in checks
    )
    assert worst * 19 / 20 == pytest.approx(1.5 if action == "variable" else 1.35)


def test_a_greater_factor_on_weight_never_helps_a_footing():
    crest = {"from": [32, 15], "to": [40, 15], "pressure": 20}
    checks = combinations(designed(two_layers(loads=[crest]), {"factors": {"self_weight": 2}}))
    assert [check.case.soils[0].unit_weight for check in checks] == [38, 19]


@pytest.mark.parametrize("water", [0, 10])
def test_no_factor_on_a_block_strengthens_the_shansep_soil_under_it(water):
    clay = {"unit_weight": 17, "model": "shansep", "strength_ratio": 0.25}
    pond = {"unit_weight": water, "table": [[-6, 7], [8, 7]]} if water else None
    for check in combinations(designed(block(rock=clay, water=pond))):
        buoyancy = check.case.water.unit_weight if water else 0
        for soil, true in zip(check.case.soils, (17, 24), strict=True):
            gain = check.case.soils[0].strength_ratio * (soil.unit_weight - buoyancy)
            assert gain <= 0.25 * (true - water) * (1 + 1e-12)


@pytest.mark.parametrize(
    ("data", "design", "words"),
    [
        (two_layers(structures=[WALL]), "DA2", "Table A.13"),
        (block(loads=[PUSH]), "DA2", "Table A.13"),
        (block(loads=[PUSH]), "DA3", "no margin"),
        (block(loads=[PUSH]), {"required": 1.5}, "no margin"),
        (block(rock={"unit_weight": 20, "cohesion": 90}), {"factors": {"cohesion": 2}}, "less"),
    ],
)
def test_what_a_check_leaves_out_draws_a_warning(data, design, words):
    assert words in warnings_of(designed(data, design))
    assert not warnings_of(designed(data, "DA1"))


def test_a_stored_result_keeps_its_own_combinations_but_is_not_current():
    data = block(loads=[PUSH])
    data["joints"] = [{"line": [[0, 0], [2, 0]], "cohesion": 70}]
    stored = format_2_design.combinations(designed(data))
    names = ["DA1-1, load 1 unfavourable", "DA1-1, load 1 favourable", "DA1-2"]
    assert [check.name for check in stored] == names
    assert stored[2].case.joints[0].cohesion == 56
    assert ground_values(stored[2].factoring)["joints"] == [{"cohesion": 56}]
    assert not any(format_2_design.is_current(designed(data, name)) for name in ("DA2", "DA3"))
