"""The cone program of either bound: admissible stresses that balance as much as they can.

A multiplier is maximised as it is. A factor of safety is not linear in the program, so at a trial
F the program maximises a reserve t, with cohesion c / F - t w and a rough local strength w. The
reserve is zero at the bound, and the multipliers give its derivative for Newton's method.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats
from limitfe.bounds.balance import Balance, numbering, scatter
from limitfe.conic.program import Kind, Program, Solution
from limitfe.model.model import Model
from limitfe.strength.cones import Disc, Group, group
from limitfe.strength.lines import Lines

RESERVE_CONFINEMENT = 0.3  # the share of the overburden taken to confine a slip surface


@dataclass(frozen=True)
class Trial:
    """The point at which a program is posed."""

    is_lower: bool
    factor: float  # divides the strength
    multiplier: float | None  # the size of the sought multiplier; None when the factor is sought
    unit: float  # of stress
    reserve: float = 0.0  # set aside when a multiplier is sought
    # Tensile strength lent to soil that has none, as a share of its cohesion. Pieces of such soil
    # could otherwise fly off a face at any speed for nothing, and swamp the mechanism.
    least_tension: float = 0.0
    # The most cohesion that is used, in units. Far stronger rock only spoils the scaling.
    ceiling: float = np.inf

    def lines(self, balance: Balance) -> Lines:
        """The mobilised strength, in the trial's unit."""
        lines = balance.stresses.strength.reduced(self.factor).lines(inner=self.is_lower)
        return lines.scaled(self.unit, self.least_tension, self.ceiling)


@dataclass(frozen=True)
class Posed:
    """A program, whose last variable is its objective, and the map from it to stresses."""

    program: Program
    balance: Balance
    trial: Trial
    groups: list[Group]
    local_strength: Floats  # (points,) w
    image: sparse.csr_array
    offset: Floats

    def stresses(self, variables: Floats) -> Floats:
        """(points, components) effective stresses in the user's units."""
        stress = self.trial.unit * (self.offset + self.image @ variables)
        return stress.reshape(len(self.local_strength), -1)

    def updated(self, balance: Balance, trial: Trial) -> "Posed":
        """With the same cones and the same weights of the reserve, so that only numbers differ."""
        return _posed(balance, trial, trial.lines(balance), self.groups, self.local_strength)


def pose(model: Model, balance: Balance, trial: Trial, disc: Disc) -> Posed:
    lines, stresses = trial.lines(balance), balance.stresses
    local = lines.shear(RESERVE_CONFINEMENT * model.depth(stresses.points) / model.height)
    groups = group(lines, disc, ~stresses.unstressed, stresses.on_slip_line)
    return _posed(balance, trial, lines, groups, local)


def _posed(
    balance: Balance, trial: Trial, lines: Lines, groups: list[Group], local: Floats
) -> Posed:
    count, reserve = len(local), lines.through(local)
    images, conditions, kinds = [], [], []
    offsets, limits = np.zeros((2, count, balance.stresses.width)), [np.empty((2, 0))]
    for members in groups:
        cones, held_back = members.cones(lines), members.cones(reserve)
        own = numbering(len(members.points))
        images.append(scatter(members.points, own, cones.image, (count, len(own))))
        conditions.append(scatter(own, own, cones.condition, (len(own), len(own))))
        kinds.append(np.tile(cones.kinds, len(own)))
        offsets[:, members.points] = cones.offset, held_back.offset
        limits.append(np.array([cones.limit.ravel(), held_back.limit.ravel()]))
    offset, offset_reserve = offsets.reshape(2, -1)
    limit, limit_reserve = np.hstack(limits)

    steady, scaled = balance.effective_loads / trial.unit
    if trial.multiplier is None:
        stress_column, load_column, limit_column = -offset_reserve, 0 * scaled, limit_reserve
    else:
        stress_column, load_column, limit_column = 0 * offset, trial.multiplier * scaled, 0 * limit
        offset, limit = (
            offset - trial.reserve * offset_reserve,
            limit - trial.reserve * limit_reserve,
        )

    def column(values: Floats) -> sparse.csr_array:
        return sparse.csr_array(values[:, None])

    image = sparse.hstack([*images, column(stress_column)], format="csr")
    objective = np.zeros(image.shape[1])
    objective[-1] = 1
    balanced = balance.operator @ image - column(load_column) @ sparse.csr_array(objective[None])
    yielding = sparse.hstack([sparse.block_diag(conditions), column(limit_column)])
    program = Program(
        objective,
        sparse.vstack([balanced, yielding], format="csr"),
        np.concatenate([steady - balance.operator @ offset, limit]),
        np.concatenate([*kinds, [Kind.FREE]]),
    )
    return Posed(program, balance, trial, groups, local, image, offset)


def reserve_slope(posed: Posed, solution: Solution) -> float:
    """The derivative of the reserve in F_trial / F, to which strength is proportional.

    It is that of the Lagrangian, with the variables and the multipliers held.
    """
    balance = posed.balance
    step, rows = 1e-6, balance.operator.shape[0]
    rates = (balance.operator.T @ solution.multipliers[:rows]).reshape(-1, balance.stresses.width)

    def lagrangian(factor: float) -> float:
        lines = replace(posed.trial, factor=factor).lines(balance)
        reserve, total, row, column = lines.through(posed.local_strength), 0.0, rows, 0
        for members in posed.groups:
            cones, held_back = members.cones(lines), members.cones(reserve)
            count = len(members.points)
            x = solution.variables[column : (column := column + count * len(cones.kinds))]
            y = solution.multipliers[row : (row := row + cones.limit.size)]
            x, t = x.reshape(count, -1, 1), solution.variables[-1]
            stress = cones.offset - t * held_back.offset + (cones.image @ x)[..., 0]
            slack = cones.limit - t * held_back.limit - (cones.condition @ x)[..., 0]
            total += y @ slack.ravel() - np.sum(rates[members.points] * stress)
        return total

    factor = posed.trial.factor
    return float((lagrangian(factor / (1 + step)) - lagrangian(factor)) / step)
