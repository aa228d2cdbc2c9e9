"""Schedule a design check: every verdict first, and then the brackets that matter.

The variants share the time in turns. A turn resumes one variant's adaptive loop, for whole rounds,
until it meets a target or its time is up.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.adaptive.resumable import Checkpoint, StopTest, Turn, crust_extent
from limitfe.analysis import bracketing
from limitfe.analysis.advice import design
from limitfe.analysis.advice.general import with_warnings
from limitfe.analysis.depth.shallow import needs_second_bracket
from limitfe.analysis.design.state import ROUGH_GAP, CombinationSet, TurnTarget, VariantState
from limitfe.analysis.design.verdict import CheckedCombination, DesignCheck, with_design
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.case.design.scope import scope_warnings
from limitfe.model.idealisation import THREE_D

# Shares of the time that is left. What a phase does not use passes to the next.
OPENING_SHARE = 0.15  # for adapting the meshes that the combinations begin on
VERDICT_SHARE = 0.5  # for the design's verdict, as far as the gap asked settles it
CLOSE_SHARE = 0.35  # for a verdict that takes a narrower gap, before any bracket is narrowed
OTHERS_SHARE = 0.2  # for the other combinations' verdicts, once one fails
OPENING_ROUNDS = 3
KEPT_LOOPS = 4  # paused loops that keep their last solves, unless memory may be short


@dataclass(frozen=True)
class CombinationRound(Round):
    """A round whose bounds are on a combination's over-design factor."""

    combination: str


@dataclass
class DesignSchedule:
    """The order of work on a case's combinations, and on those of any deeper slide."""

    variant: Variant  # the case as given
    runner: Runner
    deep: CombinationSet | None = None
    has_sought_deep: bool = False
    seeks_deep: bool = True

    def __post_init__(self) -> None:
        self.given = CombinationSet.of(VariantState(self.variant.case))
        self.clock, self.case = self.runner.clock, self.variant.case

    def run(self) -> AnalysisResult:
        """Return the result of the case as given with its check, and those of a deeper slide."""
        self._open()
        with self.runner.optional_step("The design check"):
            self._run_phase(DesignCheck.is_roughly_decided, VERDICT_SHARE)
            self._update_deep_check()
            self._run_phase(DesignCheck.is_decided, CLOSE_SHARE)
            self._run_phase(DesignCheck.has_verdict_at_gap, OTHERS_SHARE)
            self._run_phase(DesignCheck.is_narrow, 1)
            self._run_phase(DesignCheck.is_decided, 1)
            self._run_phase(DesignCheck.has_close_verdict, VERDICT_SHARE)
            self._narrow_shallow()
        return self._conclude()

    def decide(self) -> AnalysisResult:
        """Return the result with a verdict and a rough over-design factor, and no deeper slide."""
        self.seeks_deep = False
        self._open()
        with self.runner.optional_step("The design check"):
            self._run_phase(DesignCheck.is_roughly_decided, VERDICT_SHARE)
            self._run_phase(DesignCheck.is_clear, 1)
        return self._conclude()

    def _open(self) -> None:
        base = self.given.base
        with self._turn(base, Turn(self._opening_test()), self.given) as runner:
            base.record(bracketing.bracket(self.variant, runner))

    @property
    def _groups(self) -> list[CombinationSet]:
        return [self.given, *filter(None, [self.deep])]

    def _release_loops(self, state: VariantState) -> None:
        """Free the last solves of the cases least likely to govern. Meshes and proofs stay."""
        given = self.given.base.result
        is_3d = given and given.model.idealisation is THREE_D
        paused = {
            other: group.over_design(other)
            for group in self._groups
            for other in group.states
            if other.checkpoint.brackets and other is not state
        }
        kept = 0 if is_3d or self.case.analysis.memory_limit else KEPT_LOOPS
        for other in sorted(paused, key=paused.__getitem__)[kept:]:
            other.checkpoint.brackets = []

    def _deadline(self, share: float) -> float:
        """Return the time by the whole clock when a share of what is left has passed."""
        return self.clock.seconds + share * max(self.clock.limit - self.clock.seconds, 0)

    def _opening_test(self) -> StopTest:
        """Return the test of whether a base's meshes are adapted enough for its combinations."""
        until = self._deadline(OPENING_SHARE)
        return lambda result: (
            result.within_gap
            or (len(result.history) > 1 and (result.gap_percent or math.inf) <= ROUGH_GAP)
            or len(result.history) >= OPENING_ROUNDS
            or self.clock.seconds > until
        )

    def _run_phase(self, target: TurnTarget, share: float) -> None:
        """Give turns to the variants that miss a target, worst first, for a share of the time."""
        clock, until, turns = self.clock, self._deadline(share), Counter[VariantState]()
        while not clock.is_up():
            due = [  # a variant that has had no round gets one in any event
                (group, state)
                for group in self._groups
                for state in group.pending(target)
                if state.can_continue and not (state.result and clock.seconds > until)
            ]
            if not due:
                return
            ranks = [(turns[state], group.scope, group.over_design(state)) for group, state in due]
            group, state = due[ranks.index(min(ranks))]
            turns[state] += 1
            sharing = len(due)
            if target is DesignCheck.is_narrow:  # bases and governing cases take most of it
                sharing = min(sharing, 2 * len({group.scope for group, _ in due}))
            self._run_turn(group, state, target, clock.seconds + (until - clock.seconds) / sharing)
            if state is self.given.base and target is not DesignCheck.is_roughly_decided:
                self._update_deep_check()

    def _run_turn(
        self, group: CombinationSet, state: VariantState, target: TurnTarget, until: float
    ) -> None:
        """Give a variant a turn, until it meets a target or a round ends after `until`."""

        def is_enough(result: AnalysisResult) -> bool:
            is_met = state not in group.pending(target, {state: result})
            return is_met or self.clock.seconds > until

        assert group.base.result
        model, gap = group.base.result.model, group.gap_needed(state, target)
        turn = Turn(is_enough, threshold=group.threshold(state, target))
        if state.result:
            variant = state.variant(state.finer_start(group.states, gap))
        else:
            ramps = model.section.mended.ramps if model.section else None
            variant = replace(state.variant(), ramps=ramps, crust=crust_extent(model))
            if (neighbour := state.neighbour(group.states, model)) and neighbour.result:
                variant = replace(variant, start=state.first_start(neighbour, gap))
                proof, lower = neighbour.result.upper_proof, group.sufficient_factor(state)
                turn = replace(turn, similar_proof=proof, sufficient_lower=lower)
        step = self.runner.optional_step(f"{variant.name}{group.scope}: its analysis", state.fail)
        with step, self._turn(state, turn, group) as runner:
            state.record(bracketing.bracket(variant, runner))

    @contextmanager
    def _turn(
        self, state: VariantState, turn: Turn, group: CombinationSet | None = None
    ) -> Iterator[Runner]:
        """Yield the runner of a variant's next turn, and time it. Without a group it is silent."""
        self._release_loops(state)
        clock, turn = state.clock(self.clock), replace(turn, checkpoint=state.checkpoint)
        progress = self._progress(group.scope, state) if group else None
        yield replace(self.runner, clock=clock, progress=progress, turn=turn)
        state.seconds = clock.seconds

    def _update_deep_check(self) -> None:
        """Keep a check of deeper slides for as long as the failure as given is minor."""
        result = self.given.base.result
        assert result
        is_wanted = self.seeks_deep and not self.case.analysis.minimum_depth
        if not (is_wanted and needs_second_bracket(result)):
            self.deep, self.has_sought_deep = None, False
        elif not self.has_sought_deep:
            base, self.has_sought_deep = VariantState(self.case), True
            step = self.runner.optional_step("The search for a deeper slide")
            with step, self._turn(base, Turn(self._opening_test())) as runner:
                base.result = bracketing.with_deeper_slide(result, runner).deep
            if base.result:
                self.deep = CombinationSet.of(base, ", for deeper slides")
                self._run_phase(DesignCheck.is_roughly_decided, VERDICT_SHARE)

    def _narrow_shallow(self) -> None:
        """Narrow the bracket of the ground without the crust that `minimum_depth` gave it."""
        base, case = self.given.base, self.case
        if not (base.result and (shallow := base.result.shallow)) or shallow.within_gap:
            return
        analysis = case.analysis.model_copy(update={"minimum_depth": None})
        case = case.model_copy(update={"analysis": analysis})
        uncrusted = VariantState(case, None, shallow, Checkpoint(shallow))
        if uncrusted.can_continue and not (self.clock.is_late() or self.clock.is_up()):
            step = self.runner.optional_step("The analysis without added surface cohesion")
            with step, self._turn(uncrusted, Turn()) as runner:
                uncrusted.record(bracketing.bracket(uncrusted.variant(), runner))
        if uncrusted.result and (uncrusted.result.lower or 0) >= (shallow.lower or 0):
            base.result = replace(base.result, lower_without_crust=uncrusted.result.lower)
            base.result = base.result.with_variants(shallow=uncrusted.result)

    def _progress(self, scope: str, state: VariantState) -> Callable[[Round], None] | None:
        """Report rounds by the whole clock, and a combination's as over-design factors."""
        progress, combination = self.runner.progress, state.combination
        if not progress or (scope and not combination):
            return None

        def report(latest: Round) -> None:
            latest = replace(latest, seconds=round(self.clock.seconds, 3))
            if combination:
                scaled = CheckedCombination(combination).over_design
                latest = replace(latest, lower=scaled(latest.lower), upper=scaled(latest.upper))
                latest = CombinationRound(**vars(latest), combination=combination.name + scope)
            progress(latest)

        return report

    def _conclude(self) -> AnalysisResult:
        """Give each variant its final status and its warnings, and assemble the result."""
        clock, base = self.clock, self.given.base
        late = Status.INTERRUPTED if clock.interrupted.is_set() else Status.TIME_LIMIT
        wanted = DesignCheck.has_verdict_at_gap, DesignCheck.is_decided, DesignCheck.is_narrow
        for group in self._groups:
            unfinished = {state for target in wanted for state in group.pending(target)}
            for state in group.states:
                if (result := state.result) and not result.converged and state.can_continue:
                    status = late if state in unfinished else Status.DECIDED
                    state.result = replace(result, status=status)
                if state.result and state.combination:
                    state.result = self._add_warnings(state.result, is_due=state in unfinished)
        assert base.result
        if self.deep and (deeper := self.deep.base.result):
            self.deep.base.result = deeper = replace(deeper, lower_without_crust=base.result.lower)
            base.result = base.result.with_variants(deep=with_design(deeper, self.deep.check()))
        base.result = given = self._add_warnings(base.result, is_due=True)
        states = [state for group in self._groups for state in group.states]
        check = self.given.check()
        cut_short = {state.result: late for state in states if state.can_continue}
        warnings = (
            *design.verdict_warnings(check, cut_short),
            *design.deep_verdict_warnings(given, cut_short),
            *self.runner.failures,
            *scope_warnings(self.case),
            *given.diagnostics,
            *design.combination_warnings(check, given),
        )
        return with_design(replace(given, diagnostics=warnings), check)

    def _add_warnings(self, result: AnalysisResult, *, is_due: bool) -> AnalysisResult:
        """Add the warnings. A bracket that is as narrow as the check needs has missed no gap."""
        is_enough = result.status is Status.DECIDED and not is_due
        shown = replace(result, status=Status.CONVERGED) if is_enough else result
        warnings = with_warnings(shown, replace(self.runner, failures=[])).diagnostics
        return replace(result, diagnostics=warnings)
