"""The lines, areas and labels of a DXF drawing, with each entity as straight pieces."""

import io
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import compress
from typing import Any, Self

import numpy as np
import shapely
from ezdxf import path, recover
from ezdxf.document import Drawing
from ezdxf.lldxf import const
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import NULLVEC
from ezdxf.xclip import XClip

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.geometry.planar import Geometries
from limitfe.importers import outlines
from limitfe.importers.draft import check_limit
from limitfe.importers.outlines import MAX_MAGNITUDE
from limitfe.importers.wording import one_line

Label = tuple[str, Floats]  # a text, and its place
_MAX_ENTITIES = 50_000  # with every block unpacked
_MAX_POINTS = 200_000
CHORD_TOLERANCE = 5e-4  # of a curve's size: how far its straight pieces may be from it
_MAX_NESTING = 16  # of blocks within blocks
_POLYGONS = ("LINE", "LWPOLYLINE", "POLYLINE", "3DFACE", "SOLID", "TRACE")
_CURVES = (*_POLYGONS, "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_ANNOTATION = ("LEADER", "MULTILEADER", "MLEADER", "ATTDEF", "ACAD_TABLE", "TOLERANCE")
_MARKUP = (*_ANNOTATION, "POINT", "XLINE", "RAY", "VIEWPORT", "IMAGE", "WIPEOUT", "OLE2FRAME")
_DELETION = re.compile("(?i)delet|remov")  # how ezdxf's auditor begins to report one
_ISLAND_DEPTH = {const.HATCH_STYLE_OUTERMOST: 1, const.HATCH_STYLE_IGNORE: 0}

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


@dataclass(frozen=True, eq=False)
class DxfStroke:
    """One entity as straight pieces. A hatch has a `pattern`, and may have several rings."""

    layer: str
    rings: list[Floats]  # (n, 3), until the section's plane is known
    pattern: str = ""
    is_curved: bool = False

    @property
    def is_closed(self) -> bool:
        ring = self.rings[0]
        ends_meet = np.abs(ring[0] - ring[-1]).max() <= 1e-9 * np.ptp(ring)
        return bool(self.pattern) or (len(ring) > 3 and bool(ends_meet))

    @cached_property
    def area(self) -> shapely.Geometry:
        """The area that an odd number of its rings enclose."""
        return reduce(shapely.symmetric_difference, map(_ring_area, self.rings), shapely.Polygon())

    def transformed(self, matrix: Floats, shift: Floats | float = 0.0) -> Self:
        return replace(self, rings=[(ring @ matrix + shift).round(12) for ring in self.rings])

    def clipped(self, window: shapely.Geometry) -> list[Self]:
        """Cut a stroke that is flat in z to a window in x, y. An area is closed along the cut."""
        if self.is_closed:
            parts = outlines.polygons(self.area.intersection(window))
            groups = [shapely.get_rings(parts)] if self.pattern else map(shapely.get_rings, parts)
        else:
            shown = shapely.get_parts(shapely.intersection(lines_of([self])[0], window))
            shown = shown[shapely.length(shown) > 0]
            merged = shapely.line_merge(shapely.multilinestrings(shown)) if len(shown) else []
            groups = [[line] for line in shapely.get_parts(merged)]
        level = self.rings[0][0, 2]
        lifted = [[np.insert(shapely.get_coordinates(r), 2, level, 1) for r in g] for g in groups]
        return [replace(self, rings=rings) for rings in lifted if rings]


def _ring_area(ring: Floats) -> shapely.Geometry:
    return outlines.fill_ring(ring[:, :2]) if len(ring) >= 3 else shapely.Polygon()


def lines_of(strokes: list[DxfStroke]) -> Geometries:
    """Return the rings of each stroke, in x and y, as one geometry."""
    return np.array([shapely.MultiLineString([ring[:, :2] for ring in s.rings]) for s in strokes])


@dataclass
class ModelSpace:
    """What is drawn in model space."""

    unit: int = 0  # $INSUNITS
    strokes: list[DxfStroke] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    frozen: dict[str, bool] = field(default_factory=dict)  # of each layer that is off or frozen
    hidden: set[str] = field(default_factory=set)  # those layers, as the entities spell them
    clipped: set[str] = field(default_factory=set)  # layers with a clipped block
    unclipped: set[str] = field(default_factory=set)  # layers with a block that is read unclipped
    unread: Counter[tuple[str, str]] = field(default_factory=Counter)  # by layer and kind
    repairs: int = 0
    entities: int = 0
    points: int = 0

    def tally(self, entities: int = 0, points: int = 0) -> None:
        """Count entities and points, and refuse a drawing that passes the limits."""
        self.entities += entities
        self.points += points
        if self.entities > _MAX_ENTITIES or self.points > _MAX_POINTS:
            sizes = f"{_MAX_ENTITIES} entities or {_MAX_POINTS} points"
            problem = f"the drawing has over {sizes}, which are the limits"
            raise CaseError(f"{problem}; export the section alone", "too_large")


def read_model_space(data: bytes) -> ModelSpace:
    if data.startswith(b"AC10"):
        raise CaseError("this is a DWG file; save the drawing as DXF", "unsupported")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read_document(data)
    except CaseError:
        raise
    except Exception as error:  # a damaged file can end in almost any exception within ezdxf
        cause = one_line(str(error), 120) or type(error).__name__
        raise unreadable(f"this is not a DXF drawing, or it is damaged: {cause}") from None


def _read_document(data: bytes) -> ModelSpace:
    sheet = ModelSpace()
    if data.startswith(b"AutoCAD Binary DXF"):
        document = Drawing.load(binary_tags_loader(data))
    else:
        if b"EOF" not in data[-4096:]:
            raise unreadable(
                "this is not a DXF drawing, or it is cut short: it does not end in EOF"
            )
        document, auditor = recover.read(io.BytesIO(data))
        deletions = [fix.message for fix in auditor.fixes if _DELETION.match(fix.message)]
        sheet.repairs = len(auditor.errors) + sum("INSERT" in message for message in deletions)
    if b"$INSUNITS" in data:  # or else ezdxf supplies its own default
        sheet.unit = document.header.get("$INSUNITS", 0)
    for layer in document.layers:
        if layer.is_off() or layer.is_frozen():
            sheet.frozen[one_line(layer.dxf.name).casefold()] = layer.is_frozen()
    _read_entities(sheet, document.modelspace(), "0", 0)
    for stroke in sheet.strokes:
        _check_size(np.concatenate(stroke.rings), stroke.layer)
    sheet.labels = [label for label in sheet.labels if (np.abs(label[1]) < MAX_MAGNITUDE).all()]
    return sheet


def _read_entities(sheet: ModelSpace, entities: Iterable[Any], parent: str, depth: int) -> None:
    """Read each visible entity, in the coordinates of its own block.

    In a block, layer 0 stands for that of the block's reference. So does every layer if that one
    is frozen, because CAD programs then hide the whole block.
    """
    is_frozen = depth > 0 and sheet.frozen.get(parent.casefold(), False)
    problem = "a block contains itself, or blocks are nested over {limit} deep"
    check_limit(depth, _MAX_NESTING, problem)
    for entity in entities:
        sheet.tally(entities=1)
        kind = entity.dxftype()
        if not hasattr(entity, "graphic_properties"):
            sheet.unread.update([(parent, kind)] * (kind not in _MARKUP))
            continue
        if entity.dxf.get("invisible", 0):
            continue
        layer = parent if is_frozen or entity.dxf.layer == "0" else one_line(entity.dxf.layer)
        if layer.casefold() in sheet.frozen:
            sheet.hidden.add(layer)
        if kind == "INSERT":
            _read_insert(sheet, entity, layer, depth)
        else:
            _read_entity(sheet, entity, layer)


def _read_insert(sheet: ModelSpace, reference: Any, layer: str, depth: int) -> None:
    """Read a block's contents, clip them, and then move them to each place of its reference."""
    block = reference.block()
    if block is None or block.block.is_xref:
        sheet.unread[layer, "external reference"] += 1
        return
    first, first_label, entities = len(sheet.strokes), len(sheet.labels), sheet.entities
    points = sheet.points
    _read_entities(sheet, block, layer, depth + 1)
    strokes, labels = sheet.strokes[first:], sheet.labels[first_label:]
    del sheet.strokes[first:], sheet.labels[first_label:]
    if (clip := XClip(reference)).is_clipping_enabled:
        strokes, labels = _apply_clip(sheet, clip, layer, strokes, labels)
    copies = abs(reference.dxf.row_count * reference.dxf.column_count) - 1
    sheet.tally(copies * (sheet.entities - entities + 1), copies * (sheet.points - points))
    for copy in reference.multi_insert() if reference.mcount > 1 else [reference]:
        matrix = np.array(list(copy.matrix44().rows()))[:, :3]
        sheet.strokes += [stroke.transformed(matrix[:3], matrix[3]) for stroke in strokes]
        sheet.labels += [(text, at @ matrix[:3] + matrix[3]) for text, at in labels]
    _read_entities(sheet, reference.attribs, layer, depth + 1)


def _apply_clip(
    sheet: ModelSpace, clip: XClip, layer: str, strokes: list[DxfStroke], labels: list[Label]
) -> tuple[list[DxfStroke], list[Label]]:
    """Keep what XCLIP leaves showing."""
    boundary = clip.get_block_clipping_path()
    is_flat = all(np.ptp(np.concatenate(stroke.rings)[:, 2]) < 1e-9 for stroke in strokes)
    if boundary.is_inverted_clip or not is_flat:  # ezdxf only guesses at an inverted boundary
        sheet.unclipped.add(layer)
        return strokes, labels
    window = _ring_area(np.array([(point.x, point.y) for point in boundary.vertices]))
    sheet.clipped.add(layer)
    shown = [part for stroke in strokes for part in stroke.clipped(window)]
    return shown, [label for label in labels if shapely.contains_xy(window, *label[1][:2])]


def _read_entity(sheet: ModelSpace, entity: Any, layer: str) -> None:
    kind = entity.dxftype()
    if kind in ("TEXT", "MTEXT", "ATTRIB"):
        at = entity.dxf.insert if kind == "MTEXT" else entity.ocs().to_wcs(entity.dxf.insert)
        if layer not in sheet.hidden:
            sheet.labels.append((one_line(entity.plain_text()), np.array(at.xyz)))
    elif kind in ("HATCH", "MPOLYGON"):
        _read_hatch(sheet, entity, layer)
    elif kind in _CURVES and (drawn := _drop_spline_frame(entity)) is not None:
        if kind == "SPLINE":  # fitting one costs more than in proportion to its points
            sheet.tally(points=(len(entity.fit_points) + len(entity.control_points)) ** 2 // 20)
        if len(curve := path.make_path(drawn)):
            ring = _flatten(sheet, curve, layer)
            sheet.strokes.append(DxfStroke(layer, [ring], is_curved=curve.has_curves))
    elif kind not in _MARKUP and "DIMENSION" not in kind:
        sheet.unread[layer, kind] += 1


def _drop_spline_frame(entity: Any) -> Any:
    """Drop a polyline's spline frame. Return None for a mesh, or a frame with no curve."""
    if entity.dxftype() != "POLYLINE":
        return entity
    if entity.is_polygon_mesh or entity.is_poly_face_mesh:
        return None
    frame = const.VTX_SPLINE_FRAME_CONTROL_POINT
    on_curve = [vertex for vertex in entity.vertices if not vertex.dxf.flags & frame]
    if entity.vertices and not on_curve:
        return None
    entity.vertices[:] = on_curve
    return entity


def _read_hatch(sheet: ModelSpace, hatch: Any, layer: str) -> None:
    """Read a hatch's boundaries, but not the boxes that keep its pattern clear of text."""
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
    rings = [_flatten(sheet, curve, layer) for curve in curves]
    # The style says how many islands deep the boundaries count.
    if len(rings) > 1 and hatch.dxftype() == "HATCH" and hatch.dxf.hatch_style in _ISLAND_DEPTH:
        areas = [_ring_area(ring @ np.array([ocs.ux.xyz, ocs.uy.xyz]).T) for ring in rings]
        inner = shapely.STRtree(areas).query(areas, "contains_properly")[1]
        is_kept = np.bincount(inner, minlength=len(rings)) <= _ISLAND_DEPTH[hatch.dxf.hatch_style]
        rings = list(compress(rings, is_kept))
    if rings:
        pattern, is_curved = one_line(hatch.dxf.pattern_name), any(c.has_curves for c in curves)
        sheet.strokes.append(DxfStroke(layer, rings, pattern or "SOLID", is_curved))


def _check_size(points: Floats, layer: str) -> None:
    if not (np.abs(points) < MAX_MAGNITUDE).all():
        problem = f"a coordinate on layer '{layer}' is not a number of a usual size"
        raise CaseError(problem, "out_of_range")


def _flatten(sheet: ModelSpace, curve: path.Path, layer: str) -> Floats:
    """Return a curve's points (n, 3) as straight pieces."""
    corners = np.array([point.xyz for point in curve.control_vertices()])
    sheet.tally(points=len(corners))
    _check_size(corners, layer)
    size = float(np.linalg.norm(np.ptp(corners, axis=0)))
    if not curve.has_curves or size <= 1e-9 * np.abs(corners).max():
        return corners
    points = np.array([point.xyz for point in curve.flattening(CHORD_TOLERANCE * size, segments=2)])
    sheet.tally(points=len(points))
    return points
