"""certificate.npz: the model, and the exact fields behind the bounds."""

from pathlib import Path
from typing import Any

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.certify.tolerances import require
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import AffineBounds, Mechanism, StressField
from limitfe.model.model import Model, Section
from limitfe.model.storage import Stored, add_prefix, as_arrays
from limitfe.results.array_layout import check_layout

FILE = "certificate.npz"
_OWN = ("points", "cells", "patch", "degree", "stress", "velocity", "between", "cohesion", "pore")


def write(result: AnalysisResult, path: Path) -> None:
    np.savez_compressed(path, **_arrays(result))


def read(path: Path) -> dict[str, Any]:
    """Load every array. Raises `RejectedError` if one is unknown, or of the wrong type or shape."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
        require(len(arrays) == len(archive.files), f"{FILE} has two arrays of one name")
    check_layout(arrays)
    return arrays


def unused(result: AnalysisResult, arrays: Stored) -> list[str]:
    """Name the arrays that had no part in the check which gave these result."""
    used = _arrays(result)
    return [name for name, values in arrays.items() if values.size and name not in used]


class _Terms(dict[str, Any]):
    """The arrays of a field's terms. Each enters the dict only once a check asks for it."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self._stored[name])

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self._stored else default


def _arrays(result: AnalysisResult) -> dict[str, Any]:
    arrays = add_prefix("model", as_arrays(result.model))
    for proof in result.lower_proofs:
        arrays |= add_prefix(f"lower{proof.direction}", _field(proof.field, "stress"))
    if result.upper_proof:
        arrays |= add_prefix("upper", _field(result.upper_proof.mechanism, "velocity", "between"))
    if result.repriced:
        mechanism = result.repriced.mechanism
        arrays |= add_prefix("repriced.upper", _field(mechanism, "velocity", "between"))
    for name, variant in result.variants.items():
        arrays |= add_prefix(name, _arrays(variant))
    return arrays


def _field(field: StressField | Mechanism, *own: str) -> dict[str, Any]:
    arrays = {name: getattr(field.mesh, name) for name in ("points", "cells", "patch")}
    arrays |= {name: getattr(field, name) for name in ("degree", *own)} | field.terms
    return arrays | (vars(field.affine_bounds) if field.affine_bounds else {})


def stress_field(model: Model, arrays: Stored) -> StressField:
    return StressField(
        _mesh(model, arrays), int(arrays["degree"]), arrays["stress"], *_rest(arrays)
    )


def mechanism(model: Model, arrays: Stored) -> Mechanism:
    soil = arrays["velocity"], arrays["between"]
    return Mechanism(_mesh(model, arrays), int(arrays["degree"]), *soil, *_rest(arrays))


def _mesh(model: Model, arrays: Stored) -> Mesh:
    """The patches of a section's cells are found anew: the oldest results do not have them."""
    points, cells = arrays["points"], arrays["cells"]
    if isinstance(model, Section):
        middles = points[cells].mean(axis=1)
        return Mesh(points, cells, planar.containing(model.patches, middles))
    return Mesh(points, cells, arrays["patch"])


def _rest(arrays: Stored) -> tuple[dict[str, Any], AffineBounds | None]:
    terms = _Terms({name: values for name, values in arrays.items() if name not in _OWN})
    return terms, AffineBounds(arrays["cohesion"], arrays["pore"]) if "pore" in arrays else None
