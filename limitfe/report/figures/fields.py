"""Contours on a section: of its pore pressure, its strength and the lower bound's stresses."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from limitfe.adaptive.result import AnalysisResult
from limitfe.arrays import Floats
from limitfe.report.figures import contours, ground, lower_field, panels
from limitfe.report.figures.canvas import HEAT, Picture
from limitfe.report.figures.tags import draw_tags
from limitfe.report.text.units import STRESS, Units
from limitfe.results import vtk


def pore_pressure(result: AnalysisResult) -> Picture:
    """Contour the pore pressure that both bounds use, with the weights as given."""
    section = result.section
    if not lower_field.has_pore_pressure(section):
        raise ValueError("this case has no pore pressure")
    picture, (axes,) = panels.outlines(result, ["Pore pressure"])
    field = section.pore_from_water + section.pore_from_weight
    triangles, values = contours.sample_field(section, field)
    levels = contours.round_levels(contours.in_view(axes, triangles, values))
    label = Units.of(result.case).heading("Pore pressure", STRESS)
    contours.fill(axes, triangles, values, label, levels, colormaps["Blues"])
    draw_tags(axes, section, soils=False)
    return picture


def strength(result: AnalysisResult) -> Picture:
    """Contour the shear strength at the lower bound's stresses."""
    result = lower_field.source(result)
    if not result.lower_proof:
        return panels.outlines(result, [lower_field.ABSENT])[0]
    heading = "Shear strength, at the lower bound's mean effective stress"
    picture, (axes,) = panels.outlines(result, [heading])
    values = lower_field.shear_strength(result)
    if np.isnan(values).any():
        ground.fill_soils(axes, result.section)
    _fill_stress(axes, result, values, "Strength", colormaps["YlGn"])
    draw_tags(axes, result.section, soils=False)
    return picture


def stress(result: AnalysisResult) -> Picture:
    """Draw the lower bound's stress field."""
    result = lower_field.source(result)
    if not result.lower_proof:
        return panels.outlines(result, [lower_field.ABSENT])[0]
    headings = [
        "Share of the mobilised strength in use (1 is yield)",
        "Vertical total stress, compression positive",
    ]
    picture, (first, second) = panels.outlines(result, headings)
    grid, levels = vtk.grids(result)["lower"], np.linspace(0, 1 + 1e-9, 21)
    triangles = contours.triangles_of(grid, result.section)
    contours.fill(first, triangles, grid.point_data["yield_ratio"], "Share", levels, HEAT)
    _fill_stress(second, result, lower_field.vertical_stress(result), "Stress", colormaps["YlGnBu"])
    draw_tags(first, result.section, soils=False)
    return picture


def _fill_stress(
    axes: Axes, result: AnalysisResult, values: Floats, name: str, colours: Colormap
) -> None:
    """Contour stresses at the points of the lower bound's grid."""
    triangles = contours.triangles_of(vtk.grids(result)["lower"], result.section)
    levels = contours.round_levels(contours.in_view(axes, triangles, values))
    label = Units.of(result.case).heading(name, STRESS)
    contours.fill(axes, triangles, values, label, levels, colours)
