"""The lines, areas and labels of a DXF drawing."""

import io
import logging
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import shapely
from ezdxf import path, recover
from ezdxf.document import Drawing
from ezdxf.lldxf import const
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import NULLVEC
from ezdxf.xclip import XClip

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers.draft import one_line
from limitfe.importers.dxf.strokes import Label, Stroke, filled
from limitfe.importers.outlines import FARTHEST

ENTITIES = 50_000  # with every block unpacked
POINTS = 200_000
STRAY = 5e-4  # of a curve's size: how far its straight pieces may be from it
_DEPTH = 16  # of blocks within blocks
_CURVES = (
    "LINE",
    "LWPOLYLINE",
    "POLYLINE",
    "ARC",
    "CIRCLE",
    "ELLIPSE",
    "SPLINE",
    "3DFACE",
    "SOLID",
    "TRACE",
)
_MARKUP = (
    "POINT",
    "LEADER",
    "MULTILEADER",
    "MLEADER",
    "ATTDEF",
    "VIEWPORT",
    "XLINE",
    "RAY",
    "IMAGE",
    "WIPEOUT",
    "ACAD_TABLE",
    "TOLERANCE",
    "OLE2FRAME",
)
_ISLANDS = {const.HATCH_STYLE_OUTERMOST: 1, const.HATCH_STYLE_IGNORE: 0}

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


@dataclass
class Sheet:
    """What is drawn in model space."""

    unit: int = 0  # $INSUNITS
    strokes: list[Stroke] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    frozen: dict[str, bool] = field(default_factory=dict)  # of each layer that is off or frozen
    hidden: set[str] = field(default_factory=set)  # those layers, as the entities spell them
    clipped: set[str] = field(default_factory=set)  # layers with a clipped block
    unclipped: set[str] = field(default_factory=set)  # and with one whose clipping is not read
    unread: Counter[tuple[str, str]] = field(default_factory=Counter)  # by layer and kind
    repairs: int = 0
    entities: int = 0
    points: int = 0

    def spend(self, entities: int = 0, points: int = 0) -> None:
        self.entities += entities
        self.points += points
        if self.entities > ENTITIES or self.points > POINTS:
            raise CaseError(
                f"the drawing has over {ENTITIES} entities or {POINTS} points, which are the "
                "limits; export the section alone"
            )


def read(data: bytes) -> Sheet:
    if data.startswith(b"AC10"):
        raise CaseError("this is a DWG file; save the drawing as DXF")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read(data)
    except CaseError:
        raise
    except Exception as error:  # a damaged file can end in almost any exception within ezdxf
        cause = one_line(str(error), 120) or type(error).__name__
        raise CaseError(f"this is not a DXF drawing, or it is damaged: {cause}") from None


def _read(data: bytes) -> Sheet:
    sheet = Sheet()
    if data.startswith(b"AutoCAD Binary DXF"):
        document = Drawing.load(binary_tags_loader(data))
    else:
        if b"EOF" not in data[-4096:]:
            raise CaseError("this is not a DXF drawing, or it is cut short: it does not end in EOF")
        document, auditor = recover.read(io.BytesIO(data))
        lost = [one for one in auditor.fixes if one.message.lower().startswith(("delet", "remov"))]
        sheet.repairs = len(auditor.errors) + sum("INSERT" in one.message for one in lost)
    if b"$INSUNITS" in data:  # or else ezdxf supplies its own default
        sheet.unit = document.header.get("$INSUNITS", 0)
    for layer in document.layers:
        if layer.is_off() or layer.is_frozen():
            sheet.frozen[one_line(layer.dxf.name).casefold()] = layer.is_frozen()
    _unpack(sheet, document.modelspace(), "0", 0)
    for stroke in sheet.strokes:
        _check_size(np.concatenate(stroke.rings), stroke.layer)
    sheet.labels = [label for label in sheet.labels if (np.abs(label[1]) < FARTHEST).all()]
    return sheet


def _unpack(sheet: Sheet, entities: Iterable[Any], host: str, depth: int) -> None:
    """Take each visible entity, in the coordinates of its own block.

    In a block, layer 0 stands for that of the block's reference. So does every layer if that one
    is frozen, because CAD programs then hide the whole block.
    """
    is_frozen = depth > 0 and sheet.frozen.get(host.casefold(), False)
    if depth > _DEPTH:
        raise CaseError(f"a block contains itself, or blocks are nested over {_DEPTH} deep")
    for entity in entities:
        sheet.spend(entities=1)
        kind = entity.dxftype()
        if not hasattr(entity, "graphic_properties"):
            sheet.unread.update([(host, kind)] * (kind not in _MARKUP))
            continue
        if entity.dxf.get("invisible", 0):
            continue
        layer = host if is_frozen or entity.dxf.layer == "0" else one_line(entity.dxf.layer)
        if layer.casefold() in sheet.frozen:
            sheet.hidden.add(layer)
        if kind == "INSERT":
            _insert(sheet, entity, layer, depth)
        else:
            _take(sheet, entity, layer)


def _insert(sheet: Sheet, reference: Any, layer: str, depth: int) -> None:
    """Take a block's contents, clip them, and then move them to each place of its reference."""
    block = reference.block()
    if block is None or block.block.is_xref:
        sheet.unread[layer, "external reference"] += 1
        return
    first, first_label, entities = len(sheet.strokes), len(sheet.labels), sheet.entities
    points = sheet.points
    _unpack(sheet, block, layer, depth + 1)
    strokes, labels = sheet.strokes[first:], sheet.labels[first_label:]
    del sheet.strokes[first:], sheet.labels[first_label:]
    if (clip := XClip(reference)).is_clipping_enabled:
        strokes, labels = _clipped(sheet, clip, layer, strokes, labels)
    copies = abs(reference.dxf.row_count * reference.dxf.column_count) - 1
    sheet.spend(copies * (sheet.entities - entities + 1), copies * (sheet.points - points))
    for copy in reference.multi_insert() if reference.mcount > 1 else [reference]:
        matrix = np.array(list(copy.matrix44().rows()))[:, :3]
        sheet.strokes += [stroke.transformed(matrix[:3], matrix[3]) for stroke in strokes]
        sheet.labels += [(text, at @ matrix[:3] + matrix[3]) for text, at in labels]
    _unpack(sheet, reference.attribs, layer, depth + 1)


def _clipped(
    sheet: Sheet, clip: XClip, layer: str, strokes: list[Stroke], labels: list[Label]
) -> tuple[list[Stroke], list[Label]]:
    """Keep what XCLIP leaves showing."""
    boundary = clip.get_block_clipping_path()
    is_flat = all(np.ptp(np.concatenate(stroke.rings)[:, 2]) < 1e-9 for stroke in strokes)
    if boundary.is_inverted_clip or not is_flat:  # ezdxf only guesses at an inverted boundary
        sheet.unclipped.add(layer)
        return strokes, labels
    window = filled(np.array([(point.x, point.y) for point in boundary.vertices]))
    sheet.clipped.add(layer)
    shown = [part for stroke in strokes for part in stroke.clipped(window)]
    return shown, [label for label in labels if shapely.contains_xy(window, *label[1][:2])]


def _take(sheet: Sheet, entity: Any, layer: str) -> None:
    kind = entity.dxftype()
    if kind in ("TEXT", "MTEXT", "ATTRIB"):
        at = entity.dxf.insert if kind == "MTEXT" else entity.ocs().to_wcs(entity.dxf.insert)
        if layer not in sheet.hidden:
            sheet.labels.append((one_line(entity.plain_text()), np.array(at.xyz)))
    elif kind in ("HATCH", "MPOLYGON"):
        _take_hatch(sheet, entity, layer)
    elif kind in _CURVES and (drawn := _as_drawn(entity)) is not None:
        if kind == "SPLINE":  # fitting one costs more than in proportion to its points
            sheet.spend(points=(len(entity.fit_points) + len(entity.control_points)) ** 2 // 20)
        if len(curve := path.make_path(drawn)):
            ring = _flattened(sheet, curve, layer)
            sheet.strokes.append(Stroke(layer, kind, [ring], is_curved=curve.has_curves))
    elif kind not in _MARKUP and "DIMENSION" not in kind:
        sheet.unread[layer, kind] += 1


def _as_drawn(entity: Any) -> Any:
    """Rid a polyline of its spline's frame. A mesh, or a frame with no curve, gives nothing."""
    if entity.dxftype() != "POLYLINE":
        return entity
    if entity.is_polygon_mesh or entity.is_poly_face_mesh:
        return None
    on_curve = [
        v for v in entity.vertices if not v.dxf.flags & const.VTX_SPLINE_FRAME_CONTROL_POINT
    ]
    if entity.vertices and not on_curve:
        return None
    entity.vertices[:] = on_curve
    return entity


def _take_hatch(sheet: Sheet, hatch: Any, layer: str) -> None:
    """Take a hatch's boundaries, but not the boxes that keep its pattern clear of text."""
    ocs, elevation = hatch.ocs(), hatch.dxf.elevation.z
    offset = hatch.dxf.offset_vector if hatch.dxftype() == "MPOLYGON" else NULLVEC
    curves = [
        curve
        for boundary in hatch.paths
        if not boundary.path_type_flags & const.BOUNDARY_PATH_TEXTBOX
        for curve in path.from_hatch_boundary_path(boundary, ocs, elevation, offset).sub_paths()
        if len(curve)
    ]
    for curve in curves:
        curve.close()
    rings = [_flattened(sheet, curve, layer) for curve in curves]
    # The style says how many islands deep the boundaries count.
    if len(rings) > 1 and hatch.dxftype() == "HATCH" and hatch.dxf.hatch_style in _ISLANDS:
        areas = np.array([filled(ring @ np.array([ocs.ux.xyz, ocs.uy.xyz]).T) for ring in rings])
        inner = shapely.STRtree(areas).query(areas, "contains_properly")[1]
        is_kept = np.bincount(inner, minlength=len(rings)) <= _ISLANDS[hatch.dxf.hatch_style]
        rings = list(compress(rings, is_kept))
    if rings:
        pattern, is_curved = one_line(hatch.dxf.pattern_name), any(c.has_curves for c in curves)
        sheet.strokes.append(Stroke(layer, hatch.dxftype(), rings, pattern or "SOLID", is_curved))


def _check_size(points: Floats, layer: str) -> None:
    if not (np.abs(points) < FARTHEST).all():
        raise CaseError(f"a coordinate on layer '{layer}' is not a number of a usual size")


def _flattened(sheet: Sheet, curve: path.Path, layer: str) -> Floats:
    corners = np.array([point.xyz for point in curve.control_vertices()])
    sheet.spend(points=len(corners))
    _check_size(corners, layer)
    size = float(np.linalg.norm(np.ptp(corners, axis=0)))
    if not curve.has_curves or size <= 1e-9 * np.abs(corners).max():
        return corners
    points = np.array([point.xyz for point in curve.flattening(STRAY * size, segments=2)])
    sheet.spend(points=len(points))
    return points
