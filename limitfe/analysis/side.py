"""One side of the bracket as the rounds go by: its mesh, its estimate and its best proof."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from limitfe.analysis import memory
from limitfe.analysis.attempt import Attempt, Bound
from limitfe.analysis.proofs import Proof
from limitfe.analysis.task import EFFORTS, Recipe
from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.conic.program import Outcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.refine import mark, refine_enough
from limitfe.model.section import Section

# The gap alone misses a lower bound that is held back at one spot, such as the end of a load:
# the slack then shows everywhere else. So each bound also refines where it deforms.
LOWER_ACTIVITY = 1.0
UPPER_ACTIVITY = 0.3
LOCKED = 0.02  # of the first guess: a lower bound below this needs a better mesh, not more solves
OPENING_FAITH = 0.85  # the first moves gain nearly all that they forecast
ROUGH = 0.2  # an aim this near the estimate is good enough to move nodes by
MOST_SOLVES = 12  # on one mesh, to settle a factor of safety
_Entry = TypeVar("_Entry")


def _entry(schedule: tuple[_Entry, ...], number: int) -> _Entry:
    return schedule[min(number, len(schedule) - 1)]


@dataclass(eq=False)
class Side:
    bound: Bound
    estimate: float
    recipe: Recipe
    last: Attempt | None = None
    best: Proof | None = None
    effort: int = 0
    gain: float = np.inf  # how far the last refinement moved the estimate
    trouble: str = ""  # why the latest field that failed did so
    refinements: int = 0
    full: bool = False  # the next mesh would not fit in memory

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
        if attempt.estimate is not None:
            self.estimate = attempt.estimate
        if self._solver_is_to_blame(attempt):
            self.effort = (self.effort + 1) % len(EFFORTS)
        elif attempt.proof:
            self.effort = min(self.effort, 1)
        return attempt

    def _solver_is_to_blame(self, attempt: Attempt) -> bool:
        """Whether an exact solution would have proved more than this one did."""
        if attempt.outcome is not Outcome.SOLVED:
            return attempt.outcome is Outcome.FAILED
        due = self.estimate
        if self.bound.task.seeks_factor:  # only an aim on the safe side can be proved
            due = attempt.aim if self.sign * (self.estimate - attempt.aim) >= 0 else 0
        return due > 0 and (attempt.proof is None or self._shortfall(attempt.proof, due) > 1e-3)

    def fits(self, bound: Bound) -> bool:
        self.full = memory.needed(bound.mesh, bound.degree) > bound.task.memory
        return not self.full

    def open(self, tolerance: float) -> None:
        """The work on the first mesh."""
        if not self.fits(self.bound):
            return
        guess = None
        if self.recipe.opening_moves:
            bound = self.bound
            self.bound = replace(bound, degree=self.recipe.opening_degree or bound.degree)
            self.settle(tolerance, rough=True)
            mesh, guess = self._moved(self.recipe.opening_moves, OPENING_FAITH)
            self.bound = bound.on(mesh)
        if not self.bound.task.stop():
            self.settle(tolerance, guess)

    def _moved(self, trusts: tuple[float, ...], faith: float) -> tuple[Mesh, float]:
        """The mesh with its nodes moved, and where to aim on it."""
        mesh, forecast = (
            self.bound.moved(self.last, trusts) if self.last else (self.bound.mesh, None)
        )
        return mesh, self.estimate + faith * ((forecast or self.estimate) - self.estimate)

    def settle(self, tolerance: float, guess: float | None = None, rough: bool = False) -> None:
        """Solve on this mesh until a proof is within `tolerance` of the best that it can give.

        If `rough`, until the aim is near enough to steer by, with or without a proof.
        """
        task, guess = self.bound.task, self.estimate if guess is None else guess
        too_low, too_high, retries = 0.0, np.inf, 0
        for _ in range(MOST_SOLVES):
            effort = self.effort
            attempt = self.solve(guess)
            guess, retrying = self.estimate, self.effort != effort
            retries += retrying
            at_rest = abs(guess - attempt.aim) <= 1e-9 * attempt.aim
            proved = self.best and self._shortfall(self.best, guess) <= tolerance
            locked = self.bound.is_lower and not self.best and guess < LOCKED * task.first_guess
            futile = locked or retries > len(EFFORTS) or (at_rest and not retrying)
            near = rough and attempt.solved and abs(guess - attempt.aim) < ROUGH * attempt.aim
            if proved or near or futile or task.stop():
                return
            if task.seeks_factor and attempt.estimate and not at_rest and guess < task.ceiling:
                if guess > attempt.aim:
                    too_low = attempt.aim
                else:
                    too_high = attempt.aim
                guess = self._safeguarded(attempt.aim, too_low, too_high, tolerance)

    def _safeguarded(self, aim: float, too_low: float, too_high: float, tolerance: float) -> float:
        """Newton's estimate, a little to the safe side; or the middle, if that is known to miss."""
        step = abs(math.log(self.estimate / aim))
        guess = self.estimate * math.exp(-0.02 * self.sign * step)
        bracketed = 0 < too_low * (1 + tolerance) < too_high < np.inf
        if bracketed and not too_low < guess < too_high:
            return math.sqrt(too_low * too_high)
        return guess

    def adapt(self, gap: Floats | None, other: Mesh, least: float) -> None:
        """Move the nodes, refine where this mesh has its share of the gap, and solve once."""
        bound, last = self.bound, self.last
        mesh, aim, recipe = bound.mesh, self.estimate, self.recipe
        if last and last.solved and last.solved.activity.any():
            weight = LOWER_ACTIVITY if bound.is_lower else UPPER_ACTIVITY
            shares = weight * last.solved.activity / last.solved.activity.sum()
            if gap is not None and gap.any():
                shares = shares + gap / gap.sum()
            section, rays = bound.task.model, np.empty((0, mesh.dimension))
            if bound.is_lower and isinstance(section, Section):
                rays = fan_centres(section)
            mesh, aim = self._moved(recipe.moves, recipe.faith)
            if _entry(recipe.degrees, self.refinements + 1) == bound.degree:
                marked = mark(shares, _entry(recipe.marked_shares, self.refinements))
                mesh = refine_enough(mesh, marked, rays, last.at_corners())
        elif self.effort == 0 or (last and last.outcome is not Outcome.FAILED):
            mesh = other  # nothing here says where to refine, and more care has not helped
        self.refinements += 1
        finer = replace(bound, mesh=mesh, degree=_entry(recipe.degrees, self.refinements))
        if not self.fits(finer):
            return
        if len(mesh.cells) <= limits.ELEMENTS:
            self.bound = finer
        if not bound.task.stop():
            before = self.estimate
            self.solve(max(aim, least))
            self.gain = abs(self.estimate - before) or np.inf

    def can_rest(self, other: "Side") -> bool:
        """Whether this side would only keep waiting one that is smaller and gains far more."""
        larger = self.bound.size > other.bound.size and not other.full
        return larger and self.effort == 0 and 4 * self.gain < other.gain < np.inf

    def _shortfall(self, proof: Proof, value: float) -> float:
        return self.sign * (value - proof.value) / (value or 1)
