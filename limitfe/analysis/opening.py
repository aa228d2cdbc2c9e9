"""The first meshes of a [plan]: those of its section, adapted and carried along the crest."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from limitfe.analysis.attempt import Bound
from limitfe.analysis.side import Side
from limitfe.analysis.slide import sliding_soil
from limitfe.analysis.start import Start
from limitfe.analysis.task import IN_SPACE, Recipe, Task
from limitfe.arrays import Floats
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.extrude import extrude
from limitfe.mesh.generate import generate
from limitfe.model.solid import Extrusion
from limitfe.strength.cones import EXACT

PLANE_MOVES = (0.4, 0.3, 0.2)
MANY_SECTORS = 4  # a curved slope with so many starts from a coarser section
# Where layers of elements part, as shares of the length over which the end wall is felt.
LOWER_LAYERS = (0.35,)
UPPER_LAYERS = (0.2, 0.5)
NEAR = 0.25  # of the slide's length: ground further from it gets a single layer


def opening(task: Task, extrusion: Extrusion) -> Start:
    """A guess at the 3D value too, since a factor of safety takes a solve for each trial."""
    section = replace(extrusion.section, case=extrusion.section.case.in_plane())
    plane = replace(task, model=section)
    mesh = generate(section, IN_SPACE.fineness if extrusion.sectors < MANY_SECTORS else 0.9)
    lower, upper = sides = [
        Side(
            Bound(plane, is_lower, mesh, degree, EXACT),
            plane.first_guess,
            Recipe(EXACT, (degree,), opening_moves=PLANE_MOVES),
        )
        for is_lower, degree in (
            (True, IN_SPACE.lower.degrees[0]),
            (False, IN_SPACE.upper.degrees[0]),
        )
    ]
    for side in sides:
        side.open(0.01)
    flow = upper.last.flow if upper.last else None
    slide = sliding_soil(flow.mechanism)[0] if flow else mesh.points
    estimate = upper.estimate
    if (plan := task.model.case.plan) and plan.ends == "rough":
        # The ends add to the slip surface in the ratio of the slide's thickness to its half width.
        estimate *= (1 + 2 * section.depth(slide).mean() / extrusion.half_width) ** 0.5
    return Start(
        min(estimate, task.ceiling) or task.first_guess,
        _layered(lower.bound.mesh, extrusion, slide, LOWER_LAYERS),
        _layered(upper.bound.mesh, extrusion, slide, UPPER_LAYERS),
    )


def _layered(mesh: Mesh, extrusion: Extrusion, slide: Floats, shares: tuple[float, ...]) -> Mesh:
    """Layers grow thinner towards the end wall, and only near the plane slide."""
    length = np.hypot(*np.ptp(slide, axis=0))
    inner = 1 - np.array(shares) * min(1, 2 * length / extrusion.half_width)
    joints = np.linspace(0, 1, extrusion.sectors + 1)
    room = np.abs(inner[:, None] - joints[:-1]).min(axis=1) * extrusion.sectors
    stations = np.union1d(joints, inner[(room > 0.3) & (inner < 1 - 1e-6)])
    near = KDTree(slide).query(mesh.points)[0] <= NEAR * length
    return extrude(mesh, extrusion, stations, near[:, None] | np.isin(stations, joints))[0]
