"""The methods of slices: Bishop's simplified one, and the generalised one of Chen and Morgenstern.

Each solves a batch of trial surfaces for what the case seeks, and gives infinity where it finds
nothing. The mobilised share of strength, 1 / F, is the unknown for a factor of safety. For a
multiplier the whole strength is mobilised, and the loads are steady + multiplier * scaled.
"""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.slip.slices import Slices

TOLERANCE = 1e-8  # on the last Newton step, which leaves an error well below 1e-6
ITERATIONS = 30
LARGEST_FACTOR = 1e4  # beyond this nothing but round-off drives the slide
_STEP = 1e-7  # for derivatives by differences


@dataclass(frozen=True)
class Solved:
    """Arrays (trials,)."""

    value: Floats
    # The least, over the slices, of the divisor m-alpha in the base's normal force. As it nears
    # zero that force grows without limit, and the value means nothing.
    divisor: Floats
    scale: Floats  # lambda


def bishop(slices: Slices, centres: Floats) -> Solved:
    """Vertical equilibrium of each slice with no interslice shear, and moments about the centre."""
    cos, sin, tan = np.maximum(slices.cos, 1e-12), slices.sin, slices.tan_friction
    fx, fy, moment, uplift = slices.forces
    rx = (slices.x[:, 1:] + slices.x[:, :-1]) / 2 - centres[:, :1]
    ry = (slices.y[:, 1:] + slices.y[:, :-1]) / 2 - centres[:, 1:]
    # The normal force misses the centre only where the firm base cuts the circle off.
    miss = rx + ry * sin / cos
    arm = rx * sin - ry * cos - miss * sin
    driving = -np.sum(moment + (rx - miss) * fy - ry * fx, axis=-1)
    strength = -(fy + uplift * cos) * tan
    strength[0] += slices.cohesion * cos
    strength *= arm
    tilt = tan * sin

    if len(driving) == 2:
        mobilised = np.ones(len(cos))
        steady, scaled = driving - np.sum(strength / (cos + tilt), axis=-1)
        value = np.where(scaled > 1e-9 * np.abs(fy[1] * arm).sum(1), -steady / scaled, np.inf)
    else:
        driving, strength = driving[0], strength[0]
        ceiling = np.min(np.where(tilt < 0, -cos / tilt, np.inf), axis=1)
        mobilised = np.minimum(driving / np.sum(strength / cos, axis=1), 0.9 * ceiling)
        mobilised = np.where(slices.valid & (mobilised > 0), mobilised, np.nan)
        for _ in range(ITERATIONS):
            inverse = 1 / (cos + mobilised[:, None] * tilt)
            shear = strength * inverse
            step = (driving - mobilised * shear.sum(axis=1)) / np.sum(shear * inverse * cos, axis=1)
            mobilised = (mobilised + step).clip(mobilised / 4, (mobilised + ceiling) / 2)
            if not np.any(np.abs(step) > TOLERANCE * mobilised):
                break
        value = np.where(np.abs(step) <= TOLERANCE * mobilised, 1 / mobilised, np.inf)
        value[value > LARGEST_FACTOR] = np.inf
    # Only a base that dips against the slide, in soil with friction, can spoil the value.
    divisor = np.min(np.where(tilt < 0, cos + mobilised[:, None] * tilt, 1), axis=1)
    return Solved(np.where(slices.valid & (divisor > 0), value, np.inf), divisor, 0 * cos[:, 0])


def generalised(slices: Slices, assumption: int) -> Solved:
    """Force and moment equilibrium, with interslice forces at tan(beta) = f0(x) + lambda f(x).

    Assumption 1 is Spencer's: f0 = 0 and f = 1. Under assumption 2, f0 runs linearly between the
    slopes of the ground at the two ends, and f is half a sine wave.
    """
    x, count = slices.x, len(slices.x)
    span = x[:, -1] - x[:, 0]
    along = (x - x[:, :1]) / span[:, None]
    if assumption == 1:
        given, shape = np.zeros((count, 1)), np.ones((count, 1))
    else:
        toe, head = slices.end_slopes.T[..., None]
        given, shape = toe + (head - toe) * along, np.sin(np.pi * along)
    chord = ((slices.y[:, -1] - slices.y[:, 0]) / span).clip(-1, 1)
    scale = 0.7 * chord - given.mean(axis=1)
    seeks_factor = slices.forces.shape[1] == 1
    unknown = _ordinary(slices) if seeks_factor else np.zeros(count)
    size = np.abs(slices.forces[:2, 0]).sum(axis=(0, 2))
    value, divisor = np.full(count, np.inf), np.zeros(count)

    live = np.flatnonzero(slices.valid & np.isfinite(unknown))
    part = slices.only(live)
    for iteration in range(ITERATIONS):
        if not len(live):
            break
        now = unknown[live]
        nudge = _STEP * (np.abs(now) + 1)
        scales = scale[live] + np.array([[0], [0], [_STEP]])
        inclination = given[live] + scales[..., None] * shape[live]
        force, moment, least = _unbalanced(part, np.array([now, now + nudge, now]), inclination)
        (a, b), (c, d) = force[1:] - force[0], moment[1:] - moment[0]
        step = (b * moment[0] - d * force[0]) / (a * d - b * c) * nudge
        turn = (c * force[0] - a * moment[0]) / (a * d - b * c) * _STEP
        if iteration == 0:  # balance forces first: far from that, the moment is a poor guide
            step, turn = -force[0] / a * nudge, 0 * turn
        # On a plane in sand there are no interslice forces, and any lambda will do.
        balanced = np.abs(force[0]) + np.abs(moment[0]) / span[live] < 1e-12 * size[live]
        step, turn = np.where(balanced, 0, [step, turn])
        damping = np.maximum(1, np.abs(turn) / (0.25 + 0.25 * np.abs(scale[live])))
        if seeks_factor:
            damping = np.maximum(damping, 2 * np.abs(step) / now)
        unknown[live] += step / damping
        scale[live] += turn / damping
        error = np.maximum(np.abs(step) * _STEP / nudge, np.abs(turn)) + (iteration == 0)
        done = error < TOLERANCE
        sound = done & (least > 0) & ((a > 0) == seeks_factor)  # strength helps; load does not
        value[live[sound]], divisor[live[sound]] = unknown[live[sound]], least[sound]
        going = np.isfinite(error) & ~done & (np.abs(scale[live]) < 20)
        going &= (least > 0) | (iteration < 6)
        if not going.all():
            live, part = live[going], part.only(np.flatnonzero(going))
    if seeks_factor:
        value = np.where(np.isfinite(value) & (value > 1 / LARGEST_FACTOR), 1 / value, np.inf)
    return Solved(value, divisor, scale)


def shear_resists(slices: Slices, value: Floats) -> Bools:
    """Whether the slide would fail at this value if its interslice forces were horizontal.

    If it would not, the assumed shear between the slices is what drives it. The equations have
    such roots even under level ground, and in the tension behind a steep face.
    """
    unknown = 1 / value if slices.forces.shape[1] == 1 else value
    dx, _, surplus, _ = _resolved(slices, unknown[None])
    pushes = surplus[0] / dx[0]
    loads = np.abs(pushes).sum(axis=1) + np.abs(slices.forces[1, 0]).sum(axis=1)
    return np.all(dx[0] > 0, axis=1) & (pushes.sum(axis=1) <= 1e-7 * loads)  # a plane: round-off


def _ordinary(slices: Slices) -> Floats:
    """A first guess at 1 / F, from no interslice forces; NaN if nothing drives the slide."""
    fx, fy, _, uplift = slices.forces[:, 0]
    cos, sin = slices.cos, slices.sin
    normal = np.maximum(fx * sin - fy * cos - uplift, 0)
    driving = -np.sum(fx * cos + fy * sin, axis=1)
    guess = driving / np.sum(slices.cohesion + normal * slices.tan_friction, axis=1)
    return np.where(guess > 1 / LARGEST_FACTOR, guess, np.nan)


def _resolved(slices: Slices, unknown: Floats) -> tuple[Floats, ...]:
    """For unknowns (k, trials): dx, dy, surplus and moment, each broadcast to (k, trials, slices).

    Resolved along (dx, dy), at right angles to its base's frictional reaction, a slice's balance
    has one unknown: E_right (dx + dy tan beta_right) = E_left (dx + dy tan beta_left) + surplus.
    """
    if slices.forces.shape[1] == 1:
        mobilised, (fx, fy, moment, uplift) = unknown[..., None], slices.forces[:, 0]
    else:
        loads = slices.forces[:, :1] + unknown[..., None] * slices.forces[:, 1:]
        mobilised, (fx, fy, moment, uplift) = np.ones((1, 1, 1)), loads
    friction = mobilised * slices.tan_friction
    dx, dy = slices.cos + friction * slices.sin, slices.sin - friction * slices.cos
    return dx, dy, fx * dx + fy * dy + mobilised * slices.cohesion - uplift * friction, moment


def _unbalanced(slices: Slices, unknown: Floats, inclination: Floats) -> tuple[Floats, ...]:
    """The force and moment left over at the head, each (3, trials), and the least m-alpha."""
    dx, dy, surplus, moment = _resolved(slices, unknown)
    if inclination.shape[-1] == 1:
        slope, right = inclination, dx + dy * inclination
        thrust = np.cumsum(surplus / right, axis=-1)
    else:
        slope = inclination[..., 1:]
        right = dx + dy * slope
        carried = np.cumprod((dx + dy * inclination[..., :-1]) / right, axis=-1)
        thrust = carried * np.cumsum(surplus / (right * carried), axis=-1)
    # Each interslice force turns the two bases beside it by their distance apart.
    x, y = slices.x, slices.y
    run, rise = (x[:, 2:] - x[:, :-2]) / 2, (y[:, 2:] - y[:, :-2]) / 2
    turning = np.sum((thrust * slope)[..., :-1] * run - thrust[..., :-1] * rise, axis=-1)
    least = np.min(right[0] / np.hypot(1, slope[0]), axis=-1)
    return thrust[..., -1], moment.sum(axis=-1) - turning, least
