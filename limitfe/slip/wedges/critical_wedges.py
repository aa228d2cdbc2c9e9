"""`wedges`: search for the least upper bound, and check that its mechanism proves collapse.

The check gives each cell of an overlay its wedge's velocity. That is a velocity field with jumps on
the cells' edges, so the upper bound theorem needs only the flow rule on every jump, footings that
stay rigid, and work that is at least the dissipation.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.tables.analysis import SlipSurface
from limitfe.geometry import planar
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.overlay import Overlay
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.search import circles, given, multistart
from limitfe.slip.search.multistart import Candidate, best_of
from limitfe.slip.search.optimisers import SearchRun
from limitfe.slip.search.surfaces import NodalSurface, Slide, SurfaceFamily, pack
from limitfe.slip.wedges.mechanism import Wedges
from limitfe.strength.lookup import strength_at

BestCircles = dict[SlipGround, tuple[Floats, Floats]]  # trials (n, 3) and values, best first
COARSE_SEGMENTS = 5
MAX_PAIRS = 1_000_000  # of a base and a line that are intersected at once, to limit memory
MARGINS = (1e-6, 1e-5, 1e-4, 1e-3)  # added in turn to a value, to allow for round-off in its check
FLOW_TOLERANCE = 1e-6  # the opening that the jumps may lack, as a share of their slip: round-off
PENALTY = 100.0  # times the largest applied stress: the pressure that penalises that lack


def _values(guess: float, family: SurfaceFamily, trials: Floats) -> Floats:
    pairs = len(trials) * family.pieces.sum() * len(family.ground.kink_lines)
    batches = np.array_split(trials, min(len(trials), 1 + pairs // MAX_PAIRS))
    wedges = (Wedges.of(family.ground, *family.bases(batch)) for batch in batches)
    return np.concatenate([batch.values(guess or 1.0) for batch in wedges])


def coarse_family(search: SearchRun, ground: SlipGround) -> SurfaceFamily:
    return SurfaceFamily.straight(ground, min(COARSE_SEGMENTS, search.options.blocks), 1, True)


def search_wedges(search: SearchRun, best_circles: BestCircles) -> list[Slide]:
    """Return the least slide that the search finds and the check accepts, if it finds any."""
    candidates = [stage for stages in search_stages(search, best_circles) for stage in stages]
    return [_least_proved(candidates)] if candidates else []


def search_stages(search: SearchRun, best_circles: BestCircles) -> list[list[Candidate]]:
    """Return, for each direction that might govern, the best mechanism with ever more wedges."""
    by_direction, results = [], []
    for ground, (arcs, values) in best_circles.items():
        guess = float(values[0]) if len(values) and ground.seeks_factor else 1.0
        evaluate, family = partial(_values, guess), coarse_family(search, ground)
        by_direction.append(multistart.find_starts(search, evaluate, family, arcs, guess))
    for starts in multistart.may_govern(by_direction):
        best = multistart.evolve(search, partial(_values, best_of(starts).value), starts, 200, 0.03)
        best = multistart.polish(search, partial(_values, best.value), best, 20)
        results.append([best])
        while best.family.segments < search.options.blocks:
            evaluate = partial(_values, best.value)
            best = multistart.subdivide(search, evaluate, *_double_wedges(search, best))
            if not np.isfinite(best.value):
                break
            best = multistart.polish(search, evaluate, best, 30)
            best = multistart.evolve(search, evaluate, [best], 80, 0.003)
            results[-1].append(best)
    return results


def _double_wedges(search: SearchRun, start: Candidate) -> tuple[Candidate, SurfaceFamily]:
    """Give nodes to the wedges split off at layers. Also return a family with twice as many."""
    ground, wanted = start.family.ground, min(2 * start.family.segments, search.options.blocks)
    wedges = Wedges.of(ground, *start.family.bases(start.trial[None]))
    if (count := wedges.is_used.size) <= wanted:
        trial = pack(wedges.tops[:, [0, -1]], wedges.corners, wedges.tops)[0]
        start = replace(start, family=SurfaceFamily.straight(ground, count, 1, True), trial=trial)
    return start, SurfaceFamily.straight(ground, wanted, 1, True)


def given_nodes(search: SearchRun, ground: SlipGround, surface: SlipSurface) -> NodalSurface:
    """Return the user's surface as nodes. A circle becomes fixed chords."""
    if surface.circle is None:
        return given.fit_points(ground, surface)
    count = search.options.blocks
    ends, nodes = circles.inscribe_chords(ground, *given.fit_circle(ground, surface.circle), count)
    return NodalSurface(ends[0], nodes[0], np.zeros(count, dtype=bool), ("fixed",) * (count + 1))


def interface_trials(ground: SlipGround, nodal: NodalSurface, factor: float) -> Floats:
    """Return trials on one surface, with interfaces at several inclinations."""
    leans = np.linspace(0, 1.4, 15)
    ends, nodes = (np.repeat(part[None], len(leans), axis=0) for part in (nodal.ends, nodal.nodes))
    return pack(ends, nodes, multistart.place_interfaces(ground, ends, nodes, leans, factor))


def optimise_given(search: SearchRun, ground: SlipGround, nodal: NodalSurface) -> Candidate:
    """Search for the interfaces on the user's surface, and for any nodes that `moves` frees."""
    shift = np.abs(ground.terrain.move_off_footings(nodal.ends) - nodal.ends).max()
    if shift > given.NEAR * np.ptp(nodal.ends):
        raise NoValueError("the given surface ends under a rigid footing, which cannot break")
    family, starts = nodal.family(ground, search.options.blocks, has_interfaces=True), []
    for guess in (1.0, 3.0, 0.4) if ground.seeks_factor else (1.0,):
        evaluate, trials = partial(_values, guess), interface_trials(ground, nodal, guess)
        starts.append(multistart.best_trial(search, evaluate, family, trials, "given"))
    start = best_of(starts)
    if not np.isfinite(start.value):
        return start
    evaluate, directions = partial(_values, start.value), nodal.directions(True)
    return best_of([start, multistart.improve_given(search, evaluate, start, directions)])


def wedges_on_given(search: SearchRun, ground: SlipGround, surface: SlipSurface) -> Slide:
    """Return the best checked mechanism on the user's surface."""
    best = optimise_given(search, ground, given_nodes(search, ground, surface))
    if not np.isfinite(best.value):
        return Slide(ground, np.inf, best.unpack()[1])
    return _least_proved([best])


def _least_proved(candidates: list[Candidate]) -> Slide:
    """Return the candidate of least value that passes the independent check of admissibility."""
    for candidate in sorted(candidates, key=lambda candidate: candidate.value):
        ground = candidate.family.ground
        wedges = Wedges.of(ground, *candidate.family.bases(candidate.trial[None]))
        corners, tops = wedges.corners[0], wedges.tops[0]
        for margin in MARGINS:
            value = candidate.value * (1 + margin)
            velocities = wedges.motion(np.array([1 / value if ground.seeks_factor else 1]))[0][0]
            if proves_collapse(ground, corners, tops, velocities, value):
                interfaces = np.stack([corners, ground.terrain.at(tops)], axis=1)[1:-1]
                details = {"velocities": (velocities * ground.mirror).tolist()}
                return Slide(ground, value, corners, interfaces, details, origin=candidate.origin)
    raise NoValueError("the mechanism that it found failed the check of admissibility")


def proves_collapse(
    ground: SlipGround, corners: Floats, tops: Floats, velocities: Floats, value: float
) -> bool:
    """Check one trial, of corners (n + 1, 2), tops (n + 1,) and velocities (n, 2), at a value."""
    section, overlay = ground.section, Overlay.of(ground, corners, tops)
    if overlay is None:
        return False
    stations = ground.terrain.stations.clip(tops[:-1, None], tops[1:, None])[:, ::-1]
    rings = np.concatenate([planar.segments(corners), ground.terrain.at(stations)], axis=1)
    outlines = shapely.make_valid(shapely.polygons(rings))
    wedge = planar.containing(outlines, overlay.inner * ground.mirror)
    velocity = np.concatenate([velocities * ground.mirror, [[0, 0]]])[np.append(wedge, -1)]
    for cells, can_move in overlay.footing_cells():
        if not can_move or np.ptp(velocity[cells], axis=0).max() > 1e-9 * np.abs(velocity).max():
            return False

    loading, factor = section.state(ground.shaking, value)
    normal, lengths = planar.outward_normals(overlay.joints), planar.lengths(overlay.joints)
    jump = velocity[overlay.cells[:, 1]] - velocity[overlay.cells[:, 0]]
    shear = (normal[:, 0] * jump[:, 1] + normal[:, 1] * jump[:, 0]) / 2
    strain = np.column_stack([normal * jump, shear])[:, None].repeat(2, axis=1)
    middles = overlay.joints.mean(axis=1, keepdims=True).repeat(2, axis=1)
    strength = strength_at(section, overlay.soils, middles).reduced(factor)
    pressure = PENALTY * section.stress_scale(loading)
    rates = PLANE_STRAIN.strain_circle(strain)
    error, power = strength.flow_error(rates), strength.dissipation(rates, pressure)
    power -= loading.pore.at(overlay.soils, middles) * strain[..., :2].sum(axis=2)
    # A jump between two soils shears the one in which it dissipates less.
    side = np.arange(len(jump)), np.argmin(power + 100 * pressure * error, axis=1)
    slip = lengths @ np.linalg.norm(jump, axis=1)
    work = np.sum(overlay.loads(loading)[:, :2] * velocity[:-1])
    return bool(lengths @ error[side] < FLOW_TOLERANCE * slip and lengths @ power[side] <= work)
