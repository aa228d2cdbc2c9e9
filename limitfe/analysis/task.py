"""The question put to both bounds, and the ways of going about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from limitfe.bounds.program import Trial
from limitfe.case.schema import Direction
from limitfe.certify.tolerances import FACTORS
from limitfe.conic.solver import Enough, Settings
from limitfe.model.model import Model
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE, Circle, polygon
from limitfe.strength.mohr_coulomb import Strength

OVERLOAD = 1e5  # loads this many times the first guess are taken never to cause collapse
POLYGON_SIDES = 24
LOOSEST = 0.05  # the widest gap that solves are loosened for


@dataclass(frozen=True)
class Recipe:
    """How one bound is discretised."""

    circle: Circle
    degrees: tuple[int, ...]  # on the first mesh, then after each refinement; the last repeats
    moves: tuple[float, ...] = ()  # the trust of each step of the nodes before a refinement
    opening_moves: tuple[float, ...] = ()  # on the first mesh
    opening_degree: int | None = None  # a lower one for those moves
    # Of the indicator, held by the cells that are bisected; in each refinement, likewise. Early
    # rounds are cheap, so it pays to refine boldly; later it pays to move nodes more often.
    marked_shares: tuple[float, ...] = (0.85, 0.85, 0.85, 0.68)
    faith: float = 0.6  # the share of a move's forecast gain that the next solve aims at
    first_aim: float = 1.0  # as a share of a guess at the first upper bound


@dataclass(frozen=True)
class Method:
    """A formulation: the elements, the yield surface and the first mesh."""

    lower: Recipe
    upper: Recipe
    fineness: float
    adapts: bool

    def resumed(self) -> "Method":
        """For meshes that are adapted already."""
        lower, upper = (
            replace(one, opening_moves=() if one.opening_degree else one.moves)
            for one in (self.lower, self.upper)
        )
        return replace(self, lower=lower, upper=upper)


METHODS = {
    "adaptive": Method(
        Recipe(EXACT, (3,), moves=(0.35,), opening_moves=(0.4, 0.25), opening_degree=2),
        Recipe(EXACT, (3,), moves=(0.25,), opening_moves=(0.4, 0.3, 0.15), opening_degree=2),
        1.5,
        adapts=True,
    ),
    "classic": Method(
        Recipe(polygon(POLYGON_SIDES, outer=False), (1,)),
        Recipe(polygon(POLYGON_SIDES, outer=True), (1,)),
        12,
        adapts=False,
    ),
}
# In 3D a mechanism gains most from moving its facets on to the slip surface, which is cheap at
# degree 1. A stress field gains little from moving, and more from refinement.
IN_SPACE = Method(
    Recipe(EXACT_IN_SPACE, (2,), marked_shares=(0.5,), first_aim=0.9),
    Recipe(
        EXACT_IN_SPACE,
        (1, 1, 1, 2),
        moves=(0.4, 0.2),
        opening_moves=(0.6, 0.5, 0.4, 0.25),
        faith=0.3,
        marked_shares=(0.5,),
    ),
    1.4,
    adapts=True,
)
# The tetrahedra of a mesh file have not been adapted in 2D first.
IN_BLOCKS = replace(
    IN_SPACE,
    lower=replace(IN_SPACE.lower, moves=(0.4,), opening_moves=(0.6, 0.5, 0.4), opening_degree=1),
    upper=replace(IN_SPACE.upper, moves=(0.5, 0.4, 0.2)),
)


@dataclass(frozen=True)
class Effort:
    """How carefully to solve. Each is tried when the one before proves nothing."""

    margin: float  # strength kept in hand for repairs to the field, as a share of the wanted gap
    lower: Settings
    upper: Settings
    glue: float  # see `Trial.glue`; likewise, up to a gap of 1%. Its cost goes as its square root


EFFORTS = (
    Effort(
        0.01,
        Settings(1e-6, feasibility=1e-10, enough=Enough(0.005, 5e-10, 1e-5)),
        Settings(1.0, enough=Enough(0.005, 1e-5, 1e-8)),
        glue=0.003,
    ),
    Effort(
        0.03,
        Settings(3e-6),
        Settings(1.0, feasibility=1e-10, refine=True),
        glue=0.03,
    ),
    Effort(
        0.1,
        Settings(1e-3, feasibility=1e-11, regularisation=1e-6, refine=True),
        Settings(0.03, feasibility=1e-11, regularisation=1e-6, refine=True),
        glue=0.1,
    ),
)
STEERING = (  # enough to move nodes by; and for when it turns out not to be
    Settings(0.2, gap=1e-4, feasibility=1e-6, enough=Enough(0.1, 1e-4, 1e-4)),
    Settings(0.2, gap=1e-5, feasibility=1e-8),
)


@dataclass(frozen=True)
class Task:
    """The ground with the earthquake, if any, acting one way."""

    model: Model
    direction: Direction
    stop: Callable[[], bool]
    memory: float = np.inf  # bytes for each bound
    # Whether time is up, so that only work that gives a first bound goes on.
    late: Callable[[], bool] = lambda: False

    @property
    def seeks_factor(self) -> bool:
        return self.model.case.analysis.find == "factor_of_safety"

    @property
    def wanted_gap(self) -> float:
        return self.model.case.analysis.gap_percent / 100

    @cached_property
    def first_guess(self) -> float:
        """A factor of 1, or a multiplier whose loads are of the size of the soil's strength."""
        if self.seeks_factor:
            return 1.0
        section = self.model
        steady, scaled = map(section.stress_scale, section.loadings(self.direction))
        points, patch = section.corners
        cohesion = Strength.sample(section, patch, points).cohesion
        weakest = cohesion[cohesion > 1e-9 * cohesion.max()].min(initial=np.inf)
        return float(max(steady, 5 * weakest if np.isfinite(weakest) else 0) / (scaled or 1) or 1)

    @property
    def ceiling(self) -> float:
        """The value at which the ground is said not to collapse."""
        return FACTORS[1] if self.seeks_factor else OVERLOAD * self.first_guess

    def fitted(self, settings: Settings) -> Settings:
        """The settings with their objective's accuracy, given in wanted gaps, made absolute."""
        if not settings.enough:
            return settings
        objective = settings.enough.objective * min(self.wanted_gap, LOOSEST)
        return replace(settings, enough=replace(settings.enough, objective=objective))

    def trial(self, value: float, reserve: float = 0.0) -> Trial:
        """Stresses are measured in units of the loads at `value`."""
        section, loadings = self.model, self.model.loadings(self.direction)
        if self.seeks_factor:
            return Trial(loadings, value, None, section.stress_scale(loadings[0]) or 1.0)
        size = max(value, self.first_guess / 1000)
        unit = section.stress_scale(section.state(self.direction, size)[0]) or 1.0
        multiplier = unit / (section.stress_scale(loadings[1]) or unit)
        return Trial(loadings, 1 + reserve, multiplier, unit, reserve)
