"""Water in a picture of the section: its lines, ponds, drains and cracks, and a flow net."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation
from shapely.plotting import patch_from_polygon

from limitfe.arrays import Floats, affine
from limitfe.geometry import planar
from limitfe.model.section import Section
from limitfe.report.text.summary import plain
from limitfe.water.seepage.flow_domain import Basin

WATER, CRACK = "#1f78c8", "#8c510a"
LINES = ("#008b8b", "#5e3c99", "#0b3d91", "#4d9221", "#c51b7d", "#a6611a")  # more look alike
_SKY = 1e9  # model lengths: above any water
DROPS, CHANNELS = 12, 6  # of a flow net


def draw_lines(
    axes: Axes,
    section: Section,
    segments: Floats,
    label: str,
    colour: str,
    width: float,
    dashes: str = "-",
) -> list[Line2D]:
    """Returns their entry for a legend, if there are any and they have a label."""
    if not len(segments):
        return []
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments.round(11))))
    paths = [section.frame.to_user(shapely.get_coordinates(one)) for one in joined]
    axes.add_collection(LineCollection(paths, colors=colour, lw=width, ls=dashes))
    return [Line2D([], [], color=colour, lw=width, ls=dashes, label=label)] if label else []


def draw(axes: Axes, section: Section, view: Floats) -> tuple[list[Line2D | Patch], float]:
    """Returns the entries for a legend, and the level of the highest water over a view."""
    given, mended = section.case.water, section.mended
    entries: list[Line2D | Patch] = [*_cracks(axes, section)]
    if not given:
        return entries, -np.inf
    if section.pond.any() and len(mended.table):
        entries += draw_lines(
            axes, section, planar.segments(mended.table), "water table", WATER, 1.3, "--"
        )
    names = [f"head '{plain(name)[:120]}'" for name in given.lines or ()] + ["water before"]
    drawn, shown = list(zip(names, mended.lines, strict=False)), list(mended.lines)
    if len(named := given.lines or {}) > len(LINES):  # run on, they would hide the ground
        shown[: len(named)] = map(section.frame.to_model, named.values())
        own = np.concatenate([planar.segments(line) for line in shown[: len(named)]])
        entries += draw_lines(axes, section, own, f"{len(named)} head lines", LINES[0], 0.4, "-")
        drawn = drawn[len(named) :]
    for number, (name, line) in enumerate(drawn):
        entries += draw_lines(
            axes, section, planar.segments(line), name, LINES[number % len(LINES)], 1.2, "-."
        )
    for seepage, name, dashes in zip(
        mended.seepages, ("phreatic line", "before the drawdown"), ("--", ":"), strict=False
    ):
        entries += draw_lines(axes, section, seepage.contour, name, WATER, 1.3, dashes)
    if given.drains:
        drains = Basin.of(section.case, section.drawing, section.frame, mended).drains
        entries += draw_lines(axes, section, drains, "drain", "#00b4d8", 3.5)
    if given.pressures:
        x, y, _ = np.transpose(given.pressures)
        entries += axes.plot(x, y, "+", color=WATER, ms=3, mew=0.5, label="pore pressure given")
    shapes = [*_ponds(axes, section), *map(shapely.LineString, shown)]
    column = shapely.box(view[0, 0], view[0, 1], view[1, 0], _SKY)
    levels = shapely.get_coordinates(shapely.intersection(shapes, column))[:, 1]
    return entries, float(levels.max(initial=-np.inf))


def _ponds(axes: Axes, section: Section) -> list[shapely.Polygon]:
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
        shape = shapely.transform(shapely.orient_polygons(part), section.frame.to_user)
        axes.add_patch(patch_from_polygon(shape, color=WATER, alpha=0.15, linewidth=0))
    return parts


def _cracks(axes: Axes, section: Section) -> list[Patch]:
    if not section.cracked.any():
        return []
    is_wet = section.crack_water.any()
    style = {"fill": False, "edgecolor": WATER if is_wet else CRACK, "hatch": "|||", "lw": 0.5}
    for part in shapely.get_parts(shapely.union_all(section.patches[section.cracked])):
        shape = shapely.transform(shapely.orient_polygons(part), section.frame.to_user)
        axes.add_patch(patch_from_polygon(shape, zorder=1.5, hatch_linewidth=0.3, **style))
    label = "cracks, with water" if is_wet else "tension cracks"
    return [Patch(label=label, hatch_linewidth=0.3, **style)]  # type: ignore[arg-type]


def flow_net(axes: Axes, section: Section) -> list[Artist]:
    """Lines of equal head, and lines between which equal shares of the discharge flow."""
    from limitfe.water.seepage.stream_function import stream_function

    seepage, frame = section.mended.seepages[0], section.frame
    mesh, points = seepage.mesh, frame.to_user(seepage.mesh.points)
    wet = seepage.values[mesh.cells].max(axis=1) > 0
    head = points[:, 1] + seepage.values * frame.length
    low, high = np.sort(head[seepage.values >= 0])[[0, -1]]
    if not (seepage.discharge and wet.any()):
        return []
    triangles = Triangulation(points[:, 0], points[:, 1], mesh.cells, mask=~wet)
    drops = axes.tricontour(
        triangles, head, np.linspace(low, high, DROPS + 1)[1:-1], colors="#d7301f", linewidths=0.7
    )
    axes.clabel(drops, list(drops.levels)[1::2], fmt="%.3g", fontsize=7)
    basin = Basin.of(section.case, section.drawing, frame, section.mended)
    stream = stream_function(seepage, basin.permeability[mesh.patch])
    least, most = np.sort(stream[seepage.values >= 0])[[0, -1]]
    shares = np.linspace(least, most, CHANNELS + 1)[1:-1]
    axes.tricontour(triangles, stream, shares, colors="#0b3d91", linewidths=0.8, linestyles="-")
    return [
        Line2D(
            [], [], color="#d7301f", lw=0.7, label=f"equal head, every {(high - low) / DROPS:.2g}"
        ),
        Line2D([], [], color="#0b3d91", lw=0.8, label="flow line"),
    ]
