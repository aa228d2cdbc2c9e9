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
from limitfe.model.model import Model
from limitfe.model.review.notes import mends_of
from limitfe.model.section import Section
from limitfe.model.solid import Solid
from limitfe.report.figures import canvas, legends, palette, tags, undrained, water
from limitfe.report.figures.canvas import INK, Picture
from limitfe.report.figures.solid import boundary
from limitfe.report.text import inventory
from limitfe.report.text.summary import plain

MEND = "#d98a00"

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


def picture(model: Model, titled: bool = True) -> Picture:
    """Draw a model, or a [plan]'s section, above its undrained strength if that varies.

    A long, low section of several soils is drawn again with its heights exaggerated.
    """
    title = model.case.title if titled else ""
    if not (section := model.plane or model.section):
        assert isinstance(model, Solid)
        return boundary.picture(model, title, _labels(model))
    view, labels = _view(section), _labels(section)
    layers = _layered_part(section, view) if palette.is_numbered(section.material) else view
    stretch = canvas.exaggeration(layers) if len(labels) > 2 else 1
    layers, whole_stretch = (layers, canvas.exaggeration(view)) if stretch > 1 else (view, 1)
    heights = [canvas.panel_height(view)]
    heights += [canvas.panel_height(layers, stretch)] * (stretch > 1)
    heights += [canvas.panel_height(view, whole_stretch)] * undrained.varies(section)
    drawn = Picture(sum(heights) + 0.6 * len(heights) + 0.8)
    panels = drawn.subplots(len(heights), squeeze=False)[:, 0]
    axes = panels[int(stretch > 1)]
    if stretch > 1:
        canvas.fill_soils(panels[0], section)
        canvas.outline(panels[0], section, view)
        canvas.heading(axes, f"Heights exaggerated {stretch} times")
    entries: list[Artist] = [*canvas.fill_soils(axes, section)]
    for entry, text in zip(entries, labels.values(), strict=True):
        entry.set_label(text)
    entries += canvas.outline(axes, section, layers, stretch) + _head_lines(section)
    entries += undrained.hatch_unconsolidated(axes, section)
    entries += _running_on(
        panels[0], section, view, bool(model.case.plan and model.case.plan.radius)
    )
    if mends := mends_of(model):
        places = section.frame.to_user([one.place for one in mends])
        entries += axes.plot(*places.T, "o", mfc="none", mec=MEND, ms=7, zorder=5, label="mended")
    if undrained.varies(section):
        undrained.draw_strength(panels[-1], section, view, whole_stretch)
    canvas.share_width(list(panels))
    label(panels[0], title, inventory.conditions(model))
    legends.below(panels[-1], entries)
    tags.draw(axes, section, fittings=True)
    return drawn


def _labels(model: Model) -> dict[int, str]:
    """Name each material that is in use, with its strength."""
    is_numbered = palette.is_numbered(model.material)
    return {
        index: f"{palette.name(model.case, index, is_numbered)}: {_strength(model, index)}"
        for index in np.unique(model.material).tolist()
    }


def _head_lines(section: Section) -> list[Line2D]:
    """Name the head lines by their tags, if they are too many to have a colour each."""
    names = (section.case.water.lines or {}) if section.case.water else {}
    return [
        Line2D([], [], color=water.LINES[0], lw=0.4, label=f"[H{number}] {plain(name)[:120]}")
        for number, name in enumerate(names, start=1)
        if len(names) > len(water.LINES)
    ]


def _view(section: Section) -> Floats:
    """All that was drawn and every load, with a little of any ground that runs on."""
    frame, whole = section.frame, np.reshape(section.body.bounds, (2, 2))
    focus = np.vstack([frame.to_model(section.drawing.vertices()), *section.mended.load_ends])
    room = 0.08 * np.ptp(focus, axis=0).max()
    low, high = focus.min(axis=0) - room, focus.max(axis=0) + room
    return np.array([np.maximum(low, whole[0]), np.minimum(high, whole[1])])


def _layered_part(section: Section, view: Floats) -> Floats:
    """Return a view without most of a thick bottom layer: every soil's top is still in it."""
    outlines = shapely.boundary(list(canvas.soils(section).values()))
    interfaces = shapely.difference(outlines, section.body.boundary.buffer(TOUCH))
    lowest = shapely.total_bounds(interfaces)[1]
    return np.array([[view[0, 0], max(lowest - 0.1 * (view[1, 1] - lowest), view[0, 1])], view[1]])


def _running_on(axes: Axes, section: Section, view: Floats, is_curved: bool) -> list[Artist]:
    """Arrowheads for each unbounded side, which lies far outside the view."""
    sides = section.boundary[section.contact == Contact.UNBOUNDED].reshape(-1, 2)
    marks: list[Artist] = []
    name = "ground runs on" + " to a fixed side" * is_curved
    for x, way, head in ((view[0, 0], -1, "<"), (view[1, 0], 1, ">")):
        if len(levels := sides[way * (sides[:, 0] - x) > 0, 1]):
            at = section.frame.to_user([[x, (levels.min() + levels.max()) / 2]])
            marks += axes.plot(*at.T, head, color=INK, ms=6, zorder=5, label=name)
    return marks[-1:]


def _strength(model: Model, index: int) -> str:
    soil = model.case.soils[index]
    told = [f"\N{GREEK SMALL LETTER GAMMA} {soil.unit_weight:g}"]
    if soil.kind == "mohr_coulomb":
        gain = f" + {soil.cohesion_gradient:g} per depth" if soil.cohesion_gradient else ""
        told += [f"c {soil.cohesion:g}{gain}", f"φ {soil.friction_angle:g}°"]
    else:
        keys = (key for some in KEYS[soil.kind] for key in some if key in _SYMBOLS)
        given = ((_SYMBOLS[key], getattr(soil, key)) for key in keys)
        told += [soil.kind, *(f"{name} {value:g}" for name, value in given if value is not None)]
    return ", ".join(told + [f"ru {soil.ru}"] * (soil.ru is not None))


def label(axes: Axes, title: str, caption: str, colour: str = INK) -> None:
    """Put a title and a caption above some axes. Users' text is never read as markup."""
    caption = textwrap.fill(textwrap.shorten(plain(caption), 450, placeholder=" ..."), 120)
    title = textwrap.fill(textwrap.shorten(plain(title), 190, placeholder=" ..."), 80)
    axes.set_title(caption, loc="left", y=1, fontsize=10, color=colour, parse_math=False)
    axes.annotate(
        title,
        (0, 1),
        (0, 8 + 13 * len(caption.splitlines())),
        xycoords="axes fraction",
        textcoords="offset points",
        va="bottom",
        fontsize=13,
        fontweight="bold",
        color=INK,
        parse_math=False,
    )


def image(drawn: Picture, suffix: str = ".png") -> bytes:
    with canvas.any_letters():
        if suffix.lower() == ".png":
            return drawn._repr_png_()
        data = io.BytesIO()
        drawn.savefig(data, format=suffix[1:].lower(), bbox_inches="tight", pad_inches=0.15)
        return data.getvalue()
