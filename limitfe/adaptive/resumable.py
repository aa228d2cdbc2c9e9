"""The adaptive loop, run until its caller has enough, and resumed when the caller needs more."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from limitfe.adaptive import memory
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.bracket import Bracket
from limitfe.adaptive.formulations import Recipe
from limitfe.adaptive.gap import relative_gap
from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.proofs import UpperProof, priced
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.adaptive.stopping import reason_to_stop
from limitfe.adaptive.warm_start import WarmStart
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry.crust import CrustExtent
from limitfe.model.model import Model

NARROWER = 0.5  # of the present gap: the next that is asked for
NARROWEST = 1e-4  # per cent: no solve is accurate enough to go further
LEAST_AIM = 0.5  # of the upper bound: a lower bound that is held further down is no guide
SAFE_SIDE = 0.1  # of the gap asked: how far aims on known meshes err to the sides that prove
DOUBT = 0.04  # and outright, where they are guessed from another case
MODEST = 0.85  # of a guess: the least aim, however little is ample
FIRST_SOLVES = 3  # for a lower bound that goes alone to have some proof
StopTest = Callable[[AnalysisResult], bool]


@dataclass(eq=False)
class Paused:
    """Where the rounds of one case stand between its turns."""

    result: AnalysisResult | None = None
    brackets: list[Bracket] = field(default_factory=list)  # may be emptied, at the cost of a solve


@dataclass(frozen=True)
class Turn:
    """Some rounds of an analysis that shares its time with others."""

    is_enough: StopTest = lambda result: result.within_gap
    paused: Paused = field(default_factory=Paused)  # they go on from there, and pause there
    threshold: float | None = None  # a bound on either side of this is likely to be enough
    ample: float = math.inf  # no need is foreseen for a greater lower bound
    lent: UpperProof | None = None  # of a similar case: its mechanism may spare the upper bound


def crust_extent(model: Model) -> CrustExtent | None:
    return model.crust.extent if model.crust else None


@dataclass
class ResumableLoop(AdaptiveLoop):
    """A loop that may end short of the gap, or go past it."""

    turn: Turn = field(default_factory=Turn)

    def __post_init__(self) -> None:
        self._asked = self.model

    def run(
        self, start: WarmStart | None = None, plane: AnalysisResult | None = None
    ) -> AnalysisResult:
        result = replace(super().run(start, plane), model=self._asked)
        if not self.upper_only:
            self.turn.paused.result, self.turn.paused.brackets = result, self.brackets
        return replace(result, status=Status.CONVERGED) if result.within_gap else result

    def _begin(self, start: WarmStart | None, plane: AnalysisResult | None) -> None:
        """Go on from the paused rounds of this model, if any; on the meshes of any `start`."""
        paused = self.turn.paused
        before = None if self.upper_only else paused.result
        if not (before and before.starts) or crust_extent(before.model) != crust_extent(self.model):
            self._mesh(start, plane)
            self._offer_upper(borrowed := self._borrowed())
            self._solve_first(DOUBT if self.turn.lent else 0, has_mechanism=bool(borrowed))
            return
        self.history, self.starts = list(before.history), list(before.starts)
        self.lower_proofs, self.clock.has_bracket = before.lower_proofs, True
        if paused.brackets and not start:
            self.brackets = paused.brackets
            allowance = memory.allowance(self.model.case.analysis.memory_limit, self.sharers)
            for bracket in self.brackets:
                bracket.task.clock, bracket.task.memory = self.clock, allowance
            self._ask_for_more(before)
            self._advance()
            return
        self._mesh(start or before.starts[-1], plane)
        for bracket, proof in zip(self.brackets, before.lower_proofs, strict=False):
            bracket.lower.offer(proof)
        self._offer_upper(before.upper_proof)
        self._ask_for_more(before)
        margin = SAFE_SIDE * self._governing.task.wanted_gap
        self._solve_first(margin, has_mechanism=bool(before.upper_proof))

    def _borrowed(self) -> UpperProof | None:
        """Price the mechanism that is lent. What a crust or a ramp adds needs a model's own."""
        lent, section = self.turn.lent, self.model.section
        has_devices = self.model.crust or (section and section.mended.ramps.widths.any())
        if lent and not has_devices:
            with suppress(RejectedError):
                return priced(self.model, lent.mechanism, lent.direction)[0]
        return None

    def _offer_upper(self, proof: UpperProof | None) -> None:
        for bracket in self.brackets:
            if proof and proof.direction == bracket.task.direction:
                bracket.upper.offer(proof)
        self._inform(self._result())

    def _solve_first(self, margin: float, *, has_mechanism: bool) -> None:
        """Solve on the first meshes: the lower bound alone, if that is likely to be enough.

        Both aim a `margin` to the side on which they prove.
        """
        first, threshold = self.brackets[0], self.turn.threshold or math.inf
        lower, upper = first.lower.estimate, first.upper.estimate
        if not (has_mechanism and lower > threshold and first.formulation.adapts):
            for bracket in self.brackets:
                bracket.lower.estimate /= 1 + margin
                bracket.upper.estimate *= 1 + margin
            self._work([job for own in self.brackets for job in own.first_jobs(self.upper_only)])
            return
        # An aim that is too high costs several times as much, and proves little.
        aim = min(lower / (1 + margin), max(self.turn.ample, MODEST * lower))
        for bracket in self.brackets:
            bracket.lower.estimate = aim
        self._work([partial(bracket.lower.settle, 1, FIRST_SOLVES) for bracket in self.brackets])
        for bracket in self.brackets:
            bracket.upper.estimate = bracket.lower.estimate * upper / lower

    def _advance(self) -> None:
        """Prove an estimate that has passed the threshold, before any mesh is refined."""
        bracket, threshold = self._governing, self.turn.threshold or 0
        lower, upper = bracket.lower, bracket.upper
        is_fresh = not (bracket.settled or self.apart)
        if is_fresh and 0 < threshold < lower.estimate and bracket.proved < threshold:
            bracket.settled = True
            self._work([partial(lower.settle, 1 - threshold / lower.estimate)])
        elif not (upper.last or upper.full):
            self._work([upper.begin])
        elif is_fresh and upper.estimate < threshold < bracket.best_upper:
            bracket.settled = True
            self._work([partial(upper.settle, threshold / upper.estimate - 1)])
        else:
            super()._advance()

    def _end_round(self) -> Status | None:
        status = super()._end_round()
        self.starts[-1] = _present_start(self._governing)
        if status not in (None, Status.CONVERGED):
            return status
        result = replace(self._result(), model=self._asked, history=tuple(self.history))
        if self.turn.is_enough(result):
            return status or Status.DECIDED
        if status is None or (result.gap_percent or 0) < NARROWEST:
            return status
        self._ask_for_more(result)
        return reason_to_stop(self._result(), self._governing, self.history, len(self.apart))

    def _ask_for_more(self, result: AnalysisResult) -> None:
        """Set the rounds to reach the gap that was asked, or else a narrower one than they have."""
        if result.within_gap:
            gap = NARROWER * (result.gap_percent or 0)
            analysis = result.case.analysis.model_copy(update={"gap_percent": gap})
            case = result.case.model_copy(update={"analysis": analysis})
            self.model = replace(self.model, case=case)
        for bracket in self.brackets:
            bracket.task.model = self.model


def _present_start(bracket: Bracket) -> WarmStart:
    """Return a bracket's meshes, with their degrees, their aims and the rest of their schedules."""
    lower, upper = bracket.lower, bracket.upper
    estimate = min(upper.estimate, bracket.best_upper)
    aim = min(max(lower.estimate / estimate, LEAST_AIM), 1)
    formulation = replace(
        bracket.formulation, lower=_remaining(lower, aim), upper=_remaining(upper, 1)
    )
    gap = 100 * relative_gap(min(lower.estimate, estimate), estimate)
    return WarmStart(estimate, lower.mesh, upper.mesh, formulation=formulation, gap_percent=gap)


def _remaining(bound: Bound, aim: float) -> Recipe:
    recipe = bound.recipe
    return replace(
        recipe,
        first_degree=bound.on_mesh.degree,
        stages=recipe.stages[bound.adaptations :] or recipe.stages[-1:],
        opening=0,
        first_aim=aim,
        detailed=None,
    )
