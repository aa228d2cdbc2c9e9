"""The one mechanism too long to mesh: level ground sliding on a level plane in an earthquake.

Beyond an unbounded side a slab of any length can slide, so its ends count for nothing. It
collapses when the shear under it reaches the strength: a closed form, and an upper bound.
"""

import numpy as np

from limitfe.arrays import Bools, affine
from limitfe.case.schema import Direction
from limitfe.geometry.supports import SIDES, Contact, on_side
from limitfe.model.goal import FACTORS
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.strength.sampling import strength_at

_MARGIN = 1 + 1e-9  # for the arithmetic


def level_slide(model: Model, direction: Direction) -> float:
    """The value at which the weakest such slab collapses; infinite if none does."""
    section, plan = model.section, model.case.plan
    # In 3D a slab slides freely only between smooth, parallel walls.
    if section is None or (plan and (plan.shape, plan.ends) != ("straight", "smooth")):
        return np.inf
    far = section.contact == Contact.UNBOUNDED
    sides = [far & on_side(section.boundary, side) for side in SIDES]
    section = section.seeking(model.goal)
    return min((_slab(section, direction, side) for side in sides if side.any()), default=np.inf)


def _slab(section: Section, direction: Direction, side: Bools) -> float:
    segment = np.flatnonzero(side)[np.argsort(-section.boundary[side, :, 1].mean(axis=1))]
    lines, patch = section.boundary[segment], section.segment_patch[segment]
    ends = np.take_along_axis(lines, np.argsort(-lines[:, :, 1])[..., None], axis=1)
    thickness = ends[:, 0, 1] - ends[:, 1, 1]

    # The planes that are tried are the top and the foot of each layer.
    drive, pressure = [], []
    for loading in section.loadings(direction):
        forces = loading.body[patch] * thickness[:, None]
        above = np.stack([forces.cumsum(axis=0) - forces, forces.cumsum(axis=0)], axis=1)
        pond = affine(loading.pond[segment[0]], ends[0, 0])
        pressure.append(pond - above[..., 1] - loading.pore.at(patch[:, None], ends))
        drive.append(above[..., 0] * (1 if direction == "+x" else -1))
    envelope = strength_at(section, patch[:, None], ends).lines(inner=False)
    intercept, slope = envelope.tangent(pressure[0])
    grip = [intercept + slope * pressure[0], slope * pressure[1]]

    if section.goal.reduces_strength:
        resisting, driving, least = grip[0], drive[0], FACTORS[0]
    else:
        resisting, driving, least = grip[0] - drive[0], drive[1] - grip[1], 0.0
    slides = driving > 1e-9 * max(np.abs(term).max() for term in drive + grip[1:])
    slides[0, 0] = False  # nothing lies on the surface
    return max(least, _MARGIN * float((resisting[slides] / driving[slides]).min(initial=np.inf)))
