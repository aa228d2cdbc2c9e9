"""The search for a critical surface of any shape, for whichever method measures it.

Many starts with few segments compete in an adaptive random search. The winner is then given more
segments, stage by stage, and finished by the optimiser that the case chooses.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.slip_surface import Search
from limitfe.geometry import planar
from limitfe.mesh.polynomials import Mechanism
from limitfe.slip.ground.section import Ground
from limitfe.slip.search import starts
from limitfe.slip.search.given import Drawn
from limitfe.slip.search.objective import Objective, Tally
from limitfe.slip.search.optimisers import LINE_SEARCHES, evolve, minimise
from limitfe.slip.search.surfaces import Pattern, blend, knots_of, pack, turns

Measure = Callable[[Pattern, Floats], Floats]  # the values of trials
RANDOM_TRIALS = 2000
SNAP = 3e-3  # of a slide's size: a node this near to a crease is tried on it


@dataclass
class Job:
    """One method's run."""

    options: Search
    tally: Tally
    mechanism: Mechanism | None
    rng: np.random.Generator = field(init=False)

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.options.seed)


@dataclass(frozen=True)
class Candidate:
    pattern: Pattern
    trial: Floats
    value: float
    origin: str  # of its start: "circle", "random", "mechanism" or "given"

    @property
    def size(self) -> float:
        return float(knots_of(self.parts[1])[-1])

    @property
    def parts(self) -> tuple[Floats, Floats, Floats]:
        ends, nodes, tops = self.pattern.unpack(self.trial[None])
        return ends[0], nodes[0], tops[0]


@dataclass(frozen=True)
class Slide:
    """A method's value for one direction of sliding, in the ground's frame. Infinite if none."""

    ground: Ground
    value: float
    surface: Floats  # (n, 2)
    interfaces: Floats = field(default_factory=lambda: np.empty((0, 2, 2)))
    details: dict[str, Any] = field(default_factory=dict)  # already in the user's terms
    notes: tuple[str, ...] = ()
    origin: str = "given"


def least(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.value)


def gather(
    job: Job,
    pattern: Pattern,
    measure: Measure,
    arcs: tuple[Floats, Floats, Floats],
    factor: float,
    count: int | None = None,
    leans: int = 12,
) -> list[Candidate]:
    """The best admissible starts of each origin: circles, `count` random ones, and the mechanism.

    Each surface is tried with so many `leans` of its interfaces, set for a factor of safety.
    """
    ground, segments = pattern.ground, len(pattern.smooth)
    if count is None:
        count = RANDOM_TRIALS if job.options.random_trials is None else job.options.random_trials
    sources = {"circle": (starts.on_arcs(ground, *arcs, segments), 2)}
    if count:
        sources["random"] = (
            starts.scattered(ground, count, segments, job.rng),
            8 if pattern.has_interfaces else 3,
        )
    if job.mechanism:
        sources["mechanism"] = starts.traced(ground, job.mechanism, segments), 2
    found = []
    for origin, ((ends, nodes), wanted) in sources.items():
        tops = None
        if pattern.has_interfaces:
            copies = 3 if origin == "random" else leans
            ends, nodes = ends.repeat(copies, axis=0), nodes.repeat(copies, axis=0)
            lean = job.rng.uniform(0, 1.4, len(ends))
            tops = starts.interfaces(ground, ends, nodes, lean, factor)
            tops = starts.fanned(ground, tops, job.rng)
        trials = pack(ends, nodes, tops)
        values = Objective(partial(measure, pattern), job.tally)(trials)
        for _ in range(wanted):
            if np.isfinite(values).any():
                best = values.argmin()
                found.append(Candidate(pattern, trials[best], float(values[best]), origin))
                apart = np.abs(trials - trials[best]).max(axis=1) > 0.15 * found[-1].size
                values = np.where(apart, values, np.inf)
    return found


def compete(
    job: Job, measure: Measure, rivals: list[Candidate], generations: int, spread: float
) -> Candidate:
    """An adaptive random search from each rival, all of one pattern. Returns the winner."""
    pattern = rivals[0].pattern
    objective = Objective(partial(measure, pattern), job.tally)
    trials = np.array([rival.trial for rival in rivals])
    spreads = spread * np.array([rival.size for rival in rivals])
    trials, values = evolve(objective, trials, spreads, generations, job.rng)
    best = int(values.argmin())
    return replace(rivals[best], trial=trials[best], value=float(values[best]))


def descend(
    job: Job, measure: Measure, start: Candidate, freedoms: Floats, budget: int = LINE_SEARCHES
) -> Candidate:
    """The chosen optimiser, moving the trial along `freedoms` (variables, trial)."""
    objective = Objective(lambda z: measure(start.pattern, start.trial + z @ freedoms), job.tally)
    origin, optimiser = np.zeros(len(freedoms)), job.options.optimiser
    moved, value = minimise(objective, origin, start.size, optimiser, budget)
    return replace(start, trial=start.trial + moved @ freedoms, value=value)


def from_given(job: Job, measure: Measure, start: Candidate, freedoms: Floats) -> Candidate:
    """From the user's own surface: the optimiser alone, unless random trials are asked for."""
    if len(freedoms) and job.options.random_trials:
        shifts = (
            0.03 * start.size * job.rng.standard_normal((job.options.random_trials, len(freedoms)))
        )
        trials = np.concatenate([start.trial[None], start.trial + shifts @ freedoms])
        values = Objective(partial(measure, start.pattern), job.tally)(trials)
        start = replace(start, trial=trials[values.argmin()], value=float(values.min()))
    return descend(job, measure, start, freedoms)


def finish(job: Job, measure: Measure, start: Candidate, budget: int = LINE_SEARCHES) -> Candidate:
    """Descend, with nodes that have found a seam or the base sliding along it.

    The value has a crease there, as it has where an end or an interface is at a corner of the
    ground, and a method that follows gradients would stall in it.
    """
    ground, has_interfaces = start.pattern.ground, start.pattern.has_interfaces
    (ends, nodes, tops), reach = start.parts, SNAP * start.size
    marks = ground.terrain.landmarks
    nearest = marks[np.abs(tops[:, None] - marks).argmin(axis=1)]
    cornered = np.abs(nearest - tops) < reach
    tops = np.where(cornered, nearest, tops)
    seams = np.concatenate([ground.base, ground.contacts])
    seam, distance = planar.nearest(seams, nodes)
    run = seams[seam, 1] - seams[seam, 0]
    angles, sliding = np.arctan2(run[:, 1], run[:, 0]), distance < reach / 3
    patch = ground.probe(nodes)[0]
    landed = planar.project(seams, nodes)
    landed += 1e-4 * (nodes - landed) * (ground.probe(landed)[0] != patch)[:, None]
    moves: list[str | float] = [
        float(a) if on else "free" for a, on in zip(angles, sliding, strict=True)
    ]
    moves[0], moves[-1] = ("fixed" if cornered[end] else "free" for end in (0, -1))
    pinned = Drawn(
        tops[[0, -1]], np.where(sliding[:, None], landed, nodes), start.pattern.smooth, tuple(moves)
    )
    freedoms = pinned.freedoms(has_interfaces)
    if has_interfaces:
        freedoms = freedoms[~freedoms[:, 2 * len(nodes) - 2 :][:, cornered[1:-1]].any(axis=1)]
    trial = pinned.trial(tops if has_interfaces else None)
    found = descend(job, measure, replace(start, trial=trial), freedoms, budget)
    if found.value < start.value:
        return found
    trial = pack(ends[None], nodes[None], start.parts[2][None] if has_interfaces else None)[0]
    return least(
        [start, descend(job, measure, replace(start, trial=trial), np.eye(len(trial)), budget)]
    )


def divided(job: Job, measure: Measure, start: Candidate, pattern: Pattern) -> Candidate:
    """The surface with the pattern's greater number of segments, rounded off if that helps."""
    ends, nodes, tops = start.parts
    knots, count = knots_of(nodes), len(nodes) - 1
    bend = np.abs(np.pad(turns(nodes[None])[0], 1))
    need = np.minimum(bend[:-1], bend[1:]) + 0.1 * np.diff(knots) / knots[-1]
    pieces = np.ones(count, dtype=int)
    for _ in range(len(pattern.smooth) - count):
        pieces[np.argmax(need / pieces)] += 1
    inner = (np.arange(count) > 0) & (np.arange(count) < count - 1)
    straight, *curved = (
        blend(knots, smooth, pieces) for smooth in (inner & False, inner, inner | True)
    )
    weights = np.array([straight, *curved, *((straight + one) / 2 for one in curved)])
    new_tops = np.tile(straight @ tops, (len(weights), 1)) if pattern.has_interfaces else None
    trials = pack(np.tile(ends, (len(weights), 1)), weights @ nodes, new_tops)
    values = Objective(partial(measure, pattern), job.tally)(trials)
    return Candidate(pattern, trials[values.argmin()], float(values.min()), start.origin)
