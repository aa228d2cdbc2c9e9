"""One case of a design check between its turns: what is proved, and where to go on from."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from limitfe.adaptive.formulations import formulation_of
from limitfe.adaptive.result import CUT_SHORT, AnalysisResult, Status
from limitfe.adaptive.resumable import GAP_REDUCTION, MIN_GAP_PERCENT, Checkpoint, crust_extent
from limitfe.adaptive.warm_start import WarmStart
from limitfe.analysis.depth import shallow
from limitfe.analysis.variant import Variant
from limitfe.arrays import Floats
from limitfe.case.design.combinations import Combination
from limitfe.case.schema import Case
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock

ROUGH_GAP = 10.0  # per cent: meshes that give it are adapted enough to begin another case on
FINER = 1.2  # a neighbour's meshes are worth changing to if so many times finer, and narrower


@dataclass(eq=False)
class VariantState:
    """The case as given, or the factored case of one or more combinations."""

    case: Case
    combination: Combination | None = None  # the first that has this case; None if it is as given
    result: AnalysisResult | None = None
    paused: Checkpoint = field(default_factory=Checkpoint)
    seconds: float = 0.0  # that its turns took
    has_failed: bool = False

    def variant(self, start: WarmStart | None = None) -> Variant:
        """Return what its next turn solves: the model of its last turn, if it has had one."""
        name = self.combination.name if self.combination else "The case as given"
        if not (last := self.result):
            return Variant(name, self.case, start=start)
        crust = crust_extent(last.model)
        return Variant(name, self.case, last.model, crust=crust, start=start, solved=last.variants)

    def fail(self) -> None:
        self.has_failed = True

    def clock(self, whole: Clock) -> Clock:
        """Return a clock that counts only this case's turns, and is late when the whole one is."""
        limit = self.seconds + max(whole.limit - whole.seconds, 0)
        return Clock(limit, time.perf_counter() - self.seconds, whole.interrupted)

    def take(self, result: AnalysisResult) -> None:
        """Keep a turn's result, unless it was cut short before it had caught up with the last."""
        before = self.result
        if before and result.status in CUT_SHORT and _narrowness(result) < _narrowness(before):
            is_refuted = result.upper is not None and result.upper < (before.lower or 0)
            result = result if is_refuted else replace(before, status=result.status)
        if before and result.model.crust and not result.shallow:
            result = replace(result, lower_without_crust=before.lower_without_crust).with_variants(
                shallow=before.shallow
            )
        self.result = result

    @property
    def can_go_on(self) -> bool:
        """Whether another turn could narrow its bracket."""
        result = self.result
        if not result or self.has_failed:
            return not self.has_failed
        modelled, crust = result.as_modelled, result.model.crust
        if not formulation_of(result.model).adapts:
            return False
        if result.status in CUT_SHORT:
            return True
        if crust and shallow.is_shallow(result, crust.depth):  # no crust sufficed
            return False
        if modelled.within_gap:  # refining does not win back what a crust or a ramp takes off
            own = modelled.gap_percent or 0
            taken = (result.gap_percent or 0) - own
            return own > MIN_GAP_PERCENT and taken < GAP_REDUCTION * self.case.analysis.gap_percent
        return result.status is Status.DECIDED

    def guess(self, others: Iterable["VariantState"]) -> float:
        """Estimate its factor of safety, from its own rounds or its nearest neighbour's."""
        source = self if self.result else self._nearest(others)
        if not (source and source.result and source.result.warm_starts):
            return math.inf
        return source.result.warm_starts[-1].estimate * source._reduction / self._reduction

    def first_start(self, neighbour: "VariantState", gap: float) -> WarmStart:
        """Return a neighbour's coarsest adapted meshes that come near a `gap`, in per cent."""
        assert neighbour.result
        starts = neighbour.result.warm_starts
        start = _coarsest(starts, max(gap, ROUGH_GAP))
        if start is starts[0] and len(starts) > 1:  # its low degree suffices, on moved nodes too
            start = replace(start, lower=starts[1].lower, upper=starts[1].upper)
        estimate = start.estimate * neighbour._reduction / self._reduction
        return replace(start, estimate=estimate)

    def neighbour(self, others: list["VariantState"], model: Model) -> "VariantState | None":
        """Return the nearest that is solved; if it can be, with the crust of a `model`."""
        return self._nearest(_with_crust_of(model, others)) or self._nearest(others)

    def finer_start(self, others: list["VariantState"], gap: float) -> WarmStart | None:
        """Return the meshes of the nearest neighbour that has gone well ahead towards a `gap`."""
        result = self.result
        if not (result and result.warm_starts):
            return None
        own = result.warm_starts[-1]
        for neighbour in sorted(_with_crust_of(result.model, others), key=self._distance):
            assert neighbour.result
            start = _coarsest(neighbour.result.warm_starts, gap)
            is_ahead = FINER * start.gap_percent < own.gap_percent
            if is_ahead and start.cells > FINER * own.cells and start.fits(result.model):
                peer = min(
                    neighbour.result.warm_starts[::-1], key=lambda at: abs(at.cells - own.cells)
                )
                return replace(start, estimate=start.estimate * own.estimate / peer.estimate)
        return None

    def _nearest(self, others: Iterable["VariantState"]) -> "VariantState | None":
        solved = (other for other in others if other.result and other.result.warm_starts)
        return min(solved, key=self._distance, default=None)

    def _distance(self, other: "VariantState") -> float:
        if self.combination and other.combination:
            return float(np.abs(self._factors - other._factors).sum())
        return float(np.abs(self._factors - 1).sum() + np.abs(other._factors - 1).sum())

    @cached_property
    def _factors(self) -> Floats:
        """What divides its strengths, and what multiplies each of its loads and weights."""
        if not (combination := self.combination):
            return np.ones(0)
        factoring, chosen = combination.factoring, combination.chosen
        weights = [
            factoring.weight(kind, index)
            for kind in ("materials", "regions", "structures")
            for index in range(len(getattr(factoring.case, kind) or ()))
        ]
        loads = np.divide(combination.load_factors, chosen.effect)
        return np.array([chosen.factors.cohesion, chosen.factors.tan_friction, *loads, *weights])

    @cached_property
    def _reduction(self) -> float:
        """Roughly what the partial factors divide the factor of safety by.

        Weight counts in full against undrained strength, and not at all against friction.
        """
        if not (combination := self.combination):
            return 1.0
        factoring, chosen = combination.factoring, combination.chosen
        divides = chosen.factors.tan_friction * factoring.ground_weight**0.5
        if "undrained" in map(factoring.strength.drainage, factoring.case.soils):
            divides = chosen.factors.undrained_strength * factoring.ground_weight
        return float(divides * chosen.margin * chosen.required / combination.divisor)


def _with_crust_of(model: Model, variants: list[VariantState]) -> list[VariantState]:
    """List those that are solved with the same crust as a model, or like it without one."""
    return [
        variant
        for variant in variants
        if (result := variant.result) and result.warm_starts
        if crust_extent(result.model) == crust_extent(model)
    ]


def _coarsest(starts: tuple[WarmStart, ...], gap: float) -> WarmStart:
    """Return the first that gave a gap in per cent, or else the last."""
    return next((start for start in starts if start.gap_percent <= gap), starts[-1])


def _narrowness(result: AnalysisResult) -> tuple[int, float]:
    return (result.lower is not None) + (result.upper is not None), -(result.gap_percent or 0)
