"""Decide whether a set of translating wedges proves collapse, from the case and their velocities.

The wedges give each cell of an overlay a velocity. Whatever they are, that is a velocity field with
jumps on the cells' edges, so the upper bound theorem needs only the flow rule on every jump,
footings that stay rigid, and work that is at least the dissipation.
"""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.slip.ground.overlay import Overlay
from limitfe.slip.ground.section import SlipGround
from limitfe.strength.lookup import strength_at

FLOW_TOLERANCE = 1e-6  # the opening that the jumps may lack, as a share of their slip: round-off
PENALTY = 100.0  # times the largest applied stress: the pressure that penalises that lack


def proves_collapse(
    ground: SlipGround, corners: Floats, tops: Floats, velocities: Floats, value: float
) -> bool:
    """Check one trial, of corners (n + 1, 2), tops (n + 1,) and velocities (n, 2), at a value."""
    section, overlay = ground.section, Overlay.of(ground, corners, tops)
    if overlay is None:
        return False
    wedge = planar.containing(_outlines(ground, corners, tops), overlay.inner * ground.mirror)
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


def _outlines(ground: SlipGround, corners: Floats, tops: Floats) -> planar.Geometries:
    terrain = ground.terrain
    stations = terrain.stations.clip(tops[:-1, None], tops[1:, None])[:, ::-1]
    rings = np.concatenate([planar.segments(corners), terrain.at(stations)], axis=1)
    return shapely.make_valid(shapely.polygons(rings))
