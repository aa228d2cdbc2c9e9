"""The question that is put to both bounds."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Event

import numpy as np

from limitfe.analysis import settings
from limitfe.analysis.clock import Clock
from limitfe.bounds.program import Trial
from limitfe.case.schema import Direction
from limitfe.conic.solver import Settings
from limitfe.model.model import Model
from limitfe.strength.sampling import strength_at


@dataclass(frozen=True)
class Task:
    """The model with the earthquake, if any, acting one way."""

    model: Model
    direction: Direction
    clock: Clock = field(default_factory=Clock)
    memory: float = np.inf  # bytes for each bound
    threshold: float | None = (
        None  # if given, all that is asked is on which side of it the value is
    )
    decided: Event = field(default_factory=Event)

    def stop(self) -> bool:
        return self.decided.is_set() or self.clock.is_up()

    @property
    def seeks_factor(self) -> bool:
        return self.model.goal.reduces_strength

    @property
    def wanted_gap(self) -> float:
        return self.model.case.analysis.gap_percent / 100

    @property
    def slack(self) -> float:
        """The gap in proportion to which solves are loosened."""
        return min(self.wanted_gap, settings.LOOSEST)

    @cached_property
    def first_guess(self) -> float:
        return self.model.typical_value()

    @property
    def ceiling(self) -> float:
        """The value at which the ground is said not to collapse."""
        return self.model.value_range[1]

    @cached_property
    def _topples(self) -> bool:
        points, patch = self.model.corners
        return bool(strength_at(self.model, patch, points).is_cut_off.any())

    def cut_off_margin(self, effort: settings.Effort) -> float:
        return self._topples * settings.CUT_OFF_MARGIN * max(self.slack, effort.least_margin**0.5)

    def fitted(self, chosen: Settings) -> Settings:
        """The settings with their objective's accuracy, given in wanted gaps, made absolute."""
        if not chosen.enough:
            return chosen
        objective = chosen.enough.objective * self.slack
        return replace(chosen, enough=replace(chosen.enough, objective=objective))

    def trial(self, is_lower: bool, value: float, effort: settings.Effort) -> Trial:
        """Stresses are measured in units of the loads at `value`."""
        model, (steady, scaled) = self.model, self.model.loadings(self.direction)
        if self.seeks_factor:
            trial = Trial(is_lower, value, None, model.stress_scale(steady, net=True) or 1.0)
        else:
            size = max(value, self.first_guess / 1000)
            unit = model.stress_scale(steady + size * scaled, net=True) or 1.0
            reserve = max(effort.margin * self.slack, effort.least_margin) if is_lower else 0.0
            multiplier = unit / (model.stress_scale(scaled) or unit)
            trial = Trial(is_lower, 1 + reserve, multiplier, unit, reserve)
        if is_lower:
            factor = trial.factor * (1 + self.cut_off_margin(effort))
            return replace(trial, factor=factor, ceiling=settings.STRONGEST)
        return replace(trial, least_tension=effort.least_tension * min(self.wanted_gap, 0.01))
