"""`wedges`: the least upper bound that the search can find, and check."""

from dataclasses import replace
from functools import partial

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.slip_surface import SlipSurface
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.section import Ground
from limitfe.slip.search import circles, given, noncircular, starts
from limitfe.slip.search.given import NEAR, Drawn
from limitfe.slip.search.noncircular import Candidate, Job, Measure, Slide
from limitfe.slip.search.objective import Objective
from limitfe.slip.search.surfaces import Pattern, pack
from limitfe.slip.slices.method import bishop_circles, contenders
from limitfe.slip.wedges.admissibility import collapses
from limitfe.slip.wedges.mechanism import Wedges

FIRST_SEGMENTS = 5
MOST_CROSSINGS = 1_000_000  # pairs of a cut and a crease that are tested at once, to limit memory
MARGINS = (1e-6, 1e-5, 1e-4, 1e-3)  # added in turn to a value, to pay for round-off in its check


def measure_near(guess: float) -> Measure:
    return partial(_values, guess or 1.0)


def _values(guess: float, pattern: Pattern, trials: Floats) -> Floats:
    ground = pattern.ground
    crossings = len(trials) * pattern.pieces.sum() * len(ground.creases)
    parts = np.array_split(trials, min(len(trials), 1 + crossings // MOST_CROSSINGS))
    return np.concatenate([Wedges.on(ground, *pattern.bases(part)).values(guess) for part in parts])


def first_pattern(job: Job, ground: Ground) -> Pattern:
    return Pattern.straight(ground, min(FIRST_SEGMENTS, job.options.blocks), 1, interfaces=True)


def stages(job: Job, seeds: dict[Ground, tuple[Floats, Floats]]) -> list[list[Candidate]]:
    """For each direction that might govern, the best mechanism with ever more wedges.

    `seeds` holds each direction's circles and their values, best first.
    """
    fields = []
    for ground, (best, values) in seeds.items():
        guess = float(values[0]) if len(values) and ground.seeks_factor else 1.0
        pattern, arcs = first_pattern(job, ground), circles.arcs(ground, best)
        fields.append(noncircular.gather(job, pattern, measure_near(guess), arcs, guess))
    found = []
    for rivals in contenders(fields):
        winner = noncircular.compete(
            job, measure_near(noncircular.least(rivals).value), rivals, 200, 0.03
        )
        found.append([winner := noncircular.finish(job, measure_near(winner.value), winner, 20)])
        while len(winner.pattern.smooth) < job.options.blocks:
            measure = measure_near(winner.value)
            winner = _with_more_wedges(job, measure, winner)
            if not np.isfinite(winner.value):
                break
            winner = noncircular.finish(job, measure, winner, 30)
            found[-1].append(winner := noncircular.compete(job, measure, [winner], 80, 0.003))
    return found


def _with_more_wedges(job: Job, measure: Measure, start: Candidate) -> Candidate:
    """Wedges split off at the layers get nodes of their own, and then the number is doubled."""
    ground, wanted = start.pattern.ground, min(2 * len(start.pattern.smooth), job.options.blocks)
    wedges = Wedges.on(ground, *start.pattern.bases(start.trial[None]))
    if wedges.real.size <= wanted:
        trial = pack(wedges.tops[:, [0, -1]], wedges.corners, wedges.tops)[0]
        start = replace(
            start, pattern=Pattern.straight(ground, wedges.real.size, 1, True), trial=trial
        )
    return noncircular.divided(job, measure, start, Pattern.straight(ground, wanted, 1, True))


def searched(job: Job, grounds: list[Ground]) -> list[Slide]:
    seeds = {ground: bishop_circles(job, ground) for ground in grounds}
    found = [one for candidates in stages(job, seeds) for one in candidates]
    return [_first_proved(found)] if found else []


def drawn_on(job: Job, ground: Ground, surface: SlipSurface) -> Drawn:
    if surface.circle is None:
        return given.points_on(ground, surface)
    count = job.options.blocks
    ends, nodes = starts.on_arcs(ground, *given.circle_on(ground, surface.circle), count)
    return Drawn(ends[0], nodes[0], np.zeros(count, dtype=bool), ("fixed",) * (count + 1))


def given_starts(job: Job, ground: Ground, drawn: Drawn, factor: float) -> tuple[Pattern, Floats]:
    """The user's surface with several sets of interfaces."""
    leans = np.linspace(0, 1.4, 15)
    ends, nodes = (np.repeat(part[None], len(leans), axis=0) for part in (drawn.ends, drawn.nodes))
    trials = pack(ends, nodes, starts.interfaces(ground, ends, nodes, leans, factor))
    return drawn.pattern(ground, job.options.blocks, has_interfaces=True), trials


def best_on_given(job: Job, ground: Ground, surface: SlipSurface) -> Candidate:
    """The interfaces are always searched for; the nodes, if `moves` frees them."""
    drawn, tried = drawn_on(job, ground, surface), []
    if np.abs(ground.terrain.off_footings(drawn.ends) - drawn.ends).max() > NEAR * np.ptp(
        drawn.ends
    ):
        raise NoValueError("the given surface ends under a rigid footing, which cannot break")
    for guess in (1.0, 3.0, 0.4) if ground.seeks_factor else (1.0,):
        pattern, trials = given_starts(job, ground, drawn, guess)
        values = Objective(partial(measure_near(guess), pattern), job.tally)(trials)
        tried.append(Candidate(pattern, trials[values.argmin()], float(values.min()), "given"))
    start = noncircular.least(tried)
    if not np.isfinite(start.value):
        return start
    measure = measure_near(start.value)
    found = noncircular.from_given(job, measure, start, drawn.freedoms(True))
    return noncircular.least([start, found])


def on_given(job: Job, ground: Ground, surface: SlipSurface) -> Slide:
    found = best_on_given(job, ground, surface)
    return (
        _first_proved([found])
        if np.isfinite(found.value)
        else Slide(ground, np.inf, found.parts[1])
    )


def _first_proved(candidates: list[Candidate]) -> Slide:
    for found in sorted(candidates, key=lambda candidate: candidate.value):
        if slide := _proved(found):
            return replace(slide, origin=found.origin)
    raise NoValueError("the mechanism that it found failed the check of admissibility")


def _proved(found: Candidate) -> Slide | None:
    ground = found.pattern.ground
    wedges = Wedges.on(ground, *found.pattern.bases(found.trial[None]))
    corners, tops = wedges.corners[0], wedges.tops[0]
    for margin in MARGINS:
        value = found.value * (1 + margin)
        velocities = wedges.motion(np.array([1 / value if ground.seeks_factor else 1]))[0][0]
        if collapses(ground, corners, tops, velocities, value):
            interfaces = np.stack([corners, ground.terrain.at(tops)], axis=1)[1:-1]
            details = {"velocities": (velocities * ground.mirror).tolist()}
            return Slide(ground, value, corners, interfaces, details)
    return None
