"""Names, and the cases that [[scenarios]] stand for. Nothing is solved."""

import datetime

import numpy as np
import pytest

import limitfe
from limitfe.case import keys
from limitfe.case.design.combinations import combinations
from limitfe.case.reading import scenario_cases
from limitfe.case.scenarios import stages
from tests.helpers import section_of, shipped, two_layers

pytestmark = pytest.mark.quick

TRAFFIC = {"name": "Traffic", "from": [32, 15], "to": [40, 15], "pressure": 10}
CRANE = {"from": [42, 15], "to": [46, 15], "pressure": 30}
BLOCK = [[0, 0], [40, 0], [40, 10], [0, 10]]


def site(*scenarios, **tables):
    data = two_layers(**{"loads": [TRAFFIC, CRANE]} | tables)
    data["regions"][0]["name"], data["regions"][1]["name"] = "fill", "natural ground"
    return data | ({"scenarios": list(scenarios)} if scenarios else {})


def regions(*scenarios, **polygons):
    drawn = [{"name": name, "material": "clay", "polygon": ring} for name, ring in polygons.items()]
    clay = {"clay": {"unit_weight": 18, "cohesion": 30}}
    return {"regions": drawn, "materials": clay, "scenarios": list(scenarios)}


def written_out(data):
    return scenario_cases(limitfe.from_dict(data))


def only_error(data):
    (error,) = (item for item in limitfe.check(data) if item.severity == "error")
    return error


@pytest.mark.parametrize(
    ("key", "path"),
    [
        ("loads.traffic.pressure", ("loads", 0, "pressure")),
        ("Loads. TRAFFIC .to[1]", ("loads", 0, "to", 0)),
        ("loads[2].pressure", ("loads", 1, "pressure")),
        ("regions.natural ground.polygon[3][2]", ("regions", 1, "polygon", 2, 1)),
        ("joints.No. 1 [old].cohesion", ("joints", 1, "cohesion")),
        ("joints.no.cohesion", ("joints", 0, "cohesion")),
        ("joints.7.cohesion", ("joints", 2, "cohesion")),
    ],
)
def test_a_name_stands_for_its_entry_in_a_key(key, path):
    data = site(joints=[{"name": "no"}, {"name": "No. 1 [old]"}, {"name": "7"}])
    assert keys.parse(key, data) == path
    assert keys.parse(keys.written(path, data), data) == path


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"pressure": -1}, "loads.Traffic.pressure"),
        ({"from": [32, 25]}, "loads.Traffic.from"),
        ({"presure": 1}, "loads.Traffic.presure"),
        ({"name": " "}, "loads[1].name"),
        ({"name": "FILL"}, "loads.FILL.name"),
    ],
)
def test_a_fault_is_reported_once_under_the_name(change, key):
    error = only_error(site(loads=[TRAFFIC | change, CRANE]))
    assert error.key == key
    assert error.message.startswith(key.rpartition(".")[0])


def test_names_are_in_assumptions_combinations_and_the_faults_of_regions():
    line_load = {"name": "rail", "at": [35, 15], "force": 20, "action": "variable"}
    data = site(loads=[line_load], design={"approach": "DA3"})
    assert any(item.message.startswith("Line load 'rail' is") for item in limitfe.check(data))
    assert combinations(limitfe.from_dict(data))[0].name == "DA3, load 'rail' present"
    data["regions"][0]["polygon"][0] = [20, 9]
    assert "region 'fill' (fill) and region 'natural ground' (clay)" in only_error(data).message


def test_a_scenario_is_the_case_written_out():
    table = [[0, 4], [60, 4]]
    cases = written_out(
        site(
            {"name": "Flood", "after": "first", "with": "traffic", "set": {"water.table": table}},
            {"name": "First", "without": ["traffic"], "set": {"design": {"required": 1.3}}},
            {"name": "Dry", "after": "Flood", "unset": ["water"], "set": {"seismic": {"kh": 0.1}}},
            water={"unit_weight": 10, "table": [[0, 1], [60, 1]]},
            seismic={"kv": 0.05},
            design={"approach": "DA1"},
        )
    )
    shared = {"design": {"required": 1.3}, "seismic": {"kv": 0.05}}
    flood = site(**shared, title="Flood", water={"unit_weight": 10, "table": table})
    dry = site(**shared | {"seismic": {"kv": 0.05, "kh": 0.1}}, title="Dry")
    assert list(cases) == ["Flood", "First", "Dry"]
    assert (cases["Flood"], cases["Dry"]) == (limitfe.from_dict(flood), limitfe.from_dict(dry))
    assert [load.pressure[0] for load in cases["First"].loads] == [30]


def test_numbered_keys_keep_their_entry_where_an_earlier_one_is_absent():
    spread = {"distribution": "normal", "cov": 0.1}
    random = [
        spread | {"key": "loads[1].pressure"},
        spread | {"key": "loads[2].pressure", "correlation": {"loads.traffic.pressure": 0.5}},
    ]
    scenario = {"name": "A", "without": "traffic", "set": {"loads[2].pressure": 35}}
    sought = {"key": "loads[2].inclination", "between": [0, 20]}
    case = written_out(site(scenario, random=random, solve_for=sought))["A"]
    assert (case.label("loads", 0), case.loads[0].pressure) == ("load 2", (35, 35))
    assert [(entry.key, entry.correlation) for entry in case.random] == [
        ("loads.load 2.pressure", None)
    ]
    assert keys.parse(case.solve_for.key, case.as_dict()) == ("loads", 0, "inclination")


def test_a_file_that_a_scenario_sets_is_read_once_and_kept_as_numbers(tmp_path):
    (tmp_path / "flood.csv").write_text("x,y\n0,4\n60,6\n")
    water = {"unit_weight": 10, "table": [[0, 1], [60, 1]]}
    for source in ("flood.csv", {"file": "flood.csv", "x": "x", "y": "y"}):
        data = site({"name": "A", "set": {"water.table": source}}, water=water)
        stored = limitfe.from_dict(data, tmp_path).as_dict()
        assert written_out(stored)["A"].water.table == ((0, 4), (60, 6))


def test_the_classes_make_the_same_case_and_a_heading_may_have_a_date_and_a_number():
    scenarios = [
        limitfe.Scenario(name="A", without=["traffic"], set={"seismic": limitfe.Seismic(kh=0.1)}),
        limitfe.Scenario(name="B", after="A", with_=["traffic"]),
    ]
    project = limitfe.Project(number=2417, date=datetime.date(2027, 1, 2))
    case = limitfe.Case(**site(*scenarios, project=project, units=limitfe.Units(length="m")))
    assert limitfe.from_dict(case.as_dict()) == case
    assert (case.project.number, case.project.date) == ("2417", "2027-01-02")
    own = limitfe.scenario_case(case, "b")
    assert (own.seismic.kh, len(own.loads), own.scenarios) == (0.1, 2, None)


@pytest.mark.parametrize(
    ("scenarios", "code", "words"),
    [
        ([{"without": ["trafic"]}], "unknown_name", "called 'trafic'. Did you mean 'Traffic'?"),
        ([{"set": {"loads.trafic.pressure": 1}}], "unknown_name", "Did you mean 'Traffic'?"),
        ([{"set": {"seismic.hk": 0.1}}], "unknown_key", "In scenario 'A': seismic: unknown key"),
        ([{"set": {"seismic.kh": -1}}, {}], "out_of_range", "In scenario 'A': seismic.kh: must"),
        ([{"unset": ["desing"]}], "unknown_key", "the case gives no value for 'desing'"),
        ([{"unset": ["loads[1]"]}], "wrong_type", "name the entry in `without`"),
        ([{"after": "C"}, {}], "unknown_name", "no scenario is called 'C'"),
        ([{"after": "A"}], "conflict", "circle: 'A' after 'A'"),
        ([{"after": "B"}, {"after": "a"}], "conflict", "circle: 'A' after 'B' after 'A'"),
        ([{}, {"name": "a"}], "conflict", "each needs a name of its own"),
        ([{"with": "fill", "without": "Fill"}], "conflict", "in both `with` and `without`"),
        (
            [{"set": {"loads[1].pressure": 1, "loads.traffic.pressure": 2}}],
            "conflict",
            "sets it too",
        ),
        ([{"set": {"seismic.kh": 0.1, "seismic": {"kh": 0.2}}}], "conflict", "given twice"),
        ([{"set": {"design": {}}}], "wrong_type", "name it in `unset`"),
        ([{"set": {"units.length": "ft"}}], "unsupported", "all the scenarios share it"),
        ([{"set": {"loads.traffic.name": "x"}}], "unsupported", "one name in all"),
        ([{"without": "natural ground"}], "disconnected", "the ground floats near"),
    ],
)
def test_a_faulty_scenario_has_one_clear_error(scenarios, code, words):
    named = [{"name": name} | scenario for name, scenario in zip("AB", scenarios, strict=False)]
    error = only_error(site(*named))
    assert (error.code, words in error.message) == (code, True), error.message


def test_every_scenario_is_checked_at_once_and_a_fault_of_all_is_told_once():
    data = site({"name": "A", "without": "fill"}, {"name": "B", "set": {"loads[2].to": [46, 19]}})
    errors = limitfe.check(data)
    assert {error.message.split(":")[0] for error in errors} == {
        "In scenario 'A'",
        "In scenario 'B'",
    }
    error = only_error(site({"name": "A"}, {"name": "B"}, loads=[CRANE | {"to": [46, 19]}]))
    assert error.message.startswith("loads[1].to: ")


def test_the_case_itself_may_hold_entries_that_cannot_be_there_together():
    plant = {"name": "plant", "from": [32, 10], "to": [40, 10], "pressure": 10}
    listed = {"name": "A", "without": ["fill", "traffic"]}, {"name": "B", "without": "plant"}
    assert limitfe.check(site(*listed, loads=[TRAFFIC, plant])) == []


def test_changes_that_do_nothing_draw_warnings():
    idle = {"name": "A", "with": "fill", "without": "traffic", "set": {"loads.traffic.pressure": 9}}
    found = {item.key for item in limitfe.check(site(idle)) if item.code == "no_effect"}
    assert found == {"scenarios.A.with", "scenarios.A.set", "loads.Traffic"}
    (warning,) = limitfe.check(site({"name": "A", "set": {"analysis.time_limit": 9000}}))
    assert "is for the whole run" in warning.message


def test_a_face_that_digging_makes_the_outermost_is_never_fixed_in_silence():
    drawn = {"left": BLOCK, "right": [[40, 0], [50, 0], [50, 10], [40, 10]]}
    error = only_error(regions({"name": "A", "without": "right"}, {"name": "B"}, **drawn))
    assert (error.code, "Set 'boundary.right'" in error.message) == ("ambiguous", True)
    stated = {"name": "A", "without": "right", "set": {"boundary.right": "free"}}
    assert limitfe.check(regions(stated, {"name": "B"}, **drawn)) == []


def test_a_region_inside_another_is_not_dug_out_by_leaving_it_out():
    scenarios = {"name": "A", "without": "inner"}, {"name": "B"}
    pit, lens = ([[10, 4], [20, 4], [20, top], [10, top]] for top in (10, 6))
    assert (
        "draw that region around it"
        in only_error(regions(*scenarios, host=BLOCK, inner=pit)).message
    )
    warnings = limitfe.check(regions(*scenarios, host=BLOCK, inner=lens))
    assert any("whose soil takes its place" in item.message for item in warnings)
    with pytest.raises(limitfe.CaseError, match="draw that region around it"):
        limitfe.scenario_case(limitfe.from_dict(regions(*scenarios, host=BLOCK, inner=pit)), "A")


def test_one_region_may_take_the_place_of_another_that_it_covers():
    low, high = ([[10, 10], [30, 10], [25, top], [15, top]] for top in (11, 13))
    scenarios = {"name": "A", "without": "high"}, {"name": "B", "without": "low"}
    assert limitfe.check(regions(*scenarios, ground=BLOCK, low=low, high=high)) == []


def test_an_absent_layer_is_air_and_the_others_stay_where_they_were():
    data = shipped("embankment_lifts")
    section = section_of(written_out(data)["First lift"])
    areas = np.bincount(section.material, [patch.area for patch in section.patches])
    assert areas * section.frame.length**2 == pytest.approx([2.5 * (30 + 22.5) / 2, 8 * 55])
    data["scenarios"] = [{"name": "A", "without": "first lift"}]
    assert "layer 'second lift' floats" in only_error(data).message


def test_a_strength_that_rises_from_a_top_which_moves_draws_a_warning():
    fill = [[10, 10], [30, 10], [25, 13], [15, 13]]
    data = regions({"name": "A", "without": "fill"}, {"name": "B"}, ground=BLOCK, fill=fill)
    data["materials"]["clay"]["cohesion_gradient"] = 2
    assert [item.key for item in limitfe.check(data)] == ["materials.clay.cohesion_datum"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"key": "materials.clya.cohesion"}, "Did you mean 'clay'?"),
        ({"key": "materials.clay.cohesoin"}, "Did you mean 'cohesion'?"),
        ({"key": "regions.fill.polygon"}, "say which, as in regions.fill.polygon[1][2]"),
        ({"key": "regions.fill.material"}, "it is not a number"),
        ({"key": "analysis.gap_percent"}, "is no part of the ground"),
        ({"key": []}, "solve_for.key: must be a key in quotes"),
        ({"between": [5, 5]}, "is no range"),
        ({"between": [-5, 5]}, "with materials.clay.cohesion = -5: materials.clay.cohesion: must"),
        ({"key": "loads.traffic.to[2]", "between": [15, 20]}, "[2] = 20: loads.Traffic.to: "),
    ],
)
def test_a_faulty_solve_for_has_a_clear_error(table, words):
    sought = {"key": "materials.clay.cohesion", "between": [1, 50]} | table
    for scenarios in ([], [{"name": "A"}]):
        assert words in limitfe.check(site(*scenarios, solve_for=sought))[0].message


def test_a_design_takes_no_second_factor_and_an_uneven_pressure_is_no_one_number():
    sought = {"key": "loads.traffic.pressure", "between": [1, 50]}
    data = site(solve_for=sought | {"factor": 1.5}, design={"required": 1.5})
    assert only_error(data).key == "solve_for.factor"
    assert (
        "several numbers"
        in only_error(site(solve_for=sought, loads=[TRAFFIC | {"pressure": [0, 9]}])).message
    )


RIGHT = [[40, 0], [50, 0], [50, 10], [40, 10]]


@pytest.mark.parametrize("support", ["fixed", "roller", "unbounded"])
def test_a_support_that_was_stated_before_the_digging_is_not_that_of_the_dug_face(support):
    dug = {"name": "B", "after": "A", "without": "right"}
    in_case = regions({"name": "A"}, dug, left=BLOCK, right=RIGHT) | {
        "boundary": {"right": support}
    }
    inherited = regions(
        {"name": "A", "set": {"boundary.right": support}}, dug, left=BLOCK, right=RIGHT
    )
    for data in (in_case, inherited):
        assert f"which is {support}. Set 'boundary.right'" in only_error(data).message


def test_a_dig_that_is_drawn_over_its_host_and_beyond_it_is_refused_too():
    pit = [[10, 4], [20, 4], [20, 10.1], [10, 10.1]]
    data = regions({"name": "A", "without": "pit"}, host=BLOCK, pit=pit)
    assert "draw that region around it" in only_error(data).message


@pytest.mark.parametrize("change", [{"loads": [TRAFFIC]}, {"loads.traffic.pressure": 99}])
def test_a_value_is_never_lost_to_an_earlier_scenarios_without(change):
    data = site({"name": "A", "without": "traffic"}, {"name": "B", "after": "A", "set": change})
    assert "Name it in `with`" in only_error(data).message
    data["scenarios"][1]["with"] = "traffic"
    assert written_out(data)["B"].loads[0].name == "Traffic"


def test_an_excavation_that_fills_with_water_draws_a_warning():
    def flooded(data, level):
        data = data | {"water": {"unit_weight": 10, "table": [[0, level], [30, level]]}}
        return [item.message for item in limitfe.check(data) if "open water" in item.message]

    lift = [[10, 10], [30, 10], [25, 13], [15, 13]]
    drawn = regions({"name": "A", "without": "lift"}, {"name": "B"}, ground=BLOCK, lift=lift)
    for data, top in ((drawn, 10), (shipped("embankment_lifts"), 2.5)):
        assert flooded(data, top) == []
        assert "up to 1.5 deep" in flooded(data, top + 1.5)[0]


def test_a_scenario_that_replaces_the_line_of_a_sought_point_must_say_which_point_it_seeks():
    key, table = "water.table[2][2]", [[-9, 2], [0, 2], [60, 2]]
    scenario = {"name": "A", "set": {"water.table": table}}
    tables = {"water": {"unit_weight": 10, "table": table[1:]}}
    data = site(scenario, **tables, solve_for={"key": key, "between": [1, 5]})
    assert "Set 'solve_for.key' here too" in only_error(data).message
    scenario["set"]["solve_for.key"] = key
    assert stages(limitfe.from_dict(data))[0]["A"].shares_search


def test_a_later_scenario_may_move_a_point_that_an_earlier_one_read(tmp_path):
    (tmp_path / "flood.csv").write_text("x,y\n0,4\n60,6\n")
    later = {"name": "B", "after": "A", "set": {"water.table[2][2]": 7}}
    water = {"unit_weight": 10, "table": [[0, 1], [60, 1]]}
    data = site(later, {"name": "A", "set": {"water.table": "flood.csv"}}, water=water)
    assert scenario_cases(limitfe.from_dict(data, tmp_path))["B"].water.table == ((0, 4), (60, 7))
