"""Design values and combinations, without solving."""

import math

import numpy as np
import pytest

import limitfe
from limitfe.case.design import factoring
from limitfe.case.design.combinations import combinations
from limitfe.strength.lookup import criterion_of

pytestmark = pytest.mark.quick


SOILS = {
    "drained": {"cohesion": 10, "friction_angle": 28, "tensile_strength": 2},
    "undrained": {"cohesion": 40, "tensile_strength": 5},
    "Davis": {"cohesion": 10, "friction_angle": 35, "dilation_angle": 5},
    "power": {"model": "power", "coefficient": 2, "exponent": 0.8, "offset": 3},
    "table": {"model": "envelope", "points": [[0, 5], [50, 45], [300, 130]]},
    "undrained table": {"model": "envelope", "points": [[0, 30], [50, 30]]},
    "rock": {"model": "hoek_brown", "intact_strength": 3e4, "gsi": 30, "mi": 8},
}
SLOPE = {"height": 10, "angle": 45, "depth_factor": 2}


def load(**keys):
    return {"from": [12, 10], "to": [16, 10], "pressure": 20} | keys


def case_of(design, soil=SOILS["drained"], **tables):
    design = {"approach": design} if isinstance(design, str) else design
    materials = {"soil": {"unit_weight": 20} | soil}
    return limitfe.from_dict({"slope": SLOPE, "materials": materials, "design": design} | tables)


def radii(soil, factor):
    """The largest Mohr circles about some centres, at a factor of safety."""
    centres = -np.geomspace(0.5, 500, 7)
    strength = criterion_of([soil], np.zeros(7, int), np.full(7, soil.cohesion))
    return strength.mobilised(factor).radius(centres)


@pytest.mark.parametrize("beside_rock", [False, True])
@pytest.mark.parametrize("is_reduced", [True, False])
@pytest.mark.parametrize("approach", ["DA2", "DA3"])
@pytest.mark.parametrize("name", SOILS)
def test_at_the_required_factor_each_soil_has_its_design_strength(
    name, approach, is_reduced, beside_rock
):
    soil = {"unit_weight": 20} | SOILS[name]
    materials = {"soil": soil | {"reduced": is_reduced}}
    if beside_rock:
        materials["other"] = {"unit_weight": 25} | SOILS["rock"]
    region = {"material": "soil", "polygon": [[0, 0], [9, 0], [9, 9]]}
    data = {"regions": [region], "materials": materials, "design": {"approach": approach}}
    if not is_reduced and (name == "rock" or not beside_rock):
        cause = r"materials\.soil.*reduced = false" if beside_rock else "would divide nothing"
        with pytest.raises(limitfe.CaseError, match=cause):
            limitfe.from_dict(data)
        return
    (check,) = combinations(limitfe.from_dict(data))
    factor = 1.485 if approach == "DA2" else 1.4 if "undrained" in name else 1.25
    wanted = radii(limitfe.Material(**soil), factor)
    assert radii(check.case.materials["soil"], check.divisor) == pytest.approx(wanted, rel=1e-9)


def test_the_cuttings_design_values_are_the_published_ones():
    (check,) = combinations(case_of("da 3"))
    soil = check.case.materials["soil"]
    assert (soil.cohesion, soil.friction_angle) == pytest.approx((8, 23.043), abs=5e-4)
    assert (soil.unit_weight, check.divisor, check.case.design) == (20, 1, None)


def test_cohesion_friction_and_bedding_take_their_own_factors():
    factors = {"cohesion": 2, "tan_friction": 1.5, "undrained_strength": 4, "resistance": 1.2}
    soil = {"cohesion": 8, "cohesion_gradient": 2}
    soil["bedding"] = {"dip": 20, "cohesion": 6, "friction_angle": 45}
    (check,) = combinations(case_of({"factors": factors}, soil))
    soil = check.case.materials["soil"]
    assert (soil.cohesion, soil.cohesion_gradient, soil.bedding.cohesion) == (2, 0.5, 3)
    assert math.tan(math.radians(soil.bedding.friction_angle)) == pytest.approx(1 / 1.5)
    assert (soil.bedding.dip, check.divisor) == (20, 1.2)


def test_factored_weight_raises_every_pressure_but_no_strength():
    shansep = {"model": "shansep", "strength_ratio": 0.25, "exponent": 0.8, "pop": 30}
    water = {"unit_weight": 10, "pressures": [[0, 0, 10], [9, 0, 20], [0, 9, 0]]}
    heavy, weak = combinations(case_of("DA1", shansep | {"minimum_strength": 7}, water=water))

    def strength(check, depth=4):
        soil = check.case.materials["soil"]
        stress = (soil.unit_weight - check.case.water.unit_weight) * depth
        return soil.strength_ratio * stress * (1 + soil.pop / stress) ** soil.exponent

    characteristic = 0.25 * 40 * (70 / 40) ** 0.8
    assert (strength(heavy), strength(weak)) == pytest.approx(
        (characteristic, characteristic / 1.4)
    )
    assert [check.case.soils[0].minimum_strength for check in (heavy, weak)] == pytest.approx(
        [7, 5]
    )
    assert heavy.case.water.pressures[1] == pytest.approx((9, 0, 27))
    assert (heavy.case.soils[0].unit_weight, heavy.case.water.unit_weight) == (27, 13.5)


def test_each_load_is_tried_at_both_ends_of_its_range_and_a_group_as_one():
    loads = [load(), load(action="variable", group="Lorry"), load(action="Variable", group="lorry")]

    def pressures(design):
        checks = combinations(case_of(design, loads=loads))
        return {tuple(round(load.pressure[0], 2) for load in check.case.loads) for check in checks}

    assert pressures("DA3") == {(20, 26, 26), (20, 0, 0)}
    assert pressures({"required": 1.5}) == {(20, 20, 20), (20, 0, 0)}
    assert pressures("DA1") - pressures("DA3") == {(27, 30, 30), (27, 0, 0), (20, 30, 30)}
    assert pressures("DA2") == {(g, q, q) for g in (20, 14.81) for q in (22.22, 0)}


def test_an_absent_footing_holds_nothing_together():
    present, absent = combinations(case_of("DA3", loads=[load(action="variable", footing="rough")]))
    assert (present.case.loads[0].footing, absent.case.loads[0].footing) == ("rough", None)


@pytest.mark.parametrize(("approach", "index"), [("DA1", 0), ("DA1", -1), ("DA2", 0)])
def test_a_joint_with_friction_is_drained_and_capacities_are_design_values(approach, index):
    line = [[5, 5], [5, -3]]
    pile = {
        "kind": "pile",
        "line": line,
        "tensile_capacity": 100,
        "bond": [0, 10],
        "unit_weight": 2,
    }
    case = case_of(
        approach,
        joints=[{"line": line, "cohesion": 10, "friction_angle": 45}],
        structures=[pile, pile | {"reduced": True}],
        loads=[{"at": [12, 10], "force": 10, "action": "variable"}],
    )
    check = [each for each in combinations(case) if each.load_factors[0]][index]
    chosen, (joint,), (held, reduced) = check.chosen, check.case.joints, check.case.structures
    wanted = {"DA1-1": 1, "DA2": 1.485}.get(chosen.name, 1.25)
    strength = np.array([joint.cohesion, math.tan(math.radians(joint.friction_angle))])
    assert strength / check.divisor == pytest.approx(np.array([10, 1]) / wanted)
    # DA2 solves for actions that are 1.35 times smaller than their design values.
    scale = 1.35 if chosen.name == "DA2" else 1
    assert check.case.loads[0].force * scale == pytest.approx(10 * chosen.factors.variable_load)
    assert np.multiply([held.tensile_capacity, *held.bond], scale) == pytest.approx([100, 0, 10])
    assert reduced.tensile_capacity / check.divisor * scale == pytest.approx(100)
    assert held.unit_weight * scale == pytest.approx(2 * chosen.factors.self_weight)


@pytest.mark.parametrize(("angle", "factor"), [(0, 1.4), (0.01, 1.4), (4, 1.4), (10, 1.25)])
def test_cohesion_with_next_to_no_friction_is_undrained(angle, factor):
    strength = {"cohesion": 70, "friction_angle": angle}
    tables = {"joints": [{"line": [[0, 0], [20, 10]], "tensile_strength": 70} | strength]}
    case = case_of("DA3", strength | {"bedding": {"dip": 20} | strength}, **tables)
    (check,) = combinations(case)
    (soil,), (joint,) = check.case.soils, check.case.joints
    bonds = soil.cohesion, soil.bedding.cohesion, joint.cohesion, joint.tensile_strength
    assert bonds == pytest.approx([70 / factor] * 4)


@pytest.mark.parametrize(
    "weaker",
    [
        {"model": "envelope", "points": [[0, 0], [1, 30], [50, 30]]},
        {"model": "envelope", "points": [[0, 29], [1000, 29.5]]},
        {"model": "power", "coefficient": 29, "exponent": 0.001},
        {"model": "power", "coefficient": 0.001, "exponent": 1, "offset": 29000},
    ],
)
def test_a_strength_just_under_a_clays_has_no_higher_design_value(weaker):
    designs = [combinations(case_of("DA3", soil))[0] for soil in (weaker, {"cohesion": 30})]
    weak, clay = (radii(check.case.soils[0], 1) for check in designs)
    assert np.all(weak <= clay * (1 + 1e-12))


def test_a_tables_level_cap_is_undrained_and_its_rise_is_drained():
    points = [[0, 10], [100, 60], [110, 62], [200, 62]]
    (check,) = combinations(case_of("DA3", {"model": "envelope", "points": points}))
    soil = limitfe.Material(**check.case.soils[0].model_dump())
    assert np.array(soil.straight_lines) == pytest.approx(np.array([[8, 0.4], [62 / 1.4, 0]]))


def test_a_partly_consolidated_load_is_tried_both_ways_and_adds_no_more_strength():
    case = case_of("DA1", {"model": "shansep", "strength_ratio": 0.25}, loads=[load()])
    partly = case.loads[0].model_copy(update={"consolidated": 0.5})
    checks = combinations(case.model_copy(update={"loads": (partly,)}))
    assert [check.load_factors for check in checks] == [(1.35,), (1,), (1,)]
    gained = [
        check.case.soils[0].strength_ratio * loaded.consolidated * loaded.pressure[0]
        for check in checks
        for loaded in check.case.loads
    ]
    assert gained == pytest.approx([2.5, 2.5, 2.5 / 1.4])


def test_every_key_of_the_case_file_has_a_rule():
    names = {"case": "Case", "materials": "Material", "loads": "Load", "water": "Water"}
    for kind, name in (names | {"joints": "Joint", "structures": "Structure"}).items():
        assert factoring.keys_without_rule(kind, getattr(limitfe, name).model_fields) == []


def test_a_key_without_a_rule_is_refused_by_name():
    class Cemented(limitfe.Material):
        cement: float | None = None

    case = case_of("DA3")
    soil = Cemented(unit_weight=20, cohesion=5, cement=3)
    with pytest.raises(ValueError, match=r"materials\.soil\.cement"):
        combinations(case.model_copy(update={"materials": {"soil": soil}}))


@pytest.mark.parametrize(
    ("design", "tables", "message"),
    [
        ({}, {}, "exactly one of"),
        ({"approach": "DA1", "required": 1.5}, {}, "found approach and required"),
        ("DA4", {}, r"design\.approach"),
        ({"factors": {"resistance": 0.75}}, {}, "at least 1"),
        ({"factors": {"cohesoin": 2}}, {}, "cohesion"),
        ({"factors": {"cohesion": 2}}, {"soil": SOILS["power"]}, "the same factor"),
        ("DA1", {"analysis": {"find": "critical_kh"}}, "factor_of_safety"),
        ("DA3", {"loads": [load(action="variable")] * 7}, "more than 64"),
        ("DA3", {"loads": [load(group="a"), load(group="a", action="variable")]}, "same action"),
        ("DA3", {"loads": [load(action="variable", consolidated=True)]}, "consolidated"),
    ],
)
def test_what_cannot_be_honoured_is_refused(design, tables, message):
    with pytest.raises(limitfe.CaseError, match=message):
        case_of(design, **tables)
