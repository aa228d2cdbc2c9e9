"""Draw the section itself: soils and their strength, supports and loads, in user coordinates."""

from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from limitfe.arrays import Bools, Floats, affine
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning.mending import Body
from limitfe.model.building.soil import consolidated_shares
from limitfe.model.model import Section
from limitfe.report.figures import canvas, contours, palette, structures, water
from limitfe.report.figures.canvas import GREY, INK, LOAD
from limitfe.report.text.numbers import number
from limitfe.report.text.units import LENGTH, STRESS, Units

_CRUST, _UNCONSOLIDATED = "#1b7837", "#b35806"
_HATCHES = ("\\\\\\\\", "xxx", "...", "+++")
_SUPPORTS = {  # label, width, dashes
    Contact.FIXED: ("fixed", 3.0, "-"),
    Contact.ROLLER: ("roller", 3.0, ":"),
    Contact.UNBOUNDED: ("ground runs on", 1.2, "--"),
}
_AXIS, _VEIL = "#56626d", "#ffffff99"
_LOAD_TAG = 0.045  # of a view: the room above a load for its value
_PAD = 0.015  # of a view, around it


def soil_areas(section: Section) -> dict[int, shapely.Geometry]:
    """Return the area of each material that is in use."""
    return {
        int(index): shapely.union_all(section.patches[section.material == index])
        for index in np.unique(section.material)
    }


def fill_soils(axes: Axes, section: Section, view: Floats | None = None) -> list[Artist]:
    """Colour the soils. Return their legend entries; of many soils, only those in a `view`."""
    section = section.uncropped
    colours, is_numbered = palette.colours_of(section), palette.is_numbered(section.material)
    view, entries = view if is_numbered else None, list[Artist]()
    for index, soil in soil_areas(section).items():
        canvas.draw_area(axes, section, soil, facecolor=colours[index], linewidth=0, zorder=0)
        if view is None or soil.dwithin(shapely.box(*view.flat), _PAD * np.ptp(view, axis=0).max()):
            name = palette.name(section.case, index, is_numbered)
            entries.append(Patch(facecolor=colours[index], edgecolor=INK, lw=0.4, label=name))
    return entries


def draw_outline(axes: Axes, section: Section, view: Floats, stretch: int = 1) -> list[Artist]:
    """Draw the section's lines in a view with heights times `stretch`. Return legend entries."""
    entries = _draw_crust(axes, section) + draw_held_ground(axes, section, view)
    section = section.uncropped
    inside = shapely.intersects(shapely.linestrings(section.boundary), shapely.box(*view.ravel()))

    def lines(segments: Floats, label: str, colour: str, width: float, dashes: str = "-") -> None:
        entries.extend(canvas.draw_lines(axes, section, segments, label, colour, width, dashes))

    lines(planar.edges(shapely.get_parts(list(soil_areas(section).values())))[0], "", GREY, 0.5)
    lines(section.surface, "", INK, 1.2)
    for contact, (label, width, dashes) in _SUPPORTS.items():
        lines(section.boundary[inside & (section.contact == contact)], label, INK, width, dashes)
    lines(section.boundary[section.footing >= 0], "rigid footing", LOAD, 4.0)
    water_entries, level = water.draw(axes, section, view)
    entries += [*water_entries, *_draw_bedding(axes, section, view)]
    entries += structures.draw(axes, section)
    top = float(np.clip(level, view[1, 1], view[1, 1] + np.ptp(view[:, 1])))
    size = float(np.ptp(view, axis=0).max())
    arrow = min(0.035 * size / stretch, 0.3 * float(np.ptp(view[:, 1])))
    if _draw_loads(axes, section, inside, arrow, 0.45 * arrow * stretch):
        entries.append(Line2D([], [], color=LOAD, ls="", marker="v", label="load"))
        top = max(top, _loaded_level(section, inside) + arrow + _LOAD_TAG * size / stretch)
    set_view(axes, section, np.array([view[0], [view[1, 0], top]]), stretch)
    return entries


def set_view(axes: Axes, section: Section, view: Floats, stretch: int = 1) -> None:
    """Limit some axes to a view, with heights times `stretch`, and label them."""
    pad = _PAD * np.ptp(view, axis=0).max() / np.array([1, stretch])
    (x0, y0), (x1, y1) = section.frame.to_user([view[0] - pad, view[1] + pad])
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect=stretch)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=8, colors=_AXIS)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aab2b9")
    steps, count = [1, 2, 5, 10], np.clip(int(20 * stretch * (y1 - y0) / (x1 - x0)), 2, 6)
    axes.xaxis.set_major_locator(MaxNLocator(6 if max(-x0, x1) >= 1e4 else 9, steps=steps))
    axes.yaxis.set_major_locator(MaxNLocator(int(count), steps=steps))
    # The labels are placed here, as Matplotlib takes a tenth of the time of drawing to do it.
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    figure, units = axes.get_figure(root=True), Units.of(section.case)
    for axis, name, (x, y), (across, up) in (
        (axes.xaxis, "x", (0.5, 0), (0, -17)),
        (axes.yaxis, "Level", (0, 0.5), (-9 - 5.4 * max(map(len, ticks)), 0)),
    ):
        axis.set_label_text(units.heading(name, LENGTH), size=8, color=_AXIS, parse_math=False)
        axis.set_label_coords(x, y)
        axis.label.set_transform(offset_copy(axes.transAxes, figure, across, up, "points"))


def draw_held_ground(axes: Axes, section: Section, view: Floats) -> list[Artist]:
    """Hatch the ground outside `analysis.within`, and say so on it. Return its legend entry."""
    if not section.is_cropped:
        return []
    left, _, right, _ = section.body.bounds
    _, bottom, _, top = shapely.buffer(section.uncropped.body, 1).bounds
    held = shapely.get_parts(section.uncropped.body - shapely.box(left, bottom, right, top))
    style = canvas.hatching(_AXIS, "////", 0.8, 0.3)
    style.update(fill=True, facecolor=_VEIL)
    text: dict[str, Any] = {"size": 8, "color": INK, "ha": "center", "va": "center", "zorder": 7}
    text["path_effects"] = [withStroke(linewidth=2.5, foreground="white")]
    for part in held[shapely.area(held) > planar.TOUCH]:
        canvas.draw_area(axes, section, part, **style)
        shown = part & shapely.box(*view.ravel())
        if shown.area and shown.bounds[2] - shown.bounds[0] > 0.14 * np.ptp(view[:, 0]):
            x, y = section.frame.to_user(shapely.get_coordinates(shown.point_on_surface())[0])
            axes.text(x, y, "cannot fail", **text)
    return [Patch(label="cannot fail: outside the range of x", **style)]


def _draw_crust(axes: Axes, section: Section) -> list[Artist]:
    if not (crust := section.crust):
        return []
    style = canvas.hatching(_CRUST, "/////", 0.7, 0.4)
    for part in shapely.get_parts(shapely.union_all(section.patches[section.crust_cohesion > 0])):
        if part.area > 0:
            canvas.draw_area(axes, section, part, **style)
    added = Units.of(section.case).quantity(crust.cohesion, STRESS, 6)
    return [Patch(label=f"added surface cohesion, +{added}", **style)]


def _draw_bedding(axes: Axes, section: Section, view: Floats) -> list[Line2D]:
    """Rule each bedded soil with lines at its dip."""
    lines, size = [np.empty((0, 2, 2))], np.ptp(view, axis=0).max()
    for index, soil in soil_areas(section).items():
        if bedding := section.case.soils[index].bedding:
            along = np.exp(1j * np.radians(bedding.dip)) * size
            offsets = np.linspace(-1j, 1j, 101)[:, None] + [-1, 1]
            ends = view.mean(axis=0) @ [1, 1j] + along * offsets
            lines.append(water_table.clip(np.stack([ends.real, ends.imag], axis=2), soil))
    return canvas.draw_lines(axes, section, np.concatenate(lines), "bedding", "#8a8f94", 0.4)


def _loaded_level(section: Section, shown: Bools) -> float:
    traction = section.steady_traction + section.multiplied_traction
    return float(section.boundary[shown & traction.any(axis=(1, 2)), :, 1].max())


def _draw_loads(axes: Axes, section: Section, shown: Bools, longest: float, spacing: float) -> bool:
    """Draw arrows whose length shows the pressure as given. Return whether there are any."""
    traction = section.steady_traction + section.multiplied_traction
    loaded = np.flatnonzero(shown & traction.any(axis=(1, 2)))
    if not len(loaded):
        return False
    counts = np.ceil(planar.lengths(section.boundary[loaded]) / spacing).astype(int).clip(1, 99)
    along = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])[:, None]
    segment = loaded.repeat(counts)
    points = section.boundary[segment, 0] * (1 - along) + section.boundary[segment, 1] * along
    force = affine(traction[segment], points[:, None])
    force *= longest * section.frame.length / np.linalg.norm(force, axis=1).max()
    canvas.draw_arrows(axes, section.frame.to_user(points), force, LOAD, "tip")
    return True


def _is_undrained(section: Section) -> Bools:
    """Return (patches,) whether the cohesion is all of the strength."""
    is_undrained = [
        soil.kind in ("mohr_coulomb", "shansep") and not (soil.friction_angle or soil.is_fluid)
        for soil in section.case.soils
    ]
    return np.array(is_undrained)[section.material]


def undrained_strength_varies(section: Section) -> bool:
    """Check whether any undrained strength is more than a number that a legend can give."""
    soils = (section.case.soils[index] for index in section.material[_is_undrained(section)])
    return any(soil.kind == "shansep" or soil.cohesion_gradient for soil in soils)


def draw_undrained_strength(axes: Axes, section: Section, view: Floats, stretch: int = 1) -> None:
    """Contour the undrained strength that the bounds use, with a colour bar."""
    triangles, values = contours.sample_field(section, section.cohesion, _is_undrained(section))
    values, units = values.clip(min=0), Units.of(section.case)
    ends = dict.fromkeys(number(end, 3) for end in (values.min().round(9), values.max()))
    draw_outline(axes, section, view, stretch)
    label, levels = units.heading("Strength", STRESS), contours.round_levels(values)
    contours.fill(axes, triangles, values, label, levels, colormaps["YlGn"])
    note = ", heights exaggerated" * (stretch > 1)
    canvas.heading(axes, f"Undrained strength: {units.after(' to '.join(ends), STRESS)}{note}")


def hatch_unconsolidated(axes: Axes, section: Section) -> list[Patch]:
    """Hatch the ground whose `consolidated` is below 1. Return its legend entries."""
    shares, entries = consolidated_shares(section.case, section.drawing), list[Patch]()
    if shares.min() == 1:
        return entries
    body = Body.of(section.case, section.drawing, section.frame, section.mended)
    for index, share in enumerate(np.unique(shares[shares < 1])):
        style = canvas.hatching(_UNCONSOLIDATED, _HATCHES[index % len(_HATCHES)], 0, 0.4)
        for region in body.regions[shares[body.shape] == share]:
            canvas.draw_area(axes, section, region, **style)
        entries.append(Patch(label=f"consolidated {share:.0%}", **style))
    return entries
