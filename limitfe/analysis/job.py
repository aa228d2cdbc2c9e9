"""One case to bracket, and what is asked of the code that brackets it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from limitfe.adaptive.result import AnalysisResult, Round
from limitfe.adaptive.resumable import Turn
from limitfe.adaptive.warm_start import WarmStart
from limitfe.case.schema import Case
from limitfe.geometry.boundary.ramps import Ramps
from limitfe.geometry.crust import CrustExtent
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock


@dataclass(frozen=True)
class Job:
    case: Case
    clock: Clock
    progress: Callable[[Round], None] | None = None
    start: WarmStart | None = None
    turn: Turn | None = None  # if given, it says when the rounds end, in place of the gap
    seeks_deep: bool = True
    # A combination inherits both from the case as given.
    ramps: Ramps | None = None
    crust: CrustExtent | None = None
    # An earlier turn has made both.
    model: Model | None = None
    plane: AnalysisResult | None = None


class Runner(Protocol):
    """The steps of a job's analysis."""

    @property
    def failures(self) -> list[str]: ...

    def analysed(self, job: Job) -> AnalysisResult: ...

    def is_trivial(self, result: AnalysisResult) -> bool: ...

    def with_deep(self, result: AnalysisResult) -> AnalysisResult: ...

    def judged(self, result: AnalysisResult) -> AnalysisResult: ...
