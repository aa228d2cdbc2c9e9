"""The methods of slices: Bishop's simplified one, and the generalised one of Chen and Morgenstern.

Each solves a batch of trial surfaces for what the case seeks, and gives infinity where it finds
nothing. The mobilised share of strength, 1 / F, is the unknown for a factor of safety. For a
multiplier the whole strength is mobilised, and the loads are steady + multiplier * scaled.
"""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Bools, Floats
from limitfe.slip.slices.cutting import Slices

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

    def only(self, trials: Bools) -> "Solved":
        return Solved(self.value[trials], self.divisor[trials], self.scale[trials])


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
    dips = tilt < 0
    if slices.held is not None:  # the shear is (held + strength / F) / (cos + tilt / F)
        held = (slices.held[0] * cos - (fy + uplift * cos) * slices.held[1]) * arm
        cos, dips = cos + slices.held[1] * sin, dips | (slices.held[1] * sin < 0)
        driving, strength = driving - np.sum(held / cos, axis=-1), strength - held * tilt / cos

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
    divisor = np.min(np.where(dips, cos + mobilised[:, None] * tilt, 1), axis=1)
    return Solved(np.where(slices.valid & (divisor > 0), value, np.inf), divisor, 0 * cos[:, 0])


def generalised(slices: Slices, assumption: int, start: Solved | None = None) -> Solved:
    """Force and moment equilibrium, with interslice forces at tan(beta) = f0(x) + lambda f(x).

    Assumption 1 is Spencer's: f0 = 0 and f = 1. Under assumption 2, f0 runs linearly between the
    slopes of the ground at the two ends, and f is half a sine wave.
    """
    x, count = slices.x, len(slices.x)
    span = x[:, -1] - x[:, 0]
    given, shape = _assumed(slices, assumption)
    chord = ((slices.y[:, -1] - slices.y[:, 0]) / span).clip(-1, 1)
    scale = 0.7 * chord - given.mean(axis=1)
    seeks_factor = slices.forces.shape[1] == 1
    unknown = _ordinary(slices) if seeks_factor else np.zeros(count)
    if start:
        known = np.isfinite(start.value)
        unknown[known] = start.value[known] ** (-1 if seeks_factor else 1)
        scale[known] = start.scale[known]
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


def _assumed(slices: Slices, assumption: int) -> tuple[Floats, Floats]:
    """f0 and f, at the slices' sides or else (trials, 1)."""
    x = slices.x
    if assumption == 1:
        return np.zeros((len(x), 1)), np.ones((len(x), 1))
    along, (toe, head) = (x - x[:, :1]) / (x[:, -1:] - x[:, :1]), slices.end_slopes.T[..., None]
    return toe + (head - toe) * along, np.sin(np.pi * along)


def normal_forces(slices: Slices, solved: Solved, assumption: int | None) -> Floats:
    """(trials, slices) the effective force on each base. Bishop makes no `assumption`."""
    unknown = (1 / solved.value if slices.forces.shape[1] == 1 else solved.value)[None]
    cohesion, friction, (fx, fy, _, uplift) = _mobilised(slices, unknown)
    cos, sin = slices.cos, slices.sin
    if assumption is None:
        return (-(fy + uplift * cos + cohesion * sin) / (cos + friction * sin))[0]
    given, shape = _assumed(slices, assumption)
    inclination = (given + solved.scale[:, None] * shape)[None]
    dx, dy, surplus, _ = _resolved(slices, unknown)
    thrust, slope, _ = _thrusts(dx, dy, surplus, inclination)
    fx, fy = fx - np.diff(thrust, prepend=0), fy - np.diff(thrust * slope, prepend=0)
    return (fx * sin - fy * cos - uplift)[0]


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
    cohesion, tan = slices.cohesion, slices.tan_friction
    if slices.held is not None:
        cohesion, tan = cohesion + slices.held[0], tan + slices.held[1]
    guess = driving / np.sum(cohesion + normal * tan, axis=1)
    return np.where(guess > 1 / LARGEST_FACTOR, guess, np.nan)


def _mobilised(slices: Slices, unknown: Floats) -> tuple[Floats, Floats, Floats]:
    """The bases' cohesion and friction, and the four forces, for unknowns (k, trials)."""
    if slices.forces.shape[1] == 2:
        loads = slices.forces[:, :1] + unknown[..., None] * slices.forces[:, 1:]
        return slices.cohesion[None], slices.tan_friction[None], loads
    share = unknown[..., None]
    cohesion, friction = share * slices.cohesion, share * slices.tan_friction
    if slices.held is not None:
        cohesion, friction = cohesion + slices.held[0], friction + slices.held[1]
    return cohesion, friction, slices.forces[:, 0]


def _resolved(slices: Slices, unknown: Floats) -> tuple[Floats, ...]:
    """For unknowns (k, trials): dx, dy, surplus and moment, each broadcast to (k, trials, slices).

    Resolved along (dx, dy), at right angles to its base's frictional reaction, a slice's balance
    has one unknown: E_right (dx + dy tan beta_right) = E_left (dx + dy tan beta_left) + surplus.
    """
    cohesion, friction, (fx, fy, moment, uplift) = _mobilised(slices, unknown)
    dx, dy = slices.cos + friction * slices.sin, slices.sin - friction * slices.cos
    return dx, dy, fx * dx + fy * dy + cohesion - uplift * friction, moment


def _thrusts(dx: Floats, dy: Floats, surplus: Floats, inclination: Floats) -> tuple[Floats, ...]:
    """On each slice's right side: E, tan(beta), and the factor of E in its balance."""
    if inclination.shape[-1] == 1:
        right = dx + dy * inclination
        return np.cumsum(surplus / right, axis=-1), inclination, right
    right = dx + dy * inclination[..., 1:]
    carried = np.cumprod((dx + dy * inclination[..., :-1]) / right, axis=-1)
    return carried * np.cumsum(surplus / (right * carried), axis=-1), inclination[..., 1:], right


def _unbalanced(slices: Slices, unknown: Floats, inclination: Floats) -> tuple[Floats, ...]:
    """The force and moment left over at the head, each (3, trials), and the least m-alpha."""
    dx, dy, surplus, moment = _resolved(slices, unknown)
    thrust, slope, right = _thrusts(dx, dy, surplus, inclination)
    # Each interslice force turns the two bases beside it by their distance apart.
    x, y = slices.x, slices.y
    run, rise = (x[:, 2:] - x[:, :-2]) / 2, (y[:, 2:] - y[:, :-2]) / 2
    turning = np.sum((thrust * slope)[..., :-1] * run - thrust[..., :-1] * rise, axis=-1)
    least = np.min(right[0] / np.hypot(1, slope[0]), axis=-1)
    return thrust[..., -1], moment.sum(axis=-1) - turning, least
