"""A slide in a picture: painted by its speed or, if it is too small for that, marked."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import SLIDING_SPEED, is_surficial, sliding_soil, typical_speed
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.mesh.polynomials import Mechanism, basis, centroids
from limitfe.report.figures import canvas, contours
from limitfe.report.figures.canvas import HEAT, INK
from limitfe.report.figures.slip_surface import slip_surface
from limitfe.report.text import summary
from limitfe.results import vtk

_TINY = 0.04  # of the view: a shorter slide gets a ring, or it would be overlooked
_SLIP = "#7f0000"
_TRIVIAL = "#b5008f"  # unlike any colour of the painted slide, which may lie under it


def main_and_trivial(result: AnalysisResult) -> tuple[AnalysisResult, AnalysisResult | None]:
    """Return the analysis whose slide matters, and any whose slide is trivial beside it."""
    if given := summary.failing_as_given(result):
        return given, None
    return (result.deep, result) if result.deep else (result, result.shallow)


def draw(axes: Axes, result: AnalysisResult, view: Floats, *, in_full: bool = True) -> list[Artist]:
    """Draw the slides; with arrows and a colour bar if `in_full`. Return legend entries."""
    main, trivial = main_and_trivial(result)
    entries = _mark(axes, trivial, view, with_bracket=True) if trivial else []
    if not (proof := main.upper_proof):
        return entries
    if is_surficial(main.model, proof.mechanism):
        return entries + _mark(axes, main, view, with_bracket=False)
    points = sliding_soil(proof.mechanism)[0]
    if not trivial and _is_tiny(points, view):
        entries += _mark(axes, main, view, with_bracket=False)
    grid = vtk.grids(main)["upper"]
    fastest = np.linalg.norm(proof.mechanism.velocity, axis=2).max()
    speed = np.linalg.norm(grid.point_data["velocity"], axis=1)
    full = min(1.0, 2 * typical_speed(proof.mechanism) / fastest)
    relative = (speed / full).clip(max=1 - 1e-9)
    label, levels = "Relative speed" if in_full else None, np.linspace(SLIDING_SPEED, 1, 39)
    contours.fill(axes, contours.triangles_of(grid, main.section), relative, label, levels, HEAT)
    if in_full:
        _draw_velocities(axes, main, proof.mechanism, view)
        surface = main.section.frame.to_user(slip_surface(main.section, proof.mechanism))
        x, y = np.insert(surface, 2, np.nan, axis=1).reshape(-1, 2).T
        style: dict[str, Any] = {
            "color": _SLIP,
            "lw": 1.2,
            "solid_capstyle": "round",
            "zorder": 2.5,
        }
        entries += axes.plot(x, y, label="slip surface", **style) if len(x) else []
    return entries


def _is_tiny(points: Floats, view: Floats) -> bool:
    return bool(np.ptp(points, axis=0).max() < _TINY * np.ptp(view, axis=0).max())


def _mark(axes: Axes, result: AnalysisResult, view: Floats, with_bracket: bool) -> list[Artist]:
    """Mark a slide by a line along it and, if it is tiny, a ring. Return its legend entry."""
    if not (proof := result.upper_proof):
        return []
    points = sliding_soil(proof.mechanism)[0]
    if not np.all((points >= view[0]) & (points <= view[1]), axis=1).any():
        return []
    is_tiny = _is_tiny(points, view)
    label = "surficial failure" if is_surficial(result.model, proof.mechanism) else "shallow slide"
    points = result.section.frame.to_user(points)
    ends = points[np.argsort(points[:, np.ptp(points, axis=0).argmax()])[[0, -1]]]
    middle = ends.mean(axis=0)
    style: dict[str, Any] = {"color": _TRIVIAL, "label": label, "zorder": 6}
    marks = axes.plot(*ends.T, lw=2.5 if is_tiny else 5, solid_capstyle="round", **style)
    if is_tiny:
        marks = axes.plot(*middle, "o", ms=14, mew=2, mfc="none", clip_on=False, **style)
    if with_bracket:
        is_right = result.section.frame.to_model(middle)[0] > view[:, 0].mean()
        offset, align = ((-9, -11), "right") if is_right else ((9, -11), "left")
        style = {"color": _TRIVIAL, "size": 8.5, "weight": "bold", "va": "top", "zorder": 7}
        style["path_effects"] = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        text = f"{label}: {summary.bracket(result)}"
        axes.annotate(text, tuple(middle), offset, textcoords="offset points", ha=align, **style)
    return list(marks)


def _draw_velocities(axes: Axes, result: AnalysisResult, slide: Mechanism, view: Floats) -> None:
    """Draw velocities on a regular grid, each taken from the nearest of many samples."""
    samples, spacing = centroids(2, 12), np.ptp(view, axis=0).max() / 36
    points = (samples @ slide.mesh.corners).reshape(-1, 2)
    velocity = (basis(2, slide.degree, samples) @ slide.velocity).reshape(-1, 2)
    nodes = np.mgrid[view[0, 0] : view[1, 0] : spacing, view[0, 1] : view[1, 1] : spacing]
    nodes = nodes.reshape(2, -1).T + spacing / 2
    nodes = nodes[planar.containing(result.section.patches, nodes) >= 0]
    velocity = velocity[KDTree(points).query(nodes)[1]] / typical_speed(slide)
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    shown = speed[:, 0] > 2 * SLIDING_SPEED
    if shown.any():
        frame = result.section.frame
        vectors = 0.85 * spacing * frame.length * velocity / speed.clip(min=1)
        canvas.draw_arrows(axes, frame.to_user(nodes[shown]), vectors[shown], INK, "middle")
