"""Which material each face of a drawing is: by its hatch or outline, its label, or its top line."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.case.table import fold
from limitfe.geometry.planar import Geometries
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, counted, listed, place, unused
from limitfe.importers.dxf.areas import GAP, Area
from limitfe.importers.dxf.strokes import Label, Stroke

_SAME = 0.02  # outlines whose areas differ by less are one, drawn twice
_NO_NAME = ("", "0")


@dataclass
class _Piece:
    shape: shapely.Polygon
    owner: Area | None
    is_whole: bool  # no loose line divides its owner


def _owner(draft: Draft, face: shapely.Polygon, covering: list[Area], gap: float) -> Area | None:
    """The smallest area that covers a face. Of a hatch and its outline, the hatch."""
    if not covering:
        return None
    least = min(area.shape.area for area in covering)
    owner = max(
        (area for area in covering if area.shape.area <= (1 + _SAME) * least),
        key=lambda area: (area.layer != "0", bool(area.pattern)),
    )
    for other in (area for area in covering[:20] if area.layer != owner.layer):
        if owner.shape.difference(other.shape).area > 1e-6 * least:
            names = listed([owner.layer, other.layer])
            if outlines.thickness(face) > gap:
                draft.lost.append(f"Areas on layers {names} overlap. The first is kept.")
            else:
                draft.changes.append(f"Areas on layers {names} share a sliver. The first has it.")
    return owner


def _pieces(
    draft: Draft, faces: Geometries, areas: list[Area], loose: shapely.STRtree, gap: float
) -> list[_Piece]:
    """Faces of one owner are joined again, unless a loose line is between them."""
    tree, owned = shapely.STRtree([area.shape for area in areas]), defaultdict(list)
    for face in faces:
        covering = [areas[one] for one in sorted(tree.query(face.point_on_surface(), "within"))]
        owned[_owner(draft, face, covering, gap)].append(face)

    def is_drawn(lines: shapely.Geometry) -> bool:
        middles = shapely.line_interpolate_point(shapely.get_parts(lines), 0.5, normalized=True)
        return bool(loose.query(middles, "dwithin", gap).size)

    pieces, slivers = [], []
    for owner, some in owned.items():
        if owner is None:
            thin = [f for f in some if outlines.thickness(f) < gap and not is_drawn(f.exterior)]
            slivers += thin
            pieces += [_Piece(face, None, False) for face in some if face not in thin]
            continue
        whole = shapely.union_all(some)
        inner = shapely.union_all(shapely.boundary(some)).difference(whole.boundary)
        divided = not inner.is_empty and is_drawn(inner)
        parts = some if divided else outlines.polygons(whole)
        pieces += [_Piece(part, owner, not divided) for part in parts]
    for sliver in slivers if pieces else ():
        host = max(pieces, key=lambda one: one.shape.intersection(sliver).length)
        host.shape = max(outlines.polygons(host.shape.union(sliver)), key=lambda one: one.area)
    if slivers:
        widest = max(slivers, key=outlines.thickness)
        where = place(*widest.point_on_surface().coords[0])
        draft.changes.append(
            f"Filled {counted(len(slivers), 'sliver')} between areas. The widest was about "
            f"{outlines.thickness(widest):.2g} thick, at {where}."
        )
    return sorted(pieces, key=lambda one: -one.shape.centroid.y)


def _top_layer(face: shapely.Polygon, layers: list[str], loose: shapely.STRtree, gap: float) -> str:
    """The layer of the loose lines that make up most of a face's top, if there are any."""
    x = np.linspace(face.bounds[0], face.bounds[2], 22)[1:-1]
    tops = shapely.points(x, outlines.span(face, x)[1])
    found = Counter(layers[one] for one in loose.query_nearest(tops, gap)[1])
    return next((name for name, count in found.most_common(1) if count >= 5), "")


def named(
    draft: Draft, faces: Geometries, strokes: list[Stroke], words: list[Label]
) -> list[tuple[str, shapely.Polygon]]:
    """Each region from the top down, after its material. Only a clear name is shared."""
    areas = [Area(s.layer, s.pattern, s.area) for s in strokes if s.is_closed]
    lines = [stroke for stroke in strokes if not stroke.is_closed]
    loose = shapely.STRtree([shapely.LineString(one.rings[0]) for one in lines])
    gap = GAP * outlines.size(faces)
    pieces = _pieces(draft, faces, areas, loose, gap)
    spots = shapely.STRtree([shapely.Point(at) for _, at in words])
    owners = {piece.owner for piece in pieces if piece.owner}
    on_layer = Counter(owner.layer for owner in owners)
    patterns = Counter(layer for layer, _ in {(owner.layer, owner.pattern) for owner in owners})

    regions: list[tuple[str, shapely.Polygon]] = []
    shared: dict[str, str] = {}
    for piece in pieces:
        owner, taken = piece.owner, [name for name, _ in regions]
        texts = {words[one][0] for one in spots.query(piece.shape, "contains")}
        name = ""
        if owner and piece.is_whole:
            name = "" if owner.layer in _NO_NAME else owner.layer
            if owner.pattern and patterns[owner.layer] > 1:
                name = f"{name} {owner.pattern}".strip()
        if len(texts) == 1 and not (name and owner and on_layer[owner.layer] == 1):
            name = texts.pop()
        if name:
            name = shared.setdefault(fold(name), unused(name, taken))
        else:
            hints = [_top_layer(piece.shape, [one.layer for one in lines], loose, gap)]
            hints += [owner.layer if owner else "", "soil"]
            name = unused(next(one for one in hints if one not in _NO_NAME), taken)
            if not owner and not lines:
                where = place(*piece.shape.point_on_surface().coords[0])
                draft.lost.append(f"The opening at {where} is filled with '{name}'.")
        regions.append((name, piece.shape))
    return regions
