"""One bound as the rounds go by: its mesh, its estimate and its best proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from limitfe.adaptive import memory, settings
from limitfe.adaptive.attempt import Attempt, Discretised
from limitfe.adaptive.formulations import Recipe, Stage
from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.r_adaptivity import move_nodes
from limitfe.adaptive.task import Task
from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.conic.program import SolverOutcome
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.coarsen import coarsen
from limitfe.mesh.faces import Bars
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.refine import Fans, mark, refine_like, refine_marked


@dataclass(frozen=True)
class Target:
    """What a round is to do, so as to be the last."""

    value: float  # to be proved
    share: float  # of a usual round's gain that it needs; above 1, it is only a hope


@dataclass(frozen=True)
class Guidance:
    """What a bound is told for a round, from both bounds' last solves."""

    gap: Floats | None  # (cells,) its mesh's shares of the gap
    other: Mesh
    target: Target | None  # if the end of the analysis looks within reach
    least: float  # no aim is lower
    others_work: float = 0.0  # see `Bound.work`
    held_below: float | None = None  # a lower bound that one spot holds far below this value
    moving: Floats | None = None  # points of the ground that may move; the rest is held at rest
    unseen: Floats | None = None  # (n, corners, d) cells of a mechanism that the upper bound lacks
    rival: Floats | None = None  # points of a small mechanism, which the other mesh may give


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
    gain: float = np.inf  # how far the last adaptation moved the estimate
    trust: float = 1.0  # scales the steps of the nodes; halved when one has done harm
    trouble: str = ""  # why the latest field that failed did so
    adaptations: int = 0
    seconds: float = 0.0  # that the last of them took
    full: bool = False  # the next mesh would not fit in memory

    @classmethod
    def of(
        cls,
        task: Task,
        is_lower: bool,
        recipe: Recipe,
        mesh: Mesh,
        guess: float,
        moving: Floats | None = None,
    ) -> "Bound":
        members = task.model.members
        recipe = recipe.suited_to(mesh, len(Bars.of(mesh, members).face) if members else 0)
        on_mesh = Discretised(task, is_lower, mesh, recipe.first_degree, recipe.disc, moving)
        return cls(on_mesh, recipe.first_aim * guess, recipe)

    @property
    def task(self) -> Task:
        return self.on_mesh.task

    @property
    def mesh(self) -> Mesh:
        return self.on_mesh.mesh

    @property
    def _useful(self) -> float:
        """The estimate, but no higher than is of any use beside a known upper bound."""
        return min(self.estimate, self.task.highest_aim)

    def work(self, target: Target | None = None) -> float:
        """What the next round will cost, roughly. See `Solution.work`."""
        solves = settings.FINER_WORK + settings.MOVE_WORK * len(self._stage(target).moves)
        return solves * self.last.work if self.last else 0

    def expected_gain(self, width: float) -> float:
        """Of the next round, for a bracket that is so wide."""
        repeated = settings.NEXT_GAIN["lower" if self.on_mesh.is_lower else "upper"]
        usual = self._stage(None).usual_gain * width
        return usual or repeated * min(self.gain, settings.MOST_GAIN * width)

    def _stage(self, target: Target | None) -> Stage:
        gap, degree = self.task.present_gap, self.on_mesh.degree
        stage = self.recipe.stage(self.adaptations, gap, degree, self._can_rise())
        return stage.as_last(target.share) if target and target.share < 1 else stage

    def _can_rise(self) -> bool:
        """Whether the closing degree is worth its cost, and there is time and memory for it."""
        task, closing = self.task, self.recipe.closing
        if not closing or task.wanted_gap > closing.worth * task.present_gap:
            return False
        growth = settings.RISEN_CELLS if closing.rising.marked_share else 1
        fits = memory.needed(self.mesh, closing.rising.degree, growth) <= task.memory
        return fits and not task.clock.is_late(after=closing.leap * self.seconds)

    def begin(self) -> None:
        """Solve on the first mesh until there is a proof, and an aim near enough to steer by."""
        if not self._fits(self.on_mesh):
            return
        for attempt in self._attempts(settings.FIRST_TOLERANCE):
            near = abs(self._useful - attempt.aim) < settings.ROUGH * attempt.aim
            if self.task.seeks_factor and attempt.proof:  # without friction, any aim will do
                near |= abs(self._shortfall(attempt.proof, self.estimate)) < settings.EXACT
            # A multiplier's aim only sets the unit of stress.
            near |= not self.task.seeks_factor and 0.1 < self.estimate / (attempt.aim or 1) < 10
            needless = self.recipe.opening or self.task.highest_aim < self.estimate
            if attempt.solved and near and (self.best or needless):
                break
        for _ in range(self.recipe.opening):
            self.adapt(Guidance(None, self.mesh, None, 0, moving=self.on_mesh.moving))

    def adapt(self, guidance: Guidance) -> None:
        """Move the nodes, refine where this mesh has its share of the gap, and solve."""
        if guidance.rival is not None and self._takes_over(guidance.other, guidance.rival):
            return
        stage, before, best = self._paced(guidance), self._useful, self.best
        earlier = self.on_mesh, self.last, self.estimate
        self.adaptations += 1
        started = self.task.clock.seconds
        if not self._advance(stage, guidance):
            return
        self.seconds = self.task.clock.seconds - started
        if (
            self.on_mesh.sign * (before - self._useful)
            > settings.HARM * self.task.present_gap * before
        ):
            self.trust /= 2
            if stage.grading or (stage.is_guarded and stage.moves):  # refining cannot do harm
                self.on_mesh, self.last, self.estimate = earlier
                self._advance(replace(stage, moves=(), grading=0), guidance)
        self.gain = abs(self._useful - before) or np.inf
        if self.best is best:  # the aim missed; without a second solve the bound could freeze
            gap = min(self.task.present_gap, 1)
            tolerance = settings.TRAILING * gap
            # After a near miss of a target, the next round proves or refines anyway.
            if not self._is_proved(tolerance if guidance.target is None else gap):
                self.settle(tolerance, settings.SECOND_SOLVES)

    def _takes_over(self, mesh: Mesh, moving: Floats) -> bool:
        """Solve for a small mechanism on another mesh, and go on from there if it is the better."""
        rival = replace(self.on_mesh, mesh=mesh, moving=moving)
        attempt = rival.attempt(self._useful, self.task.efforts[self.effort], None)
        if not (attempt.proof and attempt.estimate and attempt.estimate < self._useful):
            return False
        self.offer(attempt.proof)
        self.on_mesh, self.last, self.estimate, self.gain = rival, attempt, attempt.estimate, np.inf
        return True

    def _paced(self, guidance: Guidance) -> Stage:
        """The next stage, made bolder if this bound would else leave its core idle."""
        stage, work = self._stage(guidance.target), self.work(guidance.target)
        if not (stage.is_paced and stage.marked_share and work < guidance.others_work):
            return stage
        ratio = max(work / guidance.others_work, settings.BOLDEST)
        return replace(stage, marked_share=1 - ratio * (1 - stage.marked_share))

    def _advance(self, stage: Stage, guidance: Guidance) -> bool:
        """Take the next mesh and solve on it, unless memory or time is lacking."""
        mesh, aim = self._adapted(stage, guidance)
        degree = max(stage.degree, self.on_mesh.degree)
        finer = replace(self.on_mesh, mesh=mesh, degree=degree, moving=guidance.moving)
        if not self._fits(finer):
            return False
        if len(mesh.cells) <= limits.ELEMENTS:
            self.on_mesh = finer
        if guidance.target and self.on_mesh.sign * (guidance.target.value - aim) > 0:
            aim = guidance.target.value
        if self.task.stop():
            return False
        self.solve(min(max(aim, guidance.least), self.task.highest_aim))
        return True

    def settle(self, tolerance: float, most: int = settings.MOST_SOLVES) -> None:
        """Solve on this mesh until a proof is within `tolerance` of the best that it can give."""
        if self._fits(self.on_mesh):
            for _ in self._attempts(tolerance, most):
                if self._is_proved(tolerance):
                    return

    def _attempts(self, tolerance: float, most: int = settings.MOST_SOLVES) -> Iterator[Attempt]:
        """Solves at ever better aims, for as long as another could tell anything new."""
        task, aims, retries = self.task, _Aims(self.on_mesh.sign, tolerance), 0
        guess = self._useful
        if self.last and task.seeks_factor:  # a little to the side that proves
            guess *= 1 - self.on_mesh.sign * settings.SAFE_SHARE * min(tolerance, 0.1)
        for tries in range(most):
            if task.stop() or (self.best and task.clock.is_late()):
                return
            effort, before = self.effort, self.last
            yield (attempt := self.solve(guess))
            guess = self._useful
            if not before and task.seeks_factor and guess > 0.99 * settings.STRIDE * attempt.aim:
                guess = settings.FIRST_STRIDE * attempt.aim
            moves = abs(guess - attempt.aim) > min(tolerance / 10, 1e-3) * attempt.aim
            moves |= not attempt.proof and self.estimate == guess != attempt.aim
            if tries and before and attempt.proof:  # the same solve would prove the same
                moves &= not math.isclose(
                    before.aim, attempt.aim, rel_tol=settings.SAME_AIM * tolerance
                )
            retries += self.effort != effort
            if (
                self._is_locked()
                or retries > len(self.task.efforts)
                or (self.effort == effort and not moves)
            ):
                return
            if task.seeks_factor and attempt.estimate and moves and guess < task.ceiling:
                guess = aims.after(attempt.aim, guess)

    def solve(self, guess: float) -> Attempt:
        """Solve once. If the solver is to blame for a lack of proof, take more care next time."""
        attempt = self.on_mesh.attempt(guess, self.task.efforts[self.effort], self.last)
        if attempt.outcome is SolverOutcome.STOPPED:
            return attempt
        self.last, self.trouble = attempt, attempt.trouble or self.trouble
        self.offer(attempt.proof)
        if attempt.estimate is not None:
            self.estimate = attempt.estimate
        if self._solver_is_to_blame(attempt):
            self.effort = (self.effort + 1) % len(self.task.efforts)
        elif attempt.proof:
            self.effort = min(self.effort, 1)
        return attempt

    def offer(self, proof: Proof | None) -> None:
        if proof and (not self.best or self.on_mesh.sign * (proof.value - self.best.value) > 0):
            self.best = proof

    def can_rest(self, other: "Bound") -> bool:
        """Whether this bound would only keep waiting one that is cheaper and gains far more."""
        dearer = self.work() > other.work() and not other.full
        outdone = settings.RESTING_GAIN * self.gain < other.gain < np.inf
        return dearer and self.effort == 0 and outdone

    def _solver_is_to_blame(self, attempt: Attempt) -> bool:
        """Whether an exact solution would have proved more than this one did."""
        if attempt.outcome is not SolverOutcome.SOLVED:
            return attempt.outcome is SolverOutcome.FAILED
        due = self.estimate
        if not self.task.seeks_factor and due > 10 * attempt.aim > 0:
            return False  # the aim set a poor unit of stress
        if self.task.seeks_factor:  # only an aim on the safe side can be proved
            due = attempt.aim if self.on_mesh.sign * (self.estimate - attempt.aim) >= 0 else 0
        allowed = settings.BLAME * self.task.slack
        return due > 0 and (not attempt.proof or self._shortfall(attempt.proof, due) > allowed)

    def _shortfall(self, proof: Proof, value: float) -> float:
        return self.on_mesh.sign * (value - proof.value) / (value or 1)

    def _is_proved(self, tolerance: float) -> bool:
        if not self.on_mesh.is_lower and self.estimate > self.task.highest_aim:
            return True  # another mechanism is better than this mesh's
        return self.best is not None and self._shortfall(self.best, self._useful) <= tolerance

    def _is_locked(self) -> bool:
        tiny = self.estimate < settings.LOCKED * self.task.first_guess
        return self.on_mesh.is_lower and not self.best and tiny

    def _fits(self, on_mesh: Discretised) -> bool:
        self.full = memory.needed(on_mesh.mesh, on_mesh.degree) > self.task.memory
        return not self.full

    def _adapted(self, stage: Stage, guidance: Guidance) -> tuple[Mesh, float]:
        """The next mesh, and where to aim on it."""
        last, solved = self.last, self.last.solved if self.last else None
        if not (last and solved and solved.mesh is self.mesh and solved.activity.any()):
            # Nothing here says where to refine. If more care has not helped, the other may know.
            stuck = self.effort == 0 or (last and last.outcome is not SolverOutcome.FAILED)
            return guidance.other if stuck else self.mesh, self.estimate
        trusts = tuple(self.trust * one for one in stage.moves)
        mesh, forecast = move_nodes(self.on_mesh, last, trusts)
        gain = self.on_mesh.sign * ((forecast or self.estimate) - self.estimate)
        gain = np.clip(gain, 0, self.task.present_gap * self.estimate)
        aim = self.estimate + self.on_mesh.sign * stage.forecast_share * gain
        aim *= 1 + self.on_mesh.sign * stage.sure_gain * min(self.task.present_gap, settings.ROUGH)
        marked = self.on_mesh.weak_spots(guidance.held_below) if guidance.held_below else None
        activity = solved.power if stage.by_stress else solved.activity
        if stage.marked_share:
            weight = stage.activity[0 if self.on_mesh.is_lower else 1]
            need = weight * activity / activity.sum()
            if guidance.gap is not None and guidance.gap.any():
                need = need + guidance.gap / guidance.gap.sum()
            marked = mark(need, stage.marked_share) | (marked is not None and marked)
        if marked is not None:
            rays = fan_centres(self.task.model) if self.on_mesh.is_lower else mesh.points[:0]
            fans = Fans(rays, math.radians(stage.finest_sector))
            values = last.at_corners(self.task.model.idealisation)
            mesh, parents = refine_marked(mesh, marked, fans, values)
            if stage.grading:
                busy = mark(activity, stage.busy_share) | marked
                mesh = coarsen(mesh, self.task.model, busy[parents], stage.grading)
        if guidance.unseen is not None:
            mesh = refine_like(mesh, guidance.unseen)
        return mesh, float(aim)
