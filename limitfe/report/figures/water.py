"""Water in a picture of the section: its lines, ponds, drains and cracks, and a flow net."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from limitfe.arrays import Floats, affine
from limitfe.geometry import planar
from limitfe.model.model import Section
from limitfe.report.figures import canvas
from limitfe.report.figures.canvas import RED, WATER, draw_lines
from limitfe.report.text.numbers import number
from limitfe.report.text.units import LENGTH, Units, plain
from limitfe.water.seepage.flow_domain import FlowDomain

_CRACK, _FLOW_LINE = "#8c510a", "#0b3d91"
# Of the head lines. More colours than these would look alike.
HEAD_COLOURS = ("#008b8b", "#5e3c99", "#0b3d91", "#4d9221", "#c51b7d", "#a6611a")
_FAR_ABOVE = 1e9  # model lengths: above any water
_DROPS, _CHANNELS = 12, 6  # of a flow net


def draw(axes: Axes, section: Section, view: Floats) -> tuple[list[Artist], float]:
    """Draw the water. Return its legend entries, and its highest level over a view."""
    water, mended = section.case.water, section.mended
    entries = _draw_cracks(axes, section)
    if not water:
        return entries, -np.inf

    def lines(segments: Floats, label: str, colour: str, width: float, dashes: str = "-") -> None:
        entries.extend(draw_lines(axes, section, segments, label, colour, width, dashes))

    if section.pond.any() and len(mended.table):
        lines(planar.segments(mended.table), "water table", WATER, 1.3, "--")
    names = [f"head '{plain(name)[:120]}'" for name in water.lines or ()] + ["water before"]
    labelled, shown = list(zip(names, mended.lines, strict=False)), list(mended.lines)
    if len(heads := water.lines or {}) > len(HEAD_COLOURS):  # extended, they would hide the ground
        shown[: len(heads)] = map(section.frame.to_model, heads.values())
        segments = np.concatenate([planar.segments(line) for line in shown[: len(heads)]])
        lines(segments, f"{len(heads)} head lines", HEAD_COLOURS[0], 0.4)
        labelled = labelled[len(heads) :]
    for index, (name, line) in enumerate(labelled):
        lines(planar.segments(line), name, HEAD_COLOURS[index % len(HEAD_COLOURS)], 1.2, "-.")
    styles = (("phreatic line", "--"), ("before the drawdown", ":"))
    for seepage, (name, dashes) in zip(section.seepages, styles, strict=False):
        lines(seepage.contour, name, WATER, 1.3, dashes)
    if water.drains:
        drains = FlowDomain.of(section.case, section.drawing, section.frame, mended).drains
        lines(drains, "drain", "#00b4d8", 3.5)
    if water.pressures:
        x, y, _ = np.transpose(water.pressures)
        entries += axes.plot(x, y, "+", color=WATER, ms=3, mew=0.5, label="pore pressure given")
    shapes = [*_draw_ponds(axes, section), *map(shapely.LineString, shown)]
    column = shapely.box(view[0, 0], view[0, 1], view[1, 0], _FAR_ABOVE)
    levels = shapely.get_coordinates(shapely.intersection(shapes, column))[:, 1]
    return entries, float(levels.max(initial=-np.inf))


def _draw_ponds(axes: Axes, section: Section) -> list[shapely.Polygon]:
    """Draw water over each wetted segment, as high as its pressure says, and return it."""
    wetted = section.exposed & section.pond.any(axis=1)
    if not (wetted.any() and section.case.water):
        return []
    lines, pond = section.boundary[wetted], section.pond[wetted]
    tops = lines - (affine(pond[:, None], lines) / pond[:, 1:2])[..., None] * [0, 1]
    columns = shapely.convex_hull(shapely.multipoints(np.hstack([lines, tops])))
    water = shapely.union_all(columns[shapely.area(columns) > 0]).difference(section.body)
    parts = [part for part in shapely.get_parts(water) if part.area > 0]
    for part in parts:
        canvas.draw_area(axes, section, part, color=WATER, alpha=0.15, linewidth=0)
    return parts


def _draw_cracks(axes: Axes, section: Section) -> list[Artist]:
    if not section.cracked.any():
        return []
    is_wet = section.crack_water.any()
    style = canvas.hatching(WATER if is_wet else _CRACK, "|||", 0.5, 0.3)
    for part in shapely.get_parts(shapely.union_all(section.patches[section.cracked])):
        canvas.draw_area(axes, section, part, **style)
    return [Patch(label="cracks, with water" if is_wet else "tension cracks", **style)]


def draw_flow_net(axes: Axes, section: Section) -> list[Artist]:
    """Draw equipotentials, and flow lines between which equal shares of the discharge flow."""
    from limitfe.water.seepage.flow import stream_function

    seepage, frame = section.seepages[0], section.frame
    mesh, points = seepage.mesh, frame.to_user(seepage.mesh.points)
    wet = seepage.values[mesh.cells].max(axis=1) > 0
    head = points[:, 1] + seepage.values * frame.length
    low, high = np.sort(head[seepage.values >= 0])[[0, -1]]
    if not (seepage.discharge and wet.any()):
        return []
    triangles = Triangulation(points[:, 0], points[:, 1], mesh.cells, mask=~wet)
    heads = np.linspace(low, high, _DROPS + 1)[1:-1]
    drop = (high - low) / _DROPS
    digits = max(int(np.log10(np.abs(heads).max() / (drop or 1) + 1)) + 2, 3)
    drops = axes.tricontour(triangles, head, heads, colors=RED, linewidths=0.7)
    axes.clabel(
        drops, list(drops.levels)[1::2], fmt=lambda level: number(level, digits), fontsize=7.5
    )
    domain = FlowDomain.of(section.case, section.drawing, frame, section.mended)
    stream = stream_function(seepage, domain.permeability[mesh.patch])
    least, most = np.sort(stream[seepage.values >= 0])[[0, -1]]
    shares = np.linspace(least, most, _CHANNELS + 1)[1:-1]
    axes.tricontour(triangles, stream, shares, colors=_FLOW_LINE, linewidths=0.8, linestyles="-")
    label = f"{Units.of(section.case).heading('equal head', LENGTH)}, every {number(drop, 2)}"
    return [
        Line2D([], [], color=RED, lw=0.7, label=label),
        Line2D([], [], color=_FLOW_LINE, lw=0.8, label="flow line"),
    ]
