"""The short runs that inform a model's bracket. Each gives a map of its result, if it applies."""

from limitfe.adaptive.result import AnalysisResult, zero_stands
from limitfe.analysis.repricing import corrected
from limitfe.analysis.runner import Runner
from limitfe.analysis.variant import Results, Variant
from limitfe.model.model import Model


def plane(model: Model, runner: Runner) -> Results:
    """Bracket a [plan]'s section in plane strain."""
    return _solve(Variant.of("plane", model.plane), runner) if model.plane else {}


def as_given(model: Model, runner: Runner) -> Results:
    """Find the side of 1 on which the factor of safety lies, where a multiplier is sought.

    A multiplier's bracket is on the greatest value that stands. Smaller ones may not.
    """
    if model.goal.reduces_strength or zero_stands(model):
        return {}
    return _solve(Variant.of("as_given", model.as_given(), threshold=1.0), runner)


def unloaded(result: AnalysisResult, runner: Runner) -> Results:
    """Find the side of 1 on which the factor of safety lies without the multiplied loads."""
    model = result.model
    applies = result.as_given and result.lower and model.goal.name == "load_multiplier"
    if not applies or runner.clock.is_late():
        return {}
    variant = Variant.of("unloaded", model.with_goal(model.goal.held_at(0)), threshold=1.0)
    return {variant.name: runner.brief().solve(variant)}


def _solve(variant: Variant, runner: Runner) -> Results:
    return {variant.name: corrected(runner.brief().solve(variant), runner.clock)}
