"""A design check: every verdict first, and then the brackets that matter.

The cases take turns. Each turn goes on from the last, and ends with a whole round.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.adaptive.resumable import Checkpoint, StopTest, Turn, crust_extent
from limitfe.analysis import bracketing
from limitfe.analysis.advice import design
from limitfe.analysis.advice.general import with_warnings
from limitfe.analysis.depth.shallow import needs_second_bracket
from limitfe.analysis.design.family import NEEDS, Family, Need
from limitfe.analysis.design.state import ROUGH_GAP, VariantState
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, with_design
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.case.design.scope import scope_warnings
from limitfe.model.idealisation import THREE_D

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


@dataclass
class DesignSchedule:
    variant: Variant  # the case as given
    runner: Runner
    deep: Family | None = None
    has_sought_deep: bool = False

    def __post_init__(self) -> None:
        self.given = Family.of(VariantState(self.variant.case))
        self.clock, self.case = self.runner.clock, self.variant.case

    def run(self) -> AnalysisResult:
        """Return the result of the case as given with its check, and those of a deeper slide."""
        base = self.given.base
        with self._turn(base, Turn(self._opening()), self._progress(self.given, base)) as runner:
            base.take(bracketing.bracket(self.variant, runner))
        with self.runner.surviving("The design check"):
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

    def _release_loops(self, state: VariantState) -> None:
        """Free the last solves of the cases least likely to govern. Meshes and proofs stay."""
        given = self.given.base.result
        is_short = self.case.analysis.memory_limit or (
            given and given.model.idealisation is THREE_D
        )
        paused = {
            other: family.over_design(other)
            for family in self._families
            for other in family.states
            if other.paused.brackets and other is not state
        }
        for other in sorted(paused, key=paused.__getitem__)[0 if is_short else KEPT_LOOPS :]:
            other.paused.brackets = []

    def _after(self, share: float) -> float:
        """Return the time by the whole clock when a share of what is left has passed."""
        clock = self.clock
        return clock.seconds + share * max(clock.limit - clock.seconds, 0)

    def _opening(self) -> StopTest:
        """Return the test of whether a base's meshes are adapted enough for its combinations."""
        until = self._after(OPENING_SHARE)
        return lambda result: (
            result.within_gap
            or (len(result.history) > 1 and (result.gap_percent or math.inf) <= ROUGH_GAP)
            or len(result.history) >= OPENING_ROUNDS
            or self.clock.seconds > until
        )

    def _stage(self, need: Need, share: float) -> None:
        """Give turns to the cases that lack a need, the worst first, for a share of the time.

        A case that has had no round gets one in any event.
        """
        clock, until, turns = self.clock, self._after(share), Counter[VariantState]()
        while not clock.is_up():
            due = [
                (family, state)
                for family in self._families
                for state in family.lacking(need)
                if state.can_go_on and not (state.result and clock.seconds > until)
            ]
            if not due:
                return
            family, state = min(
                due, key=lambda pair: (turns[pair[1]], pair[0].scope, pair[0].over_design(pair[1]))
            )
            turns[state] += 1
            rivals = len(due)
            if need is DesignCheck.is_narrow:  # each base and each governing case need most of it
                rivals = min(rivals, 2 * len({family.scope for family, _ in due}))
            self._pursue(family, state, need, clock.seconds + (until - clock.seconds) / rivals)
            if state is self.given.base and need is not DesignCheck.is_roughly_decided:
                self._look_deeper()

    def _pursue(self, family: Family, state: VariantState, need: Need, until: float) -> None:
        """Give a case a turn, which ends when it meets a need, or with the round at a time."""

        def is_enough(result: AnalysisResult) -> bool:
            is_met = state not in family.lacking(need, {state: result})
            return is_met or self.clock.seconds > until

        assert family.base.result
        model, gap = family.base.result.model, family.gap_needed(state, need)
        turn = Turn(is_enough, threshold=family.threshold(state, need))
        if state.result:
            variant = state.variant(state.finer_start(family.states, gap))
        else:
            ramps = model.section.mended.ramps if model.section else None
            variant = replace(state.variant(), ramps=ramps, crust=crust_extent(model))
            if (neighbour := state.neighbour(family.states, model)) and neighbour.result:
                variant = replace(variant, start=state.first_start(neighbour, gap))
                turn = replace(
                    turn,
                    similar_proof=neighbour.result.upper_proof,
                    sufficient_lower=family.ample(state),
                )
        with (
            self.runner.surviving(f"{variant.name}{family.scope}: its analysis", state.fail),
            self._turn(state, turn, self._progress(family, state)) as runner,
        ):
            state.take(bracketing.bracket(variant, runner))

    @contextmanager
    def _turn(
        self, state: VariantState, turn: Turn, progress: Callable[[Round], None] | None = None
    ) -> Iterator[Runner]:
        """Yield the runner of a variant's next turn, and count the time that it takes."""
        self._release_loops(state)
        clock, turn = state.clock(self.clock), replace(turn, checkpoint=state.paused)
        yield replace(self.runner, clock=clock, progress=progress, turn=turn)
        state.seconds = clock.seconds

    def _look_deeper(self) -> None:
        """Keep a check of deeper slides for as long as the case's own slide is trivial."""
        result = self.given.base.result
        assert result
        if self.case.analysis.minimum_depth or not needs_second_bracket(result):
            self.deep, self.has_sought_deep = None, False
        elif not self.has_sought_deep:
            base, self.has_sought_deep = VariantState(self.case), True
            with (
                self.runner.surviving("The search for a deeper slide"),
                self._turn(base, Turn(self._opening())) as runner,
            ):
                base.result = bracketing.with_deeper_slide(result, runner).deep
            if base.result:
                self.deep = Family.of(base, ", for deeper slides")
                self._stage(DesignCheck.is_roughly_decided, VERDICT_SHARE)

    def _narrow_shallow(self) -> None:
        """Narrow the bracket of the ground without the crust that `minimum_depth` gave it."""
        base, case = self.given.base, self.case
        if not (base.result and (shallow := base.result.shallow)) or shallow.within_gap:
            return
        analysis = case.analysis.model_copy(update={"minimum_depth": None})
        bare = VariantState(
            case.model_copy(update={"analysis": analysis}), None, shallow, Checkpoint(shallow)
        )
        if bare.can_go_on and not (self.clock.is_late() or self.clock.is_up()):
            with (
                self.runner.surviving("The analysis of the ground without its crust"),
                self._turn(bare, Turn()) as runner,
            ):
                bare.take(bracketing.bracket(bare.variant(), runner))
        if bare.result and (bare.result.lower or 0) >= (shallow.lower or 0):
            base.result = replace(base.result, lower_without_crust=bare.result.lower)
            base.result = base.result.with_variants(shallow=bare.result)

    def _progress(self, family: Family, state: VariantState) -> Callable[[Round], None] | None:
        """Report rounds by the whole clock, and a combination's as over-design factors."""
        progress, combination = self.runner.progress, state.combination
        if not progress or (family.scope and not combination):
            return None

        def report(step: Round) -> None:
            step = replace(step, seconds=round(self.clock.seconds, 3))
            if combination:
                scaled = CheckedCombination(combination).over_design
                entries: dict[str, Any] = {"lower": scaled(step.lower), "upper": scaled(step.upper)}
                name = combination.name + family.scope
                step = CombinationRound(**vars(step) | entries, combination=name)
            progress(step)

        return report

    def _concluded(self) -> AnalysisResult:
        """Give each case its last status and its warnings, and put them together."""
        clock, base = self.clock, self.given.base
        late = Status.INTERRUPTED if clock.interrupted.is_set() else Status.TIME_LIMIT
        for family in self._families:
            owed = {state for need in NEEDS for state in family.lacking(need)}
            for state in family.states:
                if (result := state.result) and not result.converged and state.can_go_on:
                    status = late if state in owed else Status.DECIDED
                    state.result = replace(result, status=status)
                if state.result and state.combination:
                    state.result = self._judged(state.result, is_owed=state in owed)
        assert base.result
        if self.deep and (deeper := self.deep.base.result):
            self.deep.base.result = deeper = replace(deeper, lower_without_crust=base.result.lower)
            base.result = base.result.with_variants(deep=with_design(deeper, self.deep.check()))
        base.result = given = self._judged(base.result, is_owed=True)
        check, case = self.given.check(), self.case
        cut_short = {
            state.result: late
            for family in self._families
            for state in family.states
            if state.can_go_on
        }
        warnings = (
            *design.outcome(check, cut_short),
            *design.deep_outcome(given, cut_short),
            *self.runner.failures,
            *scope_warnings(case),
            *given.diagnostics,
            *design.of_combinations(check, given),
        )
        return with_design(replace(given, diagnostics=warnings), check)

    def _judged(self, result: AnalysisResult, *, is_owed: bool) -> AnalysisResult:
        """Add the warnings. A bracket that is as narrow as the check needs has missed no gap."""
        is_enough = result.status is Status.DECIDED and not is_owed
        judged = replace(result, status=Status.CONVERGED) if is_enough else result
        warnings = with_warnings(judged, replace(self.runner, failures=[])).diagnostics
        return replace(result, diagnostics=warnings)
