"""The pictures of a [solve_for]: its trials, and the mechanism at the value that it found."""

import textwrap

import numpy as np

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.design.verdict import design_check
from limitfe.case import solving_for
from limitfe.case.names import capitalised
from limitfe.report.figures import canvas, design_plots, plots
from limitfe.report.figures.canvas import AMBER, GREEN, INK, RED, Picture
from limitfe.report.text import inputs, summary
from limitfe.report.text import sought as wording
from limitfe.report.text.numbers import number
from limitfe.report.text.units import Units

_SIDES = {
    True: ("reaches the factor", GREEN, "^"),
    False: ("does not", RED, "v"),
    None: ("undecided", AMBER, "o"),
}


def trials(result: AnalysisResult) -> Picture:
    """Plot each trial's bracket against its value: all of them, and those near the answer."""
    case, sought = result.case, result.sought
    if not (sought and case.solve_for):
        raise ValueError("this result has no trials; give the case a [solve_for] table")
    rows = [[trial.value, trial.lower, trial.upper] for trial in sought.trials]
    values, lower, upper = np.array(rows, dtype=float).reshape(-1, 3).T
    sides = np.array([trial.side for trial in sought.trials], dtype=object)
    views = {"All trials": np.ones(len(values), dtype=bool)}
    if sought.stands is not None and sought.collapses is not None:
        middle, width = (sought.stands + sought.collapses) / 2, sought.stands - sought.collapses
        views["Near the answer"] = np.abs(values - middle) <= 2 * abs(width)
    spacing = {"left": 0.09, "right": 0.99, "bottom": 0.2, "top": 0.88, "wspace": 0.22}
    picture, factor = Picture(2.7, spacing), case.solve_for.factor
    dimension = inputs.shared_dimension(case, case.solve_for.keys)
    name = textwrap.shorten(inputs.name_keys(case, case.solve_for.keys), 44, placeholder=" ...")
    panels = picture.subplots(1, len(views), squeeze=False)[0]
    for axes, (heading, shown) in zip(panels, views.items(), strict=True):
        axes.axhline(factor, color=INK, ls="--", lw=0.8, label=f"sought: {number(factor)}")
        for side, (label, colour, marker) in _SIDES.items():
            if (chosen := shown & np.equal(sides, np.array(side))).any():
                axes.vlines(values[chosen], lower[chosen], upper[chosen], colour, lw=2)
                x, y = np.tile(values[chosen], 2), np.append(lower[chosen], upper[chosen])
                axes.plot(x, y, marker, color=colour, ms=3.5, label=label)
        axes.set_xlabel(Units.of(case).heading(name, dimension), fontsize=8.5, parse_math=False)
        axes.locator_params(nbins=5)
        axes.margins(0.1)
        canvas.style_chart(axes, heading, 8)
    finite = upper[np.isfinite(upper)]
    if len(finite) and np.nanmax(np.append(lower, finite)) > 20 * factor:  # as of no collapse
        panels[0].set_ylim(0, 2 * max(factor, np.median(finite)))
    quantity = wording.quantity(case) + summary.scope(result)
    panels[0].set_ylabel(textwrap.fill(quantity, 36), fontsize=8.5, parse_math=False)
    panels[0].legend(frameon=False, fontsize=8)
    return picture


def sought_mechanism(result: AnalysisResult) -> Picture:
    """Draw the mechanism at the value that falls short or, without one, at that which suffices."""
    sought = result.sought
    if not (sought and result.trials):
        raise ValueError("this result has no value that a [solve_for] has proved")
    side = "collapses" if "collapses" in result.trials else "stands"
    trial, value = result.trials[side], getattr(sought, side)
    title = capitalised(solving_for.trial_label(result.case, value))
    if (check := design_check(trial)) and check.governing:
        return design_plots.combination_mechanism(check.governing, f"{title}. ")
    assert result.case.solve_for
    return plots.retitled_mechanism(trial, title, result.case.solve_for.factor)


FIGURES = {"trials": trials, "sought_mechanism": sought_mechanism}
