"""`verify` checks everything that a result holds, or names it as not checked."""

import json
import shutil
from dataclasses import replace

import meshio
import numpy as np
import pytest
from markupsafe import escape

import limitfe
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.analysis.advice.general import model_warnings
from limitfe.case.diagnostics import warning
from limitfe.certify.tolerances import RejectedError
from limitfe.commands.main import main
from limitfe.model.building.steps import rebuild_model
from limitfe.report.text import summary
from limitfe.results import result_json
from limitfe.results.legacy import outdated
from limitfe.results.legacy.format_2 import RULES
from limitfe.results.verification.folder import examine
from tests.helpers import section_of, solve

pytestmark = pytest.mark.quick


# An anchored block on a joint, with a slip of the pen, a short water table and a line load.
BLOCK = {
    "materials": {"<b>rock": {"model": "rigid", "unit_weight": 25}},
    "regions": [
        {"material": "<b>rock", "polygon": [[-5, -3], [25, -3], [25, 0], [-5, 0]]},
        {"material": "<b>rock", "polygon": [[0, 0.003], [25, 0], [25, 10], [0, 10]]},
    ],
    "water": {"unit_weight": 10, "table": [[2, -1], [20, -1]]},
    "joints": [{"line": [[0, 1], [16, 10]], "cohesion": 10, "friction_angle": 35}],
    "structures": [
        {"kind": "anchor", "line": [[0, 6], [20, 2]], "tensile_capacity": 450, "bond": 50}
    ],
    "loads": [{"at": [5, 10], "force": 20, "action": "variable"}],
    "design": {"required": 1.05},
}


@pytest.fixture(scope="module")
def result():
    return solve(BLOCK, 20)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("limitfe.report.saving.render_pictures", lambda analysis: {})
        return result.save(tmp_path_factory.mktemp("block"))


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "copy")


def edit_json(folder, change):
    entries = json.loads((folder / "result.json").read_text())
    change(entries)
    (folder / "result.json").write_text(json.dumps(entries))


def edit_array(folder, name, change):
    with np.load(folder / "certificate.npz") as archive:
        arrays = dict(archive)
    np.savez(folder / "certificate.npz", **arrays | {name: change(arrays.get(name))})


def assumed(entries, code):
    return next(entry for entry in entries["assumptions"] if entry["code"] == code)


def reword(entries, code, old, new):
    assumption = assumed(entries, code)
    assert old in assumption["message"]
    assumption["message"] = assumption["message"].replace(old, new)


def test_each_assumption_is_said_once_in_every_output(result, saved, capsys):
    by_code = {assumption.code: assumption for assumption in result.assumptions}
    assert len(by_code) == len(result.assumptions)  # though two combinations make each
    assert by_code["water_continued"].points == ((2, -1), (20, -1))
    assert np.allclose(by_code["mended"].points, [(0, 0)], atol=0.004)
    assert result.as_dict()["assumptions"] == [item.as_dict() for item in result.assumptions]

    assert main(["verify", str(saved)]) == 0
    printed, page = capsys.readouterr().out, (saved / "report.html").read_text()
    for item in (by_code["mended"], by_code["water_continued"], by_code["line_load_spread"]):
        assert sum(item.message in message for message in result.warnings) == 1
        assert printed.count(item.message) == 1
        assert page.count(escape(item.message)) == 1
    assert "<b>rock" not in page
    assert "assumptions" in summary.caption(result._analysis)


def test_each_warning_is_a_diagnostic_as_it_was_before_solving(result, saved):
    entries = json.loads((saved / "result.json").read_text())
    assert entries["diagnostics"] == [diagnostic.as_dict() for diagnostic in result.diagnostics]
    messages = [diagnostic.message for diagnostic in result.diagnostics]
    assert entries["warnings"] == list(result.warnings) == messages
    assert {
        "severity": "warning",
        "code": "water_continued",
        "key": None,
        "points": [[2, -1], [20, -1]],
        "message": assumed(entries, "water_continued")["message"],
    } in entries["diagnostics"]
    foreseen = set(model_warnings(section_of(BLOCK)))
    assert {"design_scope", "mended"} <= {diagnostic.code for diagnostic in foreseen}
    assert foreseen <= set(result.diagnostics)


@pytest.mark.parametrize("is_older", [False, True])
def test_only_a_warning_that_they_failed_excuses_the_grids(folder, is_older):
    def warn(entries):
        entries["warnings"].append("The VTK files failed: no memory.")
        if not is_older:
            entries["diagnostics"].append(warning("vtk_failed", entries["warnings"][-1]).as_dict())

    if is_older:
        edit_json(folder, lambda entries: entries.pop("diagnostics"))
    for grid in folder.glob("*.vtu"):
        grid.unlink()
    with pytest.raises(RejectedError, match="vtu"):
        examine(folder)
    edit_json(folder, warn)
    assert ("diagnostics" in examine(folder).unchecked) != is_older


def test_run_shows_them_once_and_when_quiet(result, monkeypatch, no_pictures, tmp_path, capsys):
    monkeypatch.setattr("limitfe.commands.run.load_for_run", lambda path: result.case)
    monkeypatch.setattr("limitfe.api.solve", lambda *_, **__: result)
    monkeypatch.setattr(limitfe.Result, "save", lambda _, folder: folder)
    for options in ([], ["--quiet"]):
        assert main(["run", "block.toml", "--out", str(tmp_path), *options]) == 0
        assert "".join(capsys.readouterr()).count("is continued level") == 1


def test_a_slip_method_alone_has_its_assumptions():
    data = {key: BLOCK[key] for key in ("regions", "water")}
    data["materials"] = {"<b>rock": {"unit_weight": 20, "cohesion": 60}}
    data["slip_surface"] = {"circle": {"centre": [0, 14], "radius": 13}}
    alone = limitfe.compare(limitfe.from_dict(data), "bishop")
    assert [item.code for item in alone.assumptions] == ["mended", "water_continued"]
    assert len(alone.as_dict()["assumptions"]) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e["structures"][0].update(force=1.0), r"structures\[1\].force"),
        (lambda e: e["structures"][0].update(governs="head"), "governs"),
        (lambda e: e.update(slide="clear"), "slide"),
        (lambda e: e.pop("structures"), "structures"),
        (lambda e: e.update(uplift={"factor": 9.0}), "uplift"),
        (lambda e: e.update(seepage={"discharge": 0.0}), "seepage"),
        (lambda e: e.update(crust_share=0.0), "crust_share"),
        (lambda e: e["mends"].clear(), "mends"),
        (lambda e: e["mends"][0].update(size=1e-6), "mends"),
        (lambda e: e["mends"][0].update(at=[9.0, 9.0]), "mends"),
        (lambda e: e.pop("assumptions"), "assumptions"),
        (lambda e: e["assumptions"].pop(), "lost or altered"),
        (lambda e: e["assumptions"].append(e["assumptions"][0]), "does not make"),
        (lambda e: reword(e, "mended", "0.003", "0.002"), "lost or altered"),
        (lambda e: reword(e, "line_load_spread", "load 1", "load 2"), "lost or altered"),
        (lambda e: reword(e, "water_continued", "stops", "does not stop"), "lost or altered"),
        (lambda e: assumed(e, "mended").update(code="fluid"), "lost or altered"),
        (lambda e: assumed(e, "mended").update(points=[]), "lost or altered"),
        (lambda e: e["warnings"].pop(), "disagree"),
        (lambda e: e.pop("warnings"), "disagree"),
        (lambda e: e["diagnostics"].reverse(), "disagree"),
        (lambda e: e["diagnostics"][0].update(message="All is well."), "disagree"),
        (lambda e: e.update(diagnostics=["All is well."]), "damaged"),
    ],
)
def test_an_edited_entry_is_rejected(folder, change, message):
    edit_json(folder, change)
    with pytest.raises(RejectedError, match=message):
        examine(folder)


def test_a_repeated_key_is_rejected(folder):
    path = folder / "result.json"
    path.write_text(path.read_text().replace("{", '{"lower": 9,', 1))
    with pytest.raises(RejectedError, match="more than once"):
        examine(folder)


def test_another_processors_round_off_is_accepted(folder):
    def change(entries):
        entries["structures"][0]["force"] *= 1 + 1e-12
        entries["structures"][0]["moment"] += 1e-13
        assumed(entries, "mended")["points"][0][0] += 1e-6
        reword(entries, "mended", "0.003", "0.0031")

    edit_json(folder, change)
    examine(folder)


def test_whatever_is_added_is_named_as_not_checked(folder):
    edit_json(folder, lambda entries: entries.update(approved=True))
    edit_json(folder, lambda entries: entries["certificates"]["upper"].update(signed="yes"))
    edit_array(folder, "upper.bedding", lambda _: np.ones((4, 2)))
    edit_array(folder, "combination7.model.length", lambda _: 1.0)
    (folder / "letter.txt").write_text("It is safe.")
    grid = meshio.read(folder / "structures.vtu")
    grid.point_data["use"] = grid.point_data["force"]
    meshio.write(folder / "structures.vtu", grid)
    assert set(examine(folder).unchecked) >= {
        "approved",
        "certificates.upper.signed",
        "upper.bedding in certificate.npz",
        "combination7.model.length in certificate.npz",
        "letter.txt",
        "use in structures.vtu",
        "warnings",
        "diagnostics",
        "report.html",
    }


def test_an_edited_force_in_the_grid_is_rejected(folder):
    grid = meshio.read(folder / "structures.vtu")
    grid.point_data["force"] = 0.99 * grid.point_data["force"]
    meshio.write(folder / "structures.vtu", grid)
    with pytest.raises(RejectedError, match=r"structures\.vtu"):
        examine(folder)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("model.weight", lambda a: a + 0j),
        ("model.weight", lambda a: a.astype(np.float32)),
        ("model.weight", lambda a: a[:, None]),
        ("model.weight", lambda a: a[1:]),
        ("model.length", lambda a: a[None]),
        ("model.pond", lambda a: a + np.nan),
        ("model.cracked", lambda a: a.astype(int)),
        ("model.contact", lambda a: a.astype(float)),
        ("model.segment_patch", lambda a: a - a.max() - 1),
        ("model.members.capacity", lambda a: a * np.nan),
        ("combination2.upper.degree", lambda a: a + 0.5),
        ("upper.patch", lambda a: a.astype(np.uint8)),
        ("upper.extra", lambda _: np.zeros(3)),
    ],
)
def test_an_array_of_another_type_shape_or_name_is_rejected(folder, name, change):
    edit_array(folder, name, change)
    with pytest.raises(RejectedError, match=f"the array {name} "):
        examine(folder)


def test_a_stored_patch_must_be_the_cells_own(folder):
    edit_array(folder, "upper.patch", lambda patch: (patch + 1) % (patch.max() + 1))
    with pytest.raises(RejectedError, match="patches"):
        examine(folder)


def as_format_2(folder):
    def change(entries):
        entries.update(format=2, slide="clear")
        entries["structures"][0]["governs"] = "head"
        del entries["assumptions"]

    edit_json(folder, change)
    with np.load(folder / "certificate.npz") as archive:
        arrays = {name: archive[name] for name in archive if not name.endswith("ramp_drops")}
    np.savez(folder / "certificate.npz", **arrays)


def test_format_2_has_its_forces_checked_and_its_labels_named(folder):
    as_format_2(folder)
    assert {"structures.governs", "slide"} <= set(examine(folder).unchecked)
    edit_json(folder, lambda entries: entries["structures"][0].update(force=1.0))
    with pytest.raises(RejectedError, match="force"):
        examine(folder)


def test_an_outdated_pass_is_verified_but_is_no_pass(folder, monkeypatch, capsys):
    monkeypatch.setattr(outdated, "_modelling_caveats", lambda _: ["Its ramp is too wide."])
    assert main(["verify", str(folder), "--require-pass"]) == 0
    as_format_2(folder)
    assert main(["verify", str(folder)]) == 0
    printed = capsys.readouterr().out
    assert printed.count("Its ramp is too wide.") == 1
    assert "no verdict by today's" in printed
    assert main(["verify", str(folder), "--require-pass"]) == 1


@pytest.mark.parametrize(("head", "is_outdated"), [(0.0, True), (0.5, False)])
def test_an_older_anchor_that_was_welded_to_its_wall_draws_a_caveat(head, is_outdated):
    wall = {"kind": "wall", "line": [[0.5, 10], [0.5, -1]], "moment_capacity": 200}
    anchor = {"kind": "anchor", "line": [[head, 6], [20, 2]], "free_length": 8, "bond": 50}
    anchor |= {"tensile_capacity": 450, "head_capacity": 10}
    section = section_of(BLOCK | {"structures": [wall, anchor], "joints": None})
    older = rebuild_model(section.case, section.drawing, replace(section.mended, rules=RULES), ())
    caveats = outdated.caveats(AnalysisResult(older, Status.CONVERGED, (), None, None))
    assert ["head_capacity" in caveat for caveat in caveats] == [True] * is_outdated


def test_an_assumption_of_one_combination_is_named_after_it(result):
    analysis = result._analysis
    absent = analysis.variants["combination2"]
    drawing = absent.model.drawing.model_copy(update={"notes": ("It was bent.",)})
    bent = replace(absent, model=replace(absent.model, drawing=drawing))
    entries = result_json.derived_entries(analysis.with_variants(combination2=bent))
    name = analysis.combinations[1].name
    assert entries["assumptions"][-1]["message"] == f"{name}: It was bent."
    assert len(entries["assumptions"]) == len(result.assumptions) + 1
