"""A search's objective, and its minimisers: the four of Chen and Shao (1988), and CMA-ES."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from limitfe.arrays import Floats
from limitfe.case.tables.analysis import Search
from limitfe.mesh.polynomials import Mechanism

TOLERANCE = 1e-6  # a relative gain below this ends a descent
_STEPS = 0.5 ** np.arange(1, 15)  # steps of a line search, as shares of the slide's size
BATCH = 400  # trials at a time: larger arrays fall out of the processor's cache


@dataclass
class SearchRun:
    """One method's run: its options, the signal to stop, and the counts that it reports."""

    options: Search
    rng: np.random.Generator
    mechanism: Mechanism | None  # of the upper bound, to start from
    stop: Callable[[], bool]
    surfaces: int = 0
    iterations: int = 0  # of the optimiser: line searches, or steps of the simplex
    cut_short: bool = False

    def must_stop(self) -> bool:
        self.cut_short = self.cut_short or self.stop()
        return self.cut_short


@dataclass(frozen=True)
class Objective:
    """Maps trials (n, variables) to values (n,): infinite where a trial is inadmissible."""

    evaluate: Callable[[Floats], Floats]
    search: SearchRun

    def __call__(self, trials: Floats) -> Floats:
        values = np.full(len(trials), np.inf)
        for first in range(0, len(trials), BATCH):
            if first and self.search.must_stop():
                break
            batch = trials[first : first + BATCH]
            values[first : first + BATCH] = self.evaluate(batch)
            self.search.surfaces += len(batch)
        # Below zero the ground fails before the multiplied loading is applied at all.
        return np.where(np.isnan(values), np.inf, np.maximum(values, 0))

    def at(self, trial: Floats) -> float:
        return float(self(trial[None])[0])


def minimise(objective: Objective, start: Floats, size: float, budget: int) -> tuple[Floats, float]:
    """Run the case's optimiser. The variables are lengths in a slide of the given size."""
    value = objective.at(start)
    if not len(start) or not 0 < value < np.inf:
        return start, value
    if objective.search.options.optimiser == "nelder_mead":
        return _nelder_mead(objective, start, value, size, budget)
    return _quasi_newton(objective, start, value, size, budget)


def _nelder_mead(
    objective: Objective, start: Floats, value: float, size: float, budget: int
) -> tuple[Floats, float]:
    def count(_: Floats) -> None:
        objective.search.iterations += 1
        if objective.search.must_stop():
            raise StopIteration

    options = {
        "initial_simplex": start + 0.02 * size * np.eye(len(start) + 1, len(start), -1),
        "xatol": 1e-3 * size,
        "fatol": TOLERANCE * value,
        "maxfev": 2 * budget * (len(start) + 5),  # about as many surfaces as a descent may try
        "adaptive": True,
    }
    result = minimize(objective.at, start, method="Nelder-Mead", callback=count, options=options)
    return result.x, float(result.fun)


def _quasi_newton(
    objective: Objective, point: Floats, value: float, size: float, budget: int
) -> tuple[Floats, float]:
    """Search along -A G. Steepest descent keeps A = I; DFP grows A into the inverse Hessian.

    The modified DFP starts A at I times the power of ten of the mean of 1 / (d2F / dz2).
    """
    identity, optimiser = np.eye(len(point)), objective.search.options.optimiser
    gradient = _derivatives(objective, point, value, size)[0]
    metric = None
    for _ in range(budget):
        if objective.search.must_stop():
            break
        objective.search.iterations += 1
        direction = -gradient if metric is None else -metric @ gradient
        step, lower = _line_search(objective, point, value, direction, size)
        stalled = value - lower <= TOLERANCE * value
        point, value = point + step, lower
        if value == 0 or (stalled and metric is None):
            break
        previous = gradient
        gradient, curvature = _derivatives(objective, point, value, size)
        change = gradient - previous
        if stalled or optimiser == "steepest_descent" or step @ change <= 0:
            metric = None  # only a failure straight downhill ends the search
            continue
        if metric is None:
            metric, curved = identity, np.abs(curvature[np.abs(curvature) > 1e-3 * value / size**2])
            if optimiser == "modified_dfp" and len(curved):
                metric = identity * 10 ** np.floor(np.log10(np.mean(1 / curved)))
        product = metric @ change
        metric = metric + np.outer(step, step) / (step @ change)
        metric -= np.outer(product, product) / (change @ product)
    return point, value


def _derivatives(objective: Objective, point: Floats, value: float, size: float) -> Floats:
    """Return first and second derivatives along each axis: no slope where neither way descends."""
    step = 1e-4 * size
    offsets = step * np.eye(len(point))
    values = objective(np.concatenate([point + offsets, point - offsets]))
    ahead, behind = values.reshape(2, -1) - value
    both = np.isfinite(ahead + behind)
    slope = np.where(both, (ahead - behind) / 2, np.where(np.isfinite(ahead), ahead, -behind))
    slope = np.where(np.minimum(ahead, behind) < 0, slope, 0)
    return np.array([slope / step, np.where(both, ahead + behind, 0) / step**2])


def _line_search(
    objective: Objective, point: Floats, value: float, direction: Floats, size: float
) -> tuple[Floats, float]:
    """Try halving steps all at once, then the vertex of a parabola through the best three."""
    if not np.any(direction) or not np.isfinite(direction).all():
        return 0 * point, value
    direction = direction * size / np.linalg.norm(direction)
    steps = np.append(_STEPS, 0)
    values = np.append(objective(point + _STEPS[:, None] * direction), value)
    best = len(values) - 1 - int(values[::-1].argmin())
    step, least = steps[best], values[best]
    near = slice(best - 1, best + 2)
    if 0 < best < len(_STEPS) and np.isfinite(values[near]).all():
        a, b, _ = np.polyfit(steps[near] / step, values[near], 2)
        vertex = -b / (2 * a) * step if a > 0 else step
        if (fitted := objective.at(point + vertex * direction)) < least:
            step, least = vertex, fitted
    return step * direction, float(least)


def cma_es(
    objective: Objective, starts: Floats, spreads: Floats, generations: int, population: int = 24
) -> tuple[Floats, Floats]:
    """Run Hansen's CMA-ES from all starts (runs, n) at once. Return each best trial and value.

    It needs no derivatives, so it crosses the kinks that layers put in the objective, and a
    generation is one batch.
    """
    (runs, n), search = starts.shape, objective.search
    weights = np.log(population // 2 + 0.5) - np.log(np.arange(1, population // 2 + 1))
    weights /= weights.sum()
    mu_eff = 1 / np.sum(weights**2)
    # Learning rates c and evolution paths p, of the covariance and of the step size sigma.
    c_c, c_sigma = 4 / (n + 4), (mu_eff + 2) / (n + mu_eff + 5)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
    expected_norm = np.sqrt(n) * (1 - 1 / (4 * n))

    best, values = starts.copy(), objective(starts)
    mean, sigma, covariance = starts.copy(), spreads.copy(), np.tile(np.eye(n), (runs, 1, 1))
    p_c, p_sigma = np.zeros((2, runs, n))
    active, earlier = np.flatnonzero(np.isfinite(values)), np.full(runs, np.inf)
    for generation in range(1, generations + 1):
        if not len(active) or search.must_stop():
            break
        root = np.linalg.cholesky(covariance[active] + 1e-12 * np.eye(n))
        draws = search.rng.standard_normal((len(active), population, n))
        steps = draws @ root.transpose(0, 2, 1)
        trials = mean[active, None] + sigma[active, None, None] * steps
        scores = objective(trials.reshape(-1, n)).reshape(len(active), population)
        # Of the inadmissible trials, those nearest to the best one so far rank first.
        order = np.lexsort([np.linalg.norm(trials - best[active, None], axis=2), scores])
        row, elite = np.arange(len(active))[:, None], order[:, : len(weights)]
        least = scores.min(axis=1)
        gained = least < values[active]
        best[active[gained]], values[active[gained]] = trials[row, elite][gained, 0], least[gained]

        chosen = steps[row, elite]
        move = weights @ chosen
        mean[active] += sigma[active, None] * move
        p_c[active] += np.sqrt(c_c * (2 - c_c) * mu_eff) * move - c_c * p_c[active]
        p_sigma[active] *= 1 - c_sigma
        p_sigma[active] += np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * weights @ draws[row, elite]
        covariance[active] = (
            (1 - c_1 - c_mu) * covariance[active]
            + c_1 * p_c[active, :, None] * p_c[active, None]
            + c_mu * (chosen.transpose(0, 2, 1) * weights) @ chosen
        )
        growth = np.linalg.norm(p_sigma[active], axis=1) / expected_norm - 1
        sigma[active] *= np.exp(np.minimum(growth * c_sigma / (1 + c_sigma), 0.3))
        sigma[active[np.isfinite(scores).mean(axis=1) < 0.3]] *= 0.7

        median = np.median(scores, axis=1)
        keep = ~(median - least <= 3e-5 * least)
        if generation % 20 == 0:  # drop each run that gains too slowly to overtake the best
            pace = np.maximum(earlier[active] - values[active], median - least)
            keep &= ~(values[active] - 3 * pace > values.min())
            earlier = values.copy()
        active = active[keep]
    return best, values
