"""The question put to both bounds, and the ways of going about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limitfe.bounds.program import Trial
from limitfe.case.schema import Direction
from limitfe.case.section import Section
from limitfe.certify.tolerances import FACTORS
from limitfe.conic.solver import Settings
from limitfe.strength.cones import EXACT, Circle, polygon
from limitfe.strength.mohr_coulomb import Strength

OVERLOAD = 1e5  # loads this many times the first guess are taken never to cause collapse
POLYGON_SIDES = 24


@dataclass(frozen=True)
class Method:
    """A formulation: the elements, the yield surface and the first mesh."""

    degree: int
    lower_circle: Circle
    upper_circle: Circle
    fineness: float
    adapts: bool


METHODS = {
    "adaptive": Method(3, EXACT, EXACT, 1.5, adapts=True),
    "classic": Method(
        1, polygon(POLYGON_SIDES, outer=False), polygon(POLYGON_SIDES, outer=True), 12, adapts=False
    ),
}


@dataclass(frozen=True)
class Effort:
    """How carefully to solve. Each is tried when the one before proves nothing."""

    margin: float  # strength kept in hand for repairs to the field, as a share of the wanted gap
    lower: Settings
    upper: Settings


EFFORTS = (
    Effort(0.003, Settings(3e-5), Settings(0.2)),
    Effort(
        0.03,
        Settings(3e-6),
        Settings(1.0, feasibility=1e-10, refine=True),
    ),
    Effort(
        0.1,
        Settings(1e-3, feasibility=1e-11, regularisation=1e-6, refine=True),
        Settings(0.03, feasibility=1e-11, regularisation=1e-6, refine=True),
    ),
)
STEERING = Settings(0.2, gap=1e-4, feasibility=1e-6)  # enough to move nodes by


@dataclass(frozen=True)
class Task:
    """A section with the earthquake, if any, acting one way."""

    section: Section
    direction: Direction
    stop: Callable[[], bool]

    @property
    def seeks_factor(self) -> bool:
        return self.section.case.analysis.find == "factor_of_safety"

    @property
    def wanted_gap(self) -> float:
        return self.section.case.analysis.gap_percent / 100

    @cached_property
    def first_guess(self) -> float:
        """A factor of 1, or a multiplier whose loads are of the size of the soil's strength."""
        if self.seeks_factor:
            return 1.0
        section = self.section
        steady, scaled = map(section.stress_scale, section.loadings(self.direction))
        points, patch = section.corners
        cohesion = Strength.sample(section, patch, points).cohesion
        weakest = cohesion[cohesion > 1e-9 * cohesion.max()].min(initial=np.inf)
        return float(max(steady, 5 * weakest if np.isfinite(weakest) else 0) / (scaled or 1) or 1)

    @property
    def ceiling(self) -> float:
        """The value at which the ground is said not to collapse."""
        return FACTORS[1] if self.seeks_factor else OVERLOAD * self.first_guess

    def trial(self, value: float, reserve: float = 0.0) -> Trial:
        """Stresses are measured in units of the loads at `value`."""
        section, loadings = self.section, self.section.loadings(self.direction)
        if self.seeks_factor:
            return Trial(loadings, value, None, section.stress_scale(loadings[0]) or 1.0)
        size = max(value, self.first_guess / 1000)
        unit = section.stress_scale(section.state(self.direction, size)[0]) or 1.0
        multiplier = unit / (section.stress_scale(loadings[1]) or unit)
        return Trial(loadings, 1 + reserve, multiplier, unit, reserve)
