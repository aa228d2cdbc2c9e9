"""A case's analysis: the main loop, with those that inform it."""

from collections.abc import Callable
from dataclasses import replace

from limitfe.analysis import advice
from limitfe.analysis.clock import Clock
from limitfe.analysis.compare import check_surface
from limitfe.analysis.findings import Findings, Round, Status, zero_stands
from limitfe.analysis.loop import Loop
from limitfe.analysis.start import Start
from limitfe.case.schema import Case
from limitfe.importers.gmsh_file import drawing_of
from limitfe.model.building import build_model
from limitfe.model.model import Model


def analyse(
    case: Case,
    progress: Callable[[Round], None] | None = None,
    start: Start | None = None,
    threads: int = 2,
    sharers: int = 1,
) -> Findings:
    """Bracket what the case asks for. Ctrl-C or the time limit leaves the best bracket so far."""
    clock = Clock(case.analysis.time_limit)
    model = build_model(case, drawing_of(case))
    check_surface(model)

    def aside(other: Model, threshold: float | None = None) -> Findings:
        return Loop(other, clock.brief(), threads, sharers, threshold).run()

    plane = aside(model.plane) if model.plane else None
    # A multiplier's bracket is on the greatest value that stands. Smaller ones need not stand too.
    may_need_it = not (model.goal.reduces_strength or zero_stands(model))
    as_given = aside(model.as_given(), 1.0) if may_need_it else None
    found = Loop(model, clock, threads, sharers, progress=progress).run(start, plane)
    found = replace(found, plane=plane, as_given=as_given)
    if found.stands_as_given is False and found.status is Status.CANNOT_COLLAPSE:
        found = replace(found, status=Status.COLLAPSES_AS_GIVEN)
    unloaded = None
    if model.goal.name == "load_multiplier" and may_need_it and found.lower and not clock.is_up():
        unloaded = aside(model.seeking(model.goal.held_at(0)), 1.0)
    warnings = tuple(advice.warnings(found, unloaded))
    return replace(found, warnings=warnings, seconds=clock.seconds)
