"""Check a saved result: its proofs against its model, and its model against its case."""

import json
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from shapely.errors import ShapelyError

from limitfe.analysis.findings import LIMITLESS, CrossedBoundsError, Findings, Status, zero_stands
from limitfe.analysis.proofs import LowerProof, UpperProof
from limitfe.case.errors import CaseError
from limitfe.case.reading import from_dict
from limitfe.case.schema import Case
from limitfe.certify.bare_edges import bare_edges
from limitfe.certify.level import level_slide
from limitfe.certify.lower import check_lower
from limitfe.certify.model import check_model
from limitfe.certify.tolerances import RejectedError, require
from limitfe.certify.upper import check_upper
from limitfe.importers.drawing import Drawing, draw
from limitfe.model.building import format_1_model
from limitfe.model.goal import Goal
from limitfe.model.model import Model
from limitfe.model.notes import changes
from limitfe.model.stored import Stored, as_arrays, prefixed, restored, within
from limitfe.output import certificate, document, format_1, vtk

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
    return replace(found, warnings=(*caveats, *changes(found.model)))


def _read(path: Path) -> dict[str, Any]:
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise CaseError(f"{path}: cannot read the file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(saved, dict) or saved.get("format") not in (1, document.FORMAT):
        raise CaseError(
            f"{path}: not a result in format 1 or {document.FORMAT}, which this version reads"
        )
    return saved


def _proved(saved: dict[str, Any], arrays: Stored) -> Findings:
    case, stated = from_dict(saved["case"]), saved["certificates"]
    drawing = Drawing.model_validate(saved["drawing"]) if case.mesh else draw(case)
    require(not case.mesh or drawing.up == (case.mesh.up or "y"), "the drawing has another axis up")
    reader, goal = _Reader(drawing, saved["format"] == 1), Goal.of(case)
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
    return replace(found, status=Status(saved["status"]), **companions)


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


@dataclass(frozen=True)
class _Reader:
    drawing: Drawing
    is_format_1: bool

    def findings(self, case: Case, goal: Goal, stated: Any, arrays: Stored) -> Findings:
        if self.is_format_1:
            model = format_1_model(case, self.drawing)
        else:
            model = restored(case, self.drawing, goal, within("model", arrays))
            check_model(model)
        upper = slide = None
        if entry := stated["upper"]:
            value, way = entry["value"], entry["direction"]
            require(way in model.directions, f"the earthquake does not act towards {way}")
            mechanism = certificate.mechanism(model, within("upper", arrays))
            upper = UpperProof(value, way, mechanism, check_upper(model, way, mechanism, value))
        if entry := stated["level_slide"]:
            slide = value, way = entry["value"], entry["direction"]
            require(
                way in model.directions and value >= level_slide(model, way) * (1 - 1e-12),
                f"level ground does not slide at {value}",
            )
        return Findings(
            model, Status.INTERRUPTED, self._lowers(model, stated["lower"], arrays), upper, slide
        )

    def _lowers(self, model: Model, entries: Any, arrays: Stored) -> tuple[LowerProof, ...]:
        ways, proofs = [entry["direction"] for entry in entries], []
        require(ways in ([], list(model.directions)), "a lower bound needs every direction")
        for entry in entries:
            value, way = entry["value"], entry["direction"]
            field = certificate.stress_field(model, within(f"lower{way}", arrays))
            if self.is_format_1:
                proofs.append(format_1.prove_lower(model, way, field, value))
            else:
                proofs.append(LowerProof(value, way, field, check_lower(model, way, field, value)))
        require(
            len({proof.value for proof in proofs}) <= 1
            or model.goal.reduces_strength
            or zero_stands(model),
            "the two directions of the earthquake are proved at different multipliers, so at no "
            "one value; run the case again",
        )
        return tuple(proofs)


def _check_claims(saved: dict[str, Any], found: Findings) -> None:
    proved = document.claims(found)
    if saved["format"] == 1:
        proved.pop("stands_as_given")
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
        close(a, b, 1e-6 * (b + b.mean())) for a, b in in_cells
    )
