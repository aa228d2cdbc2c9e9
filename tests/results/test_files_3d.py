"""A whole 3D run: its bracket, its files, and its limits."""

import json
import shutil

import numpy as np
import pytest
import pyvista

import limitfe
from limitfe.adaptive import memory
from limitfe.certify.tolerances import RejectedError
from limitfe.model.idealisation import THREE_D
from limitfe.results.verification.folder import verify
from tests.helpers import warned
from tests.reference.benchmarks import slope

# A narrow slope in Tresca soil, where continuous linear tetrahedra would lock.
NARROW = slope(90, 1, cohesion=60) | {"plan": {"width": 10}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    data = NARROW | {"analysis": {"compare": ["bishop"], "gap_percent": 10}}
    result = limitfe.solve(limitfe.from_dict(data))
    return result, result.save(tmp_path_factory.mktemp("narrow"))


def test_a_narrow_cut_reaches_its_gap_beats_the_plane_one_and_verifies(run):
    result = run[0]
    assert result.certified
    assert result.gap_percent <= 10
    assert result.plane.lower <= 3.7776 * 0.3 <= result.plane.upper * 1.001
    assert result.lower > result.plane.upper
    assert result.lower <= (4 + 2 * 2**0.5) * 0.3  # a wedge that shears along the walls
    assert 1 < result.ratio_to_plane["lower"] < result.ratio_to_plane["upper"]
    assert warned(result, "2D only")
    assert not warned(result, "pictures failed")
    verified = verify(run[1])
    assert (verified.lower, verified.upper) == (result.lower, result.upper)
    assert verified.plane.upper == result.plane.upper


def test_the_grids_show_the_whole_body(run):
    result, folder = run
    lower, upper = (pyvista.read(folder / f"{name}.vtu") for name in ("lower", "upper"))
    for grid in (lower, upper):
        assert grid.bounds[4:] == pytest.approx((-5, 5))
        sizes = grid.compute_cell_sizes()["Volume"]
        assert sizes.min() > 0
        assert sizes.sum() == pytest.approx(10 * 10 * (grid.bounds[1] - grid.bounds[0]))
    near, far = np.split(upper["velocity"], 2)
    assert far == pytest.approx(near * [1, 1, -1])
    near, far = np.split(THREE_D.as_matrices(np.array(lower["stress"])), 2)
    assert far == pytest.approx(np.diag([1, 1, -1]) @ near @ np.diag([1, 1, -1]))
    spread = np.ptp(np.linalg.eigvalsh(near), axis=1) / (2 * 60 / result.lower)
    assert spread == pytest.approx(lower["yield_ratio"][: len(spread)], abs=1e-9)


def test_the_report_gives_the_plane_bracket_and_the_ratio(run):
    page = (run[1] / "report.html").read_text("utf-8")
    assert "3D over 2D" in page
    assert "rough rigid end walls" in page
    assert page.count("data:image/png") >= 5


@pytest.mark.parametrize(
    "name", ["lower-x.stress", "upper.velocity", "upper.points", "plane.lower-x.stress"]
)
def test_a_tampered_field_is_rejected(run, tmp_path, name):
    folder = shutil.copytree(run[1], tmp_path / "copy")
    arrays = dict(np.load(folder / "certificate.npz"))
    arrays[name][..., 2] *= 0.9
    np.savez(folder / "certificate.npz", **arrays)
    with pytest.raises(RejectedError):
        verify(folder)


@pytest.mark.parametrize("key", ["plane", "ratio_to_plane"])
def test_a_tampered_comparison_with_2d_is_rejected(run, tmp_path, key):
    folder = shutil.copytree(run[1], tmp_path / "copy")
    saved = json.loads((folder / "result.json").read_text())
    saved[key]["lower"] *= 1.001
    (folder / "result.json").write_text(json.dumps(saved))
    with pytest.raises(RejectedError, match=key):
        verify(folder)


def test_without_opengl_the_picture_is_a_sketch(run, monkeypatch):
    monkeypatch.setattr("sys.executable", "no such program")
    views = run[0].plot().axes
    assert sum("a sketch" in axes.get_title(loc="left") for axes in views) == 2


def test_a_solve_that_would_not_fit_is_not_started():
    result = limitfe.solve(limitfe.from_dict(NARROW | {"analysis": {"memory_limit": 0.5}}))
    assert result.status == "memory_limit"
    assert result.lower == pytest.approx(result.plane.lower, rel=1e-5)
    assert warned(result, "would not fit in memory")


def test_refinement_stops_with_the_best_bracket_when_memory_runs_short(monkeypatch):
    for name in ("for_assembly", "with_clarabel"):
        monkeypatch.setattr(memory, name, lambda mesh, _: np.inf if len(mesh.cells) > 130 else 0)
    result = limitfe.solve(limitfe.from_dict(slope(45, cohesion=20)), gap_percent=0.01)
    assert result.status == "memory_limit"
    assert result.certified
    assert 1 < len(result.history) < 8
