"""Find the worst large slide under loads with sharp edges, which a ramp can reshape and so hide.

The soil at each edge is stiffened while the mechanism is sought, so that it cannot fail there.
The mechanism is then certified on the ground as it is.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from limitfe.adaptive.attempt import Attempt, Discretisation
from limitfe.adaptive.problem import LimitProblem
from limitfe.adaptive.proofs import UpperProof
from limitfe.adaptive.sliding_mass import moving_ground, slide_depth
from limitfe.arrays import Floats
from limitfe.bounds.elements import Elements
from limitfe.model.model import Section
from limitfe.runtime.clock import Clock

NOTABLE = 0.1  # of a slide's depth: a shorter ramp cannot reshape it
RADIUS = (0.5, 0.25)  # of the stiffened soil: the lesser share of the ramp, and of that depth
ALIKE = 0.5  # of that depth: a shallower mechanism is an edge's own failure
MOST_SOLVES = 3


@dataclass(frozen=True)
class _Stiffened(Discretisation):
    added: Floats | float = 0.0  # (cells,) cohesion

    @cached_property
    def elements(self) -> Elements:
        plain = Elements.of(
            self.problem.model, self.problem.direction, self.mesh, self.degree, False
        )
        cohesion = plain.affine_bounds.cohesion + np.outer(self.added, [0, 0, 1])
        return replace(plain, affine_bounds=replace(plain.affine_bounds, cohesion=cohesion))


def sharp_slides(
    bare: Section, loads: tuple[int, ...], proof: UpperProof, tolerance: float, clock: Clock
) -> Iterator[Attempt]:
    """Yield solves near a ramped model's mechanism, on the `bare` model in which `loads` are sharp.

    They end once one has been aimed within `tolerance` of its estimate.
    """
    mechanism, depth = proof.mechanism, slide_depth(bare, proof.mechanism)
    mesh, widths = mechanism.mesh, bare.mended.ramps.widths[list(loads)]
    edges, widths = bare.mended.load_ends[list(loads)][widths > 0], widths[widths > 0]
    moving = moving_ground(mechanism)
    is_moved = np.linalg.norm(moving[:, None] - edges, axis=2).min(axis=0) < widths
    if not np.any(is_moved & (widths > NOTABLE * depth)):
        return
    radii = np.minimum(RADIUS[0] * widths, RADIUS[1] * depth)
    is_near = np.linalg.norm(mesh.corners[:, :, None] - edges, axis=3).min(axis=1) < radii
    loading, factor = bare.state(proof.direction, proof.value)
    added = factor * bare.stress_scale(loading, net=True) * is_near.any(axis=1)
    task = LimitProblem(bare, proof.direction, clock, present_gap=tolerance)
    program = _Stiffened(
        task, False, mesh, mechanism.degree, task.formulation.upper.disc, moving, added
    )
    aim, attempt = proof.value, None
    for _ in range(MOST_SOLVES):
        attempt = program.attempt(aim, task.solver_settings[1], attempt)
        flow, estimate = attempt.flow, attempt.estimate
        if not (flow and estimate) or slide_depth(bare, flow.mechanism) < ALIKE * depth:
            return
        yield attempt
        is_settled = aim * (1 - tolerance) <= estimate <= aim or estimate >= proof.value
        if is_settled or not task.seeks_factor:
            return
        aim = estimate * (1 + tolerance / 2)
