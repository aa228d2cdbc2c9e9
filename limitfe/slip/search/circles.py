"""Circular slip surfaces, and the global search among them.

A trial is three numbers: the stations of its two ends, and its bulge. A bulge of 1 is the deepest
arc between those ends, which touches the firm base or is vertical at one end.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from limitfe.arrays import Floats
from limitfe.slip.ground.section import OFFSET, SlipGround
from limitfe.slip.ground.slicing import Slices, add_breakpoints, cut_slices
from limitfe.slip.ground.terrain import cross
from limitfe.slip.search.optimisers import Objective, SearchRun

MIN_BULGE = 0.01  # the bulge of a surficial slide in sand tends to zero
MIN_SPAN = 2e-3  # of the ground's relief
STARTS = 5  # trials of the first grid, well apart, that are refined; twice as many among layers
_BULGES = (0.12, 0.3, 0.5, 0.75, 1.0)
_STENCIL = np.array([step for step in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(step)])


def search_circles(
    search: SearchRun, ground: SlipGround, evaluate: Callable[[int, Floats], Floats], count: int
) -> tuple[Floats, Floats]:
    """Return local minima (n, 3) and their values, best first, with `count` slices."""
    trials = _grid_trials(ground)
    rough = Objective(partial(evaluate, 16), search)(trials)
    starts = _select_distinct(trials, rough, STARTS * (2 if len(ground.contacts) else 1))
    best, values = _pattern_search(Objective(partial(evaluate, count), search), ground, starts)
    return best[np.isfinite(values)], values[np.isfinite(values)]


def _chords(ground: SlipGround, ends: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the middle, half length and upward normal of the chords between stations (n, 2)."""
    points = ground.terrain.at(ends)
    half = (points[:, 1] - points[:, 0]) / 2
    size = np.linalg.norm(half, axis=1)
    return points.mean(axis=1), size, half[:, ::-1] * [-1, 1] / size[:, None]


def _tangent_angles(middle: Floats, size: Floats, normal: Floats, lines: Floats) -> Floats:
    """Return (chords, lines) the half angle of the first arc on each chord to touch each line.

    The circle through a point q has its centre (|q|^2 - size^2) / (2 q . normal) above the chord's
    middle. Along a segment that is greatest at an end, or at a root of a quadratic.
    """
    start, run = lines[:, 0] - middle[:, None] - [0, OFFSET], lines[:, 1] - lines[:, 0]
    a, b = np.sum(run**2, axis=1), np.sum(start * run, axis=2)
    c = np.sum(start**2, axis=2) - size[:, None] ** 2
    e, f = np.sum(start * normal[:, None], axis=2), normal @ run.T
    constant = (2 * b * e - f * c) / a
    pivot = -(e + np.copysign(np.sqrt(np.maximum(e**2 - f * constant, 0)), e))
    t = np.nan_to_num([0 * e, 0 * e + 1, pivot / f, constant / pivot]).clip(0, 1)
    depth = e + f * t
    height = np.where(depth < 0, (a * t**2 + 2 * b * t + c) / (2 * depth), -np.inf).max(axis=0)
    return np.arctan2(size[:, None], height)


def _deepest_angles(ground: SlipGround, middle: Floats, size: Floats, normal: Floats) -> Floats:
    angle = np.arctan2(normal[:, 1], np.abs(normal[:, 0]))  # upright at the higher end
    for lines in np.array_split(ground.base, 1 + len(ground.base) // 50):  # to limit memory
        angle = np.minimum(angle, _tangent_angles(middle, size, normal, lines).min(axis=1))
    return angle


def arcs(ground: SlipGround, trials: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the centres, radii and end stations of trials (n, 3)."""
    ends = trials[:, :2].clip(0, ground.terrain.length)
    middle, size, normal = _chords(ground, ends)
    angle = trials[:, 2].clip(MIN_BULGE, 1) * _deepest_angles(ground, middle, size, normal)
    angle[(ends[:, 1] - ends[:, 0] < MIN_SPAN * ground.section.height) | (angle < 1e-4)] = np.nan
    return middle + normal * (size / np.tan(angle))[:, None], size / np.sin(angle), ends


def slice_circles(
    ground: SlipGround, centres: Floats, radii: Floats, ends: Floats, count: int
) -> Slices:
    """Cut slices of equal arc. Where the firm base cuts a circle off, they follow the base."""
    centre_x, radii = centres[:, :1], radii[:, None]
    end_x = ground.terrain.at(ends)[..., 0]
    angles = np.nan_to_num(np.arcsin(((end_x - centre_x) / radii).clip(-1, 1)))
    x = centre_x + radii * np.sin(np.linspace(angles[:, 0], angles[:, 1], count + 1, axis=1))
    x = np.nan_to_num(x).clip(end_x[:, :1], end_x[:, 1:])
    x[:, [0, -1]] = end_x
    x = add_breakpoints(ground, x)
    y = centres[:, 1:] - np.sqrt(np.maximum(radii**2 - (x - centre_x) ** 2, 0))
    return cut_slices(ground, x, np.maximum(y, ground.base_height(x)), ends)


def end_pairs(ground: SlipGround) -> Floats:
    """Return pairs of stations (n, 2) that cover the ground, most closely at slopes and loads."""
    terrain = ground.terrain
    driving = (np.abs(terrain.tangents[:, 1]) > 1e-3) | terrain.traction.any(axis=(0, 2, 3))
    driving = driving if driving.any() else ~driving
    first, last = terrain.stations[:-1][driving][0], terrain.stations[1:][driving][-1]
    beyond = (last - first) * np.array([0.1, 0.25, 0.5, 1.0])
    breaks = terrain.breakpoints
    stations = [np.linspace(0, terrain.length, 13), np.linspace(first, last, 11), breaks]
    stations += [first - beyond, last + beyond, (breaks[1:] + breaks[:-1]) / 2]
    unique = np.unique(np.concatenate(stations).clip(0, terrain.length).round(12))
    return unique[np.column_stack(np.triu_indices(len(unique), 1))]


def _tangent_bulges(ground: SlipGround, ends: Floats) -> Floats:
    """Return (n, contacts) the bulge at which the arc between two ends touches a long contact."""
    contacts, chords = ground.contacts, _chords(ground, ends)
    longest = np.argsort(-np.abs(contacts[:, 1, 0] - contacts[:, 0, 0]))[:12]
    return _tangent_angles(*chords, contacts[longest]) / _deepest_angles(ground, *chords)[:, None]


def _snap_to_contacts(ground: SlipGround, trials: Floats) -> Floats:
    """Change the bulge of trials (..., 3) so that each is tangent to the nearest contact."""
    flat = trials.reshape(-1, 3)
    bulges = np.nan_to_num(_tangent_bulges(ground, flat[:, :2]))
    nearest = np.abs(bulges - flat[:, 2:]).argmin(axis=1)
    bulge = bulges[np.arange(len(flat)), nearest].clip(MIN_BULGE, 1)
    return np.column_stack([flat[:, :2], bulge]).reshape(trials.shape)


def _grid_trials(ground: SlipGround) -> Floats:
    """Return trials (n, 3) of every size and depth, and those tangent to each layer's foot."""
    ends = end_pairs(ground)
    bulges = np.column_stack([np.tile(_BULGES, (len(ends), 1)), _tangent_bulges(ground, ends)])
    span, which = np.nonzero((bulges >= MIN_BULGE) & (bulges <= 1))
    trials = np.column_stack([ends[span], bulges[span, which]])
    # An arc that breaks the surface at a corner between its ends is no slip surface.
    centres, radii, _ = arcs(ground, trials)
    breaks = ground.terrain.breakpoints
    corners, tips = ground.terrain.at(breaks), ground.terrain.at(trials[:, :2])
    between = (breaks > trials[:, :1]) & (breaks < trials[:, 1:2])
    outside = np.linalg.norm(corners - centres[:, None], axis=2) > radii[:, None] + OFFSET
    below = cross((tips[:, 1] - tips[:, 0])[:, None], corners - tips[:, :1]) < 0
    return trials[np.isfinite(radii) & ~np.any(between & outside & below, axis=1)]


def _select_distinct(trials: Floats, values: Floats, count: int) -> Floats:
    """Return the best trials, best first, no two of them alike."""
    finite = np.isfinite(values)
    remaining = trials[finite][np.argsort(values[finite], kind="stable")]
    chosen: list[Floats] = []
    while len(remaining) and len(chosen) < count:
        chosen.append(best := remaining[0])
        size = best[1] - best[0]
        remaining = remaining[np.abs((remaining - best) / [size, size, 1.5]).max(axis=1) > 0.25]
    return np.array(chosen).reshape(-1, 3)


def _pattern_search(objective: Objective, ground: SlipGround, starts: Floats) -> tuple[Floats, ...]:
    """Search from all starts at once. Return the local minima and their values, best first.

    Steps along the axes keep an end at the toe or an arc on the base, and others keep it tangent
    to the foot of a layer. Random steps, and repeats of the recent drift, follow any other valley.
    """
    best, values, rng = starts.copy(), objective(starts), objective.search.rng
    radius, drift, length = np.full(len(best), 0.1), 0 * best, ground.terrain.length
    for _ in range(80):
        may_win = values <= values.min(initial=np.inf) * (1 + 20 * radius) + 1e-12
        active = np.flatnonzero((radius > 2e-4) & may_win)
        if not len(active) or objective.search.must_stop():
            break
        size = best[active, 1] - best[active, 0]
        units = radius[active, None] * np.column_stack([size, size, 0 * size + 1.5])
        steps = np.concatenate([_STENCIL, 0.6 * rng.standard_normal((12, 3))]) * units[:, None]
        steps = np.concatenate([steps, drift[active, None] * [[0.5], [1], [2]]], axis=1)
        trials = (best[active, None] + steps).clip([0, 0, MIN_BULGE], [length, length, 1])
        if len(ground.contacts):
            tangent = _snap_to_contacts(ground, trials[:, : len(_STENCIL) : 3])
            trials = np.concatenate([trials, tangent], axis=1)
        scores = objective(trials.reshape(-1, 3)).reshape(len(active), -1)
        winner, least = trials[np.arange(len(active)), scores.argmin(axis=1)], scores.min(axis=1)
        gain = values[active] - least
        moved = active[gain > 0]
        drift[moved] = 0.6 * drift[moved] + winner[gain > 0] - best[moved]
        best[moved], values[moved] = winner[gain > 0], least[gain > 0]
        radius[active[~(gain > 1e-6 * np.abs(least))]] /= 2
    order = np.argsort(values, kind="stable")
    return best[order], values[order]


def inscribe_chords(
    ground: SlipGround, centres: Floats, radii: Floats, ends: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return the end stations and the nodes (n, count + 1, 2) of equal chords of circles."""
    offsets = ground.terrain.at(ends) - centres[:, None]
    toe, head = np.arctan2(offsets[..., 0], -offsets[..., 1]).T
    angles = np.linspace(toe, head, count + 1, axis=1)
    rays = np.stack([np.sin(angles), -np.cos(angles)], axis=2)
    return ends, centres[:, None] + radii[:, None, None] * rays
