"""The faces that a drawing's lines enclose."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.geometry.planar import Geometries
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, counted, place
from limitfe.importers.dxf.strokes import Stroke, lines_of

GAP = 1e-3  # of the drawing's size: a line that ends this near another is meant to meet it
_FACES = 2_000
_MEETINGS = 300_000  # pairs of segments that may touch


@dataclass(frozen=True, eq=False)
class Area:
    """A closed outline or a hatch."""

    layer: str
    pattern: str
    shape: shapely.Geometry


def refuse_tangles(strokes: list[Stroke]) -> None:
    rings = [ring for stroke in strokes for ring in stroke.rings]
    pieces = shapely.linestrings(np.concatenate([np.stack([r[:-1], r[1:]], 1) for r in rings]))
    tree, meetings = shapely.STRtree(pieces), 0
    for some in np.array_split(pieces, len(pieces) // 50 + 1):
        meetings += tree.query(some).shape[1]
        if meetings > _MEETINGS:
            raise CaseError("too many lines meet or cross; name the section's layers with --layers")


def _loose_ends(pieces: Geometries) -> tuple[Floats, Ints]:
    """The ends that meet nothing, and the number of the piece that has each."""
    ends = shapely.get_coordinates(shapely.get_point(pieces[:, None], [0, -1]).ravel())
    _, which, count = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    loose = np.flatnonzero(count[which] == 1)
    return ends[loose], loose // 2


def list_gaps(draft: Draft, moved: list[tuple[float, str]]) -> None:
    """Say how many gaps were closed, given the width and the place of each."""
    if moved:
        draft.changes.append(
            f"Closed {counted(len(moved), 'gap')} between lines. The widest was "
            f"{max(moved)[0]:.2g}, at {max(moved)[1]}."
        )


def _network(draft: Draft, lines: Geometries, grain: float, gap: float) -> Geometries:
    """The lines cut where they cross, with each end that falls just short moved to meet."""
    pieces = shapely.get_parts(shapely.union_all(lines, grid_size=grain))
    pieces = pieces[~shapely.is_empty(pieces)]
    tree, moved = shapely.STRtree(pieces), []
    for end, number in zip(*_loose_ends(pieces), strict=True):
        point, own = shapely.Point(end), pieces[number]
        others = pieces[[one for one in tree.query(point, "dwithin", gap) if one != number]]
        if (
            not len(others)
            or own.length <= 2 * gap
            or shapely.distance(others, point).min() < grain
        ):
            continue
        corners = shapely.get_coordinates(others)
        target = corners[np.linalg.norm(corners - end, axis=1).argmin()]
        if np.linalg.norm(target - end) > gap:
            nearest = others[shapely.distance(others, point).argmin()]
            target = shapely.get_coordinates(shapely.shortest_line(point, nearest))[1]
        points = shapely.get_coordinates(own)
        points[0 if (points[0] == end).all() else -1] = target
        pieces[number] = shapely.LineString(points)
        moved.append((float(np.linalg.norm(target - end)), place(*end)))
    list_gaps(draft, moved)
    if moved:
        pieces = shapely.get_parts(shapely.union_all(pieces, grid_size=grain))
    return pieces


def _main_body(draft: Draft, faces: Geometries) -> Geometries:
    body, *others = sorted(outlines.polygons(shapely.union_all(faces)), key=lambda one: -one.area)
    if others:
        near = shapely.distance(others, body).min() < 0.01 * outlines.size(body)
        where = place(*others[0].point_on_surface().coords[0])
        (draft.lost if near or others[0].area > 0.05 * body.area else draft.notes).append(
            f"Left out, as apart from the main body: {counted(len(others), 'area')}, the largest "
            f"at {where}."
        )
    return faces[shapely.contains(body, shapely.point_on_surface(faces))]


def _polygonized(draft: Draft, strokes: list[Stroke]) -> tuple[list[shapely.Polygon], Geometries]:
    """Find the faces, and the lines that bound none."""
    lines = shapely.get_parts(lines_of(strokes))
    grain, gap = 10.0 ** -outlines.decimals(lines), GAP * outlines.size(lines)
    found, cuts, dangles, _ = shapely.polygonize_full(_network(draft, lines, grain, gap))
    return outlines.polygons(found), shapely.get_parts([cuts, dangles])


def bodies(strokes: list[Stroke]) -> list[shapely.Polygon]:
    """Find the outline of each separate area that the strokes enclose."""
    return outlines.polygons(shapely.union_all(_polygonized(Draft(""), strokes)[0]))


def enclosed(draft: Draft, strokes: list[Stroke]) -> Geometries:
    """Find the faces of the ground."""
    parts, loose = _polygonized(draft, strokes)
    if not parts:
        raise CaseError("its lines enclose no area")
    if len(parts) > _FACES:
        raise CaseError(f"its lines enclose over {_FACES} areas; choose its layers with --layers")
    faces = _main_body(draft, np.array(parts))
    strays = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(loose)))
    _list_strays(draft, strays, shapely.union_all(faces))
    return faces


def _list_strays(draft: Draft, strays: Geometries, body: shapely.Geometry) -> None:
    """A long line that bounds nothing may be a layer's top, or the surface, that stops short."""
    size = outlines.size(body)
    inside = shapely.length(shapely.intersection(strays, body)) > 0.05 * size
    touching = shapely.intersects(strays, body) & (shapely.length(strays) > 0.2 * size)
    for line in strays[inside | touching][:10]:
        draft.lost.append(
            f"The line from {place(*line.coords[0])} to {place(*line.coords[-1])} encloses nothing."
        )
    if rest := int((~(inside | touching)).sum()):
        draft.notes.append(f"Left out, as they enclose nothing: {counted(rest, 'line')}.")
