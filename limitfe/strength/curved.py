"""The base of smooth concave Mohr envelopes, each of which is defined by its tangents.

A parameter x > 0 runs along the envelope from its tip, where the shear strength vanishes. `reach`
is the normal pressure measured from the tip, and is never less than x.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.model.idealisation import Circles
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import PressureRange, YieldLines

Tangent = tuple[Floats, Floats, Floats]  # reach, shear strength, and the slope of the envelope
_TINY = 1e-30  # the least x, in any unit of stress
_STEP = 1e-6  # of the logarithm of x, for a derivative
_CONVERGED = 1e-8  # a step so small leaves its square as the error in a radius
# The lines' offsets in the logarithm of x: the first row times the spread, plus the second row.
_FIVE_LINES = np.array([[-3, -1, 0, 1, 3], [-0.8, 0, 0, 0, 0.8]])
_SEVEN_LINES = np.array([[-5, -2.4, -1, 0, 1, 2.4, 5], [-1, -0.1, 0, 0, 0, 0.1, 1]])
_STEEPEST = 0.9999  # the sine of the steepest chord
_NARROW = 0.21  # a spread below this needs more lines, to cover the same range


@dataclass(frozen=True)
class Curved(Criterion):
    """A smooth Mohr envelope. A subclass gives its curve, and the inverse of its slope."""

    tip: Floats  # the all-round tension at which the envelope ends
    coefficient: Floats
    exponent: Floats
    cohesion: Floats  # added to the shear strength, by a crust
    share: Floats  # of the shear strength that is mobilised

    @abstractmethod
    def _curve(self, x: Floats) -> Tangent:
        """Return the tangent at x to the unreduced envelope."""

    @abstractmethod
    def _log_x_at(self, slope: Floats) -> Floats:
        """Return log x where the unreduced envelope has a given slope."""

    def reduced(self, factor: float | Floats) -> Self:
        return replace(self, tensile=self.tensile / factor, share=self.share / factor)

    @property
    def apex(self) -> Floats:
        return np.minimum(self.tip, self.tensile)

    @property
    def is_fluid(self) -> Bools:
        return np.zeros(self.tip.shape, dtype=bool)

    def _tangent_at(self, x: Floats) -> Tangent:
        reach, shear, slope = self._curve(x)
        return reach, (shear + self.cohesion) * self.share, slope * self.share

    def _select(self, where: Bools) -> Self:
        shaped = (np.broadcast_to(getattr(self, f.name), where.shape) for f in fields(self))
        return type(self)(*(values[where] for values in shaped))

    def shear(self, centre: Floats) -> Floats:
        """Return the distance from each centre to the nearest tangent, or to the tip.

        The centre of the circle that touches at x has a logarithm that is all but linear in that
        of x, and convex where it has two roots. So Newton's method from above finds the greater.
        """
        distance = self.tip - centre
        inside = distance > _TINY
        part, wanted = self._select(inside), np.log(distance[inside])
        log_x, live = wanted.copy(), np.arange(len(wanted))
        active = part
        for _ in range(100):
            here, nearby = (active._log_centre(log_x[live] + step) for step in (0, _STEP))
            slope = (nearby - here) / _STEP
            step = np.where(slope > 1e-6, (wanted[live] - here) / slope.clip(min=1e-6), 0)
            log_x[live] = (log_x[live] + step).clip(np.log(_TINY), wanted[live])
            unsettled = (np.abs(step) > _CONVERGED) & (log_x[live] > np.log(_TINY))
            if not unsettled.any():
                break
            if not unsettled.all():
                live, active = live[unsettled], active[unsettled]
        reach, shear, slope = part._tangent_at(np.exp(log_x))
        across = (shear + slope * (distance[inside] - reach)) / np.hypot(1, slope)
        distance[inside] = np.minimum(across, distance[inside])
        return distance

    def _log_centre(self, log_x: Floats) -> Floats:
        reach, shear, slope = self._tangent_at(np.exp(log_x))
        return np.log(reach + shear * slope)

    @property
    def is_cut_off(self) -> Bools:
        return (self.tensile < self.tip) | (self.cohesion > 0) | (self.exponent < 0.5)

    def flow_error(self, rates: Circles) -> Floats:
        return 2 * (-rates[0]).clip(min=0)

    def dissipation(self, rates: Circles, pressure: float) -> Floats:
        """Return the power of the circle that touches the tangent which the dilation selects."""
        centre, radius = rates
        sin = np.divide(centre, radius, out=np.ones(centre.shape), where=radius > 0)
        sin = sin.clip(1e-12, 1 - 1e-15)
        log_x = self._log_x_at(sin / np.sqrt(1 - sin**2) / self.share)
        x = np.exp(np.minimum(log_x, np.log(pressure + self.tip + _TINY)).clip(min=np.log(_TINY)))
        reach, shear, slope = self._tangent_at(np.maximum(x, self._corner))
        secant = np.hypot(1, slope)
        p, size = self.tip - reach - shear * slope, shear * secant
        # Past the corner, it is the circle that touches both that tangent and the cut-off.
        beyond = (x < self._corner) * (self.apex - p - size) * secant * (secant + slope)
        p, size = p + beyond, size - beyond * slope / secant
        return 2 * np.maximum(p * centre + size * radius, self.apex * centre)

    @cached_property
    def _corner(self) -> Floats:
        """The x at which a touching circle first clears the cut-off; zero without one."""
        corner, cut = np.zeros(self.tip.shape), self.is_cut_off
        if cut.any():
            rows = np.column_stack([getattr(self._select(cut), f.name) for f in fields(self)])
            starts = np.append(True, np.any(rows[1:] != rows[:-1], axis=1))
            part = type(self)(*rows[starts].T)
            low, high = np.full((2, len(part.tip)), np.log(_TINY)) * [[1], [-1]]
            for _ in range(34):
                reach, shear, slope = part._tangent_at(np.exp(middle := (low + high) / 2))
                clears = reach - shear / (slope + np.hypot(1, slope)) > part.tip - part.apex
                low, high = np.where(clears, [low, middle], [middle, high])
            corner[cut] = np.exp(high)[np.cumsum(starts) - 1]
        return corner

    def _x_near(self, reach: Floats) -> Floats:
        """Return roughly the x that has a given reach, by fixed-point iteration."""
        x = reach = reach.clip(min=_TINY)
        for _ in range(3):
            x = x * reach / self._curve(x)[0]
        return x

    def tangent(self, pressure: Floats | float = 0.0) -> tuple[Floats, Floats]:
        reach, shear, slope = self._tangent_at(self._x_near(pressure + self.tip))
        return shear + slope * (self.tip - reach), slope

    def lines(self, inner: bool, near: PressureRange) -> YieldLines:
        """Return tangents or, if `inner`, chords from the tip and a level line after the last."""
        middle = self._x_near(np.maximum(near.pressure + self.tip, near.least))
        per_spread, constant = _SEVEN_LINES if np.any(near.spread < _NARROW) else _FIVE_LINES
        x = middle[..., None] * np.exp(near.spread[..., None] * per_spread + constant)
        wide = type(self)(*(getattr(self, f.name)[..., None] for f in fields(self)))
        reach, shear, slope = wide._tangent_at(x)
        if inner:
            intercept, slope = wide._chords(reach, shear, slope)
        else:
            intercept = shear + slope * (wide.tip - reach)
        intercept = np.where(intercept > 1e-12 * shear[..., :1], intercept, 0)
        tensile = np.where(self.is_cut_off, self.apex, np.inf)
        return YieldLines.of_soil(intercept, slope, tensile)

    def _chords(self, reach: Floats, shear: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """Return the intercepts and slopes of chords of the radius against the centre.

        Where friction is high a circle hugs the envelope, and the envelope's own chords would cut
        it far from where it touches. They serve only if circles can reach past the tip.
        """
        is_plain = ~self.is_cut_off
        x = np.where(is_plain, reach + shear * slope, reach)
        y = np.where(is_plain, shear * np.hypot(1, slope), shear)
        x = np.concatenate([0 * self.tip, x], axis=-1)
        y = np.concatenate([self.cohesion * self.share, y], axis=-1)
        rise = np.concatenate([np.diff(y) / np.diff(x), 0 * self.tip], axis=-1)
        rise = np.where(is_plain, rise.clip(max=_STEEPEST), rise)
        cos = np.sqrt(1 - (is_plain * rise) ** 2)
        return (y + rise * (self.tip - x)) / cos, rise / cos
