"""A primal-dual interior-point method, from an infeasible start.

It uses Nesterov-Todd scaling, Mehrotra's predictor and corrector, and Gondzio's further correctors.
The two sides take steps of their own lengths. After one full step a side is feasible, and stays so.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.conic.frontal import cones, tree
from limitfe.conic.frontal.lanes import LANES, aligned
from limitfe.conic.frontal.layout import Layout
from limitfe.conic.frontal.newton import NewtonSystem, copied
from limitfe.conic.program import Iterate, Kind, Program

_START = 2.0, 50.0  # x per unit of the right side, and the sum of z. A smaller start may jam
_PADDING = 1e-15  # x and z in a lane that only pads a batch
_DAMPING = 0.95  # of the way to the cones' boundary
_FULL = 1.02  # with so much room, the step is a full one
_CENTRING_POWER, _LEAST_CENTRING = 4, 0.02  # of the share of the gap that the predictor leaves
_ASPIRATION, _LONGEST = 0.4, 1.1  # a further corrector tries for a step so much longer, up to this
_BOX = 0.4  # of the target: the least product that it leaves, and the inverse of the greatest
_LONG_STEP, _WORTHWHILE = 0.85, 1.05  # no corrector follows so long a step, or a smaller gain
_SHORT_STEP = 0.05
_COSTLY = 300  # flops per entry of the factor, beyond which more correctors pay
_REMEMBERED = 10  # refinements, to which the next is made conjugate
_REFINEMENTS, _STALLS = 24, 6  # the most for a step; and of those that gain little


@dataclass
class Step:
    """A scaled direction, with the longest primal and dual steps along it."""

    u: Floats
    v: Floats
    y: Floats
    lengths: tuple[float, float]

    @property
    def merit(self) -> float:
        return min(self.lengths[0], _LONGEST) * min(self.lengths[1], _LONGEST)


@dataclass(frozen=True)
class Progress:
    """How near an iterate is to a solution, or to a proof that there is none."""

    objective: float
    complementarity: float  # x.z
    gap: float  # that, or the duality gap if it is more
    primal: float  # the greatest residual of an equation
    dual: float  # the sum of the dual residuals, over that of z
    least_variable: float  # the multipliers show that a solution has a variable at least so great
    least_multiplier: float  # the variables show the like of the multipliers' sum


class InteriorPoint:
    """Minimises cost.x with A x = right and x in the cones. The dual has A'y + z = cost."""

    def __init__(self, program: Program, layout: Layout, free: float) -> None:
        """A free variable is as stiff as one in a cone whose size is the root of `free`."""
        self.layout, self.system, self.free = layout, NewtonSystem(layout), free
        is_shared, place, runs = layout.is_shared, layout.variable_place, layout.cones
        identity = _signed_identity(runs)
        self._degree = max(int(np.sum(identity > 0)), 1)
        self._weight = self._degree**0.5  # of the objective, so that z is not far smaller than x
        self._shared = place[is_shared]
        self._in_cone = np.repeat(1.0 * (runs.kind != Kind.FREE), LANES * np.diff(runs.start))
        self._cost, self._right = aligned(len(identity)), aligned(layout.coupling.shape[0])
        self._cost[place[~is_shared]] = -self._weight * program.objective[~is_shared]
        self._right[self._shared] = -self._weight * program.objective[is_shared]
        self._right[layout.row_place] = program.right
        size = max(1, np.abs(program.right).max(initial=0))
        self.x, self.z = (
            copied(_START[0] * size * identity),
            copied(_START[1] / self._weight * identity),
        )
        self.x[identity < 0] = self.z[identity < 0] = self._cost[identity < 0] = _PADDING
        self.y = aligned(len(self._right))
        self.short_steps = 0  # in a row
        is_costly = tree.flops(layout.fronts).sum() > _COSTLY * layout.fronts.panel_start[-1]
        self._correctors = 4 if is_costly else 2

    def solution(self) -> tuple[Floats, Floats]:
        """Return the iterate as the program's variables and multipliers."""
        layout = self.layout
        variables = np.append(self.x, self.y)[
            layout.variable_place + len(self.x) * layout.is_shared
        ]
        return variables, -self.y[layout.row_place] / self._weight

    def iterate(self, program: Program) -> Iterate:
        """Return the whole iterate."""
        slacks = self.z.take(self.layout.variable_place, mode="clip") if len(self.z) else self.z
        return Iterate(program.kinds, *self.solution(), slacks)

    def start_from(self, start: Iterate) -> None:
        """Take up the iterate of a program that has the same cones and rows."""
        is_shared, place = self.layout.is_shared, self.layout.variable_place
        self.x[place[~is_shared]] = start.variables[~is_shared]
        self.z[place[~is_shared]] = start.slacks[~is_shared]
        self.y[self._shared] = start.variables[is_shared]
        self.y[self.layout.row_place] = -self._weight * start.multipliers

    def measure(self) -> Progress:
        """Find the residuals of the present iterate."""
        right, cost, shared, weight = self._right, self._cost, self._shared, self._weight
        self._primal, self._dual = self.system.residuals(self.x, self.y, right, cost)
        self._dual -= self.z
        of_shared = right[shared] @ self.y[shared]
        objective, bound = -(cost @ self.x + of_shared), of_shared - right @ self.y
        errors, products = np.abs(self._primal), np.abs(right - self._primal)
        dual = np.abs(self._dual).sum() + errors[shared].sum()
        slack = np.abs(cost - self._dual).sum() + products[shared].sum()
        errors[shared] = products[shared] = 0
        return Progress(
            float(objective / weight),
            float(self.x @ self.z / weight),
            float(max(self.x @ self.z, abs(bound - objective)) / weight),
            float(errors.max()),
            float(dual / (np.abs(self.z).sum() + np.abs(self.y).max() + 1e-100)),
            float(-bound / (slack + 1e-100)),
            float(objective / weight / (products.max() + 1e-100)),
        )

    def advance(
        self,
        least_gap: float,
        accuracy: float,
        stop: Callable[[], bool],
        long_step: float = _LONG_STEP,
    ) -> bool:
        """Take an iteration after `measure`, to some primal `accuracy`. Return False if stopped.

        It aims no lower than `least_gap`, where steps soon become full ones and end the residuals.
        """
        system, runs, centre = self.system, self.layout.cones, self.system.centre
        mu = max(float(self.x @ self.z) / self._degree, 1e-30)
        if not system.factorise(self.x, self.z, (self.free / mu) ** 0.5, stop):
            return False
        dual = system.scaled(self._dual, transposed=True)
        wanted, change = aligned(len(centre)), aligned(len(centre))
        floor = min(least_gap * self._weight / self._degree, mu)
        cones.mehrotra(runs, centre, change, change, floor, wanted)
        predictor = self._direction(wanted, dual)
        a, b = (min(length, 1) for length in predictor.lengths)
        left = float((centre + a * predictor.u) @ (centre + b * predictor.v)) / (mu * self._degree)
        target = max(mu * max(min(left, 1) ** _CENTRING_POWER, _LEAST_CENTRING), floor)
        cones.mehrotra(runs, centre, predictor.u, predictor.v, target, wanted)
        step = self._direction(wanted, dual)
        for _ in range(self._correctors):
            if min(step.lengths) > (long_step if target > floor else max(long_step, _FULL)):
                break
            a, b = (min(length + _ASPIRATION, _LONGEST) for length in step.lengths)
            box = _BOX * target, target / _BOX
            cones.gondzio(runs, centre, (step.u, step.v), (a, b), box, change)
            wanted += change
            before, corrected = step.merit, self._direction(wanted, dual)
            step = corrected if corrected.merit > before else step
            if step.merit < _WORTHWHILE * before:
                break
        self._take(step, accuracy)
        return True

    def _direction(self, wanted: Floats, dual: Floats) -> Step:
        """Return the step with u + v = `wanted` that removes the residuals."""
        u, y = np.subtract(wanted, dual, out=aligned(len(dual))), copied(self._primal)
        self.system.solve(u, y)
        v = np.subtract(wanted, u, out=aligned(len(dual)))
        return Step(u, v, y, (self._reach(u), self._reach(v)))

    def _reach(self, step: Floats) -> float:
        return cones.reach(self.layout.cones, self.system.centre, step)

    def _take(self, step: Step, accuracy: float) -> None:
        """Move along a step. The dual's part comes from its equations, so that they stay exact."""
        dx, dz = self._refine(step, accuracy)
        dz *= self._in_cone
        scaled = step.u, self.system.scaled(dz, transposed=True)
        primal, dual = (1 if r > _FULL else _DAMPING * r for r in map(self._reach, scaled))
        self.short_steps = self.short_steps + 1 if max(primal, dual) < _SHORT_STEP else 0
        self.x += primal * dx
        self.y += step.y * np.where(self.system.is_variable, primal, dual)
        self.z += dual * dz

    def _refine(self, step: Step, accuracy: float) -> tuple[Floats, Floats]:
        """Improve a step by conjugate residuals, and return its dx and dz.

        Near the optimum the factors lose the few collapse mechanisms in round-off. Plain iterative
        refinement stalls on those.
        """
        system, dx = self.system, self.system.scaled(step.u)
        left, dz = system.residuals(dx, step.y, self._primal, self._dual)
        earlier: deque[tuple[Floats, ...]] = deque(maxlen=_REMEMBERED)
        stalls = 0
        for _ in range(_REFINEMENTS):
            if not np.abs(left).max() > accuracy or stalls == _STALLS:
                break
            u, y = aligned(len(dx)), copied(left)
            system.solve(u, y)
            x = system.scaled(u)
            change = *system.residuals(x, y, 0 * left, 0 * u), u, y, x
            for other in earlier:
                _add(change, -_projection(change[0], other[0]), other)
            earlier.append(change)
            before = left @ left
            _add((left, dz, step.u, step.y, dx), -_projection(left, change[0]), change)
            stalls += bool(left @ left > before / 2)
        return dx, dz


def _projection(vector: Floats, on: Floats) -> float:
    return float(vector @ on / (on @ on + 1e-300))


def _add(targets: tuple[Floats, ...], factor: float, sources: tuple[Floats, ...]) -> None:
    for target, source in zip(targets, sources, strict=True):
        target += factor * source


def _signed_identity(runs: cones.Cones) -> Floats:
    """Return the cones' identity e, negated in the lanes that only pad a run."""
    identity = np.zeros((runs.start[-1], LANES))
    signs, is_matrix = 2 * runs.live.reshape(-1, LANES) - 1, runs.kind == Kind.MATRIX
    for offset, has in ((0, runs.kind != Kind.FREE), (2, is_matrix), (5, is_matrix)):
        identity[runs.start[:-1][has] + offset] = signs[has]
    return identity.ravel()
