"""The meshes that the bounds begin on."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from limitfe.adaptive import settings
from limitfe.adaptive.adaptation import Guidance, adapt
from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.schedule import Step
from limitfe.adaptive.sliding_mass import sliding_soil
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh import alfeld
from limitfe.mesh.extrude import extrude
from limitfe.mesh.fans import seed_edge_fans, seed_fans, seed_slip_fans
from limitfe.mesh.generate import generate, mesh_without_fans
from limitfe.mesh.grading import grade_to_surface
from limitfe.model.model import Extrusion, Solid
from limitfe.strength.cones import EXACT


@dataclass(frozen=True)
class ExtrusionSchedule:
    """How one bound's mesh of a section is adapted, and then extruded along a [plan]'s crest."""

    steps: tuple[Step, ...]
    layers: tuple[float, ...]  # their distances from the end wall, over the length that feels it
    near: float  # of the slide's length: ground further from it gets a single layer


# Most of a 3D bound's error is that of the section behind it, where adapting is almost free.
_GRADED = Step(2, (0.3,), 1.3, grading=1.5)
EXTRUDED_LOWER = ExtrusionSchedule(
    (Step(2, (0.4, 0.3)), _GRADED, _GRADED, Step(2, (0.25,))), (0.3,), near=0.1
)
EXTRUDED_UPPER = ExtrusionSchedule(
    (Step(2, (0.4, 0.3, 0.2)), Step(2, (0.3, 0.2))), (0.1, 0.25, 0.5), near=0.05
)


def first_meshes(problem: LimitProblem, given: WarmStart | None) -> WarmStart:
    """Return the meshes that are `given`, or else new ones."""
    model, fineness = problem.model, problem.schedule.fineness
    if given and given.lower and given.upper:
        return given
    if model.extrusion:
        return _extrude_section(problem, model.extrusion)
    if section := model.section:
        plain = mesh_without_fans(section, fineness, problem.should_stop)
        lower, upper = seed_fans(plain, section, fineness), seed_slip_fans(plain, section, fineness)
    else:
        assert isinstance(model, Solid)
        assert model.tetrahedra
        graded = grade_to_surface(model.tetrahedra, model)
        lower = alfeld.split_near_surface(seed_edge_fans(graded, model, at_toes=True), model)
        upper = seed_edge_fans(model.tetrahedra, model, at_toes=False)
    estimate = given.estimate if given else problem.first_guess
    return WarmStart(estimate, lower, upper, is_adapted=False)


def _extrude_section(problem: LimitProblem, extrusion: Extrusion) -> WarmStart:
    """Adapt the meshes of a [plan]'s section, and extrude them along the crest.

    The 3D value is estimated too, since a factor of safety takes a solve for each trial factor.
    """
    case, gap = problem.model.case, settings.SECTION_GAP
    section = replace(extrusion.section, case=case.in_plane(), goal=problem.model.goal)
    plane = LimitProblem(
        section, problem.direction, problem.clock, problem.memory, is_large=True, present_gap=gap
    )
    is_coarse = extrusion.sectors >= settings.MANY_SECTORS
    fineness = settings.COARSE_FINENESS if is_coarse else problem.schedule.fineness
    mesh = generate(section, fineness, problem.should_stop)
    lower = _adapt_section(plane, True, EXTRUDED_LOWER.steps, mesh)
    upper = _adapt_section(plane, False, EXTRUDED_UPPER.steps, mesh)
    flow = upper.last.flow if upper.last else None
    slide = sliding_soil(flow.mechanism)[0] if flow else mesh.points
    estimate = upper.estimate
    if case.plan and case.plan.ends == "rough":
        # The ends add to the slip surface in the ratio of the slide's thickness to its half width.
        estimate *= (1 + 2 * section.depth(slide).mean() / extrusion.half_width) ** 0.5
    lower_mesh = _extrude_layers(lower.mesh, extrusion, slide, EXTRUDED_LOWER)[0]
    upper_mesh, triangle = _extrude_layers(upper.mesh, extrusion, slide, EXTRUDED_UPPER)
    moving = upper_mesh.corners[np.isin(triangle, upper.mesh.locate(slide))].mean(axis=1)
    guess = min(estimate, problem.max_value) or problem.first_guess
    return WarmStart(guess, lower_mesh, upper_mesh, moving, is_adapted=False)


def _adapt_section(
    plane: LimitProblem, is_lower: bool, steps: tuple[Step, ...], mesh: Mesh
) -> Bound:
    bound = Bound(Discretisation(plane, is_lower, mesh, steps[0].degree, EXACT), plane.first_guess)
    bound.solve_first_mesh()
    for step in steps:
        adapt(bound, step, Guidance(None, mesh))
    return bound


def _extrude_layers(
    mesh: Mesh, extrusion: Extrusion, slide: Floats, schedule: ExtrusionSchedule
) -> tuple[Mesh, Ints]:
    """Return the tetrahedra, and the triangle behind each. Layers thin towards the end wall."""
    length = np.hypot(*np.ptp(slide, axis=0))
    inner = 1 - np.array(schedule.layers) * min(1, 2 * length / extrusion.half_width)
    sector_ends = np.linspace(0, 1, extrusion.sectors + 1)
    room = np.abs(inner[:, None] - sector_ends[:-1]).min(axis=1) * extrusion.sectors
    stations = np.union1d(sector_ends, inner[(room > 0.3) & (inner < 1 - 1e-6)])
    near = KDTree(slide).query(mesh.points)[0] <= schedule.near * length
    return extrude(mesh, extrusion, stations, near[:, None] | np.isin(stations, sector_ends))[:2]
