"""Size the loads' ramps for the value that the rest of the ground reaches."""

import math
from collections.abc import Callable

from limitfe.model.building import with_ramps
from limitfe.model.model import Model
from limitfe.model.ramps import LEAST_FACTOR, first_value, ramps_for

# A ramp is sized for so many times the rough upper bound, so that its edge does not govern.
MARGIN = {"factor_of_safety": 1.25, "load_multiplier": 1.1}
SETTLED = 0.8  # of the value that the ramps are sized for: a lower one has them sized again
MOST_PROBES = 3


def with_sized_ramps(model: Model, probe: Callable[[Model], float | None]) -> Model:
    """Return the model with ramps as short as its bracket allows. `probe` is a rough upper bound.

    The model's own are those for `first_value`.
    """
    section, find = model.plane or model.section, model.case.analysis.find
    if not section or find not in MARGIN:
        return model
    value, least = first_value(model.case), LEAST_FACTOR * (find == "factor_of_safety")
    if ramps_for(section, least or 1e-3).matches(ramps_for(section, math.inf)):
        return model

    def sized(value: float) -> Model:
        ramps = ramps_for(section, value)
        return model if ramps.matches(section.mended.ramps) else with_ramps(model, ramps)

    def wanted(ramped: Model) -> float:
        upper = probe(ramped.plane or ramped)
        return math.inf if upper is None else max(MARGIN[find] * upper, least)

    needed = wanted(model)
    if needed > SETTLED * MARGIN[find] ** 2 * value:  # the edge may be what set that bound
        value, needed = math.inf, wanted(sized(math.inf))
    # A multiplier depends on its load's shape, which a factor of safety hardly does.
    for _ in range(0 if least else MOST_PROBES):
        if needed >= SETTLED * value or ramps_for(section, needed).matches(
            ramps_for(section, value)
        ):
            break
        value, needed = needed, wanted(sized(needed))
    return sized(needed)
