"""Check a heavy crust against the slip circles of the ground without it.

A slide may go round such a crust, and so owe it nothing, though a circle through it is weaker and
just as deep. This proves nothing, and only ever lowers a lower bound.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from limitfe.analysis import settings
from limitfe.case.schema import Case
from limitfe.model.building import with_crust
from limitfe.model.goal import Goal
from limitfe.model.model import Model
from limitfe.slip.methods import run

_KNOWN: deque[tuple[tuple[Case, Goal, float], float | None]] = deque(maxlen=32)  # for later turns


def weakest_circle(model: Model, stop: Callable[[], bool]) -> float | None:
    """Return Bishop's least value for circles as deep as a 2D model's crust, if that is heavy."""
    if model.dimension == 3 or not (crust := model.crust):
        return None
    if crust.cohesion < settings.STIFF_CRUST * crust.depth * model.weight.max():
        return None
    key = model.case, model.goal, crust.depth
    for known, value in list(_KNOWN):
        if known == key:
            return value
    section = with_crust(model, None).section
    assert section
    depth = {"minimum_depth": crust.depth * section.frame.length}
    changes = {"analysis": model.case.analysis.model_copy(update=depth)}
    case = model.case.model_copy(update=changes | {"slip_surface": None, "search": None})
    value = run(replace(section.finer or section, case=case, goal=model.goal), "bishop", stop).value
    if not stop():
        _KNOWN.append((key, value))
    return value
