"""Short labels on a picture, which say which soil, load, structure or head line is which.

They are placed last, in points on the page, so that none covers another.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from limitfe.arrays import Bools, Floats
from limitfe.case.names import NAMED_LISTS, entry_titles, name_of
from limitfe.geometry import planar
from limitfe.geometry.cleaning.mending import Body
from limitfe.model.building.soil import ground_entries
from limitfe.model.model import Section
from limitfe.report.figures import canvas, ground, palette, water
from limitfe.report.figures.canvas import INK
from limitfe.report.text import inventory
from limitfe.report.text.headings import MAX_NAMED_TAGS, TAG_LETTERS
from limitfe.report.text.units import plain

_MAX_UNTAGGED = 2  # structures or joints that have no names
_LONGEST_NAME = 28
_ABOVE_LINE, _ABOVE_ARROWS = 12, 22  # points
_SIZE = 7.5  # points
_LETTER_WIDTH = 0.6 * _SIZE  # points
_MIN_RADIUS = 3.4  # points: of the circle inside a soil that holds its number
# Where a tag may stand from the point that it names, the nearest first.
_DIRECTIONS = np.exp(1j * np.radians(np.arange(75, 435, 30)))
_STEPS = np.outer([11, 19, 28, 38, 50, 64], _DIRECTIONS).ravel()
_OFFSETS = np.column_stack([1.3 * _STEPS.real, _STEPS.imag])
_Tag = tuple[str, Floats, str, float]  # its text, the points it may name, its colour and its rise


class Tags:
    """The tags of one panel. Make it once all else is in the picture."""

    def __init__(self, axes: Axes) -> None:
        figure = axes.get_figure(root=True)
        assert figure
        if layout := figure.get_layout_engine():
            with canvas.ignore_missing_glyphs():
                layout.execute(figure)
            figure.set_layout_engine("none")  # the tags are placed for this layout
        axes.apply_aspect()
        self._axes, self._corner = axes, axes.viewLim.min
        self._page = np.array(axes.bbox.size) * 72 / figure.dpi
        self._scale = self._page / axes.viewLim.size
        with canvas.ignore_missing_glyphs():
            boxes = np.reshape(
                [text.get_window_extent().get_points() for text in axes.texts], (-1, 2, 2)
            )
        boxes = (boxes - axes.bbox.min) * 72 / figure.dpi
        # The centre and the half size of each tag, and of any other text.
        self._taken = np.stack([boxes.mean(axis=1), np.ptp(boxes, axis=1) / 2], axis=1)

    def name_areas(self, areas: dict[str, shapely.Geometry]) -> None:
        """Write each name in every part of its area that can hold it, or else beside the widest."""
        thin = {}
        for text, area in areas.items():
            squeeze = np.array([max(len(text) * _LETTER_WIDTH / _SIZE, 1), 1])  # a tag is no circle
            shown = shapely.transform(area, self._on_page) & shapely.box(0, 0, *self._page)
            parts = shapely.get_parts(shapely.transform(shown, squeeze.__rtruediv__))
            if not len(parts := parts[shapely.area(parts) > 0]):
                continue
            radial_lines = shapely.maximum_inscribed_circle(parts, 0.3)
            radii = shapely.length(radial_lines)
            centres = shapely.get_coordinates(radial_lines)[::2] * squeeze
            for centre in centres[radii >= _MIN_RADIUS]:
                self._write(text, centre, centre, INK)
            if radii.max() < _MIN_RADIUS:
                thin[text] = _points_across(parts[radii.argmax()]) * squeeze
        for number, (text, points) in enumerate(thin.items()):  # each begins at another place
            self._write_beside(text, np.roll(points, 3 * number, axis=0), _OFFSETS, INK)

    def point_at(self, text: str, points: Floats, colour: str, rise: float) -> None:
        """Tag whichever of some points (n, 2) has room nearest: if it can, a `rise` above it."""
        offsets = _OFFSETS[np.argsort(_OFFSETS[:, 1] <= rise, kind="stable")]
        width, height = np.ptp(anchors := self._on_page(points), axis=0)
        if height > width:  # above a steep line is on it
            aside = np.array([_half_size(text)[0] + rise, 0])
            offsets = np.vstack([-aside, aside, offsets])
        self._write_beside(text, anchors, offsets, colour)

    def _on_page(self, points: Floats) -> Floats:
        return (points - self._corner) * self._scale

    def _write_beside(self, text: str, anchors: Floats, offsets: Floats, colour: str) -> None:
        """Write a tag at the first of the `offsets` that is free from any of the `anchors`."""
        anchors = anchors[self._is_free(anchors, np.zeros(2))]
        spots = (anchors + offsets[:, None]).reshape(-1, 2)
        if len(free := np.flatnonzero(self._is_free(spots, _half_size(text)))):
            anchor = anchors[free[0] % len(anchors)]
            self._write(text, anchor, spots[free[0]], colour)
            self._taken = np.vstack([self._taken, [[anchor, [1, 1]]]])

    def _is_free(self, centres: Floats, half: Floats) -> Bools:
        """Check which boxes of a half size are in the panel and clear of every tag."""
        apart = np.abs(centres[:, None] - self._taken[:, 0]) >= half + self._taken[:, 1]
        is_inside = np.all((centres >= half) & (centres <= self._page - half), axis=1)
        return is_inside & np.all(apart.any(axis=2), axis=1)

    def _write(self, text: str, anchor: Floats, spot: Floats, colour: str) -> None:
        style: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.5, foreground="white")]}
        point = tuple(anchor / self._scale + self._corner)
        if (anchor != spot).any():
            style = {
                "bbox": {"boxstyle": "round,pad=0.12", "fc": "white", "ec": colour, "lw": 0.4},
                "arrowprops": {"arrowstyle": "-", "color": colour, "lw": 0.5}
                | {"shrinkA": 0, "shrinkB": 0},
            }
            self._axes.plot(*point, ".", color=colour, ms=2.5, zorder=8)
        style |= {"ha": "center", "va": "center", "size": _SIZE, "color": colour, "zorder": 8}
        style["parse_math"], step = False, tuple(spot - anchor)
        self._axes.annotate(text, point, step, textcoords="offset points", in_layout=False, **style)
        self._taken = np.vstack([self._taken, [[spot, _half_size(text)]]])


def _points_across(area: shapely.Geometry) -> Floats:
    """Return points inside an area, from its left to its right."""
    left, bottom, right, top = area.bounds
    edges = np.linspace(left, right, 11)[1:-1]
    strips = shapely.intersection(area, shapely.box(edges[:-1], bottom, edges[1:], top))
    return shapely.get_coordinates(shapely.point_on_surface(strips))


def _half_size(text: str) -> Floats:
    return np.array([len(text) * _LETTER_WIDTH + 3, _SIZE + 3]) / 2


def draw_tags(axes: Axes, section: Section, *, in_full: bool = False, soils: bool = True) -> None:
    """Give the loads their values, name what has a name, and number any many `soils`.

    If `in_full`, name the regions or layers too, and tag many structures, joints or head lines.
    """
    section = section.uncropped
    lines = [*_load_tags(section), *_line_tags(section, in_full)]
    areas = _named_areas(section) if in_full else {}
    if areas:  # two of one material would else show as one
        edges = planar.edges(shapely.get_parts(list(areas.values())))[0]
        canvas.draw_lines(axes, section, edges, "", canvas.GREY, 0.5)
    if soils and palette.is_numbered(section.material):
        areas = {str(index + 1): area for index, area in ground.soil_areas(section).items()} | areas
    if not (areas or lines):
        return
    tags, to_user = Tags(axes), section.frame.to_user
    for text, points, colour, rise in lines:
        tags.point_at(text, points, colour, rise)
    tags.name_areas({text: shapely.transform(area, to_user) for text, area in areas.items()})


def _shorten(name: str) -> str:
    name, half = plain(name), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _names(group: str, entries: Sequence[Any]) -> list[str]:
    """Return each entry's name; or a letter and its number, if it has none or they are many."""
    letter, kind = TAG_LETTERS[group], NAMED_LISTS[group]
    names = []
    for number, title in enumerate(entry_titles(kind, entries), start=1):
        is_number = re.fullmatch(rf"{kind.capitalize()} (\d+)", title)
        short = f"{letter}{is_number[1] if is_number else number}"
        names.append(short if is_number or len(entries) > MAX_NAMED_TAGS else _shorten(title))
    return names


def _named_areas(section: Section) -> dict[str, shapely.Geometry]:
    """Return the area of each region or layer that has a name."""
    group, entries = ground_entries(section.case)
    titles = entry_titles(NAMED_LISTS[group], entries)
    named = [k for k, entry in enumerate(entries) if name_of(entry) == titles[k]]
    if not named or (len(named) > MAX_NAMED_TAGS and palette.is_numbered(section.material)):
        return {}
    body = Body.of(section.case, section.drawing, section.frame, section.mended)
    owner = np.array([shape.entry for shape in section.drawing.shapes])[body.shape]
    return {_shorten(titles[k]): shapely.union_all(body.regions[owner == k]) for k in named}


def _load_tags(section: Section) -> Iterator[_Tag]:
    """Yield each load's name and value, with points of the surface under it."""
    case, surface = section.case, shapely.multilinestrings(section.surface)
    names = _names("loads", case.loads)
    for index, load in enumerate(case.loads):
        if not (load.force or any(load.pressure)):
            continue
        along = shapely.points(_points_along(list(section.mended.load_ends), index))
        on_surface = shapely.get_coordinates(shapely.shortest_line(along, surface))[1::2]
        text = inventory.load_size(case, load)
        text = f"{names[index]}: {text}" if load.name or len(names) > 1 else text
        yield text, section.frame.to_user(on_surface), canvas.LOAD, _ABOVE_ARROWS


def _line_tags(section: Section, in_full: bool) -> Iterator[_Tag]:
    case = section.case
    for group, colour in (("structures", "#1a237e"), ("joints", "#ad1457")):
        entries = case.entries(group)
        lines = [entry.line for entry in entries]
        for index, name in enumerate(_names(group, entries)):
            is_named = entries[index].name and len(entries) <= MAX_NAMED_TAGS
            if is_named or (in_full and len(entries) > _MAX_UNTAGGED):
                yield name, _points_along(lines, index), colour, _ABOVE_LINE
    heads = list((case.water.lines or {}).values()) if case.water and in_full else []
    for index in range(len(heads)) if len(heads) > len(water.HEAD_COLOURS) else ():
        yield f"H{index + 1}", _points_along(heads, index), water.HEAD_COLOURS[0], _ABOVE_LINE


def _points_along(lines: Sequence[Any], index: int) -> Floats:
    """Return the points on a line that are well clear of the others, from its middle outwards."""
    shapes = np.array([shapely.LineString(line) for line in lines])
    shares = 0.5 + np.outer(np.linspace(0, 0.4, 9), [-1, 1]).ravel()[1:]
    points = shapely.line_interpolate_point(shapes[index], shares, normalized=True)
    if len(shapes) > 1:
        clearance = shapely.distance(points, shapely.multilinestrings(np.delete(shapes, index)))
        points = points[clearance >= 0.4 * clearance.max()]
    return shapely.get_coordinates(points)
