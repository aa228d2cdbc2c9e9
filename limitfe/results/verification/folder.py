"""Check a saved result: its proofs against its model, and its model against its case."""

import json
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from shapely.errors import ShapelyError

from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Status
from limitfe.analysis.assumptions import with_assumptions
from limitfe.analysis.design.verdict import (
    CheckedCombination,
    DesignCheck,
    variant_name,
    with_design,
)
from limitfe.case.diagnostics import CaseError, warning
from limitfe.case.reading import from_dict
from limitfe.case.schema import Case
from limitfe.certify.tolerances import RejectedError, require
from limitfe.geometry.drawing.drawing import Drawing, draw
from limitfe.model.goal import Goal
from limitfe.model.storage import Stored, add_prefix, as_arrays, select_prefix
from limitfe.results import certificate, document, vtk
from limitfe.results.legacy.format_1 import Format1Proofs
from limitfe.results.legacy.format_2 import Format2Proofs
from limitfe.results.verification.entries import check_entries
from limitfe.results.verification.files import check_files
from limitfe.results.verification.proofs import StoredProofs

_READERS = {1: Format1Proofs, 2: Format2Proofs, document.FORMAT: StoredProofs}
_DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    AssertionError,
    AttributeError,
    ShapelyError,
    zipfile.BadZipFile,
    zlib.error,
)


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
    saved = _read(folder / "result.json")
    try:
        arrays = certificate.read(folder / certificate.FILE)
        case = from_dict(saved["case"])
        reader = _READERS[saved["format"]](_drawing(case, saved))
        result = _proved(reader, case, saved, arrays)
        unchecked = check_entries(saved, result, reader)
        unused = certificate.unused(result, arrays)
        has_grids = _has_grids(saved)
    except CrossedBoundsError as error:
        raise RejectedError(str(error)) from None
    except _DAMAGE as error:
        raise RejectedError(
            f"result.json or {certificate.FILE} is damaged or incomplete: {error!r}"
        ) from None
    unchecked += [f"{name} in {certificate.FILE}" for name in unused]
    unchecked += check_files(folder, vtk.files(result) if has_grids else {})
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
    return not any(
        str(text).startswith("The VTK files failed") for text in saved.get("warnings", ())
    )


def verify(folder: Path) -> AnalysisResult:
    """Check a saved result as `examine` does, and return what it proves."""
    return examine(folder).result


def _read(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as error:
        problem = f"cannot read the file: {error.strerror}"
        raise CaseError(problem, "unreadable").in_file(path) from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"not valid JSON: {error}", "syntax").in_file(path) from None
    if not isinstance(saved, dict) or saved.get("format") not in range(1, document.FORMAT + 1):
        problem = f"not a result in format 1 to {document.FORMAT}, which this version reads"
        raise CaseError(problem, "unreadable").in_file(path)
    return saved


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key, as another reader may take the value that was not checked."""
    for key, count in Counter(key for key, _ in pairs).items():
        require(count == 1, f"result.json has the key {key!r:.80} more than once")
    return dict(pairs)


def _drawing(case: Case, saved: dict[str, Any]) -> Drawing:
    drawing = Drawing.model_validate(saved["drawing"]) if case.mesh else draw(case)
    require(not case.mesh or drawing.up == (case.mesh.up or "y"), "the drawing has another axis up")
    return drawing


def _proved(
    reader: StoredProofs, case: Case, saved: dict[str, Any], arrays: Stored
) -> AnalysisResult:
    stated = saved["certificates"]
    result = replace(_analysis(reader, case, stated, arrays), status=Status(saved["status"]))
    _check_ramps(reader, result)
    if not (case.design and "design" in saved):
        return result
    deep = result.deep
    if deep and "deep" in saved["design"]:
        deep = _with_combinations(
            reader, deep, stated["deep"], select_prefix("deep", arrays), is_deep=True
        )
    return _with_combinations(
        reader, result.with_variants(deep=deep), stated, arrays, is_deep=False
    )


def _with_combinations(
    reader: StoredProofs, result: AnalysisResult, stated: Any, arrays: Stored, *, is_deep: bool
) -> AnalysisResult:
    """Make the combinations from the case again, so the file can neither omit nor soften one."""
    case, crust = result.case, result.model.crust
    depth = crust.depth * result.model.frame.length if crust and is_deep else None
    checked = []
    for number, combination in enumerate(reader.combinations(case), start=1):
        name, own = variant_name(number), result if combination.is_as_given else None
        if not own and name in stated:
            try:
                variant = combination.case  # which may give a region a material of its own
                drawn = replace(reader, drawing=draw(variant)) if case.regions else reader
                own = _analysis(drawn, variant, stated[name], select_prefix(name, arrays), depth)
                _check_ramps(reader, own, result)
            except RejectedError as error:
                raise RejectedError(f"{combination.name}: {error}") from None
        checked.append(CheckedCombination(combination, own))
    return with_design(result, DesignCheck(tuple(checked)))


def _check_ramps(
    reader: StoredProofs, result: AnalysisResult, given: AnalysisResult | None = None
) -> None:
    if section := (result.plane or result).model.section:
        reader.check_ramps(section, given.section if given else None)


def _analysis(
    reader: StoredProofs, case: Case, stated: Any, arrays: Stored, depth: float | None = None
) -> AnalysisResult:
    """Read an analysis with its companions. Its crust may have `depth`, or the case's minimum."""
    goal = Goal.of(case)
    result = reader.result(case, goal, stated, arrays)
    companions: dict[str, Any] = {}
    if case.plan:
        companions["plane"] = reader.result(
            case.in_plane(), goal, stated["plane"], select_prefix("plane", arrays)
        )
    if "as_given" in stated:
        held, own = goal.held_at(goal.given), select_prefix("as_given", arrays)
        companions["as_given"] = reader.result(case, held, stated["as_given"], own)
    if "shallow" in stated:
        shallow = reader.result(case, goal, stated["shallow"], select_prefix("shallow", arrays))
        result = _with_floor(result, shallow).with_variants(shallow=shallow)
    if "deep" in stated:
        deep = reader.result(case, goal, stated["deep"], select_prefix("deep", arrays))
        companions["deep"] = _with_floor(deep, result)
    crust, depth = result.model.crust, depth or case.analysis.minimum_depth or 0
    require(
        not crust or np.isclose(crust.depth * result.model.frame.length, depth, rtol=1e-9),
        "the model has a crust that its case does not ask for",
    )
    for name in {"plane", "as_given"} & set(companions):
        require(_same_ground(companions[name], result, crust=True), f"{name} is of other ground")
    return result.with_variants(**companions)


def _with_floor(crusted: AnalysisResult, bare: AnalysisResult) -> AnalysisResult:
    """A crust only adds strength, so whatever stands without it stands with it."""
    is_crusted = crusted.model.crust and not bare.model.crust
    require(is_crusted and _same_ground(crusted, bare, crust=False), "the crust is on other ground")
    return replace(crusted, lower_without_crust=bare.lower)


def _same_ground(one: AnalysisResult, other: AnalysisResult, crust: bool) -> bool:
    """Whether both were mended alike; with `crust`, in that too."""

    def choices(result: AnalysisResult) -> dict[str, Any]:
        arrays = as_arrays(result.model.section) if result.model.section else {}
        return select_prefix("mended", arrays) | (
            add_prefix("crust", select_prefix("crust", arrays)) if crust else {}
        )

    first, second = choices(one), choices(other)
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
