"""Check a saved result: its proofs against its model, and its model against its case."""

import json
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from shapely.errors import ShapelyError

from limitfe.analysis.assumptions import with_assumptions
from limitfe.analysis.findings import LIMITLESS, CrossedBoundsError, Findings, Status
from limitfe.analysis.verdict import Checked, DesignCheck
from limitfe.case.combinations import combinations
from limitfe.case.errors import CaseError
from limitfe.case.reading import from_dict
from limitfe.case.schema import Case
from limitfe.certify.bare_edges import bare_edges
from limitfe.certify.tolerances import RejectedError, require
from limitfe.importers.drawing import Drawing, draw
from limitfe.model.goal import Goal
from limitfe.model.stored import Stored, as_arrays, prefixed, within
from limitfe.output import certificate, decisions, document, format_1, vtk
from limitfe.output.stored_proofs import StoredProofs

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
_OPTIONAL = ("stability_number", "plane", "ratio_to_plane", "as_given", "crust", "shallow", "deep")


def verify(folder: Path) -> Findings:
    """Check a saved result without solving. Its warnings are those that the check itself gives.

    Raises `CaseError` if the folder holds no result, and `RejectedError` if it does not hold up.
    """
    saved = _read(folder / "result.json")
    try:
        with (
            (folder / certificate.FILE).open("rb") as file,
            np.load(file, allow_pickle=False) as arrays,
        ):
            found = _proved(saved, arrays)
        _check_claims(saved, found)
    except CrossedBoundsError as error:
        raise RejectedError(str(error)) from None
    except _DAMAGE as error:
        raise RejectedError(
            f"result.json or {certificate.FILE} is damaged or incomplete: {error!r}"
        ) from None
    grids = vtk.files(found)
    if any(str(one).startswith(vtk.NOT_WRITTEN) for one in saved.get("warnings", ())):
        grids = {}
    for name in (*vtk.FILES, *vtk.DEEP_FILES):
        path = folder / name
        shown = _shows(path, grids[name]) if name in grids else not path.exists()
        require(shown, f"{path.name} is not the certified field")
    caveats = format_1.caveats(found.lower_proofs) if saved["format"] == 1 else []
    if found.case.design and not found.design:
        caveats.append("Its case has a [design] table, but it holds no design check.")
    return with_assumptions(replace(found, warnings=tuple(caveats)))


def _read(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise CaseError(f"{path}: cannot read the file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(saved, dict) or saved.get("format") not in range(1, document.FORMAT + 1):
        raise CaseError(
            f"{path}: not a result in format 1 to {document.FORMAT}, which this version reads"
        )
    return saved


def _proved(saved: dict[str, Any], arrays: Stored) -> Findings:
    case, stated = from_dict(saved["case"]), saved["certificates"]
    drawing = Drawing.model_validate(saved["drawing"]) if case.mesh else draw(case)
    require(not case.mesh or drawing.up == (case.mesh.up or "y"), "the drawing has another axis up")
    reader = StoredProofs(drawing, saved["format"])
    found = replace(_analysis(reader, case, stated, arrays), status=Status(saved["status"]))
    if not (case.design and "design" in saved):
        return found
    # The combinations are made from the case again, so the file can neither omit nor soften one.
    checked = []
    for number, one in enumerate(combinations(case), start=1):
        name, own = decisions.stored_as(number), found if one.is_as_given else None
        if not own and name in stated:
            try:
                own = _analysis(reader, one.case, stated[name], within(name, arrays))
            except RejectedError as error:
                raise RejectedError(f"{one.name}: {error}") from None
        checked.append(Checked(one, own))
    return replace(found, design=DesignCheck(tuple(checked)))


def _analysis(reader: StoredProofs, case: Case, stated: Any, arrays: Stored) -> Findings:
    goal = Goal.of(case)
    found = reader.findings(case, goal, stated, arrays)
    companions: dict[str, Any] = {}
    if case.plan:
        companions["plane"] = reader.findings(
            case.in_plane(), goal, stated["plane"], within("plane", arrays)
        )
    if "as_given" in stated:
        held, own = goal.held_at(goal.given), within("as_given", arrays)
        companions["as_given"] = reader.findings(case, held, stated["as_given"], own)
    if "shallow" in stated:
        shallow = reader.findings(case, goal, stated["shallow"], within("shallow", arrays))
        found = replace(_with_floor(found, shallow), shallow=shallow)
    if "deep" in stated:
        deep = reader.findings(case, goal, stated["deep"], within("deep", arrays))
        companions["deep"] = _with_floor(deep, found)
    crust, depth = found.model.crust, case.analysis.minimum_depth or 0
    require(
        not crust or np.isclose(crust.depth * found.model.frame.length, depth, rtol=1e-9),
        "the model has a crust that its case does not ask for",
    )
    for name in {"plane", "as_given"} & set(companions):
        require(_same_ground(companions[name], found, crust=True), f"{name} is of other ground")
    return replace(found, **companions)


def _with_floor(crusted: Findings, bare: Findings) -> Findings:
    """A crust only adds strength, so whatever stands without it stands with it."""
    is_crusted = crusted.model.crust and not bare.model.crust
    require(is_crusted and _same_ground(crusted, bare, crust=False), "the crust is on other ground")
    return replace(crusted, floor=bare.lower)


def _same_ground(one: Findings, other: Findings, crust: bool) -> bool:
    """Whether both were mended alike; with `crust`, in that too."""

    def choices(found: Findings) -> dict[str, Any]:
        arrays = as_arrays(found.model.section) if found.model.section else {}
        return within("mended", arrays) | (
            prefixed("crust", within("crust", arrays)) if crust else {}
        )

    first, second = choices(one), choices(other)
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)


def _check_claims(saved: dict[str, Any], found: Findings) -> None:
    proved = document.claims(found)
    if saved["format"] == 1:
        proved.pop("stands_as_given")
    for key in decisions.KEYS:
        fault = decisions.discrepancy(key, saved.get(key), proved.pop(key, None))
        require(not fault, f"result.json has {fault}")
    for key in {*proved, *_OPTIONAL, "stands_as_given"}:
        require(
            saved.get(key) == proved.get(key),
            f"result.json has {key} = {saved.get(key)!r}; the fields prove {proved.get(key)!r}",
        )
    require(found.lower is not None or found.upper is not None, "the result has no bound")
    require(_follows(found), f"result.json says {found.status}, which the fields do not prove")
    for step in saved["history"]:
        lower, upper = step["lower"], step["upper"]
        require(
            (not lower or lower <= (found.lower or 0) or found.status is Status.CANNOT_STAND)
            and (upper is None or (found.upper is not None and upper >= found.upper)),
            f"round {step['number']} has a tighter bound than the fields prove",
        )


def _follows(found: Findings) -> bool:
    """Whether the proofs bear out the status. Most say only why the run ended."""
    if found.status in LIMITLESS:
        fails = found.stands_as_given is False
        return found.cannot_collapse and fails == (found.status is Status.COLLAPSES_AS_GIVEN)
    if found.status is Status.CANNOT_STAND:
        return found.lower is None and (found.cannot_stand or bool(bare_edges(found.model)))
    return found.within_gap or not found.converged


def _shows(path: Path, grid: meshio.Mesh) -> bool:
    """Whether a file holds the grid's points, cells and data."""

    def arrays(one: meshio.Mesh) -> list[Any]:
        data = [one.point_data[name] for name in grid.point_data]
        return [one.points, one.cells[0].data, *data]

    def close(a: Any, b: Any, allowed: Any) -> bool:
        return bool(a.shape == b.shape and np.all(np.abs(a - b) <= allowed))

    try:
        stored = meshio.vtu.read(path)
        pairs = list(zip(arrays(stored), arrays(grid), strict=True))
        in_cells = [(stored.cell_data[name][0], one[0]) for name, one in grid.cell_data.items()]
    except Exception:  # the reader raises many kinds for a damaged file
        return False
    # Dissipation spans many orders of size, so each cell's is held to its own.
    return all(close(a, b, 1e-6 * np.ptp(b)) for a, b in pairs) and all(
        close(a, b, 1e-6 * (abs(b) + abs(b).mean())) for a, b in in_cells
    )
