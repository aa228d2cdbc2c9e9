"""A design check: every verdict first, and then the brackets that matter.

The cases take turns. Each turn goes on from the last, and ends with a whole round.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Round, Status
from limitfe.adaptive.resumable import Paused, StopTest, Turn, crust_extent
from limitfe.analysis.advice import design
from limitfe.analysis.design.family import NEEDS, Family, Need
from limitfe.analysis.design.state import ROUGH_GAP, VariantState
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck
from limitfe.analysis.job import Job, Runner
from limitfe.case.design.scope import design_warnings
from limitfe.case.diagnostics import CaseError

# Shares of the time that is left. What a stage does not need passes to the next.
OPENING_SHARE = 0.15  # for adapting the meshes that the combinations begin on
VERDICT_SHARE = 0.5  # for the design's verdict, as far as the gap asked settles it
CLOSE_SHARE = 0.35  # for a closer one, before any bracket is narrowed
OWN_SHARE = 0.2  # likewise for the other combinations' verdicts, once one fails
OPENING_ROUNDS = 3
KEPT_LOOPS = 4  # that keep their last solves while paused, unless memory may be short


@dataclass(frozen=True)
class CombinationRound(Round):
    """A round whose bounds are on a combination's over-design factor."""

    combination: str


class CallersError(Exception):
    """Raised by the caller's `progress`, and so not ours to survive."""


@dataclass
class DesignSchedule:
    whole: Job
    runner: Callable[[Job], Runner]
    failures: list[str] = field(default_factory=list)
    deep: Family | None = None
    has_sought_deep: bool = False

    def __post_init__(self) -> None:
        self.given = Family.of(VariantState(self.whole.case))

    def run(self) -> AnalysisResult:
        """Return the result of the case as given with its check, and those of a deeper slide."""
        base = self.given.base
        job = replace(self.whole, progress=self._progress(self.given, base), seeks_deep=False)
        self._turn(base, job, Turn(self._opening()))
        with self._surviving("The design check"):
            self._stage(DesignCheck.is_roughly_decided, VERDICT_SHARE)
            self._look_deeper()
            self._stage(DesignCheck.is_decided, CLOSE_SHARE)
            self._stage(DesignCheck.has_own_verdict, OWN_SHARE)
            self._stage(DesignCheck.is_narrow, 1)
            self._stage(DesignCheck.is_decided, 1)
            self._stage(DesignCheck.has_close_verdict, VERDICT_SHARE)
            self._narrow_shallow()
        return self._concluded()

    @property
    def _families(self) -> list[Family]:
        return [self.given, *filter(None, [self.deep])]

    def _release_loops(self, variant: VariantState) -> None:
        """Free the last solves of the cases least likely to govern. Meshes and proofs stay."""
        given = self.given.base.result
        is_short = self.whole.case.analysis.memory_limit or (given and given.model.dimension == 3)
        paused = {
            other: family.over_design(other)
            for family in self._families
            for other in family.variants
            if other.paused.brackets and other is not variant
        }
        for other in sorted(paused, key=paused.__getitem__)[0 if is_short else KEPT_LOOPS :]:
            other.paused.brackets = []

    def _after(self, share: float) -> float:
        """Return the time by the whole clock when a share of what is left has passed."""
        clock = self.whole.clock
        return clock.seconds + share * max(clock.limit - clock.seconds, 0)

    def _opening(self) -> StopTest:
        """Return the test of whether a base's meshes are adapted enough for its combinations."""
        until = self._after(OPENING_SHARE)
        return lambda result: (
            result.within_gap
            or (len(result.history) > 1 and (result.gap_percent or math.inf) <= ROUGH_GAP)
            or len(result.history) >= OPENING_ROUNDS
            or self.whole.clock.seconds > until
        )

    def _stage(self, need: Need, share: float) -> None:
        """Give turns to the cases that lack a need, the worst first, for a share of the time.

        A case that has had no round gets one in any event.
        """
        clock, until, turns = self.whole.clock, self._after(share), Counter[VariantState]()
        while not clock.is_up():
            due = [
                (family, variant)
                for family in self._families
                for variant in family.lacking(need)
                if variant.can_go_on and not (variant.result and clock.seconds > until)
            ]
            if not due:
                return
            family, variant = min(
                due, key=lambda pair: (turns[pair[1]], pair[0].scope, pair[0].over_design(pair[1]))
            )
            turns[variant] += 1
            rivals = len(due)
            if need is DesignCheck.is_narrow:  # each base and each governing case need most of it
                rivals = min(rivals, 2 * len({family.scope for family, _ in due}))
            self._pursue(family, variant, need, clock.seconds + (until - clock.seconds) / rivals)
            if variant is self.given.base and need is not DesignCheck.is_roughly_decided:
                self._look_deeper()

    def _pursue(self, family: Family, variant: VariantState, need: Need, until: float) -> None:
        """Give a case a turn, which ends when it meets a need, or with the round at a time."""

        def is_enough(result: AnalysisResult) -> bool:
            is_met = variant not in family.lacking(need, {variant: result})
            return is_met or self.whole.clock.seconds > until

        assert family.base.result
        model, gap = family.base.result.model, family.gap_needed(variant, need)
        job = Job(variant.case, self.whole.clock, self._progress(family, variant), seeks_deep=False)
        turn = Turn(is_enough, threshold=family.threshold(variant, need))
        if variant.result:
            job = replace(job, start=variant.finer_start(family.variants, gap))
        else:
            ramps = model.section.mended.ramps if model.section else None
            job = replace(job, ramps=ramps, crust=crust_extent(model))
            if (neighbour := variant.neighbour(family.variants, model)) and neighbour.result:
                job = replace(job, start=variant.first_start(neighbour, gap))
                turn = replace(turn, lent=neighbour.result.upper_proof, ample=family.ample(variant))
        name = variant.combination.name if variant.combination else "The case as given"
        with self._surviving(name + family.scope, variant):
            self._turn(variant, job, turn)

    def _turn(
        self, variant: VariantState, job: Job, turn: Turn, trivial: AnalysisResult | None = None
    ) -> None:
        """Run a job as a case's next turn; or, below a `trivial` slide, as its first."""
        self._release_loops(variant)
        clock = variant.clock(self.whole.clock)
        job = replace(job, clock=clock, turn=replace(turn, paused=variant.paused))
        if before := variant.result:
            job = replace(
                job, model=before.model, crust=crust_extent(before.model), plane=before.plane
            )
        runner = self.runner(job)
        if result := runner.with_deep(trivial).deep if trivial else runner.analysed(job):
            variant.take(result)
        variant.seconds = clock.seconds
        self.failures += runner.failures

    @contextmanager
    def _surviving(self, name: str, variant: VariantState | None = None) -> Iterator[None]:
        """Whatever befalls some work, the proofs so far stand. Its case gets no further turn."""
        try:
            yield
        except KeyboardInterrupt:
            self.whole.clock.interrupted.set()
        except (CrossedBoundsError, CallersError):
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, CaseError) else repr(error)
            self.failures.append(f"{name}: its analysis failed: {cause}.")
            if variant:
                variant.has_failed = True

    def _look_deeper(self) -> None:
        """Keep a check of deeper slides for as long as the case's own slide is trivial."""
        result, case = self.given.base.result, self.whole.case
        assert result
        if case.analysis.minimum_depth or not self.runner(self.whole).is_trivial(result):
            self.deep, self.has_sought_deep = None, False
        elif not self.has_sought_deep:
            base, self.has_sought_deep = VariantState(case), True
            with self._surviving("The deeper slide"):
                self._turn(base, self.whole, Turn(self._opening()), result)
            if base.result:
                self.deep = Family.of(base, ", for deeper slides")
                self._stage(DesignCheck.is_roughly_decided, VERDICT_SHARE)

    def _narrow_shallow(self) -> None:
        """Narrow the bracket of the ground without the crust that `minimum_depth` gave it."""
        base, case = self.given.base, self.whole.case
        if not (base.result and (shallow := base.result.shallow)) or shallow.within_gap:
            return
        analysis = case.analysis.model_copy(update={"minimum_depth": None})
        bare = VariantState(
            case.model_copy(update={"analysis": analysis}), None, shallow, Paused(shallow)
        )
        if bare.can_go_on and not (self.whole.clock.is_late() or self.whole.clock.is_up()):
            with self._surviving("The ground without its crust"):
                job = Job(bare.case, self.whole.clock, seeks_deep=False)
                self._turn(bare, job, Turn())
        if bare.result and (bare.result.lower or 0) >= (shallow.lower or 0):
            base.result = replace(base.result, shallow=bare.result, floor=bare.result.lower)

    def _progress(self, family: Family, variant: VariantState) -> Callable[[Round], None] | None:
        """Report rounds by the whole clock, and a combination's as over-design factors."""
        progress, combination = self.whole.progress, variant.combination
        if not progress or (family.scope and not combination):
            return None

        def report(step: Round) -> None:
            step = replace(step, seconds=round(self.whole.clock.seconds, 3))
            if combination:
                scaled = CheckedCombination(combination).over_design
                entries: dict[str, Any] = {"lower": scaled(step.lower), "upper": scaled(step.upper)}
                name = combination.name + family.scope
                step = CombinationRound(**vars(step) | entries, combination=name)
            try:
                progress(step)
            except Exception as error:
                raise CallersError from error

        return report

    def _concluded(self) -> AnalysisResult:
        """Give each case its last status and its warnings, and put them together."""
        clock, base = self.whole.clock, self.given.base
        late = Status.INTERRUPTED if clock.interrupted.is_set() else Status.TIME_LIMIT
        for family in self._families:
            owed = {variant for need in NEEDS for variant in family.lacking(need)}
            for variant in family.variants:
                if (result := variant.result) and not result.converged and variant.can_go_on:
                    status = late if variant in owed else Status.DECIDED
                    variant.result = replace(result, status=status)
                if variant.result and variant.combination:
                    variant.result = self._judged(variant.result, is_owed=variant in owed)
        assert base.result
        if self.deep and (deeper := self.deep.base.result):
            self.deep.base.result = deeper = replace(deeper, floor=base.result.lower)
            base.result = replace(base.result, deep=replace(deeper, design=self.deep.check()))
        base.result = given = self._judged(base.result, is_owed=True)
        check, case = self.given.check(), self.whole.case
        cut_short = {
            variant.result: late
            for family in self._families
            for variant in family.variants
            if variant.can_go_on
        }
        warnings = (
            *design.outcome(check, cut_short),
            *design.deep_outcome(given, cut_short),
            *self.failures,
            *design_warnings(case),
            *given.warnings,
            *design.of_combinations(check, given),
        )
        return replace(given, design=check, warnings=warnings)

    def _judged(self, result: AnalysisResult, *, is_owed: bool) -> AnalysisResult:
        """Add the warnings. A bracket that is as narrow as the check needs has missed no gap."""
        is_enough = result.status is Status.DECIDED and not is_owed
        judged = replace(result, status=Status.CONVERGED) if is_enough else result
        return replace(result, warnings=self.runner(self.whole).judged(judged).warnings)
