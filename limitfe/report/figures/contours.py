"""Filled contours on triangles in the user's coordinates, and their colour bars."""

from typing import Any

import meshio
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.tri import Triangulation

from limitfe.arrays import Bools, Floats, affine
from limitfe.geometry.field import Field
from limitfe.model.model import Section
from limitfe.report.text.numbers import number

_BAR = (1.015, 0, 0.018, 1)  # its place beside the axes, in shares of their size


def triangles_of(grid: meshio.Mesh, section: Section) -> Triangulation:
    """Return the triangles of a VTK grid, whose file may have z up."""
    x, y, _ = (grid.points @ section.frame.rotation.T).T
    return Triangulation(x, y, grid.cells[0].data)


def sample_field(
    section: Section, field: Field, patches: Bools | None = None
) -> tuple[Triangulation, Floats]:
    """Cut a field's pieces, in all or some patches, into triangles. Return the corners' values."""
    patches = np.ones(len(section.patches), dtype=bool) if patches is None else patches
    chosen = patches[field.pieces.patch] if field.pieces else patches
    outlines = (field.pieces.outlines if field.pieces else section.patches)[chosen]
    parts = shapely.constrained_delaunay_triangles(outlines)
    triangles, piece = shapely.get_parts(parts, return_index=True)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    values = affine(field.coefficients[chosen][piece, None], corners).ravel()
    x, y = section.frame.to_user(corners.reshape(-1, 2)).T
    return Triangulation(x, y, np.arange(len(x)).reshape(-1, 3)), values


def in_view(axes: Axes, triangles: Triangulation, values: Floats) -> Floats:
    """Return the finite values on the triangles that reach into the axes' view."""
    corners = np.column_stack([triangles.x, triangles.y])[triangles.triangles]
    reaches = (corners.max(axis=1) >= axes.viewLim.min) & (corners.min(axis=1) <= axes.viewLim.max)
    shown = values[triangles.triangles[reaches.all(axis=1)]]
    return shown[np.isfinite(shown)]


def round_levels(values: Floats) -> Floats:
    """Return round levels that span some values, and zero too if they are all but equal."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    if high - low < 1e-3 * abs(high) or abs(low) < 1e-6 * high:
        low = 0.0
    locator = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10])
    levels = np.array(
        locator.tick_values(low + 1e-7 * abs(low), high * (1 - 1e-7) if high > low else low + 1)
    )
    # A round value must not lie on a contour, which round-off would make ragged.
    return levels + 1e-6 * np.ptp(levels) * np.where(levels == levels[-1], 1, -1)


def fill(
    axes: Axes,
    triangles: Triangulation,
    values: Floats,
    label: str | None,
    levels: Floats,
    colours: Colormap,
) -> None:
    """Contour the values that are finite, with a colour bar unless its `label` is None."""
    is_known = np.isfinite(values)
    if not is_known.all():
        triangles.set_mask(~is_known[triangles.triangles].all(axis=1))
    style: dict[str, Any] = {"cmap": colours, "zorder": 1, "antialiased": False}
    filled = axes.tricontourf(triangles, np.where(is_known, values, 0), levels, **style)
    if label is not None:
        bar = axes.figure.colorbar(filled, cax=axes.inset_axes(_BAR))
        margin = 1e-5 * np.ptp(levels)
        ticks = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(levels[0], levels[-1]))
        bar.set_ticks(list(ticks[(ticks >= levels[0] - margin) & (ticks <= levels[-1] + margin)]))
        label_bar(bar, label)


def label_bar(bar: Colorbar, label: str) -> None:
    """Give a colour bar its label, which is never read as markup, and plain numbers."""
    bar.formatter = FuncFormatter(lambda value, _: number(round(value, 12), 6))
    bar.set_label(label, fontsize=8, parse_math=False)
    bar.ax.tick_params(labelsize=8)
    (bar.ax.xaxis if bar.orientation == "vertical" else bar.ax.yaxis).set_label_coords(0, 0)
