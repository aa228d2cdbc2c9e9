"""Both bounds for one direction of the earthquake, and one round of work on them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from limitfe.analysis.attempt import Bound
from limitfe.analysis.gap import gap_shares, locate, relative_gap
from limitfe.analysis.proofs import prove_upper
from limitfe.analysis.side import Side
from limitfe.analysis.start import Start
from limitfe.analysis.task import Method, Task
from limitfe.arrays import Floats
from limitfe.bounds.skin import skin_slide
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import dissipation, flow_of
from limitfe.mesh.simplex import Mesh

Job = Callable[[], object]
HINT = 0.3  # the weight, beside the gap, of spots where the lower bound deforms most
FIRST_TOLERANCE = 0.01  # the first mesh is too coarse to deserve better


@dataclass
class Track:
    task: Task
    method: Method
    lower: Side
    upper: Side
    settled: bool = False  # on the present meshes

    @classmethod
    def start(cls, task: Task, method: Method, mesh: Mesh, start: Start | None) -> "Track":
        start = start or Start(task.first_guess)
        meshes = start.meshes(task.section, mesh)
        lower = Bound(task, True, meshes[0], method.degree, method.lower_circle)
        upper = Bound(task, False, meshes[1], method.degree, method.upper_circle)
        track = cls(task, method, Side(lower, start.estimate), Side(upper, start.estimate))
        sliver = skin_slide(task.section, mesh, task.direction) if method.adapts else None
        if sliver is not None:
            with suppress(RejectedError):
                flow = flow_of(task.section, sliver)
                track.upper.offer(prove_upper(task.section, task.direction, flow))
        return track

    def first_jobs(self) -> list[Job]:
        tolerance = FIRST_TOLERANCE if self.method.adapts else 5e-4
        return [partial(side.settle, tolerance) for side in (self.lower, self.upper)]

    def next_jobs(self, best_upper: float) -> list[Job]:
        """Refine; or, if the meshes look good enough, prove what they are worth.

        A round solves once, at the last round's estimate, so proofs trail estimates by a round.
        """
        lower, upper, wanted = self.lower, self.upper, self.task.wanted_gap
        proved = lower.best.value if lower.best else 0
        expected = relative_gap(max(lower.estimate, proved), min(upper.estimate, best_upper))
        self.settled = not self.settled and expected < 0.97 * wanted
        if self.settled:
            tolerance = max(wanted - max(expected, 0), 0.05 * wanted) / 2
            behind = [lower] if lower.estimate > proved else []
            behind += [upper] if upper.estimate < best_upper else []
            return [partial(side.settle, tolerance) for side in behind]
        # A lower bound that its mesh holds near zero is steered from a sensible factor instead.
        least = 0.0 if proved or not self.task.seeks_factor else min(upper.estimate, best_upper) / 3
        pairs = zip((lower, upper), (upper, lower), self._gap_shares(), strict=True)
        return [
            partial(side.adapt, gap, other.bound.mesh, least)
            for side, other, gap in pairs
            if not side.can_rest(other)
        ]

    def _gap_shares(self) -> tuple[Floats, Floats] | tuple[None, None]:
        task, lower, upper = self.task, self.lower.last, self.upper.last
        if not (lower and lower.stress and upper and upper.flow):
            return None, None
        factors = (self.lower.estimate, upper.aim) if task.seeks_factor else (1.0, 1.0)
        spent = dissipation(task.section, task.direction, upper.flow, upper.aim)
        lower_gap, upper_gap = gap_shares(lower.stress, upper.flow, spent, *factors)
        if lower.solved and lower.solved.activity.any():
            # What holds the lower bound back may be a mechanism that the upper has not yet seen.
            mesh, activity = upper.flow.mechanism.mesh, lower.solved.activity
            cells = locate(mesh, lower.stress.mesh.corners.mean(axis=1))
            hint = np.bincount(cells, activity / activity.sum(), len(mesh.cells))
            upper_gap = upper_gap + HINT * upper_gap.sum() * hint * (hint > 0.05)
        return lower_gap, upper_gap
