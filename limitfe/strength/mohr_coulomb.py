"""Plane-strain Mohr-Coulomb with a tension cut-off, as plain functions. Tension is positive.

In terms of the centre p and radius R of Mohr's circle, a stress is admissible when
R + p sin(phi) <= c cos(phi) and R + p <= T. Tresca is the case phi = 0.
"""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.section import Section


def circle(tensor: Floats) -> tuple[Floats, Floats]:
    """Centre and radius of Mohr's circle of tensors (..., 3) stored as xx, yy, xy."""
    xx, yy, xy = np.moveaxis(tensor, -1, 0)
    return (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)


@dataclass(frozen=True)
class Strength:
    """Strength at some points. The three arrays have one shape."""

    cohesion: Floats
    tan_friction: Floats
    tensile: Floats  # infinite without a cut-off

    @classmethod
    def sample(cls, section: Section, patch: Ints, points: Floats) -> "Strength":
        """The strength at points (..., d) that lie in the given patches."""
        cohesion = affine(section.cohesion[patch], points).clip(min=0)
        rest = (section.tan_friction[patch], section.tensile_strength[patch])
        return cls(cohesion, *(np.broadcast_to(value, cohesion.shape) for value in rest))

    def __getitem__(self, where: Bools | Ints) -> "Strength":
        return Strength(self.cohesion[where], self.tan_friction[where], self.tensile[where])

    def reduced(self, factor: float) -> "Strength":
        """The strength that is mobilised at a factor of safety."""
        return Strength(self.cohesion / factor, self.tan_friction / factor, self.tensile / factor)

    @property
    def cos(self) -> Floats:
        return 1 / np.hypot(1, self.tan_friction)

    @property
    def sin(self) -> Floats:
        return self.tan_friction * self.cos

    @property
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
        unit = np.array([1.0, 1.0, 0.0])
        return inside[..., None] * unit + shrink[..., None] * (stress - centre[..., None] * unit)

    def flow_error(self, strain: Floats) -> Floats:
        """The dilation that each strain rate lacks (or, for Tresca, has) against the flow rule."""
        centre, radius = circle(strain)
        unwanted = np.where(np.isinf(self.apex), centre.clip(min=0), 0)
        return 2 * ((self.sin * radius - centre).clip(min=0) + unwanted)

    def dissipation(self, strain: Floats, pressure: float) -> Floats:
        """The most power that an admissible stress does on each strain rate.

        Where the flow rule holds this is the usual dissipation. Where it does not, the true value
        is infinite, and the error is charged at `pressure`: a limit on the mean stress. The
        admissible (p, R) form a polygon, so the maximum is at one of its corners.
        """
        centre, radius = circle(strain)
        apex = np.where(np.isinf(self.apex), pressure, self.apex)
        cut_off = (self.tensile - self.cohesion * self.cos) / (1 - self.sin).clip(min=1e-300)
        cut_off = np.minimum(cut_off, apex)
        corners = (np.minimum(cut_off, -pressure), cut_off, apex)
        powers = [p * centre + self.radius(p).clip(min=0) * radius for p in corners]
        return 2 * np.max(powers, axis=0)
