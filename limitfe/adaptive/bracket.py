"""Both bounds for one direction of the earthquake, and the work of a round on them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.bound import Bound, Guidance, Target
from limitfe.adaptive.formulations import Formulation
from limitfe.adaptive.gap import gap_shares, relative_gap
from limitfe.adaptive.proofs import LowerProof, Proof, prove_again, prove_upper
from limitfe.adaptive.slide import moving_ground, sliding_soil
from limitfe.adaptive.task import Task
from limitfe.adaptive.warm_start import WarmStart
from limitfe.arrays import Floats
from limitfe.bounds.surficial import blow_out, surficial_slide, toppling_slabs
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import Flow
from limitfe.mesh.refine import mark
from limitfe.model.section import Section
from limitfe.screening.banks import bank_factor

Job = Callable[[], object]


@dataclass(eq=False)
class Bracket:
    task: Task
    formulation: Formulation
    lower: Bound
    upper: Bound
    sliver: Proof | None = None  # the best skin slide or toppling slab, which are built directly
    best_upper: float = np.inf  # of any direction, and any kind of mechanism
    settled: bool = False  # on the present meshes

    @classmethod
    def of(cls, task: Task, formulation: Formulation, start: WarmStart) -> "Bracket":
        assert start.lower
        assert start.upper
        lower = Bound.of(task, True, formulation.lower, start.lower, start.estimate)
        upper = Bound.of(task, False, formulation.upper, start.upper, start.estimate, start.moving)
        if task.seeks_factor and isinstance(model := task.model, Section) and not model.crust:
            loading = model.loadings(task.direction)[0]
            lower.estimate = bank_factor(model, loading, lower.estimate / 2) or lower.estimate
        where = task.model, start.upper, task.direction
        built = [blow_out(*where)]
        built += [surficial_slide(*where), *toppling_slabs(*where)] if formulation.adapts else []
        for sliver in filter(None, built):
            with suppress(RejectedError):
                upper.offer(prove_upper(Flow.of(task.model, task.direction, sliver)))
        return cls(task, formulation, lower, upper, upper.best)

    @property
    def proved(self) -> float:
        """The lower bound of this direction alone; -1 without one."""
        return self.lower.best.value if self.lower.best else -1.0

    @property
    def _expected(self) -> tuple[float, float]:
        """The bracket that the present meshes would give."""
        upper = min(self.upper.estimate, self.best_upper)
        return min(max(self.lower.estimate, self.proved), upper), upper

    def learn(self, best_upper: float) -> None:
        """Take in the last round's results, before the next."""
        task, best, self.best_upper = self.task, self.upper.best, best_upper
        if self.lower.last and self.upper.last:
            task.present_gap = max(relative_gap(*self._expected), task.wanted_gap)
        # Beside a skin slide or another direction's bound, solving for more would be wasted.
        outdone = not best or best.value > best_upper or best is self.sliver
        spared = 1 - settings.SPARED * min(task.wanted_gap, 1)
        task.highest_aim = best_upper * spared if outdone and task.seeks_factor else np.inf
        if task.threshold:
            task.highest_aim = min(task.highest_aim, settings.CLEAR * task.threshold)

    def first_jobs(self, upper_only: bool = False) -> list[Job]:
        if self.best_upper <= self.task.model.value_range[0]:  # a sliver shows that it cannot stand
            return []
        bounds = [self.upper] if upper_only else [self.lower, self.upper]
        for bound in bounds if self.task.highest_aim < settings.NEAR_SKIN else ():
            bound.estimate = self.task.highest_aim
        if self.formulation.adapts:
            return [bound.begin for bound in bounds]
        self.task.present_gap = settings.FIXED_MESH_GAP
        return [partial(bound.settle, settings.FIXED_MESH_TOLERANCE) for bound in bounds]

    def should_prove(self, is_nearly_late: bool) -> bool:
        """A round solves once, so its proofs trail. They catch up on what may be the last mesh."""
        close = relative_gap(*self._expected) < settings.WITHIN_REACH * self.task.wanted_gap
        return not self.settled and (close or (is_nearly_late and bool(self._trailing())))

    def _trailing(self) -> list[Bound]:
        """The bounds whose proofs are behind their estimates by enough to matter."""
        low, high = self._expected
        least = settings.LEAST_TOLERANCE * max(high - low, 0) / 4
        behind = {self.lower: low - self.proved, self.upper: self.best_upper - high}
        return [bound for bound in behind if behind[bound] > least and bound.last]

    def proving_jobs(self) -> list[Job]:
        """Bring the proofs up to the estimates."""
        upper, wanted = self.upper, self.task.wanted_gap
        self.settled, spare = True, wanted - relative_gap(*self._expected)
        alone = relative_gap(max(self.proved, 0), upper.estimate)
        if upper.estimate < self.best_upper and alone < settings.UPPER_SUFFICES * wanted:
            return [partial(upper.settle, wanted - max(alone, 0))]
        tolerance = max(spare, settings.LEAST_TOLERANCE * self.task.present_gap) / 2
        return [partial(bound.settle, tolerance) for bound in self._trailing()]

    def adapting_jobs(self, is_nearly_late: bool, lower_rests: bool = False) -> list[Job]:
        """Improve the meshes, and solve on each."""
        lower, upper, self.settled = self.lower, self.upper, False
        low, high = self._expected
        hopeless = upper.estimate - high > max(
            settings.HOPELESS * (high - low), high * settings.ROUGH
        )
        working = [
            bound
            for bound, other in ((lower, upper), (upper, lower))
            if not (bound.full or bound.can_rest(other) or (bound is upper and hopeless))
        ] or [bound for bound in (lower, upper) if not bound.full]
        working = [upper] if lower_rests and not upper.full else working
        # A lower bound that its mesh holds near zero is steered from a sensible factor instead.
        least = high / 3 if self.task.seeks_factor and not lower.best else 0.0
        (lower_gap, upper_gap), targets = self._gap_shares(), self._targets(working)
        if is_nearly_late:
            targets = targets or self._hurried(working)
        guidance = {
            lower: Guidance(
                lower_gap,
                upper.mesh,
                targets.get(lower),
                least,
                upper.work(targets.get(upper)),
                self._held_below(),
            ),
            upper: Guidance(
                upper_gap,
                lower.mesh,
                targets.get(upper),
                least,
                lower.work(targets.get(lower)),
                moving=self._moving(),
                unseen=self._unseen(),
                rival=self._rival(),
            ),
        }
        return [partial(bound.adapt, guidance[bound]) for bound in working]

    def _targets(self, working: list[Bound]) -> dict[Bound, Target]:
        """Aims whose proofs would end the analysis, if the last gains put them within reach."""
        low, high = self._expected
        if self.lower not in working:
            low = max(self.proved, 0)
        if self.upper not in working:
            high = self.best_upper
        needed = high - low - settings.WITHIN_REACH * self.task.wanted_gap * (high + low) / 2
        gains = {bound: bound.expected_gain(high - low) for bound in working}
        reach = self.formulation.hope * sum(gains.values())
        if not (self.task.seeks_factor and 0 < needed < reach):
            return {}
        # A lower bound that aims too far loses several times as much, so the upper takes that risk.
        share = needed / sum(gains.values())
        rise = min(share, 1) * gains.get(self.lower, 0)
        return {
            self.lower: Target(low + rise, share),
            self.upper: Target(high - (needed - rise), share),
        }

    def _hurried(self, working: list[Bound]) -> dict[Bound, Target]:
        """Modest aims, since a round that the time limit cuts short gains nothing."""
        low, high = self._expected
        if not self.task.present_gap < settings.ROUGH:
            return {}
        steps = {one: settings.HURRIED * one.expected_gain(high - low) for one in working}
        return {
            one: Target(low + step if one is self.lower else high - step, settings.HURRIED)
            for one, step in steps.items()
        }

    def held_near(self) -> Floats | None:
        """Where the lower bound's last solve yields, if that is not where the mechanism is."""
        lower, upper = self.lower.last, self.upper.last
        if not (lower and lower.solved and lower.solved.activity.any()):
            return None
        middles = lower.solved.mesh.corners.mean(axis=1)
        spot = middles[mark(lower.solved.activity, 0.5)]
        size = float(np.linalg.norm(np.ptp(spot, axis=0)))
        if upper and upper.flow and len(spot) > settings.FEW_CELLS:
            slide = np.linalg.norm(np.ptp(sliding_soil(upper.flow.mechanism)[0], axis=0))
            if size > settings.ROUGH * slide:
                return None
        return middles[lower.solved.activity.argmax()]

    def _held_below(self) -> float | None:
        """If a few cells hold the lower bound far down, the value at which to look for more."""
        (low, high), last = self._expected, self.lower.last
        if not (
            self.task.seeks_factor and last and last.solved and isinstance(self.task.model, Section)
        ):
            return None
        spot = mark(last.solved.activity, 0.75)
        few = spot.sum() <= settings.FEW_CELLS and spot.mean() < settings.FEW_SHARE
        far = relative_gap(low, high) > max(settings.FAR_APART, 3 * self.task.wanted_gap)
        return high - settings.HELD_AIM * (high - low) if few and far else None

    def _unseen(self) -> Floats | None:
        """Where the lower bound deforms most, if the upper gains little by refining elsewhere."""
        (low, high), last = self._expected, self.lower.last
        if not (last and last.solved and self.upper.gain < settings.SLOW * (high - low)):
            return None
        return last.solved.mesh.corners[mark(last.solved.activity, settings.UNSEEN_SHARE)]

    def _rival(self) -> Floats | None:
        """Points around the spot that holds the lower bound down, if neither bound gains."""
        (low, high), last = self._expected, self.lower.last
        is_stuck = max(self.lower.gain, self.upper.gain) < settings.SLOW * (high - low)
        if not (is_stuck and isinstance(self.task.model, Section) and last and last.solved):
            return None
        if last.solved.mesh is not self.lower.mesh or self.held_near() is None:
            return None
        middles = self.lower.mesh.corners.mean(axis=1)
        spot = self.lower.mesh.corners[mark(last.solved.activity, settings.UNSEEN_SHARE)]
        least, most = spot.min(axis=(0, 1)), spot.max(axis=(0, 1))
        return middles[np.all(np.abs(2 * middles - least - most) < 2 * (most - least), axis=1)]

    def _moving(self) -> Floats | None:
        """Points of the ground that moves in either bound's last solve."""
        lower, upper = self.lower.last, self.upper.last
        if not (lower and lower.solved and upper and upper.flow):
            return None
        return moving_ground(upper.flow.mechanism, (lower.solved.mesh, lower.solved.speeds))

    def standing_at(self, value: float) -> LowerProof | None:
        """A proof for a value below this direction's best, which a multiplier's does not imply."""
        best = self.lower.best
        assert isinstance(best, LowerProof)
        if best.value == value:
            return best
        if self.task.seeks_factor:
            return prove_again(self.task.model, best, best.field, value)
        for effort in self.task.efforts:
            attempt = self.lower.on_mesh.attempt(value, effort, self.lower.last, held=True)
            if isinstance(attempt.proof, LowerProof):
                return attempt.proof
        return None

    def _gap_shares(self) -> tuple[Floats, Floats] | tuple[None, None]:
        lower, upper = self.lower.last, self.upper.last
        if not (lower and lower.stress and lower.solved and upper and upper.flow):
            return None, None
        if (lower.stress.mesh, upper.flow.mechanism.mesh) != (self.lower.mesh, self.upper.mesh):
            return None, None
        weak = lower.solved.elements.affine_bounds
        lower_gap, upper_gap = gap_shares(
            lower.stress, weak, self.lower.estimate, upper.flow, upper.aim
        )
        if (activity := lower.solved.activity).any():
            # What holds the lower bound back may be a mechanism that the upper has not yet seen.
            cells = self.upper.mesh.locate(lower.stress.mesh.corners.mean(axis=1))
            hint = np.bincount(cells, activity / activity.sum(), len(upper_gap))
            upper_gap += settings.HINT * upper_gap.sum() * hint * (hint > settings.HINT_SHARE)
        return lower_gap, upper_gap
