"""The type and shape of every array that certificate.npz may hold. docs/certificate.md has more."""

import re
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from limitfe.certify.tolerances import require
from limitfe.model.storage import Stored, add_prefix

# A layout is a type, and then the size of each axis. A word is a size that all the arrays of one
# model, or of one field, agree on; "*" is any size. The checks of the proofs fix the rest.
_POLYGONS = {"points": "real * 2", "ring": "index *", "part": "index *", "owner": "index *"}
_SEAMS = {
    "lines": "real * 2 2",
    "strength": "capacity * 3",
    "share": "real *",
    "is_reduced": "flag *",
    "has_water": "flag *",
    "water": "real * 3",
}
_MEMBERS = {
    "lines": "real reaches 2 2",
    "member": "index reaches",
    "is_plate": "flag reaches",
    "nodes": "index reaches 2",
    "freedoms": "real * 3 3",
    "capacity": "capacity reaches 5 2",
    "end_capacity": "capacity reaches 2",
    "only_pulls": "flag reaches",
    "is_reduced": "flag reaches",
    "weight": "real reaches",
    "scale": "real",
}
_SEEPAGE = {
    "points": "real * 2",
    "cells": "index * 3",
    "patch": "index *",
    "values": "real *",
    "flux": "real * 2",
    "discharge": "real",
    "discharge_error": "real",
    "head_error": "real",
}
_MENDED = {
    **_POLYGONS,
    "shape": "index *",
    "reach": "real 2",
    "table": "real * 2",
    "load_ends": "real loads 2 2",
    "ramps": "real loads 2",
    "ramp_drops": "real loads 2",
    "lines.#": "real * 2",
    **add_prefix("seepage#", _SEEPAGE),
}
_WALLS = {"axes": "real walls 3 3", "offset": "real walls", "patch": "index walls", **_POLYGONS}
_MODEL = {
    "origin": "real d",
    "length": "real",
    "material": "index patches",
    "weight": "real patches",
    "cracked": "flag patches",
    "crack_water": "real patches affine",
    "crack_slip": "real patches 2",
    "cohesion": "real * *",
    "pore_from_water": "real pore_pieces *",
    "pore_from_weight": "real pore_pieces *",
    "boundary": "real segments 2 2",
    "segment_patch": "index segments",
    "contact": "index segments",
    "footing": "index_or_none segments",
    "pond": "real segments affine",
    "steady_traction": "real segments d affine",
    "multiplied_traction": "real segments d affine",
    "motions": "real * d affine",
    "motion_counts": "index *",
    "extrusion": "real_or_none 4",
    **add_prefix("patches", _POLYGONS),
    **add_prefix("walls", _WALLS),
    **add_prefix("cohesion_pieces", _POLYGONS | {"patch": "index *"}),
    **add_prefix("pore_pieces", _POLYGONS | {"patch": "index *"}),
    **add_prefix("mended", _MENDED),
    **add_prefix(
        "crust", _POLYGONS | {"depth": "real", "cohesion": "real", "materials": "index *"}
    ),
    **add_prefix("members", _MEMBERS),
    **add_prefix("joint", _SEAMS),
    **add_prefix("interface", _SEAMS),
}
_FIELD = {
    "points": "real * d",
    "cells": "index cells affine",
    "patch": "index cells",
    "degree": "index",
    "cohesion": "real cells affine",
    "pore": "real 2 cells affine",
}
_LOWER = {
    **_FIELD,
    "stress": "real cells * *",
    "extension": "real * * *",
    **dict.fromkeys(("axial", "shear", "moment", "bond", "lateral"), "real bars *"),
}
_UPPER = {
    **_FIELD,
    "velocity": "real cells * d",
    "between": "real * * d",
    "footings": "real *",
    "bars": "real * *",
    "nodes": "real * 3",
    "facings": "real * * 2",
    **dict.fromkeys(("bedding", "joint", "interface"), "real * *"),
    **dict.fromkeys(("crack", "crack_right", "wet_crack", "wet_crack_right"), "real * 1"),
}
_LAYOUTS = {"model": _MODEL, "lower": _LOWER, "upper": _UPPER}
_NAME = re.compile(r"(?P<owner>(?:\w+\.)*?(?P<part>model|lower|upper)(?:[-+]x|\.section)?)\.(.+)")
_TYPES = {
    "real": "finite 64-bit floats",
    "real_or_none": "64-bit floats, finite or NaN",
    "capacity": "64-bit floats, none negative",
    "index": "integers, none negative",
    "index_or_none": "integers, none below -1",
    "flag": "booleans",
}


def check_layout(arrays: Stored) -> None:
    """Raise `RejectedError` if any array is unknown, or has the wrong type or shape."""
    sizes: dict[str, dict[str, int]] = defaultdict(dict)
    for name, values in arrays.items():
        match = _NAME.fullmatch(name)
        layout = match and _LAYOUTS[match["part"]].get(re.sub(r"\d+", "#", match[3]))
        require(layout and isinstance(values, np.ndarray), f"the array {name:.80} is not known")
        assert match
        assert layout
        kind, *axes = layout.split()
        require(_is_of(kind, values), f"the array {name} must hold {_TYPES[kind]}")
        known = sizes[match["owner"]]
        wanted = [
            size if axis == "*" else int(axis) if axis.isdecimal() else known.setdefault(axis, size)
            for axis, size in zip(axes, values.shape, strict=False)
        ]
        require(
            values.ndim == len(axes) and list(values.shape) == wanted,
            f"the array {name} has shape {values.shape}, which does not fit ({', '.join(axes)})",
        )


def _is_of(kind: str, values: NDArray[np.generic]) -> bool:
    if kind == "flag":  # a file may have any byte where NumPy expects 0 or 1
        return values.dtype == bool and values.view(np.uint8).max(initial=0) <= 1
    if kind.startswith("index"):
        least = 0 if kind == "index" else -1
        return values.dtype in (np.int32, np.int64) and values.min(initial=0) >= least
    if values.dtype != np.float64:
        return False
    if kind == "capacity":  # which is infinite if it is unlimited
        return bool(values.min(initial=0) >= 0)
    return bool(np.isfinite(values).all() if kind == "real" else not np.isinf(values).any())
