"""Check a saved result: its proofs against its model, and its model against its case."""

import json
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from shapely.errors import ShapelyError

from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError
from limitfe.analysis.assumptions import with_assumptions
from limitfe.analysis.project import ProjectResult
from limitfe.case.diagnostics import CaseError, Diagnostic, warning
from limitfe.case.reading import from_dict
from limitfe.certify.tolerances import RejectedError, require
from limitfe.model.storage import Stored
from limitfe.results import certificate, result_json, vtk
from limitfe.results.legacy.format_1 import Format1Proofs
from limitfe.results.legacy.format_2 import Format2Proofs
from limitfe.results.verification.analyses import read_drawing, read_result
from limitfe.results.verification.entries import check_entries
from limitfe.results.verification.proofs import StoredProofs
from limitfe.results.verification.scenarios import read_project

_READERS = {1: Format1Proofs, 2: Format2Proofs, result_json.FORMAT: StoredProofs}
# No bound depends on these data of the certificate, so nothing vouches for them.
_UNPROVED = {"seepage": ("flux", "material")}
_READ_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error)
_DATA_ERRORS = (LookupError, TypeError, ValueError, AssertionError, AttributeError, ShapelyError)


@dataclass(frozen=True)
class Verified:
    """A saved result that holds up. The warnings of `result` are those that the check gives."""

    result: AnalysisResult
    outdated: tuple[str, ...]  # how its models may be stronger than today's rules allow
    unchecked: tuple[str, ...]  # every entry, array and file that the check does not vouch for
    project: ProjectResult | None = None  # if it has scenarios, of which `result` is the governing


def examine(folder: Path) -> Verified:
    """Check a saved result without solving.

    Raises `CaseError` if the folder holds no result, and `RejectedError` if it does not hold up.
    """
    saved = _read_json(folder / result_json.FILE)
    try:
        arrays = certificate.read(folder / certificate.FILE)
        verified = (_check_project if "scenarios" in saved else _check_case)(saved, arrays)
        whole = verified.project or verified.result
        unused = certificate.unused(whole, arrays)
        has_grids = _has_grids(saved)
    except CrossedBoundsError as error:
        raise RejectedError(str(error)) from None
    except _READ_ERRORS + _DATA_ERRORS as error:
        problem = f"result.json or {certificate.FILE} is damaged or incomplete: {error!r}"
        raise RejectedError(problem) from None
    unchecked = [*verified.unchecked, *(f"{name} in {certificate.FILE}" for name in unused)]
    unchecked += _check_files(folder, vtk.files(whole) if has_grids else {})
    return replace(verified, unchecked=tuple(unchecked))


def _check_case(saved: dict[str, Any], arrays: Stored) -> Verified:
    case = from_dict(saved["case"])
    require(not case.scenarios, "its case has scenarios, but it holds no result of any")
    reader = _READERS[saved["format"]](read_drawing(case, saved))
    result = read_result(reader, case, saved, arrays)
    unchecked = check_entries(saved, result, reader)
    require(result.lower is not None or result.upper is not None, "the result has no bound")
    caveats = reader.caveats(result)
    warnings = [warning("outdated", caveat) for caveat in caveats] + reader.warnings(result)
    return Verified(_with_warnings(result, warnings), caveats, tuple(unchecked))


def _check_project(saved: dict[str, Any], arrays: Stored) -> Verified:
    project, unchecked = read_project(saved, arrays)
    results = {name: _with_warnings(result, []) for name, result in project.results.items()}
    project = replace(project, results=results)
    return Verified(results[project.governing], (), tuple(unchecked), project)


def _with_warnings(result: AnalysisResult, warnings: list[Diagnostic]) -> AnalysisResult:
    if result.case.design and not result.combinations:
        message = "Its case has a [design] table, but it holds no design check."
        warnings = [*warnings, warning("not_proved", message, "design")]
    return with_assumptions(result.with_warnings(*warnings))


def _has_grids(saved: dict[str, Any]) -> bool:
    """Whether the VTK files were written. An older result says so only in a warning's text."""
    if "diagnostics" in saved:
        return all(diagnostic["code"] != "vtk_failed" for diagnostic in saved["diagnostics"])
    warnings = map(str, saved.get("warnings", ()))
    return not any(text.startswith("The VTK files failed") for text in warnings)


def verify(folder: Path) -> AnalysisResult:
    """Check a saved result as `examine` does, and return what it proves."""
    return examine(folder).result


def _read_json(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes(), object_pairs_hook=_refuse_repeats)
    except OSError as error:
        problem = f"cannot read the file: {error.strerror}"
        raise CaseError(problem, "unreadable").in_file(path) from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"not valid JSON: {error}", "syntax").in_file(path) from None
    if not isinstance(saved, dict) or saved.get("format") not in range(1, result_json.FORMAT + 1):
        problem = f"not a result in format 1 to {result_json.FORMAT}, which this version reads"
        raise CaseError(problem, "unreadable").in_file(path)
    return saved


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key, as another reader may take the value that was not checked."""
    for key, count in Counter(key for key, _ in pairs).items():
        require(count == 1, f"result.json has the key {key!r:.80} more than once")
    return dict(pairs)


def _check_files(folder: Path, grids: dict[str, meshio.Mesh]) -> list[str]:
    """Raise `RejectedError` unless the VTK files are these grids. Returns what was not checked."""
    names = sorted(path.name for path in folder.iterdir())
    known = dict.fromkeys((*vtk.ALL_FILES, *grids, *vtk.scenario_files(folder)))
    checked = (result_json.FILE, certificate.FILE, *known)
    unchecked = [name for name in names if name not in checked]
    for name in known:
        fault = f"{name} is not the certified field"
        if name not in grids:
            require(name not in names, fault)
            continue
        try:
            stored, grid = meshio.vtu.read(folder / name), grids[name]
        except Exception:  # the reader raises many kinds for a damaged file
            raise RejectedError(fault) from None
        require(_holds_grid(stored, grid), fault)
        further = list(_UNPROVED.get(name.split(".")[-2], ()))
        for kind in ("point_data", "cell_data", "field_data"):
            further += [data for data in getattr(stored, kind) if data not in getattr(grid, kind)]
        unchecked += [f"{data} in {name}" for data in further]
    return unchecked


def _holds_grid(stored: meshio.Mesh, grid: meshio.Mesh) -> bool:
    """Whether a file holds the grid's points, cells and data."""
    has_point_data = stored.point_data.keys() >= grid.point_data.keys()
    has_cell_data = stored.cell_data.keys() >= grid.cell_data.keys()
    if not (len(stored.cells) == 1 and has_point_data and has_cell_data):
        return False
    pairs = [(stored.points, grid.points), (stored.cells[0].data, grid.cells[0].data)]
    pairs += [(stored.point_data[name], data) for name, data in grid.point_data.items()]
    checks = [(a, b, 1e-6 * np.ptp(b)) for a, b in pairs]
    for name, (b,) in grid.cell_data.items():  # dissipation spans decades: compare cell by cell
        checks.append((stored.cell_data[name][0], b, 1e-6 * (abs(b) + abs(b).mean())))
    return all(a.shape == b.shape and np.all(np.abs(a - b) <= limit) for a, b, limit in checks)
