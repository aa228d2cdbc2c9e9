"""Which part of a section a result's pictures show, and a column of panels that show it."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import is_surficial, sliding_soil
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.report.figures import canvas, comparisons, ground, slides
from limitfe.report.figures.canvas import Picture

_CLOSE_VIEW = 0.5  # a view that is narrower than this share of the slopes is shown in their place
_MIN_VIEW = 0.02  # of the slopes: the ground that is shown around the smallest slide
_BETWEEN = 0.7  # inches between panels, for an axis and a heading
_TALLEST = 4.1  # inches of panels: a picture takes under half of a page, so little of one is lost


def _sliding_points(results: Iterable[AnalysisResult | None]) -> list[Floats]:
    proofs = (result.upper_proof for result in results if result)
    return [sliding_soil(proof.mechanism)[0] for proof in proofs if proof]


def wide_view(result: AnalysisResult) -> Floats:
    """Return the corners of a view of the slides, together with the slopes and loads."""
    section = result.section.uncropped
    rise = np.abs(np.diff(section.surface[:, :, 1])).ravel()
    focus = [section.surface[rise > 1e-3 * planar.lengths(section.surface)].reshape(-1, 2)]
    focus += [section.frame.to_model([load.start, load.end]) for load in result.case.loads]
    focus += [section.members.lines.reshape(-1, 2)] if section.members else []
    focus += _sliding_points(slides.main_and_trivial(result)) or [section.boundary[:, 0]]
    return canvas.window(section, np.concatenate(focus + comparisons.surfaces(result)))


def view_of(result: AnalysisResult, shown: AnalysisResult | None = None) -> Floats:
    """Return the wide view; or a close one, if the slide of `shown` would be lost in that.

    By default it shows both slides, and every structure.
    """
    section, wide = result.section.uncropped, wide_view(result)
    if not (focus := _sliding_points([shown] if shown else slides.main_and_trivial(result))):
        return wide
    if shown and shown.upper_proof and is_surficial(shown.model, shown.upper_proof.mechanism):
        return wide  # it is drawn as a line, of which a close view shows no more
    focus += [section.members.lines.reshape(-1, 2)] if section.members and not shown else []
    half_width = 0.5 * _MIN_VIEW * np.ptp(wide[:, 0])
    around = focus[0].mean(axis=0) + np.array([[-half_width, 0], [half_width, 0]])
    close = canvas.window(section, np.concatenate([*focus, around, *comparisons.surfaces(result)]))
    return close if np.ptp(close[:, 0]) < _CLOSE_VIEW * np.ptp(wide[:, 0]) else wide


def column(view: Floats, headings: list[str]) -> tuple[Picture, list[Axes]]:
    """Make a column of empty panels that suit a view, one under each heading."""
    panel_height = min(canvas.panel_height(view), _TALLEST / (len(headings) + 0.7))
    height = (panel_height + _BETWEEN) * len(headings)
    edges = {"left": 0.07, "right": 0.9, "bottom": 0.4 / height, "top": 1 - 0.3 / height}
    picture = Picture(height, edges | {"hspace": _BETWEEN / panel_height})
    panels = list(picture.subplots(len(headings), squeeze=False)[:, 0])
    for axes, heading in zip(panels, headings, strict=True):
        canvas.heading(axes, heading)
    return picture, panels


def outlines(
    result: AnalysisResult, headings: list[str], view: Floats | None = None
) -> tuple[Picture, list[Axes]]:
    """Make a column of outlines of the section, one under each heading."""
    view = view_of(result) if view is None else view
    picture, panels = column(view, headings)
    for axes in panels:
        ground.draw_outline(axes, result.section, view)
    return picture, panels
