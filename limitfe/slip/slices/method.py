"""`bishop`, `spencer` and `morgenstern_price`: on the surface given, or on the critical one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.tables.slip_surface import Method, SlipSurface
from limitfe.geometry.planar import TOUCH
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.section import Ground
from limitfe.slip.search import circles, given, noncircular
from limitfe.slip.search.noncircular import Candidate, Job, Slide
from limitfe.slip.search.objective import Objective
from limitfe.slip.search.surfaces import Pattern, turns
from limitfe.slip.slices.cutting import Slices
from limitfe.slip.slices.equilibrium import (
    Solved,
    bishop,
    generalised,
    normal_forces,
    shear_resists,
)
from limitfe.slip.slices.mobilising import with_members
from limitfe.slip.slices.strengths import settled

# The equations have roots on surfaces along which no soil could slide, and a search would find
# them. It keeps to m-alpha of at least 0.2, to gentle bends, and to shear that resists.
LEAST_DIVISOR = 0.2
BENDS = np.radians([-10, 70])
NOT_SEARCHED = (
    "Its value is for the surface as given. A search cannot start from one that bends so sharply, "
    "has so small an m-alpha, or is driven by its interslice shear."
)
ASSUMPTIONS = {"spencer": 1, "morgenstern_price": 2}
SEGMENTS = (6, 12)
RIVAL = 1.5  # a direction whose starts are this many times the best is not searched further


def _solve(
    method: Method, ground: Ground, slices: Slices, centres: Floats
) -> tuple[Solved, Slices]:
    """Also the slices, with the straight strength on which their values hold."""
    solve = partial(_on_soil, method, ground, centres)
    return with_members(ground, slices, solve) if slices.crossings else solve(slices, None)


def _on_soil(
    method: Method, ground: Ground, centres: Floats, slices: Slices, start: Solved | None
) -> tuple[Solved, Slices]:
    assumption = ASSUMPTIONS.get(method)
    if ground.is_straight:
        found = generalised(slices, assumption, start) if assumption else bishop(slices, centres)
        return found, slices

    def on_lines(some: Slices, trials: Ints, start: Solved | None) -> tuple[Solved, Floats]:
        found = (
            generalised(some, assumption, start) if assumption else bishop(some, centres[trials])
        )
        return found, normal_forces(some, found, assumption)

    return settled(ground, slices, on_lines)


def _sound(solved: Solved) -> Floats:
    return np.where(solved.divisor >= LEAST_DIVISOR, solved.value, np.inf)


def _on_circles(method: Method, ground: Ground, count: int, trials: Floats) -> Floats:
    centres, radii, ends = circles.arcs(ground, trials)
    slices = circles.sliced(ground, centres, radii, ends, count)
    return _sound(_solve(method, ground, slices, centres)[0])


def _on_surfaces(method: Method, pattern: Pattern, trials: Floats) -> Floats:
    solved, slices = _solve(method, pattern.ground, pattern.slices(trials), trials)
    values, bends = _sound(solved), turns(pattern.unpack(trials)[1])
    gentle = np.all((bends > BENDS[0]) & (bends < BENDS[1]), axis=1)
    of_soil = np.ones(len(values)) if pattern.ground.section.goal.reduces_structures else values
    return np.where(gentle & shear_resists(slices, of_soil), values, np.inf)


def search_circles(
    job: Job, ground: Ground, evaluate: Callable[[int, Floats], Floats], count: int
) -> tuple[Floats, Floats]:
    """Local minima (n, 3) and their values, best first, with `count` slices."""
    trials = circles.grid(ground)
    rough = Objective(partial(evaluate, 16), job.tally)(trials)
    starts = circles.distinct(trials, rough, circles.STARTS * (2 if len(ground.contacts) else 1))
    objective = Objective(partial(evaluate, count), job.tally)
    best, values = circles.refine(objective, ground, starts, job.rng)
    return best[np.isfinite(values)], values[np.isfinite(values)]


def bishop_circles(job: Job, ground: Ground) -> tuple[Floats, Floats]:
    """Cheap starts for the other searches."""
    return search_circles(job, ground, partial(_on_circles, "bishop", ground), 20)


def searched(method: Method, job: Job, grounds: list[Ground]) -> list[Slide]:
    count, slides = job.options.slices, []
    measure = partial(_on_surfaces, method)
    fields: list[list[Candidate]] = []
    for ground in grounds:
        best = search_circles(job, ground, partial(_on_circles, method, ground), count)[0]
        if len(best):
            slide = _circle_slide(method, ground, *circles.arcs(ground, best[:1]), count)
            slides.append(replace(slide, origin="circle"))
        if method != "bishop" and job.options.shape == "any":
            pattern = Pattern.straight(ground, SEGMENTS[0], 4, interfaces=False)
            fields.append(noncircular.gather(job, pattern, measure, circles.arcs(ground, best), 1))
    for rivals in contenders(fields):
        winner = noncircular.compete(job, measure, rivals, 100, 0.02)
        ground, pieces = winner.pattern.ground, -(-count // SEGMENTS[1])
        winner = noncircular.divided(
            job, measure, winner, Pattern.straight(ground, SEGMENTS[1], pieces, False)
        )
        winner = noncircular.compete(job, measure, [winner], 60, 0.003)
        winner = noncircular.finish(job, measure, winner, 30)
        if np.isfinite(winner.value):
            slides.append(_surface_slide(method, winner))
    if method == "bishop" or not slides:
        return slides
    return [_cautioned(method, job, min(slides, key=lambda slide: slide.value))]


def _cautioned(method: Method, job: Job, slide: Slide) -> Slide:
    """Steep slopes in clay have circles on which no lambda balances both force and moment."""
    ground = slide.ground
    best, values = bishop_circles(job, ground)
    if not len(best) or values[0] > 0.99 * slide.value:
        return slide
    if np.isfinite(_on_circles(method, ground, job.options.slices, best[:1])[0]):
        return slide
    note = (
        f"It does not converge on Bishop's critical circle, which gives about {values[0]:.3g}, so "
        "its value may be too high."
    )
    return replace(slide, notes=(*slide.notes, note))


def contenders(fields: list[list[Candidate]]) -> list[list[Candidate]]:
    """The starts of each direction that might govern."""
    best = min((one.value for rivals in fields for one in rivals), default=np.inf)
    return [
        rivals for rivals in fields if rivals and noncircular.least(rivals).value <= RIVAL * best
    ]


def on_given(method: Method, job: Job, ground: Ground, surface: SlipSurface) -> Slide:
    count = job.options.slices
    if surface.circle:
        return _circle_slide(method, ground, *given.circle_on(ground, surface.circle), count)
    if method == "bishop":
        raise NoValueError("it needs a circle, and [slip_surface] gives points")
    drawn = given.points_on(ground, surface)
    start = Candidate(drawn.pattern(ground, count, False), drawn.trial(), np.inf, "given")
    if surface.moves:
        start = noncircular.from_given(
            job, partial(_on_surfaces, method), start, drawn.freedoms(False)
        )
        if start.value == np.inf:
            slide = _surface_slide(method, start)
            return replace(slide, notes=(*slide.notes, NOT_SEARCHED))
    return _surface_slide(method, start)


def _circle_slide(
    method: Method, ground: Ground, centres: Floats, radii: Floats, ends: Floats, count: int
) -> Slide:
    slices = circles.sliced(ground, centres, radii, ends, count)
    circle = {
        "centre": ground.to_user(centres[0]).tolist(),
        "radius": float(radii[0] * ground.section.frame.length),
    }
    line = np.unique(np.column_stack([slices.x[0], slices.y[0]]), axis=0)
    return _slide(method, ground, slices, centres, line, {"circle": circle})


def _surface_slide(method: Method, found: Candidate) -> Slide:
    pattern, nodes = found.pattern, found.parts[1]
    slices = pattern.slices(found.trial[None])
    line = pattern.points(nodes[None])[0] if pattern.smooth.any() else nodes
    return replace(_slide(method, pattern.ground, slices, nodes, line, {}), origin=found.origin)


def _slide(
    method: Method,
    ground: Ground,
    slices: Slices,
    centres: Floats,
    line: Floats,
    details: dict[str, Any],
) -> Slide:
    solved, notes = _solve(method, ground, slices, centres)[0], []
    x, foot = slices.x[0, -1], slices.y[0, -1]
    if slices.crack is not None and slices.crack[0, 0] > foot + TOUCH:
        top, thrust = slices.crack[:, 0]
        line = np.concatenate([line[line[:, 0] < x - TOUCH], [[x, foot], [x, top]]])
        thrust = float(thrust * ground.section.frame.length)
        details = details | {
            "crack": {"line": ground.to_user(line[-2:]).tolist(), "thrust": thrust}
        }
    if slices.crossings and solved.value[0] > 0:
        forces = slices.crossings.forces(1 / solved.value) * ground.section.frame.length
        places = ground.to_user(slices.crossings.point).tolist()
        crossed = [
            {"at": at, "force": force} for at, force in zip(places, forces.tolist(), strict=True)
        ]
        details = details | {"members": crossed}
    if method != "bishop":
        details = details | {"lambda": float(solved.scale[0])}
    if solved.divisor[0] < LEAST_DIVISOR:
        notes.append(
            f"m-alpha falls to {solved.divisor[0]:.2f} on this surface; below {LEAST_DIVISOR} "
            "the value is unreliable."
        )
    return Slide(ground, float(solved.value[0]), line, details=details, notes=tuple(notes))
