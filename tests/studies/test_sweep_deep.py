"""A sweep's columns for deep slides, and the points that version 0.2.0 saved."""

import csv
import json

import pytest
from helpers import two_layers

from limitfe.studies.store import Store
from limitfe.studies.sweep import outputs
from limitfe.studies.sweep.answer import Answer, solve
from limitfe.studies.sweep.running import Sweep
from limitfe.studies.sweep.study import build
from limitfe.version import __version__
from scripts.verification.references import pressure, slope

CLAY = slope(60, 1.5, 6, unit_weight=18, cohesion=15, friction_angle=22)
CLAY["analysis"] = {"gap_percent": 5}
OLD = {
    "status": "converged",
    "lower": 1.26,
    "upper": 1.32,
    "certified": True,
    "level_slide": False,
    "compare": {},
    "warnings": [],
    "seconds": 1.39,
}


def rows_of(study, folder):
    answers = [solve(point.case, b"", b"", __version__)[0] for point in study.points]
    assert not outputs.save("Sand", study, answers, folder)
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


def resumed(folder, data, key=None, **changes):
    study = build(data, {"seismic.kh": [0]})
    key = key or study.points[0].key_in("0.2.0")
    record = {"format": 1, "version": "0.2.0", "key": key, "answer": OLD | changes}
    (folder / f"{key}.json").write_text(json.dumps(record))
    return Sweep(study, Store.open(folder))


def water(level):
    return {"water": {"table": [[0, level], [50, level]], "unit_weight": 10}}


def test_a_point_saved_by_the_first_release_is_reused(tmp_path):
    data = CLAY | {"materials": {"clay": CLAY["materials"]["soil"]}}
    sweep = resumed(tmp_path, data, "d2f3cfbe6ed914342c98cd78")
    assert sweep.study.points[0].key != "d2f3cfbe6ed914342c98cd78"
    assert (sweep.unsolved, sweep.answers) == ([], [Answer(**OLD)])
    assert not resumed(tmp_path, CLAY | water(0)).unsolved
    assert not resumed(tmp_path, two_layers()).unsolved


@pytest.mark.parametrize(
    ("data", "changes"),
    [
        (CLAY | {"analysis": {"find": "gravity_multiplier"}}, {}),
        (CLAY, {"lower": None}),
        (CLAY, {"warnings": ["The mechanism is only a skin slide on a face without cohesion"]}),
        (CLAY, {"warnings": [7]}),
        (two_layers(**water(4)), {}),
        (CLAY | water(3000), {}),
    ],
)
def test_one_that_a_fault_could_have_touched_is_solved_again(tmp_path, data, changes):
    assert len(resumed(tmp_path, data, **changes).unsolved) == 1
