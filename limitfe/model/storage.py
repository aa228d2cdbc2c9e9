"""A model as plain arrays, to be saved with its proofs. docs/certificate.md describes them."""

from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import count
from typing import Any, TypeVar

import numpy as np
import shapely

from limitfe.case.schema import Case
from limitfe.geometry.boundary.ramps import Ramps
from limitfe.geometry.cleaning.mending import Mended
from limitfe.geometry.crust import Crust, CrustExtent
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.field import Field, Pieces
from limitfe.geometry.frame import Frame
from limitfe.geometry.nodal import Seepage
from limitfe.geometry.planar import Geometries
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.walls import Walls
from limitfe.model.base import FIELDS
from limitfe.model.goal import Goal
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.model.solid import Extrusion, Solid
from limitfe.model.structures import SEAMS, Members, Seams

Stored = Mapping[str, Any]
_Model = TypeVar("_Model", bound=Model)
_TABLES = (
    "material",
    "weight",
    "cracked",
    "crack_water",
    "crack_slip",
    "segment_patch",
    "contact",
    "footing",
    "pond",
    "steady_traction",
    "multiplied_traction",
)
_MENDED = ("shape", "reach", "table", "load_ends")


def add_prefix(prefix: str, arrays: Stored) -> dict[str, Any]:
    return {f"{prefix}.{name}": values for name, values in arrays.items()}


def select_prefix(prefix: str, arrays: Stored) -> dict[str, Any]:
    start = f"{prefix}."
    return {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}


def as_arrays(model: Model) -> dict[str, Any]:
    d = model.dimension
    arrays = {name: getattr(model, name) for name in _TABLES}
    arrays |= {name: getattr(model, name).coefficients for name in FIELDS}
    arrays |= {
        "origin": model.frame.origin,
        "length": model.frame.length,
        "motions": np.concatenate([np.empty((0, d, d + 1)), *model.motions]),
        "motion_counts": np.array(list(map(len, model.motions)), dtype=int),
    }
    for name, field in (("cohesion", model.cohesion), ("pore", model.pore_from_water)):
        if pieces := field.pieces:
            arrays |= add_prefix(
                f"{name}_pieces", _ragged(pieces.outlines) | {"patch": pieces.patch}
            )
    for name, part in (("members", model.members), *model.seams.items()):
        arrays |= add_prefix(name, vars(part)) if part else {}
    if isinstance(model, Solid):
        walls = {name: getattr(model.walls, name) for name in ("axes", "offset", "patch")}
        arrays |= add_prefix("walls", walls | _ragged(model.walls.outline))
    if extrusion := model.extrusion:
        axis = np.nan if extrusion.axis is None else extrusion.axis
        arrays["extrusion"] = np.array(
            [extrusion.half_width, axis, extrusion.angle, extrusion.sectors]
        )
        arrays |= add_prefix("section", as_arrays(extrusion.section))
    elif section := model.section:
        mended = {name: getattr(section.mended, name) for name in _MENDED}
        mended["ramps"] = section.mended.ramps.widths
        if not section.mended.is_format_2:
            mended["ramp_drops"] = section.mended.ramps.drops
        arrays |= add_prefix("mended", mended | _ragged(section.mended.polygons))
        arrays |= add_prefix(
            "mended.lines", dict(zip(map(str, count()), section.mended.lines, strict=False))
        )
        for number, one in enumerate(section.mended.seepages):
            own = {f.name: getattr(part, f.name) for part in (one, one.mesh) for f in fields(part)}
            del own["mesh"]
            arrays |= add_prefix(f"mended.seepage{number}", own)
        if crust := section.mended.crust:
            sizes: dict[str, Any] = {"depth": crust.depth, "cohesion": crust.cohesion}
            sizes["materials"] = np.array(crust.extent.materials, dtype=int)
            arrays |= add_prefix("crust", sizes | _ragged(np.array([crust.zone])))
        arrays |= add_prefix("patches", _ragged(section.patches)) | {"boundary": section.boundary}
    return arrays


def from_arrays(case: Case, drawing: Drawing, goal: Goal, arrays: Stored) -> Model:
    pieces = {
        name: Pieces(_polygons(own), own["patch"]) if own else None
        for name in ("cohesion", "pore")
        for own in [select_prefix(f"{name}_pieces", arrays)]
    }
    patches, d = len(arrays["material"]), len(arrays["origin"])
    uncracked = {
        "cracked": np.zeros(patches, dtype=bool),
        "crack_water": np.zeros((patches, d + 1)),
        "crack_slip": np.zeros((patches, 2)),
    }
    shared: dict[str, Any] = uncracked | {name: arrays[name] for name in _TABLES if name in arrays}
    shared |= {name: Field(arrays[name], pieces[name.partition("_")[0]]) for name in FIELDS}
    shared |= {
        "case": case,
        "drawing": drawing,
        "goal": goal,
        "members": Members(**own) if (own := select_prefix("members", arrays)) else None,
        "seams": {name: Seams(**part) for name in SEAMS if (part := select_prefix(name, arrays))},
        "frame": replace(
            Frame.around(drawing), origin=arrays["origin"], length=float(arrays["length"])
        ),
        "motions": tuple(np.split(arrays["motions"], np.cumsum(arrays["motion_counts"]))[:-1]),
    }
    if "boundary" in arrays:
        own = select_prefix("mended", arrays)
        mended = Mended(
            _polygons(own),
            ramps=Ramps(own["ramps"], own.get("ramp_drops", 0 * own["ramps"])),
            is_format_2="ramp_drops" not in own,
            **{name: own[name] for name in _MENDED},
        )
        lines, flows = (
            select_prefix("lines", own),
            [select_prefix(f"seepage{number}", own) for number in (0, 1)],
        )
        mended = replace(
            mended,
            lines=tuple(lines[str(number)] for number in range(len(lines))),
            seepages=tuple(_seepage(one) for one in flows if one),
        )
        if own := select_prefix("crust", arrays):
            materials = tuple(own.get("materials", np.arange(len(case.materials))).tolist())
            extent = CrustExtent(float(own["depth"]), float(own["cohesion"]), materials)
            mended = replace(mended, crust=Crust(extent, _polygons(own)[0]))
        outlines = _polygons(select_prefix("patches", arrays))
        return Section(**shared, mended=mended, patches=outlines, boundary=arrays["boundary"])
    own, extrusion = select_prefix("walls", arrays), None
    if "extrusion" in arrays:
        section = from_arrays(case, drawing, goal, select_prefix("section", arrays)).section
        assert section
        width, axis, angle, sectors = arrays["extrusion"].tolist()
        extrusion = Extrusion(section, width, None if np.isnan(axis) else axis, angle, int(sectors))
        shared |= {name: extrusion.carried(shared[name]) for name in FIELDS if shared[name].pieces}
    walls = Walls(own["axes"], own["offset"], _polygons(own), own["patch"])
    return Solid(**shared, walls=walls, carried=extrusion)


def add_unsaved(stored: _Model, rebuilt: Model) -> _Model:
    """Give a restored model what is not saved, from the same model as its case gives it.

    No proof depends on that, but the assumptions and the figures for the water do.
    """
    unsaved: dict[str, Any] = {}
    for name in FIELDS:  # the figures of its sampling
        entries = vars(getattr(rebuilt, name)).items()
        figures = {key: value for key, value in entries if isinstance(value, float)}
        unsaved[name] = replace(getattr(stored, name), **figures)
    if stored.extrusion and isinstance(rebuilt, Solid) and rebuilt.section:
        section = add_unsaved(stored.extrusion.section, rebuilt.section)
        unsaved["carried"] = replace(stored.extrusion, section=section)
        unsaved["whole_section"] = rebuilt.whole_section
    return replace(stored, **unsaved)


def _seepage(arrays: Stored) -> Seepage:
    mesh = Mesh(*(arrays[one.name] for one in fields(Mesh)))
    numbers = (float(arrays[one.name]) for one in fields(Seepage)[3:])
    return Seepage(mesh, arrays["values"], arrays["flux"], *numbers)


def _ragged(shapes: Geometries) -> dict[str, Any]:
    """Closed rings end to end, with the ring of each point and the owner of each ring."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return {"points": points, "ring": ring, "part": part, "owner": owner}


def _polygons(arrays: Stored) -> Geometries:
    rings = shapely.linearrings(arrays["points"], indices=arrays["ring"])
    parts = shapely.polygons(rings, indices=arrays["part"])
    if np.array_equal(arrays["owner"], np.arange(len(parts))):
        return parts
    return shapely.multipolygons(parts, indices=arrays["owner"])
