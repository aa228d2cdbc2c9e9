"""The strokes of an open section as profiles: whole lines that run from left to right."""

from dataclasses import dataclass
from itertools import groupby, permutations

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, place
from limitfe.importers.dxf.areas import list_gaps
from limitfe.importers.dxf.strokes import Stroke

SHORT = 0.05  # of the section's width: a break this long is bridged, and a line this long is a tick
_PIECES = 300


@dataclass(eq=False)
class Profile:
    layer: str
    points: Floats
    top: "Profile | None" = None  # of the lens whose underside this is

    @property
    def line(self) -> shapely.LineString:
        return shapely.LineString(self.points)

    @property
    def width(self) -> float:
        return float(np.ptp(self.points[:, 0]))

    def distance(self, point: Floats) -> float:
        return float(self.line.distance(shapely.Point(point)))

    def __str__(self) -> str:
        return f"line on '{self.layer}' from {place(*self.points[0])} to {place(*self.points[-1])}"


def profiles(draft: Draft, strokes: list[Stroke], gap: float, digits: int) -> list[Profile]:
    """Join the pieces of each line. An end within `gap` of another line is meant to meet it."""
    x = np.concatenate([ring[:, 0] for stroke in strokes for ring in stroke.rings])
    sides = np.array([x.min(), x.max()])
    pieces, verticals = _pieces(draft, [s for s in strokes if not s.is_closed], sides, gap, digits)
    if len(pieces) + len(verticals) > _PIECES:
        raise CaseError(f"it has over {_PIECES} loose lines; name its layers with --layers")
    for vertical in sorted(verticals, key=lambda vertical: -vertical.points[0, 1]):
        if not _hang(vertical, pieces, gap) and vertical.line.length > SHORT * np.ptp(sides):
            draft.lost.append(f"The vertical {vertical}.")
    lines = _chained(draft, _without_copies(pieces, gap), gap, SHORT * np.ptp(sides))
    for stroke in (stroke for stroke in strokes if stroke.is_closed):
        lines += _lens(draft, stroke, lines, gap, digits)
    _close_gaps(draft, lines, sides, gap)
    return lines


def _pieces(
    draft: Draft, strokes: list[Stroke], sides: Floats, gap: float, digits: int
) -> tuple[list[Profile], list[Profile]]:
    """Orient the strokes rightwards, without the section's sides, and the verticals downwards."""
    pieces, verticals = [], []
    for stroke in strokes:
        ring = stroke.rings[0].round(digits)
        at_side = np.abs(ring[:, :1] - sides) <= gap
        is_side = (at_side[:-1] & at_side[1:]).any(axis=1) & (np.abs(np.diff(ring[:, 1])) > gap)
        for run in np.split(ring, np.flatnonzero(is_side) + 1):
            run = run[np.append(True, np.diff(run, axis=0).any(axis=1))]
            if len(run) < 2:
                continue
            if np.ptp(run[:, 0]) <= 1e-3 * np.ptp(run[:, 1]):
                verticals.append(Profile(stroke.layer, run[np.argsort(-run[:, 1])[[0, -1]]]))
            elif (points := outlines.rightwards(run)) is not None:
                pieces.append(Profile(stroke.layer, points))
            else:
                draft.lost.append(f"The {Profile(stroke.layer, run)}, which turns back on itself.")
    merged = []
    for layer, some in groupby(sorted(pieces, key=lambda p: p.layer), key=lambda p: p.layer):
        lines = shapely.line_merge(shapely.multilinestrings([p.line for p in some]), directed=True)
        merged += [Profile(layer, shapely.get_coordinates(p)) for p in shapely.get_parts(lines)]
    return merged, verticals


def _hang(vertical: Profile, pieces: list[Profile], gap: float) -> bool:
    """Add a vertical step to the highest line that ends at its top."""
    top, foot = vertical.points
    for piece in sorted(pieces, key=lambda piece: -piece.points[:, 1].max()):
        first, last = piece.points[[0, -1]]
        if np.linalg.norm(last - top) <= gap:
            piece.points = np.vstack([piece.points, [last[0], foot[1]]])
            return True
        if np.linalg.norm(first - top) <= gap:
            piece.points = np.vstack([[first[0], foot[1]], piece.points])
            return True
    return False


def _without_copies(pieces: list[Profile], gap: float) -> list[Profile]:
    kept: list[Profile] = []
    for piece in sorted(pieces, key=lambda piece: -piece.line.length):
        same = [other.line for other in kept if other.layer == piece.layer]
        if not shapely.MultiLineString(same).buffer(gap / 100).covers(piece.line):
            kept.append(piece)
    return kept


def _chained(draft: Draft, pieces: list[Profile], gap: float, reach: float) -> list[Profile]:
    """Join pieces end to end: those of one layer first, and at a fork the uppermost."""
    tree = shapely.STRtree([piece.line for piece in pieces])
    is_free = {
        piece: [
            len(tree.query(end, "dwithin", gap)) == 1
            for end in shapely.points(piece.points[[0, -1]])
        ]
        for piece in pieces
    }
    links = []
    for before, after in permutations(pieces, 2):
        end, start = before.points[-1], after.points[0]
        if before.points[0, 0] >= start[0] or after.points[-1, 0] <= end[0]:
            continue
        apart, is_same = float(np.linalg.norm(start - end)), before.layer == after.layer
        is_break = is_free[before][1] and is_free[after][0] and start[0] >= end[0] and apart < reach
        is_lap = start[0] < end[0] and max(after.distance(end), before.distance(start)) <= gap
        if apart <= gap or (is_same and (is_break or is_lap)):
            (run, rise), (on, up) = end - before.points[-2], after.points[1] - start
            rank = (not is_same, max(apart, gap), np.arctan2(rise, run), -np.arctan2(up, on))
            links.append((rank, before, after, apart * (not is_lap)))
    following: dict[Profile, Profile] = {}
    for _, before, after, apart in sorted(links, key=lambda link: link[0]):
        if before not in following and after not in following.values():
            following[before] = after
            if apart > gap or before.layer != after.layer:
                draft.changes.append(f"The {before} is joined to the {after}.")
    lines = [piece for piece in pieces if piece not in following.values()]
    for line in lines:
        piece = line
        while piece in following:
            piece, end = following[piece], line.points[-1]
            is_new = (piece.points[:, 0] >= end[0]) & (piece.points != end).any(axis=1)
            line.points = np.vstack([line.points, piece.points[is_new]])
    return lines


def _lens(
    draft: Draft, stroke: Stroke, others: list[Profile], gap: float, digits: int
) -> list[Profile]:
    """Split a closed outline into its top and its underside, where other lines do not draw them."""
    parts = outlines.polygons(stroke.area)
    if not parts:
        return []
    ring = shapely.get_coordinates(shapely.orient_polygons(parts[0], exterior_cw=True).exterior)
    ring = ring[:-1].round(digits)
    ring = np.roll(ring, -np.lexsort(ring.T[::-1])[0], axis=0)  # from the foot of its left end
    turn = np.lexsort((ring[:, 1], -ring[:, 0]))[0]
    upper, lower = ring[: turn + 1], np.vstack([ring[turn:], ring[:1]])[::-1]
    is_simple = len(parts) == 1 and not parts[0].interiors
    if not is_simple or any((np.diff(half[:, 0]) < 0).any() for half in (upper, lower)):
        where = place(*parts[0].point_on_surface().coords[0])
        draft.lost.append(
            f"The area on '{stroke.layer}' at {where}, which is too involved a shape."
        )
        return []
    drawn = shapely.MultiLineString([other.line for other in others]).buffer(gap)
    top = Profile(stroke.layer, upper)
    halves = [top, Profile(stroke.layer, lower, top)]
    return [half for half in halves if not drawn.covers(half.line)]


def _close_gaps(draft: Draft, lines: list[Profile], sides: Floats, gap: float) -> None:
    """Move each end that all but meets another line on to it."""
    moved = []
    for line, end in ((line, end) for line in lines for end in (0, -1)):
        point = line.points[end].copy()
        others = shapely.MultiLineString([other.line for other in lines if other is not line])
        apart = others.distance(shapely.Point(point))
        if 1e-4 * gap < apart <= gap < np.abs(point[0] - sides).min():
            link = shapely.shortest_line(others, shapely.Point(point))
            line.points[end] = shapely.get_coordinates(link)[0]
            line.points[:, 0] = np.maximum.accumulate(line.points[:, 0])
            moved.append((apart, place(*point)))
    list_gaps(draft, moved)
