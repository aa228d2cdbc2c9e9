"""The sections on a sheet, apart from its frames, title blocks and legends."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
import shapely
from numpy.typing import ArrayLike

from limitfe.arrays import Ints
from limitfe.geometry.planar import Geometries, representatives
from limitfe.importers import outlines
from limitfe.importers.dxf import closed_section
from limitfe.importers.dxf.model_space import DxfStroke, Label, lines_of

TITLE = re.compile(r"(?i)section|profil|chainage|\b(ch|sta|station|km)\b\W*\d|\bch\d|\d\+\d\d")
_TOUCH = 1e-6  # of the sheet's size: lines this close are connected
_NEAR = 0.01  # of its size: what is this near a figure's box is part of it
_MIN_SECTION = 0.2  # of the largest section's size: anything smaller is a legend or a symbol
_MAX_FIGURES = 200  # that are examined, from the largest down


@dataclass(eq=False)
class Figure:
    """Connected or overlapping strokes: a section, a frame, a legend or a symbol."""

    strokes: list[DxfStroke]
    labels: list[Label] = field(default_factory=list)

    @cached_property
    def lines(self) -> shapely.Geometry:
        return shapely.multilinestrings(shapely.get_parts(lines_of(self.strokes)))

    @cached_property
    def box(self) -> shapely.Geometry:
        return self.lines.envelope

    @cached_property
    def size(self) -> float:
        return outlines.diagonal(self.lines)

    @property
    def width(self) -> float:
        return _width(self.lines)

    @cached_property
    def bodies(self) -> list[shapely.Polygon]:
        """The outlines of the areas that it encloses, from the largest down."""
        bodies = closed_section.find_bodies(self.strokes) if self.size else []
        return sorted(bodies, key=lambda body: -body.area)

    @cached_property
    def is_rectilinear(self) -> bool:
        """Whether nearly all of its length is horizontal or vertical."""
        steps = np.abs(np.concatenate([np.diff(r, axis=0) for s in self.strokes for r in s.rings]))
        slopes = steps.min(axis=1) > _TOUCH * steps.max(axis=1)
        return bool(steps[slopes].sum() <= 0.03 * steps.sum())

    @property
    def is_rectangle(self) -> bool:
        return bool(self.bodies) and self.bodies[0].area > 0.999 * self.bodies[0].envelope.area

    @property
    def has_sides(self) -> bool:
        return bool(self.bodies) and _has_sides(self.bodies[0])

    @cached_property
    def is_open(self) -> bool:
        """Whether its ground lacks sides or a base. It may still enclose a bank or a lens."""
        if not self.bodies:
            return True
        body, gap = self.bodies[0], closed_section.GAP * self.size
        drawn = [stroke.area for stroke in self.strokes if stroke.is_closed]
        if drawn and _width(shapely.union_all(drawn).intersection(body)) > 0.8 * self.width:
            return False
        whole = shapely.union_all(self.bodies).buffer(gap, join_style="mitre")
        outside = shapely.get_parts(self.lines.difference(whole))
        left, bottom, right, top = shapely.bounds(outside[~shapely.is_empty(outside)]).T
        hanging = (right - left < gap) & (bottom < body.bounds[1] - 0.05 * self.size)
        if hanging.any() and np.ptp(left[hanging]) > 0.9 * _width(body):
            return True
        if (right - left).sum() < 0.2 * _width(body):
            return False
        is_level = (np.minimum(top - bottom, right - left) < gap).all()
        return not (self.has_sides and (is_level or _width(body) > 0.6 * self.width))

    @cached_property
    def lacks_slope(self) -> bool:
        """Whether it has no slope at all, like a title block or a scale bar."""
        if not self.is_open:
            return self.is_rectilinear and self.is_rectangle
        _, bottom, _, top = shapely.bounds(shapely.get_parts(self.lines)).T
        is_flat = (top - bottom).max() < 0.05 * self.width or not self.width
        return self.is_rectilinear and bool(is_flat)

    @property
    def title(self) -> str:
        titles = [text for text, _ in self.labels if TITLE.search(text)]
        outside = [text for text, at in self.labels if not self.box.intersects(shapely.Point(at))]
        return next((text for text in (*titles, *outside) if re.search(r"[^\W\d]", text)), "")


@dataclass(frozen=True)
class SheetLayout:
    sections: list[Figure]  # in reading order, with any that have no slope last
    frames: list[Figure]
    rest: list[Figure]


def _width(shape: shapely.Geometry) -> float:
    return 0.0 if shape.is_empty else float(shape.bounds[2] - shape.bounds[0])


def _has_sides(body: shapely.Polygon) -> bool:
    (x, y), gap = shapely.get_coordinates(body).T, closed_section.GAP * outlines.diagonal(body)
    return all(np.ptp(y[np.abs(x - side) < gap]) > 10 * gap for side in (x.min(), x.max()))


def _clusters(shapes: Geometries, reach: ArrayLike) -> Ints:
    """Label the connected groups of shapes that lie within `reach` of each other."""
    return representatives(len(shapes), shapely.STRtree(shapes).query(shapes, "dwithin", reach).T)


def _join_touching(figures: list[Figure], shapes: Geometries, reach: ArrayLike) -> list[Figure]:
    """Join the figures whose `shapes` lie within `reach` of each other."""
    groups: dict[int, list[Figure]] = {}
    for figure, number in zip(figures, _clusters(shapes, reach).tolist(), strict=True):
        groups.setdefault(number, []).append(figure)
    return list(map(_union, groups.values()))


def _union(figures: list[Figure]) -> Figure:
    strokes = [stroke for figure in figures for stroke in figure.strokes]
    return figures[0] if len(figures) == 1 else Figure(strokes)


def find_sections(strokes: list[DxfStroke], labels: list[Label]) -> SheetLayout:
    """Sort a sheet's strokes into sections, frames and the rest."""
    lines = lines_of(strokes)
    reach = _TOUCH * outlines.diagonal(lines)
    figures = _join_touching([Figure([stroke]) for stroke in strokes], lines, reach)
    frames = _find_frames(figures)
    figures = _join_overlapping([figure for figure in figures if figure not in frames])
    figures.sort(key=lambda figure: -figure.size)
    titles = [label for label in labels if TITLE.search(label[0])]
    stacks = _find_stacks(figures[:_MAX_FIGURES], frames)
    parts = [part for stack in stacks for part in _split_stack(stack, titles)]
    candidates = [section for part in parts for section in _split_bodies(part)]
    largest = max(candidates, key=lambda figure: (not figure.lacks_slope, figure.size))
    least = _MIN_SECTION * largest.size
    large = [f for f in candidates if f.size >= least and not (f.is_open and f.lacks_slope)]
    sections = [figure for figure in candidates if figure is largest or figure in large]
    if labels:
        anchors = shapely.points(np.array([at for _, at in labels]))
        tree = shapely.STRtree([section.box for section in sections])
        for label, number in tree.query_nearest(anchors, all_matches=False).T:
            sections[number].labels.append(labels[label])
    rest = [figure for figure in candidates if figure not in sections] + figures[_MAX_FIGURES:]
    return SheetLayout(_in_reading_order(sections), frames, rest)


def _find_frames(figures: list[Figure]) -> list[Figure]:
    """Find the upright rectangles, with any title block, that stand clear around a drawing."""
    lines = np.array([figure.lines for figure in figures])
    tree, frames = shapely.STRtree(lines), []
    for figure in sorted(figures, key=lambda figure: -figure.size)[:_MAX_FIGURES]:
        inside = lines[tree.query(figure.box, "contains_properly")]
        is_around = len(inside) and outlines.diagonal(inside) > 0.3 * figure.size
        if is_around and figure.is_rectilinear and figure.is_rectangle:
            frames.append(figure)
    return frames


def _join_overlapping(figures: list[Figure]) -> list[Figure]:
    """Join the figures whose boxes meet, until none do."""
    while True:
        boxes = np.array([figure.box for figure in figures])
        joined = _join_touching(figures, boxes, [_NEAR * figure.size for figure in figures])
        if len(joined) == len(figures):
            return figures
        figures = joined


def _find_stacks(figures: list[Figure], frames: list[Figure]) -> list[list[Figure]]:
    """Put together the open lines that lie one above another, with the lenses among them."""
    stacks: list[list[Figure]] = []
    for figure in figures:
        for stack in stacks:
            holders = [[frame.box.contains(f.box) for frame in frames] for f in (figure, stack[0])]
            if stack[0].is_open and holders[0] == holders[1] and _belongs_to_stack(figure, stack):
                stack.append(figure)
                break
        else:
            stacks.append([figure])
    return stacks


def _belongs_to_stack(figure: Figure, stack: list[Figure]) -> bool:
    """Tell whether a figure is another line of an open section, or a lens in it."""
    left, bottom, right, top = shapely.total_bounds([other.box for other in stack])
    x0, y0, x1, y1 = figure.box.bounds
    overlap, apart = min(x1, right) - max(x0, left), max(y0 - top, bottom - y1)
    if figure.is_open:
        is_beside = overlap > -0.05 * (right - left) and apart < 0.05 * (right - left)
        return bool(is_beside or (overlap >= (x1 - x0) / 2 and apart < right - left))
    is_within = overlap >= x1 - x0 and x1 - x0 < 0.8 * (right - left) and y1 < top
    is_lens = not figure.has_sides and apart < (right - left) / 4
    return bool(is_within and (y0 > bottom or is_lens) and not all(f.lacks_slope for f in stack))


def _split_stack(stack: list[Figure], titles: list[Label]) -> list[Figure]:
    """Split a column of open sections: at titles, or where the surface's layer comes again."""
    stack = sorted(stack, key=lambda figure: -figure.box.bounds[3])
    left, bottom, right, top = shapely.total_bounds([figure.box for figure in stack])
    margin = (right - left) / 4
    lowest, highest = bottom - 2 * margin, top + 2 * margin
    levels = [y for _, (x, y) in titles if left - margin < x < right and lowest < y < highest]
    parts = [[stack[0]]]
    for figure in stack[1:]:
        above, (_, low, _, high) = parts[-1], figure.box.bounds
        floor = min(other.box.bounds[1] for other in above)
        has_others = len({stroke.layer for other in above for stroke in other.strokes}) > 1
        relief = above[0].box.bounds[3] - above[0].box.bounds[1]
        is_same_layer = _top_layer(above[0]) == _top_layer(figure)
        repeats = has_others and is_same_layer and high - low > relief / 4
        is_titled = len(levels) > 1 and any(high < level < floor for level in levels)
        if high < floor and figure.is_open and (repeats or is_titled):
            parts.append([])
        parts[-1].append(figure)
    return list(map(_union, parts))


def _top_layer(figure: Figure) -> str:
    return max(figure.strokes, key=lambda stroke: stroke.rings[0][:, 1].max()).layer


def _split_bodies(figure: Figure) -> list[Figure]:
    """Split closed sections that only share a line or a hatch, or whose boxes overlap."""
    least = _MIN_SECTION * outlines.diagonal(figure.bodies[0]) if figure.bodies else 0
    bodies = [body for body in figure.bodies if outlines.diagonal(body) > least]
    bodies = [b for b in bodies if _has_sides(b) and b.area < 0.999 * b.envelope.area]
    near = _NEAR * least / _MIN_SECTION
    if len(bodies) < 2 or min(shapely.distance(bodies[1:], bodies[0])) < near:
        return [figure]
    parts: list[list[DxfStroke]] = [[] for _ in bodies]
    for stroke, lines in zip(figure.strokes, lines_of(figure.strokes), strict=True):
        distances = shapely.distance(shapely.get_parts(lines)[:, None], bodies)
        is_nearest = distances <= distances.min(axis=1, keepdims=True) + _TOUCH * figure.size
        for part, belongs in zip(parts, is_nearest.T, strict=True):
            if belongs.any():
                part.append(replace(stroke, rings=list(compress(stroke.rings, belongs))))
    return list(map(Figure, parts))


def _in_reading_order(sections: list[Figure]) -> list[Figure]:
    """Sort sections by rows from the top, and each row from the left."""
    spans = np.array([shapely.LineString([(0, y) for y in f.box.bounds[1::2]]) for f in sections])
    row = _clusters(spans, 0)
    tops = shapely.bounds(spans)[:, 3]
    keys = {
        figure: (figure.lacks_slope, -tops[row == row[n]].max(), figure.box.centroid.x)
        for n, figure in enumerate(sections)
    }
    return sorted(sections, key=keys.__getitem__)
