"""`blocks`: the best of many blocks that slide and hinge, and one that turns on a log spiral."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.slip_surface import SlipSurface
from limitfe.slip.blocks import spirals
from limitfe.slip.blocks.program import Blocks, Limit, estimate, settle
from limitfe.slip.ground.section import Ground
from limitfe.slip.search import circles, given, noncircular, starts
from limitfe.slip.search.noncircular import Candidate, Job, Measure, Slide
from limitfe.slip.search.objective import Objective
from limitfe.slip.search.optimisers import evolve
from limitfe.slip.search.surfaces import Pattern
from limitfe.slip.slices.method import RIVAL, bishop_circles, search_circles
from limitfe.slip.wedges import method
from limitfe.slip.wedges.mechanism import Wedges

CHORDS = 100  # of a smooth base: its value is then within 1e-4 of the true curve's
SPIRAL_ROOM = 1.01  # on the minimum depth, as a spiral changes a little when its value is settled
GENERATIONS, BROOD = 30, 10  # of the search by linear programs, each of which takes milliseconds


def _layout(job: Job, pattern: Pattern, trial: Floats) -> Blocks | None:
    (corners,), (tops,) = pattern.bases(trial[None])
    ground = pattern.ground
    within = ground.probe(corners[1:-1])[2].all() and ground.terrain.is_free(tops[0], tops[-1])
    if not (within and np.all(np.diff(corners[:, 0]) > 0) and ground.depth.is_reached_by(corners)):
        return None
    wedges = Wedges.on(ground, corners[None], tops[None])  # with more interfaces at the layers
    return Blocks.jointed(ground, wedges.corners[0], wedges.tops[0], job.options.moments)


def _measure(job: Job, guess: float) -> Measure:
    def values(pattern: Pattern, trials: Floats) -> Floats:
        found = np.full(len(trials), np.inf)
        for number, trial in enumerate(trials):
            if number and job.tally.must_stop():
                break
            found[number] = estimate(_layout(job, pattern, trial), guess or 1.0)
        return found

    return values


def searched(job: Job, grounds: list[Ground]) -> list[Slide]:
    """Wedges are blocks too, and far quicker to solve, so their search gives the first layouts."""
    slides: list[Slide] = []
    arcs = {ground: bishop_circles(job, ground) for ground in grounds}
    layouts = {found[0].pattern.ground: found for found in method.stages(job, arcs)}
    lowest = min((values[0] for _, values in arcs.values() if len(values)), default=np.inf)
    for ground, (_, values) in arcs.items():
        if job.options.moments and len(values) and values[0] <= RIVAL * lowest:
            slides += _turning(job, ground, float(values[0]) or 1.0)
    for ground, (best, values) in arcs.items():
        found = layouts.get(ground, [])
        slides += [_jointed(job, noncircular.least(found))] if found else []
        is_plain = len(ground.section.patches) == 1 and not ground.has_cut_off
        if is_plain if found else not (len(values) and values[0] <= RIVAL * lowest):
            continue
        # Sub-division and hinges open mechanisms that wedges cannot form, so search again.
        guess = min([*values[:1], *(one.value for one in found)])
        measure, pattern = _measure(job, guess), method.first_pattern(job, ground)
        factor = guess if ground.seeks_factor else 1
        rivals = noncircular.gather(
            job, pattern, measure, circles.arcs(ground, best[:2]), factor, 0, 4
        )
        rivals += [
            replace(one, value=float(measure(pattern, one.trial[None])[0])) for one in found[:1]
        ]
        if rivals and np.isfinite((start := noncircular.least(rivals)).value):
            slides.append(_jointed(job, _improved(job, start, np.eye(len(start.trial)))))
    return slides


def _improved(job: Job, start: Candidate, freedoms: Floats) -> Candidate:
    if not len(freedoms):
        return start
    measure = _measure(job, start.value)
    objective = Objective(lambda z: measure(start.pattern, start.trial + z @ freedoms), job.tally)
    origin, spread = np.zeros((1, len(freedoms))), np.array([0.01 * start.size])
    (moved,), (value,) = evolve(objective, origin, spread, GENERATIONS, job.rng, BROOD)
    start = replace(start, trial=start.trial + moved @ freedoms, value=float(value))
    return noncircular.descend(job, _measure(job, start.value), start, freedoms, budget=2)


def _turning(job: Job, ground: Ground, guess: float) -> list[Slide]:
    deeper = ground.with_depth(SPIRAL_ROOM * ground.depth.least)
    best, values = search_circles(job, deeper, partial(spirals.values, deeper, guess), 30)
    if not len(best):
        return []
    tan = spirals.friction_of(ground, best[:1])

    def curve(mobilised: float) -> tuple[Floats, Floats]:
        _, (corners,), (ends,) = spirals.curves(ground, best[:1], tan * mobilised, CHORDS)
        return corners, ends

    slide = replace(_on_curve(ground, curve, float(values[0])), origin="circle")
    return [slide] if slide.value < np.inf and ground.depth.is_reached_by(slide.surface) else []


def _on_curve(
    ground: Ground, curve: Callable[[float], tuple[Floats, Floats]], guess: float
) -> Slide:
    found = settle(lambda m: Blocks.turning(ground, *curve(m)), guess or 1, ground.seeks_factor)
    if found is None:
        return Slide(ground, np.inf, np.empty((0, 2)))
    return _slide(*found, curve(1 / found[0] if ground.seeks_factor else 1)[0])


def _jointed(job: Job, layout: Candidate) -> Slide:
    ground, blocks = layout.pattern.ground, _layout(job, layout.pattern, layout.trial)
    found = settle(lambda _: blocks, layout.value or 1, ground.seeks_factor)
    corners = layout.pattern.bases(layout.trial[None])[0][0]
    slide = _slide(*found, corners) if found else Slide(ground, np.inf, corners)
    return replace(slide, origin=layout.origin)


def on_given(job: Job, ground: Ground, surface: SlipSurface) -> Slide:
    drawn = method.drawn_on(job, ground, surface)
    wedges = method.best_on_given(job, ground, surface)
    guess = wedges.value if np.isfinite(wedges.value) else 1.0
    pattern, trials = method.given_starts(job, ground, drawn, guess if ground.seeks_factor else 1)
    trials = np.concatenate([wedges.trial[None], trials[::2]])
    values = Objective(partial(_measure(job, guess), pattern), job.tally)(trials)
    start = Candidate(pattern, trials[values.argmin()], float(values.min()), "given")
    slides = [Slide(ground, np.inf, drawn.nodes)]
    if np.isfinite(start.value):
        slides += [_jointed(job, start), _jointed(job, _improved(job, start, drawn.freedoms(True)))]
    if surface.circle and job.options.moments:
        (ends,), (corners,) = starts.on_arcs(
            ground, *given.circle_on(ground, surface.circle), CHORDS
        )
        if ground.probe(corners[1:-1])[2].all():
            slides.append(_on_curve(ground, lambda _: (corners, ends), guess))
    return min(slides, key=lambda slide: slide.value)


def _slide(value: float, blocks: Blocks, limit: Limit, surface: Floats) -> Slide:
    """With each block's motion, scaled to a greatest speed of 1, and the force on each joint."""
    ground, mosaic, frame = blocks.ground, blocks.mosaic, blocks.ground.section.frame
    areas = np.bincount(blocks.block, mosaic.areas)
    moments = [np.bincount(blocks.block, mosaic.areas * axis) for axis in mosaic.centroids.T]
    centroids, spin = np.column_stack(moments) / areas[:, None], limit.motions[:, 2]
    velocity = limit.motions[:, :2] + spin[:, None] * centroids[:, ::-1] * [-1, 1]
    fastest = np.linalg.norm(velocity, axis=1).max() or 1
    joints, joint = np.unique(blocks.joint, return_inverse=True)
    normal, shear = (np.bincount(joint, force) * frame.length for force in limit.forces.T)
    lines = frame.to_user(mosaic.joints[joints]).tolist()
    motions = frame.to_user(centroids), velocity / fastest, spin / fastest / frame.length
    details = {
        "blocks": [
            {"centroid": centroid, "velocity": moving, "spin": turning}
            for centroid, moving, turning in zip(*(part.tolist() for part in motions), strict=True)
        ],
        "joints": [
            {"line": line, "normal": float(n), "shear": float(s)}
            for line, n, s in zip(lines, normal, shear, strict=True)
        ],
    }
    inner = joints[mosaic.cells[joints, 1] >= 0]
    return Slide(ground, value, surface, mosaic.joints[inner] * ground.mirror, details)
