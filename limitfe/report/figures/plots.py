"""The pictures of a result. Users' text is never read as mathematics or markup."""

from collections.abc import Callable, Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import sliding_soil
from limitfe.analysis import member_use
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.model.model import Solid
from limitfe.report.figures import canvas, comparisons, ground, preview, slides, structures, water
from limitfe.report.figures.canvas import GREY, HEAT, INK, RED, Picture
from limitfe.report.figures.tags import draw_tags
from limitfe.report.text import summary
from limitfe.results import vtk

_CLOSE_VIEW = 0.5  # a view that is narrower than this share of the slopes is shown in their place
_MIN_VIEW = 0.02  # of the slopes: the ground that is shown around the smallest slide


def _sliding_points(results: Iterable[AnalysisResult | None]) -> list[Floats]:
    proofs = (result.upper_proof for result in results if result)
    return [sliding_soil(proof.mechanism)[0] for proof in proofs if proof]


def _wide_view(result: AnalysisResult) -> Floats:
    """Return the corners of a view of the slides, together with the slopes and loads."""
    section = result.section
    rise = np.abs(np.diff(section.surface[:, :, 1])).ravel()
    focus = [section.surface[rise > 1e-3 * planar.lengths(section.surface)].reshape(-1, 2)]
    focus += [section.frame.to_model([load.start, load.end]) for load in result.case.loads]
    focus += [section.members.lines.reshape(-1, 2)] if section.members else []
    focus += _sliding_points(slides.main_and_trivial(result)) or [section.boundary[:, 0]]
    return canvas.window(section, np.concatenate(focus + comparisons.surfaces(result)))


def _view(result: AnalysisResult, shown: AnalysisResult | None = None) -> Floats:
    """Return the wide view; or a close one, if the slide of `shown` would be lost in that.

    By default it shows both slides, and every structure.
    """
    section, wide = result.section, _wide_view(result)
    if not (focus := _sliding_points([shown] if shown else slides.main_and_trivial(result))):
        return wide
    focus += [section.members.lines.reshape(-1, 2)] if section.members and not shown else []
    half_width = 0.5 * _MIN_VIEW * np.ptp(wide[:, 0])
    around = focus[0].mean(axis=0) + np.array([[-half_width, 0], [half_width, 0]])
    close = canvas.window(section, np.concatenate([*focus, around, *comparisons.surfaces(result)]))
    return close if np.ptp(close[:, 0]) < _CLOSE_VIEW * np.ptp(wide[:, 0]) else wide


def mechanism(result: AnalysisResult) -> Picture:
    """Draw the governing slide. Under a close view, a wide one shows where it lies."""
    main, caption = slides.main_and_trivial(result)[0], summary.caption(result)
    section, view, wide = main.section, _view(result, main), _wide_view(result)
    is_close = not np.array_equal(view, wide)
    heights = [canvas.panel_height(view), *[canvas.panel_height(wide)] * is_close]
    picture = Picture(sum(heights) + 1.4 + is_close)
    panels = picture.subplots(len(heights), squeeze=False)[:, 0]
    axes = panels[0]
    entries = ground.fill_soils(axes, section, view) + ground.draw_outline(axes, section, view)
    entries += slides.draw(axes, result, view)
    if is_close:
        entries += _draw_location(panels[1], result, wide, section.frame.to_user(view))
        canvas.share_width(list(panels))
    entries += comparisons.draw_surfaces(axes, comparisons.with_values(result))
    canvas.heading(axes, caption)
    canvas.add_title(axes, summary.title(result), caption.count("\n") + 1, gap=9)
    canvas.legend_below(panels[-1], list({entry.get_label(): entry for entry in entries}.values()))
    draw_tags(axes, section)
    return picture


def _draw_location(axes: Axes, result: AnalysisResult, wide: Floats, box: Floats) -> list[Artist]:
    """Draw a wide view with a box (2, 2) on it. Return the legend entries of its slides."""
    section = slides.main_and_trivial(result)[0].section
    ground.fill_soils(axes, section)
    ground.draw_outline(axes, section, wide)
    width, height = np.ptp(box, axis=0)
    axes.add_patch(Rectangle(tuple(box[0]), width, height, fill=False, ec=RED, lw=1.2, zorder=5))
    canvas.heading(axes, "The view above is that of the box")
    return slides.draw(axes, result, wide, in_full=False)


def _make_panels(result: AnalysisResult, headings: list[str]) -> tuple[Picture, list[Axes]]:
    """Make a column of outlines of the section, one under each heading."""
    view = _view(result)
    panel_height = 0.85 * canvas.panel_height(view)
    height = (panel_height + 0.65) * len(headings)
    edges = {"left": 0.08, "right": 0.93, "bottom": 0.3 / height, "top": 1 - 0.35 / height}
    picture = Picture(height, edges | {"hspace": 0.65 / panel_height})
    panels = list(picture.subplots(len(headings), squeeze=False)[:, 0])
    for axes, heading in zip(panels, headings, strict=True):
        ground.draw_outline(axes, result.section, view)
        canvas.heading(axes, heading)
    return picture, panels


def stress(result: AnalysisResult) -> Picture:
    """Draw the lower bound's stress field."""
    if result.shallow and summary.rests_on_bare_ground(result):
        result = result.shallow
    grid = vtk.grids(result).get("lower")
    if grid is None:
        return _make_panels(result, ["No lower bound was proved, so there is no stress field"])[0]
    data = grid.point_data
    fields = {
        "Share of the mobilised strength in use (1 is yield)": (data["yield_ratio"], HEAT),
        "Vertical total stress, compression positive": (-data["stress"][:, 1], colormaps["YlGnBu"]),
    }
    if data["pore_pressure"].any():
        fields["Pore pressure"] = (data["pore_pressure"], colormaps["Blues"])
    picture, panels = _make_panels(result, list(fields))
    for axes, (values, colours) in zip(panels, fields.values(), strict=True):
        low, high = min(0.0, values.min()), values.max() + 1e-9 * np.abs(values).max()
        levels = np.linspace(low, high if high > low else low + 1, 21)
        canvas.fill_contours(axes, grid, values, "", levels, colours)
    return picture


def meshes(result: AnalysisResult) -> Picture:
    """Draw the last mesh of each bound."""
    by_bound = {}
    if result.lower_proof:
        by_bound["Lower bound"] = result.lower_proof.field.mesh
    if result.upper_proof:
        by_bound["Upper bound"] = result.upper_proof.mechanism.mesh
    headings = [f"{name}: {len(mesh.cells)} elements" for name, mesh in by_bound.items()]
    picture, panels = _make_panels(result, headings or ["No field was certified"])
    for axes, mesh in zip(panels, by_bound.values(), strict=False):
        ground.fill_soils(axes, result.section)
        axes.triplot(*result.section.frame.to_user(mesh.points).T, mesh.cells, color=INK, lw=0.3)
    return picture


def convergence(result: AnalysisResult) -> Picture:
    """Plot the bounds and their gap, round by round."""
    spacing = {"left": 0.07, "right": 0.99, "bottom": 0.14, "top": 0.9, "wspace": 0.15}
    picture = Picture(3.2, spacing)
    bounds, gaps = picture.subplots(1, 2)
    rounds = [step.number for step in result.history]
    rows = [[step.lower, step.upper, step.gap_percent] for step in result.history]
    lower, upper, gap = np.array(rows, dtype=float).reshape(-1, 3).T
    bounds.fill_between(rounds, lower, upper, color="#e8edf1")
    bounds.plot(rounds, upper, "o-", color=RED, label="upper bound")
    bounds.plot(rounds, lower, "o-", color=canvas.WATER, label="lower bound")
    canvas.style_chart(bounds, result.model.goal.quantity, 8)
    gaps.plot(rounds, np.where(gap > 0, gap, np.nan), "o-", color=INK, label="gap")
    shown = np.append(gap[gap > 0], result.case.analysis.gap_percent)
    gaps.set(yscale="log", ylim=(shown.min() / 1.25, 1.25 * shown.max()))
    gaps.axhline(shown[-1], color=GREY, ls="--", label="wanted")
    gaps.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    gaps.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    gaps.yaxis.set_minor_formatter(NullFormatter())
    canvas.style_chart(gaps, "Gap, per cent", 8)
    for axes in (bounds, gaps):
        axes.set_xlabel("round", fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        canvas.skip_empty_labels(axes)
        axes.legend(frameon=False, fontsize=8.5)
    return picture


def seepage(result: AnalysisResult) -> Picture:
    """Draw the flow net."""
    section = result.model.plane or result.model.section
    if not (section and section.seepages):
        raise ValueError("this case has no seepage; give it [[water.heads]]")
    points = section.seepages[0].mesh.points
    view = np.array([points.min(axis=0), points.max(axis=0)])
    picture = Picture(canvas.panel_height(view) + 1.0)
    axes = picture.subplots()
    entries = ground.fill_soils(axes, section) + water.draw_flow_net(axes, section)
    canvas.legend_below(axes, [*entries, *ground.draw_outline(axes, section, view)])
    discharge = section.seepages[0].discharge * section.frame.length
    canvas.heading(axes, f"Flow net; discharge {discharge:.3g} per unit width")
    draw_tags(axes, section)
    return picture


def forces(result: AnalysisResult) -> Picture:
    """Draw the lower bound's axial forces and bending moments in the structures."""
    result = result.deep or result
    if not result.model.members:
        raise ValueError("this case has no structures")
    if not result.lower_proof:
        return _make_panels(result, ["No lower bound was proved, so there are no forces"])[0]
    bends = np.array([structure.bends for _, _, structure in member_use.list_members(result.case)])
    diagrams = {"axial": ("Axial force in each member, tension in red", bends | True)}
    if bends.any():
        diagrams["moment"] = ("Bending moment in each member", bends)
    picture, panels = _make_panels(result, [heading for heading, _ in diagrams.values()])
    member_forces = member_use.Forces.of(result.model, result.lower_proof)
    height = np.ptp(_view(result)[:, 1])
    for axes, (name, (_, shown)) in zip(panels, diagrams.items(), strict=True):
        ground.fill_soils(axes, result.section)
        size = height * min(0.1, 0.55 / shown.sum())
        structures.draw_diagram(axes, result.section, member_forces, name, shown, size)
    return picture


def compare(result: AnalysisResult) -> Picture:
    """Plot the slip-surface methods' values against the bracket."""
    if not comparisons.with_values(result):
        raise ValueError("no slip-surface method has a value; name some in analysis.compare")
    return comparisons.against_bracket(result, _view(result))


FIGURES: dict[str, Callable[[AnalysisResult], Picture]] = {
    "mechanism": mechanism,
    "stress": stress,
    "mesh": meshes,
    "convergence": convergence,
    "seepage": seepage,
    "forces": forces,
    "compare": compare,
    "model": lambda result: preview.picture(result.model, titled=False),
}


def draw(result: AnalysisResult, *names: str) -> dict[str, Picture]:
    """Draw some of the `FIGURES`, in 3D where the model is a solid."""
    in_3d = {}
    if isinstance(result.model, Solid):
        from limitfe.report.figures.solid import views

        in_3d = views.draw(result, result.model, names)
    return {name: in_3d.get(name) or FIGURES[name](result) for name in names}


def render(result: AnalysisResult) -> dict[str, bytes]:
    """Return each of the `FIGURES` that the result has, as a PNG."""
    applies = {
        "compare": comparisons.with_values(result),
        "seepage": result.case.water and result.case.water.heads,
        "forces": result.case.structures,
    }
    names = [name for name in FIGURES if applies.get(name, True)]
    with canvas.ignore_missing_glyphs():
        return canvas.encode_pngs(draw(result, *names))
