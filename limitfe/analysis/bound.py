"""One bound as the rounds go by: its mesh, its estimate and its best proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from limitfe.analysis import memory, settings
from limitfe.analysis.attempt import Attempt, Discretised
from limitfe.analysis.node_steps import move_nodes
from limitfe.analysis.proofs import Proof
from limitfe.analysis.settings import EFFORTS, Recipe
from limitfe.analysis.task import Task
from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.conic.program import Outcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.refine import mark, refine_enough

_Entry = TypeVar("_Entry")


def _entry(schedule: tuple[_Entry, ...], number: int) -> _Entry:
    return schedule[min(number, len(schedule) - 1)]


@dataclass
class _Aims:
    """Newton's method for a factor of safety, kept between the aims that are known to miss."""

    sign: int
    tolerance: float
    too_low: float = 0.0
    too_high: float = np.inf

    def after(self, aim: float, estimate: float) -> float:
        if estimate > aim:
            self.too_low = aim
        else:
            self.too_high = aim
        guess = estimate * math.exp(-settings.SAFE_SIDE * self.sign * abs(math.log(estimate / aim)))
        bracketed = 0 < self.too_low * (1 + self.tolerance) < self.too_high < np.inf
        if bracketed and not self.too_low < guess < self.too_high:
            return math.sqrt(self.too_low * self.too_high)
        return guess


@dataclass(eq=False)
class Bound:
    on_mesh: Discretised
    estimate: float
    recipe: Recipe
    last: Attempt | None = None
    best: Proof | None = None
    effort: int = 0
    gain: float = np.inf  # how far the last refinement moved the estimate
    trouble: str = ""  # why the latest field that failed did so
    refinements: int = 0
    full: bool = False  # the next mesh would not fit in memory

    @classmethod
    def of(cls, task: Task, is_lower: bool, recipe: Recipe, mesh: Mesh, guess: float) -> "Bound":
        on_mesh = Discretised(task, is_lower, mesh, recipe.degrees[0], recipe.disc)
        return cls(on_mesh, recipe.first_aim * guess, recipe)

    @property
    def task(self) -> Task:
        return self.on_mesh.task

    @property
    def mesh(self) -> Mesh:
        return self.on_mesh.mesh

    def begin(self, tolerance: float) -> None:
        """The work on the first mesh: move its nodes at a low degree, then prove what it gives."""
        if not self._fits(wanted := self.on_mesh):
            return
        guess = None
        if self.recipe.first_moves:
            self.on_mesh = replace(wanted, degree=self.recipe.first_degree or wanted.degree)
            self._aim_roughly(tolerance)
            mesh, guess = self._moved(self.recipe.first_moves, settings.FIRST_FORECAST_SHARE)
            if self.best and self.task.clock.is_late():
                return
            self.on_mesh = wanted.on(mesh)
        self.settle(tolerance, guess)

    def sketch(self) -> None:
        """A rough proof on the first mesh, at a low degree."""
        self.on_mesh = replace(self.on_mesh, degree=self.recipe.first_degree or self.on_mesh.degree)
        self.settle(settings.ROUGH / 4)

    def adapt(self, gap: Floats | None, other: Mesh, least: float) -> None:
        """Move the nodes, refine where this mesh has its share of the gap, and solve once."""
        degree, mesh, aim = (
            _entry(self.recipe.degrees, self.refinements + 1),
            self.mesh,
            self.estimate,
        )
        if (indicator := self._indicator(gap)) is not None:
            mesh, aim = self._moved(self.recipe.moves, self.recipe.forecast_share)
            if degree == self.on_mesh.degree:
                mesh = self._refined(mesh, indicator)
        elif self.effort == 0 or (self.last and self.last.outcome is not Outcome.FAILED):
            mesh = other  # nothing here says where to refine, and more care has not helped
        self.refinements += 1
        if not self._fits(finer := replace(self.on_mesh, mesh=mesh, degree=degree)):
            return
        if len(mesh.cells) <= limits.ELEMENTS:
            self.on_mesh = finer
        if not self.task.stop():
            before = self.estimate
            self.solve(max(aim, least))
            self.gain = abs(self.estimate - before) or np.inf

    def settle(self, tolerance: float, guess: float | None = None) -> None:
        """Solve on this mesh until a proof is within `tolerance` of the best that it can give."""
        for _ in self._attempts(tolerance, guess):
            if self._is_proved(tolerance):
                return

    def _aim_roughly(self, tolerance: float) -> None:
        """Solve until the aim is near enough to steer by, with or without a proof."""
        for attempt in self._attempts(tolerance, None):
            near = abs(self.estimate - attempt.aim) < settings.ROUGH * attempt.aim
            if (attempt.solved and near) or self._is_proved(tolerance):
                return

    def _attempts(self, tolerance: float, guess: float | None) -> Iterator[Attempt]:
        """Solves at ever better aims, for as long as another could tell anything new."""
        task, aims, retries = self.task, _Aims(self.on_mesh.sign, tolerance), 0
        guess = self.estimate if guess is None else guess
        for _ in range(settings.MOST_SOLVES):
            if task.stop() or (self.best and task.clock.is_late()):
                return
            effort = self.effort
            yield (attempt := self.solve(guess))
            guess = self.estimate
            moves = abs(guess - attempt.aim) > 1e-9 * attempt.aim
            retries += self.effort != effort
            if self._is_locked() or retries > len(EFFORTS) or (self.effort == effort and not moves):
                return
            if task.seeks_factor and attempt.estimate and moves and guess < task.ceiling:
                guess = aims.after(attempt.aim, guess)

    def solve(self, guess: float) -> Attempt:
        """Solve once. If the solver is to blame for a lack of proof, take more care next time."""
        attempt = self.on_mesh.attempt(guess, EFFORTS[self.effort])
        if attempt.outcome is Outcome.STOPPED:
            return attempt
        self.last, self.trouble = attempt, attempt.trouble or self.trouble
        self.offer(attempt.proof)
        if attempt.estimate is not None:
            self.estimate = attempt.estimate
        if self._solver_is_to_blame(attempt):
            self.effort = (self.effort + 1) % len(EFFORTS)
        elif attempt.proof:
            self.effort = min(self.effort, 1)
        return attempt

    def offer(self, proof: Proof | None) -> None:
        sign, threshold = self.on_mesh.sign, self.task.threshold
        if proof and (self.best is None or sign * (proof.value - self.best.value) > 0):
            self.best = proof
            if threshold is not None and sign * (proof.value - threshold) >= 0:
                self.task.decided.set()

    def can_rest(self, other: "Bound") -> bool:
        """Whether this bound would only keep waiting one that is smaller and gains far more."""
        larger = self.on_mesh.size > other.on_mesh.size and not other.full
        return (
            larger and self.effort == 0 and settings.RESTING_GAIN * self.gain < other.gain < np.inf
        )

    def _solver_is_to_blame(self, attempt: Attempt) -> bool:
        """Whether an exact solution would have proved more than this one did."""
        if attempt.outcome is not Outcome.SOLVED:
            return attempt.outcome is Outcome.FAILED
        due = self.estimate
        if self.task.seeks_factor:  # only an aim on the safe side can be proved
            due = attempt.aim if self.on_mesh.sign * (self.estimate - attempt.aim) >= 0 else 0
        return due > 0 and (
            not attempt.proof or self._shortfall(attempt.proof, due) > settings.BLAME
        )

    def _shortfall(self, proof: Proof, value: float) -> float:
        return self.on_mesh.sign * (value - proof.value) / (value or 1)

    def _is_proved(self, tolerance: float) -> bool:
        return self.best is not None and self._shortfall(self.best, self.estimate) <= tolerance

    def _is_locked(self) -> bool:
        tiny = self.estimate < settings.LOCKED * self.task.first_guess
        return self.on_mesh.is_lower and not self.best and tiny

    def _fits(self, on_mesh: Discretised) -> bool:
        self.full = memory.needed(on_mesh.mesh, on_mesh.degree) > self.task.memory
        return not self.full

    def _moved(self, trusts: tuple[float, ...], share: float) -> tuple[Mesh, float]:
        """The mesh with its nodes moved, and where to aim on it."""
        mesh, forecast = move_nodes(self.on_mesh, self.last, trusts)
        return mesh, self.estimate + share * ((forecast or self.estimate) - self.estimate)

    def _indicator(self, gap: Floats | None) -> Floats | None:
        """(cells,) the need of each for refinement, if the last solve tells."""
        solved = self.last.solved if self.last else None
        if not (solved and solved.mesh is self.mesh and solved.activity.any()):
            return None
        weight = settings.LOWER_ACTIVITY if self.on_mesh.is_lower else settings.UPPER_ACTIVITY
        shares = weight * solved.activity / solved.activity.sum()
        return shares + gap / gap.sum() if gap is not None and gap.any() else shares

    def _refined(self, mesh: Mesh, indicator: Floats) -> Mesh:
        assert self.last
        marked = mark(indicator, _entry(self.recipe.marked_shares, self.refinements))
        rays = fan_centres(self.task.model) if self.on_mesh.is_lower else mesh.points[:0]
        return refine_enough(mesh, marked, rays, self.last.at_corners())
