"""A section that is drawn closed, as regions: the faces that its lines enclose, and their names."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.case.table import fold
from limitfe.geometry import planar
from limitfe.geometry.planar import Geometries
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, check_limit
from limitfe.importers.dxf.model_space import DxfStroke, Label, lines_of
from limitfe.importers.wording import format_ends, format_point, pluralise, quote_names, unique_name

GAP = 1e-3  # of the drawing's size: a line that ends this near another is meant to meet it
_MAX_FACES = 2_000
_MAX_CONTACTS = 300_000  # pairs of segments that may touch
_SAME_AREA = 0.02  # outlines whose areas differ by less are one, drawn twice
_NO_NAME = ("", "0")


def refuse_tangles(strokes: list[DxfStroke]) -> None:
    """Refuse lines that meet so often that finding their faces would take too long."""
    rings = [ring for stroke in strokes for ring in stroke.rings]
    segments = shapely.linestrings(np.concatenate(list(map(planar.segments, rings))))
    tree, contacts = shapely.STRtree(segments), 0
    for batch in np.array_split(segments, len(segments) // 50 + 1):
        contacts += tree.query(batch).shape[1]
        problem = "too many lines meet or cross; name the section's layers with --layers"
        check_limit(contacts, _MAX_CONTACTS, problem)


def _loose_ends(pieces: Geometries) -> tuple[Floats, Ints]:
    """Return the ends that meet nothing, and the index of the piece that has each."""
    ends = shapely.get_coordinates(shapely.get_point(pieces[:, None], [0, -1]).ravel())
    _, inverse, count = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    loose = np.flatnonzero(count[inverse] == 1)
    return ends[loose], loose // 2


def report_gaps(draft: Draft, moved: list[tuple[float, str]]) -> None:
    """Say how many gaps were closed, given the width and the place of each."""
    if moved:
        gaps, (width, place) = pluralise(len(moved), "gap"), max(moved)
        change = f"Closed {gaps} between lines. The widest was {width:.2g}, at {place}."
        draft.changes.append(change)


def _node_lines(draft: Draft, lines: Geometries, precision: float, gap: float) -> Geometries:
    """Cut the lines where they cross, and move each end that falls just short to meet."""
    pieces = shapely.get_parts(shapely.union_all(lines, grid_size=precision))
    pieces = pieces[~shapely.is_empty(pieces)]
    tree, moved = shapely.STRtree(pieces), []
    for end, number in zip(*_loose_ends(pieces), strict=True):
        point, piece = shapely.Point(end), pieces[number]
        others = pieces[[other for other in tree.query(point, "dwithin", gap) if other != number]]
        if not len(others) or piece.length <= 2 * gap:
            continue
        if (distances := shapely.distance(others, point)).min() < precision:
            continue
        corners = shapely.get_coordinates(others)
        target = corners[np.linalg.norm(corners - end, axis=1).argmin()]
        if np.linalg.norm(target - end) > gap:
            link = shapely.shortest_line(point, others[distances.argmin()])
            target = shapely.get_coordinates(link)[1]
        points = shapely.get_coordinates(piece)
        points[0 if (points[0] == end).all() else -1] = target
        pieces[number] = shapely.LineString(points)
        moved.append((float(np.linalg.norm(target - end)), format_point(*end)))
    report_gaps(draft, moved)
    if moved:
        pieces = shapely.get_parts(shapely.union_all(pieces, grid_size=precision))
    return pieces


def _main_body(draft: Draft, faces: Geometries) -> Geometries:
    """Keep the faces of the largest connected body, and list the others."""
    body, *others = sorted(outlines.polygons(shapely.union_all(faces)), key=lambda part: -part.area)
    if others:
        near = shapely.distance(others, body).min() < 0.01 * outlines.diagonal(body)
        where = outlines.format_location(others[0])
        (draft.lost if near or others[0].area > 0.05 * body.area else draft.notes).append(
            f"Left out, as apart from the main body: {pluralise(len(others), 'area')}, the largest "
            f"at {where}."
        )
    return faces[shapely.contains(body, shapely.point_on_surface(faces))]


def _polygonize(draft: Draft, strokes: list[DxfStroke]) -> tuple[list[shapely.Polygon], Geometries]:
    """Find the faces, and the lines that bound none."""
    lines = shapely.get_parts(lines_of(strokes))
    precision, gap = 10.0 ** -outlines.decimals(lines), GAP * outlines.diagonal(lines)
    faces, cuts, dangles, _ = shapely.polygonize_full(_node_lines(draft, lines, precision, gap))
    return outlines.polygons(faces), shapely.get_parts([cuts, dangles])


def find_bodies(strokes: list[DxfStroke]) -> list[shapely.Polygon]:
    """Find the outline of each separate area that the strokes enclose."""
    return outlines.polygons(shapely.union_all(_polygonize(Draft(""), strokes)[0]))


def find_faces(draft: Draft, strokes: list[DxfStroke]) -> Geometries:
    """Find the faces of the ground."""
    parts, loose = _polygonize(draft, strokes)
    if not parts:
        raise CaseError("its lines enclose no area", "degenerate")
    problem = "its lines enclose over {limit} areas; choose its layers with --layers"
    check_limit(len(parts), _MAX_FACES, problem)
    faces = _main_body(draft, np.array(parts))
    dangles = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(loose)))
    # A long line that bounds nothing is marked: it may be a layer's top that stops short.
    size = outlines.diagonal(body := shapely.union_all(faces))
    inside = shapely.length(shapely.intersection(dangles, body)) > 0.05 * size
    touching = shapely.intersects(dangles, body) & (shapely.length(dangles) > 0.2 * size)
    for line in dangles[inside | touching][:10]:
        draft.lost.append(f"The line {format_ends(line.coords)} encloses nothing.")
    if rest := int((~(inside | touching)).sum()):
        draft.notes.append(f"Left out, as they enclose nothing: {pluralise(rest, 'line')}.")
    return faces


@dataclass
class _OwnedFace:
    shape: shapely.Polygon
    owner: DxfStroke | None  # the closed outline or hatch that it lies in
    is_whole: bool  # no loose line divides its owner


def _find_owner(
    draft: Draft, face: shapely.Polygon, covering: list[DxfStroke], gap: float
) -> DxfStroke | None:
    """Choose the smallest area that covers a face. Of a hatch and its outline, take the hatch."""
    if not covering:
        return None
    least = min(stroke.area.area for stroke in covering)
    smallest = [stroke for stroke in covering if stroke.area.area <= (1 + _SAME_AREA) * least]
    owner = max(smallest, key=lambda stroke: (stroke.layer != "0", bool(stroke.pattern)))
    for other in covering[:20]:
        if other.layer != owner.layer and owner.area.difference(other.area).area > 1e-6 * least:
            names = quote_names([owner.layer, other.layer])
            if outlines.thickness(face) > gap:
                draft.lost.append(f"Areas on layers {names} overlap. The first is kept.")
            else:
                draft.changes.append(f"Areas on layers {names} share a sliver. The first has it.")
    return owner


def _merge_faces(
    draft: Draft, faces: Geometries, closed: list[DxfStroke], loose: shapely.STRtree, gap: float
) -> list[_OwnedFace]:
    """Join the faces of one owner, unless a loose line is between them, and absorb slivers."""
    tree, owned = shapely.STRtree([stroke.area for stroke in closed]), defaultdict(list)
    for face in faces:
        covering = [closed[n] for n in sorted(tree.query(face.point_on_surface(), "within"))]
        owned[_find_owner(draft, face, covering, gap)].append(face)

    def is_drawn(lines: shapely.Geometry) -> bool:
        middles = shapely.line_interpolate_point(shapely.get_parts(lines), 0.5, normalized=True)
        return bool(loose.query(middles, "dwithin", gap).size)

    pieces, slivers = [], []
    for owner, group in owned.items():
        if owner is None:
            thin = [f for f in group if outlines.thickness(f) < gap and not is_drawn(f.exterior)]
            slivers += thin
            pieces += [_OwnedFace(face, None, False) for face in group if face not in thin]
            continue
        whole = shapely.union_all(group)
        inner = shapely.union_all(shapely.boundary(group)).difference(whole.boundary)
        divided = not inner.is_empty and is_drawn(inner)
        parts = group if divided else outlines.polygons(whole)
        pieces += [_OwnedFace(part, owner, not divided) for part in parts]
    for sliver in slivers if pieces else ():
        host = max(pieces, key=lambda piece: piece.shape.intersection(sliver).length)
        host.shape = max(outlines.polygons(host.shape.union(sliver)), key=lambda part: part.area)
    if slivers:
        widest = max(slivers, key=outlines.thickness)
        where = outlines.format_location(widest)
        draft.changes.append(
            f"Filled {pluralise(len(slivers), 'sliver')} between areas. The widest was about "
            f"{outlines.thickness(widest):.2g} thick, at {where}."
        )
    return sorted(pieces, key=lambda piece: -piece.shape.centroid.y)


def _top_layer(face: shapely.Polygon, layers: list[str], loose: shapely.STRtree, gap: float) -> str:
    """Return the layer of the loose lines that make up most of a face's top, if there are any."""
    x = np.linspace(face.bounds[0], face.bounds[2], 22)[1:-1]
    tops = shapely.points(x, outlines.vertical_extent(face, x)[1])
    counts = Counter(layers[index] for index in loose.query_nearest(tops, gap)[1])
    return next((name for name, count in counts.most_common(1) if count >= 5), "")


def name_regions(
    draft: Draft, faces: Geometries, strokes: list[DxfStroke], labels: list[Label]
) -> list[tuple[str, shapely.Polygon]]:
    """Return each region from the top down, with its material's name. Guessed names are unique.

    The name is that of its hatch or outline, of its label, or of its top line.
    """
    closed = [stroke for stroke in strokes if stroke.is_closed]
    lines = [stroke for stroke in strokes if not stroke.is_closed]
    loose = shapely.STRtree([shapely.LineString(line.rings[0]) for line in lines])
    gap = GAP * outlines.diagonal(faces)
    pieces = _merge_faces(draft, faces, closed, loose, gap)
    label_tree = shapely.STRtree([shapely.Point(at) for _, at in labels])
    owners = {piece.owner for piece in pieces if piece.owner}
    on_layer = Counter(owner.layer for owner in owners)
    patterns = Counter(layer for layer, _ in {(owner.layer, owner.pattern) for owner in owners})

    regions: list[tuple[str, shapely.Polygon]] = []
    shared: dict[str, str] = {}
    for piece in pieces:
        owner, taken = piece.owner, [name for name, _ in regions]
        texts = {labels[index][0] for index in label_tree.query(piece.shape, "contains")}
        name = ""
        if owner and piece.is_whole:
            name = "" if owner.layer in _NO_NAME else owner.layer
            if owner.pattern and patterns[owner.layer] > 1:
                name = f"{name} {owner.pattern}".strip()
        if len(texts) == 1 and not (name and owner and on_layer[owner.layer] == 1):
            name = texts.pop()
        if name:
            name = shared.setdefault(fold(name), unique_name(name, taken))
        else:
            hints = [_top_layer(piece.shape, [line.layer for line in lines], loose, gap)]
            hints += [owner.layer if owner else "", "soil"]
            name = unique_name(next(hint for hint in hints if hint not in _NO_NAME), taken)
            if not owner and not lines:
                where = outlines.format_location(piece.shape)
                draft.lost.append(f"The opening at {where} is filled with '{name}'.")
        regions.append((name, piece.shape))
    return regions
