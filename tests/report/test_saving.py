"""A part of the output that fails, as for lack of memory, costs no other part."""

import json
from unittest.mock import Mock

import pytest

import limitfe
from limitfe.report.figures import pictures
from limitfe.report.html import page
from limitfe.report.saving import FILES
from limitfe.results import vtk
from limitfe.results.verification.folder import verify
from limitfe.runtime import machine
from tests.helpers import solve, warned
from tests.reference.benchmarks import slope

UNMAPPED = ImportError("/somewhere/a.so: failed to map segment from shared object")
lack_memory = Mock(side_effect=MemoryError)


def contents(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture(scope="module")
def analysis():
    return solve(slope(60, cohesion=30), 50)._analysis


@pytest.mark.quick
@pytest.mark.parametrize(
    ("module", "name", "absent"),
    [
        (vtk, "grids", {"lower.vtu", "upper.vtu"}),
        (pictures, "render", {"mechanism.png"}),
        (page, "page", {"report.html"}),
    ],
)
def test_lack_of_memory_costs_one_part_only(analysis, tmp_path, monkeypatch, module, name, absent):
    for file in FILES:
        (tmp_path / file).write_text("an earlier result")
    monkeypatch.setattr(pictures, "render", lambda _: {"mechanism": b"picture"})
    monkeypatch.setattr(module, name, lack_memory)
    result = limitfe.Result(analysis)
    result.save(tmp_path)
    assert contents(tmp_path) == set(FILES) - absent
    assert warned(result, "not enough memory")
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["lower"], saved["warnings"]) == (analysis.lower, list(result.warnings))
    assert saved["diagnostics"][-1] == result.diagnostics[-1].as_dict()
    assert result.diagnostics[-1].code == ("vtk_failed" if module is vtk else "step_failed")


def test_a_report_too_large_with_pictures_is_written_without(analysis, tmp_path, monkeypatch):
    real = page.page
    monkeypatch.setattr(pictures, "render", lambda _: {"mechanism": b"picture"})
    monkeypatch.setattr(page, "page", lambda r, png: lack_memory() if png else real(r, {}))
    limitfe.Result(analysis).save(tmp_path)
    assert "The report has no pictures" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.quick
@pytest.mark.parametrize(
    ("error", "reason"), [(UNMAPPED, "there was not enough memory"), (KeyError(), "KeyError()")]
)
def test_a_failed_picture_does_not_cost_the_result(analysis, tmp_path, monkeypatch, error, reason):
    monkeypatch.setattr(pictures, "render", Mock(side_effect=error))
    result = limitfe.Result(analysis)
    result.save(tmp_path)
    assert result.warnings[-1] == f"The pictures failed: {reason}."
    assert "mechanism.png" not in contents(tmp_path)
    assert verify(tmp_path).upper == result.upper


def test_drawing_is_not_begun_without_room(analysis, tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "free_address_space", lambda: 1e6)
    limitfe.Result(analysis).save(tmp_path)
    assert contents(tmp_path) == set(FILES) - {"mechanism.png"}
    assert verify(tmp_path).lower == analysis.lower
