"""Every error of a case at once, each with its code, its key and its place."""

import copy
import json
import warnings
from functools import reduce

import pytest

import limitfe
from limitfe.analysis.checking import load_for_run
from limitfe.case.capabilities import KINDS, SUPPORT, find_unsupported
from limitfe.case.schema import CaseTables
from limitfe.commands.main import main
from tests.helpers import two_layers

pytestmark = pytest.mark.quick


CLAY = {"unit_weight": 19, "cohesion": 30}
SLOPE = {"slope": {"height": 10, "angle": 30, "depth_factor": 2}, "materials": {"clay": CLAY}}
BLOCK = [[0, 0], [50, 0], [50, 10], [0, 10]]
LINE = [[0, 5], [50, 5]]
FIVE_FAULTS = """
regions = [
  { material = "cley", polygon = [[0, 0], [50, 0], [50, 10], [0, 10]] },
  { material = "clay", polygon = [[0, 10], [8, 14], [8, 10], [0, 14]] },
  { material = "clay", polygon = [[20, 10], [28, 14], [28, 10], [20, 14]] },
]
materials.clay = { unit_weight = 19, cohesion = -5 }
analysis.time_limt = 5
"""


def drawn(*polygons, **tables):
    regions = [{"material": "clay", "polygon": polygon} for polygon in polygons or [BLOCK]]
    return {"regions": regions, "materials": {"clay": CLAY}} | tables


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def soil(**keys):
    return {"materials": {"clay": keys}}


def errors(case):
    return [each for each in limitfe.check(case) if each.severity == "error"]


def faults(case):
    return sorted(f"{error.key} {error.code}" for error in errors(case))


def test_five_independent_faults_are_five_errors(tmp_path, capsys):
    (path := tmp_path / "a.toml").write_text(FIVE_FAULTS)
    assert [(error.key, error.code, error.points) for error in limitfe.check(path)] == [
        ("materials.clay.cohesion", "out_of_range", ()),
        ("analysis.time_limt", "unknown_key", ()),
        ("regions[1].material", "unknown_name", ()),
        ("regions[2].polygon", "self_crossing", ((4, 12),)),
        ("regions[3].polygon", "self_crossing", ((24, 12),)),
    ]
    with pytest.raises(limitfe.CaseError) as refusal:
        limitfe.load(path)
    assert refusal.value.places == [(4, 12), (24, 12)]
    assert [line.partition(": ")[0] for line in str(refusal.value).splitlines()] == [str(path)] * 5
    with pytest.raises(limitfe.CaseError) as before_run:
        load_for_run(path)
    assert str(before_run.value) == str(refusal.value)
    assert main(["check", str(path), "--json"]) == 2
    out, err = capsys.readouterr()
    assert json.loads(out) == [error.as_dict() for error in refusal.value.diagnostics]
    assert not err


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (SLOPE | soil(unit_wieght=19, cohesion=5), "materials.clay.unit_wieght unknown_key"),
        (SLOPE | soil(unit_weight=19, cohesoin=5), "materials.clay.cohesoin unknown_key"),
        (
            SLOPE | soil(unit_weight="?", cohesion="?"),
            "materials.clay.unit_weight unfinished_import",
        ),
        ({"slpoe": SLOPE["slope"]} | soil(**CLAY), "slpoe unknown_key"),
        ({"regions": drawn()["regions"]}, "materials missing_key"),
        (drawn([[0, 0], [9, "1"], [9, 9]]), "regions[1].polygon[2][2] wrong_type"),
        (drawn(BLOCK, [[0, 10]], box(0, 12, 9, 14)), "regions[2].polygon missing_key"),
        (
            drawn(loads=[{"from": [0, 10], "to": [5, 10], "pressure": -1}]),
            "loads[1].pressure out_of_range",
        ),
        (drawn(loads=[{"at": [1], "force": 5}]), "loads[1].at wrong_type"),
        (drawn(loads=[{"at": [1, 10], "forse": 5}]), "loads[1].forse unknown_key"),
        (
            drawn(boundary={"left": "unbonded"}, loads=[{"at": [-9, 10], "force": 5}]),
            "boundary.left unknown_name",
        ),
        (
            drawn(water={"table": 5, "unit_weight": 10}, **soil(**CLAY, head="table")),
            "water.table wrong_type",
        ),
        (drawn(analysis={"find": "load_multiplier"}, load=[]), "load unknown_key"),
    ],
)
def test_one_mistake_is_one_error(data, expected):
    before = copy.deepcopy(data)
    assert faults(data) == [expected]
    assert data == before


def test_a_table_shows_its_unknown_keys_beside_its_bad_and_missing_ones():
    data = SLOPE | {"slope": {"hight": 10, "colour": 1, "angle": 95}}
    assert faults(data) == [
        "slope.angle out_of_range",
        "slope.colour unknown_key",
        "slope.depth_factor missing_key",
        "slope.hight unknown_key",
    ]
    with pytest.raises(ValueError, match="Did you mean 'height'"):
        limitfe.Slope(**data["slope"])


def test_conflicts_within_and_between_tables_come_together():
    data = drawn(
        **soil(**CLAY, dilation_angle=5, ru=0.2, b_bar=1),
        seismic={"scale": 2},
        joints=[{"line": LINE, "head": "deep"}],
        analysis={"find": "structure_factor"},
    )
    with pytest.raises(limitfe.CaseError) as refusal:
        limitfe.from_dict(data)
    assert {error.key for error in refusal.value.diagnostics} == {
        "materials.clay.dilation_angle",
        "materials.clay.ru",
        "seismic.scale",
        "joints[1].head",
        "analysis.find",
    }


@pytest.mark.parametrize("other", [{}, {"title": 1}])
def test_each_thing_that_misses_the_ground_is_marked(other):
    high = [[10, 20], [20, 20]]
    head = {"from": [0, 0], "to": [-5, 10], "level": 9}
    data = drawn(
        loads=[{"from": [0, 10], "to": [5, 12], "pressure": 1}, {"at": [30, 13], "force": 1}],
        structures=[{"kind": "nail", "line": high}],
        joints=[{"line": LINE}, {"line": [[3, 3], [3, 3]]}],
        water={"unit_weight": 10, "heads": [head], "drains": [{"line": high}]},
    )
    assert {error.key: error.points[0] for error in errors(data | other) if error.points} == {
        "loads[1].to": (5, 12),
        "loads[2].at": (30, 13),
        "structures[1].line": (10, 20),
        "joints[2].line": (3, 3),
        "water.heads[1].to": (-5, 10),
        "water.drains[1]": (10, 20),
    }


def test_an_entry_keeps_its_number_after_one_that_is_unreadable():
    loads = [{"from": "here"}, {"from": [0, 10], "to": [5, 12], "pressure": -1}]
    assert "loads[2].to misplaced" in faults(drawn(loads=loads))


def test_a_misfit_has_the_key_of_the_later_region():
    data = drawn(BLOCK, box(0, 8, 10, 14), [[20, 12], [30, 14], [20, 14]], box(40, 8, 50, 14))
    assert [(error.key, error.code, error.points) for error in errors(data)] == [
        ("regions[2].polygon", "overlap", ((5, 9),)),
        ("regions[4].polygon", "overlap", ((45, 9),)),
        ("regions[3].polygon", "disconnected", ((20, 12),)),
    ]
    arch = [[0, 10], [9, 10], [9, 12], [11, 12], [11, 10], [50, 10], [50, 14], [0, 14]]
    (gap,) = errors(drawn(BLOCK, arch))
    assert (gap.key, gap.code, gap.points) == ("regions[2].polygon", "gap", ((10, 11),))


def test_each_faulty_line_of_the_ground_is_marked():
    layers = [
        {"material": "clay"},
        {"material": "clay", "top": [[0, 5], [30, 5], [20, 4], [50, 4]]},
    ]
    ground = {"surface": [[0, 9], [50, 9]], "base": [[60, 0], [70, 0]], "layers": layers}
    assert {error.key: error.points for error in errors({"ground": ground} | soil(**CLAY))} == {
        "ground.layers[2].top": ((30, 5),),
        "ground.base": ((60, 0),),
    }


def test_files_that_cannot_be_read_are_diagnostics(tmp_path):
    (tmp_path / "bad.toml").write_text("[slope")
    (tmp_path / "bad.csv").write_text("no numbers")
    assert faults(tmp_path / "absent.toml") == ["None unreadable"]
    assert faults(tmp_path / "bad.toml") == ["None syntax"]
    assert faults(drawn(str(tmp_path / "bad.csv"))) == ["regions[1].polygon unreadable"]
    mesh = {"mesh": {"file": str(tmp_path / "absent.msh")}} | soil(**CLAY)
    assert faults(mesh) == ["mesh.file unreadable"]
    assert faults(None) == ["None wrong_type"]


def test_a_case_is_validated_again_and_nothing_is_printed(capsys):
    case = limitfe.from_dict(two_layers())
    altered = case.model_copy(update={"seismic": case.seismic.model_copy(update={"kh": -1})})
    with warnings.catch_warnings(action="error"):
        assert faults(case) == []
        assert faults(altered) == ["seismic.kh out_of_range"]
    assert capsys.readouterr() == ("", "")


def test_errors_that_a_run_would_meet_later_are_found():
    data = SLOPE | {"analysis": {"minimum_depth": 99}}
    assert faults(data) == ["analysis.minimum_depth out_of_range"]
    data = SLOPE | {"design": {"approach": "DA1"}, "analysis": {"find": "critical_kh"}, "title": 1}
    assert faults(data) == ["design conflict", "title wrong_type"]


def test_the_terminal_caps_a_flood_and_json_draws_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = "slope = { height = 10, angle = 30, depth_factor = 2 }\n"
    text += "materials.clay = { unit_weight = 19, cohesion = 30 }\n"
    (tmp_path / "a.toml").write_text(text)
    assert main(["check", "a.toml", "--json"]) == 0
    assert capsys.readouterr().out == "[]\n"
    assert not (tmp_path / "results").exists()
    (tmp_path / "a.toml").write_text(text + "".join(f"key{n} = 1\n" for n in range(60)))
    assert len(limitfe.check("a.toml")) == 60
    assert main(["run", "a.toml"]) == 2
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 51
    assert "and 10 more" in lines[-1]


WATER = {"unit_weight": 10, "table": LINE}
LOAD = {"from": [0, 10], "to": [5, 10], "pressure": 1}
FIELD = {"key": "materials.clay.cohesion", "distribution": "normal", "cov": 0.1, "fluctuation": 5}
USES = {  # of each feature: the key that is refused, and tables that have it
    "structures": ("structures", {"structures": [{"kind": "nail", "line": LINE}]}),
    "joints": ("joints", {"joints": [{"line": LINE}]}),
    "analysis.formulation = classic": (
        "analysis.formulation",
        {"analysis": {"formulation": "classic"}},
    ),
    "random.*.fluctuation": ("random[1].fluctuation", {"random": [FIELD]}),
    "plan": ("plan", {"plan": {"width": 9}}),
    "analysis.minimum_depth": ("analysis.minimum_depth", {"analysis": {"minimum_depth": 1}}),
    "analysis.within": ("analysis.within", {"analysis": {"within": [1, 5]}}),
    "loads.*.at": ("loads[2].at", {"loads": [LOAD, {"at": [0, 0], "force": 1}]}),
    "loads.*.ramp": ("loads[1].ramp", {"loads": [LOAD | {"ramp": 1}, LOAD | {"ramp": 0}]}),
    "boundary.* = unbounded": (
        "boundary.right",
        {"boundary": {"left": "free", "right": "unbounded"}},
    ),
    "materials.*.model = shansep": (
        "materials.clay.model",
        soil(unit_weight=9, model="shansep", strength_ratio=1),
    ),
    "materials.*.ru": ("materials.clay.ru", soil(**CLAY, ru=0.1)),
    "water.table_before": ("water.table_before", {"water": WATER | {"table_before": LINE}}),
    "water.lines": ("water.lines", {"water": WATER | {"lines": {"deep": LINE}}}),
    "water.heads": (
        "water.heads",
        {"water": {"unit_weight": 10, "heads": [{"from": [0, 0], "to": [0, 9], "level": 5}]}},
    ),
    "water.pressures": (
        "water.pressures",
        {"water": WATER | {"pressures": [[0, 0, 9], [9, 0, 9], [0, 9, 0]]}},
    ),
    "tension_crack": ("tension_crack", {"tension_crack": {"depth": 1}}),
}
MESH = {"mesh": {"file": "a.geo"}} | soil(**CLAY)


@pytest.mark.parametrize("feature", SUPPORT)
def test_each_kind_of_geometry_refuses_what_the_table_says(feature):
    key, tables = USES[feature]
    geometries = [drawn(), MESH, drawn(plan={"width": 9}), MESH]
    for column, (kind, geometry) in enumerate(zip(KINDS, geometries, strict=True)):
        case = CaseTables.model_validate(geometry | tables)
        refusals = list(find_unsupported(case, is_volume=column == 3, is_sampled=True))
        keys = [error.diagnostics[0].key for error in refusals]
        assert keys == ([] if SUPPORT[feature][column] else [key])
        assert all(f"not supported with {kind}" in str(error) for error in refusals)


def test_a_3d_mesh_file_refuses_everything_at_once_but_a_run_ignores_random_fields(tmp_path):
    (tmp_path / "a.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 1};')
    features = ["loads.*.ramp", "materials.*.ru", "tension_crack", "random.*.fluctuation"]
    data = reduce(dict.__or__, (USES[feature][1] for feature in features))
    assert faults(data | {"mesh": {"file": str(tmp_path / "a.geo")}}) == [
        f"{USES[feature][0]} unsupported" for feature in features[:3]
    ]


def test_one_value_that_stands_for_a_pair_has_its_own_key():
    loads = [
        {"from": [30, 15], "to": [35, 15], "pressure": pressure} for pressure in ("x", [1, "x"])
    ]
    keys = [error.key for error in limitfe.check(two_layers(loads=loads))]
    assert keys == ["loads[1].pressure", "loads[2].pressure[2]"]


def test_a_minimum_depth_below_the_ground_is_refused_without_a_solve(tmp_path):
    text = "slope = { height = 10, angle = 30, depth_factor = 2 }\nanalysis.minimum_depth = 50\n"
    (file := tmp_path / "deep.toml").write_text(
        f"{text}materials.clay = {{ unit_weight = 19, cohesion = 30 }}"
    )
    case = limitfe.from_dict(SLOPE | {"analysis": {"minimum_depth": 50}})
    for call in (lambda: limitfe.load(file), lambda: limitfe.compare(case, "bishop")):
        with pytest.raises(limitfe.CaseError, match="50 is more than the ground is deep"):
            call()


FIELD = {
    "key": "materials.clay.cohesion",
    "distribution": "lognormal",
    "cov": 0.2,
    "fluctuation": 5,
}


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"plan": {"width": 30}, "analysis": {"compare": ["bishop"]}}, "analysis.compare"),
        ({"plan": {"width": 30}, "random": [FIELD]}, "random[1].fluctuation"),
        ({"search": {"seed": 2}}, "search"),
    ],
)
def test_check_warns_of_a_method_or_an_input_that_will_not_be_used(tables, key):
    assert [(item.severity, item.key) for item in limitfe.check(SLOPE | tables)] == [
        ("warning", key)
    ]
