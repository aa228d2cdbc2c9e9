"""The one mechanism too long to mesh: level ground sliding on a level plane in an earthquake.

Beyond an unbounded side a slab of any length can slide, so its ends count for nothing. It
collapses when the shear under it reaches the strength: a closed form, and an upper bound.
"""

import numpy as np

from limitfe.arrays import affine
from limitfe.case.schema import Direction
from limitfe.certify.tolerances import FACTORS
from limitfe.geometry.supports import Contact
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.model.solid import Solid

_MARGIN = 1 + 1e-9  # for the arithmetic


def level_slide(section: Model, direction: Direction) -> float:
    """The value at which the weakest such slab collapses; infinite if none does."""
    if isinstance(section, Solid):  # a slab slides freely only between smooth, parallel walls
        plan = section.case.plan
        if not (section.extrusion and plan and (plan.shape, plan.ends) == ("straight", "smooth")):
            return np.inf
        section = section.extrusion.section
    far = section.contact == Contact.UNBOUNDED
    x = section.boundary[:, 0, 0]
    sides = [far & (x < x.mean()), far & (x > x.mean())]
    return min((_slab(section, direction, side) for side in sides if side.any()), default=np.inf)


def _slab(section: Section, direction: Direction, side: np.ndarray) -> float:
    lines, patch = section.boundary[side], section.boundary_patch[side]
    downwards = np.argsort(-lines[:, :, 1].mean(axis=1))
    lines, patch = lines[downwards], patch[downwards]
    ends = np.take_along_axis(lines, np.argsort(-lines[:, :, 1])[..., None], axis=1)
    thickness = ends[:, 0, 1] - ends[:, 1, 1]

    # Within a layer everything is linear in depth, so the weakest plane is at its top or foot.
    drive, grip = [], []
    for loading in section.loadings(direction):
        forces = loading.body[patch] * thickness[:, None]
        above = np.stack([forces.cumsum(axis=0) - forces, forces.cumsum(axis=0)], axis=1)
        pond = affine(loading.pond[patch[0]], ends[0, 0])
        pressure = pond - above[..., 1] - affine(loading.pore[patch, None], ends)
        drive.append(above[..., 0] * (1 if direction == "+x" else -1))
        grip.append(pressure * section.tan_friction[patch, None])
    grip[0] = grip[0] + affine(section.cohesion[patch, None], ends)

    if section.case.analysis.find == "factor_of_safety":
        resisting, driving, least = grip[0], drive[0], FACTORS[0]
    else:
        resisting, driving, least = grip[0] - drive[0], drive[1] - grip[1], 0.0
    slides = driving > 1e-9 * max(np.abs(term).max() for term in drive + grip[1:])
    slides[0, 0] = False  # nothing lies on the surface
    return max(least, _MARGIN * float((resisting[slides] / driving[slides]).min(initial=np.inf)))
