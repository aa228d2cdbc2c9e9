"""Solving a project: each scenario as if written out, and nothing claimed that not all prove."""

import csv
import json

import pytest

import limitfe
from limitfe.adaptive.result import Status
from limitfe.certify.tolerances import RejectedError
from limitfe.commands.main import main
from limitfe.results.verification.folder import examine
from limitfe.studies import scenario_jobs, scenarios
from tests.helpers import as_toml, overlap, section_of, shipped, solve, warned
from tests.reference.sought import CUT, CUT_COHESION

pytestmark = pytest.mark.usefixtures("no_pictures")

BARE = {key: CUT[key] for key in ("slope", "materials")} | {"analysis": {"gap_percent": 5}}
COHESION = "materials.clay.cohesion"
PROJECT = BARE | {
    "title": "Cut",
    "scenarios": [
        {"name": "Long term", "set": {COHESION: 90, "design.required": 1.5}},
        {"name": "Temporary <b>", "set": {"design.required": 1.1}},
        {"name": "Shaken", "after": "Temporary <b>", "set": {COHESION: 95, "seismic.kv": 0.2}},
    ],
}


def with_scenario(**scenario):
    return PROJECT | {"scenarios": [*PROJECT["scenarios"], scenario]}


@pytest.fixture
def one_core(monkeypatch):
    """So that the work stays in this process, where a test may spoil it."""
    monkeypatch.setattr("limitfe.runtime.machine.cores", lambda: 1)


@pytest.fixture(scope="module")
def project():
    rounds = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("limitfe.runtime.machine.cores", lambda: 2)
        return limitfe.solve(limitfe.from_dict(PROJECT), progress=rounds.append), rounds


@pytest.fixture
def folder(project, tmp_path):
    return project[0].save(tmp_path / "out")


def run(tmp_path, data, *options):
    (tmp_path / "case.toml").write_text(as_toml(data))
    return main(["run", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out"), *options])


def test_each_scenario_has_its_own_bracket_and_the_least_margin_governs(project):
    result, rounds = project
    exact = {"Long term": 90, "Temporary <b>": 70, "Shaken": 95 / 1.2}
    for scenario, (name, cohesion) in zip(result.scenarios, exact.items(), strict=True):
        assert (scenario.name, scenario.design.verdict) == (name, "passes")
        assert scenario.lower < cohesion / CUT_COHESION < scenario.upper
    assert {step.scenario for step in rounds} == set(exact)
    governing = result.scenarios["long term"]  # though its factor of safety is the greatest
    assert (result.governing, result.verdict, result.converged) == ("Long term", "passes", True)
    saved = result.as_dict()
    assert [saved[key] for key in ("lower", "upper")] == [governing.lower, governing.upper]
    assert saved["design"] == saved["scenarios"][0]["design"] == governing.as_dict()["design"]


def test_the_lifts_overlap_the_same_ground_drawn_stage_by_stage(one_core):
    data = shipped("embankment_lifts")
    result = solve(data)
    first = {key: data[key] for key in ("materials", "water", "boundary")}
    layers = [{"material": "fill", "consolidated": False}, {"material": "soft clay", "top": 0}]
    surface = [[-25, 0], [0, 0], [7.5, 2.5], [30, 2.5]]
    first["ground"] = {"surface": surface, "base": -8, "layers": layers}
    assert overlap(result.scenarios["First lift"], solve(first))
    assert result.scenarios["Second lift"].upper < result.scenarios["First lift"].lower


def test_a_saved_project_verifies_and_its_files_go_with_it(folder, capsys):
    assert main(["verify", str(folder), "--require-pass"]) == 0
    assert "Every scenario passes. 'Long term' governs." in capsys.readouterr().out
    assert (folder / "scenario2-temporary-b.upper.vtu").is_file()
    assert "Temporary <b>" not in (folder / "report.html").read_text()
    (folder / "scenario notes.txt").write_text("mine")
    solve(BARE).save(folder)
    assert [path.name for path in folder.glob("scenario*")] == ["scenario notes.txt"]


@pytest.mark.parametrize(
    "tamper",
    [
        lambda saved: saved.update(governing="Shaken"),
        lambda saved: saved.update(lower=saved["scenarios"][0]["upper"]),
        lambda saved: saved["scenarios"].pop(),
        lambda saved: saved["scenarios"].reverse(),
        lambda saved: saved.pop("scenarios"),
        lambda saved: saved["scenarios"][1].update(verdict="fails"),
        lambda saved: saved["scenarios"][2].update(lower=1.9),
        lambda saved: saved["case"]["scenarios"][0]["set"].update({"design.required": 2}),
        lambda saved: saved["case"]["materials"]["clay"].update(unit_weight=25),
        lambda saved: saved["assumptions"].append({"code": "x", "message": "x", "points": []}),
    ],
)
def test_verify_rejects_a_project_that_was_altered(folder, tamper):
    saved = json.loads((folder / "result.json").read_text())
    tamper(saved)
    (folder / "result.json").write_text(json.dumps(saved))
    with pytest.raises(RejectedError):
        examine(folder)


def test_verify_rejects_the_field_of_another_scenario(folder):
    (folder / "scenario1-long-term.lower.vtu").replace(folder / "scenario3-shaken.lower.vtu")
    with pytest.raises(RejectedError, match="is not the certified field"):
        examine(folder)


@pytest.mark.parametrize(
    "changes", [{"design.required": 2}, {COHESION: 40}], ids=["fails its design", "collapses"]
)
def test_one_scenario_that_fails_governs_and_refuses_the_pass(tmp_path, one_core, changes):
    assert run(tmp_path, with_scenario(name="Bad", set=changes), "--require-pass") == 1
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (saved["governing"], saved["verdict"]) == ("Bad", "fails")
    assert [
        main(["verify", str(tmp_path / "out"), *flag]) for flag in ([], ["--require-pass"])
    ] == [0, 1]


def test_a_pass_of_some_scenarios_is_no_pass_of_the_project(tmp_path, capsys):
    data = with_scenario(name="Bad", set={"design.required": 2})
    assert run(tmp_path, data, "--scenario", "shaken", "--require-pass") == 0
    assert "Not run: 'Long term', 'Temporary <b>', 'Bad'." in capsys.readouterr().out
    assert [
        main(["verify", str(tmp_path / "out"), *flag]) for flag in ([], ["--require-pass"])
    ] == [0, 1]
    assert run(tmp_path, data, "--scenario", "shakne") == 2
    assert "Did you mean 'Shaken'?" in capsys.readouterr().err


def test_a_scenario_that_seeks_its_critical_kh_does_not_stand_under_a_greater_one():
    changes = {"analysis.find": "critical_kh", "seismic.direction": "-x"}
    listed = [{"name": str(kh), "set": changes | {"seismic.kh": kh}} for kh in (0.05, 0.6)]
    result = solve(BARE | {"scenarios": listed})
    assert [scenario.verdict for scenario in result.scenarios] == ["passes", "fails"]


def test_verify_rejects_the_proofs_of_a_scenario_that_was_cut_out_of_the_case(folder):
    saved = json.loads((folder / "result.json").read_text())
    del saved["scenarios"][2], saved["case"]["scenarios"][2]
    (folder / "result.json").write_text(json.dumps(saved))
    with pytest.raises(RejectedError, match="proofs of no scenario"):
        examine(folder)


def test_all_are_checked_before_any_is_solved(monkeypatch):
    monkeypatch.setattr(scenario_jobs, "solve", None)
    data = with_scenario(name="Bad", set={"loads": [{"at": [0, 99], "force": 1}]})
    with pytest.raises(limitfe.CaseError, match=r"In scenario 'Bad': loads\[1\].at"):
        limitfe.solve(limitfe.from_dict(data), scenarios="Shaken")


def test_an_analysis_that_breaks_loses_no_other_and_nothing_passes(tmp_path, one_core, monkeypatch):
    analyse = scenario_jobs.analyse_from_start

    def breaking(variant, runner):
        return 1 / 0 if variant.name == "Temporary <b>" else analyse(variant, runner)

    monkeypatch.setattr(scenario_jobs, "analyse_from_start", breaking)
    assert run(tmp_path, PROJECT) == 1
    project = examine(tmp_path / "out").project
    assert [result.certified for result in project.results.values()] == [True, False, True]
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (saved["lower"], saved["design"]["verdict"], saved["status"]) == (
        None,
        "undecided",
        "failed",
    )
    assert "In scenario 'Temporary <b>': It has no bounds" in saved["warnings"][0]


def test_an_interrupt_keeps_what_is_proved(one_core):
    told = []

    def interrupt(step):
        if not told:
            told.append(step)
            raise KeyboardInterrupt

    result = limitfe.solve(limitfe.from_dict(PROJECT), gap_percent=0.001, progress=interrupt)
    assert [scenario.status for scenario in result.scenarios] == [Status.INTERRUPTED] * 3
    assert result.scenarios[0].lower >= told[0].lower
    assert (result.verdict, result.certified) == ("undecided", False)


def test_a_short_time_limit_still_gives_every_scenario_a_bracket(one_core):
    result = limitfe.solve(limitfe.from_dict(PROJECT), gap_percent=0.001, time_limit=1)
    assert result.certified
    assert result.status == Status.TIME_LIMIT


def test_a_scenario_cut_short_by_its_share_goes_on_with_the_time_that_is_left(
    one_core, monkeypatch
):
    monkeypatch.setattr(scenarios, "FIRST_SHARE", 1e-9)
    assert limitfe.solve(limitfe.from_dict(PROJECT), gap_percent=2).converged


@pytest.mark.quick
def test_each_starts_from_the_nearest_neighbour_whose_meshes_fit_and_is_not_running():
    changes = {
        "a": {},
        "b": {COHESION: 30, "seismic.kv": 0.1},
        "lower": {"slope.angle": 60},
        "c": {COHESION: 30, "seismic.kv": 0.2},
    }
    listed = [{"name": name, "set": change} for name, change in changes.items()]
    case = limitfe.from_dict(BARE | {"scenarios": listed})
    models = {name: section_of(limitfe.scenario_case(case, name)) for name in changes}
    assert scenarios._plan(models, 1) == (["a", "lower", "b", "c"], {"b": "a", "c": "b"})
    assert scenarios._plan(models, 2)[1] == {"b": "a", "c": "a"}
    assert scenarios._plan(models, 4)[1] == {}


def test_one_value_is_proved_for_all_the_scenarios_that_seek_it(tmp_path, one_core):
    listed = [
        {"name": "Static", "set": {"design.required": 1.3}},
        {"name": "Shaken", "set": {"seismic.kv": 0.2}},
        {"name": "Low", "set": {"slope.height": 2}},
        {"name": "Tested", "set": {COHESION: 60}},
    ]
    result = solve(CUT | {"scenarios": listed})
    sought = result.solve_for
    assert sought.collapses < 1.3 * CUT_COHESION < sought.stands < 1.12 * sought.collapses
    own = result.scenarios["Shaken"].solve_for
    assert own.collapses < 1.2 * CUT_COHESION < own.stands
    assert (result.scenarios["Tested"].solve_for, result.warnings) == (None, ())
    assert sought.scenarios == ("Static", "Shaken", "Low")
    result.save(tmp_path)
    assert "That says nothing of &#39;Tested&#39;" in (tmp_path / "report.html").read_text("utf-8")
    assert set(examine(tmp_path).project.standing) == {"Shaken", "Low"}
    saved = json.loads((tmp_path / "result.json").read_text())
    del saved["certificates"]["standing2"]
    (tmp_path / "result.json").write_text(json.dumps(saved))
    with pytest.raises(RejectedError, match="'Shaken' is not proved"):
        examine(tmp_path)


def test_no_value_is_claimed_where_one_scenario_has_none(tmp_path, one_core, capsys):
    listed = [{"name": "Static"}, {"name": "High", "set": {"slope.height": 30}}]
    assert run(tmp_path, BARE | CUT | {"scenarios": listed}) == 1
    assert "In scenario 'High': no value in the range" in capsys.readouterr().err
    project = examine(tmp_path / "out").project
    assert project.sought.stands is None
    assert project.results["Static"].sought.is_found


def test_a_back_analysis_may_be_one_scenario_among_others(one_core):
    listed = [{"name": "As failed", "set": {"solve_for": CUT["solve_for"]}}, {"name": "Repaired"}]
    result = solve(BARE | {"scenarios": listed})
    assert result.solve_for is result.scenarios[1].solve_for is None
    assert result.scenarios[0].solve_for.collapses < CUT_COHESION
    assert not warned(result, "solve_for")


def test_a_sweep_has_a_row_for_each_scenario_and_its_own_values_prevail(tmp_path, here):
    (tmp_path / "case.toml").write_text(as_toml(PROJECT))
    study = {
        "case": "case.toml",
        "vary": {COHESION: [50], "scenarios.Shaken.set.seismic.kv": [0.5]},
    }
    (tmp_path / "study.toml").write_text(as_toml(study))
    assert main(["sweep", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]) == 0
    rows = list(
        csv.DictReader((tmp_path / "out" / "results.csv").read_text("utf-8-sig").splitlines())
    )
    assert [row["scenario"] for row in rows] == ["Long term", "Temporary <b>", "Shaken"]
    for row, weight in zip(rows, (1, 1, 1.5), strict=True):
        assert float(row["lower"]) < 50 / CUT_COHESION / weight < float(row["upper"])


def dug(level):
    """A cut 4 m deep, with a level water table."""
    ground = [[0, -6], [24, -6], [24, 0], [12, 0], [12, 4], [0, 4]]
    dig = [[12, 0], [24, 0], [24, 4], [12, 4]]
    return {
        "materials": {"clay": {"unit_weight": 19, "cohesion": 15}},
        "regions": [
            {"material": "clay", "polygon": ground},
            {"name": "dig", "material": "clay", "polygon": dig},
        ],
        "water": {"unit_weight": 10, "table": [[0, level], [24, level]]},
        "analysis": {"gap_percent": 10},
        "scenarios": [{"name": "Dug", "without": ["dig"]}],
    }


def test_a_sweep_warns_at_just_the_points_where_a_dig_is_flooded(tmp_path, here):
    (tmp_path / "case.toml").write_text(as_toml(dug(-1)))
    tables = [dug(level)["water"]["table"] for level in (-1, 3.5)]
    study = {"case": "case.toml", "vary": {"water.table": tables}}
    (tmp_path / "study.toml").write_text(as_toml(study))
    assert main(["sweep", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]) == 0
    rows = csv.DictReader((tmp_path / "out" / "details.csv").read_text("utf-8-sig").splitlines())
    assert ["open water, up to 3.5 deep" in row["warnings"] for row in rows] == [False, True]


def test_a_scenario_that_is_written_out_keeps_the_warning_of_its_flooded_dig(tmp_path):
    assert not limitfe.scenario_case(limitfe.from_dict(dug(-1)), "Dug").file_warnings
    result = limitfe.solve(limitfe.scenario_case(limitfe.from_dict(dug(3.5)), "Dug"))
    assert any("open water, up to 3.5 deep" in text for text in result.warnings)
    assert examine(result.save(tmp_path / "out")).result.certified


@pytest.mark.quick
def test_a_dig_that_floods_only_within_a_sought_range_draws_a_warning():
    def flooded(top):
        sought = {"key": ["water.table[1][2]", "water.table[2][2]"], "between": [-3, top]}
        found = limitfe.check(dug(-1) | {"solve_for": sought})
        return [item.message for item in found if "open water" in item.message]

    assert flooded(0) == []
    (message,) = flooded(2)
    assert "water.table[2][2] = 2: without: open water, up to 2 deep" in message


def test_a_sweep_has_the_two_values_of_a_solve_for(tmp_path, here):
    (tmp_path / "case.toml").write_text(as_toml(BARE | CUT))
    (tmp_path / "study.toml").write_text('case = "case.toml"\nvary."solve_for.factor" = [1.5]')
    assert main(["sweep", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]) == 0
    (row,) = csv.DictReader((tmp_path / "out" / "results.csv").read_text("utf-8-sig").splitlines())
    assert float(row["collapses"]) < 1.5 * CUT_COHESION < float(row["stands"])


@pytest.mark.quick
def test_what_takes_one_case_refuses_several():
    case = limitfe.from_dict(PROJECT)
    for call in (lambda: limitfe.compare(case, "bishop"), lambda: limitfe.probability(case)):
        with pytest.raises(limitfe.CaseError, match="takes one scenario"):
            call()
    with pytest.raises(limitfe.CaseError, match=r"has no \[\[scenarios\]\]"):
        limitfe.solve(limitfe.from_dict(BARE), scenarios="Shaken")
