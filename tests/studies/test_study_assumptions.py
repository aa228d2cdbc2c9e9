"""Assumptions in sweeps and probabilities."""

import csv
import tomllib
from pathlib import Path

import limitfe
from limitfe.commands.main import main

RANDOM = [{"key": "materials.soil.cohesion", "distribution": "lognormal", "cov": 0.05}]
CUT = """
regions = [{ material = "soil", polygon = [[0, 0], [12, 0], [12, 5], [3, 5]] }]
materials.soil = { unit_weight = 20, cohesion = 60 }
water = { table = [[2, 1], [9, 1]], unit_weight = 10 }
analysis.gap_percent = 40
"""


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
