"""A legend that keeps to a picture's width, and adds its own height: it never shrinks the plot."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy

from limitfe.report.figures.canvas import ignore_missing_glyphs

_WIDTH = 8.4 * 72  # points: that of a panel beside its scale
_MOST_COLUMNS = 6
_MAX_FULL_SIZE = 12  # entries; more are set smaller and closer
_RESERVED_HEIGHT = 0.4  # inches of a legend, for which every picture has room


@ignore_missing_glyphs()
def below(axes: Axes, entries: Sequence[Artist]) -> None:
    """Put a legend under some axes, which are the lowest of their picture."""
    figure = axes.get_figure(root=True)
    assert figure
    labels, style = _arrange(entries)
    corner = offset_copy(axes.transAxes, figure, y=-0.22)  # inches
    style |= {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": corner}
    _make_room(figure, axes.legend(entries, labels, **style))


@ignore_missing_glyphs()
def at_foot(figure: Figure, entries: Sequence[Artist]) -> None:
    """Put a legend under all the axes of a picture."""
    labels, style = _arrange(entries)
    _make_room(figure, figure.legend(entries, labels, loc="outside lower left", **style))


def _arrange(entries: Sequence[Artist]) -> tuple[list[str], dict[str, Any]]:
    """Return the wrapped labels, and a legend's style with the most columns that fit."""
    size, spacing = (7.0, 0.3) if len(entries) > _MAX_FULL_SIZE else (8.5, 0.5)
    measure, font = text_to_path.get_text_width_height_descent, FontProperties(size=size)

    def width(text: str) -> float:
        """Measure an entry in points, with its handle and the space on each side."""
        return measure(text, font, False)[0] + 3.5 * size

    def wrap(label: str) -> list[str]:
        """Break a label into lines so that two columns fit."""
        trials = (textwrap.wrap(label, letters) or [""] for letters in range(96, 0, -8))
        return next(lines for lines in trials if max(map(width, lines)) <= _WIDTH / 2)

    labels = [wrap(str(entry.get_label())) for entry in entries]
    widths = np.array([max(map(width, lines)) for lines in labels])
    fitting = (
        columns
        for columns in range(min(len(entries), _MOST_COLUMNS), 1, -1)
        if sum(column.max() for column in np.array_split(widths, columns)) <= _WIDTH
    )
    style = {"ncols": next(fitting, 1), "fontsize": size, "labelspacing": spacing}
    spaces = {"handlelength": 1.8, "handletextpad": 0.6, "columnspacing": 1.1}
    return ["\n".join(lines) for lines in labels], style | spaces | {"frameon": False}


def _make_room(figure: Figure, legend: Legend) -> None:
    """Make a figure taller by what its legend needs."""
    for text in legend.get_texts():  # users' text is never read as markup
        text.set_parse_math(False)
    height = legend.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + max(height - _RESERVED_HEIGHT, 0))
