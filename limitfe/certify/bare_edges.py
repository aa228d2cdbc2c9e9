"""Where a pressure ends abruptly on soil without cohesion, no stress field can exist."""

import numpy as np

from limitfe.arrays import Floats, affine
from limitfe.geometry import planar
from limitfe.model.model import Model
from limitfe.strength.sampling import strength_at

_LEAST = 1e-6  # of the greatest applied stress: a smaller traction may be round-off


def bare_edges(model: Model) -> list[Floats]:
    """List the points at which loaded ground meets bare ground, with no cohesion around."""
    if (section := model.section) is None:
        return []
    loading = section.seeking(model.goal).state(section.directions[0], 1.0)[0]
    free = np.flatnonzero(section.bare)
    lines, patch = section.boundary[free], section.segment_patch[free, None]
    inside = lines + 1e-6 * (lines[:, ::-1] - lines)  # a sampled field has pieces along a segment
    water = affine(loading.pore.around(patch, inside) - loading.pond[free, None], lines)
    traction = affine(loading.traction[free, None], lines[:, :, None])
    traction += water[..., None] * section.segment_normals[free, None]
    loaded = np.linalg.norm(traction, axis=2) > _LEAST * section.stress_scale(loading, net=True)
    ends, (corners, owner) = lines @ [1, 1j], section.corners
    bond = strength_at(section, owner, corners).unconfined
    cohesive = bond > 1e-9 * np.abs(section.cohesion.around(owner, corners)).max(axis=1)
    # A power law's friction has no limit as the stress falls, so a fan of stress can start there.
    cohesive |= np.array([soil.is_curved for soil in section.case.soils])[section.material[owner]]
    edges = np.setdiff1d(np.intersect1d(ends[loaded], ends[~loaded]), corners[cohesive] @ [1, 1j])
    if section.members:  # one that ends there can carry the step
        edges = edges[
            ~planar.are_on(section.members.lines, np.column_stack([edges.real, edges.imag]))
        ]
    return [np.array([edge.real, edge.imag]) for edge in edges]
