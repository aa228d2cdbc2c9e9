"""Size the loads' ramps for the value that the rest of the ground reaches."""

import math
from collections.abc import Callable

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
SETTLED = 0.9  # of the value that the ramps are sized for: a lower one has them sized again
MOST_PROBES = 3


def with_sized_ramps(
    model: Model, probe: Callable[[Model], AnalysisResult]
) -> tuple[Model, WarmStart | None]:
    """Return the model with ramps as short as its bracket allows, and any guess at its value.

    `probe` finds a rough upper bound. The model's own ramps are those for `first_value`.
    """
    section, find = model.plane or model.section, model.case.analysis.find
    if not section or find not in MARGINS or certain_obstacles(model):
        return model, None
    # A trivial slide can put a factor of safety anywhere, and the edge must still hold at 1.
    value, margin = first_value(model.case), MARGINS[find]
    least = margin if find == "factor_of_safety" else 1e-3
    probes: list[AnalysisResult] = []

    def are_alike(first: float, second: float) -> bool:
        return ramps_for(section, first).matches(ramps_for(section, second))

    def sized(value: float) -> Model:
        ramps = ramps_for(section, value)
        return model if ramps.matches(section.mended.ramps) else with_ramps(model, ramps)

    def wanted(value: float) -> float:
        ramped = sized(value)
        probes.append(result := probe(ramped.plane or ramped))
        return math.inf if result.upper is None else max(margin * result.upper, least)

    def owes_to_ramps() -> bool:
        """Whether the last slide is small enough for other ramps to change it much."""
        widest = planar.lengths(section.mended.load_ends).max()
        proof = probes[-1].upper_proof if find == "factor_of_safety" else None
        return not proof or slide_depth(section, proof.mechanism) < widest

    if are_alike(least, math.inf):
        return model, None
    needed = wanted(value)
    if needed > margin * value and not are_alike(value, math.inf) and owes_to_ramps():
        value, needed = math.inf, wanted(math.inf)  # the edge may have set that
    for _ in range(MOST_PROBES):
        if needed >= SETTLED * value or needed == least or are_alike(needed, value):
            break
        if not owes_to_ramps():
            break
        value, needed = needed, wanted(needed)
    starts = probes[-1].warm_starts if find == "factor_of_safety" and not model.plane else ()
    return sized(needed), WarmStart(starts[-1].estimate) if starts else None
