"""Mohr-Coulomb with a tension cut-off, as plain functions. Tension is positive.

With p and R the centre and radius of the largest Mohr circle, a stress is admissible when
R + p sin(phi) <= c cos(phi) and R + p <= T. Tresca is the case phi = 0. A tensor has 3 components
in plane strain and 6 in space, where the circle comes from its principal values.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.mesh.polynomials import as_matrices, identity
from limitfe.model.model import Model

Circles = tuple[Floats, Floats]  # centres and radii


def circle(tensor: Floats) -> Circles:
    """Centre and radius of the largest Mohr circle of tensors (..., components)."""
    if tensor.shape[-1] == 6:
        least, _, greatest = np.moveaxis(np.linalg.eigvalsh(as_matrices(tensor)), -1, 0)
        return (greatest + least) / 2, (greatest - least) / 2
    xx, yy, xy = np.moveaxis(tensor, -1, 0)
    return (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)


def strain_circle(strain: Floats) -> Circles:
    """The (a, b) for which a stress circle (p, R) does at most 2 (p a + R b) of power.

    In space, the greatest principal stress works on all the stretching and the least on all the
    shortening.
    """
    if strain.shape[-1] == 6:
        principal = np.linalg.eigvalsh(as_matrices(strain))
        return strain[..., :3].sum(axis=-1) / 2, np.abs(principal).sum(axis=-1) / 2
    return circle(strain)


@dataclass(frozen=True)
class Strength:
    """Strength at some points. The three arrays have one shape."""

    cohesion: Floats
    tan_friction: Floats
    tensile: Floats  # infinite without a cut-off

    @classmethod
    def sample(cls, model: Model, patch: Ints, points: Floats) -> "Strength":
        """The strength at points (..., d) that lie in the given patches."""
        cohesion = affine(model.cohesion[patch], points).clip(min=0)
        rest = (model.tan_friction[patch], model.tensile_strength[patch])
        return cls(cohesion, *(np.broadcast_to(value, cohesion.shape) for value in rest))

    def __getitem__(self, where: Bools | Ints) -> "Strength":
        return Strength(self.cohesion[where], self.tan_friction[where], self.tensile[where])

    def reduced(self, factor: float) -> "Strength":
        """The strength that is mobilised at a factor of safety."""
        return Strength(self.cohesion / factor, self.tan_friction / factor, self.tensile / factor)

    @cached_property
    def cos(self) -> Floats:
        return 1 / np.sqrt(1 + self.tan_friction**2)

    @cached_property
    def sin(self) -> Floats:
        return self.tan_friction * self.cos

    @cached_property
    def apex(self) -> Floats:
        """The greatest all-round tension; infinite for Tresca without a cut-off."""
        tan = self.tan_friction
        tip = np.divide(self.cohesion, tan, out=np.full(tan.shape, np.inf), where=tan > 0)
        return np.asarray(np.minimum(tip, self.tensile))

    def radius(self, centre: Floats) -> Floats:
        """The largest admissible circle about a centre; negative beyond the apex."""
        return np.minimum(self.cohesion * self.cos - centre * self.sin, self.tensile - centre)

    def excess(self, stress: Floats) -> Floats:
        """How far each stress is outside the yield surface, in stress units; <= 0 inside."""
        centre, radius = circle(stress)
        return radius - self.radius(centre)

    def pulled_in(self, stress: Floats) -> Floats:
        """Each stress that is outside the yield surface, moved on to it."""
        centre, radius = circle(stress)
        inside = np.minimum(centre, self.apex)
        allowed = self.radius(inside).clip(min=0)
        shrink = np.divide(allowed, radius, out=np.ones(radius.shape), where=radius > allowed)
        unit = identity(stress.shape[-1] // 3 + 1)
        return inside[..., None] * unit + shrink[..., None] * (stress - centre[..., None] * unit)

    def flow_error(self, rates: Circles) -> Floats:
        """The dilation that each `strain_circle` lacks (or, for Tresca, has) for the flow rule."""
        centre, radius = rates
        unwanted = np.where(np.isinf(self.apex), centre.clip(min=0), 0)
        return 2 * ((self.sin * radius - centre).clip(min=0) + unwanted)

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        """The most power that an admissible stress does on each `strain_circle`.

        Where the flow rule holds this is the usual dissipation. Where it does not, the true value
        is infinite, and the error is charged at `pressure`: a limit on the mean stress. The
        admissible (p, R) form a polygon, so the maximum is at one of its corners.
        """
        centre, radius = rates
        apex = np.where(np.isinf(self.apex), pressure, self.apex)
        cut_off = (self.tensile - self.cohesion * self.cos) / (1 - self.sin).clip(min=1e-300)
        cut_off = np.minimum(cut_off, apex)
        corners = (np.minimum(cut_off, -pressure), cut_off, apex)
        powers = [p * centre + self.radius(p).clip(min=0) * radius for p in corners]
        return 2 * np.max(powers, axis=0)
