"""Assumptions in sweeps and probabilities, and which answers of release 0.3.0 are solved again."""

import csv
import json
import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest
from helpers import two_layers

import limitfe
from limitfe.commands.main import main
from limitfe.studies.probability import api
from limitfe.studies.probability.problem import Problem
from limitfe.studies.store import Store
from limitfe.studies.sweep.answer import Answer
from limitfe.studies.sweep.running import Sweep
from limitfe.studies.sweep.study import build
from scripts.verification.references import pressure, slope

CLAY = slope(60, 1.5, 6, unit_weight=18, cohesion=15, friction_angle=22)
TABLE = {"table": [[5, 4], [30, 4]], "unit_weight": 10}
RANDOM = [{"key": "materials.soil.cohesion", "distribution": "lognormal", "cov": 0.05}]
CUT = """
regions = [{ material = "soil", polygon = [[0, 0], [12, 0], [12, 5], [3, 5]] }]
materials.soil = { unit_weight = 20, cohesion = 60 }
water = { table = [[2, 1], [9, 1]], unit_weight = 10 }
analysis.gap_percent = 40
"""


def resumed(folder, data, **changes):
    study = build(data, {"seismic.kh": [0]})
    key, answer = study.points[0].key_in("0.3.0"), asdict(Answer("converged", 1.2, 1.3, **changes))
    del answer["assumptions"]
    record = {"format": 1, "version": "0.3.0", "key": key, "answer": answer}
    (folder / f"{key}.json").write_text(json.dumps(record))
    return Sweep(study, Store.open(folder))


def test_a_point_that_no_correction_touches_is_reused_with_its_assumptions(tmp_path):
    assert not resumed(tmp_path, CLAY | {"design": {"required": 1.3}}).unsolved
    (answer,) = resumed(tmp_path, two_layers(water=TABLE)).answers
    assert (answer.lower, [made.code for made in answer.assumptions]) == (1.2, ["water_continued"])


@pytest.mark.parametrize(
    "tables",
    [
        {"loads": [pressure(4, 8, 50, 6)]},
        {"tension_crack": {"depth": 1}},
        {"analysis": {"minimum_depth": 1}},
        {"joints": [{"line": [[0, 0], [8, 6]], "friction_angle": 20}]},
        {"structures": [{"kind": "geogrid", "line": [[3, 3], [9, 3]], "tensile_capacity": 50}]},
        {"water": TABLE | {"table_before": [[5, 5], [30, 5]]}},
        {"materials": {"soil": {"model": "shansep", "unit_weight": 18, "strength_ratio": 0.3}}},
        {"design": {"approach": "DA3"}},
    ],
)
def test_a_point_that_one_may_touch_is_solved_again(tmp_path, tables):
    sweep = resumed(tmp_path, CLAY | tables)
    assert len(sweep.unsolved) == len(sweep.outdated) == 1


def test_so_is_one_with_a_second_bracket(tmp_path):
    assert resumed(tmp_path, CLAY, deep_lower=1.4, deep_upper=1.5, minimum_depth=0.6).outdated


@pytest.mark.parametrize("tables", [{}, {"loads": [pressure(4, 8, 50, 6)]}])
def test_saved_samples_serve_only_a_case_that_no_correction_touches(tmp_path, tables):
    case = limitfe.from_dict(CLAY | tables | {"random": RANDOM})
    older = tmp_path / "samples" / Problem.of(case, 0).key_in("0.3.0")
    older.mkdir(parents=True)
    run = api.begin(case, 5, 0, tmp_path)
    assert run.is_outdated == bool(tables) == (run._folder != older)


def test_a_sweep_shows_assumptions_and_keeps_them(tmp_path, monkeypatch, here, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("limitfe.studies.sweep.outputs.draw", lambda sheets: {})
    Path("cut.toml").write_text(CUT)
    tables = "[[[2, 1], [9, 1]], [[0, 1], [12, 1]]]"
    Path("s.toml").write_text(f'case = "cut.toml"\n[vary]\n"water.table" = {tables}')
    for options in ([], ["--quiet"]):  # the second run reads the saved points
        assert main(["sweep", "s.toml", "--out", ".", *options]) == 0
        assert "".join(capsys.readouterr()).count("is continued level") == 1
    assert len(here.solved) == 2
    results, details = (
        [row["assumptions"] for row in csv.DictReader(Path(name).read_text().splitlines())]
        for name in ("results.csv", "details.csv")
    )
    assert results == ["water_continued", ""]
    assert ["continued level" in text for text in details] == [True, False]


def test_a_probability_has_those_of_the_means_and_of_its_samples(tmp_path, monkeypatch):
    monkeypatch.setattr("limitfe.studies.probability.page.pictures", lambda summary: {})
    soil = "cohesion = 60, friction_angle = 20, dilation_angle = 20"
    friction = {"key": "materials.soil.friction_angle", "cov": 0.1, "minimum": 20}
    data = tomllib.loads(CUT.replace("cohesion = 60", soil))
    result = limitfe.probability(limitfe.from_dict(data | {"random": [RANDOM[0] | friction]}), 3)
    at_means, of_sample = result.assumptions
    assert (at_means.code, of_sample.code) == ("water_continued", "davis_reduction")
    assert of_sample.message.startswith("In samples such as number 1: ")
    assert result.as_dict()["assumptions"] == [at_means.as_dict(), of_sample.as_dict()]
    assert sum("continued level" in warning for warning in result.warnings) == 1
    assert (result.save(tmp_path) / "probability.html").read_text().count("continued level") == 1
