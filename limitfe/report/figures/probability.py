"""The pictures on the page of a probability of failure. They are drawn from plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter
from matplotlib.tri import Triangulation

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Section
from limitfe.report.figures import canvas, contours, ground
from limitfe.report.figures.canvas import INK, Picture
from limitfe.report.figures.tags import draw_tags
from limitfe.report.text.units import STRESS, Units, plain

BLUE, RED, AMBER, GREY = "#1f78c8", "#b3261e", "#d98a00", "#aab2b9"
VERDICTS = {"stands": GREY, "fails": RED, "undecided": AMBER, "impossible": INK}
MAX_DOTS = 20_000
FAINTEST = 0.005  # of the failures: soil that slides in fewer is not coloured


def encode_png(picture: Picture) -> bytes:
    """Return a picture as a PNG."""
    with canvas.ignore_missing_glyphs():
        return picture._repr_png_()


def _style(axes: Axes, heading: str) -> None:
    canvas.style_chart(axes, heading, 9)
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.98)}
    axes.legend(frameon=False, fontsize=9, ncols=4, markerscale=2, **place)


def _shorten(text: str) -> str:
    return plain(text) if len(text) <= 44 else "..." + plain(text)[-41:]


def convergence(counts: Ints, bracket: Floats, interval: Floats) -> Picture:
    """Plot the probability's `bracket` and `interval`, each (2, n), against the samples so far."""
    picture = Picture(3.0)
    axes = picture.subplots()
    label = "95% sampling interval"
    axes.fill_between(counts, *interval, color=BLUE, alpha=0.15, lw=0, label=label)
    axes.plot(counts, bracket[1], color=AMBER, lw=1.4, label="not proved to stand")
    axes.plot(counts, bracket[0], color=RED, lw=1.4, label="proved to fail")
    axes.set(xscale="log", xlabel="Samples", ylim=(0, min(1.02, 2.5 * interval[1, -1])))
    axes.margins(x=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _style(axes, "Probability of failure")
    return picture


def tornado(names: Sequence[str], ends: Floats, centre: float | None) -> Picture:
    """Plot a tornado diagram of `ends` (inputs, 2): F at each input's low and high, or NaN."""
    picture = Picture(1.3 + 0.38 * len(names))
    axes, rows, base = picture.subplots(), -np.arange(len(names)), centre or 1.0
    for side, (colour, label) in enumerate(((AMBER, "5th percentile"), (BLUE, "95th percentile"))):
        place = rows + 0.18 - 0.36 * side
        axes.barh(place, ends[:, side] - base, 0.34, base, color=colour, label=label)
    axes.axvline(base, color=INK, lw=1)
    axes.axvline(1, color=RED, lw=1, ls="--", label="F = 1")
    axes.use_sticky_edges = False
    axes.set_yticks(rows, list(map(_shorten, names)), parse_math=False)
    axes.set_xlabel("Factor of safety, with the other inputs at their means")
    _style(axes, "One input at a time")
    return picture


def samples(names: Sequence[str], values: Floats, verdicts: Sequence[str]) -> Picture:
    """Plot the verdicts against two inputs, or as a histogram of one. `values` is (n, 1 or 2)."""
    picture = Picture(2.8 if len(names) == 1 else 4.6)
    axes, values, shown = picture.subplots(), values[:MAX_DOTS], np.array(verdicts[:MAX_DOTS])
    groups = {name: values[shown == name] for name in VERDICTS if name in shown}
    if len(names) == 1:
        colours = [VERDICTS[name] for name in groups]
        parts = [group[:, 0] for group in groups.values()]
        axes.hist(parts, 60, stacked=True, color=colours, label=list(groups))
    for name, group in groups.items() if len(names) == 2 else ():
        size = np.clip(8000 / len(values), 3, 16)
        axes.scatter(group[:, 0], group[:, 1], size, VERDICTS[name], lw=0, label=name)
    axes.set_xlabel(_shorten(names[0]), parse_math=False)
    axes.set_ylabel(_shorten(names[1]) if len(names) == 2 else "Samples", parse_math=False)
    _style(axes, "The samples" if len(verdicts) <= MAX_DOTS else f"The first {MAX_DOTS:,}")
    return picture


def _make_view(
    section: Section, x: Floats, y: Floats, shown: Bools
) -> tuple[Picture, Axes, Floats]:
    """Make a picture, its axes and a view that holds the `shown` pixels."""
    rows, columns = np.nonzero(shown)
    focus = section.frame.to_model(np.column_stack([x[columns], y[rows]]))
    view = canvas.window(section, focus if len(np.unique(focus)) > 2 else section.boundary[:, 0])
    picture = Picture(canvas.panel_height(view) + 1.0)
    return picture, picture.subplots(), view


def slides(section: Section, x: Floats, y: Floats, shares: Floats, count: int) -> Picture:
    """Draw the `shares` (y, x) of `count` failures in which the soil at each pixel slides."""
    picture, axes, view = _make_view(section, x, y, shares >= FAINTEST)
    entries = ground.fill_soils(axes, section, view)
    shown = np.ma.masked_less(shares, FAINTEST)
    colours = axes.pcolormesh(x, y, shown, cmap=canvas.HEAT, vmin=0, vmax=1, zorder=0.5)
    bar = picture.colorbar(colours, format=PercentFormatter(1), pad=0.02)
    bar.ax.tick_params(labelsize=8)
    canvas.legend_below(axes, entries + ground.draw_outline(axes, section, view))
    canvas.heading(axes, f"The share of the {count:,} failures in which the soil slides")
    draw_tags(axes, section)
    return picture


def realisation(
    section: Section, mesh: Mesh, x: Floats, y: Floats, slide: Bools, heading: str
) -> Picture:
    """Draw one sample's cohesion on its lattice, and the outline of any `slide` (y, x)."""
    picture, axes, view = _make_view(section, x, y, slide)
    corners = section.frame.to_user(mesh.corners).reshape(-1, 2)
    values = affine(section.cohesion.coefficients[:, None], mesh.corners).ravel()
    cells = np.arange(len(corners)).reshape(-1, 3)
    varies = np.repeat(section.cohesion.coefficients[:, 0] != 0, 3)
    shown = values[varies] if varies.any() else values  # rock beside it would wash the field out
    triangles = Triangulation(corners[:, 0], corners[:, 1], cells)
    scale = Normalize(shown.min(), shown.max())
    colours = axes.tripcolor(triangles, values, shading="gouraud", cmap="cividis_r", norm=scale)
    label = Units.of(section.case).heading("Cohesion", STRESS)
    contours.label_bar(picture.colorbar(colours, pad=0.02), label)
    if slide.any() and not slide.all():
        axes.contour(x, y, 1.0 * slide, [0.5], colors=RED, linewidths=1.6)
    canvas.legend_below(axes, ground.draw_outline(axes, section, view))
    canvas.heading(axes, heading)
    return picture
