"""The question that is put to both bounds."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from limitfe.adaptive import settings
from limitfe.adaptive.formulations import Formulation, formulation_of
from limitfe.adaptive.solver_settings import Effort
from limitfe.bounds.program import Trial
from limitfe.case.schema import Direction
from limitfe.conic.program import ConicSolverSettings, StoppingTolerances
from limitfe.model.model import Model
from limitfe.runtime.clock import Clock
from limitfe.strength.sampling import strength_at


@dataclass(eq=False)
class Task:
    """The model with the earthquake, if any, acting one way."""

    model: Model
    direction: Direction
    clock: Clock = field(default_factory=Clock)
    memory: float = np.inf  # bytes for each bound
    threshold: float | None = None  # if given, only the side of it that the value is on is asked
    spares_crust: bool = False  # see `Trial`
    # Between rounds, the bracket sets these two.
    present_gap: float = np.inf
    highest_aim: float = np.inf

    def stop(self) -> bool:
        return self.clock.is_up()

    @property
    def seeks_factor(self) -> bool:
        return self.model.goal.reduces_strength

    @property
    def wanted_gap(self) -> float:
        return self.model.case.analysis.gap_percent / 100

    @property
    def slack(self) -> float:
        """The gap in proportion to which solves are loosened.

        It follows the present gap, so that a tighter request takes the same first steps.
        """
        return min(max(self.wanted_gap, settings.LOOSENING * self.present_gap), settings.LOOSEST)

    @cached_property
    def first_guess(self) -> float:
        return self.model.typical_value()

    @property
    def ceiling(self) -> float:
        """The value at which the ground is said not to collapse."""
        return self.model.value_range[1]

    @cached_property
    def formulation(self) -> Formulation:
        return formulation_of(self.model)

    @property
    def efforts(self) -> tuple[Effort, ...]:
        return self.formulation.efforts

    @cached_property
    def _topples(self) -> bool:
        points, patch = self.model.corners
        is_cut_off = strength_at(self.model, patch, points).is_cut_off.any()
        return bool(is_cut_off or self.model.planes)

    @cached_property
    def _needs_surplus(self) -> bool:
        """Where all soil dilates, a mechanism proves the factor that it was sought for, or none."""
        points, patch = self.model.corners
        has_friction = (strength_at(self.model, patch, points).tangent()[1] > 0).all()
        return bool(self.seeks_factor and has_friction and not self.model.members)

    def cut_off_margin(self, effort: Effort) -> float:
        return (
            self._topples
            * settings.CUT_OFF_MARGIN
            * max(min(self.wanted_gap, settings.LOOSEST), effort.least_margin**0.5)
        )

    def fitted(self, chosen: ConicSolverSettings) -> ConicSolverSettings:
        """The settings, which are for a slack of 1%, fitted to the present one."""
        ratio = min(1, 100 * self.slack)

        def tighter(value: float) -> float:
            return max(value * ratio, min(value, 1e-9))

        if stopping := chosen.stopping:
            objective = stopping.objective * self.slack
            stopping = StoppingTolerances(
                objective, tighter(stopping.equalities), tighter(stopping.multipliers)
            )
        return replace(
            chosen,
            gap=tighter(chosen.gap),
            feasibility=tighter(chosen.feasibility),
            stopping=stopping,
        )

    @property
    def steering(self) -> list[ConicSolverSettings]:
        """The settings to try for a step of the nodes."""
        return [self.fitted(chosen) for chosen in self.formulation.steering]

    def proving(self, is_lower: bool, effort: Effort) -> ConicSolverSettings:
        """The settings of a solve that is to be certified."""
        chosen = self.fitted(effort.lower if is_lower else effort.upper)
        if not chosen.stopping:  # the greater efforts are careful already
            return chosen
        weight = min(max(settings.TIGHT / self.slack, 1), settings.HEAVIEST)
        regularisation = chosen.regularisation / weight**0.5
        if not is_lower and self._needs_surplus:
            stopping = replace(chosen.stopping, per_objective=settings.PER_SURPLUS)
            chosen = replace(chosen, stopping=stopping, feasibility=min(chosen.feasibility, 1e-11))
        return replace(chosen, scale=chosen.scale * weight, regularisation=regularisation)

    def trial(self, is_lower: bool, value: float, effort: Effort) -> Trial:
        """Stresses are measured in units of the loads at `value`."""
        model, (steady, scaled) = self.model, self.model.loadings(self.direction)
        reserve = max(effort.margin * self.slack, effort.least_margin) if is_lower else 0.0
        if self.seeks_factor:
            unit = model.stress_scale(steady, net=True) or 1.0
            trial = Trial(is_lower, value, None, unit, unreduced_margin=1 + reserve)
        else:
            size = max(value, self.first_guess / 1000)
            unit = model.stress_scale(steady + size * scaled, net=True) or 1.0
            multiplier = unit / (model.stress_scale(scaled) or unit)
            trial = Trial(is_lower, 1.0, multiplier, unit, reserve, margin=1 + reserve)
        # A multiplier changes several times as much as the strength does.
        spread = settings.SPREAD * (1 if self.seeks_factor else 0.4)
        trial = replace(trial, spread=spread * (100 * self.slack) ** 0.5)
        if is_lower:
            margin = trial.margin * (1 + self.cut_off_margin(effort))
            return replace(trial, margin=margin, ceiling=settings.STRONGEST)
        least_tension = effort.least_tension * self.slack**2
        return replace(trial, least_tension=least_tension, spares_crust=self.spares_crust)
