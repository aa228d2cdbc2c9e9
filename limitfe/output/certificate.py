"""certificate.npz: the exact fields behind the bounds, and checking a saved result against them."""

import json
import zipfile
import zlib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import meshio
import numpy as np

from limitfe.analysis.findings import Findings, Status
from limitfe.analysis.proofs import LowerProof, UpperProof
from limitfe.case.errors import CaseError
from limitfe.case.reading import from_dict
from limitfe.case.schema import Case
from limitfe.certify.level import level_slide
from limitfe.certify.lower import check_lower
from limitfe.certify.tolerances import RejectedError, require
from limitfe.certify.upper import check_upper
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.importers.drawing import Drawing, draw
from limitfe.mesh.polynomials import Mechanism, StressField
from limitfe.model.building import build_model
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.output import document, vtk

FILE = "certificate.npz"
_Field = TypeVar("_Field", StressField, Mechanism)


def write(found: Findings, path: Path) -> None:
    arrays: dict[str, Any] = {}
    for name, field in (
        _fields(found) | (_fields(found.plane, "plane.") if found.plane else {})
    ).items():
        arrays |= {f"{name}.{part.name}": getattr(field.mesh, part.name) for part in fields(Mesh)}
        arrays |= {f"{name}.{part.name}": getattr(field, part.name) for part in fields(field)[1:]}
    np.savez_compressed(path, **arrays)


def _fields(found: Findings, prefix: str = "") -> dict[str, StressField | Mechanism]:
    named: dict[str, StressField | Mechanism] = {
        f"{prefix}lower{proof.direction}": proof.field for proof in found.lower_proofs
    }
    if found.upper_proof:
        named[f"{prefix}upper"] = found.upper_proof.mechanism
    return named


def _read(kind: type[_Field], arrays: Any, name: str, section: Model) -> _Field:
    points, cells = arrays[f"{name}.points"], arrays[f"{name}.cells"]
    if isinstance(section, Section):  # the file need not have them
        patch = planar.containing(section.patches, points[cells].mean(axis=1))
    else:  # `certify` checks them
        patch = arrays[f"{name}.patch"]
    rest = (arrays[f"{name}.{part.name}"] for part in fields(kind)[2:])
    return kind(Mesh(points, cells, patch), int(arrays[f"{name}.degree"]), *rest)


def verify(folder: Path) -> Findings:
    """Check a saved result without solving.

    Raises `CaseError` if the folder holds no result, and `RejectedError` if it does not hold up.
    """
    path = folder / "result.json"
    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise CaseError(f"{path}: cannot read the file: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(saved, dict) or saved.get("format") != document.FORMAT:
        raise CaseError(
            f"{path}: not a result in format {document.FORMAT}, which this version reads"
        )
    try:
        found = _recheck(saved, folder)
    except (
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise RejectedError(f"result.json or {FILE} is damaged or incomplete: {error!r}") from None

    proved = document.claims(found)
    for key in {*proved, "stability_number", "plane", "ratio_to_plane"}:
        require(
            saved.get(key) == proved.get(key),
            f"result.json has {key} = {saved.get(key)!r}; the fields prove {proved.get(key)!r}",
        )
    require(found.within_gap or not found.converged, "result.json says converged, but is not")
    require(found.lower is not None or found.upper is not None, "the result has no bound")
    for name, grid in vtk.grids(found).items():
        require(_shows(folder / f"{name}.vtu", grid), f"{name}.vtu is not the certified field")
    return found


def _recheck(saved: dict[str, Any], folder: Path) -> Findings:
    case, stated = from_dict(saved["case"]), saved["certificates"]
    drawing = Drawing.model_validate(saved["drawing"]) if case.mesh else draw(case)
    with (folder / FILE).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        found, plane = _proved(case, drawing, stated, arrays, ""), None
        if case.plan:
            plane = _proved(case.in_plane(), drawing, stated["plane"], arrays, "plane.")
    status, warnings = Status(saved["status"]), tuple(map(str, saved["warnings"]))
    return replace(found, status=status, warnings=warnings, plane=plane)


def _proved(case: Case, drawing: Drawing, stated: Any, arrays: Any, prefix: str) -> Findings:
    section = build_model(case, drawing)
    lowers, upper, slide = [], None, None
    ways = [entry["direction"] for entry in stated["lower"]]
    require(ways in ([], list(section.directions)), "a lower bound needs every direction")
    for entry in stated["lower"]:
        value, way = entry["value"], entry["direction"]
        field = _read(StressField, arrays, f"{prefix}lower{way}", section)
        lowers.append(LowerProof(value, way, field, check_lower(section, way, field, value)))
    if entry := stated["upper"]:
        value, way = entry["value"], entry["direction"]
        require(way in section.directions, f"the earthquake does not act towards {way}")
        mechanism = _read(Mechanism, arrays, f"{prefix}upper", section)
        upper = UpperProof(value, way, mechanism, check_upper(section, way, mechanism, value))
    if entry := stated["level_slide"]:
        slide = value, way = entry["value"], entry["direction"]
        require(
            way in section.directions and value >= level_slide(section, way) * (1 - 1e-12),
            f"level ground does not slide at {value}",
        )
    return Findings(section, drawing, Status.INTERRUPTED, tuple(lowers), upper, slide, (), (), 0.0)


def _shows(path: Path, grid: meshio.Mesh) -> bool:
    """Whether a file holds the grid's points, cells and data."""

    def arrays(one: meshio.Mesh) -> list[Any]:
        data = [one.point_data[name] for name in grid.point_data]
        return [one.points, one.cells[0].data, *data, one.cell_data["material"][0]]

    try:
        pairs = list(zip(arrays(meshio.vtu.read(path)), arrays(grid), strict=True))
    except Exception:  # the reader raises many kinds for a damaged file
        return False
    return all(a.shape == b.shape and np.abs(a - b).max() <= 1e-6 * np.ptp(b) for a, b in pairs)
