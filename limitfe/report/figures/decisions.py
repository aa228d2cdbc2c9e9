"""The pictures of a design check and of an earthquake's displacement."""

import textwrap
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis import newmark
from limitfe.analysis.design.verdict import design_check
from limitfe.report.figures import plots
from limitfe.report.figures.canvas import INK, WATER, Picture, any_letters
from limitfe.report.text import decisions, summary

_VERDICTS = {"passes": "#1b7837", "fails": "#b3261e", "undecided": "#d98a00"}
_POLARITIES = {"as_recorded": WATER, "reversed": "#d95f02"}
_GREY = "#6b7680"


def _dress(axes: Axes, heading: str) -> None:
    axes.set_title(heading, loc="left", fontsize=10.5, color=INK, parse_math=False)
    axes.tick_params(labelsize=8.5)
    axes.spines[["top", "right"]].set_visible(False)


def design(result: AnalysisResult) -> Picture:
    """Each combination's bracket against 1."""
    if not (check := design_check(result)):
        raise ValueError("this result has no design check; give the case a [design] table")
    picture = Picture(1.1 + 0.36 * len(check.checked))
    axes = picture.subplots()
    ends = [end for one in check.checked for end in (one.lower, one.upper) if end is not None]
    low, high = min([1, *ends]), min(max([1, *ends]), 3 * max(check.upper or 1, 1))
    room = 0.08 * (high - low) or 0.1
    low, high = max(low - room, 0), high + room
    for row, one in enumerate(check.checked):
        if one.result:
            span = np.clip([one.lower or low, high if one.upper is None else one.upper], low, high)
            colour = _VERDICTS[one.verdict]
            axes.barh(row, np.ptp(span), 0.5, span[0], color=colour, edgecolor=colour, lw=1.5)
        axes.annotate(
            f"{decisions.over_design(one)}, {one.verdict}",
            (1.01, row),
            xycoords=("axes fraction", "data"),
            va="center",
            fontsize=8.5,
        )
    names = [textwrap.fill(summary.plain(one.combination.name)[:150], 60) for one in check.checked]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.axvline(1, color=INK, ls="--", lw=1)
    axes.set(xlim=(low, high), ylim=(len(names) - 0.4, -0.6))
    axes.set_xlabel("over-design factor", fontsize=9)
    _dress(axes, decisions.verdict(result))
    return picture


def design_mechanism(result: AnalysisResult) -> Picture:
    """That of the governing combination."""
    one = check.governing if (check := design_check(result)) else None
    if not (one and one.result):
        raise ValueError("this result has no combination with a mechanism")
    model = one.result.model
    title = f"{one.combination.name}: over-design factor {decisions.over_design(one)}"
    quantity = f"Factor of safety, which must reach {one.combination.divisor:g}"
    model = replace(
        model,
        case=model.case.model_copy(update={"title": title}),
        goal=replace(model.goal, quantity=quantity),
    )
    return plots.draw(replace(one.result, model=model), "mechanism")["mechanism"]


def displacement(result: AnalysisResult) -> Picture:
    """The record against the critical kh, and the block's movement in time and against kh."""
    seismic, moved = result.case.seismic, newmark.displacement_of(result)
    if not (moved and seismic.gravity):
        raise ValueError("this result has no displacement; give the case a seismic.record")
    picture, peak = Picture(5.6), moved.peak_acceleration
    panels = picture.subplot_mosaic("ac\nbc", width_ratios=(2.2, 1))
    shaking, sliding, curve = (panels[name] for name in "abc")
    sliding.sharex(shaking)
    times, accelerations = newmark.motion(seismic)
    shaking.plot(times, accelerations, color=INK, lw=0.6)
    bracket = [one for one in newmark.yielding(result).values() if one and np.isfinite(one)]
    least = min([0.1 * peak, *(0.7 * one for one in bracket)])
    trials = np.linspace(least, 0.98 * peak, 60 if peak else 0)
    for name, sign in newmark.POLARITIES.items():
        colour, motion = _POLARITIES[name], sign * accelerations
        slides = [newmark.slide(times, motion, critical) for critical in bracket]
        if slides:
            at = np.unique(np.concatenate([when for when, _ in slides]))
            paths = [seismic.gravity * np.interp(at, *one) for one in slides]
            label = f"{name.replace('_', ' ')}: "
            label += decisions.distance(*getattr(moved, name).values())
            sliding.fill_between(at, paths[0], paths[-1], color=colour, alpha=0.7, label=label)
            sliding.legend(frameon=False, fontsize=8.5, ncols=2, loc=(0, -0.34))
        if bracket and min(bracket) < 2 * peak:
            shaking.axhspan(sign * bracket[0], sign * bracket[-1], color=colour, alpha=0.7)
        totals = np.array(
            [seismic.gravity * newmark.slide(times, motion, k)[1][-1] for k in trials]
        )
        if totals.any():
            curve.semilogy(trials[totals > 0], totals[totals > 0], color=colour)
    if bracket and min(bracket) < 2 * peak:
        curve.axvspan(min(bracket), max(bracket), color=_GREY, alpha=0.6, label="this ground")
        curve.legend(frameon=False, fontsize=8.5)
    bottom, top = curve.get_ylim()
    curve.set_ylim(max(bottom, min(1e-4 * top, 0.3 * (moved.lower or top))), top)
    sliding.set_xlabel("time, s", fontsize=9)
    curve.set_xlabel("critical kh", fontsize=9)
    _dress(
        shaking,
        f"Acceleration in g, against critical kh: {summary.span(result.lower, result.upper)}",
    )
    _dress(sliding, ": ".join(next(decisions.displacements(result))))
    _dress(curve, "Displacement against critical kh")
    return picture


FIGURES: dict[str, Callable[[AnalysisResult], Picture]] = {
    "design": design,
    "design_mechanism": design_mechanism,
    "displacement": displacement,
}


def render(result: AnalysisResult) -> dict[str, bytes]:
    """Those that the result has, as PNGs."""
    governing = check.governing if (check := design_check(result)) else None
    has = {
        "design": check,
        "design_mechanism": governing and not governing.combination.is_as_given,
        "displacement": newmark.displacement_of(result),
    }
    with any_letters():
        return {name: FIGURES[name](result)._repr_png_() for name in FIGURES if has[name]}
