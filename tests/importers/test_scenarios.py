"""A file's stages as the scenarios of one case, and the names and units that imports carry."""

import re

import pytest

import limitfe
from limitfe.case import limits, reading
from limitfe.commands.main import main
from limitfe.importers.scenarios import merging
from tests.importers import foreign
from tests.importers.foreign import (
    BASE,
    SLOPE,
    imported,
    mentions,
    points,
    sli,
    soil,
    stix,
    waternet,
    write,
    zipped,
)
from tests.importers.staged import compare_with_stages

DRAINED = [soil(name, below="MohrCoulombAdvanced") for name in ("clay", "sand", "fill")]
LIFT = [(28, 10), (40, 10), (40, 12), (32, 12)]
TRAFFIC = {"Label": "traffic", "Start": 33, "End": 38, "Magnitude": 13}
RESULT = {"Circle": {"Center": {"X": 17, "Z": 15}, "Radius": 11}, "FactorOfSafety": 1.7}
NAIL = {"reinforcements": {"Nails": [{}]}}


def ground(*more, labels=("dike", "subsoil", "lift")):
    """Return a stage's documents for `SLOPE` on `BASE`, and any further outline of fill."""
    rows = list(zip("123", (SLOPE, BASE, *more), labels, ("clay", "sand", "fill"), strict=False))
    layers = [{"Id": key, "Label": label, "Points": points(line)} for key, line, label, _ in rows]
    soils = [{"LayerId": key, "SoilId": name} for key, _, _, name in rows]
    return {"geometries": {"Layers": layers}, "soillayers": {"SoilLayers": soils}}


def loaded(*loads, **others):
    return {"loads": {"UniformLoads": list(loads)} | others}


def dug(*line):
    return {"decorations": {"Excavations": [{"Points": points(line)}]}}


def file(folder, *stages, soils=DRAINED, labels=(), **documents):
    members = stix(*stages, soils=soils, **documents)
    for stage, label in zip(members["scenarios/scenario.json"]["Stages"], labels, strict=False):
        members["scenarios/scenario.json"]["Label"], stage["Label"] = "", label
    return write(folder / "a.stix", zipped(members))


def test_what_stages_share_is_written_once(tmp_path):
    first, lifted = ground() | {"waternets": waternet(4)}, ground(LIFT) | {"waternets": waternet(4)}
    flood = lifted | {"waternets": waternet(7)} | loaded(TRAFFIC)
    path = file(tmp_path, first, lifted, flood, labels=("Old", "Raised", "Flood"), result=RESULT)
    report, data = imported(path)
    assert not report.to_do
    assert [region["name"] for region in data["regions"]] == ["dike", "subsoil", "lift"]
    old, raised, flood = data["scenarios"]
    assert old == {"name": "Old", "without": ["traffic", "lift"], "unset": ["materials.fill"]}
    assert raised == {"name": "Raised", "without": ["traffic"]}
    own = {"imported.factors", "analysis.compare", "slip_surface.circle", "water.table"}
    assert (flood.keys(), flood["set"].keys()) == ({"name", "set"}, own)
    assert report.factors == [("Flood: Bishop on a given surface", 1.7)]
    assert report.contents == "3 scenarios, 3 regions, 3 materials, 1 load, water"
    assert limitfe.load(report.path).units.force == "kN"
    assert compare_with_stages(path) == 3


QUAKE = {"IsEnabled": True, "HorizontalFactor": 0.1}
PRELOAD = loaded(TRAFFIC | {"Magnitude": 80})
HEADS = {"waternets": waternet(4, aquifer=6)}
BERM = [(5, 5), (15, 5), (19, 7), (9, 7)]
HISTORIES = {
    "wet, dry, wet": [HEADS, {}, {"waternets": waternet(6)}, HEADS],
    "dry first": [{}, HEADS, {"waternets": waternet(4, aquifer=8)}],
    "earthquakes": [loaded(Earthquake=QUAKE), {}, loaded(TRAFFIC, Earthquake=QUAKE)],
    "loads": [PRELOAD, loaded(TRAFFIC, TRAFFIC), loaded(TRAFFIC | {"Label": ""}), loaded()],
    "zones": [HEADS | PRELOAD, HEADS, HEADS | loaded(TRAFFIC), ground(LIFT) | HEADS],
    "a lift comes and goes": [ground(LIFT), ground(), ground(BERM), ground(LIFT)],
    "digging": [ground(LIFT), ground(LIFT) | dug((20, 10), (40, 10)), dug((2, 5), (3, -1), (6, 5))],
    "one label, two lists": [ground(LIFT), ground() | loaded(TRAFFIC | {"Label": "LIFT"})],
}


@pytest.mark.parametrize("stages", HISTORIES.values(), ids=HISTORIES)
def test_each_scenario_is_its_stage(tmp_path, stages):
    path = file(tmp_path, *stages, soils=[soil("clay"), *DRAINED[1:]], result=RESULT)
    assert compare_with_stages(path) == len(stages)
    assert not mentions(imported(path)[0].to_do, "Put right")


def test_a_cut_sets_the_outline_that_it_changes(tmp_path):
    report, data = imported(file(tmp_path, ground(), ground() | dug((2, 5), (3, 4), (6, 5))))
    assert list(data["scenarios"][1]["set"]) == ["regions.dike.polygon"]
    assert len(limitfe.load(report.path).scenarios) == 2


@pytest.mark.parametrize(
    "extra",
    [
        [(40, -5), (50, -5), (50, 10), (40, 10)],  # beside the ground
        [(0, -9), (40, -9), (40, -5), (0, -5)],  # under it
        [(30, 2), (35, 2), (35, 4), (30, 4)],  # inside it
    ],
)
def test_ground_that_is_no_lift_is_never_left_out_by_name(tmp_path, extra):
    path = file(tmp_path, ground(extra), ground())
    report, data = imported(path)
    second = data["scenarios"][1]
    assert "without" not in second
    assert {region["name"] for region in second["set"]["regions"]} == {"dike", "subsoil"}
    assert len(limitfe.load(report.path).scenarios) == compare_with_stages(path) == 2


def test_after_shortens_a_scenario_but_passes_on_no_other_stages_marks(tmp_path):
    cut = ground() | dug((2, 5), (3, 4), (6, 5))
    _, data = imported(file(tmp_path, ground(), cut | NAIL, cut, cut | loaded(TRAFFIC)))
    assert [scenario.get("after") for scenario in data["scenarios"][:3]] == [None] * 3
    last = {"name": "Dike / Stage 4", "after": "Dike / Stage 3", "with": ["traffic"]}
    assert data["scenarios"][3] == last


def test_a_mark_names_all_its_scenarios_and_stops_the_case(tmp_path):
    report, data = imported(file(tmp_path, {}, *[NAIL] * 5, labels="abcdef"))
    marks = ["In scenarios 'b', 'c', 'd', 'e': 1 nail.", "In scenario 'f': 1 nail."]
    assert data["imported"]["not_carried_over"] == report.not_carried_over == marks
    with pytest.raises(limitfe.CaseError, match=r"not finished.*In scenario 'f': 1 nail"):
        limitfe.load(report.path)
    assert imported(file(tmp_path, NAIL, NAIL))[0].not_carried_over == ["1 nail."]


@pytest.mark.parametrize("order", [1, -1])
def test_a_blank_in_a_scenario_stops_the_case_until_it_is_filled(tmp_path, order):
    stages, labels = [{}, {"waternets": waternet(4)}][::order], ["Dry", "Wet"][::order]
    soils = [soil("clay", below="SuTable"), DRAINED[1]]
    report, data = imported(file(tmp_path, *stages, soils=soils, labels=labels))
    assert report.to_do == ["Put a number in place of each \"?\", for 'clay'."]
    assert data["materials"]["clay"]["cohesion"] == 8
    with pytest.raises(limitfe.CaseError) as refusal:
        limitfe.load(report.path)
    (error,) = refusal.value.diagnostics
    assert error.code == "unfinished_import"
    assert "materials.clay (cohesion, friction_angle) of scenario 'Wet'" in error.message

    report.path.write_text(report.path.read_text("utf-8").replace('"?"', "21"), "utf-8")
    cases = reading.scenario_cases(limitfe.load(report.path))
    assert [cases[name].materials["clay"].cohesion for name in ("Dry", "Wet")] == [8, 21]


def test_a_stage_that_cannot_be_converted_is_marked(tmp_path):
    path = file(tmp_path, {"geometries": {}}, {}, {})
    report, data = imported(path)
    (mark,) = report.not_carried_over
    assert re.match(r"All of stage 1, 'Dike / Stage 1', .* has no soil layers\.$", mark)
    assert ["(imported)" in line for line in report.stages] == [False, True, True]
    assert len(data["scenarios"]) == compare_with_stages(path) == 2
    with pytest.raises(limitfe.CaseError, match="'Dike / Stage 2' has no soil layers"):
        imported(file(tmp_path, {"geometries": {}}, {"geometries": {}}))


def test_an_old_files_stages_beyond_the_limit_are_marked(tmp_path):
    members = stix(soils=DRAINED)
    (stage,) = members.pop("scenarios/scenario.json")["Stages"]
    members |= {f"stages/stage_{number}.json": stage for number in range(41)}
    report, data = imported(write(tmp_path / "a.stix", zipped(members)))
    assert report.not_carried_over == ["Every stage after the first 40, of 41."]
    assert data["scenarios"][-1] == {"name": "Stage 1 (40)"}


@pytest.mark.parametrize(
    ("owner", "limit", "value", "words"),
    [
        (merging, "MAX_SCENARIOS", 1, "it has 2 stages, and a case can have 1 scenarios"),
        (merging, "MAX_CHANGES", 0, "'Dike / Stage 1' would change 1 keys"),
        (limits, "CASE_FILE_BYTES", 500, "its case would be over the limit"),
    ],
)
def test_limits_say_what_to_do(tmp_path, monkeypatch, owner, limit, value, words):
    monkeypatch.setattr(owner, limit, value)
    with pytest.raises(limitfe.CaseError, match=f"{words}.*one stage at a time, with --stage"):
        imported(file(tmp_path, {}, loaded(TRAFFIC)))
    assert not list(tmp_path.glob("*.toml"))


@pytest.mark.parametrize(
    "name",
    ['a"]\n[seismic]\nkh = 1 #', "\x1b[2J\u202e\\é土", "#", "?", "7", "file", "[." * 99, "x" * 999],
    ids=lambda name: ascii(name[:6]),
)
def test_any_label_stays_text_and_can_be_set(tmp_path, name):
    names = (name, f"{name}.unit_weight", name.upper())
    soils = [keys | {"Name": own} for keys, own in zip(DRAINED, names, strict=True)]
    soils[0] |= {"ShearStrengthModelTypeBelowPhreaticLevel": "Su"}
    stages = [ground(labels=names), ground(LIFT, labels=names), ground(labels=names)]
    for stage, level in zip(stages[1:], (6, 8), strict=True):
        stage |= {"waternets": waternet(4, aquifer=level)}
        stage |= loaded(TRAFFIC | {"Label": name, "Magnitude": level})
        stage["waternets"]["HeadLines"][1]["Label"] = name
    path = file(tmp_path, *stages, soils=soils, labels=[name, name, ""])
    report, data = imported(path)
    assert not mentions(report.to_do, "Put ")
    assert "seismic" not in data
    assert all(line.isprintable() for line in report.path.read_text("utf-8").split("\n"))
    assert compare_with_stages(path) == 3


def test_one_stage_keeps_its_labels_as_names(tmp_path):
    line = {"Label": "crane", "Location": {"X": 30, "Z": 10}, "Magnitude": 20}
    stage = ground(labels=("L 1", "L 1")) | loaded(TRAFFIC, TRAFFIC, LineLoads=[line])
    _, data = imported(file(tmp_path, {}, stage), stage=2)
    assert "scenarios" not in data
    assert [region["name"] for region in data["regions"]] == ["L 1, clay", "L 1, sand"]
    assert [load["name"] for load in data["loads"]] == ["traffic", "traffic (2)", "crane"]


def test_slide2_scenarios_merge_too_unless_their_units_differ(tmp_path):
    nail = "anchor types:\n  anchor1 = type: 3 sp: 2 cap: 100 pc: 80 bst: {} bs: 15\nanchors:\n"
    nail += "  1 x1: 20 y1: 7.5 x2: 30 y2: 5 material: anchor1"
    wet = ["type: 0 water: 1 wtable: 1 c: 10 phi: 25 uw: 18"]
    members = {
        "a.slsc": sli(more=nail.format(0)),
        "b.slsc": sli(wet, "water table:\n vertices: [9,10]", seismic=0.1),
        "c.slsc": sli(more=nail.format(1)),
        "d.slsc": sli(units="imperial"),
    }
    report, data = imported(path := write(tmp_path / "m.slmd", zipped(members)))
    assert mentions(report.not_carried_over, "its units are not those of the stages before it")
    assert data["units"] == {"length": "m", "force": "kN"}
    assert imported(path, stage=4)[1]["units"] == {"length": "ft", "force": "lb"}
    with pytest.raises(limitfe.CaseError, match=r"structures.Gravel \(bond\) of scenario 'c'"):
        limitfe.load(report.path)
    del members["d.slsc"]
    assert compare_with_stages(write(path, zipped(members))) == 3


def test_a_drawing_states_its_unit_only_if_the_user_gives_it(tmp_path):
    document, space = foreign.drawing()
    foreign.outline(space, SLOPE, "Clay")
    path = foreign.saved(document, tmp_path)
    assert "units" not in imported(path)[1]
    assert imported(path, units="yd")[1]["units"] == {"length": "ft"}


def test_the_command_lists_what_each_scenario_holds(tmp_path, capsys):
    path = file(tmp_path, {}, NAIL, labels=("Old", "Nailed"), result=RESULT)
    assert main(["import", str(path), "--out", str(tmp_path / "a.toml")]) == 0
    expected = r"2 scenarios.*Nailed: Bishop on a given surface: 1\.700.*'Nailed': 1 nail"
    assert re.search(expected, " ".join(capsys.readouterr().out.split()))
