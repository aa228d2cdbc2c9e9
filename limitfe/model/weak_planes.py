"""Planes of weakness that run everywhere through some patches: bedding, and tension cracks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine, frames

if TYPE_CHECKING:
    from limitfe.model.model import Model


@dataclass(frozen=True, eq=False)
class Planes:
    """A limit on the traction across one direction, besides the soil's own."""

    name: str
    patches: Bools
    normal: Floats  # (patches, d)
    # (patches, d) the one way in which they part, with a unit normal component. Without it they
    # slip in any direction, against their strength.
    opening: Floats | None = None
    water: Floats | None = None  # (patches, d + 1) its pressure in them, if that is not the pores'

    @property
    def slips(self) -> bool:
        return self.opening is None

    def axes(self, patch: Ints) -> Floats:
        """(..., k, d) the directions in which their traction is limited, and in which they move."""
        return (frames(self.normal) if self.opening is None else self.opening[:, None])[patch]

    def pressure(self, patch: Ints, points: Floats, pore: Floats) -> Floats:
        """(2, ...) of their water, in the steady and the scaled loading, given the soil's."""
        if self.water is None:
            return pore
        return np.array([affine(self.water[patch], points), 0 * pore[1]])


def planes_of(model: "Model") -> tuple[Planes, ...]:
    """List a model's bedding and cracks.

    A crack opens for the water in the pores or for its own, whichever presses harder. It parts
    freely in any direction between two limits, each with one side dropping. So the shear on it
    vanishes with its thrust.
    """

    def normals(in_section: Floats) -> Floats:
        carried = np.einsum("pi,pid->pd", in_section, model.to_section[:, :2, :-1])
        return carried / np.linalg.norm(carried, axis=1, keepdims=True)

    beddings = [soil.bedding for soil in model.case.soils]
    dip = np.radians([one.dip if one else 0 for one in beddings])[model.material]
    bedded = np.array([one is not None for one in beddings])[model.material]
    upright = normals(np.tile([1.0, 0], (len(dip), 1)))
    every = [Planes("bedding", bedded, normals(np.column_stack([-np.sin(dip), np.cos(dip)])))]
    is_wet, up = model.cracked & model.crack_water.any(axis=1), np.eye(model.dimension)[1]
    left, right = model.crack_slip.T[..., None]
    has_both = model.crack_slip.any(axis=1)  # in result format 2, cracks only open
    for name, patches, water in (
        ("crack", model.cracked, None),
        ("wet_crack", is_wet, model.crack_water),
    ):
        every.append(Planes(name, patches, upright, upright + left * up, water))
        every.append(
            Planes(f"{name}_right", patches & has_both, upright, upright - right * up, water)
        )
    return tuple(planes for planes in every if planes.patches.any())
