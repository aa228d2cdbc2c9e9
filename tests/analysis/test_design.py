"""Design checks that are solved, saved and verified."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import limitfe
from limitfe.analysis import bracketing
from limitfe.analysis.design.schedule import CombinationRound
from limitfe.analysis.design.verdict import DesignCheck, design_check
from limitfe.commands.main import main
from limitfe.report.figures import design_plots
from tests.helpers import shipped, warned

# A vertical cut in clay collapses at gamma H / c within these bounds (Kammoun et al. 2010).
LEAST, MOST = 3.7752, 3.7776
LORRY = {"from": [1, 10], "to": [8, 10], "pressure": 40, "action": "variable", "group": "<lorry>"}


def cut(design, cohesion=80, **tables):
    return {
        "slope": {"height": 10, "angle": 90, "depth_factor": 1},
        "materials": {"clay": {"unit_weight": 20, "cohesion": cohesion}},
        "analysis": {"gap_percent": 15},
        "design": design,
    } | tables


def holds(checked, divisor, cohesion=80):
    return (
        checked.lower * divisor <= MOST * cohesion / 200
        and checked.upper * divisor >= LEAST * cohesion / 200
    )


@pytest.fixture(scope="module")
def loaded():
    steps = []
    case = limitfe.from_dict(cut({"approach": "DA3"}, loads=[LORRY]))
    return limitfe.solve(case, progress=steps.append), steps


@pytest.fixture(scope="module")
def folder(loaded, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("limitfe.report.figures.pictures.NAMES", ("mechanism", *design_plots.FIGURES))
        return loaded[0].save(tmp_path_factory.mktemp("design"))


@pytest.mark.quick
def test_undrained_strength_is_divided_by_1_4_and_the_variable_load_governs(loaded):
    result, steps = loaded
    present, absent = result.design.combinations
    assert holds(absent, 1.4)
    assert (present.verdict, absent.verdict, result.design.verdict) == ("fails", "passes", "fails")
    assert result.design.governing is present
    assert (result.design.lower, result.design.upper) == (present.lower, present.upper)
    assert result.lower > 1
    assert not result.warnings
    named = {step.combination for step in steps if isinstance(step, CombinationRound)}
    assert named == {present.name, absent.name}


def test_the_eurocode_cutting_is_bracketed_and_has_f_over_1_25():
    result = limitfe.solve(limitfe.from_dict(shipped("eurocode_cutting")), gap_percent=12)
    design = result.design
    assert design.verdict == "passes"
    assert design.lower < 1.173 < design.upper  # by Spencer's method
    assert max(design.lower, result.lower / 1.25) < min(design.upper, result.upper / 1.25)


@pytest.mark.parametrize(("required", "verdict"), [(1.495, "passes"), (1.525, "fails")])
def test_refinement_goes_past_the_gap_until_it_is_decided(required, verdict):
    result = limitfe.solve(limitfe.from_dict(cut({"required": required})))
    first = result.history[0]
    assert first.lower < required < first.upper
    assert first.gap_percent < 15
    assert (result.design.verdict, result.status) == (verdict, "converged")
    assert result.case.analysis.gap_percent == 15
    assert holds(result.design, required)


def test_a_bracket_around_one_is_undecided_and_no_pass(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("limitfe.report.saving.render_pictures", lambda _: {})
    case = tmp_path / "cut.toml"
    case.write_text(
        "slope = { height = 10, angle = 90, depth_factor = 1 }\n"
        "materials.clay = { unit_weight = 20, cohesion = 78.6 }\n"
    )
    run = ["run", str(case), "--out", str(tmp_path), "--time-limit", "0.001", "--require-pass"]
    assert main(run) == 2
    assert "needs a [design]" in capsys.readouterr().err
    case.write_text(case.read_text() + 'design.approach = "DA2"\n')
    assert main(run) == 1
    assert "The design is undecided" in capsys.readouterr().out
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["design"]["lower"] == pytest.approx(saved["lower"] / 1.485)
    assert "time limit" in saved["warnings"][0]
    assert main(["verify", str(tmp_path)]) == 0


@pytest.mark.quick
def test_a_pass_needs_every_combination_and_a_failure_only_one(loaded):
    present, absent = design_check(loaded[0]._analysis).checked
    unsolved = replace(present, result=None)
    assert DesignCheck((absent,)).verdict == "passes"
    assert (DesignCheck((absent, unsolved)).verdict, DesignCheck((absent, unsolved)).lower) == (
        "undecided",
        None,
    )
    assert DesignCheck((present, unsolved)).verdict == "fails"


@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError, "analysis failed"), (KeyboardInterrupt, "interrupted")]
)
def test_a_failure_in_a_combination_costs_no_other_proof(loaded, monkeypatch, error, words):
    analysis = loaded[0]._analysis

    def bracket(variant, _):
        if variant.case.design:
            return analysis.without_design()
        raise error

    monkeypatch.setattr(bracketing, "bracket", bracket)
    after = limitfe.solve(analysis.case)
    assert (after.lower, after.design.verdict) == (analysis.lower, "undecided")
    assert warned(after, words)


def test_the_report_has_the_design_values_and_verify_the_verdict(folder, capsys):
    page = (folder / "report.html").read_text("utf-8")
    for words in ("The design fails", "57.14", "52 (", "&lt;lorry&gt;", "governing combination"):
        assert words in page
    assert "<lorry>" not in page
    assert "Design with the lower bound" not in page
    assert main(["verify", str(folder)]) == 0
    assert capsys.readouterr().out.count("lower bound holds") == 3
    assert main(["verify", str(folder), "--require-pass"]) == 1


def _swap(saved, arrays):
    """The proofs with the load absent, in place of those with it present."""
    saved["certificates"]["combination1"] = saved["certificates"]["combination2"]
    second = {name: array for name, array in arrays.items() if name.startswith("combination2")}
    arrays |= {name.replace("2", "1", 1): array for name, array in second.items()}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda saved, _: saved["design"].update(verdict="passes"), "design.verdict"),
        (lambda saved, _: saved["design"]["combinations"].pop(0), "1 entries"),
        (lambda saved, _: saved["certificates"].pop("combination1"), "design."),
        (lambda saved, _: saved["certificates"]["combination1"]["lower"][0].update(value=1), "DA3"),
        (_swap, "present: the model"),
    ],
)
def test_verify_rejects_a_design_that_the_proofs_do_not_give(
    folder, tmp_path, capsys, change, words
):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    saved = json.loads((folder / "result.json").read_text())
    with np.load(folder / "certificate.npz") as file:
        arrays = dict(file)
    change(saved, arrays)
    (tmp_path / "result.json").write_text(json.dumps(saved))
    np.savez(tmp_path / "certificate.npz", **arrays)
    assert main(["verify", str(tmp_path)]) == 1
    assert words in capsys.readouterr().err
