"""The pictures of a result. Users' text is never read as mathematics or markup."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis import member_use
from limitfe.arrays import Floats
from limitfe.case.tables.design import Design
from limitfe.model.model import Solid
from limitfe.report.figures import (
    canvas,
    comparisons,
    fields,
    ground,
    panels,
    preview,
    slides,
    structures,
    water,
)
from limitfe.report.figures.canvas import GREY, INK, RED, Picture
from limitfe.report.figures.displaced import displaced
from limitfe.report.figures.tags import draw_tags
from limitfe.report.text import members, summary
from limitfe.report.text import seepage as seepage_text
from limitfe.report.text.numbers import number
from limitfe.report.text.units import FORCE, MOMENT, Units

_TALLEST = 3.6  # inches of a close view and a wide one together


def mechanism(result: AnalysisResult) -> Picture:
    """Draw the governing slide. Under a close view, a wide one shows where it lies."""
    main, caption = slides.main_and_trivial(result)[0], summary.caption(result)
    section, view, wide = main.section, panels.view_of(result, main), panels.wide_view(result)
    is_close = not np.array_equal(view, wide)
    heights = [canvas.panel_height(view), *[canvas.panel_height(wide)] * is_close]
    heights = [height * min(1, _TALLEST / sum(heights)) for height in heights]
    picture = Picture(sum(heights) + 1.5 + 0.7 * is_close)
    column = picture.subplots(len(heights), squeeze=False)[:, 0]
    axes = column[0]
    entries = ground.fill_soils(axes, section, view) + ground.draw_outline(axes, section, view)
    entries += slides.draw(axes, result, view)
    if is_close:
        entries += _draw_location(column[1], result, wide, section.frame.to_user(view))
        canvas.share_width(list(column))
    entries += comparisons.draw_surfaces(axes, comparisons.with_values(result))
    canvas.add_title(axes, summary.title(result.case), caption)
    canvas.legend_below(column[-1], list({entry.get_label(): entry for entry in entries}.values()))
    for axes in column:
        draw_tags(axes, section)
    return picture


def retitled_mechanism(result: AnalysisResult, title: str, required: float) -> Picture:
    """Draw the slide of a variant under a title of its own, and say what it must reach."""
    model = result.model
    quantity = f"{model.goal.quantity} (to reach {number(required, 6)})"
    changes = {"title": title, "design": Design.model_construct(required=required)}
    goal = replace(model.goal, quantity=quantity)
    model = replace(model, case=model.case.model_copy(update=changes), goal=goal)
    return draw(replace(result, model=model), "mechanism")["mechanism"]


def _draw_location(axes: Axes, result: AnalysisResult, wide: Floats, box: Floats) -> list[Artist]:
    """Draw a wide view with a box (2, 2) on it. Return the legend entries of its slides."""
    section = slides.main_and_trivial(result)[0].section
    ground.fill_soils(axes, section)
    ground.draw_outline(axes, section, wide)
    width, height = np.ptp(box, axis=0)
    axes.add_patch(Rectangle(tuple(box[0]), width, height, fill=False, ec=RED, lw=1.2, zorder=5))
    canvas.heading(axes, "The view above is that of the box")
    return slides.draw(axes, result, wide, in_full=False)


def meshes(result: AnalysisResult) -> Picture:
    """Draw the last mesh of each bound."""
    by_bound = {}
    if result.lower_proof:
        by_bound["Lower bound"] = result.lower_proof.field.mesh
    if result.upper_proof:
        by_bound["Upper bound"] = result.upper_proof.mechanism.mesh
    headings = [f"{name}: {len(mesh.cells):,} elements" for name, mesh in by_bound.items()]
    picture, column = panels.outlines(result, headings or ["No field was certified"])
    for axes, mesh in zip(column, by_bound.values(), strict=False):
        ground.fill_soils(axes, result.section)
        axes.triplot(*result.section.frame.to_user(mesh.points).T, mesh.cells, color=INK, lw=0.22)
    draw_tags(column[0], result.section, soils=False)
    return picture


def convergence(result: AnalysisResult) -> Picture:
    """Plot the bounds and their gap, round by round."""
    spacing = {"left": 0.07, "right": 0.99, "bottom": 0.18, "top": 0.88, "wspace": 0.17}
    picture = Picture(2.3, spacing)
    bounds, gaps = picture.subplots(1, 2)
    rounds = [step.number for step in result.history]
    rows = [[step.lower, step.upper, step.gap_percent] for step in result.history]
    lower, upper, gap = np.array(rows, dtype=float).reshape(-1, 3).T
    bounds.fill_between(rounds, lower, upper, color="#e8edf1")
    bounds.plot(rounds, upper, "o-", ms=4, color=RED, label="upper bound")
    bounds.plot(rounds, lower, "o-", ms=4, color=canvas.WATER, label="lower bound")
    canvas.style_chart(bounds, result.model.goal.quantity, 8)
    gaps.plot(rounds, np.where(gap > 0, gap, np.nan), "o-", ms=4, color=INK, label="gap")
    shown = np.append(gap[gap > 0], result.case.analysis.gap_percent)
    gaps.set(yscale="log", ylim=(shown.min() / 1.25, 1.25 * shown.max()))
    gaps.axhline(shown[-1], color=GREY, ls="--", label="wanted")
    gaps.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    gaps.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 6)))
    gaps.yaxis.set_minor_formatter(NullFormatter())
    canvas.style_chart(gaps, "Gap (%)", 8)
    for axes in (bounds, gaps):
        axes.set_xlabel("Round", fontsize=8.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        canvas.skip_empty_labels(axes)
        axes.legend(frameon=False, fontsize=8)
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
    entries = ground.fill_soils(axes, section) + water.draw_flow_net(axes, section.uncropped)
    canvas.legend_below(axes, [*entries, *ground.draw_outline(axes, section, view)])
    canvas.heading(axes, f"Flow net; discharge {seepage_text.discharge(section)}")
    draw_tags(axes, section)
    return picture


def forces(result: AnalysisResult) -> Picture:
    """Draw the lower bound's axial forces and bending moments in the structures."""
    result = result.deep or result
    if not result.model.members:
        raise ValueError("this case has no structures")
    if not result.lower_proof:
        return panels.outlines(result, ["No lower bound was proved, so there are no forces"])[0]
    tables = [structure for _, _, structure in member_use.list_members(result.case)]
    present = np.isin(np.arange(len(tables)), result.model.members.member)
    bends, units = present & np.array([table.bends for table in tables]), Units.of(result.case)
    kinds = {
        "axial": ("Axial force", FORCE, present),
        "moment": ("Bending moment", MOMENT, bends),
    }
    diagrams = {name: kind for name, kind in kinds.items() if kind[2].any()}
    headings = []
    for name, (text, total, shown) in diagrams.items():
        labels = np.array([units.label(members.dimension(table, total)) for table in tables])
        note = ", tension in red" if name == "axial" else ""
        headings.append(f"{text} ({' or '.join(dict.fromkeys(labels[shown]))}){note}")
    view = canvas.window(result.section.uncropped, result.model.members.lines.reshape(-1, 2))
    picture, column = panels.outlines(result, headings, view)
    member_forces = member_use.Forces.of(result.model, result.lower_proof)
    height = np.ptp(view[:, 1])
    for axes, (name, (_, total, shown)) in zip(column, diagrams.items(), strict=True):
        ground.fill_soils(axes, result.section)
        size = height * min(0.1, 0.55 / shown.sum())
        structures.draw_diagram(axes, result.section, member_forces, name, total, shown, size)
    draw_tags(column[0], result.section)
    return picture


def compare(result: AnalysisResult) -> Picture:
    """Plot the slip-surface methods' values against the bracket."""
    if not comparisons.with_values(result):
        raise ValueError("no slip-surface method has a value; name some in analysis.compare")
    return comparisons.against_bracket(result, panels.view_of(result))


FIGURES: dict[str, Callable[[AnalysisResult], Picture]] = {
    "mechanism": mechanism,
    "displaced": displaced,
    "pore_pressure": fields.pore_pressure,
    "strength": fields.strength,
    "stress": fields.stress,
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
