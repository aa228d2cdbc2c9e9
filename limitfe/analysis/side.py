"""One side of the bracket as the rounds go by: its mesh, its estimate and its best proof."""

from dataclasses import dataclass

import numpy as np

from limitfe.analysis.attempt import Attempt, Bound
from limitfe.analysis.proofs import Proof
from limitfe.analysis.task import EFFORTS
from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.conic.program import Outcome
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.refine import mark, refine_enough
from limitfe.mesh.simplex import Mesh

MARKED_SHARE = 0.72  # of the indicator, held by the cells that are bisected in a round
# The gap alone misses a lower bound that is held back at one spot, such as the end of a load:
# the slack then shows everywhere else. So each bound also refines where it deforms.
LOWER_ACTIVITY = 1.0
UPPER_ACTIVITY = 0.3
MOST_SOLVES = 12  # on one mesh, to settle a factor of safety


@dataclass
class Side:
    bound: Bound
    estimate: float
    last: Attempt | None = None
    best: Proof | None = None
    effort: int = 0
    gain: float = np.inf  # how far the last refinement moved the estimate
    trouble: str = ""  # why the latest field that failed did so

    @property
    def sign(self) -> int:
        """The direction in which this bound improves."""
        return 1 if self.bound.is_lower else -1

    def offer(self, proof: Proof | None) -> None:
        if proof and (self.best is None or self.sign * (proof.value - self.best.value) > 0):
            self.best = proof

    def solve(self, guess: float) -> Attempt:
        """Solve once. If the solver is to blame for a lack of proof, take more care next time."""
        self.last = attempt = self.bound.attempt(guess, EFFORTS[self.effort])
        self.offer(attempt.proof)
        self.trouble = attempt.trouble or self.trouble
        blamed = attempt.outcome is Outcome.FAILED
        if attempt.estimate is not None:
            self.estimate = attempt.estimate
            expected = attempt.estimate
            if self.bound.task.seeks_factor:  # only an aim on the safe side can be proved
                expected = attempt.aim if self.sign * (expected - attempt.aim) >= 0 else 0
            blamed = attempt.outcome is Outcome.SOLVED and expected > 0
            blamed &= attempt.proof is None or self._shortfall(attempt.proof, expected) > 1e-3
        if blamed:
            self.effort = (self.effort + 1) % len(EFFORTS)
        elif attempt.proof:
            self.effort = min(self.effort, 1)
        return attempt

    def settle(self, tolerance: float) -> None:
        """Solve on this mesh until a proof is within `tolerance` of the best that it can give."""
        task, guess = self.bound.task, self.estimate
        stands, falls, tries = 0.0, np.inf, 0
        for _ in range(MOST_SOLVES):
            effort = self.effort
            attempt = self.solve(guess)
            tries += self.effort != effort
            at_rest = abs(self.estimate - attempt.aim) <= 1e-9 * attempt.aim
            proved = self.best and self._shortfall(self.best, self.estimate) <= tolerance
            if proved or task.stop() or tries > len(EFFORTS) or (at_rest and self.effort == effort):
                return
            guess = self.estimate
            if task.seeks_factor and attempt.estimate is not None and not at_rest:
                # Newton's method, kept within what is known, and overshooting to the safe side.
                stands, falls = (
                    (attempt.aim, falls) if guess > attempt.aim else (stands, attempt.aim)
                )
                guess *= (max(guess, attempt.aim) / min(guess, attempt.aim)) ** (-0.02 * self.sign)
                if not stands < guess < falls and stands > 0 and falls / stands - 1 > tolerance:
                    guess = min(
                        (stands * falls) ** 0.5, self.estimate if np.isinf(falls) else falls
                    )
                guess = task.ceiling if self.estimate >= task.ceiling else guess

    def adapt(self, gap: Floats | None, other: Mesh, least: float) -> None:
        """Move the nodes, refine where this mesh has its share of the gap, and solve once."""
        bound, last = self.bound, self.last
        mesh = bound.mesh
        if last and last.solved and last.solved.activity.any():
            weight = LOWER_ACTIVITY if bound.is_lower else UPPER_ACTIVITY
            shares = weight * last.solved.activity / last.solved.activity.sum()
            if gap is not None and gap.any():
                shares = shares + gap / gap.sum()
            rays = fan_centres(bound.task.section) if bound.is_lower else np.empty((0, 2))
            marked = mark(shares, MARKED_SHARE)
            mesh = refine_enough(bound.moved_mesh(last), marked, rays, last.at_corners())
        elif self.effort == 0 or (last and last.outcome is not Outcome.FAILED):
            mesh = other  # nothing here says where to refine, and more care has not helped
        if len(mesh.cells) <= limits.ELEMENTS:
            self.bound = bound.on(mesh)
        if not bound.task.stop():
            before = self.estimate
            self.solve(max(before, least))
            self.gain = abs(self.estimate - before) or np.inf

    def can_rest(self, other: "Side") -> bool:
        """Whether this side would only keep waiting one that is smaller and gains far more."""
        larger = len(self.bound.mesh.cells) > len(other.bound.mesh.cells)
        return larger and self.effort == 0 and 4 * self.gain < other.gain < np.inf

    def _shortfall(self, proof: Proof, value: float) -> float:
        return self.sign * (value - proof.value) / (value or 1)
