"""Study files, their grids and their tables. Nothing here is solved."""

import csv
import re
import shutil
from pathlib import Path

import pytest

import limitfe
from limitfe.commands.main import main
from limitfe.report.figures.sweep_plots import render
from limitfe.studies.store import JobRecord, Store, case_digest
from limitfe.studies.sweep import outputs, study
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.study import build
from limitfe.studies.tables import write_table
from limitfe.studies.worker import VariantSummary
from tests.helpers import shipped
from tests.reference.benchmarks import CASES, slope
from tests.reference.random_dams import head
from tests.reference.seepage import flowing

HEAD = 'case = "yu1998_beta45.toml"\n[vary]\n'


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "yu1998_beta45.toml", tmp_path)


def load(text, encoding="utf-8"):
    Path("s.toml").write_text(text, encoding)
    return study.load(Path("s.toml"))[1]


def test_every_combination_is_a_point_however_the_file_is_written():
    plain = load(HEAD + '"slope.angle" = [30, 45]\n"seismic.kh" = [0, 0.1]')
    pairs = [(case.slope.angle, case.seismic.kh) for case in plain.cases]
    assert pairs == [(30, 0), (30, 0.1), (45, 0), (45, 0.1)]
    other = load(HEAD + "Slope.Angle = [30.0, 45]\r\nseismic.kh = [0, 0.1]", "utf-16")
    assert [point.key for point in other.points] == [point.key for point in plain.points]


def test_keys_reach_into_lists_and_into_names_with_dots():
    data = shipped("layered_wet_slope")
    data["materials"]["No. 2"] = {"unit_weight": 18, "cohesion": 5}
    vary = {"loads[1].pressure": [7], "materials.no. 2.cohesion": [9], "water.table[1][2]": [4.5]}
    (case,) = build(data, vary).cases
    assert case.loads[0].pressure == (7, 7)
    assert case.materials["No. 2"].cohesion == 9
    assert case.water.table[0][1] == 4.5
    assert data["materials"]["No. 2"]["cohesion"] == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + '"slope.angel" = [30]', "Did you mean 'angle'"),
        (HEAD + '"slop.angle" = [30]', "Did you mean 'slope'"),
        (HEAD + '"materials.soyl.cohesion" = [5]', "Did you mean 'soil'"),
        (HEAD + '"slope.angle" = [30, 120]', "slope.angle = 120"),
        (HEAD + '"slope.angle" = [30, 0.001]', "too slender"),
        (HEAD + '"slope.angle" = [30, nan]', "finite"),
        (HEAD + '"slope.angle" = ["30"]', "without quotes"),
        (HEAD + '"slope.angle" = [2020-01-01]', "must be a number"),
        (HEAD + '"slope.angle" = 30', "must be a list"),
        (HEAD + '"slope.angle" = []', "empty"),
        (HEAD + '"seismic.kh" = [0,1, 0,2]', "decimal comma"),
        (HEAD + '"slope.angle" = [30]\nslope.angle = [40]', "twice"),
        (HEAD + '"slope.angle" = [30]\n"SLOPE.angle" = [40]', "sets it too"),
        (HEAD + '"slope.angle.x" = [30]', "not a table"),
        (HEAD + '"loads[1].pressure" = [30]', "no list called loads"),
        (HEAD + '"loads.0.pressure" = [30]', "loads[1].pressure"),
        (HEAD + "".join(f'"slope.{key}" = {[*range(1, 90)]}\n' for key in "abcde"), "limit"),
        (HEAD, "names no key"),
        (HEAD + "a." * 30_000 + "b = [1]", "at most 16 parts"),
        (HEAD + '"materials.' + "a." * 400 + 'c" = [1]', "at most 16 parts"),
        (HEAD + '"a' + "[1]" * 300 + '" = [1]', "at most 16 parts"),
        (HEAD + "".join(f"k{n} = [1]\n" for n in range(1001)), "1001 keys"),
        ('case = "absent.toml"\n[vary]\n"slope.angle" = [30]', "absent.toml: cannot read"),
        ('[vary]\n"slope.angle" = [30]', "give the case file"),
        (HEAD.replace("vary", "varry"), "Did you mean 'vary'"),
        ("[slope]\nangle = 30", "belongs in a case file"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_study_is_refused_before_anything_is_written(capsys, text, words):
    Path("s.toml").write_text(text)
    assert main(["sweep", "s.toml"]) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert "s.toml" in err
    assert words in err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("text", "code", "key"),
    [
        (HEAD + '"materials.soyl.cohesion" = [5]', "unknown_name", "vary.materials.soyl.cohesion"),
        ('[vary]\n"slope.angle" = [30]', "missing_key", "case"),
    ],
)
def test_an_error_has_its_code_and_key(text, code, key):
    with pytest.raises(limitfe.CaseError) as caught:
        load(text)
    assert [(error.code, error.key) for error in caught.value.diagnostics] == [(code, key)]


def test_values_that_differ_only_beyond_their_labels_have_their_own_rows():
    grid = build(slope(45, cohesion=20), {"title": ["a" * 70 + "1", "a" * 70 + "2"]})
    sweep = Sweep(grid, Path("points"))
    assert (len(sweep.results), len(sweep.unsolved)) == (2, 1)


def test_a_key_follows_the_inputs_and_the_version_but_not_the_title():
    def key(data):
        return build(data, {"seismic.kh": [0.1]}).points[0].key

    first = key(slope(45, cohesion=20))
    assert key(slope(45, cohesion=20) | {"title": "Renamed"}) == first
    assert key(slope(45, cohesion=21)) != first
    (case,) = build(slope(45, cohesion=20), {"seismic.kh": [0.1]}).cases
    assert case_digest(case, b"") == first != case_digest(case, b"", "99")


def test_keys_are_those_of_the_first_release():
    """If these change, so do the names of everyone's saved points."""
    clay = {"unit_weight": 18, "cohesion": 15, "friction_angle": 22}
    data = {"materials": {"clay": clay}, "analysis": {"gap_percent": 5}}
    (point,) = build(
        data | {"slope": {"height": 6, "depth_factor": 1.5}}, {"slope.angle": [60]}
    ).points
    assert case_digest(point.case, b"", "0.2.0") == "d2f3cfbe6ed914342c98cd78"
    meshed = limitfe.from_dict(data | {"mesh": {"file": "a.geo"}})
    assert case_digest(meshed, b"geometry", "0.2.0") == "6370913f7547cad69e8d4197"


def test_a_key_follows_the_contents_of_a_mesh_file_and_not_its_place():
    def key(name):
        data = shipped("benched_pit") | {"mesh": {"file": name}}
        return build(data, {"seismic.kh": [0.1]}).points[0].key

    text = (CASES.parent / "meshes/benched_pit.geo").read_text()
    for name, contents in (("a.geo", text), ("b.geo", text), ("c.geo", text + "\n// edited\n")):
        Path(name).write_text(contents)
    assert key("a.geo") == key("b.geo") != key("c.geo")


def test_points_start_from_the_middle_of_a_family_with_the_same_shape():
    grid = build(slope(45), {"materials.soil.cohesion": range(10, 18), "slope.angle": [30, 60]})
    values = {point.key: tuple(point.values.values()) for point in grid.points}
    families = {12: (10, 11, 13), 16: (14, 15, 17)}
    assert {values[key]: values[source] for key, source in grid.warm_starts.items()} == {
        (cohesion, angle): (middle, angle)
        for middle, others in families.items()
        for cohesion in others
        for angle in (30, 60)
    }
    assert not build(slope(45, cohesion=20), {"slope.angle": [30, 45, 60]}).warm_starts
    assert not build(
        slope(45, cohesion=20) | {"plan": {"width": 9}}, {"seismic.kh": [0, 0.1]}
    ).warm_starts


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "[]",
        lambda text: text.replace('"verdict": null, ', ""),
        lambda text: text.replace('"format": 1', '"format": 2'),
        lambda text: text.replace('"lower": 1.25', '"lower": "1.25"'),
    ],
)
def test_a_damaged_point_counts_as_unsolved(damage):
    grid, summary = load(HEAD + '"slope.angle" = [30]'), VariantSummary("converged", 1.25, 1.26)
    (point,) = grid.points
    Store(Path("points"), readable=True).save(point.key, JobRecord(summary.encode()))
    assert Sweep(grid, Path("points")).results == {"slope.angle = 30": summary}
    file = Path("points", f"{point.key}.json")
    file.write_text(damage(file.read_text()))
    assert Sweep(grid, Path("points")).unsolved == [point]


def test_text_stays_text_in_a_spreadsheet():
    texts = ["=1+1", "\t@SUM(A1)", "-x", "+x", "1-2", "007", "TRUE", "Mar 3"]
    others = ["argile é", "a;=1", -1.5, None, [1, 2]]
    write_table(Path("t.csv"), ["=key"], [[value] for value in texts + others])
    data = Path("t.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbf'=key")
    assert b'"a;=1"' in data
    cells = [row[0] for row in csv.reader(data.decode().splitlines()[1:])]
    assert cells[: len(texts)] == ["'" + text.strip() for text in texts]
    assert cells[len(texts) :] == ["argile é", "a;=1", "-1.5", "", "[1, 2]"]


def test_the_plot_sorts_its_points_marks_the_misses_and_keeps_text_as_text():
    vary = {"seismic.direction": ["-x", "+x"], "slope.angle": [60, 30, 45]}
    summaries = [
        VariantSummary("converged", 1, 1.01),
        VariantSummary("time_limit", 2, 3),
        VariantSummary("failed"),
    ] * 2
    title = r"$\bad{ <b> cost $5"
    grid = build(slope(45, cohesion=20), vary)
    names = [point.name for point in grid.points]
    sheet = outputs.lay_out(title, grid, dict(zip(names, summaries, strict=True)))
    band = sheet.panels[0].bands[1]
    assert (band.label, band.x) == ("seismic.direction = +x", [30, 45, 60])
    assert (band.lower, band.missed) == ([2, None, 1], [True, True, False])
    picture = render(sheet, ["svg"])["svg"].decode()
    for text in (r"$\bad{ &lt;b&gt; cost $5", "gap not reached", "no result"):
        assert text in picture


def test_the_example_and_the_documented_study_are_the_same():
    Path("yu1998_beta45.toml").unlink()
    assert main(["example", "angle_and_kh"]) == 0
    page = (CASES.parent / "docs/sweeps.md").read_text("utf-8")
    documented = load(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert documented.cases == study.load(Path("angle_and_kh.toml"))[1].cases
    assert documented.cases == study.load(CASES / "studies/angle_and_kh.toml")[1].cases
    assert limitfe.load("yu1998_beta45.toml") in documented.cases


def test_a_study_whose_seepage_has_no_solution_is_refused_before_any_point_is_solved():
    heads = head([0, 5], [10, 5], 9), head([10, 5], [20, 5], 6)
    data = flowing([[0, 0], [20, 0], [20, 5], [0, 5]], *heads)
    with pytest.raises(limitfe.CaseError, match="seepage does not converge"):
        build(data, {"seismic.kh": [0, 0.1]})
