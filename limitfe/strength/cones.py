"""Mohr-Coulomb as cones: every admissible stress, as the image of conic variables.

The variables of a point generate a radius R, and a stress whose principal values all lie within R
of zero. Adding the centre p to those values gives the stress, and p follows from R + m p = a c,
where (a, m) = (cos phi, sin phi). On a slip line the same holds with shear for R, normal stress
for p, and (a, m) = (1, tan phi).
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.conic.program import MATRIX_ENTRIES, Kind
from limitfe.mesh.polynomials import components, identity
from limitfe.strength.mohr_coulomb import Strength

_MIN_FRICTION = 0.05  # solving for p divides by m, which must not be small
_PLANE = np.array([[1.0, 0], [-1, 0], [0, 1]])  # ((xx - yy) / 2, xy) to xx, yy, xy


@dataclass(frozen=True, eq=False)
class Circle:
    """Mohr's circle about zero, as linear functions of n variables of one kind."""

    kind: Kind
    radius: Floats  # (n,)
    stress: Floats  # (components, n)
    ties: Floats  # (k, n) combinations of the variables that must be zero
    is_slip: bool = False


def _untied(kind: Kind, radius: Floats, stress: Floats, *, is_slip: bool = False) -> Circle:
    return Circle(kind, radius, stress, np.empty((0, len(radius))), is_slip)


def _in_space() -> Circle:
    """Semidefinite X = R I + s and Y = R I - s hold every principal value of s within R."""
    stored = np.all(components(3)[:, None] == MATRIX_ENTRIES, axis=2).astype(float)
    stored[3:] /= np.sqrt(2)
    total = np.hstack([stored, stored]) / 2
    ties = np.vstack([total[0] - total[1], total[1] - total[2], total[3:]])
    return Circle(Kind.MATRIX, total[:3].mean(axis=0), np.hstack([stored, -stored]) / 2, ties)


EXACT = _untied(Kind.CONE, np.eye(3)[0], _PLANE @ np.eye(3)[1:])
EXACT_IN_SPACE = _in_space()
_SLIP = {
    2: _untied(Kind.NONNEGATIVE, np.ones(2), np.outer([0, 0, 1.0], [1, -1]), is_slip=True),
    3: _untied(Kind.CONE, np.eye(3)[0], np.eye(6)[:, [3, 5]] @ np.eye(3)[1:], is_slip=True),
}


def polygon(sides: int, *, outer: bool) -> Circle:
    """A regular polygon inside or around the plane circle, which makes the program linear."""
    angles = np.pi * (2 * np.arange(sides) + 1) / sides
    reach = 1 / np.cos(np.pi / sides) if outer else 1
    corners = reach * np.array([np.cos(angles), np.sin(angles)])
    return _untied(Kind.NONNEGATIVE, np.ones(sides), _PLANE @ corners)


class Form(Enum):
    FRICTIONAL = auto()  # p is solved for: the smallest program
    COHESIVE = auto()  # p is a variable, and yield an equality
    CUT_OFF = auto()  # two slack variables, one for each limit on R


_EXTRA = {Form.FRICTIONAL: [], Form.COHESIVE: [Kind.FREE], Form.CUT_OFF: [Kind.NONNEGATIVE] * 2}


@dataclass(frozen=True)
class Cones:
    """At n points: stress = offset + image @ x, subject to condition @ x = limit.

    `offset` and `limit` are linear in the cohesion and the tensile strength.
    """

    kinds: Ints  # (variables,)
    image: Floats  # (n, components, variables)
    offset: Floats  # (n, components)
    condition: Floats  # (n, conditions, variables)
    limit: Floats  # (n, conditions)


@dataclass(frozen=True)
class Group:
    """Points whose cones have one shape."""

    points: Ints
    circle: Circle
    form: Form

    def cones(self, strength: Strength) -> Cones:
        strength, circle, extra = strength[self.points], self.circle, _EXTRA[self.form]
        cohesion, slope = strength.cohesion * strength.cos, strength.sin
        if circle.is_slip:
            cohesion, slope = strength.cohesion, strength.tan_friction
        n, k, m = len(self.points), cohesion[:, None], slope[:, None]
        kinds = np.array([circle.kind] * len(circle.radius) + extra)
        radius, stress, ties = (
            np.concatenate([part, np.zeros((*part.shape[:-1], len(extra)))], axis=-1)
            for part in (circle.radius, circle.stress, circle.ties)
        )
        unit = np.eye(len(kinds))
        if self.form is Form.FRICTIONAL:
            centre, start = -radius / m, k / m
            condition, limit = np.empty((n, 0, len(kinds))), np.empty((n, 0))
        elif self.form is Form.COHESIVE:
            centre, start = unit[-1] + 0 * k, 0 * k
            condition, limit = (radius + m * centre)[:, None], k
        else:
            centre, start = -radius - unit[-1] + 0 * k, strength.tensile[:, None]
            condition, limit = (radius + unit[-2] + m * centre)[:, None], k - m * start
        all_round = identity(len(stress) // 3 + 1)
        return Cones(
            kinds,
            stress + all_round[:, None] * centre[:, None],
            start * all_round,
            np.hstack([condition, np.broadcast_to(ties, (n, *ties.shape))]),
            np.hstack([limit, np.zeros((n, len(ties)))]),
        )


def group(strength: Strength, circle: Circle, wanted: Bools, on_slip_line: Bools) -> list[Group]:
    """Sort the wanted points by the shape of their cones."""
    # Without cohesion, friction alone already rules out tension.
    cut_off = np.isfinite(strength.tensile) & ((strength.cohesion > 0) | (strength.sin == 0))
    frictional = ~cut_off & (strength.sin > _MIN_FRICTION)
    cohesive = ~cut_off & ~frictional
    slip = _SLIP[len(circle.stress) // 3 + 1]
    shapes = [
        (cut_off, circle, Form.CUT_OFF),
        (frictional & ~on_slip_line, circle, Form.FRICTIONAL),
        (frictional & on_slip_line, slip, Form.FRICTIONAL),
        (cohesive & ~on_slip_line, circle, Form.COHESIVE),
        (cohesive & on_slip_line, slip, Form.COHESIVE),
    ]
    return [
        Group(np.flatnonzero(at & wanted), shape, form)
        for at, shape, form in shapes
        if np.any(at & wanted)
    ]
