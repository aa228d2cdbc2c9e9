"""The pictures of a result. Users' text is never read as mathematics or markup."""

import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.slide import sliding_soil
from limitfe.analysis import member_use
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.model.solid import Solid
from limitfe.report.figures import canvas, comparisons, legends, preview, slides, structures, tags
from limitfe.report.figures import water as waters
from limitfe.report.figures.canvas import HEAT, INK, Picture
from limitfe.report.text import summary
from limitfe.results import vtk

_SLIDE = "#d7301f"
_CLOSE = 0.5  # a view that is narrower than this share of the slopes is shown in their place
_LEAST = 0.02  # of the slopes: the ground that is shown around the smallest slide


def _wide_view(result: AnalysisResult) -> Floats:
    """Return the corners of a view of the slides, together with the slopes and loads."""
    section = result.flat
    rise = np.abs(np.diff(section.surface[:, :, 1])).ravel() > 1e-3 * planar.lengths(
        section.surface
    )
    focus = [section.surface[rise].reshape(-1, 2)]
    focus += [section.frame.to_model([load.start, load.end]) for load in result.case.loads]
    focus += [section.members.lines.reshape(-1, 2)] if section.members else []
    proofs = [one.upper_proof for one in slides.both(result) if one and one.upper_proof]
    focus += [sliding_soil(one.mechanism)[0] for one in proofs] or [section.boundary[:, 0]]
    return canvas.window(section, np.concatenate(focus + comparisons.extent(result)))


def _view(result: AnalysisResult, shown: AnalysisResult | None = None) -> Floats:
    """Return the wide view; or a close one, if the slide of `shown` would be lost in that.

    By default it shows both slides, and every structure.
    """
    section, wide = result.flat, _wide_view(result)
    proofs = [other.upper_proof for other in ([shown] if shown else slides.both(result)) if other]
    if not (focus := [sliding_soil(proof.mechanism)[0] for proof in proofs if proof]):
        return wide
    focus += [section.members.lines.reshape(-1, 2)] if section.members and not shown else []
    around = focus[0].mean(axis=0) + _LEAST * np.ptp(wide[:, 0]) * np.array([[-0.5, 0], [0.5, 0]])
    close = canvas.window(section, np.concatenate([*focus, around, *comparisons.extent(result)]))
    return close if np.ptp(close[:, 0]) < _CLOSE * np.ptp(wide[:, 0]) else wide


def mechanism(result: AnalysisResult) -> Picture:
    """Draw the slide that matters. Under a close view, a wide one shows where it lies."""
    main, caption = slides.both(result)[0], summary.caption(result)
    section, view, wide = main.flat, _view(result, main), _wide_view(result)
    is_close = not np.array_equal(view, wide)
    heights = [canvas.panel_height(view), *[canvas.panel_height(wide)] * is_close]
    picture = Picture(sum(heights) + 1.4 + is_close)
    panels = picture.subplots(len(heights), squeeze=False)[:, 0]
    axes = panels[0]
    entries: list[Artist] = [
        *canvas.fill_soils(axes, section, view),
        *canvas.outline(axes, section, view),
    ]
    entries += slides.draw(axes, result, view)
    if is_close:
        entries += _locate(panels[1], result, wide, section.frame.to_user(view))
        canvas.share_width(list(panels))
    entries += comparisons.draw_surfaces(axes, comparisons.valued(result))
    name = textwrap.shorten(summary.title(result), 190, placeholder=" ...")
    canvas.heading(axes, caption)
    axes.annotate(
        textwrap.fill(name, 80),
        (0, 1),
        (0, 22 + 13 * caption.count("\n")),
        xycoords="axes fraction",
        textcoords="offset points",
        va="bottom",
        fontsize=13,
        fontweight="bold",
        color=INK,
        parse_math=False,
    )
    legends.below(panels[-1], list({entry.get_label(): entry for entry in entries}.values()))
    tags.draw(axes, section)
    return picture


def _locate(axes: Axes, result: AnalysisResult, wide: Floats, box: Floats) -> list[Artist]:
    """Draw a wide view with a box (2, 2) on it. Returns its slides' entries for a legend."""
    section = slides.both(result)[0].flat
    canvas.fill_soils(axes, section)
    canvas.outline(axes, section, wide)
    width, height = np.ptp(box, axis=0)
    axes.add_patch(Rectangle(tuple(box[0]), width, height, fill=False, ec=_SLIDE, lw=1.2, zorder=5))
    canvas.heading(axes, "The view above is that of the box")
    return slides.draw(axes, result, wide, in_full=False)


def _panels(result: AnalysisResult, headings: list[str]) -> tuple[Picture, list[Axes]]:
    view = _view(result)
    each = 0.85 * canvas.panel_height(view)
    height = (each + 0.65) * len(headings)
    edges = {"left": 0.08, "right": 0.93, "bottom": 0.3 / height, "top": 1 - 0.35 / height}
    picture = Picture(height, edges | {"hspace": 0.65 / each})
    panels = list(picture.subplots(len(headings), squeeze=False)[:, 0])
    for axes, heading in zip(panels, headings, strict=True):
        canvas.outline(axes, result.flat, view)
        canvas.heading(axes, heading)
    return picture, panels


def stress(result: AnalysisResult) -> Picture:
    if result.shallow and summary.rests_on_bare_ground(result):
        result = result.shallow
    grid = vtk.grids(result).get("lower")
    if grid is None:
        return _panels(result, ["No lower bound was proved, so there is no stress field"])[0]
    data = grid.point_data
    fields = {
        "Share of the mobilised strength in use (1 is yield)": (data["yield_ratio"], HEAT),
        "Vertical total stress, compression positive": (-data["stress"][:, 1], colormaps["YlGnBu"]),
    }
    if data["pore_pressure"].any():
        fields["Pore pressure"] = (data["pore_pressure"], colormaps["Blues"])
    picture, panels = _panels(result, list(fields))
    for axes, (values, colours) in zip(panels, fields.values(), strict=True):
        low, high = min(0.0, values.min()), values.max() + 1e-9 * np.abs(values).max()
        levels = np.linspace(low, high if high > low else low + 1, 21)
        canvas.paint(axes, grid, values, "", levels, colours)
    return picture


def mesh(result: AnalysisResult) -> Picture:
    meshes = {}
    if result.lower_proof:
        meshes["Lower bound"] = result.lower_proof.field.mesh
    if result.upper_proof:
        meshes["Upper bound"] = result.upper_proof.mechanism.mesh
    headings = [f"{name}: {len(one.cells)} elements" for name, one in meshes.items()]
    picture, panels = _panels(result, headings or ["No field was certified"])
    for axes, one in zip(panels, meshes.values(), strict=False):
        canvas.fill_soils(axes, result.flat)
        axes.triplot(*result.flat.frame.to_user(one.points).T, one.cells, color=INK, lw=0.3)
    return picture


def convergence(result: AnalysisResult) -> Picture:
    picture = Picture(
        3.2, {"left": 0.07, "right": 0.99, "bottom": 0.14, "top": 0.9, "wspace": 0.15}
    )
    bounds, gaps = picture.subplots(1, 2)
    rounds = [step.number for step in result.history]
    lower, upper, gap = (
        np.array(
            [[step.lower, step.upper, step.gap_percent] for step in result.history], dtype=float
        )
        .reshape(-1, 3)
        .T
    )
    bounds.fill_between(rounds, lower, upper, color="#e8edf1")
    bounds.plot(rounds, upper, "o-", color=_SLIDE, label="upper bound")
    bounds.plot(rounds, lower, "o-", color=canvas.WATER, label="lower bound")
    canvas.heading(bounds, result.model.goal.quantity)
    gaps.plot(rounds, np.where(gap > 0, gap, np.nan), "o-", color=INK, label="gap")
    shown = np.append(gap[gap > 0], result.case.analysis.gap_percent)
    gaps.set(yscale="log", ylim=(shown.min() / 1.25, 1.25 * shown.max()))
    gaps.axhline(shown[-1], color="#6b7680", ls="--", label="wanted")
    gaps.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    gaps.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    gaps.yaxis.set_minor_formatter(NullFormatter())
    canvas.heading(gaps, "Gap, per cent")
    for axes in (bounds, gaps):
        axes.set_xlabel("round", fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=8.5)
    return picture


def seepage(result: AnalysisResult) -> Picture:
    section = result.model.plane or result.model.section
    if not (section and section.mended.seepages):
        raise ValueError("this case has no seepage; give it [[water.heads]]")
    points = section.mended.seepages[0].mesh.points
    view = np.array([points.min(axis=0), points.max(axis=0)])
    picture = Picture(canvas.panel_height(view) + 1.0)
    axes = picture.subplots()
    entries: list[Artist] = [*canvas.fill_soils(axes, section), *waters.flow_net(axes, section)]
    legends.below(axes, [*entries, *canvas.outline(axes, section, view)])
    discharge = section.mended.seepages[0].discharge * section.frame.length
    canvas.heading(axes, f"Flow net; discharge {discharge:.3g} per unit width")
    tags.draw(axes, section)
    return picture


def forces(result: AnalysisResult) -> Picture:
    result = result.deep or result
    if not result.model.members:
        raise ValueError("this case has no structures")
    if not result.lower_proof:
        return _panels(result, ["No lower bound was proved, so there are no forces"])[0]
    bends = np.array([one.bends for _, _, one in member_use.listed(result.case)])
    wanted = {"axial": ("Axial force in each member, tension in red", bends | True)}
    if bends.any():
        wanted["moment"] = ("Bending moment in each member", bends)
    picture, panels = _panels(result, [heading for heading, _ in wanted.values()])
    along, height = (
        member_use.Forces.of(result.model, result.lower_proof),
        np.ptp(_view(result)[:, 1]),
    )
    for axes, (name, (_, shown)) in zip(panels, wanted.items(), strict=True):
        canvas.fill_soils(axes, result.flat)
        structures.diagram(
            axes, result.flat, along, name, shown, height * min(0.1, 0.55 / shown.sum())
        )
    return picture


def compare(result: AnalysisResult) -> Picture:
    if not comparisons.valued(result):
        raise ValueError("no slip-surface method has a value; name some in analysis.compare")
    return comparisons.against_bracket(result, _view(result))


FIGURES: dict[str, Callable[[AnalysisResult], Picture]] = {
    "mechanism": mechanism,
    "stress": stress,
    "mesh": mesh,
    "convergence": convergence,
    "seepage": seepage,
    "forces": forces,
    "compare": compare,
    "model": lambda result: preview.picture(result.model, titled=False),
}


def draw(result: AnalysisResult, *names: str) -> dict[str, Picture]:
    drawn = {}
    if isinstance(result.model, Solid):
        from limitfe.report.figures.solid import views

        drawn = views.pictures(
            result, result.model, [name for name in names if name in views.NAMES]
        )
    return {name: drawn.get(name) or FIGURES[name](result) for name in names}


def render(result: AnalysisResult) -> dict[str, bytes]:
    """Every picture as a PNG."""
    with canvas.any_letters():
        water = result.case.water
        wanted: dict[str, object] = {
            "compare": comparisons.valued(result),
            "seepage": water and water.heads,
        }
        wanted["forces"] = result.case.structures
        names = [name for name in FIGURES if wanted.get(name, True)]
        return {name: picture._repr_png_() for name, picture in draw(result, *names).items()}
