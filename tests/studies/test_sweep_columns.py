"""The columns that a sweep has only for deep slides or a design check."""

import csv

import pytest

from limitfe.studies.sweep import outputs
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.study import build
from tests.in_process import Here
from tests.reference.benchmarks import pressure, slope

CLAY = slope(60, 1.5, 6, unit_weight=18, cohesion=15, friction_angle=22)
CLAY["analysis"] = {"gap_percent": 5}


def rows_of(study, folder):
    list(Sweep(study, folder / "points").run(Here()))
    assert not outputs.save("Sand", study, Sweep(study, folder / "points").results, folder)
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def test_only_the_points_with_a_trivial_slide_fill_the_deep_columns(tmp_path):
    data = slope(30, 1, friction_angle=35) | {"analysis": {"gap_percent": 20}}
    sand, clay = rows_of(build(data, {"materials.soil.cohesion": [0, 10]}), tmp_path)
    assert float(sand["lower"]) <= float(sand["deep_lower"]) < float(sand["deep_upper"])
    assert float(sand["minimum_depth"]) == 1
    assert float(sand["crust_cohesion"]) > 0
    assert list(clay.values())[-4:] == [""] * 4
    assert "deeper slides" in (tmp_path / "results.svg").read_text()


def test_the_depth_and_a_ramp_can_be_swept(tmp_path):
    data = CLAY | {"loads": [pressure(4, 8, 50, 6)], "analysis": {"gap_percent": 20}}
    study = build(data, {"analysis.minimum_depth": [0.5], "loads[1].ramp": [0, 4]})
    abrupt, ramped = rows_of(study, tmp_path)
    assert (ramped["minimum_depth"], ramped["crust_cohesion"]) == ("0.5", "0.0")
    assert ramped["upper"] != abrupt["upper"]
    assert "deep_lower" not in ramped


def test_a_design_check_has_its_columns_and_its_plot(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "PICTURES", ("svg",))
    data = slope(90, 1, cohesion=80) | {"analysis": {"gap_percent": 10}}
    (row,) = rows_of(build(data, {"design.required": [1.2]}), tmp_path)
    assert row["verdict"] == "passes"
    assert float(row["design_lower"]) == pytest.approx(float(row["lower"]) / 1.2, rel=1e-4)
    assert (tmp_path / "results-design.svg").exists()
