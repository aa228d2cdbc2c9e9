"""The meshes that the bounds begin on, and the formulation that suits them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound, Guidance
from limitfe.adaptive.formulations import CARRIED_LOWER, CARRIED_UPPER, Carrying, Formulation
from limitfe.adaptive.slide import sliding_soil
from limitfe.adaptive.task import Task
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.extrude import extrude
from limitfe.mesh.fans import seed_edge_fans, seed_fans, seed_slip_fans
from limitfe.mesh.generate import generate, triangles
from limitfe.model.solid import Extrusion, Solid


def first_meshes(task: Task, given: WarmStart | None) -> tuple[Formulation, WarmStart]:
    """Those that are `given`, if there are any; else new ones, with any guess that is given."""
    model, formulation = task.model, task.formulation
    if given and given.lower and given.upper:
        return given.formulation or formulation.resumed(), given
    if model.extrusion:
        return formulation, _carried(task, model.extrusion)
    if section := model.section:
        plain = triangles(section, formulation.fineness, task.stop)
        lower, upper = (
            one(plain, section, formulation.fineness) for one in (seed_fans, seed_slip_fans)
        )
    else:
        assert isinstance(model, Solid)
        lower = upper = seed_edge_fans(model)
    return formulation, WarmStart(given.estimate if given else task.first_guess, lower, upper)


def _carried(task: Task, extrusion: Extrusion) -> WarmStart:
    """A [plan]'s are those of its section, adapted and carried along the crest.

    It guesses at the 3D value too, since a factor of safety takes a solve for each trial.
    """
    section = replace(extrusion.section, case=task.model.case.in_plane(), goal=task.model.goal)
    plane, formulation = Task(section, task.direction, task.clock, task.memory), task.formulation
    few = extrusion.sectors < settings.MANY_SECTORS
    mesh = generate(section, formulation.fineness if few else settings.COARSER, task.stop)
    lower = _adapted(plane, True, CARRIED_LOWER, mesh)
    upper = _adapted(plane, False, CARRIED_UPPER, mesh)
    flow = upper.last.flow if upper.last else None
    slide = sliding_soil(flow.mechanism)[0] if flow else mesh.points
    estimate = upper.estimate
    if (plan := task.model.case.plan) and plan.ends == "rough":
        # The ends add to the slip surface in the ratio of the slide's thickness to its half width.
        estimate *= (1 + 2 * section.depth(slide).mean() / extrusion.half_width) ** 0.5
    stressed = _layered(lower.mesh, extrusion, slide, CARRIED_LOWER)[0]
    sliding, triangle = _layered(upper.mesh, extrusion, slide, CARRIED_UPPER)
    moving = sliding.corners[np.isin(triangle, upper.mesh.locate(slide))].mean(axis=1)
    return WarmStart(min(estimate, task.ceiling) or task.first_guess, stressed, sliding, moving)


def _adapted(task: Task, is_lower: bool, carrying: Carrying, mesh: Mesh) -> Bound:
    task = replace(task, present_gap=settings.CARRIED_GAP)
    bound = Bound.of(task, is_lower, carrying.recipe, mesh, task.first_guess)
    bound.begin()
    for _ in carrying.recipe.stages:
        bound.adapt(Guidance(None, mesh, None, 0))
    return bound


def _layered(
    mesh: Mesh, extrusion: Extrusion, slide: Floats, carrying: Carrying
) -> tuple[Mesh, Ints]:
    """The tetrahedra, and the triangle behind each. Layers thin towards the end wall."""
    length = np.hypot(*np.ptp(slide, axis=0))
    inner = 1 - np.array(carrying.layers) * min(1, 2 * length / extrusion.half_width)
    joints = np.linspace(0, 1, extrusion.sectors + 1)
    room = np.abs(inner[:, None] - joints[:-1]).min(axis=1) * extrusion.sectors
    stations = np.union1d(joints, inner[(room > 0.3) & (inner < 1 - 1e-6)])
    near = KDTree(slide).query(mesh.points)[0] <= carrying.near * length
    return extrude(mesh, extrusion, stations, near[:, None] | np.isin(stations, joints))[:2]
