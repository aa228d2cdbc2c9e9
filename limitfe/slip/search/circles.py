"""Circular slip surfaces, and the global search among them.

A trial is three numbers: the stations of its two ends, and its bulge. A bulge of 1 is the deepest
arc between those ends, which touches the firm base or is vertical at one end.
"""

import itertools

import numpy as np

from limitfe.arrays import Floats
from limitfe.slip.ground.section import Ground
from limitfe.slip.ground.strips import LIFT
from limitfe.slip.ground.terrain import cross
from limitfe.slip.search.objective import Objective
from limitfe.slip.slices.cutting import Slices, cut, with_landmarks

SHALLOWEST = 0.01  # bulge: a skin slide in sand tends to none
SHORTEST = 2e-3  # of the ground's relief
STARTS = 5  # trials of the first grid, well apart, that are refined; twice as many among layers
_BULGES = (0.12, 0.3, 0.5, 0.75, 1.0)
_STENCIL = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)])


def _chords(ground: Ground, ends: Floats) -> tuple[Floats, Floats, Floats]:
    """The middle, the half length and the upward normal of the chords between stations (n, 2)."""
    points = ground.terrain.at(ends)
    half = (points[:, 1] - points[:, 0]) / 2
    size = np.linalg.norm(half, axis=1)
    return points.mean(axis=1), size, half[:, ::-1] * [-1, 1] / size[:, None]


def _touching(middle: Floats, size: Floats, normal: Floats, lines: Floats) -> Floats:
    """(chords, lines) the half angle of the first arc on each chord to touch each segment.

    The circle through a point q has its centre (|q|^2 - size^2) / (2 q . normal) above the chord's
    middle. Along a segment that is greatest at an end, or at a root of a quadratic.
    """
    start, run = lines[:, 0] - middle[:, None] - [0, LIFT], lines[:, 1] - lines[:, 0]
    a, b = np.sum(run**2, axis=1), np.sum(start * run, axis=2)
    c = np.sum(start**2, axis=2) - size[:, None] ** 2
    e, f = np.sum(start * normal[:, None], axis=2), normal @ run.T
    constant = (2 * b * e - f * c) / a
    pivot = -(e + np.copysign(np.sqrt(np.maximum(e**2 - f * constant, 0)), e))
    t = np.nan_to_num([0 * e, 0 * e + 1, pivot / f, constant / pivot]).clip(0, 1)
    depth = e + f * t
    height = np.where(depth < 0, (a * t**2 + 2 * b * t + c) / (2 * depth), -np.inf).max(axis=0)
    return np.arctan2(size[:, None], height)


def _deepest(ground: Ground, middle: Floats, size: Floats, normal: Floats) -> Floats:
    angle = np.arctan2(normal[:, 1], np.abs(normal[:, 0]))  # upright at the higher end
    for lines in np.array_split(ground.base, 1 + len(ground.base) // 50):  # to limit memory
        angle = np.minimum(angle, _touching(middle, size, normal, lines).min(axis=1))
    return angle


def arcs(ground: Ground, trials: Floats) -> tuple[Floats, Floats, Floats]:
    """The centres, radii and end stations of trials (n, 3)."""
    ends = trials[:, :2].clip(0, ground.terrain.length)
    middle, size, normal = _chords(ground, ends)
    angle = trials[:, 2].clip(SHALLOWEST, 1) * _deepest(ground, middle, size, normal)
    angle[(ends[:, 1] - ends[:, 0] < SHORTEST * ground.section.height) | (angle < 1e-4)] = np.nan
    return middle + normal * (size / np.tan(angle))[:, None], size / np.sin(angle), ends


def sliced(ground: Ground, centres: Floats, radii: Floats, ends: Floats, count: int) -> Slices:
    """Slices of equal arc. Where the firm base cuts a circle off, the surface follows the base."""
    across, radii = centres[:, :1], radii[:, None]
    tips = ground.terrain.at(ends)[..., 0]
    angles = np.nan_to_num(np.arcsin(((tips - across) / radii).clip(-1, 1)))
    x = across + radii * np.sin(np.linspace(angles[:, 0], angles[:, 1], count + 1, axis=1))
    x = np.nan_to_num(x).clip(tips[:, :1], tips[:, 1:])
    x[:, [0, -1]] = tips
    x = with_landmarks(ground, x)
    y = centres[:, 1:] - np.sqrt(np.maximum(radii**2 - (x - across) ** 2, 0))
    return cut(ground, x, np.maximum(y, ground.floor(x)), ends)


def spans(ground: Ground) -> Floats:
    """Pairs of stations (n, 2) that cover the ground, most closely at its slopes and loads."""
    terrain = ground.terrain
    busy = (np.abs(terrain.tangents[:, 1]) > 1e-3) | terrain.traction.any(axis=(0, 2, 3))
    busy = busy if busy.any() else ~busy
    first, last = terrain.stations[:-1][busy][0], terrain.stations[1:][busy][-1]
    beyond = (last - first) * np.array([0.1, 0.25, 0.5, 1.0])
    marks = terrain.landmarks
    stations = [np.linspace(0, terrain.length, 13), np.linspace(first, last, 11), marks]
    stations += [first - beyond, last + beyond, (marks[1:] + marks[:-1]) / 2]
    every = np.unique(np.concatenate(stations).clip(0, terrain.length).round(12))
    return every[np.column_stack(np.triu_indices(len(every), 1))]


def _grazing(ground: Ground, ends: Floats) -> Floats:
    """(n, contacts) the bulge of the arc between stations (n, 2) that touches each long contact."""
    contacts, chords = ground.contacts, _chords(ground, ends)
    longest = np.argsort(-np.abs(contacts[:, 1, 0] - contacts[:, 0, 0]))[:12]
    return _touching(*chords, contacts[longest]) / _deepest(ground, *chords)[:, None]


def _along_layers(ground: Ground, trials: Floats) -> Floats:
    """Trials (..., 3) deepened or raised so as to graze the nearest contact."""
    flat = trials.reshape(-1, 3)
    bulges = np.nan_to_num(_grazing(ground, flat[:, :2]))
    nearest = np.abs(bulges - flat[:, 2:]).argmin(axis=1)
    bulge = bulges[np.arange(len(flat)), nearest].clip(SHALLOWEST, 1)
    return np.column_stack([flat[:, :2], bulge]).reshape(trials.shape)


def grid(ground: Ground) -> Floats:
    """Trials (n, 3) of every size and depth, with those that graze the foot of each layer."""
    ends = spans(ground)
    bulges = np.column_stack([np.tile(_BULGES, (len(ends), 1)), _grazing(ground, ends)])
    span, which = np.nonzero((bulges >= SHALLOWEST) & (bulges <= 1))
    trials = np.column_stack([ends[span], bulges[span, which]])
    # An arc that breaks the surface at a corner between its ends is no slip surface.
    centres, radii, _ = arcs(ground, trials)
    marks = ground.terrain.landmarks
    corners, tips = ground.terrain.at(marks), ground.terrain.at(trials[:, :2])
    between = (marks > trials[:, :1]) & (marks < trials[:, 1:2])
    outside = np.linalg.norm(corners - centres[:, None], axis=2) > radii[:, None] + LIFT
    below = cross((tips[:, 1] - tips[:, 0])[:, None], corners - tips[:, :1]) < 0
    return trials[np.isfinite(radii) & ~np.any(between & outside & below, axis=1)]


def distinct(trials: Floats, values: Floats, count: int) -> Floats:
    """The best trials, best first, no two of them alike."""
    finite = np.isfinite(values)
    left = trials[finite][np.argsort(values[finite], kind="stable")]
    chosen: list[Floats] = []
    while len(left) and len(chosen) < count:
        chosen.append(best := left[0])
        size = best[1] - best[0]
        left = left[np.abs((left - best) / [size, size, 1.5]).max(axis=1) > 0.25]
    return np.array(chosen).reshape(-1, 3)


def refine(
    objective: Objective, ground: Ground, starts: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Pattern searches from all starts at once. Returns their ends and values, best first.

    Steps along the axes keep an end at the toe or an arc on the base, and others keep it grazing
    the foot of a layer. Random ones, and repeats of the recent drift, follow any other valley.
    """
    best, values = starts.copy(), objective(starts)
    reach, drift, length = np.full(len(best), 0.1), 0 * best, ground.terrain.length
    for _ in range(80):
        live = np.flatnonzero(
            (reach > 2e-4) & (values <= values.min(initial=np.inf) * (1 + 20 * reach) + 1e-12)
        )
        if not len(live) or objective.must_stop():
            break
        size = best[live, 1] - best[live, 0]
        units = reach[live, None] * np.column_stack([size, size, 0 * size + 1.5])
        steps = np.concatenate([_STENCIL, 0.6 * rng.standard_normal((12, 3))]) * units[:, None]
        steps = np.concatenate([steps, drift[live, None] * [[0.5], [1], [2]]], axis=1)
        trials = (best[live, None] + steps).clip([0, 0, SHALLOWEST], [length, length, 1])
        if len(ground.contacts):
            grazing = _along_layers(ground, trials[:, : len(_STENCIL) : 3])
            trials = np.concatenate([trials, grazing], axis=1)
        found = objective(trials.reshape(-1, 3)).reshape(len(live), -1)
        winner, least = trials[np.arange(len(live)), found.argmin(axis=1)], found.min(axis=1)
        gain = values[live] - least
        moved = live[gain > 0]
        drift[moved] = 0.6 * drift[moved] + winner[gain > 0] - best[moved]
        best[moved], values[moved] = winner[gain > 0], least[gain > 0]
        reach[live[~(gain > 1e-6 * np.abs(least))]] /= 2
    order = np.argsort(values, kind="stable")
    return best[order], values[order]
