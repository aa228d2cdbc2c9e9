"""The slip-surface methods in pictures: their surfaces, and their values against the bracket."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Floats
from limitfe.report.figures import canvas, ground
from limitfe.report.figures.canvas import Picture
from limitfe.report.text import summary
from limitfe.slip.comparison import Comparison

_STYLES = {  # colour and dashes, so that surfaces which coincide can be told apart
    "bishop": ("#111111", (1, 0)),
    "spencer": ("#00893e", (5, 2)),
    "morgenstern_price": ("#1a237e", (1.2, 1.4)),
    "wedges": ("#7b1fa2", (6, 1.5, 1.2, 1.5)),
    "blocks": ("#6d4c28", (2.6, 2.6)),
}


def with_values(result: AnalysisResult) -> list[Comparison]:
    """List the comparisons whose method found a value."""
    return [comparison for comparison in result.comparisons if comparison.value is not None]


def surfaces(result: AnalysisResult) -> list[Floats]:
    """List the slip surfaces, in the model frame."""
    return [result.section.frame.to_model(comparison.surface) for comparison in with_values(result)]


def draw_surfaces(axes: Axes, comparisons: list[Comparison]) -> list[Line2D]:
    """Draw slip surfaces, and return their legend entries."""
    entries, halo = [], [patheffects.withStroke(linewidth=2.6, foreground="white")]
    for comparison in comparisons:
        colour, dashes = _STYLES[comparison.method]
        label = f"{summary.METHOD[comparison.method]} {summary.compared_value(comparison)}"
        line = Line2D(*np.transpose(comparison.surface), color=colour, lw=1.5, label=label)
        line.set(zorder=5, dashes=dashes, path_effects=halo)
        entries.append(axes.add_line(line))
    return entries


def against_bracket(result: AnalysisResult, view: Floats) -> Picture:
    """Plot the values on a scale, above the wedges and the blocks with their interfaces."""
    methods = with_values(result)
    rigid = [comparison for comparison in methods if comparison.method in ("wedges", "blocks")]
    heights = [0.22 * len(methods) + 0.4, *[0.5 * canvas.panel_height(view)] * bool(rigid)]
    picture = Picture(sum(heights) + 0.6 * len(heights))
    picture.set_layout_engine("constrained")
    rows = picture.subfigures(len(heights), squeeze=False, height_ratios=np.add(heights, 0.6))
    scale = rows[0, 0].subplots()
    panels = rows[-1, 0].subplots(1, len(rigid), squeeze=False)[0] if rigid else ()
    _plot_values(scale, result, methods)
    for axes, comparison in zip(panels, rigid, strict=True):
        ground.fill_soils(axes, result.section)
        ground.draw_outline(axes, result.section, view)
        colour = _STYLES[comparison.method][0]
        axes.add_collection(LineCollection(comparison.interfaces, colors=colour, lw=0.7))
        (line,) = draw_surfaces(axes, [comparison])
        line.set_linestyle("-")
        canvas.heading(axes, str(line.get_label()))
    return picture


def _plot_values(axes: Axes, result: AnalysisResult, methods: list[Comparison]) -> None:
    if result.lower is not None and result.upper is not None:
        axes.axvspan(result.lower, result.upper, color="#d6e6f5", linewidth=0)
    for bound, colour in ((result.lower, canvas.WATER), (result.upper, canvas.RED)):
        if bound is not None:
            axes.axvline(bound, color=colour, lw=1.2)
    title = f"{summary.headline(result)}, shaded"
    if (deep := result.deep) and deep.lower is not None and deep.upper is not None:
        axes.axvspan(deep.lower, deep.upper, color="#d9efd3", linewidth=0)
        title += f" blue\n{summary.deep_headline(result)}, shaded green"
    for row, comparison in enumerate(methods):
        point = comparison.value or 0, row
        axes.plot(*point, "o", color=_STYLES[comparison.method][0])
        remark = ", unconservative" if comparison.is_unsafe else ""
        text = summary.compared_value(comparison) + remark
        axes.annotate(text, point, (7, 0), textcoords="offset points", va="center", size=8.5)
    names = [summary.METHOD[comparison.method] for comparison in methods]
    axes.set_yticks(range(len(methods)), names)
    axes.set_ylim(max(len(methods), 1) - 0.4, -0.6)
    axes.margins(x=0.25)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel(result.model.goal.quantity, fontsize=8.5)
    canvas.style_chart(axes, title, 8.5)
    canvas.skip_empty_labels(axes)
