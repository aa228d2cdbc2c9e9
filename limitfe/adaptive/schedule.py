"""How the bounds are discretised and adapted: one schedule for plane strain, and one for 3D."""

from dataclasses import dataclass

from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from limitfe.model.model import Model
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE, Disc, polygon

POLYGON_SIDES = 24


@dataclass(frozen=True)
class Step:
    """One adaptation of a bound's mesh: its first three fields are p-, r- and h-adaptivity."""

    degree: int  # of the elements in the solve that follows
    trust_radii: tuple[float, ...] = ()  # one for each move of the nodes
    growth: float = 1.0  # in the number of cells, by bisection
    grading: float = 0.0  # if given, coarsen: cells grow so fast with distance from the active ones
    # If given, the nodes move after the bisection, and as suits elements of this lower degree.
    move_degree: int | None = None


@dataclass(frozen=True)
class BoundSchedule:
    """What differs between the lower bound and the upper."""

    disc: Disc  # Mohr's circle: exact, or a polygon
    first_degree: int  # or less, if the first mesh is large
    opening: tuple[Step, ...] = ()  # taken within the first round, while the other bound is slower
    first_radii: tuple[float, ...] = ()  # the first adaptation moves the nodes instead of bisecting
    radii: tuple[float, ...] = ()  # of the moves before each later one
    fine_radii: tuple[float, ...] = ()  # the same, once the gap is fine
    moves_from: int = 0  # adaptations: before so many, a bisection comes without them
    move_degree: int | None = None  # see `Step`
    first_trial_ratio: float = 1.0  # the first trial factor, over a guess at the first upper bound


@dataclass(frozen=True)
class Schedule:
    """Both bounds' schedules, and how the cost of a solve grows and pays."""

    lower: BoundSchedule
    upper: BoundSchedule
    fineness: float  # divides the size of the first elements
    degree: int = 0  # that closes the gap fastest; with none, the meshes do not adapt
    fine_gap: float = 0.008  # below it, one degree more does
    # The cost of a solve is its cells times this power of the coefficients in each.
    degree_power: float = 1.0
    first_cost: float = float("inf")  # the most for the first solve
    growth: float = 1.0  # in cost, from round to round
    last_growth: float = 1.0  # the most for a round that should close the gap
    rate: float = 1.0  # the gap falls as this power of the cost

    @property
    def adapts(self) -> bool:
        return self.degree > 0

    def degree_at(self, gap: float) -> int:
        return self.degree + (gap < self.fine_gap)

    def of(self, is_lower: bool) -> BoundSchedule:
        return self.lower if is_lower else self.upper


# Once the gap is fine, a stress field gains more from further cells than from moving its nodes.
IN_PLANE = Schedule(
    BoundSchedule(EXACT, 2, first_radii=(0.4, 0.25), radii=(0.3,), moves_from=3),
    BoundSchedule(EXACT, 2, first_radii=(0.4, 0.3, 0.15), radii=(0.25,), fine_radii=(0.15,)),
    fineness=2.2,
    degree=3,
    degree_power=1.3,
    first_cost=20_000,
    growth=1.9,
    last_growth=2.6,
    rate=1.3,
)
# A mechanism gains most from moving its facets on to the slip surface, which is cheap at degree 1.
# The jumps across facets keep such linear velocities from locking in undrained soil.
IN_SPACE = Schedule(
    BoundSchedule(EXACT_IN_SPACE, 2, first_trial_ratio=0.92),
    BoundSchedule(
        EXACT_IN_SPACE,
        1,
        opening=(Step(1, (0.6, 0.6, 0.5, 0.3)),),
        radii=(0.4, 0.3, 0.2),
        fine_radii=(0.25, 0.2),
        move_degree=1,
    ),
    fineness=1.4,
    degree=2,
    degree_power=1.5,
    first_cost=200_000,
    growth=1.6,
    last_growth=2.5,
    rate=0.58,
)
CLASSIC = Schedule(
    BoundSchedule(polygon(POLYGON_SIDES, outer=False), 1),
    BoundSchedule(polygon(POLYGON_SIDES, outer=True), 1),
    fineness=12,
)


def schedule_of(model: Model) -> Schedule:
    """Return the schedule for a model's idealisation, unless the classic one is asked for."""
    if model.idealisation is PLANE_STRAIN and model.case.analysis.formulation == "classic":
        return CLASSIC
    return {PLANE_STRAIN: IN_PLANE, THREE_D: IN_SPACE}[model.idealisation]
