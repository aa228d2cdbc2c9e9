"""What all pictures share: the figure and its PNG, colours, views, titles, shapes, legends."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import offset_copy
from PIL import Image
from shapely.plotting import patch_from_polygon

from limitfe.arrays import Floats
from limitfe.model.model import Section
from limitfe.report.figures.sizes import DPI, WIDTH
from limitfe.report.text.summary import plain

INK, GREY, RED, WATER, LOAD = "#22303c", "#6b7680", "#d7301f", "#1f78c8", "#6a3d9a"
GREEN, AMBER = "#1b7837", "#d98a00"
HEAT = ListedColormap(colormaps["YlOrRd"](np.linspace(0.05, 0.85, 256)))
MARGIN = 0.08  # inches around what is drawn
_MAX_ASPECT = 7.0  # a view that is wider than this, over its height, hides thin layers
_LEGEND_WIDTH = 6.7 * 72  # points: that of a panel beside its scale
_MAX_COLUMNS = 6
_MAX_FULL_SIZE = 12  # entries; more are set smaller and closer
_HEADING_SIZE, _TITLE_SIZE = 9.0, 10.5  # points
_TITLE_WIDTH = 6.4 * 72  # points
_HEADING_LETTERS = 98  # that fit above a panel
_RESERVED_HEIGHT = 0.4  # inches of a legend, for which every picture has room


class Picture(Figure):
    """A figure that needs no display and no global state, and that a notebook can show."""

    def __init__(self, height: float, spacing: dict[str, float] | None = None) -> None:
        """Make a blank figure. Giving the `spacing` of its subplots halves the time of drawing."""
        super().__init__(figsize=(WIDTH, height), layout=None if spacing else "compressed")
        if spacing:
            self.subplots_adjust(**spacing)
        _Canvas(self)

    def rasterise(self) -> Image.Image:
        """Return the pixels, cropped to what is drawn. `savefig` alone would draw twice for it."""
        pixels, layout, dpi = io.BytesIO(), self.get_layout_engine(), self.dpi
        self.set_dpi(DPI)
        try:
            if layout:
                layout.execute(self)
                self.set_layout_engine(None)
            box = self.get_tightbbox().padded(MARGIN)
            self.savefig(pixels, format="rgba", dpi=DPI, bbox_inches=box)
        finally:
            self.set_layout_engine(layout)
            self.set_dpi(dpi)
        assert isinstance(self.canvas, FigureCanvasAgg)
        height, width, _ = np.shape(self.canvas.renderer.buffer_rgba())
        return Image.frombuffer("RGBA", (width, height), pixels.getvalue())

    def _repr_png_(self) -> bytes:
        return _encode_png(self.rasterise())


class _Canvas(FigureCanvasAgg):
    """A canvas whose renderers share their measurements of text, which each would repeat."""

    def get_renderer(self) -> Any:
        renderer: Any = super().get_renderer()  # type: ignore[no-untyped-call]
        renderer.get_text_width_height_descent = _text_measurer(self.figure.dpi)
        return renderer


@cache
def _text_measurer(dpi: float) -> Any:
    renderer = RendererAgg(1, 1, dpi)  # type: ignore[no-untyped-call]
    return lru_cache(4096)(renderer.get_text_width_height_descent)


def _encode_png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.convert("RGB").save(file, "png", compress_level=2, dpi=(DPI, DPI))
    return file.getvalue()


def encode_pngs(pictures: Mapping[str, Picture]) -> dict[str, bytes]:
    """Return each picture as a PNG. A thread compresses each while the next is drawn."""
    with ThreadPoolExecutor(1) as encoder:
        pngs = {name: encoder.submit(_encode_png, pictures[name].rasterise()) for name in pictures}
    return {name: png.result() for name, png in pngs.items()}


@contextmanager
def ignore_missing_glyphs() -> Iterator[None]:
    """Draw or measure text that the font may lack, in silence. The report has it in full."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def window(section: Section, focus: Floats) -> Floats:
    """Return the corners (2, 2) of a view that holds the `focus` points and some ground around."""
    low, high = focus.min(axis=0), focus.max(axis=0)
    width, height = (high - low) + 0.4 * np.max(high - low)
    margin = (np.array([max(width, 2.4 * height), height]) - (high - low)) / 2  # a landscape
    whole = np.reshape(section.body.bounds, (2, 2))
    view = np.array([np.maximum(low - margin, whole[0]), np.minimum(high + margin, whole[1])])
    # A view of most of the section may as well show all of it.
    return np.where(np.ptp(view, axis=0) > 0.55 * np.ptp(whole, axis=0), whole, view)


def panel_height(view: Floats, stretch: int = 1) -> float:
    """Return the inches that a view needs, with its heights exaggerated by `stretch`."""
    width, height = np.ptp(view, axis=0)
    aspect = stretch * height / width + 0.1 + 0.05 * (stretch > 1)
    return float(np.clip(0.85 * WIDTH * aspect, 1.1, 2.8))


def exaggeration(view: Floats) -> int:
    """Return the factor on heights that makes a long, low view readable; 1 for any other."""
    width, height = np.ptp(view, axis=0)
    return round(0.36 * width / height) if width > _MAX_ASPECT * height else 1


def share_width(panels: Sequence[Axes]) -> None:
    """Give each of a column of panels the height at which all are equally wide."""
    grid = panels[0].get_gridspec()
    assert grid
    grid.set_height_ratios([axes.get_data_ratio() * float(axes.get_aspect()) for axes in panels])


def heading(axes: Axes, text: str, colour: str = INK) -> int:
    """Put a heading above some axes, and count its lines. Users' text is never read as markup."""
    lines = [part for line in text.splitlines() for part in textwrap.wrap(line, _HEADING_LETTERS)]
    style: dict[str, Any] = {"fontsize": _HEADING_SIZE, "color": colour, "parse_math": False}
    axes.set_title("\n".join(lines), loc="left", y=1, **style)
    return len(lines)


def _width(text: str, font: FontProperties) -> float:
    """Measure a line of text in points."""
    return text_to_path.get_text_width_height_descent(text, font, False)[0]


def _wrap(text: str, font: FontProperties, width: float) -> list[str]:
    """Break a text into lines that are no wider than so many points."""
    trials = (textwrap.wrap(text, letters) or [""] for letters in range(96, 0, -8))
    return next(lines for lines in trials if max(_width(line, font) for line in lines) <= width)


@ignore_missing_glyphs()
def wrap_title(title: str) -> str:
    font = FontProperties(size=_TITLE_SIZE, weight="bold")
    short = plain(title) if len(title) <= 190 else f"{plain(title)[:95]} ... {plain(title)[-90:]}"
    return "\n".join(_wrap(short, font, _TITLE_WIDTH))


def add_title(axes: Axes, title: str, caption: str, colour: str = INK) -> None:
    """Put a bold title above some axes, and a caption under it."""
    height = 8 + 1.22 * _HEADING_SIZE * heading(axes, caption, colour)
    style: dict[str, Any] = {
        "size": _TITLE_SIZE,
        "weight": "bold",
        "color": INK,
        "parse_math": False,
    }
    style |= {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
    axes.annotate(wrap_title(title), (0, 1), (0, height), **style)


def style_chart(axes: Axes, title: str, tick_size: float) -> None:
    """Give a chart its heading, and leave it open at the top and the right."""
    heading(axes, title)
    axes.tick_params(labelsize=tick_size)
    for formatter in (axes.xaxis.get_major_formatter(), axes.yaxis.get_major_formatter()):
        if isinstance(formatter, ScalarFormatter):
            formatter.set_scientific(False)
            formatter.set_useOffset(False)
    axes.spines[["top", "right"]].set_visible(False)


def skip_empty_labels(axes: Axes) -> None:
    """Fix the place of absent axis labels: finding one is a tenth of the time of drawing."""
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)


def draw_lines(
    axes: Axes,
    section: Section,
    segments: Floats,
    label: str,
    colour: str,
    width: float,
    dashes: str = "-",
) -> list[Line2D]:
    """Draw segments (n, 2, 2) of the model frame. Return their legend entry, if labelled."""
    if not len(segments):
        return []
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments.round(11))))
    paths = [section.frame.to_user(shapely.get_coordinates(line)) for line in joined]
    axes.add_collection(LineCollection(paths, colors=colour, lw=width, ls=dashes))
    return [Line2D([], [], color=colour, lw=width, ls=dashes, label=label)] if label else []


def draw_area(axes: Axes, section: Section, area: shapely.Geometry, **style: Any) -> None:
    """Draw a polygon or multipolygon of the model frame, in the `style` of a patch."""
    shape = shapely.transform(shapely.orient_polygons(area), section.frame.to_user)
    axes.add_patch(patch_from_polygon(shape, **style))


def hatching(colour: str, pattern: str, edge_width: float, hatch_width: float) -> dict[str, Any]:
    """Return the style of a hatched patch."""
    widths = {"lw": edge_width, "hatch_linewidth": hatch_width}
    return {"fill": False, "edgecolor": colour, "hatch": pattern, "zorder": 1.5} | widths


def draw_arrows(axes: Axes, points: Floats, vectors: Floats, colour: str, pivot: str) -> None:
    scaling: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": pivot}
    axes.quiver(*points.T, *vectors.T, color=colour, width=0.002, headwidth=4, zorder=4, **scaling)


@ignore_missing_glyphs()
def legend_below(axes: Axes, entries: Sequence[Artist]) -> None:
    """Put a legend under some axes, which are the lowest of their picture."""
    figure = axes.get_figure(root=True)
    assert figure
    labels, style = _arrange_legend(entries)
    corner = offset_copy(axes.transAxes, figure, y=-0.33)  # inches
    style |= {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": corner}
    _make_room(figure, axes.legend(entries, labels, **style))


@ignore_missing_glyphs()
def legend_at_foot(figure: Figure, entries: Sequence[Artist]) -> None:
    """Put a legend under all the axes of a picture."""
    labels, style = _arrange_legend(entries)
    _make_room(figure, figure.legend(entries, labels, loc="outside lower left", **style))


def _arrange_legend(entries: Sequence[Artist]) -> tuple[list[str], dict[str, Any]]:
    """Return the wrapped labels, and a legend's style with the most columns that fit."""
    size, spacing = (7.0, 0.3) if len(entries) > _MAX_FULL_SIZE else (8.0, 0.4)
    font, handle = FontProperties(size=size), 3.5 * size  # with the space on each side
    labels = [_wrap(str(entry.get_label()), font, _LEGEND_WIDTH / 2 - handle) for entry in entries]
    widths = np.array([max(_width(line, font) for line in lines) + handle for lines in labels])
    counts = range(min(len(entries), _MAX_COLUMNS), 1, -1)
    fitting = (n for n in counts if sum(map(max, np.array_split(widths, n))) <= _LEGEND_WIDTH)
    style = {"ncols": next(fitting, 1), "fontsize": size, "labelspacing": spacing}
    spaces = {"handlelength": 1.8, "handletextpad": 0.6, "columnspacing": 1.1}
    return ["\n".join(lines) for lines in labels], style | spaces | {"frameon": False}


def _make_room(figure: Figure, legend: Legend) -> None:
    """Make a figure taller by what its legend needs."""
    for text in legend.get_texts():  # users' text is never read as markup
        text.set_parse_math(False)
    height = legend.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + max(height - _RESERVED_HEIGHT, 0))
