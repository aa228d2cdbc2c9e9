"""Whole runs of `limitfe probability`, against closed forms and fresh solves."""

import csv
import json
import math
import shutil
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

import limitfe
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.certify.lower import check_lower
from limitfe.certify.upper import check_upper
from limitfe.commands.main import main
from limitfe.runtime.clock import Clock
from limitfe.runtime.workers import InProcess
from limitfe.studies.probability import api, batch
from limitfe.studies.probability.classification import SampleBounds
from limitfe.studies.probability.sampling import SampleBuilder
from limitfe.studies.probability.summary import ProbabilitySummary

PRANDTL = 2 + math.pi
CUT = """
title = "<b>A cut</b>"
slope = { height = 10, angle = 60, depth_factor = 1 }
materials.soil = { unit_weight = 20, cohesion = 22, friction_angle = 25 }
analysis.gap_percent = 12

[[random]]
key = "materials.soil.cohesion"
distribution = "normal"
cov = 0.5

[[random]]
key = "materials.soil.friction_angle"
distribution = "lognormal"
cov = 0.1
"""
SAMPLES = 80


def strip(*more, gap=25, **strength):
    """A pressure on weightless clay, whose factor of safety is (2 + pi) c / q."""
    cohesion = {"key": "materials.clay.cohesion", "distribution": "lognormal", "cov": 0.3}
    return limitfe.from_dict(
        {
            "regions": [{"material": "clay", "polygon": [[0, 0], [5, 0], [5, 2], [0, 2]]}],
            "boundary": {"left": "roller", "right": "unbounded"},
            "materials": {"clay": {"unit_weight": 0, "cohesion": 25}},
            "loads": [{"from": [0, 2], "to": [1, 2], "pressure": 100}],
            "analysis": {"gap_percent": gap},
            "random": [cohesion | strength, *more],
        }
    )


def assert_true_of(rows, factors, gap=0.25, tolerance=0.0):
    for row, factor in zip(rows, factors, strict=True):
        assert (row["lower"] or 0) <= factor * (1 + tolerance)
        assert (row["upper"] or math.inf) >= factor * (1 - tolerance)
        if row["verdict"] == "undecided":
            assert row["upper"] - row["lower"] <= gap * (row["upper"] + row["lower"]) / 2
        else:
            assert row["lower"] >= 1 if row["verdict"] == "stands" else row["upper"] <= 1


def test_one_lognormal_strength_has_the_exact_probability():
    result = limitfe.probability(strip(gap=12), 1000)
    rows, variance = result.table(), math.log(1.09)
    factors = np.array([PRANDTL * row["materials.clay.cohesion"] / 100 for row in rows])
    assert_true_of(rows, factors, gap=0.12)
    assert result.lower <= np.mean(factors < 1) <= result.upper
    index = (math.log(PRANDTL / 4) - variance / 2) / math.sqrt(variance)
    assert result.interval[0] < NormalDist().cdf(-index) < result.interval[1]
    assert result.reliability_index[0] == pytest.approx(-NormalDist().inv_cdf(result.upper))
    assert result.as_dict()["settled_by"]["ranked"] > 850


def test_stored_fields_are_scaled_to_a_random_load():
    load = {"key": "loads[1].pressure", "distribution": "uniform", "cov": 0.1}
    result = limitfe.probability(strip(load), 40)
    rows = result.table()
    assert_true_of(
        rows, [PRANDTL * row["materials.clay.cohesion"] / row["loads[1].pressure"] for row in rows]
    )
    assert result.as_dict()["settled_by"]["stored"] > 20


def test_a_field_with_a_vast_scale_of_fluctuation_is_one_variable():
    result = limitfe.probability(strip(fluctuation=1e7, cov=0.5), 8)
    rows = result.table()
    factors = [PRANDTL * row["materials.clay.cohesion, on the slide"] / 100 for row in rows]
    assert_true_of(rows, factors, tolerance=0.002)
    assert {"stands", "fails"} <= {row["verdict"] for row in rows}
    assert result.plot("field").axes


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    """The case file, its folder, the result, and the proof behind each sample that has its own."""
    folder, proofs = tmp_path_factory.mktemp("cut"), {}
    (file := folder / "cut.toml").write_text(CUT)
    tighten = SampleBounds.tighten

    def noting(bounds, proof):
        tighten(bounds, proof)
        if not bounds.is_open("-x"):
            proofs[bounds.sample.model.case.soils[0].cohesion] = proof

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SampleBounds, "tighten", noting)
        result = limitfe.probability(limitfe.load(file), SAMPLES, folder=folder)
    return file, folder, result, proofs


def model_of(result, row):
    builder = SampleBuilder(result._summary.source)
    return builder.build(builder.case(np.array(list(row.values())[1:3]))).model


def test_samples_settled_without_a_solve_agree_with_fresh_solves(cut):
    rows = sorted(cut[2].table(), key=lambda row: row["materials.soil.cohesion"])
    for settled_by in ("stored", "ranked"):
        for verdict, closest in (("stands", 0), ("fails", -1)):
            alike = [
                row for row in rows if (row["settled_by"], row["verdict"]) == (settled_by, verdict)
            ]
            model = model_of(cut[2], alike[closest])
            case = model.case.model_copy(update={"analysis": limitfe.Analysis()})
            fresh = AdaptiveLoop(replace(model, case=case), Clock(), 1, threshold=1.0).run()
            assert fresh.side_of(1) is (verdict == "stands")


def test_certify_accepts_the_proof_of_every_ranked_sample(cut):
    _, _, result, proofs = cut
    rows = result.table()
    ranked = [row for row in rows if row["settled_by"] == "ranked"]
    assert len(ranked) > SAMPLES / 3
    for row in ranked:
        proof = proofs[rows[row["like"] - 1]["materials.soil.cohesion"]]
        if row["verdict"] == "stands":
            assert check_lower(model_of(result, row), "-x", proof.field, 1.0)
        else:
            assert check_upper(model_of(result, row), "-x", proof.mechanism, 1.0)


def test_impossible_samples_are_counted_and_widen_the_bracket(cut):
    result, rows = cut[2], cut[2].table()
    negative = [row for row in rows if row["materials.soil.cohesion"] < 0]
    assert len(rows) == SAMPLES
    assert result.impossible == len(negative) > 0
    assert {row["verdict"] for row in negative} == {"impossible"}
    assert result.upper == (result.failed + result.undecided) / SAMPLES
    assert result.undecided >= result.impossible
    assert any(
        "impossible" in text and "materials.soil.cohesion" in text for text in result.warnings
    )
    assert result.importance["materials.soil.cohesion"] > 0.8


class Backwards:
    """Many workers, of which the last to start is the first to finish."""

    jobs = 6

    def __init__(self):
        self.waiting = []

    def submit(self, function, *arguments):
        self.waiting.append((Future(), function, arguments))
        return self.waiting[-1][0]

    def finish_one(self, *_):
        future, function, arguments = self.waiting.pop()
        try:
            future.set_result(function(*arguments))
        except OSError as error:
            future.set_exception(error)


def resumed(cut, tmp_path, lost):
    shutil.copytree(cut[1] / "samples", tmp_path / "samples")
    for file in tmp_path.glob(f"samples/*/{lost}.dat"):
        file.write_bytes(file.read_bytes()[:-1])
    return api.set_up(limitfe.load(cut[0]), SAMPLES, 0, tmp_path)


def test_the_order_in_which_jobs_end_changes_nothing(cut, tmp_path, monkeypatch):
    run, workers = resumed(cut, tmp_path, "[234]1-*"), Backwards()
    monkeypatch.setattr("limitfe.studies.scheduler.wait", workers.finish_one)
    assert run.samples_done == 50
    order = list(run.run(workers))
    assert order == ["samples 41-50", "samples 31-40", "samples 21-30"]
    assert run.results == cut[2]._summary.results


def test_samples_whose_worker_dies_are_undecided_and_tried_again(cut, tmp_path, monkeypatch):
    def dies(*_):
        raise OSError("lost")

    monkeypatch.setattr(batch, "classify_batch", dies)
    run, workers = resumed(cut, tmp_path, "61-80"), Backwards()
    monkeypatch.setattr("limitfe.studies.scheduler.wait", workers.finish_one)
    list(run.run(workers))
    assert {result.verdict for result in run.results[60:]} == {"undecided"}
    assert "20 like sample 61" in " ".join(
        ProbabilitySummary(limitfe.load(cut[0]), run).document["warnings"]
    )
    assert api.set_up(limitfe.load(cut[0]), SAMPLES, 0, tmp_path).samples_done == 60


def test_a_sample_that_raises_an_error_is_not_saved_and_fails_the_command(
    cut, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("limitfe.commands.progress.Local", lambda jobs: InProcess())
    monkeypatch.setattr("limitfe.studies.probability.page.pictures", lambda summary: {})
    monkeypatch.setattr(SampleBuilder, "case", lambda *_: 1 / 0)
    resumed(cut, tmp_path, "61-80")
    assert main(["probability", str(cut[0]), "--samples", "80", "--out", str(tmp_path)]) == 1
    assert "it could not be solved: ZeroDivisionError" in capsys.readouterr().err
    assert api.set_up(limitfe.load(cut[0]), SAMPLES, 0, tmp_path).samples_done == 60


def test_the_command_resumes_and_writes_its_files(cut, tmp_path, capsys):
    resumed(cut, tmp_path, "61-80")
    words = [
        "probability",
        str(cut[0]),
        "--samples",
        str(SAMPLES),
        "--out",
        str(tmp_path),
        "--json",
    ]
    assert main(words) == 0
    printed = capsys.readouterr()
    assert "80 samples, 20 to do" in printed.err
    saved = json.loads((tmp_path / "probability.json").read_text())
    assert json.loads(printed.out) == saved == cut[2].as_dict()
    with (tmp_path / "samples.csv").open() as file:
        assert sum(row["verdict"] == "fails" for row in csv.DictReader(file)) == saved["failed"]
    page = (tmp_path / "probability.html").read_text("utf-8")
    assert page.count("<img") == 4
    assert "&lt;b&gt;A cut" in page
    assert "<b>" not in page


def test_the_command_refuses_bad_input_before_it_writes(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text(CUT)
    assert main(["probability", "a.toml", "--samples", "0"]) == 2
    Path("a.toml").write_text(CUT.partition("[[random]]")[0])
    assert main(["probability", "a.toml"]) == 2
    assert "a.toml: nothing is random" in capsys.readouterr().err
    assert not Path("results").exists()
