"""The adaptive loop, run until its caller has enough, and resumed when the caller needs more."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from limitfe.analysis.bound import Bound
from limitfe.analysis.bracket import Bracket
from limitfe.analysis.findings import Findings, Status
from limitfe.analysis.formulations import Recipe
from limitfe.analysis.loop import Loop
from limitfe.analysis.start import Start
from limitfe.analysis.stopping import reason_to_stop
from limitfe.geometry.crust import CrustExtent
from limitfe.model.model import Model

NARROWER = 0.5  # of the present gap: the next that is asked for
NARROWEST = 1e-4  # per cent: no solve is accurate enough to go further
LEAST_AIM = 0.5  # of the upper bound: a lower bound that is held further down is no guide
Enough = Callable[[Findings], bool]


@dataclass(eq=False)
class Paused:
    """Where the rounds of one case stand between its turns."""

    found: Findings | None = None
    brackets: list[Bracket] = field(default_factory=list)  # may be emptied, at the cost of a solve


@dataclass(frozen=True)
class Turn:
    """Some rounds of an analysis that shares its time with others."""

    is_enough: Enough = lambda found: found.within_gap
    paused: Paused = field(default_factory=Paused)  # they go on from there, and pause there


def crust_extent(model: Model) -> CrustExtent | None:
    return model.crust.extent if model.crust else None


@dataclass
class DecidingLoop(Loop):
    """A loop that may end short of the gap, or go past it."""

    turn: Turn = field(default_factory=Turn)

    def __post_init__(self) -> None:
        self._asked = self.model

    def run(self, start: Start | None = None, plane: Findings | None = None) -> Findings:
        found = replace(super().run(start, plane), model=self._asked)
        if not self.upper_only:
            self.turn.paused.found, self.turn.paused.brackets = found, self.brackets
        return replace(found, status=Status.CONVERGED) if found.within_gap else found

    def _begin(self, start: Start | None, plane: Findings | None) -> None:
        """Go on from the paused rounds of this model, if any; on the meshes of any `start`."""
        before = None if self.upper_only else self.turn.paused.found
        if not (before and before.starts) or crust_extent(before.model) != crust_extent(self.model):
            super()._begin(start, plane)
            return
        self.history, self.starts = list(before.history), list(before.starts)
        self.lower_proofs, self.clock.has_bracket = before.lower_proofs, True
        if self.turn.paused.brackets and not start:
            self.brackets = self.turn.paused.brackets
            self._ask_for_more(before)
            self._advance()
            return
        self._mesh(start or before.starts[-1], plane)
        for bracket in self.brackets:
            for proof in (*before.lower_proofs, before.upper_proof):
                if proof and proof.direction == bracket.task.direction:
                    (bracket.upper if proof is before.upper_proof else bracket.lower).offer(proof)
        self._ask_for_more(before)
        self._inform(before)
        self._work([job for bracket in self.brackets for job in bracket.first_jobs()])

    def _end_round(self) -> Status | None:
        status = super()._end_round()
        self.starts[-1] = _present_start(self._governing)
        if status not in (None, Status.CONVERGED):
            return status
        found = replace(self._findings(), model=self._asked, history=tuple(self.history))
        if self.turn.is_enough(found):
            return status or Status.DECIDED
        if status is None or (found.gap_percent or 0) < NARROWEST:
            return status
        self._ask_for_more(found)
        return reason_to_stop(self._findings(), self._governing, self.history, len(self.apart))

    def _ask_for_more(self, found: Findings) -> None:
        """Set the rounds to reach the gap that was asked, or else a narrower one than they have."""
        if found.within_gap:
            gap = NARROWER * (found.gap_percent or 0)
            analysis = found.case.analysis.model_copy(update={"gap_percent": gap})
            case = found.case.model_copy(update={"analysis": analysis})
            self.model = replace(self.model, case=case)
        for bracket in self.brackets:
            bracket.task.model, bracket.task.clock = self.model, self.clock


def _present_start(bracket: Bracket) -> Start:
    """Return a bracket's meshes, with their degrees, their aims and the rest of their schedules."""
    lower, upper = bracket.lower, bracket.upper
    estimate = min(upper.estimate, bracket.best_upper)
    aim = min(max(lower.estimate / estimate, LEAST_AIM), 1)
    formulation = replace(
        bracket.formulation, lower=_remaining(lower, aim), upper=_remaining(upper, 1)
    )
    return Start(estimate, lower.mesh, upper.mesh, formulation=formulation)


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
