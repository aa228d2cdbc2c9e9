"""One case of a design check between its turns: what is proved, and where to go on from."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from limitfe.adaptive.formulations import formulation_of
from limitfe.adaptive.result import CUT_SHORT, Findings, Status
from limitfe.adaptive.resumable import NARROWER, NARROWEST, Paused, crust_extent
from limitfe.adaptive.warm_start import Start
from limitfe.analysis.depth import shallow
from limitfe.arrays import Floats
from limitfe.case.design.combinations import Combination
from limitfe.case.schema import Case
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock

ROUGH_GAP = 10.0  # per cent: meshes that give it are adapted enough to begin another case on
FINER = 1.2  # a neighbour's meshes are worth changing to if so many times finer, and narrower


@dataclass(eq=False)
class Variant:
    """The case as given, or the factored case of one or more combinations."""

    case: Case
    combination: Combination | None = None  # the first that has this case; None if it is as given
    found: Findings | None = None
    paused: Paused = field(default_factory=Paused)
    seconds: float = 0.0  # that its turns took
    has_failed: bool = False

    def clock(self, whole: Clock) -> Clock:
        """Return a clock that counts only this case's turns, and is late when the whole one is."""
        limit = self.seconds + max(whole.limit - whole.seconds, 0)
        return Clock(limit, time.perf_counter() - self.seconds, whole.interrupted)

    def take(self, found: Findings) -> None:
        """Keep a turn's findings, unless it was cut short before it had caught up with the last."""
        before = self.found
        if before and found.status in CUT_SHORT and _narrowness(found) < _narrowness(before):
            is_refuted = found.upper is not None and found.upper < (before.lower or 0)
            found = found if is_refuted else replace(before, status=found.status)
        if before and found.model.crust and not found.shallow:
            found = replace(found, shallow=before.shallow, floor=before.floor)
        self.found = found

    @property
    def can_go_on(self) -> bool:
        """Whether another turn could narrow its bracket."""
        found = self.found
        if not found or self.has_failed:
            return not self.has_failed
        modelled, crust = found.as_modelled, found.model.crust
        if not formulation_of(found.model).adapts:
            return False
        if found.status in CUT_SHORT:
            return True
        if crust and shallow.is_shallow(found, crust.depth):  # no crust sufficed
            return False
        if modelled.within_gap:  # refining does not win back what a crust or a ramp takes off
            own = modelled.gap_percent or 0
            taken = (found.gap_percent or 0) - own
            return own > NARROWEST and taken < NARROWER * self.case.analysis.gap_percent
        return found.status is Status.DECIDED

    def guess(self, others: Iterable["Variant"]) -> float:
        """Estimate its factor of safety, from its own rounds or its nearest neighbour's."""
        source = self if self.found else self._nearest(others)
        if not (source and source.found and source.found.starts):
            return math.inf
        return source.found.starts[-1].estimate * source._reduction / self._reduction

    def first_start(self, neighbour: "Variant", gap: float) -> Start:
        """Return a neighbour's coarsest adapted meshes that come near a `gap`, in per cent."""
        assert neighbour.found
        starts = neighbour.found.starts
        start = _coarsest(starts, max(gap, ROUGH_GAP))
        if start is starts[0] and len(starts) > 1:  # its low degree suffices, on moved nodes too
            start = replace(start, lower=starts[1].lower, upper=starts[1].upper)
        estimate = start.estimate * neighbour._reduction / self._reduction
        return replace(start, estimate=estimate)

    def neighbour(self, others: list["Variant"], model: Model) -> "Variant | None":
        """Return the nearest that is solved; if it can be, with the crust of a `model`."""
        return self._nearest(_with_crust_of(model, others)) or self._nearest(others)

    def finer_start(self, others: list["Variant"], gap: float) -> Start | None:
        """Return the meshes of the nearest neighbour that has gone well ahead towards a `gap`."""
        found = self.found
        if not (found and found.starts):
            return None
        own = found.starts[-1]
        for neighbour in sorted(_with_crust_of(found.model, others), key=self._distance):
            assert neighbour.found
            start = _coarsest(neighbour.found.starts, gap)
            is_ahead = FINER * start.gap_percent < own.gap_percent
            if is_ahead and start.cells > FINER * own.cells and start.fits(found.model):
                peer = min(neighbour.found.starts[::-1], key=lambda at: abs(at.cells - own.cells))
                return replace(start, estimate=start.estimate * own.estimate / peer.estimate)
        return None

    def _nearest(self, others: Iterable["Variant"]) -> "Variant | None":
        solved = (other for other in others if other.found and other.found.starts)
        return min(solved, key=self._distance, default=None)

    def _distance(self, other: "Variant") -> float:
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


def _with_crust_of(model: Model, variants: list[Variant]) -> list[Variant]:
    """List those that are solved with the same crust as a model, or like it without one."""
    return [
        variant
        for variant in variants
        if (found := variant.found) and found.starts
        if crust_extent(found.model) == crust_extent(model)
    ]


def _coarsest(starts: tuple[Start, ...], gap: float) -> Start:
    """Return the first that gave a gap in per cent, or else the last."""
    return next((start for start in starts if start.gap_percent <= gap), starts[-1])


def _narrowness(found: Findings) -> tuple[int, float]:
    return (found.lower is not None) + (found.upper is not None), -(found.gap_percent or 0)
