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

from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Status
from limitfe.analysis.assumptions import with_assumptions
from limitfe.analysis.design import verdict
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck
from limitfe.case.diagnostics import CaseError, warning
from limitfe.case.reading import from_dict
from limitfe.case.schema import Case
from limitfe.certify.tolerances import RejectedError, require
from limitfe.geometry.drawing.drawing import Drawing, draw
from limitfe.model.goal import Goal
from limitfe.model.storage import Stored, as_arrays, select_prefix
from limitfe.results import certificate, result_json, vtk
from limitfe.results.legacy.format_1 import Format1Proofs
from limitfe.results.legacy.format_2 import Format2Proofs
from limitfe.results.verification.entries import check_entries
from limitfe.results.verification.proofs import StoredProofs

_READERS = {1: Format1Proofs, 2: Format2Proofs, result_json.FORMAT: StoredProofs}
# No bound depends on these data of the certificate, so nothing vouches for them.
_UNPROVED = {"seepage.vtu": ("flux", "material")}
_READ_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error)
_DATA_ERRORS = (LookupError, TypeError, ValueError, AssertionError, AttributeError, ShapelyError)


@dataclass(frozen=True)
class Verified:
    """A saved result that holds up. The warnings of `result` are those that the check gives."""

    result: AnalysisResult
    outdated: tuple[str, ...]  # how its models may be stronger than today's rules allow
    unchecked: tuple[str, ...]  # every entry, array and file that the check does not vouch for


def examine(folder: Path) -> Verified:
    """Check a saved result without solving.

    Raises `CaseError` if the folder holds no result, and `RejectedError` if it does not hold up.
    """
    saved = _read_json(folder / result_json.FILE)
    try:
        arrays = certificate.read(folder / certificate.FILE)
        case = from_dict(saved["case"])
        reader = _READERS[saved["format"]](_read_drawing(case, saved))
        result = _read_result(reader, case, saved, arrays)
        unchecked = check_entries(saved, result, reader)
        unused = certificate.unused(result, arrays)
        has_grids = _has_grids(saved)
    except CrossedBoundsError as error:
        raise RejectedError(str(error)) from None
    except _READ_ERRORS + _DATA_ERRORS as error:
        problem = f"result.json or {certificate.FILE} is damaged or incomplete: {error!r}"
        raise RejectedError(problem) from None
    unchecked += [f"{name} in {certificate.FILE}" for name in unused]
    unchecked += _check_files(folder, vtk.files(result) if has_grids else {})
    caveats = reader.caveats(result)
    warnings = [warning("outdated", caveat) for caveat in caveats] + reader.warnings(result)
    if result.case.design and not result.combinations:
        message = "Its case has a [design] table, but it holds no design check."
        warnings.append(warning("not_proved", message, "design"))
    return Verified(with_assumptions(result.with_warnings(*warnings)), caveats, tuple(unchecked))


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


def _read_drawing(case: Case, saved: dict[str, Any]) -> Drawing:
    drawing = Drawing.model_validate(saved["drawing"]) if case.mesh else draw(case)
    require(not case.mesh or drawing.up == (case.mesh.up or "y"), "the drawing has another axis up")
    return drawing


def _read_result(
    reader: StoredProofs, case: Case, saved: dict[str, Any], arrays: Stored
) -> AnalysisResult:
    stated = saved["certificates"]
    result = replace(_read_analysis(reader, case, stated, arrays), status=Status(saved["status"]))
    _check_ramps(reader, result)
    if not (case.design and "design" in saved):
        return result
    deep = result.deep
    if deep and "deep" in saved["design"]:
        depth = deep.model.crust.depth * deep.model.frame.length if deep.model.crust else None
        deep = _read_design(reader, deep, stated["deep"], select_prefix("deep", arrays), depth)
    return _read_design(reader, result.with_variants(deep=deep), stated, arrays, None)


def _read_design(
    reader: StoredProofs, result: AnalysisResult, stated: Any, arrays: Stored, depth: float | None
) -> AnalysisResult:
    """Read the design check. Its combinations come from the case, so a file cannot omit one."""
    case, checked = result.case, []
    for number, combination in enumerate(reader.combinations(case), start=1):
        name, analysis = verdict.variant_name(number), result if combination.is_as_given else None
        if not analysis and name in stated:
            try:
                variant = combination.case  # which may give a region a material of its own
                drawn = replace(reader, drawing=draw(variant)) if case.regions else reader
                stored = select_prefix(name, arrays)
                analysis = _read_analysis(drawn, variant, stated[name], stored, depth)
                _check_ramps(reader, analysis, result)
            except RejectedError as error:
                raise RejectedError(f"{combination.name}: {error}") from None
        checked.append(CheckedCombination(combination, analysis))
    return verdict.with_design(result, DesignCheck(tuple(checked)))


def _check_ramps(
    reader: StoredProofs, result: AnalysisResult, given: AnalysisResult | None = None
) -> None:
    if section := (result.plane or result).model.section:
        reader.check_ramps(section, given.section if given else None)


def _read_analysis(
    reader: StoredProofs, case: Case, stated: Any, arrays: Stored, depth: float | None = None
) -> AnalysisResult:
    """Read an analysis with its companions. Its crust may have `depth`, or the case's minimum."""
    goal = Goal.of(case)
    result = reader.read(case, goal, stated, arrays)

    def read(name: str, case: Case = case, goal: Goal = goal) -> AnalysisResult:
        return reader.read(case, goal, stated[name], select_prefix(name, arrays))

    companions: dict[str, Any] = {}
    if case.plan:
        companions["plane"] = read("plane", case=case.in_plane())
    if "as_given" in stated:
        companions["as_given"] = read("as_given", goal=goal.held_at(goal.given))
    if "shallow" in stated:
        shallow = read("shallow")
        result = _with_bare_lower(result, shallow).with_variants(shallow=shallow)
    if "deep" in stated:
        companions["deep"] = _with_bare_lower(read("deep"), result)
    crust, depth = result.model.crust, depth or case.analysis.minimum_depth or 0
    require(
        not crust or np.isclose(crust.depth * result.model.frame.length, depth, rtol=1e-9),
        "the model has added surface cohesion that its case does not ask for",
    )
    for name in {"plane", "as_given"} & set(companions):
        require(_same_ground(companions[name], result, crust=True), f"{name} is of other ground")
    return result.with_variants(**companions)


def _with_bare_lower(crusted: AnalysisResult, bare: AnalysisResult) -> AnalysisResult:
    """Add the lower bound without the crust, which holds as a crust only adds strength."""
    is_crusted = crusted.model.crust and not bare.model.crust
    is_same = is_crusted and _same_ground(crusted, bare, crust=False)
    require(is_same, "the added surface cohesion is on other ground")
    return replace(crusted, lower_without_crust=bare.lower)


def _same_ground(first: AnalysisResult, second: AnalysisResult, crust: bool) -> bool:
    """Whether two models were mended alike and, if `crust`, have the same crust too."""
    prefixes = ("mended.", "crust.") if crust else ("mended.",)
    sections = first.model.section, second.model.section
    ours, theirs = (as_arrays(section) if section else {} for section in sections)
    names = [name for name in (*ours, *theirs) if name.startswith(prefixes)]
    return all(k in ours and k in theirs and np.array_equal(ours[k], theirs[k]) for k in names)


def _check_files(folder: Path, grids: dict[str, meshio.Mesh]) -> list[str]:
    """Raise `RejectedError` unless the VTK files are these grids. Returns what was not checked."""
    names = sorted(path.name for path in folder.iterdir())
    checked = (result_json.FILE, certificate.FILE, *vtk.ALL_FILES)
    unchecked = [name for name in names if name not in checked]
    for name in vtk.ALL_FILES:
        fault = f"{name} is not the certified field"
        if name not in grids:
            require(name not in names, fault)
            continue
        try:
            stored, grid = meshio.vtu.read(folder / name), grids[name]
        except Exception:  # the reader raises many kinds for a damaged file
            raise RejectedError(fault) from None
        require(_holds_grid(stored, grid), fault)
        further = list(_UNPROVED.get(name, ()))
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
