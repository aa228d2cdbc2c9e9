"""Analyse a variant in full: its bracket or its design check, with warnings and assumptions."""

from dataclasses import replace

from limitfe.adaptive.loop import CallbackError
from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis import bracketing
from limitfe.analysis.advice.general import with_warnings
from limitfe.analysis.assumptions import with_assumptions
from limitfe.analysis.design.schedule import DesignSchedule
from limitfe.analysis.runner import Runner
from limitfe.analysis.solve_for.search import Search
from limitfe.analysis.variant import Variant


def analyse(variant: Variant, runner: Runner) -> AnalysisResult:
    """Bracket what a case asks for. Ctrl-C or the time limit leaves the best bracket so far."""
    try:
        is_search = variant.case.solve_for is not None
        result = Search(variant, runner).run(_bracket) if is_search else _bracket(variant, runner)
    except CallbackError as error:
        raise error.__cause__ from None  # type: ignore[misc]
    clock = runner.clock
    return clock.finish(lambda: with_assumptions(replace(result, seconds=clock.seconds)))


def _bracket(variant: Variant, runner: Runner) -> AnalysisResult:
    if variant.case.design:
        return DesignSchedule(variant, runner).run()
    return with_warnings(bracketing.bracket(variant, runner), runner)
