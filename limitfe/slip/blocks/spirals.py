"""Log-spiral surfaces, on which one block can turn. A trial is as for a circle."""

import numpy as np

from limitfe.arrays import Floats
from limitfe.slip.ground.section import Ground
from limitfe.slip.search import circles
from limitfe.slip.search.surfaces import sliced
from limitfe.slip.slices.cutting import Slices
from limitfe.slip.slices.equilibrium import LARGEST_FACTOR

CLEARANCE = 1 + 1e-6  # on the spiral's friction, so that round-off never locks the block


def curves(ground: Ground, trials: Floats, friction: Floats, count: int) -> tuple[Floats, ...]:
    """Poles (n, 2), corners (n, count + 1, 2) and end stations, for tan(phi) = `friction` (n,).

    Turning about the pole, the middle of every chord moves at exactly phi to that chord.
    """
    trials = np.column_stack([ground.terrain.off_footings(trials[:, :2]), trials[:, 2]])
    _, radii, ends = circles.arcs(ground, trials)
    toe, head = (ground.terrain.at(ends) @ [1, 1j]).T
    angle = 2 * np.arcsin(np.minimum(np.abs(head - toe) / (2 * radii), 1)) / count
    step = 1j * angle - np.arcsinh(CLEARANCE * friction * np.sin(angle))
    spokes = np.exp(step[:, None] * np.arange(count + 1))
    first = (head - toe) / (spokes[:, -1] - 1)
    points = np.column_stack([toe - first, (toe - first)[:, None] + first[:, None] * spokes])
    points = np.nan_to_num(np.stack([points.real, points.imag], axis=2))
    return points[:, 0], points[:, 1:], ends


def friction_of(ground: Ground, trials: Floats) -> Floats:
    """The greatest tan(phi) that each trial's circle meets."""
    corners = curves(ground, trials, np.zeros(len(trials)), 24)[1]
    middles = (corners[:, 1:] + corners[:, :-1]) / 2
    return ground.tan_friction[ground.probe(middles)[0]].max(axis=1)


def values(ground: Ground, guess: float, count: int, trials: Floats) -> Floats:
    """From the balance of work and dissipation, which is quicker than a program."""
    tan = friction_of(ground, trials)

    def surplus(mobilised: Floats) -> Floats:
        poles, corners, ends = curves(ground, trials, tan * mobilised, count)
        return _surplus(sliced(ground, corners, ends), poles, tan, mobilised)

    if not ground.seeks_factor:
        steady, scaled = surplus(np.ones(len(trials)))
        return np.where(scaled < -1e-12, -steady / scaled, np.inf)
    before, now = np.full(len(trials), 0.95 / guess), np.full(len(trials), 1 / guess)
    earlier = surplus(before)[0]
    for _ in range(3):  # secant steps on 1 / F
        latest = surplus(now)[0]
        step = np.where(now == before, 0, latest * (before - now) / (latest - earlier))
        before, earlier, now = now, latest, now + step.clip(-now / 2, now)
    return np.where((np.abs(step) < 0.02 * now) & (now > 1 / LARGEST_FACTOR), 1 / now, np.inf)


def _surplus(slices: Slices, poles: Floats, tan: Floats, mobilised: Floats) -> Floats:
    """(loadings, trials) dissipation less work, at unit clockwise spin; NaN if it cannot turn."""
    rx = (slices.x[:, 1:] + slices.x[:, :-1]) / 2 - poles[:, :1]
    ry = (slices.y[:, 1:] + slices.y[:, :-1]) / 2 - poles[:, 1:]
    slip, opening = rx * slices.sin - ry * slices.cos, -rx * slices.cos - ry * slices.sin
    fx, fy, moment, uplift = slices.forces
    surplus = np.sum(moment + rx * fy - ry * fx - uplift * opening, axis=2)
    # Soil with less friction than the spiral's opens by more than it would choose, and pays for it.
    excess = np.where(slices.cohesion * tan[:, None] > 0, tan[:, None] / slices.tan_friction, 1)
    surplus[0] += np.sum(slices.cohesion * slip * excess, axis=1) * mobilised
    free = slices.valid & (slices.tan_friction.max(axis=1) <= tan + 1e-9)
    return np.where(free & np.isfinite(surplus), surplus, np.nan)
