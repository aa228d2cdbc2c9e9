"""The cone program of either bound: admissible stresses that balance as much as they can.

A multiplier is maximised as it is. A factor of safety is not linear in the program, so at a trial
F the program maximises a reserve t, with cohesion c / F - t w and a rough local strength w. The
reserve is zero at the bound, and the multipliers give its derivative for Newton's method.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats
from limitfe.bounds.balance import Balance, blocks, numbering
from limitfe.conic.program import Kind, Program, Solution
from limitfe.model.model import Loading, Model
from limitfe.strength.cones import Circle, Group, group
from limitfe.strength.mohr_coulomb import Strength

RESERVE_CONFINEMENT = 0.3  # the share of the overburden taken to confine a slip surface


@dataclass(frozen=True)
class Trial:
    """The point at which a program is posed."""

    loadings: tuple[Loading, Loading]
    factor: float  # divides the strength
    multiplier: float | None  # the size of the sought multiplier; None when the factor is sought
    unit: float  # of stress
    reserve: float = 0.0  # set aside when a multiplier is sought
    # Tensile strength lent to soil that has none, as a share of its cohesion. Pieces of such soil
    # could otherwise fly off a face at any speed for nothing, and swamp the mechanism.
    glue: float = 0.0
    # The most cohesion that is used, in units. Far stronger rock only spoils the scaling.
    ceiling: float = np.inf


@dataclass(frozen=True)
class Posed:
    """A program, whose last variable is its objective, and the map from it to stresses."""

    program: Program
    trial: Trial
    groups: list[Group]
    local_strength: Floats  # (points,) w
    image: sparse.csr_array
    offset: Floats

    def stresses(self, variables: Floats) -> Floats:
        """(points, components) effective stresses in the user's units."""
        stress = self.trial.unit * (self.offset + self.image @ variables)
        return stress.reshape(len(self.local_strength), -1)


def _strength(model: Model, balance: Balance, trial: Trial) -> Strength:
    """The mobilised strength, in the trial's unit."""
    full = Strength.sample(model, balance.patch, balance.points).reduced(trial.factor)
    cohesion = np.minimum(full.cohesion / trial.unit, trial.ceiling)
    tensile = np.clip(full.tensile / trial.unit, trial.glue * cohesion, trial.ceiling)
    return Strength(cohesion, full.tan_friction, np.where(np.isinf(full.tensile), np.inf, tensile))


def pose(model: Model, balance: Balance, trial: Trial, circle: Circle) -> Posed:
    strength = _strength(model, balance, trial)
    depth = model.depth(balance.points) / model.height
    local = strength.cohesion + RESERVE_CONFINEMENT * depth * strength.tan_friction
    groups = group(strength, circle, ~balance.unstressed, balance.on_slip_line)
    return repose(model, balance, trial, groups, local)


def repose(
    model: Model, balance: Balance, trial: Trial, groups: list[Group], local: Floats
) -> Posed:
    """Pose with the cones' shapes and the reserve's weights given, so that only numbers differ."""
    strength = _strength(model, balance, trial)
    reserve = replace(strength, cohesion=local)

    count = len(balance.points)
    images, conditions, kinds = [], [], []
    offsets, limits = np.zeros((2, count, balance.width)), [np.empty((2, 0))]
    for members in groups:
        cones, held_back = members.cones(strength), members.cones(reserve)
        own = numbering(len(members.points))
        images.append(blocks(members.points, own, cones.image, (count, len(own))))
        conditions.append(blocks(own, own, cones.condition, (len(own), len(own))))
        kinds.append(np.tile(cones.kinds, len(own)))
        offsets[:, members.points] = cones.offset, held_back.offset
        limits.append(np.array([cones.limit.ravel(), held_back.limit.ravel()]))
    offset, offset_reserve = offsets.reshape(2, -1)
    limit, limit_reserve = np.hstack(limits)

    steady, scaled = balance.effective_loads(trial.loadings) / trial.unit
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
    return Posed(program, trial, groups, local, image, offset)


def reserve_slope(model: Model, balance: Balance, posed: Posed, solution: Solution) -> float:
    """The derivative of the reserve in F_trial / F, to which strength is proportional.

    It is that of the Lagrangian, with the variables and the multipliers held.
    """
    step, rows = 1e-6, balance.operator.shape[0]
    rates = (balance.operator.T @ solution.multipliers[:rows]).reshape(-1, balance.width)

    def lagrangian(factor: float) -> float:
        strength = _strength(model, balance, replace(posed.trial, factor=factor))
        reserve, total, row, column = replace(strength, cohesion=posed.local_strength), 0.0, rows, 0
        for members in posed.groups:
            cones, held_back = members.cones(strength), members.cones(reserve)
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
