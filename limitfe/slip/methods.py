"""Run one slip-surface method on a section, for each way in which it might slide."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.schema import Method
from limitfe.case.section import Section
from limitfe.slip import circles
from limitfe.slip.comparison import Comparison, NoValueError
from limitfe.slip.equilibrium import bishop
from limitfe.slip.ground import Ground
from limitfe.slip.objective import Effort, Objective


def run(
    section: Section, method: Method, stop: Callable[[], bool], traced: Floats | None = None
) -> Comparison:
    started, blank = time.perf_counter(), Comparison(method, section.case.analysis.find)
    try:
        with np.errstate(all="ignore"):
            found = _bishop(section, blank, Effort(stop))
    except NoValueError as error:
        found = replace(blank, notes=(f"It has no value: {error}.",))
    return replace(found, seconds=time.perf_counter() - started)


def _bishop(section: Section, blank: Comparison, effort: Effort) -> Comparison:
    if blank.method != "bishop" or section.case.slip_surface:
        raise NoValueError("only the search for Bishop's circle is available")
    found = []
    for direction in ("-x", "+x"):
        shaking = direction if direction in section.directions else section.directions[0]
        ground = Ground.of(section, direction, shaking)

        def values(trials: Floats, count: int = 60, ground: Ground = ground) -> Floats:
            centres, radii, ends = circles.arcs(ground, trials)
            solved = bishop(circles.sliced(ground, centres, radii, ends, count), centres)
            return np.where(solved.divisor >= 0.2, solved.value, np.inf)

        trials = circles.grid(ground)
        rough = Objective(lambda trials: values(trials, 16), effort)(trials)
        starts = circles.distinct(trials, rough, circles.STARTS)
        if len(starts):
            rng = np.random.default_rng(0)
            best = circles.refine(Objective(values, effort), starts, ground.terrain.length, rng)
            found.append(replace(blank, value=float(best[1][0]), direction=direction))
    if not found:
        raise NoValueError("nothing drives a slide")
    return min(found, key=lambda one: one.value or 0)
