"""The slip-surface methods in pictures: their surfaces, and their values against the bracket."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Floats
from limitfe.report.figures import canvas
from limitfe.report.figures.canvas import INK, Picture
from limitfe.report.text import summary
from limitfe.slip.comparison import Comparison

_STYLES = {  # colour and dashes, so that surfaces which coincide can be told apart
    "bishop": ("#111111", (1, 0)),
    "spencer": ("#00893e", (5, 2)),
    "morgenstern_price": ("#1a237e", (1.2, 1.4)),
    "wedges": ("#7b1fa2", (6, 1.5, 1.2, 1.5)),
    "blocks": ("#6d4c28", (2.6, 2.6)),
}


def valued(result: AnalysisResult) -> list[Comparison]:
    return [one for one in result.comparisons if one.value is not None]


def extent(result: AnalysisResult) -> list[Floats]:
    """Every surface, in the model frame."""
    return [result.flat.frame.to_model(one.surface) for one in valued(result)]


def draw_surfaces(axes: Axes, comparisons: list[Comparison]) -> list[Line2D]:
    """Returns their entries for a legend."""
    entries, halo = [], [patheffects.withStroke(linewidth=2.6, foreground="white")]
    for one in comparisons:
        colour, dashes = _STYLES[one.method]
        label = f"{summary.METHOD[one.method]} {summary.compared_value(one)}"
        line = Line2D(*np.transpose(one.surface), color=colour, lw=1.5, label=label, zorder=5)
        line.set(dashes=dashes, path_effects=halo)
        entries.append(axes.add_line(line))
    return entries


def against_bracket(result: AnalysisResult, view: Floats) -> Picture:
    """The values on a scale, and below it the wedges and the blocks with their interfaces."""
    methods = valued(result)
    rigid = [one for one in methods if one.method in ("wedges", "blocks")]
    heights = [0.3 * len(methods) + 0.5, *[0.75 * canvas.panel_height(view)] * len(rigid)]
    picture = Picture(sum(heights) + 0.6 * len(heights))
    picture.set_layout_engine("constrained")
    scale, *panels = picture.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _scale(scale, result, methods)
    for axes, one in zip(panels, rigid, strict=True):
        canvas.fill_soils(axes, result.flat)
        canvas.outline(axes, result.flat, view)
        axes.add_collection(LineCollection(one.interfaces, colors=_STYLES[one.method][0], lw=0.7))
        (line,) = draw_surfaces(axes, [one])
        line.set_linestyle("-")
        axes.set_title(str(line.get_label()), loc="left", fontsize=10.5, color=INK)
    return picture


def _scale(axes: Axes, result: AnalysisResult, methods: list[Comparison]) -> None:
    if result.lower is not None and result.upper is not None:
        axes.axvspan(result.lower, result.upper, color="#d6e6f5", linewidth=0)
    for bound, colour in ((result.lower, canvas.WATER), (result.upper, "#d7301f")):
        if bound is not None:
            axes.axvline(bound, color=colour, lw=1.2)
    title = f"{summary.headline(result)}, shaded"
    if (deep := result.deep) and deep.lower is not None and deep.upper is not None:
        axes.axvspan(deep.lower, deep.upper, color="#d9efd3", linewidth=0)
        title += f" blue\n{summary.deep_headline(result)}, shaded green"
    for row, one in enumerate(methods):
        axes.plot([one.value or 0], [row], "o", color=_STYLES[one.method][0])
        text = summary.compared_value(one) + (", unconservative" if one.is_unsafe else "")
        axes.annotate(
            text, (one.value or 0, row), (7, 0), textcoords="offset points", va="center", size=8.5
        )
    axes.set_yticks(range(len(methods)), [summary.METHOD[one.method] for one in methods])
    axes.set_ylim(max(len(methods), 1) - 0.4, -0.6)
    axes.margins(x=0.25)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(title, loc="left", fontsize=10.5, color=INK)
