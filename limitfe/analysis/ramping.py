"""Size the loads' ramps for the value that the rest of the ground reaches."""

import math
from collections.abc import Callable

from limitfe.adaptive.loop import AdaptiveLoop
from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import slide_depth
from limitfe.adaptive.warm_start import WarmStart
from limitfe.geometry import planar
from limitfe.model.building.ramps import first_value, ramps_for
from limitfe.model.building.steps import with_ramps
from limitfe.model.model import Model
from limitfe.screening.obstacles import certain_obstacles

# Times a rough upper bound: what a ramp is sized for, so that its edge does not govern.
MARGINS = {"factor_of_safety": 1.08, "load_multiplier": 1.15}
RESIZE_BELOW = 0.9  # of the value that the ramps are sized for: below it, they are sized again
MAX_PROBES = 3


def with_sized_ramps(
    model: Model, loop_for: Callable[[Model], AdaptiveLoop]
) -> tuple[Model, WarmStart | None]:
    """Return the model with ramps as short as its bracket allows, and any guess at its value."""
    # Each probe is an upper bound on a first mesh. The model comes with ramps for `first_value`.
    section, find = model.plane or model.section, model.case.analysis.find
    if not section or find not in MARGINS or certain_obstacles(model):
        return model, None
    # A minor failure can put a factor of safety anywhere, and the edge must still hold at 1.
    value, margin = first_value(model.case), MARGINS[find]
    least = margin if find == "factor_of_safety" else 1e-3
    probes: list[AnalysisResult] = []

    def are_alike(first: float, second: float) -> bool:
        return ramps_for(section, first).matches(ramps_for(section, second))

    def resize(value: float) -> Model:
        ramps = ramps_for(section, value)
        return model if ramps.matches(section.mended.ramps) else with_ramps(model, ramps)

    def probe(value: float) -> float:
        ramped = resize(value)
        probes.append(result := loop_for(ramped.plane or ramped).first_upper_only().run())
        return math.inf if result.upper is None else max(margin * result.upper, least)

    def depends_on_ramps() -> bool:
        """Check whether the last slide is small enough for other ramps to change it much."""
        widest = planar.lengths(section.mended.load_ends).max()
        proof = probes[-1].upper_proof if find == "factor_of_safety" else None
        return not proof or slide_depth(section, proof.mechanism) < widest

    if are_alike(least, math.inf):
        return model, None
    target = probe(value)
    if target > margin * value and not are_alike(value, math.inf) and depends_on_ramps():
        value, target = math.inf, probe(math.inf)  # the load's edge may have governed
    for _ in range(MAX_PROBES):
        if target >= RESIZE_BELOW * value or target == least or are_alike(target, value):
            break
        if not depends_on_ramps():
            break
        value, target = target, probe(target)
    starts = probes[-1].warm_starts if find == "factor_of_safety" and not model.plane else ()
    return resize(target), WarmStart(starts[-1].estimate) if starts else None
