"""The pictures of a design check and of an earthquake's displacement."""

import textwrap

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis import newmark
from limitfe.analysis.design.verdict import CheckedCombination, design_check
from limitfe.report.figures import canvas, plots
from limitfe.report.figures.canvas import GREY, INK, WATER, Picture
from limitfe.report.text import decisions, summary
from limitfe.report.text.units import LENGTH, Units

_VERDICTS = {"passes": "#1b7837", "fails": "#b3261e", "undecided": "#d98a00"}
_POLARITIES = {"as_recorded": WATER, "reversed": "#d95f02"}


def design(result: AnalysisResult) -> Picture:
    """Plot each combination's bracket against 1."""
    if not (check := design_check(result)):
        raise ValueError("this result has no design check; give the case a [design] table")
    picture = Picture(0.9 + 0.3 * len(check.checked))
    axes = picture.subplots()
    brackets = [(checked.lower, checked.upper) for checked in check.checked]
    ends = [end for bracket in brackets for end in bracket if end is not None]
    low, high = min([1, *ends]), min(max([1, *ends]), 3 * max(check.upper or 1, 1))
    margin = 0.08 * (high - low) or 0.1
    low, high = max(low - margin, 0), high + margin
    for row, checked in enumerate(check.checked):
        if checked.result:
            upper = high if checked.upper is None else checked.upper
            span = np.clip([checked.lower or low, upper], low, high)
            colour = _VERDICTS[checked.verdict]
            axes.barh(row, np.ptp(span), 0.5, span[0], color=colour, edgecolor=colour, lw=1.5)
        text = f"{decisions.over_design(checked)}, {checked.verdict}"
        axes.annotate(text, (1.01, row), xycoords=("axes fraction", "data"), va="center", size=8)
    names = [summary.plain(checked.combination.name)[:150] for checked in check.checked]
    labels = [textwrap.fill(name, 42) for name in names]
    axes.set_yticks(range(len(names)), labels, parse_math=False)
    axes.axvline(1, color=INK, ls="--", lw=1)
    axes.set(xlim=(low, high), ylim=(len(names) - 0.4, -0.6))
    axes.set_xlabel("Over-design factor", fontsize=8.5)
    canvas.style_chart(axes, textwrap.fill(decisions.verdict(result), 70), 8)
    return picture


def design_mechanism(result: AnalysisResult) -> Picture:
    """Draw the mechanism of the governing combination."""
    checked = check.governing if (check := design_check(result)) else None
    if not (checked and checked.result):
        raise ValueError("this result has no combination with a mechanism")
    return combination_mechanism(checked)


def combination_mechanism(checked: CheckedCombination, lead: str = "") -> Picture:
    assert checked.result
    title = f"{lead}{checked.combination.name}: over-design factor {decisions.over_design(checked)}"
    return plots.retitled_mechanism(checked.result, title, checked.combination.divisor)


def displacement(result: AnalysisResult) -> Picture:
    """Plot the record against the critical kh, and the block's movement in time and against kh."""
    seismic, movement = result.case.seismic, newmark.displacement_of(result)
    if not (movement and seismic.gravity):
        raise ValueError("this result has no displacement; give the case a seismic.record")
    picture, peak = Picture(4.2), movement.peak_acceleration
    units = Units.of(result.case)
    panels = picture.subplot_mosaic("ac\nbc", width_ratios=(2.2, 1))
    shaking, sliding, curve = (panels[name] for name in "abc")
    sliding.sharex(shaking)
    times, accelerations = newmark.motion(seismic)
    shaking.plot(times, accelerations, color=INK, lw=0.6)
    bracket = [kh for kh in newmark.yield_accelerations(result).values() if kh and np.isfinite(kh)]
    least = min([0.1 * peak, *(0.7 * kh for kh in bracket)])
    trials = np.linspace(least, 0.98 * peak, 60 if peak else 0)
    for name, sign in newmark.POLARITIES.items():
        colour, motion = _POLARITIES[name], sign * accelerations
        slides = [newmark.slide(times, motion, critical) for critical in bracket]
        if slides:
            at = np.unique(np.concatenate([when for when, _ in slides]))
            paths = [seismic.gravity * np.interp(at, *slide) for slide in slides]
            label = f"{name.replace('_', ' ')}: "
            way = getattr(movement, name)
            label += decisions.distance(way["lower"], way["upper"], units)
            sliding.fill_between(at, paths[0], paths[-1], color=colour, alpha=0.7, label=label)
            for text in sliding.legend(frameon=False, fontsize=8, ncols=2, loc=(0, -0.45)).texts:
                text.set_parse_math(False)
        if bracket and min(bracket) < 2 * peak:
            shaking.axhspan(sign * bracket[0], sign * bracket[-1], color=colour, alpha=0.7)
        finals = [newmark.slide(times, motion, kh)[1][-1] for kh in trials]
        totals = seismic.gravity * np.array(finals)
        if totals.any():
            curve.semilogy(trials[totals > 0], totals[totals > 0], color=colour)
    if bracket and min(bracket) < 2 * peak:
        curve.axvspan(min(bracket), max(bracket), color=GREY, alpha=0.6, label="this ground")
        curve.legend(frameon=False, fontsize=8.5)
    bottom, top = curve.get_ylim()
    curve.set_ylim(max(bottom, min(1e-4 * top, 0.3 * (movement.lower or top))), top)
    sliding.set_xlabel("Time (s)", fontsize=8.5)
    curve.set_xlabel("Critical kh (g)", fontsize=8.5)
    shaking.set_ylabel("Acceleration (g)", fontsize=8.5)
    for axes in (sliding, curve):
        axes.set_ylabel(units.heading("Displacement", LENGTH), fontsize=8.5, parse_math=False)
    moved = textwrap.fill(": ".join(next(decisions.displacements(result))), 64)
    canvas.style_chart(shaking, f"The record, against critical kh: {summary.bracket(result)}", 8)
    canvas.style_chart(sliding, moved, 8)
    canvas.style_chart(curve, "Against critical kh", 8)
    return picture


FIGURES = {"design": design, "design_mechanism": design_mechanism, "displacement": displacement}
