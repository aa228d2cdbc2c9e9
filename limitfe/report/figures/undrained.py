"""Undrained strength in a picture of the section, and the ground that is not consolidated."""

import meshio
import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from shapely.plotting import patch_from_polygon

from limitfe.arrays import Bools, Floats, affine
from limitfe.geometry.cleaning.mending import Body
from limitfe.model.building import consolidation
from limitfe.model.section import Section
from limitfe.report.figures import canvas

_NEW = "#b35806"
_HATCHES = ("\\\\\\\\", "xxx", "...", "+++")


def _is_undrained(section: Section) -> Bools:
    """(patches,) whether the cohesion is all of its strength."""
    kinds, soils = ("mohr_coulomb", "shansep"), section.case.soils
    found = [soil.kind in kinds and not (soil.friction_angle or soil.is_fluid) for soil in soils]
    return np.array(found)[section.material]


def varies(section: Section) -> bool:
    """Whether any undrained strength is more than a number that a legend can give."""
    soils = (section.case.soils[index] for index in section.material[_is_undrained(section)])
    return any(soil.kind == "shansep" or soil.cohesion_gradient for soil in soils)


def draw_strength(axes: Axes, section: Section, view: Floats, stretch: int = 1) -> None:
    """Paint the strength that the bounds use, with a scale."""
    field, pieces = section.cohesion, section.cohesion.pieces
    own = _is_undrained(section)[pieces.patch if pieces else slice(None)]
    outlines = (pieces.outlines if pieces else section.patches)[own]
    triangles, piece = shapely.get_parts(
        shapely.constrained_delaunay_triangles(outlines), return_index=True
    )
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    values = affine(field.coefficients[own][piece, None], corners).ravel().clip(min=0)
    cells = np.arange(len(values)).reshape(-1, 3)
    grid = meshio.Mesh(section.frame.to_user(corners.reshape(-1, 2)), [("triangle", cells)])
    # A round strength must not lie on a contour, which round-off would make ragged.
    levels = np.array(MaxNLocator(14).tick_values(0, values.max() or 1)) * (1 + 1e-6)
    ends = dict.fromkeys(f"{end:.3g}" for end in (values.min().round(9), values.max()))
    canvas.outline(axes, section, view, stretch)
    canvas.paint(axes, grid, values, "", levels, colormaps["YlGnBu"])
    canvas.heading(
        axes, f"Undrained strength: {' to '.join(ends)}" + ", heights exaggerated" * (stretch > 1)
    )


def hatch_unconsolidated(axes: Axes, section: Section) -> list[Patch]:
    """Hatch the ground whose `consolidated` is below 1. Returns its entries for a legend."""
    shares, entries = consolidation.shares(section.case, section.drawing), list[Patch]()
    if shares.min() == 1:
        return entries
    body = Body.of(section.case, section.drawing, section.frame, section.mended)
    for number, share in enumerate(np.unique(shares[shares < 1])):
        hatch = _HATCHES[number % len(_HATCHES)]
        style = {"fill": False, "edgecolor": _NEW, "hatch": hatch, "lw": 0, "hatch_linewidth": 0.4}
        for region in body.regions[shares[body.shape] == share]:
            shape = shapely.transform(shapely.orient_polygons(region), section.frame.to_user)
            axes.add_patch(patch_from_polygon(shape, zorder=1.5, **style))
        entries.append(Patch(label=f"consolidated {share:.0%}", **style))  # type: ignore[arg-type]
    return entries
