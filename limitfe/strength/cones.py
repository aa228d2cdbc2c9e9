"""Plane-strain Mohr-Coulomb as cones: every admissible stress, as the image of conic variables.

The variables of a point generate the radius R of its Mohr circle and its deviator
((xx - yy) / 2, xy). The circle's centre p then follows from R + m p = a c, where
(a, m) = (cos phi, sin phi). On a slip line the same holds with shear for R, normal stress for p,
and (a, m) = (1, tan phi).
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.conic.program import Kind
from limitfe.strength.mohr_coulomb import Strength

_FROM_CIRCLE = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]])  # (p, deviator) to xx, yy, xy
_MIN_FRICTION = 0.05  # solving for p divides by m, which must not be small


@dataclass(frozen=True)
class Circle:
    """A cone of (R, deviator): the image under `rays` (3, n) of variables of one kind."""

    rays: Floats
    kind: Kind


EXACT = Circle(np.eye(3), Kind.CONE)
SLIP = Circle(np.array([[1.0, 1], [0, 0], [1, -1]]), Kind.NONNEGATIVE)


def polygon(sides: int, *, outer: bool) -> Circle:
    """A regular polygon inside or around the circle, which makes the program linear."""
    angles = np.pi * (2 * np.arange(sides) + 1) / sides
    reach = 1 / np.cos(np.pi / sides) if outer else 1
    rays = np.array([np.ones(sides), reach * np.cos(angles), reach * np.sin(angles)])
    return Circle(rays, Kind.NONNEGATIVE)


class Form(Enum):
    FRICTIONAL = auto()  # p is solved for: the smallest program
    COHESIVE = auto()  # p is a variable, and yield an equality
    CUT_OFF = auto()  # two slack variables, one for each limit on R


@dataclass(frozen=True)
class Cones:
    """At n points: stress = offset + image @ x, subject to condition @ x = limit.

    `offset` and `limit` are linear in the cohesion and the tensile strength.
    """

    kinds: Ints  # (variables,)
    image: Floats  # (n, 3, variables)
    offset: Floats  # (n, 3)
    condition: Floats  # (n, 0 or 1, variables)
    limit: Floats  # (n, 0 or 1)


@dataclass(frozen=True)
class Group:
    """Points whose cones have one shape."""

    points: Ints
    circle: Circle
    form: Form

    def cones(self, strength: Strength) -> Cones:
        strength = strength[self.points]
        cohesion, slope = strength.cohesion * strength.cos, strength.sin
        if self.circle is SLIP:
            cohesion, slope = strength.cohesion, strength.tan_friction
        n, k, m = len(self.points), cohesion[:, None], slope[:, None]
        extra = {
            Form.FRICTIONAL: [],
            Form.COHESIVE: [Kind.FREE],
            Form.CUT_OFF: [Kind.NONNEGATIVE] * 2,
        }[self.form]
        kinds = np.array([self.circle.kind] * self.circle.rays.shape[1] + extra)
        rays = np.pad(self.circle.rays, ((0, 0), (0, len(extra))))
        radius, unit = rays[0], np.eye(len(kinds))
        if self.form is Form.FRICTIONAL:
            centre, start = -radius / m, k / m
            condition, limit = np.empty((n, 0, len(kinds))), np.empty((n, 0))
        elif self.form is Form.COHESIVE:
            centre, start = unit[-1], 0 * k
            condition, limit = (radius + m * centre)[:, None], k
        else:
            centre, start = -radius - unit[-1], strength.tensile[:, None]
            condition, limit = (radius + unit[-2] + m * centre)[:, None], k - m * start
        circle = np.tile(rays, (n, 1, 1))
        circle[:, 0] = centre
        return Cones(kinds, _FROM_CIRCLE @ circle, start * _FROM_CIRCLE[:, 0], condition, limit)


def group(strength: Strength, circle: Circle, wanted: Bools, on_slip_line: Bools) -> list[Group]:
    """Sort the wanted points by the shape of their cones."""
    # Without cohesion, friction alone already rules out tension.
    cut_off = np.isfinite(strength.tensile) & ((strength.cohesion > 0) | (strength.sin == 0))
    frictional = ~cut_off & (strength.sin > _MIN_FRICTION)
    cohesive = ~cut_off & ~frictional
    shapes = [
        (cut_off, circle, Form.CUT_OFF),
        (frictional & ~on_slip_line, circle, Form.FRICTIONAL),
        (frictional & on_slip_line, SLIP, Form.FRICTIONAL),
        (cohesive & ~on_slip_line, circle, Form.COHESIVE),
        (cohesive & on_slip_line, SLIP, Form.COHESIVE),
    ]
    return [
        Group(np.flatnonzero(at & wanted), shape, form)
        for at, shape, form in shapes
        if np.any(at & wanted)
    ]
