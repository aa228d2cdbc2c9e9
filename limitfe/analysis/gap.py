"""Split the gap between the bounds into a share for each cell of their meshes."""

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case import planar
from limitfe.certify.upper import Flow
from limitfe.mesh.fields import StressField, basis
from limitfe.mesh.simplex import Mesh
from limitfe.strength.mohr_coulomb import circle


def relative_gap(lower: float, upper: float) -> float:
    """The bracket's whole width over its middle."""
    return 2 * (upper - lower) / (upper + lower) if upper + lower > 0 else 0.0


def gap_shares(
    field: StressField, flow: Flow, dissipation: Floats, lower_factor: float, upper_factor: float
) -> tuple[Floats, Floats]:
    """Dissipation less the power of the lower bound's stress, which is nowhere negative.

    Returns its sums over the cells of the lower bound's mesh and of the upper bound's. Under
    strength reduction the two have different soils, and the difference in strength is added back.
    """
    mesh = flow.mechanism.mesh
    # A slip layer lies on a facet; the stress that it meets is the one just inside its own cell.
    points = flow.points + 1e-4 * (mesh.corners.mean(axis=1)[flow.cell] - flow.points)
    cell = locate(field.mesh, points)
    offset = points - field.mesh.corners[cell, 0]
    barycentric = np.einsum("nkd,nd->nk", field.mesh.gradients[cell], offset) + np.eye(3)[0]
    stress = np.einsum("nb,nbc->nc", basis(2, field.degree, barycentric), field.stress[cell])

    centre = circle(stress)[0]
    stronger, weaker = (
        flow.strength.reduced(f).radius(centre) for f in (lower_factor, upper_factor)
    )
    power = np.sum(stress * flow.strain * [1, 1, 2], axis=1)
    terms = (dissipation - power + 2 * circle(flow.strain)[1] * (stronger - weaker)).clip(min=0)

    return np.bincount(cell, terms, len(field.mesh.cells)).astype(float), flow.per_cell(terms)


def locate(mesh: Mesh, points: Floats) -> Ints:
    """The cell that holds each point; the nearest, where round-off leaves it in none."""
    cells = shapely.polygons(mesh.corners)
    found = planar.containing(cells, points)
    found[found < 0] = shapely.STRtree(cells).nearest(shapely.points(points[found < 0]))
    return found
