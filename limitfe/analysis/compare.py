"""Set the slip-surface methods that a case asks for beside its bracket."""

import logging
import time
from dataclasses import replace

from limitfe.analysis.findings import Findings, Status
from limitfe.case.building import build_section
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case, Method
from limitfe.mesh.read import drawing_of
from limitfe.slip.comparison import Comparison

_LOG = logging.getLogger(__name__)
GRACE = 2.0  # seconds that each method may take even when the bounds have used up the time limit
ONLY_2D = "slip-surface methods are 2D only, and this case is 3D"


def alone(case: Case, method: Method) -> Comparison:
    """One method, with no bounds to start it from."""
    from limitfe.slip.methods import run

    deadline = time.perf_counter() + max(case.analysis.time_limit, GRACE)
    section = None if case.plan else build_section(case, drawing_of(case))
    if section is None or getattr(section, "dimension", 2) == 3:
        raise CaseError(ONLY_2D)
    return run(section, method, lambda: time.perf_counter() > deadline)


def with_comparisons(found: Findings) -> Findings:
    """The findings with each method's result. Whatever befalls a method, the bracket stands."""
    case, started = found.case, time.perf_counter()
    methods = case.analysis.compare
    if not methods:
        return found
    done: list[Comparison] = []
    reason = "the run was interrupted"
    if case.plan or getattr(found.section, "dimension", 2) == 3:
        reason = ONLY_2D
    elif found.status is not Status.INTERRUPTED:
        try:
            for left, method in zip(range(len(methods), 0, -1), methods, strict=True):
                spare = case.analysis.time_limit - found.seconds - (time.perf_counter() - started)
                done.append(_attempt(found, method, max(spare / left, GRACE)))
        except KeyboardInterrupt:
            pass
    note = f"It was not run: {reason}."
    done += [Comparison(method, found.find, notes=(note,)) for method in methods[len(done) :]]
    warnings = [f"{one.method}: {note}" for one in done for note in one.notes]
    return replace(
        found,
        comparisons=tuple(done),
        warnings=(*found.warnings, *warnings),
        seconds=found.seconds + time.perf_counter() - started,
    )


def _attempt(found: Findings, method: Method, seconds: float) -> Comparison:
    from limitfe.slip.methods import run

    deadline = time.perf_counter() + seconds
    try:
        return run(found.section, method, lambda: time.perf_counter() > deadline)
    except Exception as error:
        _LOG.debug("%s failed", method, exc_info=True)
        return Comparison(method, found.find, notes=(f"It has no value: it failed: {error!r}.",))
