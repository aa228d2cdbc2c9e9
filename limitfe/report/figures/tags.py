"""Short labels on a picture, which say which soil, load, structure or head line is which.

They are placed last, in points on the page, so that none covers another.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from limitfe.arrays import Bools, Floats
from limitfe.model.model import Section
from limitfe.report.figures import canvas, ground, palette, water
from limitfe.report.figures.canvas import INK

_MAX_UNTAGGED = 2  # loads, structures or joints
_SIZE = 7.0  # points
_LETTER_WIDTH = 0.64 * _SIZE  # points
_MIN_RADIUS = 3.4  # points: of the circle inside a soil that holds its number
# Where a tag may stand from the point that it names, the nearest first.
_DIRECTIONS = np.exp(1j * np.radians(np.arange(75, 435, 30)))
_STEPS = np.outer([11, 19, 28, 38, 50, 64], _DIRECTIONS).ravel()
_OFFSETS = np.column_stack([1.3 * _STEPS.real, _STEPS.imag])


class Tags:
    """The tags of one panel. Make it once all else is in the picture."""

    def __init__(self, axes: Axes) -> None:
        figure = axes.get_figure(root=True)
        assert figure
        if layout := figure.get_layout_engine():
            with canvas.ignore_missing_glyphs():
                layout.execute(figure)
        axes.apply_aspect()
        self._axes, self._corner = axes, axes.viewLim.min
        self._page = np.array(axes.bbox.size) * 72 / figure.dpi
        self._scale = self._page / axes.viewLim.size
        self._taken = np.empty((0, 2, 2))  # each tag's centre and half size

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

    def point_at(self, text: str, points: Floats, colour: str) -> None:
        """Tag whichever of some points (n, 2) has room nearest above it, if any has."""
        self._write_beside(text, self._on_page(points), _OFFSETS[_OFFSETS[:, 1] > 12], colour)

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
        style: dict[str, Any] = {"path_effects": [withStroke(linewidth=1.6, foreground="white")]}
        point = tuple(anchor / self._scale + self._corner)
        if (anchor != spot).any():
            style = {
                "bbox": {"boxstyle": "round,pad=0.12", "fc": "white", "ec": colour, "lw": 0.4},
                "arrowprops": {"arrowstyle": "-", "color": colour, "lw": 0.5}
                | {"shrinkA": 0, "shrinkB": 0},
            }
            self._axes.plot(*point, ".", color=colour, ms=2.5, zorder=8)
        style |= {"ha": "center", "va": "center", "size": _SIZE, "color": colour, "zorder": 8}
        step = tuple(spot - anchor)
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


def draw_tags(axes: Axes, section: Section, *, tag_lines: bool = False) -> None:
    """Number the soils if they are many; with `tag_lines`, many loads, structures and heads too."""
    lines = _line_tags(section) if tag_lines else []
    is_numbered = palette.is_numbered(section.material)
    if not (is_numbered or lines):
        return
    tags = Tags(axes)
    if is_numbered:
        areas = ground.soil_areas(section).items()
        to_user = section.frame.to_user
        tags.name_areas({str(index + 1): shapely.transform(area, to_user) for index, area in areas})
    for text, points, colour in lines:
        tags.point_at(text, points, colour)


def _line_tags(section: Section) -> list[tuple[str, Floats, str]]:
    """List the tag of each numbered line of the case, the points it may name, and its colour."""
    case = section.case
    loads = list(section.frame.to_user(section.mended.load_ends))
    heads = list((case.water.lines or {}).values()) if case.water else []
    kinds: list[tuple[str, Sequence[Any], int, str]] = [
        ("L", loads, _MAX_UNTAGGED, canvas.LOAD),
        ("S", [structure.line for structure in case.structures or ()], _MAX_UNTAGGED, "#1a237e"),
        ("J", [joint.line for joint in case.joints or ()], _MAX_UNTAGGED, "#ad1457"),
        ("H", heads, len(water.HEAD_COLOURS), water.HEAD_COLOURS[0]),
    ]
    return [
        (f"{letter}{number}", _points_along(lines, number - 1), colour)
        for letter, lines, most_untagged, colour in kinds
        if len(lines) > most_untagged
        for number in range(1, len(lines) + 1)
    ]


def _points_along(lines: Sequence[Any], index: int) -> Floats:
    """Return the points on a line that are well clear of the others of its kind."""
    shapes = np.array([shapely.LineString(line) for line in lines])
    shares = np.linspace(0.1, 0.9, 17)
    points = shapely.line_interpolate_point(shapes[index], shares, normalized=True)
    clearance = shapely.distance(points, shapely.multilinestrings(np.delete(shapes, index)))
    return shapely.get_coordinates(points[clearance >= 0.4 * clearance.max()])
