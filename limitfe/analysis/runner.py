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
    """The resources that the variants of one analysis share. It makes every adaptive loop."""

    clock: Clock
    threads: int = 2
    sharers: int = 1  # analyses that share the machine's memory
    progress: Callable[[Round], None] | None = None
    turn: Turn | None = None  # in a design check: when to pause the loop, and what to resume
    failures: list[Diagnostic] = field(default_factory=list)  # noted by `optional_step`
    is_large: bool = False  # the case is 3D, so its companions need not spare the frontal solver

    @classmethod
    def of(cls, case: Case, threads: int = 2, sharers: int = 1) -> "Runner":
        """Make a runner for a case, and start the clock of its time limit."""
        return cls(
            Clock(case.analysis.time_limit), threads, sharers, is_large=case.plan is not None
        )

    def solve(self, variant: Variant) -> AnalysisResult:
        """Bracket a variant's model as it is, with no companions and no warnings."""
        return self.loop(variant).run(variant.start, variant.plane)

    def loop(self, variant: Variant, clock: Clock | None = None) -> AdaptiveLoop:
        """Make a variant's loop, for a caller that sets when it ends or that resumes it."""
        _LOG.debug("solving %s", variant.name)
        model = variant.build()
        inputs = model, clock or self.clock.for_next_analysis(), self.threads, self.sharers
        if self.turn:
            return ResumableLoop(
                *inputs, progress=self.progress, turn=self.turn, is_large=self.is_large
            )
        return AdaptiveLoop(*inputs, variant.threshold, self.progress, is_large=self.is_large)

    def for_companion(self) -> "Runner":
        """Return a silent runner with a share of the time, for a run that informs another."""
        return replace(self, clock=self.clock.for_side_analysis(), progress=None, turn=None)

    @contextmanager
    def optional_step(
        self, step: str, on_failure: Callable[[], None] = lambda: None
    ) -> Iterator[None]:
        """Turn a step's failure into a warning, so that the bracket already proved is kept."""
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
