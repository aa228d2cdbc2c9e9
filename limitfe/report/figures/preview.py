"""The picture of a model before it is solved, for `limitfe check` and the report's inputs."""

import io
import textwrap

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from limitfe.arrays import Floats
from limitfe.case.tables.materials import KEYS
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.planar import TOUCH
from limitfe.model.model import Model, Section, Solid
from limitfe.model.review.notes import mends_of
from limitfe.report.figures import canvas, ground, palette, water
from limitfe.report.figures.canvas import INK, Picture
from limitfe.report.figures.solid import boundary
from limitfe.report.figures.tags import draw_tags
from limitfe.report.text import inventory
from limitfe.report.text.inputs import format_value, heading_of
from limitfe.report.text.numbers import number
from limitfe.report.text.units import NONE, STRESS, UNIT_WEIGHT, Units, plain

_MAX_DESCRIBED = 16  # materials: a longer legend would not fit on a printed page
_MENDED = "#d98a00"
_SYMBOLS = {
    "intact_strength": "UCS",
    "gsi": "GSI",
    "mi": "mi",
    "coefficient": "A",
    "strength_ratio": "S",
    "exponent": "m",
    "ocr": "OCR",
    "pop": "POP",
    "minimum_strength": "at least",
}


def picture(model: Model, titled: bool = True, with_strength: bool = True) -> Picture:
    """Draw a model, or a [plan]'s section, above its undrained strength if that varies.

    A long, low section of several soils is drawn again with its heights exaggerated.
    """
    title = model.case.title if titled else ""
    if not (section := model.plane or model.section):
        assert isinstance(model, Solid)
        return boundary.picture(model, title, _labels(model))
    whole = section.uncropped
    view, labels = _view(whole), _labels(whole)
    layers = _layered_part(whole, view) if palette.is_numbered(whole.material) else view
    stretch = canvas.exaggeration(layers) if len(labels) > 2 else 1
    layers, whole_stretch = (layers, canvas.exaggeration(view)) if stretch > 1 else (view, 1)
    heights = [canvas.panel_height(view)]
    heights += [canvas.panel_height(layers, stretch)] * (stretch > 1)
    has_strength_panel = with_strength and ground.undrained_strength_varies(section)
    heights += [canvas.panel_height(view, whole_stretch)] * has_strength_panel
    figure = Picture(sum(heights) + 0.6 * len(heights) + 0.3 + 0.5 * titled)
    panels = figure.subplots(len(heights), squeeze=False)[:, 0]
    axes = panels[int(stretch > 1)]
    if stretch > 1:
        ground.fill_soils(panels[0], section)
        ground.draw_outline(panels[0], section, view)
        canvas.heading(axes, f"Heights exaggerated {stretch} times")
    entries = ground.fill_soils(axes, section)
    is_listed = not titled and len(labels) > _MAX_DESCRIBED  # in the report's table, by number
    for entry, (index, text) in zip(entries, labels.items(), strict=True):
        entry.set_label(f"[{index + 1}]" if is_listed else text)
    entries += [*ground.draw_outline(axes, section, layers, stretch), *_head_line_entries(section)]
    entries += ground.hatch_unconsolidated(axes, section)
    is_curved = bool(model.case.plan and model.case.plan.radius)
    entries += _mark_unbounded(panels[0], whole, view, is_curved)
    if mends := mends_of(model):
        x, y = section.frame.to_user([mend.place for mend in mends]).T
        entries += axes.plot(x, y, "o", mfc="none", mec=_MENDED, ms=7, zorder=5, label="mended")
    if has_strength_panel:
        ground.draw_undrained_strength(panels[-1], section, view, whole_stretch)
    canvas.share_width(list(panels))
    add_caption(panels[0], title, inventory.conditions(model))
    canvas.legend_below(panels[-1], entries)
    draw_tags(axes, section, in_full=True)
    return figure


def _labels(model: Model) -> dict[int, str]:
    """Name each material that is in use, with its strength."""
    is_numbered = palette.is_numbered(model.material)
    return {
        index: f"{palette.name(model.case, index, is_numbered)}: {_describe_material(model, index)}"
        for index in np.unique(model.material).tolist()
    }


def _head_line_entries(section: Section) -> list[Line2D]:
    """Name the head lines by their tags, if they are too many to have a colour each."""
    names = (section.case.water.lines or {}) if section.case.water else {}
    if len(names) <= len(water.HEAD_COLOURS):
        return []
    labels = (f"[H{place}] {plain(name)[:120]}" for place, name in enumerate(names, start=1))
    return [Line2D([], [], color=water.HEAD_COLOURS[0], lw=0.4, label=label) for label in labels]


def _view(section: Section) -> Floats:
    """Return a view of all that was drawn and every load, and a little of any unbounded ground."""
    frame, whole = section.frame, np.reshape(section.body.bounds, (2, 2))
    focus = np.vstack([frame.to_model(section.drawing.vertices()), *section.mended.load_ends])
    margin = 0.08 * np.ptp(focus, axis=0).max()
    low, high = focus.min(axis=0) - margin, focus.max(axis=0) + margin
    return np.array([np.maximum(low, whole[0]), np.minimum(high, whole[1])])


def _layered_part(section: Section, view: Floats) -> Floats:
    """Return a view without most of a thick bottom layer: every soil's top is still in it."""
    outlines = shapely.boundary(list(ground.soil_areas(section).values()))
    interfaces = shapely.difference(outlines, section.body.boundary.buffer(TOUCH))
    lowest = shapely.total_bounds(interfaces)[1]
    return np.array([[view[0, 0], max(lowest - 0.1 * (view[1, 1] - lowest), view[0, 1])], view[1]])


def _mark_unbounded(axes: Axes, section: Section, view: Floats, is_curved: bool) -> list[Artist]:
    """Draw an arrowhead for each unbounded side, which lies far outside the view."""
    sides = section.boundary[section.contact == Contact.UNBOUNDED].reshape(-1, 2)
    marks: list[Artist] = []
    name = "ground runs on" + " to a fixed side" * is_curved
    for x, direction, head in ((view[0, 0], -1, "<"), (view[1, 0], 1, ">")):
        if len(levels := sides[direction * (sides[:, 0] - x) > 0, 1]):
            at = section.frame.to_user([[x, (levels.min() + levels.max()) / 2]])
            marks += axes.plot(*at.T, head, color=INK, ms=6, zorder=5, label=name)
    return marks[-1:]


def _describe_material(model: Model, index: int) -> str:
    """Describe a material's weight and strength in symbols."""
    soil, units = model.case.soils[index], Units.of(model.case)
    parts = [f"\N{GREEK SMALL LETTER GAMMA} {units.quantity(soil.unit_weight, UNIT_WEIGHT, 6)}"]
    if soil.kind == "mohr_coulomb":
        gain = units.quantity(soil.cohesion_gradient, UNIT_WEIGHT, 6)
        gain = f" + {gain} \N{MULTIPLICATION SIGN} depth" * bool(soil.cohesion_gradient)
        parts.append(f"c {units.quantity(soil.cohesion, STRESS, 6)}{gain}")
        parts.append(f"φ {number(soil.friction_angle, 6)}°")
    else:
        parts.append(format_value(soil.kind, heading_of("materials", "model")))
        for key in (key for group in KEYS[soil.kind] for key in group if key in _SYMBOLS):
            if (value := getattr(soil, key)) is not None:
                dimension = heading_of("materials", key).dimension
                dimension = NONE if dimension.rest else dimension
                parts.append(f"{_SYMBOLS[key]} {units.quantity(value, dimension, 6)}")
    return ", ".join(parts + [f"ru {number(soil.ru or 0)}"] * (soil.ru is not None))


def add_caption(axes: Axes, title: str, caption: str, colour: str = INK) -> None:
    """Put a title and a caption, which is cut short if need be, above some axes."""
    canvas.add_title(axes, title, textwrap.shorten(plain(caption), 450, placeholder=" ..."), colour)


def encode(figure: Picture, suffix: str = ".png") -> bytes:
    """Return a picture as the contents of a file with that suffix."""
    with canvas.ignore_missing_glyphs():
        if suffix.lower() == ".png":
            return figure._repr_png_()
        data, kind = io.BytesIO(), suffix[1:].lower()
        figure.savefig(data, format=kind, bbox_inches="tight", pad_inches=canvas.MARGIN)
        return data.getvalue()
