"""Both bounds for one direction of the earthquake, and the work of a round on them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from limitfe.analysis import settings
from limitfe.analysis.bound import Bound
from limitfe.analysis.gap import gap_shares, relative_gap
from limitfe.analysis.proofs import LowerProof, prove_again, prove_upper
from limitfe.analysis.settings import EFFORTS, Formulation
from limitfe.analysis.start import Start
from limitfe.analysis.task import Task
from limitfe.arrays import Floats
from limitfe.bounds.skin import skin_slide
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import Flow

Job = Callable[[], object]


@dataclass(eq=False)
class Bracket:
    task: Task
    formulation: Formulation
    lower: Bound
    upper: Bound
    settled: bool = False  # on the present meshes

    @classmethod
    def of(cls, task: Task, formulation: Formulation, start: Start) -> "Bracket":
        assert start.lower
        assert start.upper
        lower = Bound.of(task, True, formulation.lower, start.lower, start.estimate)
        upper = Bound.of(task, False, formulation.upper, start.upper, start.estimate)
        if formulation.adapts and (sliver := skin_slide(task.model, start.upper, task.direction)):
            with suppress(RejectedError):
                upper.offer(prove_upper(Flow.of(task.model, task.direction, sliver)))
        return cls(task, formulation, lower, upper)

    @property
    def proved(self) -> float:
        """The lower bound of this direction alone; -1 without one."""
        return self.lower.best.value if self.lower.best else -1.0

    def first_jobs(self, upper_only: bool = False) -> list[Job]:
        if upper_only:
            return [self.upper.sketch]
        tolerance = max(settings.FIRST_TOLERANCE, 0.3 * min(self.task.wanted_gap, 0.1))
        tolerance = tolerance if self.formulation.adapts else settings.FIXED_MESH_TOLERANCE
        return [partial(bound.begin, tolerance) for bound in (self.lower, self.upper)]

    def _expected_gap(self, best_upper: float) -> float:
        lower = max(self.lower.estimate, self.proved)
        return relative_gap(lower, min(self.upper.estimate, best_upper))

    def is_within_reach(self, best_upper: float) -> bool:
        """Whether these meshes look good enough. A round solves once, so its proofs trail."""
        close = self._expected_gap(best_upper) < settings.WITHIN_REACH * self.task.wanted_gap
        return close and not self.settled

    def proving_jobs(self, best_upper: float) -> list[Job]:
        """Bring the proofs up to the estimates."""
        lower, upper, wanted = self.lower, self.upper, self.task.wanted_gap
        self.settled, spare = True, wanted - max(self._expected_gap(best_upper), 0)
        alone = relative_gap(max(self.proved, 0), upper.estimate)
        if upper.estimate < best_upper and alone < settings.UPPER_SUFFICES * wanted:
            return [partial(upper.settle, wanted - max(alone, 0))]
        trailing = {lower: lower.estimate > self.proved, upper: upper.estimate < best_upper}
        tolerance = max(spare, settings.LEAST_TOLERANCE * wanted) / 2
        return [partial(one.settle, tolerance) for one in trailing if trailing[one] and one.last]

    def adapting_jobs(self, best_upper: float) -> list[Job]:
        """Improve the meshes, and solve once on each."""
        lower, upper, self.settled = self.lower, self.upper, False
        # A lower bound that its mesh holds near zero is steered from a sensible factor instead.
        steered = self.task.seeks_factor and not lower.best
        least = min(upper.estimate, best_upper) / 3 if steered else 0.0
        pairs = zip((lower, upper), (upper, lower), self._gap_shares(), strict=True)
        return [
            partial(bound.adapt, gap, other.mesh, least)
            for bound, other, gap in pairs
            if not (bound.full or bound.can_rest(other))
        ]

    def standing_at(self, value: float) -> LowerProof | None:
        """A proof for a value below this direction's best, which a multiplier's does not imply."""
        best = self.lower.best
        assert isinstance(best, LowerProof)
        if best.value == value:
            return best
        if self.task.seeks_factor:
            return prove_again(self.task.model, best, best.field, value)
        for effort in EFFORTS:
            attempt = self.lower.on_mesh.attempt(value, effort, held=True)
            if isinstance(attempt.proof, LowerProof):
                return attempt.proof
        return None

    def _gap_shares(self) -> tuple[Floats, Floats] | tuple[None, None]:
        lower, upper = self.lower.last, self.upper.last
        if not (lower and lower.stress and lower.solved and upper and upper.flow):
            return None, None
        if (
            lower.stress.mesh is not self.lower.mesh
            or upper.flow.mechanism.mesh is not self.upper.mesh
        ):
            return None, None
        weak = lower.solved.elements.envelopes
        lower_gap, upper_gap = gap_shares(
            lower.stress, weak, self.lower.estimate, upper.flow, upper.aim
        )
        if (activity := lower.solved.activity).any():
            # What holds the lower bound back may be a mechanism that the upper has not yet seen.
            cells = self.upper.mesh.locate(lower.stress.mesh.corners.mean(axis=1))
            hint = np.bincount(cells, activity / activity.sum(), len(upper_gap))
            upper_gap += settings.HINT * upper_gap.sum() * hint * (hint > settings.HINT_SHARE)
        return lower_gap, upper_gap
