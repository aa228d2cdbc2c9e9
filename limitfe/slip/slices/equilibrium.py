"""The methods of slices: Bishop's simplified one, and the generalised one of Chen and Morgenstern.

Each solves a batch of trial surfaces for what the case seeks, and gives infinity where it finds
nothing. The mobilised share of strength, 1 / F, is the unknown for a factor of safety. For a
multiplier the whole strength is mobilised, and the loads are steady + multiplier * scaled.
"""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.slip.ground.section import LARGEST_FACTOR
from limitfe.slip.ground.slicing import Slices

TOLERANCE = 1e-8  # on the last Newton step, which leaves an error well below 1e-6
ITERATIONS = 30
_STEP = 1e-7  # for derivatives by differences


@dataclass(frozen=True)
class SliceSolution:
    """The solutions of a batch of trials. Arrays are (trials,)."""

    value: Floats
    # The least, over the slices, of the divisor m-alpha in the base's normal force. As it nears
    # zero that force grows without limit, and the value means nothing.
    m_alpha: Floats
    lambda_: Floats  # the scale of the interslice function

    @classmethod
    def unsolved(cls, count: int) -> "SliceSolution":
        return cls(np.full(count, np.inf), np.zeros(count), np.zeros(count))

    def select(self, trials: Bools) -> "SliceSolution":
        return SliceSolution(self.value[trials], self.m_alpha[trials], self.lambda_[trials])


def bishop(slices: Slices, centres: Floats) -> SliceSolution:
    """Solve vertical equilibrium with no interslice shear, and moments about the centres."""
    cos, sin, tan = np.maximum(slices.cos, 1e-12), slices.sin, slices.tan_friction
    fx, fy, moment, uplift = slices.forces
    rx = (slices.x[:, 1:] + slices.x[:, :-1]) / 2 - centres[:, :1]
    ry = (slices.y[:, 1:] + slices.y[:, :-1]) / 2 - centres[:, 1:]
    # The normal force misses the centre only where the firm base cuts the circle off.
    eccentricity = rx + ry * sin / cos
    arm = rx * sin - ry * cos - eccentricity * sin
    driving = -np.sum(moment + (rx - eccentricity) * fy - ry * fx, axis=-1)
    strength = -(fy + uplift * cos) * tan
    strength[0] += slices.cohesion * cos
    strength *= arm
    tan_sin = tan * sin
    dips = tan_sin < 0
    if slices.unfactored is not None:  # the shear is (constant + strength / F) / m-alpha
        constant = (slices.unfactored[0] * cos - (fy + uplift * cos) * slices.unfactored[1]) * arm
        cos, dips = cos + slices.unfactored[1] * sin, dips | (slices.unfactored[1] * sin < 0)
        driving = driving - np.sum(constant / cos, axis=-1)
        strength = strength - constant * tan_sin / cos

    if not slices.seeks_factor:
        mobilised = np.ones(len(cos))
        steady, scaled = driving - np.sum(strength / (cos + tan_sin), axis=-1)
        value = np.where(scaled > 1e-9 * np.abs(fy[1] * arm).sum(1), -steady / scaled, np.inf)
    else:
        driving, strength = driving[0], strength[0]
        limit = np.min(np.where(tan_sin < 0, -cos / tan_sin, np.inf), axis=1)
        mobilised = np.minimum(driving / np.sum(strength / cos, axis=1), 0.9 * limit)
        mobilised = np.where(slices.valid & (mobilised > 0), mobilised, np.nan)
        for _ in range(ITERATIONS):
            inverse = 1 / (cos + mobilised[:, None] * tan_sin)
            shear = strength * inverse
            step = (driving - mobilised * shear.sum(axis=1)) / np.sum(shear * inverse * cos, axis=1)
            mobilised = (mobilised + step).clip(mobilised / 4, (mobilised + limit) / 2)
            if not np.any(np.abs(step) > TOLERANCE * mobilised):
                break
        value = np.where(np.abs(step) <= TOLERANCE * mobilised, 1 / mobilised, np.inf)
        value[value > LARGEST_FACTOR] = np.inf
    # Only a base that dips against the slide, in soil with friction, can spoil the value.
    m_alpha = np.min(np.where(dips, cos + mobilised[:, None] * tan_sin, 1), axis=1)
    value = np.where(slices.valid & (m_alpha > 0), value, np.inf)
    return SliceSolution(value, m_alpha, 0 * cos[:, 0])


def generalised(
    slices: Slices, assumption: int, start: SliceSolution | None = None
) -> SliceSolution:
    """Solve force and moment equilibrium, with interslice forces at tan(beta) = f0 + lambda f.

    Assumption 1 is Spencer's: f0 = 0 and f = 1. Under assumption 2, f0 runs linearly between the
    slopes of the ground at the two ends, and f is half a sine wave.
    """
    x, count, seeks_factor = slices.x, len(slices.x), slices.seeks_factor
    span = x[:, -1] - x[:, 0]
    f0, f = _interslice_functions(slices, assumption)
    chord = ((slices.y[:, -1] - slices.y[:, 0]) / span).clip(-1, 1)
    lambda_ = 0.7 * chord - f0.mean(axis=1)
    unknown = _ordinary_method(slices) if seeks_factor else np.zeros(count)
    if start:
        known = np.isfinite(start.value)
        unknown[known] = start.value[known] ** (-1 if seeks_factor else 1)
        lambda_[known] = start.lambda_[known]
    size = np.abs(slices.forces[:2, 0]).sum(axis=(0, 2))
    value, m_alpha = np.full(count, np.inf), np.zeros(count)

    active = np.flatnonzero(slices.valid & np.isfinite(unknown))
    batch = slices.select(active)
    for iteration in range(ITERATIONS):
        if not len(active):
            break
        current = unknown[active]
        delta = _STEP * (np.abs(current) + 1)
        lambdas = lambda_[active] + np.array([[0], [0], [_STEP]])
        inclination = f0[active] + lambdas[..., None] * f[active]
        unknowns = np.array([current, current + delta, current])
        force, moment, least_m = _residuals(batch, unknowns, inclination)
        (a, b), (c, d) = force[1:] - force[0], moment[1:] - moment[0]  # Newton's Jacobian
        step = (b * moment[0] - d * force[0]) / (a * d - b * c) * delta
        lambda_step = (c * force[0] - a * moment[0]) / (a * d - b * c) * _STEP
        if iteration == 0:  # balance forces first: far from that, the moment is a poor guide
            step, lambda_step = -force[0] / a * delta, 0 * lambda_step
        # On a plane in sand there are no interslice forces, and any lambda will do.
        balanced = np.abs(force[0]) + np.abs(moment[0]) / span[active] < 1e-12 * size[active]
        step, lambda_step = np.where(balanced, 0, [step, lambda_step])
        damping = np.maximum(1, np.abs(lambda_step) / (0.25 + 0.25 * np.abs(lambda_[active])))
        if seeks_factor:
            damping = np.maximum(damping, 2 * np.abs(step) / current)
        unknown[active] += step / damping
        lambda_[active] += lambda_step / damping
        error = np.maximum(np.abs(step) * _STEP / delta, np.abs(lambda_step)) + (iteration == 0)
        done = error < TOLERANCE
        accepted = done & (least_m > 0) & ((a > 0) == seeks_factor)  # strength helps; load does not
        solved = active[accepted]
        value[solved], m_alpha[solved] = unknown[solved], least_m[accepted]
        keep = np.isfinite(error) & ~done & (np.abs(lambda_[active]) < 20)
        keep &= (least_m > 0) | (iteration < 6)
        if not keep.all():
            active, batch = active[keep], batch.select(np.flatnonzero(keep))
    if seeks_factor:
        value = np.where(np.isfinite(value) & (value > 1 / LARGEST_FACTOR), 1 / value, np.inf)
    return SliceSolution(value, m_alpha, lambda_)


def _interslice_functions(slices: Slices, assumption: int) -> tuple[Floats, Floats]:
    """Return f0(x) and f(x) at the slices' sides, or as (trials, 1) if they are constant."""
    x = slices.x
    if assumption == 1:
        return np.zeros((len(x), 1)), np.ones((len(x), 1))
    along, (toe, head) = (x - x[:, :1]) / (x[:, -1:] - x[:, :1]), slices.end_slopes.T[..., None]
    return toe + (head - toe) * along, np.sin(np.pi * along)


def normal_forces(slices: Slices, solution: SliceSolution, assumption: int | None) -> Floats:
    """Return (trials, slices) the effective base normal forces. Bishop has no `assumption`."""
    unknown = (1 / solution.value if slices.seeks_factor else solution.value)[None]
    cohesion, friction, (fx, fy, _, uplift) = _mobilise(slices, unknown)
    cos, sin = slices.cos, slices.sin
    if assumption is None:
        return (-(fy + uplift * cos + cohesion * sin) / (cos + friction * sin))[0]
    f0, f = _interslice_functions(slices, assumption)
    inclination = (f0 + solution.lambda_[:, None] * f)[None]
    dx, dy, net_force, _ = _resolve(slices, unknown)
    thrust, slope, _ = _interslice_forces(dx, dy, net_force, inclination)
    fx, fy = fx - np.diff(thrust, prepend=0), fy - np.diff(thrust * slope, prepend=0)
    return (fx * sin - fy * cos - uplift)[0]


def shear_resists(slices: Slices, value: Floats) -> Bools:
    """Return whether each slide would fail at this value with horizontal interslice forces.

    If it would not, the assumed shear between the slices is what drives it. The equations have
    such roots even under level ground, and in the tension behind a steep face.
    """
    unknown = 1 / value if slices.seeks_factor else value
    dx, _, net_force, _ = _resolve(slices, unknown[None])
    increments = net_force[0] / dx[0]
    loads = np.abs(increments).sum(axis=1) + np.abs(slices.forces[1, 0]).sum(axis=1)
    fails = increments.sum(axis=1) <= 1e-7 * loads  # on a plane the sum is zero but for round-off
    return np.all(dx[0] > 0, axis=1) & fails


def _ordinary_method(slices: Slices) -> Floats:
    """Estimate 1 / F by the ordinary method of slices; NaN if nothing drives the slide."""
    fx, fy, _, uplift = slices.forces[:, 0]
    cos, sin = slices.cos, slices.sin
    normal = np.maximum(fx * sin - fy * cos - uplift, 0)
    driving = -np.sum(fx * cos + fy * sin, axis=1)
    cohesion, tan = slices.cohesion, slices.tan_friction
    if slices.unfactored is not None:
        cohesion, tan = cohesion + slices.unfactored[0], tan + slices.unfactored[1]
    guess = driving / np.sum(cohesion + normal * tan, axis=1)
    return np.where(guess > 1 / LARGEST_FACTOR, guess, np.nan)


def _mobilise(slices: Slices, unknown: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mobilised cohesion and friction, and the four forces, at unknowns (k, trials)."""
    if not slices.seeks_factor:
        loads = slices.forces[:, :1] + unknown[..., None] * slices.forces[:, 1:]
        return slices.cohesion[None], slices.tan_friction[None], loads
    mobilised = unknown[..., None]
    cohesion, friction = mobilised * slices.cohesion, mobilised * slices.tan_friction
    if slices.unfactored is not None:
        cohesion, friction = cohesion + slices.unfactored[0], friction + slices.unfactored[1]
    return cohesion, friction, slices.forces[:, 0]


def _resolve(slices: Slices, unknown: Floats) -> tuple[Floats, ...]:
    """Return dx, dy, the net force and the moment, each (k, trials, slices), at k unknowns.

    Resolved along (dx, dy), at right angles to its base's frictional reaction, a slice's balance
    has one unknown: E_right (dx + dy tan beta_right) = E_left (dx + dy tan beta_left) + net force.
    """
    cohesion, friction, (fx, fy, moment, uplift) = _mobilise(slices, unknown)
    dx, dy = slices.cos + friction * slices.sin, slices.sin - friction * slices.cos
    return dx, dy, fx * dx + fy * dy + cohesion - uplift * friction, moment


def _interslice_forces(
    dx: Floats, dy: Floats, net_force: Floats, inclination: Floats
) -> tuple[Floats, ...]:
    """Return E, tan(beta) and the coefficient of E, on each slice's right side."""
    if inclination.shape[-1] == 1:
        right = dx + dy * inclination
        return np.cumsum(net_force / right, axis=-1), inclination, right
    right = dx + dy * inclination[..., 1:]
    transfer = np.cumprod((dx + dy * inclination[..., :-1]) / right, axis=-1)
    thrust = transfer * np.cumsum(net_force / (right * transfer), axis=-1)
    return thrust, inclination[..., 1:], right


def _residuals(slices: Slices, unknown: Floats, inclination: Floats) -> tuple[Floats, ...]:
    """Return the unbalanced force and moment, each (3, trials), and the least m-alpha."""
    dx, dy, net_force, moment = _resolve(slices, unknown)
    thrust, slope, right = _interslice_forces(dx, dy, net_force, inclination)
    # The lever arm of each interslice force joins the middles of the two bases beside it.
    x, y = slices.x, slices.y
    run, rise = (x[:, 2:] - x[:, :-2]) / 2, (y[:, 2:] - y[:, :-2]) / 2
    turning = np.sum((thrust * slope)[..., :-1] * run - thrust[..., :-1] * rise, axis=-1)
    least = np.min(right[0] / np.hypot(1, slope[0]), axis=-1)
    return thrust[..., -1], moment.sum(axis=-1) - turning, least
