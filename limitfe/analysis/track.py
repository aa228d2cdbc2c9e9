"""Both bounds for one direction of the earthquake, and one round of work on them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from limitfe.analysis.attempt import Bound
from limitfe.analysis.gap import gap_shares, relative_gap
from limitfe.analysis.proofs import prove_upper
from limitfe.analysis.side import Side
from limitfe.analysis.start import Start
from limitfe.analysis.task import Method, Task
from limitfe.arrays import Floats
from limitfe.bounds.skin import skin_slide
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import dissipation, flow_of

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
    def start(cls, task: Task, method: Method, start: Start) -> "Track":
        assert start.lower
        assert start.upper
        lower, upper = (
            Side(
                Bound(task, is_lower, mesh, how.degrees[0], how.circle),
                how.first_aim * start.estimate,
                how,
            )
            for is_lower, mesh, how in (
                (True, start.lower, method.lower),
                (False, start.upper, method.upper),
            )
        )
        sliver = skin_slide(task.model, start.upper, task.direction) if method.adapts else None
        if sliver is not None:
            with suppress(RejectedError):
                upper.offer(prove_upper(task.model, task.direction, flow_of(task.model, sliver)))
        return cls(task, method, lower, upper)

    def first_jobs(self) -> list[Job]:
        tolerance = max(FIRST_TOLERANCE, 0.3 * min(self.task.wanted_gap, 0.1))
        tolerance = tolerance if self.method.adapts else 5e-4
        return [partial(side.open, tolerance) for side in (self.lower, self.upper)]

    def next_jobs(self, best_upper: float) -> list[Job]:
        """Refine; or, if the meshes look good enough, prove what they are worth.

        A round solves once, at a forecast, so its proofs trail its estimates.
        """
        lower, upper, wanted = self.lower, self.upper, self.task.wanted_gap
        proved = lower.best.value if lower.best else 0
        expected = relative_gap(max(lower.estimate, proved), min(upper.estimate, best_upper))
        self.settled = not self.settled and expected < 0.97 * wanted
        if self.settled:
            tolerance = max(wanted - max(expected, 0), 0.05 * wanted) / 2
            behind = [lower] if lower.estimate > proved else []
            behind += [upper] if upper.estimate < best_upper else []
            if (alone := relative_gap(proved, upper.estimate)) < 0.95 * wanted and upper in behind:
                behind, tolerance = [upper], wanted - max(alone, 0)
            behind = [side for side in behind if side.last]
            return [partial(side.settle, tolerance) for side in behind]
        # A lower bound that its mesh holds near zero is steered from a sensible factor instead.
        least = 0.0 if proved or not self.task.seeks_factor else min(upper.estimate, best_upper) / 3
        pairs = zip((lower, upper), (upper, lower), self._gap_shares(), strict=True)
        return [
            partial(side.adapt, gap, other.bound.mesh, least)
            for side, other, gap in pairs
            if not (side.full or side.can_rest(other))
        ]

    def _gap_shares(self) -> tuple[Floats, Floats] | tuple[None, None]:
        task, lower, upper = self.task, self.lower.last, self.upper.last
        if not (lower and lower.stress and upper and upper.flow):
            return None, None
        factors = (self.lower.estimate, upper.aim) if task.seeks_factor else (1.0, 1.0)
        spent = dissipation(task.model, task.direction, upper.flow, upper.aim)
        lower_gap, upper_gap = gap_shares(lower.stress, upper.flow, spent, *factors)
        if lower.solved and lower.solved.activity.any():
            # What holds the lower bound back may be a mechanism that the upper has not yet seen.
            mesh, activity = upper.flow.mechanism.mesh, lower.solved.activity
            cells = mesh.locate(lower.stress.mesh.corners.mean(axis=1))
            hint = np.bincount(cells, activity / activity.sum(), len(mesh.cells))
            upper_gap = upper_gap + HINT * upper_gap.sum() * hint * (hint > 0.05)
        return lower_gap, upper_gap
