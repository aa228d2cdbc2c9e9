"""Set the slip-surface methods that a case asks for beside its bracket."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from limitfe.adaptive import memory
from limitfe.adaptive.result import MIN_DEPTH_FRACTION, AnalysisResult, Status
from limitfe.case.diagnostics import CaseError, Diagnostic, WarningCode, warning
from limitfe.case.tables.analysis import Method
from limitfe.model.building.steps import with_crust
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model
from limitfe.model.review.notes import assumptions
from limitfe.slip.comparison import Comparison, Position
from limitfe.slip.ground.depth import MinimumDepth

_LOG = logging.getLogger(__name__)
MIN_SECONDS = 2.0  # that each method may take, even when the bounds have used up the time limit
ONLY_2D = "the slip-surface methods are 2D only, and this case is 3D"
SHALLOW_NOTE = (
    "Its surface is a shallow slide too, so its value is not to be set against the second bracket. "
    "Set analysis.minimum_depth to search deeper."
)


def check_surface(model: Model) -> None:
    """Raise `CaseError` if [slip_surface] does not fit the ground. Call it before solving."""
    section = model.section
    if section and model.case.slip_surface and model.idealisation is PLANE_STRAIN:
        from limitfe.slip.search.given import check_given_surface

        check_given_surface(section.finer or section)


def run_method(model: Model, method: Method) -> Comparison:
    """Run one method by itself, with no bounds to start from or to compare it with."""
    from limitfe.slip.methods import run

    check_surface(model)
    if model.idealisation is not PLANE_STRAIN or (section := model.section) is None:
        raise CaseError(ONLY_2D, "unsupported")
    deadline = time.perf_counter() + max(model.case.analysis.time_limit, MIN_SECONDS)
    result = run(section, method, lambda: time.perf_counter() > deadline)
    return replace(result, assumptions=assumptions(model))


def not_run_warnings(model: Model) -> Iterator[Diagnostic]:
    """Warn of methods that a model rules out, and of tables that no method will read."""
    case = model.case
    if model.idealisation is not PLANE_STRAIN:
        yield from _warnings(_not_run(model, case.analysis.compare, ONLY_2D))
    for key in ("slip_surface", "search"):
        if getattr(case, key) and not case.analysis.compare:
            message = f"[{key}] is not used, as analysis.compare names no method."
            yield warning("no_effect", message, key)


def _not_run(model: Model, methods: Sequence[Method], reason: str) -> tuple[Comparison, ...]:
    notes = (f"It was not run: {reason}.",)
    return tuple(Comparison(method, model.goal.name, notes=notes) for method in methods)


def with_comparisons(result: AnalysisResult) -> AnalysisResult:
    """Add each method's result. The bracket is kept even if a method fails."""
    case, started = result.case, time.perf_counter()
    methods = case.analysis.compare
    if not methods or result.model.idealisation is not PLANE_STRAIN:
        result = replace(result, comparisons=_not_run(result.model, methods, ONLY_2D))
        return result.with_warnings(*not_run_warnings(result.model))
    done: list[Comparison] = []
    has_room = memory.allowance(None) > 0  # without any, BLAS would end the process
    with suppress(KeyboardInterrupt):
        if has_room and result.status is not Status.INTERRUPTED:
            for method in methods:
                spare = case.analysis.time_limit - result.seconds - (time.perf_counter() - started)
                seconds = max(spare / (len(methods) - len(done)), MIN_SECONDS)
                comparison = _with_position(_run_method(result, method, seconds), result)
                done.append(_with_deep_position(comparison, result.deep))
    reason = "the run was interrupted" if has_room else "there was not enough memory"
    done += _not_run(result.model, methods[len(done) :], reason)
    seconds = result.seconds + time.perf_counter() - started
    return replace(result, comparisons=tuple(done), seconds=seconds).with_warnings(*_warnings(done))


def _run_method(result: AnalysisResult, method: Method, seconds: float) -> Comparison:
    try:
        from limitfe.slip.methods import run

        mechanism = result.upper_proof.mechanism if result.upper_proof else None
        deadline = time.perf_counter() + seconds
        section = with_crust(result.model, None).section if result.model.crust else result.section
        assert section
        return run(section, method, lambda: time.perf_counter() > deadline, mechanism)
    except Exception as error:
        _LOG.debug("%s failed", method, exc_info=True)
        return Comparison(method, result.find, notes=(f"It has no value: it failed: {error!r}.",))


def _with_position(comparison: Comparison, result: AnalysisResult) -> Comparison:
    """Add where a method's value lies relative to the bounds."""
    if comparison.value is None:
        return comparison
    position = _position(comparison.value, result)
    # A multiplier of zero says only that the ground needs some of that loading to stand.
    # No method has the crust, so one may find a slide that the crust holds up.
    is_comparable = comparison.is_upper_bound and comparison.value > 0 and not result.model.crust
    if position == "below" and is_comparable:
        note = (
            f"It has no value: its mechanism ({comparison.value:.6g}) contradicts the lower bound. "
            "This is a fault in limitfe: please report it with the case file."
        )
        return Comparison(comparison.method, comparison.find, notes=(note,))
    return replace(comparison, position=position)


def _position(value: float, result: AnalysisResult) -> Position | None:
    if result.upper is not None and value > result.upper:
        return "above"
    if result.lower is not None and value < result.lower:
        return "below"
    return None if None in (result.lower, result.upper) else "within"


def _with_deep_position(comparison: Comparison, deep: AnalysisResult | None) -> Comparison:
    """Compare a method with any second bracket. It has no crust, so it may lie below that."""
    if comparison.value is None or not (deep and (crust := deep.model.crust)):
        return comparison
    depth = MinimumDepth(MIN_DEPTH_FRACTION * crust.depth, deep.section.surface)
    if depth.is_reached_by(deep.section.frame.to_model(np.array(comparison.surface))):
        return replace(comparison, deep_position=_position(comparison.value, deep))
    return replace(comparison, notes=(*comparison.notes, SHALLOW_NOTE))


def _describe_risk(comparison: Comparison) -> str:
    if not (position := comparison.deep_position):
        return "Its value is above the upper bound, and so unconservative."
    if comparison.is_unsafe:
        return "Its value is above the upper bounds of both brackets, and so unconservative."
    return (
        "It misses the shallow slide that sets the first bracket, and is unconservative for that. "
        f"Its own surface is deeper, and its value is {position} the second bracket."
    )


def _warnings(comparisons: Sequence[Comparison]) -> Iterator[Diagnostic]:
    """Yield each note once, after the names of the methods that it concerns."""
    methods: dict[tuple[WarningCode, str], list[str]] = {}
    for comparison in comparisons:
        for note in comparison.notes:
            methods.setdefault(("slip_method", note), []).append(comparison.method)
        if comparison.unconservative:
            methods.setdefault(("unconservative", _describe_risk(comparison)), []).append(
                comparison.method
            )
    for (code, note), names in methods.items():
        yield warning(code, f"{', '.join(names)}: {note}", "analysis.compare")
