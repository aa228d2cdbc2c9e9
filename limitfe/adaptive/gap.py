"""Split the gap between the bounds into a share for each cell of their meshes."""

import numpy as np

from limitfe.arrays import Floats, affine
from limitfe.certify.upper import Flow
from limitfe.mesh.polynomials import AffineBounds, StressField, basis


def relative_gap(lower: float, upper: float) -> float:
    """The bracket's whole width over its middle."""
    return 2 * (upper - lower) / (upper + lower) if upper + lower > 0 else 0.0


def gap_shares(
    field: StressField, weak: AffineBounds, lower: float, flow: Flow, upper: float
) -> tuple[Floats, Floats]:
    """Dissipation less the power of the lower bound's stress, which is nowhere negative.

    Returns its sums over the cells of the lower bound's mesh and of the upper bound's. It includes
    what their envelopes give away. Under strength reduction the two have different soils, and that
    difference is added back.
    """
    mesh, d, idealisation = flow.mechanism.mesh, field.mesh.dimension, flow.model.idealisation
    # A slip layer lies on a facet; the stress that it meets is the one just inside its own cell.
    points = flow.points + 1e-4 * (mesh.corners.mean(axis=1)[flow.cell] - flow.points)
    cell = field.mesh.locate(points)
    barycentric = field.mesh.barycentric(cell, points)
    stress = np.einsum("nb,nbc->nc", basis(d, field.degree, barycentric), field.stress[cell])

    power = np.sum(stress * flow.strain * (2 - idealisation.identity), axis=1)
    shares = flow.dissipation(upper) - power
    if not flow.model.follows_fields:
        shares += (
            2 * flow.rates[0] * ([1, upper] @ (affine(weak.pore[:, cell], points) - flow.pore))
        )
    if flow.model.goal.reduces_strength:
        centre = idealisation.mohr_circle(stress)[0]
        stronger, weaker = (flow.strength.mobilised(f).radius(centre) for f in (lower, upper))
        shares += 2 * flow.rates[1] * (stronger - weaker)
    shares = shares.clip(min=0) * flow.strain.any(
        axis=1
    )  # a member's own are no part of the soil's gap
    return np.bincount(cell, shares, len(field.mesh.cells)).astype(float), flow.per_cell(shares)
