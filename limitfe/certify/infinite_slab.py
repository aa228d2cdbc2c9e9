"""Bound the one mechanism too long to mesh: level ground sliding as a slab in an earthquake.

Beyond an unbounded side a slab of any length can slide, so its ends count for nothing. It
collapses when the shear under it reaches the strength: a closed form, and an upper bound.
"""

import numpy as np

from limitfe.arrays import Bools, Floats, affine
from limitfe.case.tables.actions import Direction
from limitfe.geometry.boundary.supports import SIDES, Contact, on_side
from limitfe.model.goal import FACTORS
from limitfe.model.model import Model, Section
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import is_unlimited
from limitfe.strength.lookup import strength_at

_MARGIN = 1 + 1e-9  # for round-off


def infinite_slab_bound(model: Model, direction: Direction) -> float:
    """Return the value at which the weakest infinite slab collapses; infinite if none does."""
    section, plan = model.section, model.case.plan
    # In 3D a slab slides freely only between smooth, parallel walls.
    if section is None or (plan and (plan.shape, plan.ends) != ("straight", "smooth")):
        return np.inf
    far = section.contact == Contact.UNBOUNDED
    sides = [far & on_side(section.boundary, side) for side in SIDES]
    section = section.with_goal(model.goal)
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
    strength, goal = strength_at(section, patch[:, None], ends), section.goal
    can_slide = ~is_unlimited(strength.unconfined)
    can_slide[0, 0] = False  # nothing lies on the surface
    noise = 1e-9 * max(np.abs(term).max() for term in drive + pressure[1:])
    if goal.reduces_strength:
        return _least_factor(strength, pressure[0], drive[0], can_slide & (drive[0] > noise))
    intercept, slope = strength.mobilised(1.0).tangent(pressure[0])
    resisting, driving = intercept + slope * pressure[0] - drive[0], drive[1] - slope * pressure[1]
    slides = can_slide & (driving > noise)
    return max(0.0, _MARGIN * float((resisting[slides] / driving[slides]).min(initial=np.inf)))


def _least_factor(strength: Criterion, pressure: Floats, drive: Floats, driven: Bools) -> float:
    def slides(factor: float) -> bool:
        intercept, slope = strength.mobilised(factor).tangent(pressure)
        return bool(np.any(driven & (intercept + slope * pressure < drive)))

    low, high = FACTORS[0], 1e9
    if not (driven.any() and slides(high)):
        return np.inf
    while high > low * (1 + 1e-14):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if slides(middle) else (middle, high)
    return float(_MARGIN * high)
