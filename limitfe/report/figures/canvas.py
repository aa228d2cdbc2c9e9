"""Draw the section itself: soils, supports, water and loads, in the user's coordinates."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import meshio
import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from shapely.plotting import patch_from_polygon

from limitfe.arrays import Bools, Floats, affine
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary.supports import Contact
from limitfe.model.section import Section
from limitfe.report.figures import palette, structures, water

INK, WATER, LOAD, CRUST = "#22303c", "#1f78c8", "#6a3d9a", "#1b7837"
_SUPPORTS = {  # label, width, dashes
    Contact.FIXED: ("fixed", 3.0, "-"),
    Contact.ROLLER: ("roller", 3.0, ":"),
    Contact.UNBOUNDED: ("ground runs on", 1.2, "--"),
}
HEAT = ListedColormap(colormaps["YlOrRd"](np.linspace(0.05, 0.85, 256)))
WIDTH = 10.0  # inches
DPI = 150
_PAD = 0.015  # of a view, around it
_FLAT = 7.0  # a view that is wider than this, over its height, hides thin layers


class Picture(Figure):
    """A figure that needs no display and no global state, and that a notebook can show."""

    def __init__(self, height: float, spacing: dict[str, float] | None = None) -> None:
        """A given `spacing` of the subplots halves the time of drawing, against finding one."""
        super().__init__(figsize=(WIDTH, height), layout=None if spacing else "compressed")
        if spacing:
            self.subplots_adjust(**spacing)
        FigureCanvasAgg(self)

    def _repr_png_(self) -> bytes:
        """Cut to what is drawn. Left to itself, `savefig` would draw once more to find that."""
        image, layout, dpi = io.BytesIO(), self.get_layout_engine(), self.dpi
        self.set_dpi(DPI)
        try:
            if layout:
                layout.execute(self)
                self.set_layout_engine(None)
            box = self.get_tightbbox().padded(0.15)
            self.savefig(
                image, format="png", dpi=DPI, bbox_inches=box, pil_kwargs={"compress_level": 2}
            )
        finally:
            self.set_layout_engine(layout)
            self.set_dpi(dpi)
        return image.getvalue()


@contextmanager
def any_letters() -> Iterator[None]:
    """Draw or measure text that the font may lack, in silence. The report has it in full."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def window(section: Section, focus: Floats) -> Floats:
    """The corners (2, 2) of a view that holds the `focus` points and some ground around."""
    low, high = focus.min(axis=0), focus.max(axis=0)
    width, height = (high - low) + 0.4 * np.max(high - low)
    room = (np.array([max(width, 2.4 * height), height]) - (high - low)) / 2  # a landscape
    whole = np.reshape(section.body.bounds, (2, 2))
    view = np.array([np.maximum(low - room, whole[0]), np.minimum(high + room, whole[1])])
    # A view of most of the section may as well show all of it.
    return np.where(np.ptp(view, axis=0) > 0.55 * np.ptp(whole, axis=0), whole, view)


def panel_height(view: Floats, stretch: int = 1) -> float:
    width, height = np.ptp(view, axis=0)
    return float(
        np.clip(0.85 * WIDTH * (stretch * height / width + 0.1 + 0.05 * (stretch > 1)), 1.5, 5.5)
    )


def exaggeration(view: Floats) -> int:
    """Return the factor on heights that makes a long, low view readable; 1 for any other."""
    width, height = np.ptp(view, axis=0)
    return round(0.36 * width / height) if width > _FLAT * height else 1


def share_width(panels: Sequence[Axes]) -> None:
    """Give each of a column of panels the height at which all are equally wide."""
    grid = panels[0].get_gridspec()
    assert grid
    grid.set_height_ratios([axes.get_data_ratio() * float(axes.get_aspect()) for axes in panels])


def heading(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", y=1, fontsize=10.5, color=INK, parse_math=False)


def soils(section: Section) -> dict[int, shapely.Geometry]:
    """Return the area of each material that is in use."""
    return {
        int(index): shapely.union_all(section.patches[section.material == index])
        for index in np.unique(section.material)
    }


def fill_soils(axes: Axes, section: Section, view: Floats | None = None) -> list[Patch]:
    """Colour the soils. Returns a legend's entries for them; of many, for those in a view."""
    colours, is_numbered = palette.colours_of(section), palette.is_numbered(section.material)
    view, entries = view if is_numbered else None, []
    for index, soil in soils(section).items():
        shape = shapely.transform(shapely.orient_polygons(soil), section.frame.to_user)
        axes.add_patch(patch_from_polygon(shape, facecolor=colours[index], linewidth=0, zorder=0))
        if view is None or soil.dwithin(
            shapely.box(*view.ravel()), _PAD * np.ptp(view, axis=0).max()
        ):
            name = palette.name(section.case, index, is_numbered)
            entries.append(Patch(facecolor=colours[index], edgecolor=INK, lw=0.4, label=name))
    return entries


def outline(axes: Axes, section: Section, view: Floats, stretch: int = 1) -> list[Line2D | Patch]:
    """Draw the lines of the section and set the view, with its heights times `stretch`.

    Returns their entries for a legend.
    """
    to_user = section.frame.to_user
    entries: list[Line2D | Patch] = [*_draw_crust(axes, section)]
    inside = shapely.intersects(shapely.linestrings(section.boundary), shapely.box(*view.ravel()))

    def lines(segments: Floats, label: str, colour: str, width: float, dashes: str = "-") -> None:
        entries.extend(water.draw_lines(axes, section, segments, label, colour, width, dashes))

    lines(planar.edges(shapely.get_parts(list(soils(section).values())))[0], "", "#6b7680", 0.5)
    lines(section.surface, "", INK, 1.2)
    for contact, (label, width, dashes) in _SUPPORTS.items():
        lines(section.boundary[inside & (section.contact == contact)], label, INK, width, dashes)
    lines(section.boundary[section.footing >= 0], "rigid footing", LOAD, 4.0)
    of_water, level = water.draw(axes, section, view)
    entries += of_water + _draw_bedding(axes, section, view) + structures.draw(axes, section)
    top = float(np.clip(level, view[1, 1], view[1, 1] + np.ptp(view[:, 1])))
    size = float(np.ptp(view, axis=0).max())
    arrow = min(0.05 * size / stretch, 0.3 * float(np.ptp(view[:, 1])))
    if _draw_loads(axes, section, inside, arrow, 0.45 * arrow * stretch):
        entries.append(Line2D([], [], color=LOAD, ls="", marker="v", label="load"))
        top += arrow
    pad = _PAD * size / np.array([1, stretch])
    (x0, y0), (x1, y1) = to_user([view[0] - pad, np.array([view[1, 0], top]) + pad])
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect=stretch)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=8, colors="#56626d")
    for axis in (axes.xaxis, axes.yaxis):  # placing their empty labels is a tenth of the drawing
        axis.set_label_coords(0, 0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aab2b9")
    return entries


def _draw_crust(axes: Axes, section: Section) -> list[Patch]:
    if not (crust := section.crust):
        return []
    style: dict[str, Any] = {"fill": False, "edgecolor": CRUST, "hatch": "/////", "lw": 0.7}
    for part in shapely.get_parts(shapely.union_all(section.patches[section.crust_cohesion > 0])):
        if part.area > 0:
            shape = shapely.transform(shapely.orient_polygons(part), section.frame.to_user)
            axes.add_patch(patch_from_polygon(shape, zorder=1.5, hatch_linewidth=0.4, **style))
    return [Patch(label=f"crust, cohesion +{crust.cohesion:g}", hatch_linewidth=0.4, **style)]


def _draw_bedding(axes: Axes, section: Section, view: Floats) -> list[Line2D]:
    """Lines at its dip."""
    found, size = [np.empty((0, 2, 2))], np.ptp(view, axis=0).max()
    for index, soil in soils(section).items():
        if bedding := section.case.soils[index].bedding:
            along = np.exp(1j * np.radians(bedding.dip)) * size
            ends = view.mean(axis=0) @ [1, 1j] + along * (
                np.linspace(-1j, 1j, 101)[:, None] + [-1, 1]
            )
            found.append(water_table.clip(np.stack([ends.real, ends.imag], axis=2), soil))
    return water.draw_lines(axes, section, np.concatenate(found), "bedding", "#8a8f94", 0.4)


def _draw_loads(axes: Axes, section: Section, shown: Bools, longest: float, spacing: float) -> bool:
    """Arrows whose length shows the pressure, as it was given."""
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
    arrows(axes, section.frame.to_user(points), force, LOAD, "tip")
    return True


def arrows(axes: Axes, points: Floats, vectors: Floats, colour: str, pivot: str) -> None:
    axes.quiver(
        *points.T,
        *vectors.T,
        color=colour,
        pivot=pivot,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.0018,
        headwidth=4,
        zorder=4,
    )


def paint(
    axes: Axes,
    grid: meshio.Mesh,
    values: Floats,
    label: str | None,
    levels: Floats,
    colours: Colormap,
) -> None:
    """Paint values at a grid's points, with a scale unless its `label` is None."""
    triangles = Triangulation(grid.points[:, 0], grid.points[:, 1], grid.cells[0].data)
    painted = axes.tricontourf(triangles, values, levels, cmap=colours, zorder=1, antialiased=False)
    if label is None:
        return
    bar = axes.figure.colorbar(painted, ax=axes, pad=0.015, aspect=16, fraction=0.025)
    ticks = np.array(MaxNLocator(5).tick_values(levels[0], levels[-1]))
    bar.set_ticks(list(ticks[(ticks >= levels[0]) & (ticks <= levels[-1] * (1 + 1e-9))]))
    bar.set_label(label, fontsize=8.5)
    bar.ax.tick_params(labelsize=8)
