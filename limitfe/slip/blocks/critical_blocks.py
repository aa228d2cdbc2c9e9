"""`blocks`: the best of many blocks that slide and hinge, and one that rotates on a log spiral."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.analysis import SlipSurface
from limitfe.slip.blocks.program import Blocks, BlockSolution, estimate_value, solve_collapse
from limitfe.slip.ground.section import LARGEST_FACTOR, SlipGround
from limitfe.slip.ground.slicing import Slices
from limitfe.slip.search import circles, given, multistart
from limitfe.slip.search.multistart import PRUNING_RATIO, Candidate, best_of
from limitfe.slip.search.optimisers import SearchRun, cma_es
from limitfe.slip.search.surfaces import Slide, SurfaceFamily, slice_polylines
from limitfe.slip.wedges import critical_wedges
from limitfe.slip.wedges.critical_wedges import BestCircles
from limitfe.slip.wedges.mechanism import Wedges

CHORDS = 100  # of a smooth base: its value is then within 1e-4 of the true curve's
DEPTH_MARGIN = 1.01  # on the minimum depth, as a spiral changes a little when its value converges
CLEARANCE = 1 + 1e-6  # on the spiral's friction, so that round-off never locks the block
GENERATIONS, POPULATION = 30, 10  # few, as each trial's linear program takes milliseconds


def search_blocks(search: SearchRun, best_circles: BestCircles) -> list[Slide]:
    """Search spirals and jointed blocks. Wedges are far quicker, so they give the first layouts."""
    slides: list[Slide] = []
    all_stages = critical_wedges.search_stages(search, best_circles)
    wedges = {stages[0].family.ground: stages for stages in all_stages}
    least = {ground: values[0] for ground, (_, values) in best_circles.items() if len(values)}
    limit = PRUNING_RATIO * min(least.values(), default=np.inf)
    may_govern = [ground for ground, value in least.items() if value <= limit]
    if search.options.moments:
        for ground in may_govern:
            slides += _search_spirals(search, ground, float(least[ground]) or 1.0)
    for ground, (arcs, values) in best_circles.items():
        if stages := wedges.get(ground, []):
            slides.append(_jointed_slide(search, best_of(stages)))
            if len(ground.section.patches) == 1 and not ground.has_cut_off:
                continue
        elif ground not in may_govern:
            continue
        # Sub-division and hinges open mechanisms that wedges cannot form, so search again.
        guess = min([*values[:1], *(stage.value for stage in stages)])
        evaluate, factor = partial(_values, search, guess), guess if ground.seeks_factor else 1
        family = critical_wedges.coarse_family(search, ground)
        starts = multistart.find_starts(search, evaluate, family, arcs[:2], factor, 0, leans=4)
        for stage in stages[:1]:
            starts.append(replace(stage, value=float(evaluate(family, stage.trial[None])[0])))
        if starts and np.isfinite((start := best_of(starts)).value):
            slides.append(_jointed_slide(search, _improve(search, start, np.eye(len(start.trial)))))
    return slides


def blocks_on_given(search: SearchRun, ground: SlipGround, surface: SlipSurface) -> Slide:
    """Return the best mechanism on the user's surface: jointed blocks, or one on a circle."""
    nodal = critical_wedges.given_nodes(search, ground, surface)
    wedges = critical_wedges.optimise_given(search, ground, nodal)
    guess = wedges.value if np.isfinite(wedges.value) else 1.0
    trials = critical_wedges.interface_trials(ground, nodal, guess if ground.seeks_factor else 1)
    evaluate = partial(_values, search, guess)
    trials = np.concatenate([wedges.trial[None], trials[::2]])
    start = multistart.best_trial(search, evaluate, wedges.family, trials, "given")
    slides = [Slide(ground, np.inf, nodal.nodes)]
    if np.isfinite(start.value):
        slides.append(_jointed_slide(search, start))
        slides.append(_jointed_slide(search, _improve(search, start, nodal.directions(True))))
    if surface.circle and search.options.moments:
        circle = given.fit_circle(ground, surface.circle)
        (ends,), (corners,) = circles.inscribe_chords(ground, *circle, CHORDS)
        if ground.probe(corners[1:-1])[2].all():
            slides.append(_rotating_slide(ground, lambda _: (corners, ends), guess))
    return min(slides, key=lambda slide: slide.value)


def _lay_out(search: SearchRun, family: SurfaceFamily, trial: Floats) -> Blocks | None:
    """Return a trial's blocks, or None if its surface is inadmissible."""
    ground, ((corners,), (tops,)) = family.ground, family.bases(trial[None])
    within = ground.probe(corners[1:-1])[2].all() and ground.terrain.is_free(tops[0], tops[-1])
    if not (within and np.all(np.diff(corners[:, 0]) > 0) and ground.depth.is_reached_by(corners)):
        return None
    wedges = Wedges.of(ground, corners[None], tops[None])  # with more interfaces at the layers
    return Blocks.jointed(ground, wedges.corners[0], wedges.tops[0], search.options.moments)


def _values(search: SearchRun, guess: float, family: SurfaceFamily, trials: Floats) -> Floats:
    values = np.full(len(trials), np.inf)
    for number, trial in enumerate(trials):
        if number and search.must_stop():
            break
        values[number] = estimate_value(_lay_out(search, family, trial), guess or 1.0)
    return values


def _improve(search: SearchRun, start: Candidate, directions: Floats) -> Candidate:
    """Run a short CMA-ES and then two line searches, along `directions` (variables, trial)."""
    if not len(directions):
        return start
    objective = start.objective(search, partial(_values, search, start.value), directions)
    origin, spread = np.zeros((1, len(directions))), np.array([0.01 * start.size])
    (step,), (value,) = cma_es(objective, origin, spread, GENERATIONS, POPULATION)
    start = replace(start, trial=start.trial + step @ directions, value=float(value))
    return multistart.descend(search, partial(_values, search, start.value), start, directions, 2)


def _jointed_slide(search: SearchRun, layout: Candidate) -> Slide:
    ground, blocks = layout.family.ground, _lay_out(search, layout.family, layout.trial)
    collapse = solve_collapse(lambda _: blocks, layout.value or 1, ground.seeks_factor)
    corners = layout.family.bases(layout.trial[None])[0][0]
    slide = _make_slide(*collapse, corners) if collapse else Slide(ground, np.inf, corners)
    return replace(slide, origin=layout.origin)


def _rotating_slide(
    ground: SlipGround, curve: Callable[[float], tuple[Floats, Floats]], guess: float
) -> Slide:
    """Solve one block on a curve, whose corners and end stations depend on 1 / F."""
    is_factor = ground.seeks_factor
    collapse = solve_collapse(lambda m: Blocks.rotating(ground, *curve(m)), guess or 1, is_factor)
    if collapse is None:
        return Slide(ground, np.inf, np.empty((0, 2)))
    return _make_slide(*collapse, curve(1 / collapse[0] if is_factor else 1)[0])


def _make_slide(value: float, blocks: Blocks, solution: BlockSolution, surface: Floats) -> Slide:
    """Report each block's motion, scaled to a greatest speed of 1, and the force on each joint."""
    ground, overlay, frame = blocks.ground, blocks.overlay, blocks.ground.section.frame
    areas = np.bincount(blocks.block, overlay.areas)
    moments = [np.bincount(blocks.block, overlay.areas * axis) for axis in overlay.centroids.T]
    centroids, spin = np.column_stack(moments) / areas[:, None], solution.motions[:, 2]
    velocity = solution.motions[:, :2] + spin[:, None] * centroids[:, ::-1] * [-1, 1]
    fastest = np.linalg.norm(velocity, axis=1).max() or 1
    joints, joint = np.unique(blocks.joint, return_inverse=True)
    normal, shear = (np.bincount(joint, force) * frame.length for force in solution.forces.T)
    velocity, spin = velocity / fastest, spin / fastest / frame.length
    details = {
        "blocks": _records(centroid=frame.to_user(centroids), velocity=velocity, spin=spin),
        "joints": _records(line=frame.to_user(overlay.joints[joints]), normal=normal, shear=shear),
    }
    inner = joints[overlay.cells[joints, 1] >= 0]
    return Slide(ground, value, surface, overlay.joints[inner] * ground.mirror, details)


def _records(**columns: np.ndarray) -> list[dict[str, object]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _search_spirals(search: SearchRun, ground: SlipGround, guess: float) -> list[Slide]:
    """Return the best single block on a log spiral, if any. A trial is as for a circle."""
    deeper = ground.with_depth(DEPTH_MARGIN * ground.depth.least)
    evaluate = partial(_spiral_values, deeper, guess)
    best, values = circles.search_circles(search, deeper, evaluate, 30)
    if not len(best):
        return []
    tan = _greatest_friction(ground, best[:1])

    def curve(mobilised: float) -> tuple[Floats, Floats]:
        _, (corners,), (ends,) = _spirals(ground, best[:1], tan * mobilised, CHORDS)
        return corners, ends

    slide = replace(_rotating_slide(ground, curve, float(values[0])), origin="circle")
    return [slide] if slide.value < np.inf and ground.depth.is_reached_by(slide.surface) else []


def _spirals(ground: SlipGround, trials: Floats, tan: Floats, count: int) -> tuple[Floats, ...]:
    """Return poles (n, 2), corners (n, count + 1, 2) and end stations, for tan(phi) (n,).

    Turning about the pole, the middle of every chord moves at exactly phi to that chord.
    """
    trials = np.column_stack([ground.terrain.move_off_footings(trials[:, :2]), trials[:, 2]])
    _, radii, ends = circles.arcs(ground, trials)
    toe, head = (ground.terrain.at(ends) @ [1, 1j]).T
    angle = 2 * np.arcsin(np.minimum(np.abs(head - toe) / (2 * radii), 1)) / count
    step = 1j * angle - np.arcsinh(CLEARANCE * tan * np.sin(angle))
    rays = np.exp(step[:, None] * np.arange(count + 1))
    first = (head - toe) / (rays[:, -1] - 1)
    points = np.column_stack([toe - first, (toe - first)[:, None] + first[:, None] * rays])
    points = np.nan_to_num(np.stack([points.real, points.imag], axis=2))
    return points[:, 0], points[:, 1:], ends


def _greatest_friction(ground: SlipGround, trials: Floats) -> Floats:
    """Return the greatest tan(phi) that each trial's circle meets."""
    corners = _spirals(ground, trials, np.zeros(len(trials)), 24)[1]
    middles = (corners[:, 1:] + corners[:, :-1]) / 2
    return ground.tan_friction[ground.probe(middles)[0]].max(axis=1)


def _spiral_values(ground: SlipGround, guess: float, count: int, trials: Floats) -> Floats:
    """Find each trial's value from the work equation, which is quicker than a linear program."""
    tan = _greatest_friction(ground, trials)

    def net(mobilised: Floats) -> Floats:
        poles, corners, ends = _spirals(ground, trials, tan * mobilised, count)
        return _net_dissipation(slice_polylines(ground, corners, ends), poles, tan, mobilised)

    if not ground.seeks_factor:
        steady, scaled = net(np.ones(len(trials)))
        return np.where(scaled < -1e-12, -steady / scaled, np.inf)
    previous, current = np.full(len(trials), 0.95 / guess), np.full(len(trials), 1 / guess)
    earlier = net(previous)[0]
    for _ in range(3):  # secant steps on 1 / F
        latest = net(current)[0]
        step = np.where(current == previous, 0, latest * (previous - current) / (latest - earlier))
        previous, earlier, current = current, latest, current + step.clip(-current / 2, current)
    converged = (np.abs(step) < 0.02 * current) & (current > 1 / LARGEST_FACTOR)
    return np.where(converged, 1 / current, np.inf)


def _net_dissipation(slices: Slices, poles: Floats, tan: Floats, mobilised: Floats) -> Floats:
    """Return (loadings, trials) dissipation less work at unit clockwise spin; NaN if locked."""
    rx = (slices.x[:, 1:] + slices.x[:, :-1]) / 2 - poles[:, :1]
    ry = (slices.y[:, 1:] + slices.y[:, :-1]) / 2 - poles[:, 1:]
    slip, opening = rx * slices.sin - ry * slices.cos, -rx * slices.cos - ry * slices.sin
    fx, fy, moment, uplift = slices.forces
    net = np.sum(moment + rx * fy - ry * fx - uplift * opening, axis=2)
    # Soil with less friction than the spiral's must dilate more than it needs, and dissipates more.
    excess = np.where(slices.cohesion * tan[:, None] > 0, tan[:, None] / slices.tan_friction, 1)
    net[0] += np.sum(slices.cohesion * slip * excess, axis=1) * mobilised
    free = slices.valid & (slices.tan_friction.max(axis=1) <= tan + 1e-9)
    return np.where(free & np.isfinite(net), net, np.nan)
