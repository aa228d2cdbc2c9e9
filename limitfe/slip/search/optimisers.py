"""Local minimisers: the four that Chen and Shao (1988) compare, and an adaptive random search."""

import numpy as np
from scipy.optimize import minimize

from limitfe.arrays import Floats
from limitfe.case.tables.slip_surface import Optimiser
from limitfe.slip.search.objective import Objective

SETTLED = 1e-6  # a relative gain below this ends a descent
LINE_SEARCHES = 60
_LADDER = 0.5 ** np.arange(1, 15)  # steps of a line search, as shares of the slide's size


def minimise(
    objective: Objective,
    start: Floats,
    size: float,
    optimiser: Optimiser,
    budget: int = LINE_SEARCHES,
) -> tuple[Floats, float]:
    """From an admissible start, whose variables are lengths in a slide of the given size."""
    value = objective.one(start)
    if not len(start) or not 0 < value < np.inf:
        return start, value
    if optimiser == "nelder_mead":
        return _simplex(objective, start, value, size, budget)
    return _descend(objective, start, value, size, optimiser, budget)


def _simplex(
    objective: Objective, start: Floats, value: float, size: float, budget: int
) -> tuple[Floats, float]:
    def count(_: Floats) -> None:
        objective.tally.iterations += 1
        if objective.must_stop():
            raise StopIteration

    options = {
        "initial_simplex": start + 0.02 * size * np.eye(len(start) + 1, len(start), -1),
        "xatol": 1e-3 * size,
        "fatol": SETTLED * value,
        "maxfev": 2 * budget * (len(start) + 5),  # about as many surfaces as a descent may try
        "adaptive": True,
    }
    found = minimize(objective.one, start, method="Nelder-Mead", callback=count, options=options)
    return found.x, float(found.fun)


def _descend(
    objective: Objective, at: Floats, value: float, size: float, optimiser: Optimiser, budget: int
) -> tuple[Floats, float]:
    """Line searches along -A G. Steepest descent keeps A = I; DFP grows A into the inverse Hessian.

    The modified DFP starts A at I times the power of ten of the mean of 1 / (d2F / dz2).
    """
    identity = np.eye(len(at))
    gradient = _derivatives(objective, at, value, size)[0]
    metric = None
    for _ in range(budget):
        if objective.must_stop():
            break
        objective.tally.iterations += 1
        heading = -gradient if metric is None else -metric @ gradient
        step, lower = _line_search(objective, at, value, heading, size)
        settled = value - lower <= SETTLED * value
        at, value = at + step, lower
        if value == 0 or (settled and metric is None):
            break
        before = gradient
        gradient, curvature = _derivatives(objective, at, value, size)
        change = gradient - before
        if settled or optimiser == "steepest_descent" or step @ change <= 0:
            metric = None  # only a failure straight downhill ends the search
            continue
        if metric is None:
            metric, curved = identity, np.abs(curvature[np.abs(curvature) > 1e-3 * value / size**2])
            if optimiser == "modified_dfp" and len(curved):
                metric = identity * 10 ** np.floor(np.log10(np.mean(1 / curved)))
        pull = metric @ change
        metric = metric + np.outer(step, step) / (step @ change)
        metric -= np.outer(pull, pull) / (change @ pull)
    return at, value


def _derivatives(objective: Objective, at: Floats, value: float, size: float) -> tuple[Floats, ...]:
    """First and second, along each axis. No slope is given where neither way leads down."""
    step = 1e-4 * size
    nudges = step * np.eye(len(at))
    ahead, behind = objective(np.concatenate([at + nudges, at - nudges])).reshape(2, -1) - value
    both = np.isfinite(ahead + behind)
    slope = np.where(both, (ahead - behind) / 2, np.where(np.isfinite(ahead), ahead, -behind))
    slope = np.where(np.minimum(ahead, behind) < 0, slope, 0)
    return slope / step, np.where(both, ahead + behind, 0) / step**2


def _line_search(
    objective: Objective, at: Floats, value: float, heading: Floats, size: float
) -> tuple[Floats, float]:
    """A ladder of steps at once, then the foot of a parabola through the best three."""
    if not np.any(heading) or not np.isfinite(heading).all():
        return 0 * at, value
    heading = heading * size / np.linalg.norm(heading)
    steps = np.append(_LADDER, 0)
    values = np.append(objective(at + _LADDER[:, None] * heading), value)
    best = len(values) - 1 - int(values[::-1].argmin())
    step, least = steps[best], values[best]
    near = slice(best - 1, best + 2)
    if 0 < best < len(_LADDER) and np.isfinite(values[near]).all():
        a, b, _ = np.polyfit(steps[near] / step, values[near], 2)
        foot = -b / (2 * a) * step if a > 0 else step
        if (fitted := objective.one(at + foot * heading)) < least:
            step, least = foot, fitted
    return step * heading, float(least)


def evolve(
    objective: Objective,
    starts: Floats,
    spreads: Floats,
    generations: int,
    rng: np.random.Generator,
    brood: int = 24,
) -> tuple[Floats, Floats]:
    """Random searches that learn their own step and shape, from all starts (runs, n) at once.

    This is Hansen's CMA-ES. It needs no derivatives, so it crosses the creases that layers put in
    the objective, and a generation is one batch. Returns each run's best trial and value.
    """
    runs, n = starts.shape
    weights = np.log(brood // 2 + 0.5) - np.log(np.arange(1, brood // 2 + 1))
    weights /= weights.sum()
    mass = 1 / np.sum(weights**2)
    path_rate, stride_rate = 4 / (n + 4), (mass + 2) / (n + mass + 5)
    rank_one = 2 / ((n + 1.3) ** 2 + mass)
    rank_many = min(1 - rank_one, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
    expected = np.sqrt(n) * (1 - 1 / (4 * n))

    best, values = starts.copy(), objective(starts)
    mean, sigma, covariance = starts.copy(), spreads.copy(), np.tile(np.eye(n), (runs, 1, 1))
    path, stride = np.zeros((2, runs, n))
    live, earlier = np.flatnonzero(np.isfinite(values)), np.full(runs, np.inf)
    for generation in range(1, generations + 1):
        if not len(live) or objective.must_stop():
            break
        root = np.linalg.cholesky(covariance[live] + 1e-12 * np.eye(n))
        draws = rng.standard_normal((len(live), brood, n))
        steps = draws @ root.transpose(0, 2, 1)
        trials = mean[live, None] + sigma[live, None, None] * steps
        found = objective(trials.reshape(-1, n)).reshape(len(live), brood)
        # Of the inadmissible trials, those nearest to the best one so far rank first.
        order = np.lexsort([np.linalg.norm(trials - best[live, None], axis=2), found])
        row, elite = np.arange(len(live))[:, None], order[:, : len(weights)]
        least = found.min(axis=1)
        gained = least < values[live]
        best[live[gained]], values[live[gained]] = trials[row, elite][gained, 0], least[gained]

        chosen = steps[row, elite]
        move = weights @ chosen
        mean[live] += sigma[live, None] * move
        path[live] += np.sqrt(path_rate * (2 - path_rate) * mass) * move - path_rate * path[live]
        stride[live] *= 1 - stride_rate
        stride[live] += (
            np.sqrt(stride_rate * (2 - stride_rate) * mass) * weights @ draws[row, elite]
        )
        covariance[live] = (
            (1 - rank_one - rank_many) * covariance[live]
            + rank_one * path[live, :, None] * path[live, None]
            + rank_many * (chosen.transpose(0, 2, 1) * weights) @ chosen
        )
        growth = np.linalg.norm(stride[live], axis=1) / expected - 1
        sigma[live] *= np.exp(np.minimum(growth * stride_rate / (1 + stride_rate), 0.3))
        sigma[live[np.isfinite(found).mean(axis=1) < 0.3]] *= 0.7

        typical = np.median(found, axis=1)
        going = ~(typical - least <= 3e-5 * least)
        if generation % 20 == 0:  # a run that cannot catch the leader at its present pace is over
            pace = np.maximum(earlier[live] - values[live], typical - least)
            going &= ~(values[live] - 3 * pace > values.min())
            earlier = values.copy()
        live = live[going]
    return best, values
