"""Check a stiff crust against the slip circles of the ground without it.

A slide may go round such a crust, and so owe it nothing, though a circle through it is weaker and
just as deep. This proves nothing, and only ever lowers a lower bound.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from limitfe.adaptive import settings
from limitfe.case.schema import Case
from limitfe.geometry.crust import CrustExtent
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.model.building.steps import with_crust
from limitfe.model.goal import Goal
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model
from limitfe.slip.comparison import Comparison

# For later turns. The drawing counts too, as a case names its mesh file but does not hold it.
_KNOWN: deque[tuple[tuple[Case, Drawing, Goal, float], Comparison]] = deque(maxlen=32)


def weakest_circle(model: Model, crust: CrustExtent, stop: Callable[[], bool]) -> Comparison | None:
    """Return Bishop's weakest circle that is as deep as a crust, if that is stiff. 2D only."""
    is_stiff = crust.cohesion >= settings.STIFF_CRUST * crust.depth * model.weight.max()
    if model.idealisation is not PLANE_STRAIN or not is_stiff:
        return None
    key = model.case, model.drawing, model.goal, crust.depth
    for known, circle in list(_KNOWN):
        if known == key:
            return circle
    from limitfe.slip.methods import run

    section = (with_crust(model, None) if model.crust else model).section
    assert section
    depth = {"minimum_depth": crust.depth * section.frame.length}
    changes = {"analysis": model.case.analysis.model_copy(update=depth)}
    case = model.case.model_copy(update=changes | {"slip_surface": None, "search": None})
    circle = run(replace(section.finer or section, case=case, goal=model.goal), "bishop", stop)
    if not stop():
        _KNOWN.append((key, circle))
    return circle
