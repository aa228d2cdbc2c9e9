"""Draw sweeps and charts as bands between the bounds. Nothing is smoothed, and text stays text."""

import io
import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import AutoMinorLocator, MaxNLocator
from PIL import Image

from limitfe.report.figures.bands import Band, BandChart, Panel
from limitfe.report.figures.canvas import INK, ignore_missing_glyphs
from limitfe.report.text.summary import plain

_Dashes = Mapping[str, Sequence[float]]
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#aa4499", "#b8860b", "#56b4e9", "#882255", "#555555")
_DASHES = ((4, 2.5), (1, 1.5), (6, 2, 1, 2), (9, 3), (4, 1.5, 1, 1.5, 1, 1.5))
_MISSED: dict[str, Any] = {"marker": "x", "color": "#d00000", "ms": 7, "mew": 1.5, "ls": ""}
_ABSENT: dict[str, Any] = _MISSED | {"marker": "s", "mfc": "none", "ms": 6}
_LEVEL: dict[str, Any] = {"marker": "o", "color": INK, "mfc": "none", "ms": 7, "mew": 0.8, "ls": ""}
_DEEP: dict[str, Any] = {"facecolor": "none", "hatch": "////", "linewidth": 0.6}
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "axes.axisbelow": True,
    "font.size": 9.5,
    "svg.fonttype": "none",  # small files, whose text can be searched
    "svg.hashsalt": "limitfe",  # the same data give the same bytes
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-20, 20),  # so that no axis has a factor such as 1e6
}


def render(sheet: BandChart, kinds: Sequence[str]) -> dict[str, bytes]:
    """Return the sheet as the contents of a file of each kind, "png" or "svg"."""
    with matplotlib.rc_context(), ignore_missing_glyphs():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        figure = draw(sheet)
        return {kind: _png(figure) if kind == "png" else _svg(figure) for kind in kinds}


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()


def _png(figure: Figure) -> bytes:
    """Encode a figure with a palette, which makes the file a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=130)
    image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", optimize=True)
    return small.getvalue()


def draw(sheet: BandChart) -> Figure:
    """Draw a sheet's panels, with one legend for all."""
    columns, rows = sheet.columns, math.ceil(len(sheet.panels) / sheet.columns)
    width = 7.5 if columns == 1 else 10 if columns == 2 else 11.5
    height = rows * min(0.72 * width / columns + 0.2, 4.5, max(14 / rows, 2.3)) + 1.4
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    bands = [band for panel in sheet.panels for band in panel.bands]
    across_panels = itertools.zip_longest(*(panel.bands for panel in sheet.panels))
    order = [band for place in across_panels for band in place if band] if sheet.marks else bands
    labels = dict.fromkeys(band.label for band in order)
    colours = {label: _COLOURS[n % len(_COLOURS)] for n, label in enumerate(labels)}
    methods = dict.fromkeys(method for band in bands for method in band.compare)
    dashes = {method: _DASHES[n % len(_DASHES)] for n, method in enumerate(methods)}
    letters = int(11 * width)
    for number, panel in enumerate(sheet.panels):
        axes = figure.add_subplot(rows, columns, number + 1)
        _draw_panel(axes, panel, sheet.ticks, colours, dashes)
        for axis in [axes.yaxis] if sheet.ticks else [axes.xaxis, axes.yaxis]:
            _draw_grid(axis, fine=len(sheet.panels) <= 9 or columns <= 2)
        if sheet.marks:
            axes.set_xticks(list(sheet.marks), list(sheet.marks.values()))
            axes.set_xticks([], minor=True)
        axes.set_title(_wrap(panel.title, letters // columns, 3), loc="left", fontsize=10)
        if number + columns >= len(sheet.panels):
            axes.set_xlabel(_wrap(sheet.x_label, letters // columns))
        if number % columns == 0:
            axes.set_ylabel(_wrap(sheet.y_label, 45))
    heading = [_wrap(text, letters) for text in (sheet.title, sheet.subtitle) if text]
    figure.suptitle("\n".join(heading), x=0.01, ha="left", fontsize=11, color=INK)
    entries = _legend_entries(bands, colours, dashes)
    ncols = max(1, int(1.2 * letters) // (8 + max(map(len, entries))))
    if sum(7 + len(label) for label in entries) <= 1.2 * letters:  # they fit in one row
        ncols = len(entries)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=ncols, frameon=False)
    return figure


def _wrap(text: str, letters: int, lines: int = 2) -> str:
    return textwrap.fill(plain(text), letters, max_lines=lines, placeholder=" ...")


def _draw_panel(
    axes: Axes, panel: Panel, ticks: Sequence[str], colours: dict[str, str], dashes: _Dashes
) -> None:
    for number, band in enumerate(panel.bands):
        x, lower, upper = (np.array(values, float) for values in (band.x, band.lower, band.upper))
        colour, joined = colours[band.label], not ticks and len(x) > 1
        if ticks:
            x = x + 0.4 * ((number + 0.5) / len(panel.bands) - 0.5)
        if joined:
            axes.fill_between(x, lower, upper, color=colour, alpha=0.35, lw=0)
        axes.vlines(x, lower, upper, color=colour, lw=1 if joined else 3)
        form, size = ("_-", 5) if joined else ("_", 9)
        for bound in (lower, upper):
            axes.plot(x, bound, form, color=colour, lw=0.7, ms=size)
        if _has_deep(band):
            low, high = np.array(band.deep, float).T
            if joined:
                axes.fill_between(x, low, high, edgecolor=colour, **_DEEP)
            axes.plot([x, x], [low, high], "d:", color=colour, lw=1, ms=3.5)
        for method, values in band.compare.items():
            style: dict[str, Any] = {"dashes": dashes[method]} if joined else {"ls": ""}
            marker = "" if joined and None not in values else "."
            axes.plot(x, np.array(values, float), color=INK, lw=0.9, marker=marker, **style)
        middle = (np.fmin(lower, upper) + np.fmax(lower, upper)) / 2  # or the only bound
        absent = np.isnan(middle)
        for chosen, mark in ((band.missed, _MISSED), (band.level_slide, _LEVEL)):
            if (shown := np.array(chosen, bool) & ~absent).any():
                axes.plot(x[shown], middle[shown], **mark)
        if absent.any():  # on the x axis, as they have no height
            where = axes.get_xaxis_transform()
            axes.plot(x[absent], 0 * x[absent], transform=where, clip_on=False, **_ABSENT)
            axes.update_datalim(np.column_stack([x, 0 * x]), updatey=False)
    if ticks:
        axes.set_xticks(range(len(ticks)), [_wrap(tick, 18, 3) for tick in ticks])
        axes.tick_params("x", labelrotation=90 if len(ticks) > 6 else 0)
        axes.set_xlim(-0.5, len(ticks) - 0.5)


def _has_deep(band: Band) -> bool:
    return any(upper is not None for _, upper in band.deep)


def _draw_grid(axis: Axis, *, fine: bool) -> None:
    """Draw grid lines at round numbers, to read values by."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.grid(which="major", color="#cfd3d8", lw=0.6)
    if fine:
        axis.set_minor_locator(AutoMinorLocator())
        axis.set_tick_params(which="minor", length=0)
        axis.grid(which="minor", color="#eceef0", lw=0.5)


def _legend_entries(
    bands: list[Band], colours: dict[str, str], dashes: _Dashes
) -> dict[str, Artist]:
    entries: dict[str, Artist] = {
        _wrap(label, 60, 3) or "lower to upper bound": Patch(fc=(colour, 0.35), ec=colour)
        for label, colour in colours.items()
    }
    if any(map(_has_deep, bands)):
        entries["deeper slides (hatched, diamonds)"] = Patch(edgecolor=INK, **_DEEP)
    for method, pattern in dashes.items():
        name = method.replace("_", "-").title()
        entries[f"{name} (no bound)"] = Line2D([], [], color=INK, lw=0.9, dashes=pattern)
    for band in bands:
        points = zip(band.lower, band.upper, band.missed, band.level_slide, strict=True)
        for lower, upper, missed, level in points:
            if lower is None and upper is None:
                entries["no result"] = Line2D([], [], **_ABSENT)
            elif missed:
                entries["gap not reached"] = Line2D([], [], **_MISSED)
            if level:
                entries["level ground slides"] = Line2D([], [], **_LEVEL)
    return entries
