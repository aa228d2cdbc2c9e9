"""Error indicators: which cells of each bound's mesh to bisect."""

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound
from limitfe.arrays import Floats, affine
from limitfe.certify.upper import PlasticFlow
from limitfe.mesh.polynomials import AffineBounds, StressField, basis


def error_indicator(bound: Bound, gaps: Floats | None, weak_cell_factor: float | None) -> Floats:
    """Weigh together the cells' parts of the gap, their deformation, and any lack of strength.

    The gap alone misses a local failure of the lower bound, such as at the end of a load: the gap
    then shows everywhere else. The deformation shows only the weakest spot, and the lack all.
    """
    solved, current = bound.last_solved, bound.discretisation
    assert solved
    terms = [(settings.DEFORMATION_WEIGHTS[not current.is_lower], solved.activity)]
    if gaps is not None:
        terms.append((1.0, gaps))
    if weak_cell_factor:
        terms.append((settings.WEAKNESS_WEIGHT, np.sqrt(current.weakness(weak_cell_factor))))
    return np.sum([weight * part / part.sum() for weight, part in terms if part.any()], axis=0)


def gap_indicators(lower: Bound, upper: Bound) -> tuple[Floats, Floats] | tuple[None, None]:
    """Return each cell's part of the gap in both meshes, if each has been solved on."""
    low, high = lower.last, upper.last
    if not (low and low.stress and low.solved and high and high.flow):
        return None, None
    if (low.stress.mesh, high.flow.mechanism.mesh) != (lower.mesh, upper.mesh):
        return None, None
    affine_bounds = low.solved.elements.affine_bounds
    return elemental_gaps(low.stress, affine_bounds, lower.estimate, high.flow, high.trial_factor)


def elemental_gaps(
    field: StressField, affine_bounds: AffineBounds, lower: float, flow: PlasticFlow, upper: float
) -> tuple[Floats, Floats]:
    """Split the gap between the bounds among the cells of the lower's mesh, and of the upper's.

    Its density is the dissipation less the power of the lower bound's stress, which is nowhere
    negative. It includes what the affine bounds on fields lose. Under strength reduction the two
    bounds have different strengths, and that difference is added back.
    """
    mesh, d, idealisation = flow.mechanism.mesh, field.mesh.dimension, flow.model.idealisation
    # A slip layer lies on a facet; the stress that it meets is the one just inside its own cell.
    points = flow.points + 1e-4 * (mesh.corners.mean(axis=1)[flow.cell] - flow.points)
    cell = field.mesh.locate(points)
    barycentric = field.mesh.barycentric(cell, points)
    stress = np.einsum("nb,nbc->nc", basis(d, field.degree, barycentric), field.stress[cell])

    power = np.sum(stress * flow.strain * (2 - idealisation.identity), axis=1)
    gaps = flow.dissipation(upper) - power
    if not flow.model.follows_fields:
        pore_difference = affine(affine_bounds.pore[:, cell], points) - flow.pore
        gaps += 2 * flow.rates[0] * ([1, upper] @ pore_difference)
    if flow.model.goal.reduces_strength:
        centre = idealisation.mohr_circle(stress)[0]
        stronger, weaker = (flow.strength.mobilised(f).radius(centre) for f in (lower, upper))
        gaps += 2 * flow.rates[1] * (stronger - weaker)
    gaps = gaps.clip(min=0) * flow.strain.any(axis=1)  # members are no part of the soil's gap
    return np.bincount(cell, gaps, len(field.mesh.cells)).astype(float), flow.per_cell(gaps)
