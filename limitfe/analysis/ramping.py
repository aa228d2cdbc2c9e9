"""Size the loads' ramps for the value that the rest of the ground reaches."""

import math
from collections.abc import Callable

from limitfe.analysis.obstacles import certain_obstacles
from limitfe.model.building import with_ramps
from limitfe.model.model import Model
from limitfe.model.ramps import first_value, ramps_for

# Times a rough upper bound: what a ramp is sized for, so that its edge does not govern.
MARGINS = {"factor_of_safety": 1.08, "load_multiplier": 1.15}
SETTLED = 0.9  # of the value that the ramps are sized for: a lower one has them sized again
MOST_PROBES = 3


def with_sized_ramps(model: Model, probe: Callable[[Model], float | None]) -> Model:
    """Return the model with ramps as short as its bracket allows. `probe` is a rough upper bound.

    The model's own are those for `first_value`.
    """
    section, find = model.plane or model.section, model.case.analysis.find
    if not section or find not in MARGINS or certain_obstacles(model):
        return model
    # A trivial slide can put a factor of safety anywhere, and the edge must still hold at 1.
    value, margin = first_value(model.case), MARGINS[find]
    least = margin if find == "factor_of_safety" else 1e-3

    def are_alike(first: float, second: float) -> bool:
        return ramps_for(section, first).matches(ramps_for(section, second))

    def sized(value: float) -> Model:
        ramps = ramps_for(section, value)
        return model if ramps.matches(section.mended.ramps) else with_ramps(model, ramps)

    def wanted(value: float) -> float:
        ramped = sized(value)
        upper = probe(ramped.plane or ramped)
        return math.inf if upper is None else max(margin * upper, least)

    if are_alike(least, math.inf):
        return model
    needed = wanted(value)
    if needed > margin * value and not are_alike(value, math.inf):  # the edge may have set that
        value, needed = math.inf, wanted(math.inf)
    for _ in range(MOST_PROBES):
        if needed >= SETTLED * value or needed == least or are_alike(needed, value):
            break
        value, needed = needed, wanted(needed)
    return sized(needed)
