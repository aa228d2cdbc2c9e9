"""The adaptive loop, run until its caller has enough, and resumed when the caller needs more."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from limitfe.adaptive import memory
from limitfe.adaptive.bracket import Bracket
from limitfe.adaptive.loop import AdaptiveLoop, reason_to_stop
from limitfe.adaptive.proofs import UpperProof, evaluate_mechanism
from limitfe.adaptive.result import AnalysisResult, Status, relative_gap
from limitfe.adaptive.warm_start import WarmStart
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.crust import CrustExtent
from limitfe.model.model import Model

GAP_REDUCTION = 0.5  # of a gap that has been reached: the next that is asked for
MIN_GAP_PERCENT = 1e-4  # no solve is accurate enough to go further
MIN_TRIAL_RATIO = 0.5  # of the upper estimate: the least trial factor for a resumed lower bound
RESUMED_BIAS = 0.1  # of the wanted gap: how far trials on known meshes err to the side that proves
GUESSED_BIAS = 0.04  # how far trials that are guessed from another case err to that side
MIN_GUESS_RATIO = 0.85  # of a guess: the least trial factor, however low a bound would suffice
LOWER_ONLY_SOLVES = 3  # the most for a first proof, when only the lower bound is solved
StopTest = Callable[[AnalysisResult], bool]


@dataclass(eq=False)
class Checkpoint:
    """The state of one case's loop between its turns."""

    result: AnalysisResult | None = None
    brackets: list[Bracket] = field(default_factory=list)  # may be emptied, at the cost of a solve


@dataclass(frozen=True)
class Turn:
    """Some rounds of an analysis that shares its time with others."""

    is_enough: StopTest = lambda result: result.within_gap
    checkpoint: Checkpoint = field(default_factory=Checkpoint)  # resumed from, and then updated
    threshold: float | None = None  # a bound on either side of this is likely to be enough
    sufficient_lower: float = math.inf  # no need is foreseen for a greater lower bound
    similar_proof: UpperProof | None = None  # another case's, which may spare an upper-bound solve


def crust_extent(model: Model) -> CrustExtent | None:
    return model.crust.extent if model.crust else None


@dataclass
class ResumableLoop(AdaptiveLoop):
    """A loop that may end short of the gap, or go past it."""

    turn: Turn = field(default_factory=Turn)

    def __post_init__(self) -> None:
        self._given_model = self.model

    def run(
        self, start: WarmStart | None = None, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        result = replace(super().run(start, plane), model=self._given_model)
        if not self.upper_only:
            self.turn.checkpoint.result, self.turn.checkpoint.brackets = result, self.brackets
        return replace(result, status=Status.CONVERGED) if result.within_gap else result

    def _first_round(self, start: WarmStart | None, plane: AnalysisResult | None) -> None:
        """Resume from this model's checkpoint if it has one, on the meshes of `start` if given."""
        checkpoint = self.turn.checkpoint
        before = None if self.upper_only else checkpoint.result
        extent = crust_extent(self.model)
        if not (before and before.warm_starts and crust_extent(before.model) == extent):
            self._make_brackets(start, plane)
            self._keep_upper(reused := self._reuse_mechanism())
            bias = GUESSED_BIAS if self.turn.similar_proof else 0
            self._solve_first(bias, has_mechanism=bool(reused))
            return
        self.history, self.warm_starts = list(before.history), list(before.warm_starts)
        self.lower_proofs, self.clock.has_bracket = before.lower_proofs, True
        if checkpoint.brackets and not start:
            self.brackets = checkpoint.brackets
            allowance = memory.allowance(self.model.case.analysis.memory_limit, self.sharers)
            for bracket in self.brackets:
                bracket.problem.clock, bracket.problem.memory = self.clock, allowance
            self._tighten_gap(before)
            self._next_round()
            return
        self._make_brackets(start or before.warm_starts[-1], plane)
        for bracket, proof in zip(self.brackets, before.lower_proofs, strict=False):
            bracket.lower.keep_if_better(proof)
        self._keep_upper(before.upper_proof)
        self._tighten_gap(before)
        bias = RESUMED_BIAS * self._governing.problem.wanted_gap
        self._solve_first(bias, has_mechanism=bool(before.upper_proof))

    def _reuse_mechanism(self) -> UpperProof | None:
        """Certify a similar case's mechanism here, unless a crust or a ramp needs a new one."""
        similar, section = self.turn.similar_proof, self.model.section
        has_crust_or_ramps = self.model.crust or (section and section.mended.ramps.widths.any())
        if similar and not has_crust_or_ramps:
            with suppress(RejectedError):
                return evaluate_mechanism(self.model, similar.mechanism, similar.direction)[0]
        return None

    def _keep_upper(self, proof: UpperProof | None) -> None:
        for bracket in self.brackets:
            if proof and proof.direction == bracket.problem.direction:
                bracket.upper.keep_if_better(proof)
        self._share_upper_bound(self._result())

    def _solve_first(self, bias: float, *, has_mechanism: bool) -> None:
        """Solve on the first meshes: the lower bound alone, if that is likely to be enough.

        Each trial factor errs by `bias` to the side on which it can be proved.
        """
        first, threshold = self.brackets[0], self.turn.threshold or math.inf
        lower, upper = first.lower.estimate, first.upper.estimate
        if not (has_mechanism and lower > threshold and first.problem.schedule.adapts):
            for bracket in self.brackets:
                bracket.lower.estimate /= 1 + bias
                bracket.upper.estimate *= 1 + bias
            self._solve_first_meshes()
            return
        # A trial factor that is too high costs several times as much, and proves little.
        cap = max(self.turn.sufficient_lower, MIN_GUESS_RATIO * lower)
        for bracket in self.brackets:
            bracket.lower.estimate = min(lower / (1 + bias), cap)
        self._run([partial(b.lower.converge, 1, LOWER_ONLY_SOLVES) for b in self.brackets])
        for bracket in self.brackets:
            bracket.upper.estimate = bracket.lower.estimate * upper / lower

    def _next_round(self) -> None:
        """Prove an estimate that has passed the threshold, before any mesh is refined."""
        bracket, threshold = self._governing, self.turn.threshold or 0
        lower, upper = bracket.lower, bracket.upper
        may_prove = not (bracket.has_proved or self.unproved)
        if may_prove and 0 < threshold < lower.estimate and bracket.proved_lower < threshold:
            bracket.has_proved = True
            self._run([partial(lower.converge, 1 - threshold / lower.estimate)])
        elif not (upper.last or upper.out_of_memory):
            self._run([partial(bracket.open, upper)])
        elif may_prove and upper.estimate < threshold < bracket.best_upper:
            bracket.has_proved = True
            self._run([partial(upper.converge, threshold / upper.estimate - 1)])
        else:
            super()._next_round()

    def _end_round(self) -> Status | None:
        status = super()._end_round()
        self.warm_starts[-1] = _warm_start_from(self._governing)
        if status not in (None, Status.CONVERGED):
            return status
        result = replace(self._result(), model=self._given_model, history=tuple(self.history))
        if self.turn.is_enough(result):
            return status or Status.DECIDED
        if status is None or (result.gap_percent or 0) < MIN_GAP_PERCENT:
            return status
        self._tighten_gap(result)
        return reason_to_stop(self._result(), self._governing, self.history, len(self.unproved))

    def _tighten_gap(self, result: AnalysisResult) -> None:
        """Set the wanted gap to the one asked for, or to a narrower one once that is reached."""
        if result.within_gap:
            gap = GAP_REDUCTION * (result.gap_percent or 0)
            analysis = result.case.analysis.model_copy(update={"gap_percent": gap})
            case = result.case.model_copy(update={"analysis": analysis})
            self.model = replace(self.model, case=case)
        for bracket in self.brackets:
            bracket.problem.model = self.model


def _warm_start_from(bracket: Bracket) -> WarmStart:
    """Return a bracket's meshes, with their trial factors and the rest of their schedules."""
    lower, upper = bracket.lower, bracket.upper
    estimate = min(upper.estimate, bracket.best_upper)
    ratio = min(max(lower.estimate / estimate, MIN_TRIAL_RATIO), 1)
    gap = 100 * relative_gap(min(lower.estimate, estimate), estimate)
    return WarmStart(
        estimate,
        lower.mesh,
        upper.mesh,
        degrees=(lower.discretisation.degree, upper.discretisation.degree),
        lower_ratio=ratio,
        is_adapted=bool(lower.adaptations or upper.adaptations),
        gap_percent=gap,
    )
