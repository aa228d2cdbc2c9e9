"""`bishop`, `spencer` and `morgenstern_price`: on the surface given, or on the critical one."""

from dataclasses import replace
from functools import partial

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.tables.analysis import Method, SlipSurface
from limitfe.geometry.planar import TOUCH
from limitfe.slip.comparison import NoValueError
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.ground.slicing import Slices
from limitfe.slip.search import circles, given, multistart
from limitfe.slip.search.multistart import Candidate
from limitfe.slip.search.optimisers import SearchRun
from limitfe.slip.search.surfaces import Slide, SurfaceFamily, bend_angles
from limitfe.slip.slices import equilibrium
from limitfe.slip.slices.equilibrium import SliceSolution
from limitfe.slip.slices.nonlinear import solve_by_tangents, solve_with_members

# The equations have roots on surfaces along which no soil could slide, and a search would find
# them. So it needs m-alpha >= 0.2, gentle bends, and interslice shear that resists the slide.
MIN_M_ALPHA = 0.2
BENDS = np.radians([-10, 70])
NOT_SEARCHED = (
    "Its value is for the surface as given. A search cannot start from one that bends so sharply, "
    "has so small an m-alpha, or is driven by its interslice shear."
)
INTERSLICE_ASSUMPTION = {"spencer": 1, "morgenstern_price": 2}  # see `equilibrium.generalised`
COARSE_SEGMENTS, FINE_SEGMENTS = 6, 12


def search_slices(method: Method, search: SearchRun, grounds: list[SlipGround]) -> list[Slide]:
    """Search circles in each ground, and then surfaces of any shape if the method allows them."""
    count, evaluate = search.options.slices, partial(_surface_values, method)
    slides, by_direction = [], []
    for ground in grounds:
        circle_values = partial(_circle_values, method, ground)
        best, _ = circles.search_circles(search, ground, circle_values, count)
        if len(best):
            slide = _circle_slide(method, ground, *circles.arcs(ground, best[:1]), count)
            slides.append(replace(slide, origin="circle"))
        if method != "bishop" and search.options.shape == "any":
            coarse = SurfaceFamily.straight(ground, COARSE_SEGMENTS, 4, interfaces=False)
            by_direction.append(multistart.find_starts(search, evaluate, coarse, best, 1))
    for starts in multistart.may_govern(by_direction):
        ground, pieces = starts[0].family.ground, -(-count // FINE_SEGMENTS)
        fine = SurfaceFamily.straight(ground, FINE_SEGMENTS, pieces, interfaces=False)
        critical = multistart.evolve(search, evaluate, starts, 100, 0.02)
        critical = multistart.subdivide(search, evaluate, critical, fine)
        critical = multistart.evolve(search, evaluate, [critical], 60, 0.003)
        critical = multistart.polish(search, evaluate, critical, 30)
        if np.isfinite(critical.value):
            slides.append(_surface_slide(method, critical))
    if method == "bishop" or not slides:
        return slides
    return [_check_against_bishop(method, search, min(slides, key=lambda slide: slide.value))]


def bishop_circles(search: SearchRun, ground: SlipGround) -> tuple[Floats, Floats]:
    """Return Bishop's best circles (n, 3) and their values: cheap starts for other searches."""
    return circles.search_circles(search, ground, partial(_circle_values, "bishop", ground), 20)


def _check_against_bishop(method: Method, search: SearchRun, slide: Slide) -> Slide:
    """Add a note if no lambda solves Bishop's more critical circle, as on steep slopes in clay."""
    best, values = bishop_circles(search, slide.ground)
    if not len(best) or values[0] > 0.99 * slide.value:
        return slide
    if np.isfinite(_circle_values(method, slide.ground, search.options.slices, best[:1])[0]):
        return slide
    return slide.with_notes(
        f"It does not converge on Bishop's critical circle, which gives about {values[0]:.3g}, so "
        "its value may be too high."
    )


def slices_on_given(
    method: Method, search: SearchRun, ground: SlipGround, surface: SlipSurface
) -> Slide:
    """Solve the user's surface, or search from it if its nodes may move."""
    count = search.options.slices
    if surface.circle:
        return _circle_slide(method, ground, *given.fit_circle(ground, surface.circle), count)
    if method == "bishop":
        raise NoValueError("it needs a circle, and [slip_surface] gives points")
    nodal = given.fit_points(ground, surface)
    start = Candidate(nodal.family(ground, count, False), nodal.trial(), np.inf, "given")
    if surface.moves:
        evaluate = partial(_surface_values, method)
        start = multistart.improve_given(search, evaluate, start, nodal.directions(False))
        if start.value == np.inf:
            return _surface_slide(method, start).with_notes(NOT_SEARCHED)
    return _surface_slide(method, start)


def _solve(
    method: Method, ground: SlipGround, slices: Slices, centres: Floats
) -> tuple[SliceSolution, Slices]:
    """Return the solutions, and the slices with the linear strength on which they hold."""
    assumption = INTERSLICE_ASSUMPTION.get(method)

    def solve_linear(batch: Slices, centres: Floats, start: SliceSolution | None) -> SliceSolution:
        if assumption:
            return equilibrium.generalised(batch, assumption, start)
        return equilibrium.bishop(batch, centres)

    def solve_tangents(
        batch: Slices, trials: Ints, start: SliceSolution | None
    ) -> tuple[SliceSolution, Floats]:
        solution = solve_linear(batch, centres if assumption else centres[trials], start)
        return solution, equilibrium.normal_forces(batch, solution, assumption)

    def solve_soil(batch: Slices, start: SliceSolution | None) -> tuple[SliceSolution, Slices]:
        if ground.is_linear:
            return solve_linear(batch, centres, start), batch
        return solve_by_tangents(ground, batch, solve_tangents)

    if slices.crossings:
        return solve_with_members(ground, slices, solve_soil)
    return solve_soil(slices, None)


def _circle_values(method: Method, ground: SlipGround, count: int, trials: Floats) -> Floats:
    centres, radii, ends = circles.arcs(ground, trials)
    slices = circles.slice_circles(ground, centres, radii, ends, count)
    solution, _ = _solve(method, ground, slices, centres)
    return np.where(solution.m_alpha >= MIN_M_ALPHA, solution.value, np.inf)


def _surface_values(method: Method, family: SurfaceFamily, trials: Floats) -> Floats:
    solution, slices = _solve(method, family.ground, family.slices(trials), trials)
    values = np.where(solution.m_alpha >= MIN_M_ALPHA, solution.value, np.inf)
    bends = bend_angles(family.unpack(trials)[1])
    gentle = np.all((bends > BENDS[0]) & (bends < BENDS[1]), axis=1)
    of_soil = np.ones(len(values)) if family.ground.section.goal.reduces_structures else values
    return np.where(gentle & equilibrium.shear_resists(slices, of_soil), values, np.inf)


def _circle_slide(
    method: Method, ground: SlipGround, centres: Floats, radii: Floats, ends: Floats, count: int
) -> Slide:
    slices = circles.slice_circles(ground, centres, radii, ends, count)
    line = np.unique(np.column_stack([slices.x[0], slices.y[0]]), axis=0)
    slide = _make_slide(method, ground, slices, centres, line)
    radius = float(radii[0] * ground.section.frame.length)
    circle = {"centre": ground.to_user(centres[0]).tolist(), "radius": radius}
    return replace(slide, details={"circle": circle} | slide.details)


def _surface_slide(method: Method, candidate: Candidate) -> Slide:
    family, nodes = candidate.family, candidate.unpack()[1]
    line = family.points(nodes[None])[0] if family.smooth.any() else nodes
    slide = _make_slide(method, family.ground, family.slices(candidate.trial[None]), nodes, line)
    return replace(slide, origin=candidate.origin)


def _make_slide(
    method: Method, ground: SlipGround, slices: Slices, centres: Floats, line: Floats
) -> Slide:
    """Solve one surface, and report its crack, its members' forces and its lambda."""
    solution, unit = _solve(method, ground, slices, centres)[0], ground.section.frame.length
    x, foot = slices.x[0, -1], slices.y[0, -1]
    details: dict[str, object] = {}
    if slices.crack is not None and slices.crack[0, 0] > foot + TOUCH:
        top, thrust = slices.crack[:, 0]
        line = np.concatenate([line[line[:, 0] < x - TOUCH], [[x, foot], [x, top]]])
        crack = ground.to_user(line[-2:]).tolist()
        details["crack"] = {"line": crack, "thrust": float(thrust * unit)}
    if slices.crossings and solution.value[0] > 0:
        forces = (slices.crossings.forces(1 / solution.value) * unit).tolist()
        crossings = zip(ground.to_user(slices.crossings.point).tolist(), forces, strict=True)
        details["members"] = [{"at": point, "force": force} for point, force in crossings]
    if method != "bishop":
        details["lambda"] = float(solution.lambda_[0])
    slide = Slide(ground, float(solution.value[0]), line, details=details)
    if solution.m_alpha[0] < MIN_M_ALPHA:
        falls = f"m-alpha falls to {solution.m_alpha[0]:.2f} on this surface"
        return slide.with_notes(f"{falls}; below {MIN_M_ALPHA} the value is unreliable.")
    return slide
