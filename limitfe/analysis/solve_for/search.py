"""Run the trials of a [solve_for], beside the analysis of the case as it is written."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from limitfe.adaptive.loop import CallbackError
from limitfe.adaptive.result import AnalysisResult, Round
from limitfe.adaptive.sought import SIDES, Sought, Trial
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.design.state import ROUGH_GAP
from limitfe.analysis.runner import Runner
from limitfe.analysis.solve_for.steering import Steering, Step, answer
from limitfe.analysis.solve_for.trial import solve_trial, trial_of
from limitfe.analysis.variant import Variant
from limitfe.case import solving_for
from limitfe.case.diagnostics import CaseError, Diagnostic, key_warning, reworded
from limitfe.case.names import capitalised
from limitfe.model.goal import Goal
from limitfe.runtime.clock import Clock

MAX_TRIALS = 40
MAX_OPENING = 10  # trials, before it is given up that any is on the other side
MAX_FAILURES = 3  # trials that end in an error
# Shares of the time that is left. What one analysis does not use passes to the next.
OPENING_SHARE = 0.1  # for each trial, until there is one on each side
WRITTEN_SHARE = 1 / 3  # for the case as written
TRIAL_SHARE = 0.5
# The warnings of a trial that say only that it was not narrowed, or that it is near collapse.
_EXPECTED = ("gap_not_reached", "design_undecided", "not_proved", "collapses", "deep_slide")


@dataclass(frozen=True)
class TrialRound(Round):
    """The bracket of a finished trial. With a [design], it is on the over-design factor."""

    trial: str  # such as "with seismic.kh = 0.12"


@dataclass
class Search:
    """The state of one case's search."""

    variant: Variant
    runner: Runner
    trials: list[Trial] = field(default_factory=list)
    hints: list[Trial] = field(default_factory=list)  # from the case as written
    results: dict[float, AnalysisResult] = field(default_factory=dict)  # only those still of use
    failures: list[Diagnostic] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.case = case = self.variant.case
        assert case.solve_for
        self.table, gap = case.solve_for, case.analysis.gap_percent / 100
        span = abs(self.table.between[1] - self.table.between[0])
        self.steering = Steering(self.table.factor, gap, span, solving_for.is_count(case))
        self.written = solving_for.value_as_written(case)
        self.as_written: AnalysisResult | None = None

    def run(self, analyse: Callable[[Variant, Runner], AnalysisResult]) -> AnalysisResult:
        """Return the result of the case as written, with the two values and their proofs."""
        steps = replace(self.runner, failures=self.failures).optional_step
        with steps("The search"):
            self._open()
        if self.variant.needs_answer and (problem := self._no_answer()):
            raise CaseError(f"solve_for.between: {problem}", "out_of_range", "solve_for.between")
        result = analyse(self.variant, replace(self.runner, clock=self._clock(WRITTEN_SHARE)))
        if self.written is not None:
            self.hints.append(trial_of(result, self.written, self.table.factor))
        self.as_written = result
        self.steering = replace(self.steering, gap=result.case.analysis.gap_percent / 100)  # 3D's
        with steps("The search"):
            while (step := self._next_step()) and self._may_go_on():
                self._try(step, TRIAL_SHARE)
        return self.runner.clock.finish(lambda: self._conclude(result))

    def _next_step(self) -> Step | None:
        is_found = answer(self.trials).is_found
        return self.steering.next_step(self.trials, self.hints) if is_found else None

    def _open(self) -> None:
        """Try the ends of the range, and then values within it, until both sides are known."""
        low, high = sorted(self.table.between)
        written = [self.written] if self.written is not None and low < self.written < high else []
        first = map(Step, (low, high, *written))
        while not answer(self.trials).is_found and self._may_go_on():
            step = next(first, None) or self.steering.probe(self.trials)
            if not step or len(self.trials) >= MAX_OPENING:
                return
            self._try(step, OPENING_SHARE)

    def _may_go_on(self) -> bool:
        clock = self.runner.clock
        is_over = clock.is_late() or clock.interrupted.is_set()
        return not is_over and len(self.trials) < MAX_TRIALS and len(self.failures) < MAX_FAILURES

    def _clock(self, share: float) -> Clock:
        whole = self.runner.clock
        return whole.for_side_analysis(1.0, share * max(whole.limit - whole.seconds, 0))

    def _try(self, step: Step, share: float) -> None:
        """Solve at a value. One that fails counts as undecided, so the search goes round it."""
        value, runner = step.value, replace(self.runner, failures=self.failures)
        name, trial = solving_for.trial_label(self.case, value), Trial(value, None, None, None)
        with runner.optional_step(f"The trial {name}"):
            runner = replace(runner, clock=self._clock(share))
            self.results[value] = result = solve_trial(self.case, value, runner, self._start(step))
            trial = trial_of(result, value, self.table.factor)
        self.trials.append(trial)
        sought = answer(self.trials)
        useful = (sought.stands, sought.collapses, *(trial.value for trial in self.trials[-2:]))
        self.results = {value: self.results[value] for value in self.results if value in useful}
        if progress := self.runner.progress:
            seconds = round(self.runner.clock.seconds, 3)
            try:
                progress(
                    TrialRound(len(self.trials), trial.lower, trial.upper, 0, 0, seconds, name)
                )
            except Exception as error:
                raise CallbackError from error

    def _start(self, step: Step) -> WarmStart | None:
        """Return the coarsest meshes of the nearest solved value that are likely to be enough."""
        solved = dict(self.results)
        if self.as_written and self.written is not None:
            solved.setdefault(self.written, self.as_written)
        if not answer(self.trials).is_found or self.case.plan:
            return None
        wanted = self.case.analysis.gap_percent if step.expected else ROUGH_GAP
        choices = []
        for value, result in solved.items():
            for start, last in zip(result.warm_starts[1:], result.history[1:], strict=False):
                gap = max(last.gap_percent or math.inf, wanted)
                choices.append(((gap, abs(value - step.value), start.cells), start, result))
        if not choices:
            return None
        (gap, *_), start, source = min(choices, key=lambda choice: choice[0])
        start = replace(start, section=source.model.section, gap_percent=gap)
        is_factor = step.expected and not self.case.design
        return replace(start, estimate=step.expected or 0) if is_factor else start

    def _no_answer(self) -> str:
        """Say that every value tried is on one side, if all were tried and that is so."""
        sides = {trial.side for trial in self.trials}
        if len(sides) != 1 or None in sides or not self._may_go_on():
            return ""
        verbs = ("fails", "passes") if self.case.design else ("falls short", "is reached")
        subject = "the design" if self.case.design else f"the factor of {self.table.factor:g}"
        name = "over-design factor" if self.case.design else Goal.of(self.case).quantity.lower()
        found = "; ".join(
            f"at {solving_for.format_value(trial.value)} the {name} is {_describe(trial)}"
            for trial in sorted(self.trials[:2], key=lambda trial: trial.value)
        )
        return (
            f"no answer was found in the range: {subject} {verbs[True in sides]} at both ends, and "
            f"at the {len(self.trials) - 2} values tried between them. For "
            f"{solving_for.sought(self.case)}: {found}. Widen the range, or vary another key"
        )

    def _conclude(self, result: AnalysisResult) -> AnalysisResult:
        sought = answer(self.trials)
        if self.runner.clock.is_late() and (not sought.is_found or self._next_step()):
            sought = replace(sought, is_cut_short=True)
        values = {name: sought.value(side) for side, name in SIDES.items()}
        proved = {name: self.results[value] for name, value in values.items() if value is not None}
        result = replace(result, sought=sought).with_variants(**proved)
        own = *self._warnings(sought), *self.failures
        result = replace(result, diagnostics=(*own, *result.diagnostics))
        for name, trial in proved.items():
            prefix = capitalised(solving_for.trial_label(self.case, values[name] or 0))
            known = {(item.code, item.key) for item in result.diagnostics}
            unexpected = (item for item in trial.diagnostics if item.code not in _EXPECTED)
            new = (item for item in unexpected if (item.code, item.key) not in known)
            result = result.with_warnings(*(reworded(warning, f"{prefix}: ") for warning in new))
        return result

    def _warnings(self, sought: Sought) -> Iterator[Diagnostic]:
        key, clock = "solve_for.between", self.runner.clock
        cause = "trials near the answer left it open; see their brackets"
        if clock.interrupted.is_set() or clock.is_late():
            cause = "the run was interrupted" if clock.interrupted.is_set() else "the time ran out"
        if problem := self._no_answer():
            yield key_warning(key, "no_answer", f"{problem}.")
        elif not sought.is_found:
            yield key_warning(key, "no_answer", f"no value is proved on each side, as {cause}.")
        elif self._next_step() or self._has_wide_trial(sought):
            yield key_warning(key, "gap_not_reached", f"the two values are far apart, as {cause}.")
        sides = [trial.side for trial in sorted(self.trials, key=lambda trial: trial.value)]
        decided = [side for side in sides if side is not None]
        if sum(first != second for first, second in pairwise(decided)) > 1:
            problem = "the factor is crossed more than once in this range. The least crossing that "
            problem += "was found is given: narrow the range to find another."
            yield key_warning(key, "doubtful_value", problem)

    def _has_wide_trial(self, sought: Sought) -> bool:
        """Tell whether a trial between the two values missed its gap, and so keeps them apart."""
        low, high = sorted((sought.stands or 0, sought.collapses or 0))
        inside = (trial for trial in self.trials if low < trial.value < high)
        widest = 2 * self.steering.gap * self.table.factor
        return any((trial.upper or math.inf) - (trial.lower or 0) > widest for trial in inside)


def _describe(trial: Trial) -> str:
    """Give the bound that decides a trial, rounded outwards."""
    if trial.side:
        return f"at least {math.floor(1000 * (trial.lower or 0)) / 1000:g}"
    return f"at most {math.ceil(1000 * (trial.upper or 0)) / 1000:g}"
