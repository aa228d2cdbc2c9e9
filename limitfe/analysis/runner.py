"""Run the adaptive loop on variants, within one budget of time, threads and memory."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from limitfe.adaptive.loop import AdaptiveLoop, CallbackError
from limitfe.adaptive.result import AnalysisResult, CrossedBoundsError, Round
from limitfe.adaptive.resumable import ResumableLoop, Turn
from limitfe.analysis.variant import Variant
from limitfe.case.diagnostics import CaseError, Diagnostic, warning
from limitfe.case.schema import Case
from limitfe.runtime.clock import Clock

_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class Runner:
    """The only maker of adaptive loops. `analyse` uses it for a whole case."""

    clock: Clock
    threads: int = 2
    sharers: int = 1  # analyses that share the machine's memory
    progress: Callable[[Round], None] | None = None
    turn: Turn | None = None  # if given, it says when the rounds end, in place of the gap
    failures: list[Diagnostic] = field(default_factory=list)  # of the steps that were `surviving`

    @classmethod
    def of(cls, case: Case, threads: int = 2, sharers: int = 1) -> "Runner":
        """Start the clock of a case's time limit."""
        return cls(Clock(case.analysis.time_limit), threads, sharers)

    def solve(self, variant: Variant) -> AnalysisResult:
        """Bracket a variant's model as it is, with no companions and no warnings."""
        return self.loop(variant).run(variant.start, variant.solved.get("plane"))

    def loop(self, variant: Variant, clock: Clock | None = None) -> AdaptiveLoop:
        """Make a variant's loop, for a caller that sets when it ends or that resumes it."""
        _LOG.debug("solving %s", variant.name)
        budget = (
            variant.build(),
            clock or self.clock.for_next_analysis(),
            self.threads,
            self.sharers,
        )
        if self.turn:
            return ResumableLoop(*budget, progress=self.progress, turn=self.turn)
        return AdaptiveLoop(*budget, variant.threshold, self.progress)

    def brief(self) -> "Runner":
        """Return a silent runner with a share of the time, for a run that only informs another."""
        return replace(self, clock=self.clock.for_side_analysis(), progress=None, turn=None)

    @contextmanager
    def surviving(self, step: str, on_failure: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Note the failure of a step that follows a bracket, and must never cost it."""
        try:
            yield
        except (CrossedBoundsError, CallbackError):
            raise
        except KeyboardInterrupt:
            self.clock.interrupted.set()
            self.failures.append(warning("step_failed", f"{step} was interrupted."))
        except Exception as error:
            _LOG.debug("%s failed", step, exc_info=True)
            failure = warning("step_failed", f"{step} failed: {error!r}.")
            if isinstance(error, CaseError):
                message, first = f"{step} failed: {error}.", error.diagnostics[0]
                failure = warning("step_failed", message, first.key, first.points)
            self.failures.append(failure)
            on_failure()
