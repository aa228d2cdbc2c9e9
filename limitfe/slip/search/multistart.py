"""The multistart search for a critical surface of any shape, for whichever method evaluates it.

CMA-ES runs from many starts with few segments. The best result is then given more segments, stage
by stage, and polished by the optimiser that the case chooses.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from numpy.random import Generator

from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.mesh.polynomials import Mechanism, basis, centroids
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.ground.terrain import cross
from limitfe.slip.search import circles, surfaces
from limitfe.slip.search.optimisers import Objective, SearchRun, cma_es, minimise
from limitfe.slip.search.surfaces import NodalSurface, SurfaceFamily, chord_knots, pack

Evaluator = Callable[[SurfaceFamily, Floats], Floats]  # the values of trials
RANDOM_TRIALS = 2000
LINE_SEARCHES = 60  # from the user's own surface
PRUNING_RATIO = 1.5  # a direction whose starts are this many times the best is not searched further
SNAP = 3e-3  # of a slide's size: a node this near to a contact or a corner is tried on it
SPEED_CONTOURS = (0.03, 0.15, 0.4)  # shares of a mechanism's median speed that outline its slide


@dataclass(frozen=True)
class Candidate:
    """A trial surface with its value."""

    family: SurfaceFamily
    trial: Floats
    value: float
    origin: str  # of its start: "circle", "random", "mechanism" or "given"

    @property
    def size(self) -> float:
        return float(chord_knots(self.unpack()[1])[-1])

    def unpack(self) -> tuple[Floats, Floats, Floats]:
        ends, nodes, tops = self.family.unpack(self.trial[None])
        return ends[0], nodes[0], tops[0]

    def objective(self, search: SearchRun, evaluate: Evaluator, directions: Floats) -> Objective:
        """Return the objective in steps from this trial along `directions` (variables, trial)."""
        return Objective(lambda z: evaluate(self.family, self.trial + z @ directions), search)


def best_of(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.value)


def best_trial(
    search: SearchRun, evaluate: Evaluator, family: SurfaceFamily, trials: Floats, origin: str
) -> Candidate:
    values = Objective(partial(evaluate, family), search)(trials)
    return Candidate(family, trials[values.argmin()], float(values.min()), origin)


def may_govern(by_direction: list[list[Candidate]]) -> list[list[Candidate]]:
    """Keep the starts of each direction of sliding that might give the critical surface."""
    best = min((start.value for starts in by_direction for start in starts), default=np.inf)
    limit = PRUNING_RATIO * best
    return [starts for starts in by_direction if starts and best_of(starts).value <= limit]


def find_starts(
    search: SearchRun,
    evaluate: Evaluator,
    family: SurfaceFamily,
    arcs: Floats,
    factor: float,
    count: int | None = None,
    leans: int = 12,
) -> list[Candidate]:
    """Return the best distinct starts from circles' trials, `count` random ones and the mechanism.

    Each surface is tried with `leans` inclinations of its interfaces, which suit F = `factor`.
    """
    ground, segments, rng = family.ground, family.segments, search.rng
    if count is None:
        count = search.options.random_trials
    chords = circles.inscribe_chords(ground, *circles.arcs(ground, arcs), segments)
    # By origin: the surfaces, and how many starts to keep.
    sources: dict[str, tuple[tuple[Floats, ...], int]] = {"circle": (chords, 2)}
    if count != 0:
        drawn = _random_surfaces(ground, count or RANDOM_TRIALS, segments, rng)
        sources["random"] = drawn, 8 if family.has_interfaces else 3
    if search.mechanism:
        sources["mechanism"] = _trace_mechanism(ground, search.mechanism, segments), 2
    starts = []
    for origin, ((ends, nodes), wanted) in sources.items():
        tops = None
        if family.has_interfaces:
            copies = 3 if origin == "random" else leans
            ends, nodes = ends.repeat(copies, axis=0), nodes.repeat(copies, axis=0)
            tops = place_interfaces(ground, ends, nodes, rng.uniform(0, 1.4, len(ends)), factor)
            tops = _fan_interfaces(ground, tops, rng)
        trials = pack(ends, nodes, tops)
        values = Objective(partial(evaluate, family), search)(trials)
        for _ in range(wanted):
            if np.isfinite(values).any():
                best = values.argmin()
                starts.append(Candidate(family, trials[best], float(values[best]), origin))
                apart = np.abs(trials - trials[best]).max(axis=1) > 0.15 * starts[-1].size
                values = np.where(apart, values, np.inf)
    return starts


def evolve(
    search: SearchRun, evaluate: Evaluator, starts: list[Candidate], generations: int, spread: float
) -> Candidate:
    """Run CMA-ES from each start, all of one family, and return the best result."""
    objective = Objective(partial(evaluate, starts[0].family), search)
    trials = np.array([start.trial for start in starts])
    spreads = spread * np.array([start.size for start in starts])
    trials, values = cma_es(objective, trials, spreads, generations)
    best = int(values.argmin())
    return replace(starts[best], trial=trials[best], value=float(values[best]))


def descend(
    search: SearchRun, evaluate: Evaluator, start: Candidate, directions: Floats, budget: int
) -> Candidate:
    """Run the case's optimiser, moving the trial along `directions` (variables, trial)."""
    objective = start.objective(search, evaluate, directions)
    step, value = minimise(objective, np.zeros(len(directions)), start.size, budget)
    return replace(start, trial=start.trial + step @ directions, value=value)


def improve_given(
    search: SearchRun, evaluate: Evaluator, start: Candidate, directions: Floats
) -> Candidate:
    """Descend from the user's surface, after random trials about it if the case asks for them."""
    if len(directions) and (count := search.options.random_trials):
        shifts = 0.03 * start.size * search.rng.standard_normal((count, len(directions)))
        trials = np.concatenate([start.trial[None], start.trial + shifts @ directions])
        start = best_trial(search, evaluate, start.family, trials, start.origin)
    return descend(search, evaluate, start, directions, LINE_SEARCHES)


def polish(search: SearchRun, evaluate: Evaluator, start: Candidate, budget: int) -> Candidate:
    """Descend, with nodes that lie on a contact or the firm base constrained to slide along it.

    The value has a kink there, as it has where an end or an interface is at a corner of the
    ground, and a method that follows gradients would stall in it.
    """
    ground, has_interfaces = start.family.ground, start.family.has_interfaces
    (ends, nodes, free_tops), radius = start.unpack(), SNAP * start.size
    breaks = ground.terrain.breakpoints
    nearest = breaks[np.abs(free_tops[:, None] - breaks).argmin(axis=1)]
    at_corner = np.abs(nearest - free_tops) < radius
    tops = np.where(at_corner, nearest, free_tops)
    lines = np.concatenate([ground.base, ground.contacts])
    line, distance = planar.nearest(lines, nodes)
    run = lines[line, 1] - lines[line, 0]
    angles, on_line = np.arctan2(run[:, 1], run[:, 0]), distance < radius / 3
    snapped = planar.project(lines, nodes)
    changes_patch = ground.probe(snapped)[0] != ground.probe(nodes)[0]
    snapped += 1e-4 * (nodes - snapped) * changes_patch[:, None]
    moves = [angle if on else "free" for angle, on in zip(angles.tolist(), on_line, strict=True)]
    moves[0], moves[-1] = ("fixed" if at_corner[end] else "free" for end in (0, -1))
    snapped = np.where(on_line[:, None], snapped, nodes)
    constrained = NodalSurface(tops[[0, -1]], snapped, start.family.smooth, tuple(moves))
    directions = constrained.directions(has_interfaces)
    if has_interfaces:
        moves_top = directions[:, 2 * len(nodes) - 2 :]
        directions = directions[~moves_top[:, at_corner[1:-1]].any(axis=1)]
    trial = constrained.trial(tops if has_interfaces else None)
    result = descend(search, evaluate, replace(start, trial=trial), directions, budget)
    if result.value < start.value:
        return result
    trial = pack(ends[None], nodes[None], free_tops[None] if has_interfaces else None)[0]
    result = descend(search, evaluate, replace(start, trial=trial), np.eye(len(trial)), budget)
    return best_of([start, result])


def subdivide(
    search: SearchRun, evaluate: Evaluator, start: Candidate, family: SurfaceFamily
) -> Candidate:
    """Give a surface the family's greater number of segments, and round it off if that helps."""
    ends, nodes, tops = start.unpack()
    knots, count = chord_knots(nodes), len(nodes) - 1
    bend = np.abs(np.pad(surfaces.bend_angles(nodes[None])[0], 1))
    need = np.minimum(bend[:-1], bend[1:]) + 0.1 * np.diff(knots) / knots[-1]
    pieces = np.ones(count, dtype=int)
    for _ in range(family.segments - count):
        pieces[np.argmax(need / pieces)] += 1
    inner = (np.arange(count) > 0) & (np.arange(count) < count - 1)
    splines = inner & False, inner, inner | True  # none of the segments, the inner ones, or all
    straight, *curves = (surfaces.spline_weights(knots, smooth, pieces) for smooth in splines)
    weights = np.array([straight, *curves, *((straight + curve) / 2 for curve in curves)])
    new_tops = np.tile(straight @ tops, (len(weights), 1)) if family.has_interfaces else None
    trials = pack(np.tile(ends, (len(weights), 1)), weights @ nodes, new_tops)
    return best_trial(search, evaluate, family, trials, start.origin)


def _random_surfaces(
    ground: SlipGround, count: int, segments: int, rng: Generator
) -> tuple[Floats, Floats]:
    """Draw random surfaces. Most follow the foot of a layer, as they would if it were weak."""
    spans = circles.end_pairs(ground)
    ends = spans[rng.integers(len(spans), size=count)]
    perturbed = rng.random((count, 2)) < 0.5
    ends = ends + 0.05 * np.diff(ends) * rng.standard_normal((count, 2)) * perturbed
    ends = ends.clip(0, ground.terrain.length)
    toe, head = ground.terrain.at(ends).transpose(1, 0, 2)
    span, along = (head - toe)[:, :1], np.linspace(0, 1, segments + 1)

    # A bowl: down from the toe, along a level of the layering, and up to the head.
    first, last = rng.uniform(0.03, 0.4, (count, 1)), rng.uniform(0.55, 0.95, (count, 1))
    share = np.column_stack([0 * first, first + (last - first) * np.linspace(0, 1, segments - 1)])
    x = toe[:, :1] + span * np.column_stack([share, 0 * first + 1])
    levels = ground.levels(x)[1]
    middle_strip = ground.levels(x[:, segments // 2])[0]
    layer = (rng.random(count) * ground.patch.shape[1]).astype(int)
    soil = ground.section.material[ground.patch[middle_strip, layer]]
    is_soil = ground.section.material[ground.patch[ground.levels(x)[0]]] == soil[:, None, None]
    y = np.take_along_axis(levels, is_soil.argmax(axis=2)[..., None], axis=2)[..., 0] + 1e-6
    y = np.where(is_soil.any(axis=2), y, toe[:, 1:] + (head - toe)[:, 1:] * (x - toe[:, :1]) / span)
    bowls = np.stack([x, y], axis=2)

    # A chord that sags, most deeply at any place along it.
    skew = along ** rng.uniform(0.6, 2, (count, 1))
    sag = rng.uniform(0.02, 0.45, (count, 1)) * span * 4 * skew * (1 - skew)
    sagging = toe[:, None] + along[:, None] * (head - toe)[:, None] - sag[..., None] * [0, 1]
    return ends, np.where(rng.random((count, 1, 1)) < 0.6, bowls, sagging)


def _trace_mechanism(ground: SlipGround, mechanism: Mechanism, segments: int) -> tuple[Floats, ...]:
    """Trace the underside of the soil that a finite-element mechanism moves in this direction."""
    mesh, samples = mechanism.mesh, centroids(2, 8)
    points = (samples @ mesh.corners * ground.mirror).reshape(-1, 2)
    velocity = basis(2, mechanism.degree, samples) @ mechanism.velocity * ground.mirror
    speed = np.linalg.norm(velocity, axis=2)
    momentum = (speed * mesh.volumes[:, None]).ravel()
    speed, forwards = speed.ravel(), velocity[..., 0].ravel() < 0.3 * speed.ravel()
    median = np.quantile(speed, 0.5, weights=momentum, method="inverted_cdf")
    ends, lines = [], []
    for share in SPEED_CONTOURS:
        hull = shapely.multipoints(points[forwards & (speed > share * median)]).convex_hull
        if hull.area == 0:
            continue
        ring = shapely.get_coordinates(shapely.orient_polygons(hull))
        run = np.diff(ring, axis=0)
        under = run[:, 0] > 0.15 * np.abs(run[:, 1])  # steeper edges are the face or a crack
        if not under.any():
            continue
        line = np.unique(np.concatenate([ring[:-1][under], ring[1:][under]]), axis=0)
        ends.append(ground.terrain.nearest(line[[0, -1]]))
        line[[0, -1]] = ground.terrain.at(ends[-1])
        lines.append(surfaces.fit_segments(line, segments))
    return np.reshape(ends, (-1, 2)), np.reshape(lines, (-1, segments + 1, 2))


def place_interfaces(
    ground: SlipGround, ends: Floats, nodes: Floats, lean: Floats, factor: float
) -> Floats:
    """Return (n, nodes) interfaces' tops: vertical if `lean` is 0, along slip lines if it is 1."""
    terrain = ground.terrain
    inner, run = nodes[:, 1:-1], nodes[:, 2:] - nodes[:, :-2]
    friction = np.arctan(ground.tan_friction[ground.probe(inner)[0]] / factor)
    tilt = lean[:, None] * (friction - np.arctan2(run[..., 1], run[..., 0]))
    ray = np.stack([np.sin(tilt), np.cos(tilt)], axis=2)[:, :, None]
    breaks = terrain.breakpoints
    corners = terrain.at(breaks)
    offset, edge = corners[:-1] - inner[:, :, None], np.diff(corners, axis=0)
    distance, share = cross(offset, edge) / cross(ray, edge), cross(offset, ray) / cross(ray, edge)
    hits = (distance > 0) & (share >= 0) & (share <= 1)
    first = np.where(hits, distance, np.inf).argmin(axis=2)[..., None]
    tops = np.take_along_axis(breaks[:-1] + share * np.diff(breaks), first, axis=2)[..., 0]
    tops = np.where(hits.any(axis=2), tops, terrain.station_above(inner[..., 0]))
    margin = 0.02 * np.diff(ends)
    tops = np.sort(tops, axis=1).clip(ends[:, :1] + margin, ends[:, 1:] - margin)
    return np.column_stack([ends[:, 0], tops, ends[:, 1]])


def _fan_interfaces(ground: SlipGround, tops: Floats, rng: Generator) -> Floats:
    """Make the first few interfaces radiate from one breakpoint, in a third of the trials."""
    breaks, (count, nodes) = ground.terrain.breakpoints, tops.shape
    between = (breaks > tops[:, :1]) & (breaks < tops[:, -1:])
    hub = breaks[np.argmax(between * rng.random(between.shape), axis=1)][:, None]
    last = rng.integers(1, max(nodes - 1, 2), size=(count, 1))
    fans = np.where(np.arange(nodes) <= last, hub, np.maximum(tops, hub))
    fans[:, [0, -1]] = tops[:, [0, -1]]
    chosen = between.any(axis=1, keepdims=True) & (rng.random((count, 1)) < 1 / 3)
    return np.where(chosen, fans, tops)
