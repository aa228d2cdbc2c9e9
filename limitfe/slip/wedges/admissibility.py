"""Decide whether a set of translating wedges proves collapse, from the case and their velocities.

The wedges give each cell of a mosaic a velocity. Whatever they are, that is a velocity field with
jumps on the cells' edges, so the upper bound theorem needs only the flow rule on every jump,
footings that stay rigid, and work that is at least the dissipation.
"""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.slip.ground.mosaic import Mosaic
from limitfe.slip.ground.section import Ground
from limitfe.strength.sampling import strength_at

FLOW_RULE = 1e-6  # the opening that the jumps may lack, as a share of their slip: round-off
PRESSURE = 100.0  # times the largest applied stress: what that lack is charged at


def collapses(
    ground: Ground, corners: Floats, tops: Floats, velocities: Floats, value: float
) -> bool:
    """For one trial in the ground's frame: corners (n + 1, 2), tops (n + 1,), velocities (n, 2)."""
    section, mosaic = ground.section, Mosaic.of(ground, corners, tops)
    if mosaic is None:
        return False
    wedge = planar.containing(_outlines(ground, corners, tops), mosaic.inner * ground.mirror)
    velocity = np.concatenate([velocities * ground.mirror, [[0, 0]]])[np.append(wedge, -1)]
    for cells, rides in mosaic.under_footings():
        if not rides or np.ptp(velocity[cells], axis=0).max() > 1e-9 * np.abs(velocity).max():
            return False

    loading, factor = section.state(ground.shaking, value)
    normal, lengths = planar.outward_normals(mosaic.joints), planar.lengths(mosaic.joints)
    jump = velocity[mosaic.cells[:, 1]] - velocity[mosaic.cells[:, 0]]
    shear = (normal[:, 0] * jump[:, 1] + normal[:, 1] * jump[:, 0]) / 2
    strain = np.column_stack([normal * jump, shear])[:, None].repeat(2, axis=1)
    middles = mosaic.joints.mean(axis=1, keepdims=True).repeat(2, axis=1)
    strength = strength_at(section, mosaic.soils, middles).reduced(factor)
    pressure = PRESSURE * section.stress_scale(loading)
    rates = PLANE_STRAIN.strain_circle(strain)
    error, power = strength.flow_error(rates), strength.dissipation(rates, pressure)
    power -= loading.pore.at(mosaic.soils, middles) * strain[..., :2].sum(axis=2)
    # A jump between two soils shears the one that it suits.
    side = np.arange(len(jump)), np.argmin(power + 100 * pressure * error, axis=1)
    slip = lengths @ np.linalg.norm(jump, axis=1)
    work = np.sum(mosaic.loads(loading)[:, :2] * velocity[:-1])
    return bool(lengths @ error[side] < FLOW_RULE * slip and lengths @ power[side] <= work)


def _outlines(ground: Ground, corners: Floats, tops: Floats) -> planar.Geometries:
    terrain = ground.terrain
    stations = terrain.stations.clip(tops[:-1, None], tops[1:, None])[:, ::-1]
    rings = np.concatenate([planar.segments(corners), terrain.at(stations)], axis=1)
    return shapely.make_valid(shapely.polygons(rings))
