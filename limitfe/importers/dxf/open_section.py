"""A section that is drawn without sides or a base, as a [ground] whose base is left blank."""

import graphlib
from dataclasses import dataclass
from itertools import combinations, groupby, permutations

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.geometry import Ground, Layer
from limitfe.case.tables.imported import BLANK
from limitfe.geometry.drawing.strata import Strata, cut_strata
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Draft, check_limit
from limitfe.importers.dxf.closed_section import GAP, report_gaps
from limitfe.importers.dxf.model_space import DxfStroke, Label, lines_of
from limitfe.importers.wording import format_ends, format_point, pluralise, unique_name

_SHORT = 0.05  # of the section's width: a shorter break is bridged, and a shorter line is a tick
_MAX_PIECES = 300
_STATIONS = (np.arange(200) + 0.5) / 200


@dataclass(eq=False)
class Profile:
    """A whole line that runs from left to right: the surface, or the top of a layer."""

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

    def free_ends(self, tree: shapely.STRtree, gap: float) -> list[bool]:
        """Tell whether each end is clear of the other lines in a `tree` that holds this one."""
        ends = shapely.points(self.points[[0, -1]])
        return [len(tree.query(end, "dwithin", gap)) == 1 for end in ends]

    def __str__(self) -> str:
        return f"line on '{self.layer}' {format_ends(self.points)}"


def _profiles(draft: Draft, strokes: list[DxfStroke], gap: float, digits: int) -> list[Profile]:
    """Join the pieces of each line. An end within `gap` of another line is meant to meet it."""
    x = np.concatenate([ring[:, 0] for stroke in strokes for ring in stroke.rings])
    sides, short = np.array([x.min(), x.max()]), _SHORT * np.ptp(x)
    pieces, verticals = _orient_pieces(draft, strokes, sides, gap, digits)
    problem = "it has over {limit} loose lines; name its layers with --layers"
    check_limit(len(pieces) + len(verticals), _MAX_PIECES, problem)
    for vertical in sorted(verticals, key=lambda vertical: -vertical.points[0, 1]):
        if not _attach_step(vertical, pieces, gap) and vertical.line.length > short:
            draft.lost.append(f"The vertical {vertical}.")
    lines = _chain_pieces(draft, _drop_duplicates(pieces, gap), gap, short)
    for stroke in (stroke for stroke in strokes if stroke.is_closed):
        lines += _split_lens(draft, stroke, lines, gap, digits)
    _close_gaps(draft, lines, sides, gap)
    return lines


def _orient_pieces(
    draft: Draft, strokes: list[DxfStroke], sides: Floats, gap: float, digits: int
) -> tuple[list[Profile], list[Profile]]:
    """Orient open strokes rightwards, without the section's sides, and verticals downwards."""
    pieces, verticals = [], []
    for stroke in (stroke for stroke in strokes if not stroke.is_closed):
        ring = stroke.rings[0].round(digits)
        at_side = np.abs(ring[:, :1] - sides) <= gap
        is_side = (at_side[:-1] & at_side[1:]).any(axis=1) & (np.abs(np.diff(ring[:, 1])) > gap)
        for run in np.split(ring, np.flatnonzero(is_side) + 1):
            run = run[np.append(True, np.diff(run, axis=0).any(axis=1))]
            if len(run) < 2:
                continue
            if np.ptp(run[:, 0]) <= 1e-3 * np.ptp(run[:, 1]):
                verticals.append(Profile(stroke.layer, run[np.argsort(-run[:, 1])[[0, -1]]]))
            elif (points := outlines.left_to_right(run)) is not None:
                pieces.append(Profile(stroke.layer, points))
            else:
                draft.lost.append(f"The {Profile(stroke.layer, run)}, which turns back on itself.")
    merged = []
    for layer, group in groupby(sorted(pieces, key=lambda p: p.layer), key=lambda p: p.layer):
        lines = shapely.line_merge(shapely.multilinestrings([p.line for p in group]), directed=True)
        merged += [Profile(layer, shapely.get_coordinates(p)) for p in shapely.get_parts(lines)]
    return merged, verticals


def _attach_step(vertical: Profile, pieces: list[Profile], gap: float) -> bool:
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


def _drop_duplicates(pieces: list[Profile], gap: float) -> list[Profile]:
    kept: list[Profile] = []
    for piece in sorted(pieces, key=lambda piece: -piece.line.length):
        same = [other.line for other in kept if other.layer == piece.layer]
        if not shapely.MultiLineString(same).buffer(gap / 100).covers(piece.line):
            kept.append(piece)
    return kept


def _chain_pieces(draft: Draft, pieces: list[Profile], gap: float, reach: float) -> list[Profile]:
    """Join pieces end to end: those of one layer first, and at a fork the uppermost."""
    tree = shapely.STRtree([piece.line for piece in pieces])
    is_free = {piece: piece.free_ends(tree, gap) for piece in pieces}
    links = []
    for before, after in permutations(pieces, 2):
        end, start = before.points[-1], after.points[0]
        if before.points[0, 0] >= start[0] or after.points[-1, 0] <= end[0]:
            continue
        distance, is_same = float(np.linalg.norm(start - end)), before.layer == after.layer
        both_free = is_free[before][1] and is_free[after][0]
        is_break = both_free and start[0] >= end[0] and distance < reach
        overlaps = start[0] < end[0] and max(after.distance(end), before.distance(start)) <= gap
        if distance <= gap or (is_same and (is_break or overlaps)):
            (run, rise), (next_run, next_rise) = end - before.points[-2], after.points[1] - start
            turns = np.arctan2(rise, run), -np.arctan2(next_rise, next_run)
            rank = (not is_same, max(distance, gap), *turns)
            links.append((rank, before, after, distance * (not overlaps)))
    following: dict[Profile, Profile] = {}
    for _, before, after, distance in sorted(links, key=lambda link: link[0]):
        if before not in following and after not in following.values():
            following[before] = after
            if distance > gap or before.layer != after.layer:
                draft.changes.append(f"The {before} is joined to the {after}.")
    lines = [piece for piece in pieces if piece not in following.values()]
    for line in lines:
        piece = line
        while piece in following:
            piece, end = following[piece], line.points[-1]
            is_new = (piece.points[:, 0] >= end[0]) & (piece.points != end).any(axis=1)
            line.points = np.vstack([line.points, piece.points[is_new]])
    return lines


def _split_lens(
    draft: Draft, stroke: DxfStroke, others: list[Profile], gap: float, digits: int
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
        where = f"on '{stroke.layer}' at {outlines.format_location(parts[0])}"
        draft.lost.append(f"The area {where}, which is too involved a shape.")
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
        distance = others.distance(shapely.Point(point))
        if 1e-4 * gap < distance <= gap < np.abs(point[0] - sides).min():
            link = shapely.shortest_line(others, shapely.Point(point))
            line.points[end] = shapely.get_coordinates(link)[0]
            line.points[:, 0] = np.maximum.accumulate(line.points[:, 0])
            moved.append((distance, format_point(*point)))
    report_gaps(draft, moved)


def add_ground(draft: Draft, strokes: list[DxfStroke], labels: list[Label]) -> list[str]:
    """Add the surface and the layers. Return the names of their materials."""
    drawn = lines_of(strokes)
    gap = GAP * outlines.diagonal(drawn)
    lines = _profiles(draft, strokes, gap, outlines.decimals(drawn))
    highest = max(ring[:, 1].max() for stroke in strokes for ring in stroke.rings)
    left, _, right, _ = shapely.total_bounds(drawn)
    if not (wide := [line for line in lines if line.width > (right - left) / 3]):
        raise CaseError(
            "its lines enclose no area, and none runs from side to side as a ground line does. "
            f"Close the section's outline. {' '.join(draft.lost[-1:])}",
            "gap",
        )
    main = max(wide, key=lambda line: (line.points[:, 1].max(), line.points[:, 1].mean()))
    surface = _trace_surface(main, lines, gap)
    width, relief = np.ptp(surface, axis=0)
    draft.notes.append(f"The section has no base. Its surface is the {main}.")
    if highest > surface[:, 1].max() + _SHORT * width or relief < gap:
        draft.lost.append(f"Check that the surface is the {main}: it is level, or not the highest.")
    layers = _sort_downwards(draft, _buried_lines(draft, lines, surface, gap), gap)
    problem = "it has over {limit} layers; name those of the ground with --layers"
    check_limit(len(layers), limits.LAYERS, problem)
    _extend_to_sides(draft, layers, surface, gap)
    _mark_second_surfaces(draft, main, layers)

    lowest = min(line.points[:, 1].min() for line in layers)
    tops = [None, *(line.points.tolist() for line in layers[1:])]
    unnamed = tuple(Layer(material="", top=top) for top in tops)
    ground = Ground(surface=surface.tolist(), base=float(lowest - width / 5), layers=unnamed)
    names = _name_layers(layers, cut_strata(ground, list(range(len(layers)))), labels)
    draft.lost += cut_strata(ground, list(map(names.index, names))).notes
    remark = "The base is a level, and nothing slides below it. Put it at firm rock, or well below "
    remark += f"the lowest line, which reaches {lowest:.6g}."
    draft.tables["ground"] = {REMARK: remark, "surface": surface, "base": BLANK}
    draft.layers += [{"material": name, "top": top} for name, top in zip(names, tops, strict=True)]
    return names


def _height_above(line: Floats, over: Floats) -> Floats:
    """Sample the height of one line above another, where they share a range of x."""
    left, right = max(line[0, 0], over[0, 0]), min(line[-1, 0], over[-1, 0])
    x = left + (right - left) * _STATIONS[: len(_STATIONS) * bool(right > left)]
    return outlines.height_at(line, x) - outlines.height_at(over, x)


def _trace_surface(main: Profile, lines: list[Profile], gap: float) -> Floats:
    """Follow the ground line along any line on which it ends, and over banks that rest on it."""
    surface = main.points
    for line in sorted(lines, key=lambda line: -line.points[:, 1].max()) * 2:
        x, so_far = line.points[:, 0], Profile("", surface)
        if line.distance(surface[0]) <= gap:
            surface = np.vstack([line.points[x < surface[0, 0] - gap], surface])
        if line.distance(surface[-1]) <= gap:
            surface = np.vstack([surface, line.points[x > surface[-1, 0] + gap]])
        rise, ends = _height_above(line.points, surface), line.points[[0, -1]]
        rests = [so_far.distance(end) <= gap for end in ends]
        at_side = np.abs(ends[:, 0] - surface[[0, -1], 0]) <= gap
        is_over = len(rise) and rise.max() > gap and rise.min() >= -gap
        if is_over and any(rests) and (rests | at_side).all():
            before = surface[surface[:, 0] < x[0] - gap]
            after = surface[surface[:, 0] > x[-1] + gap]
            surface = np.vstack([before, line.points, after])
    runs = np.flatnonzero(np.diff(surface[:, 0]))  # a vertical at either end is a side
    return surface[runs[0] : runs[-1] + 2]


def _buried_lines(draft: Draft, lines: list[Profile], surface: Floats, gap: float) -> list[Profile]:
    """Leave out ticks, and lines in the air. Mark one that is partly in the air."""
    kept, short, ticks = [], _SHORT * np.ptp(surface[:, 0]), 0
    tree = shapely.STRtree([line.line for line in lines])
    for line in lines:
        rise = _height_above(line.points, surface)
        is_outside = not len(rise) or (rise > gap).mean() > 0.95
        if line.width < short and (is_outside or any(line.free_ends(tree, gap))):
            ticks += 1
        elif is_outside:
            draft.lost.append(f"The {line}, which is above the surface or beside it.")
        else:
            kept.append(line)
            if (rise > gap).mean() * line.width > short:
                draft.lost.append(f"The {line} rises above the surface, and is cut off there.")
    if ticks:
        draft.notes.append(f"Left out, as too short for a layer: {pluralise(ticks, 'line')}.")
    return kept


def _sort_downwards(draft: Draft, lines: list[Profile], gap: float) -> list[Profile]:
    """Sort the lines so that each comes after those above it."""
    lines = sorted(lines, key=lambda line: -line.line.centroid.y)
    above: dict[Profile, list[Profile]] = {line: [] for line in lines}
    for first, second in combinations(lines, 2):
        if len(rise := _height_above(first.points, second.points)):
            upper, lower = (first, second) if rise.mean() >= 0 else (second, first)
            above[lower].append(upper)
            if rise.max() > gap and rise.min() < -gap and upper is not lines[0]:
                draft.lost.append(
                    f"The {lower} crosses the {upper}. The soil under the first is taken to cut "
                    "off the other: if it is the other way round, swap their layers."
                )
    try:
        return list(graphlib.TopologicalSorter(above).static_order())
    except graphlib.CycleError:  # only among lines that cross, which are marked
        return lines


def _extend_to_sides(draft: Draft, layers: list[Profile], surface: Floats, gap: float) -> None:
    """Continue level each line that ends in the ground a little short of a side."""
    tree = shapely.STRtree([line.line for line in layers])
    for line in layers[1:]:
        ends, name = line.points[[0, -1]], str(line)
        shortfall = (ends[:, 0] - surface[[0, -1], 0]) * [1, -1]
        is_near = (shortfall > 0) & (shortfall < _SHORT * np.ptp(surface[:, 0]))
        is_buried = ends[:, 1] < outlines.height_at(surface, ends[:, 0])
        extends = is_near & is_buried & line.free_ends(tree, gap)
        added = np.column_stack([surface[[0, -1], 0], ends[:, 1]])
        line.points = np.vstack([added[:1][extends[:1]], line.points, added[1:][extends[1:]]])
        if extends.any():
            draft.changes.append(f"The {name} is continued level to the section's side.")


def _mark_second_surfaces(draft: Draft, main: Profile, layers: list[Profile]) -> None:
    """Mark a line that might be the ground of another section, drawn under this one."""
    low, high = main.line.bounds[1::2]
    for line in layers:
        bottom, top = line.line.bounds[1::2]
        if line.layer == main.layer and top < low and top - bottom > (high - low) / 2:
            draft.lost.append(
                f"The {line} is taken for the top of a layer. If it is another section, delete "
                "that layer."
            )


def _name_layers(layers: list[Profile], layering: Strata, labels: list[Label]) -> list[str]:
    """Name each layer after the only text in it, or else after its line's layer in the drawing."""
    names: dict[Profile, str] = {}
    for number, line in enumerate(layers):
        if line.top in names:  # under a lens is the soil that is around it
            x = line.line.centroid.x
            higher = [other for other in names if other is not line.top]
            hosts = [other for other in higher if other.points[0, 0] < x < other.points[-1, 0]]
            if hosts:
                names[line] = names[hosts[-1]]
                continue
        area = shapely.union_all([part for layer, part in layering.parts if layer == number])
        texts = {text for text, at in labels if shapely.contains_xy(area, *at)}
        name = texts.pop() if len(texts) == 1 else line.layer
        names[line] = unique_name("soil" if name == "0" else name, names.values())
    return list(names.values())
