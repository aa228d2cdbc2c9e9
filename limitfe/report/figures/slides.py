"""A slide in a picture: painted by its speed or, if it is too small for that, marked."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.slide import MOVING, is_skin, sliding_soil, typical_speed
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.mesh.polynomials import Mechanism, basis, centroids
from limitfe.report.figures import canvas
from limitfe.report.figures.canvas import HEAT, INK
from limitfe.report.text import summary
from limitfe.results import vtk

SPECK = 0.04  # of the view: a shorter slide gets a ring, or it would be overlooked
_TRIVIAL = "#b5008f"  # unlike any colour of the painted slide, which may lie under it


def both(result: AnalysisResult) -> tuple[AnalysisResult, AnalysisResult | None]:
    """The analysis whose slide matters, and any whose slide is trivial beside it."""
    if given := summary.failing_as_given(result):
        return given, None
    return (result.deep, result) if result.deep else (result, result.shallow)


def draw(axes: Axes, result: AnalysisResult, view: Floats, *, in_full: bool = True) -> list[Artist]:
    """Draw the slides; unless `in_full`, with no arrows or scale. Returns a legend's entries."""
    main, trivial = both(result)
    entries = _mark(axes, trivial, view, valued=True) if trivial else []
    if not (proof := main.upper_proof):
        return entries
    if is_skin(main.model, proof.mechanism):
        return entries + _mark(axes, main, view, valued=False)
    points = sliding_soil(proof.mechanism)[0]
    if not trivial and _is_speck(points, view):
        entries += _mark(axes, main, view, valued=False)
    grid = vtk.grids(main)["upper"]
    fastest = np.linalg.norm(proof.mechanism.velocity, axis=2).max()
    speed = np.linalg.norm(grid.point_data["velocity"], axis=1)
    full = min(1.0, 2 * typical_speed(proof.mechanism) / fastest)
    relative = (speed / full).clip(max=1 - 1e-9)
    label = "relative speed" if in_full else None
    canvas.paint(axes, grid, relative, label, np.linspace(MOVING, 1, 39), HEAT)
    if in_full:
        _velocity_arrows(axes, main, proof.mechanism, view)
    return entries


def _is_speck(points: Floats, view: Floats) -> bool:
    return bool(np.ptp(points, axis=0).max() < SPECK * np.ptp(view, axis=0).max())


def _mark(axes: Axes, result: AnalysisResult, view: Floats, valued: bool) -> list[Artist]:
    if not (proof := result.upper_proof):
        return []
    points = sliding_soil(proof.mechanism)[0]
    if not np.all((points >= view[0]) & (points <= view[1]), axis=1).any():
        return []
    is_speck = _is_speck(points, view)
    label = "skin slide" if is_skin(result.model, proof.mechanism) else "shallow slide"
    points = result.flat.frame.to_user(points)
    ends = points[np.argsort(points[:, np.ptp(points, axis=0).argmax()])[[0, -1]]]
    middle = ends.mean(axis=0)
    style: dict[str, Any] = {"color": _TRIVIAL, "label": label, "zorder": 6}
    drawn = axes.plot(*ends.T, lw=2.5 if is_speck else 5, solid_capstyle="round", **style)
    if is_speck:
        drawn = axes.plot(*middle, "o", ms=14, mew=2, mfc="none", clip_on=False, **style)
    if valued:
        is_right = result.flat.frame.to_model(middle)[0] > view[:, 0].mean()
        axes.annotate(
            f"{label}: {summary.span(result.lower, result.upper)}",
            (middle[0], middle[1]),
            (-9 if is_right else 9, -11),
            textcoords="offset points",
            ha="right" if is_right else "left",
            va="top",
            color=_TRIVIAL,
            fontsize=8.5,
            fontweight="bold",
            path_effects=[patheffects.withStroke(linewidth=2.5, foreground="white")],
            zorder=7,
        )
    return list(drawn)


def _velocity_arrows(axes: Axes, result: AnalysisResult, slide: Mechanism, view: Floats) -> None:
    """On a regular grid: each arrow is that of the nearest of many samples."""
    samples, spacing = centroids(2, 12), np.ptp(view, axis=0).max() / 42
    points = (samples @ slide.mesh.corners).reshape(-1, 2)
    velocity = (basis(2, slide.degree, samples) @ slide.velocity).reshape(-1, 2)
    spots = np.mgrid[view[0, 0] : view[1, 0] : spacing, view[0, 1] : view[1, 1] : spacing]
    spots = spots.reshape(2, -1).T + spacing / 2
    spots = spots[planar.containing(result.flat.patches, spots) >= 0]
    velocity = velocity[KDTree(points).query(spots)[1]] / typical_speed(slide)
    speed = np.linalg.norm(velocity, axis=1, keepdims=True)
    shown = speed[:, 0] > 2 * MOVING
    if shown.any():
        frame = result.flat.frame
        vectors = 0.85 * spacing * frame.length * velocity / speed.clip(min=1)
        canvas.arrows(axes, frame.to_user(spots[shown]), vectors[shown], INK, "middle")
