"""Solve a case at one value of its sought key, only as far as it takes to say which side it is."""

import math
from dataclasses import replace

from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.adaptive.resumable import Turn
from limitfe.adaptive.sought import Trial, is_clear
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis import bracketing
from limitfe.analysis.advice.general import with_warnings
from limitfe.analysis.design.schedule import DesignSchedule
from limitfe.analysis.design.state import VariantState
from limitfe.analysis.design.verdict import design_check
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Variant
from limitfe.case import solving_for
from limitfe.case.reading import trial_case
from limitfe.case.schema import Case

SPOILT_GAP = 50.0  # per cent, after the first round


def trial_of(result: AnalysisResult, value: float, factor: float) -> Trial:
    """Say what a result proves of the factor that is sought."""
    if check := design_check(result):
        side = {"passes": True, "fails": False}.get(check.verdict)
        return Trial(value, check.lower, check.upper, side)
    side, goal = result.side_of(factor), result.model.goal
    # The multipliers that stand need not reach down to the loading as given.
    if side and not goal.reduces_strength and factor >= goal.given:
        side = result.stands_as_given
    return Trial(value, result.lower, result.upper, None if result.case.design else side)


def solve_trial(
    case: Case, value: float, runner: Runner, start: WarmStart | None
) -> AnalysisResult:
    """Bracket a case with a value for its sought key. Raises `CaseError` if that is invalid."""
    assert case.solve_for
    factor, runner = case.solve_for.factor, replace(runner, progress=None, failures=[])
    variant = Variant(solving_for.trial_label(case, value), trial_case(case, value), start=start)
    if case.design:
        return DesignSchedule(variant, runner).decide()

    def is_enough(result: AnalysisResult) -> bool:
        gap = result.case.analysis.gap_percent
        return result.within_gap or is_clear(result.lower, result.upper, factor, gap)

    def is_spoilt(result: AnalysisResult) -> bool:
        """Tell whether meshes that were adapted to another value do worse than new ones would."""
        is_adapted = start and start.gap_percent < SPOILT_GAP / 10 and len(result.history) == 1
        return bool(is_adapted and (result.gap_percent or math.inf) > SPOILT_GAP)

    state = VariantState(variant.case)
    turn = Turn(lambda result: is_enough(result) or is_spoilt(result), state.checkpoint, factor)
    result = bracketing.bracket(variant, replace(runner, turn=turn))
    if is_spoilt(result) and not is_enough(result):
        return solve_trial(case, value, runner, None)
    if result.status is Status.DECIDED and not is_enough(result):  # less what a crust or ramp adds
        state.record(result)
        to_gap = replace(runner, turn=Turn(checkpoint=state.checkpoint))
        state.record(bracketing.bracket(state.variant(), to_gap))
        result = state.result or result
    return with_warnings(result, runner)
