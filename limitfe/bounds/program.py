"""Pose the cone program of either bound: admissible stresses that balance the greatest load.

A multiplier is maximised directly. A factor of safety is not linear in the program, so at a trial
factor F the program maximises a reserve t, with cohesion c / F - t w and a rough local strength w.
The reserve is zero at the bound, and the multipliers give its derivative for Newton's method.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.bounds.balance import Balance, Stresses, numbering, scatter
from limitfe.bounds.elements import Elements
from limitfe.conic.program import SHARED, Kind, Program, Solution, Sparsity
from limitfe.geometry.simplex import Mesh
from limitfe.strength.cones import ConeGroup, Disc, group_cones
from limitfe.strength.criterion import Criterion
from limitfe.strength.lines import PressureRange, Role, YieldLines, is_unlimited

MIN_VARIABLE_SIZE = 1e-3  # in the trial's unit of stress
RESERVE_CONFINEMENT = 0.3  # the share of the overburden taken to confine a slip surface
FIRST_CONFINEMENT = 0.25  # of the applied stress: the first guess at a normal pressure
MIN_PRESSURE = 1e-3  # of the applied stress: the least at which a curved envelope is followed
WIDEST_SPREAD = 0.9  # the greatest `PressureRange.spread`
_NEIGHBOURS = 6  # the earlier points from which a pressure is interpolated
_INSET = 0.2  # of the way to its cell's middle: separates the points on the two sides of a facet
_ROUND_OFF = 1e-11  # of the greatest load
_SKEW = 1e-7  # radians: a facet so nearly normal to an axis is taken to be normal


@dataclass(frozen=True)
class Pressures:
    """The normal pressures of an earlier solve, on the planes that were nearest to sliding."""

    places: Floats
    values: Floats
    rates: Floats  # how much each point deformed: where none does, its pressure means little

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        balance: Balance,
        stress: Floats,
        rates: Floats,
        lines: YieldLines,
        used: Ints,
    ) -> "Pressures":
        """Find the pressures at the `used` points. `stress` is in the unit of the `lines`."""
        points, (centre, radius) = balance.stresses, balance.idealisation.mohr_circle(stress)
        cos = 1 / np.hypot(1, lines.tan_friction)
        room = (lines.cohesion - centre[:, None] * lines.tan_friction) * cos
        sin = np.take_along_axis(lines.tan_friction * cos, room.argmin(axis=1)[:, None], axis=1)
        is_traction = points.on_slip_line & np.isinf(lines.tensile)
        pressure = -centre - radius * sin[:, 0] * ~is_traction
        used = used[lines.count[used] > 1]
        return cls(_places(mesh, points)[used], pressure[used], np.abs(rates[used]).sum(axis=1))


def expected_pressures(
    mesh: Mesh, points: Stresses, applied: Floats, earlier: Pressures | None, spread: float
) -> PressureRange:
    """Interpolate the pressures about which lines should follow curved Mohr envelopes.

    The more the nearest earlier pressures differ, the wider the range is than `spread`.
    """
    if earlier is None or len(earlier.values) < _NEIGHBOURS:
        widest = np.full(len(applied), WIDEST_SPREAD)
        return PressureRange(FIRST_CONFINEMENT * applied, widest, MIN_PRESSURE * applied)
    distance, nearest = KDTree(earlier.places).query(_places(mesh, points), _NEIGHBOURS)
    weights = (earlier.rates[nearest] + 1e-30) / (distance + 1e-3 * distance[:, -1:])
    weights /= weights.sum(axis=1, keepdims=True)
    around, least = earlier.values[nearest], MIN_PRESSURE * applied
    logs = np.log(around.clip(min=0) + least[:, None] + 1e-300)
    mean = np.sum(weights * logs, axis=1)
    deviation = np.sqrt(np.sum(weights * (logs - mean[:, None]) ** 2, axis=1))
    pressure = np.exp(mean) - least + np.sum(weights * around.clip(max=0), axis=1)
    return PressureRange(pressure, (deviation / 2).clip(spread, WIDEST_SPREAD), least)


def _places(mesh: Mesh, points: Stresses) -> Floats:
    return points.points + _INSET * (mesh.corners.mean(axis=1)[points.cell] - points.points)


@dataclass(frozen=True)
class Trial:
    """The trial factor or multiplier, and the scaling and margins, at which a program is posed."""

    is_lower: bool
    factor: float  # of safety
    multiplier: float | None  # the size of the sought multiplier; None when the factor is sought
    unit: float  # of stress
    reserve: float = 0.0  # set aside when a multiplier is sought
    # Tensile strength given to soil that has none, as a share of its cohesion. Pieces of such soil
    # could otherwise fly off a face at any speed for nothing, and swamp the mechanism.
    least_tension: float = 0.0
    # The most cohesion that is used, in units. Far stronger rock only spoils the scaling.
    ceiling: float = np.inf

    margin: float = 1.0  # divides all strength, to leave some for the residual penalty
    unreduced_margin: float = 1.0  # also divides the strength that the factor does not reduce
    unreduced_reserve: float = 0.0  # the share of the reserve that applies to such strength
    spread: float = 1.0  # the least `PressureRange.spread`
    is_sized: bool = False  # whether variables are scaled by `Stresses.size`
    spares_crust: bool = False  # whether a reserve leaves a crust's cohesion whole

    def strength(self, balance: Balance) -> Criterion:
        """Return the strength that the program may use: mobilised, and less its margins."""
        strength = balance.stresses.strength.mobilised(self.factor)
        margin = self.margin * np.where(strength.is_reduced, 1, self.unreduced_margin)
        return strength.reduced(margin)

    def lines(self, balance: Balance, near: PressureRange) -> YieldLines:
        """Return the mobilised strength as yield lines, in the trial's unit."""
        lines = self.strength(balance).lines(self.is_lower, near)
        return lines.scaled(self.unit, self.least_tension, self.ceiling)


@dataclass(frozen=True)
class ProgramLayout:
    """A program's structure, which stays fixed while its numbers change."""

    groups: list[ConeGroup]
    local_strength: Floats  # (points,) the w by which the reserve is multiplied
    sizes: Floats  # (points,) the unit of each point's variables
    equations: Bools  # which equations of the balance are kept
    near: PressureRange


@dataclass(frozen=True)
class PosedProgram:
    """A program, whose last variable is its objective, and the map from it to stresses."""

    program: Program
    balance: Balance
    trial: Trial
    layout: ProgramLayout
    image: sparse.csr_array
    offset: Floats

    def stresses(self, variables: Floats) -> Floats:
        """Return the effective stresses (points, components) in the user's units."""
        stress = self.trial.unit * (self.offset + self.image @ variables)
        return stress.reshape(len(self.layout.sizes), -1)

    def pressures(self, mesh: Mesh, variables: Floats, rates: Floats) -> Pressures:
        """Return a solution's normal pressures, by which the next places its yield lines."""
        unit, used = self.trial.unit, np.concatenate([group.points for group in self.layout.groups])
        lines = self.trial.lines(self.balance, self.layout.near)
        stress = self.stresses(variables) / unit
        pressures = Pressures.of(mesh, self.balance, stress, rates, lines, used)
        return replace(pressures, values=unit * pressures.values)

    def updated(self, balance: Balance, trial: Trial) -> "PosedProgram":
        """Pose the program again with the same layout, for another mesh or trial."""
        return _build_program(balance, trial, trial.lines(balance, self.layout.near), self.layout)


def pose(
    elements: Elements,
    balance: Balance,
    trial: Trial,
    disc: Disc,
    free: Bools | None = None,
    earlier: Pressures | None = None,
) -> PosedProgram:
    """Pose a bound's cone program at a trial, placing yield lines by any `earlier` pressures.

    An upper bound may keep only the velocities of some `free` cells. It is still a bound.
    """
    model, stresses = elements.model, balance.stresses
    applied = _applied_stress(elements, trial)[stresses.cell]
    applied_stress = trial.unit * applied
    near = expected_pressures(elements.mesh, stresses, applied_stress, earlier, trial.spread)
    lines = trial.lines(balance, near)
    local = lines.shear(RESERVE_CONFINEMENT * model.confined_depth(stresses.points) / model.height)
    if trial.spares_crust:
        added = model.crust_cohesion[elements.mesh.patch[stresses.cell]]
        local = (local - added / (trial.factor * trial.unit)).clip(min=0)
    is_reduced = stresses.strength.is_reduced | (trial.multiplier is not None)
    local *= ~is_unlimited(local) * np.where(is_reduced, 1, trial.unreduced_reserve)
    wanted, equations = ~stresses.unstressed, ~_are_shears_in_fluid(balance, lines)
    if free is not None:
        pattern = abs(balance.operator)
        equations = pattern @ free[stresses.cell].repeat(balance.width) > 0
        for name in {"bars", "nodes"} & balance.equations.keys():  # may pull out of resting ground
            equations[balance.equations[name]] = True
        wanted &= (equations @ pattern).reshape(len(wanted), -1).any(axis=1)
    groups = group_cones(balance.idealisation, lines, disc, wanted, stresses.on_slip_line)
    sizes = (lines.tangent()[0] + applied).clip(MIN_VARIABLE_SIZE, 1)
    sizes = sizes * (stresses.size if trial.is_sized else 1)
    layout = ProgramLayout(groups, local, sizes, equations, near)
    return _build_program(balance, trial, lines, layout)


def _are_shears_in_fluid(balance: Balance, lines: YieldLines) -> Bools:
    """Return which equations balance only the shear in a fluid, which has none.

    Their entries are round-off, which the solver would scale up into a false condition.
    """
    operator, stresses = balance.operator, balance.stresses
    is_fluid = (lines.shear(np.ones(len(stresses.cell))) == 0) & (lines.role == Role.SOIL)
    if not is_fluid.any():
        return np.zeros(operator.shape[0], dtype=bool)
    identity = balance.idealisation.identity[:, None]
    pressures = abs(operator @ sparse.kron(sparse.diags_array(1.0 * is_fluid), identity))
    others = abs(operator) @ (~is_fluid).repeat(balance.width)
    return np.asarray(pressures.sum(axis=1) + others < _SKEW * abs(operator).sum(axis=1))


def _applied_stress(elements: Elements, trial: Trial) -> Floats:
    """Estimate the stress (cells,) in the trial's unit, from the overburden and the loads nearby.

    Each point's variables are scaled by it, or a small mechanism in a large model would be lost in
    the solver's tolerances. Behind a wall or a plate, soil is confined however shallow it is.
    """
    model, mesh, (steady, scaled) = elements.model, elements.mesh, elements.loadings
    loading, middles = steady + (trial.multiplier or 0) * scaled, mesh.corners.mean(axis=1)
    stress = np.linalg.norm(loading.body, axis=1).max() * model.confined_depth(middles)
    ends, segment = model.segment_corners
    pressure = np.linalg.norm(affine(loading.traction[segment], ends[:, None]), axis=1)
    if (loaded := np.bincount(segment, pressure) > 0).any():
        width = np.ptp(ends[loaded[segment]], axis=0).max()
        stress += pressure.max() * width / (width + model.distance(loaded, middles))
    return stress / trial.unit


def _build_program(
    balance: Balance, trial: Trial, lines: YieldLines, layout: ProgramLayout
) -> PosedProgram:
    count, reserve = len(layout.sizes), lines.through(layout.local_strength)
    images, conditions, kinds = [], [], []
    offsets, limits = np.zeros((2, count, balance.width)), [np.empty((2, 0))]
    for group in layout.groups:
        cones, reserved = group.cones(lines), group.cones(reserve)
        index, size = numbering(len(group.points)), layout.sizes[group.points, None, None]
        images.append(scatter(group.points, index, size * cones.image, (count, len(index))))
        conditions.append(scatter(index, index, size * cones.condition, (len(index), len(index))))
        kinds.append(np.tile(cones.kinds, len(index)))
        offsets[:, group.points] = cones.offset, reserved.offset
        limits.append(np.array([cones.limit.ravel(), reserved.limit.ravel()]))
    offset, offset_reserve = offsets.reshape(2, -1)
    limit, limit_reserve = np.hstack(limits)

    steady, scaled = balance.effective_loads / trial.unit
    if trial.multiplier is None:
        stress_column, load_column, limit_column = -offset_reserve, 0 * scaled, limit_reserve
    else:
        stress_column, load_column, limit_column = 0 * offset, trial.multiplier * scaled, 0 * limit
        offset = offset - trial.reserve * offset_reserve
        limit = limit - trial.reserve * limit_reserve

    def column(values: Floats) -> sparse.csr_array:
        return sparse.csr_array(values[:, None])

    image = sparse.hstack([*images, column(stress_column)], format="csr")
    objective = np.zeros(image.shape[1])
    objective[-1] = 1
    balanced = balance.operator @ image
    # Where a load tapers to nothing on soil without stress, round-off would forbid any multiplier.
    is_noise = np.abs(load_column) < _ROUND_OFF * np.abs(load_column).max()
    load_column = load_column * ~(is_noise & (abs(balanced).sum(axis=1) == 0))
    balanced -= column(load_column) @ sparse.csr_array(objective[None])
    yielding = sparse.hstack([sparse.block_diag(conditions), column(limit_column)])
    kept = sparse.diags_array(layout.equations.astype(float))
    program = Program(
        objective,
        sparse.vstack([kept @ balanced, yielding], format="csr"),
        np.concatenate([kept @ (steady - balance.operator @ offset), limit]),
        np.concatenate([*kinds, [Kind.FREE]]),
        _sparsity(balance, layout.groups, kinds, len(limit)),
    )
    return PosedProgram(program, balance, trial, layout, image, offset)


def _sparsity(balance: Balance, groups: list[ConeGroup], kinds: list[Ints], own: int) -> Sparsity:
    """Label the variables by their points, and by their cells or else their slip layers."""
    runs = zip(groups, kinds, strict=True)
    point = np.concatenate([group.points.repeat(len(k) // len(group.points)) for group, k in runs])
    stresses = balance.stresses
    element = np.where(stresses.face < 0, stresses.cell, -1 - stresses.face)[point]
    rows = balance.operator.shape[0] + np.arange(own)
    return Sparsity(np.append(point, SHARED), np.append(element, 0), rows)


def add_slack_variables(posed: PosedProgram) -> Program:
    """Relax a factor's program: minimise the cohesion that cells need added for the trial to stand.

    These slack variables come first. The plain program shows only the one weakest spot.
    """
    program, balance = posed.program, posed.balance
    reserve = posed.trial.lines(balance, posed.layout.near).through(posed.layout.local_strength)
    cell, rows = balance.stresses.cell, []
    offsets = np.zeros((len(posed.layout.sizes), balance.width))
    owners = sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
    for group in posed.layout.groups:
        cones = group.cones(reserve)
        offsets[group.points] = cones.offset
        slack_rows = owners[group.points.repeat(cones.limit.shape[1])]
        rows.append(-slack_rows * cones.limit.reshape(-1, 1))
    stresses = owners[np.arange(len(cell)).repeat(offsets.shape[1])] * offsets.reshape(-1, 1)
    slack_columns = sparse.vstack([balance.operator @ stresses, *rows])
    count, sparsity = slack_columns.shape[1], program.sparsity
    assert sparsity
    sparsity = replace(sparsity, point=sparsity.point[:-1], element=sparsity.element[:-1])
    return Program(
        np.append(np.full(count, -1 / count**0.5), 0 * program.objective[:-1]),
        sparse.hstack([slack_columns, program.matrix[:, :-1]], format="csr"),
        program.right,
        np.append(np.full(count, Kind.NONNEGATIVE), program.kinds[:-1]),
        sparsity.after(np.arange(count), np.arange(count)),
    )


def reserve_slope(posed: PosedProgram, solution: Solution) -> float:
    """Differentiate the optimal reserve in F_trial / F, to which strength is proportional.

    That is the Lagrangian's derivative, with the variables and the multipliers held.
    """
    balance = posed.balance
    step, rows = 1e-6, balance.operator.shape[0]
    rates = (balance.operator.T @ solution.multipliers[:rows]).reshape(-1, balance.width)

    def lagrangian(factor: float) -> float:
        lines = replace(posed.trial, factor=factor).lines(balance, posed.layout.near)
        reserve, total, row, column = lines.through(posed.layout.local_strength), 0.0, rows, 0
        for group in posed.layout.groups:
            cones, reserved = group.cones(lines), group.cones(reserve)
            count = len(group.points)
            x = solution.variables[column : (column := column + count * len(cones.kinds))]
            y = solution.multipliers[row : (row := row + cones.limit.size)]
            x = x.reshape(count, -1, 1) * posed.layout.sizes[group.points, None, None]
            t = solution.variables[-1]
            stress = cones.offset - t * reserved.offset + (cones.image @ x)[..., 0]
            slack = cones.limit - t * reserved.limit - (cones.condition @ x)[..., 0]
            total += y @ slack.ravel() - np.sum(rates[group.points] * stress)
        return total

    factor = posed.trial.factor
    return float((lagrangian(factor / (1 + step)) - lagrangian(factor)) / step)
