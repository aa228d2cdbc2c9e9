"""How each kind of problem is discretised, and the schedule by which its meshes adapt."""

from dataclasses import dataclass, replace

from limitfe.adaptive import settings
from limitfe.geometry.simplex import Mesh
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from limitfe.model.model import Model
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE, Disc, polygon
from limitfe.strength.lookup import strength_at


@dataclass(frozen=True)
class Step:
    """One adaptation of a bound's mesh: its first three fields are p-, r- and h-adaptivity."""

    degree: int  # of the elements in the solve that follows
    trust_radii: tuple[float, ...] = ()  # one for each move of the nodes
    marking_fraction: float = 0.0  # Dörfler's: the bisected cells hold this much of the indicator
    forecast_weight: float = 0.6  # the next trial factor counts on this much of the moves' forecast
    grading: float = 0.0  # if given, coarsen: cells grow so fast with distance from the active ones
    active_fraction: float = 0.995  # the active cells hold this much of the deformation
    # The gap alone misses a local failure of the lower bound, such as at the end of a load: the gap
    # then shows everywhere else. So the indicator includes each bound's own deformation.
    deformation_weights: tuple[float, float] = (1.0, 0.1)  # beside the gap's 1: lower, upper
    by_power: bool = False  # deformation counts in proportion to the stress that it meets
    min_fan_angle: float = 1.0  # degrees: a narrower sector of a fan gets no further ray
    balances_work: bool = False  # the cheaper bound marks more cells, so that no core is idle
    reverts_moves: bool = False  # if they worsen the estimate, as harmful coarsening always is
    assumed_gain: float = 0.0  # of the gap: what the trial factor counts on from h and p
    typical_gain: float = 0.0  # of the gap: if given, it replaces the last gain as a forecast
    final_skips_moves: bool = False  # since they would only pay in later rounds
    min_marking_scale: float = 1.0  # the least that a final round scales the marking fraction by

    def as_final(self, gain_fraction: float) -> "Step":
        """Return a cheaper step, for a last round that needs only a fraction of the usual gain."""
        radii = () if self.final_skips_moves and self.marking_fraction else self.trust_radii
        fraction = self.marking_fraction * max(gain_fraction**0.5, self.min_marking_scale)
        return replace(self, trust_radii=radii, marking_fraction=fraction)


@dataclass(frozen=True)
class PRefinement:
    """When and how to raise the degree, at which a small gap closes faster."""

    gap: float  # it applies below this
    first: Step  # raises the degree
    later: Step  # repeats after that
    time_ratio: float = 0.0  # the time of the first step, over that of the round before
    max_wanted_ratio: float = 1.0  # of the present gap: a wider one is reached sooner without it


@dataclass(frozen=True)
class RefinementSchedule:
    """How one bound is discretised at first, and adapted from round to round."""

    disc: Disc  # Mohr's circle: exact, or a polygon
    first_degree: int
    steps: tuple[Step, ...] = ()  # the last repeats
    p_refinement: PRefinement | None = None  # replaces the steps once the gap is small
    first_round_steps: int = 0  # taken within the first round, while the other bound is slower
    first_trial_ratio: float = 1.0  # the first trial factor, over a guess at the first upper bound
    # A count of cells, and the schedule to use instead if the first mesh has more than that.
    if_finer: "tuple[int, RefinementSchedule] | None" = None

    def step(self, number: int, gap: float, degree: int, can_raise_degree: bool) -> Step:
        """Return the step that follows `number` adaptations."""
        if (rule := self.p_refinement) and number and gap < rule.gap:
            if degree >= rule.later.degree:
                return rule.later
            if can_raise_degree:
                return rule.first
        return self.steps[min(number, len(self.steps) - 1)]

    def suited_to(self, mesh: Mesh, bars: int = 0) -> "RefinementSchedule":
        """Return the schedule for a first mesh, on which the members have `bars` elements."""
        if self.if_finer and (len(mesh.cells) > self.if_finer[0] or bars > settings.MANY_BARS):
            return self.if_finer[1].suited_to(mesh, bars)
        return self

    def continued(self, degree: int, steps: tuple[Step, ...]) -> "RefinementSchedule":
        """Return the schedule with only `steps` left, for an adapted mesh of that degree."""
        return replace(self, first_degree=degree, steps=steps, first_round_steps=0, if_finer=None)

    def resumed(self) -> "RefinementSchedule":
        """Return the schedule after its first step, for a mesh that is adapted already."""
        return self.continued(self.steps[0].degree, self.steps[1:])


@dataclass(frozen=True)
class Formulation:
    """The schedules of both bounds, the fineness of their first mesh, and the solver's settings."""

    lower: RefinementSchedule
    upper: RefinementSchedule
    fineness: float  # divides the size of the first elements
    uses_symmetry: bool = False  # a symmetric section is solved on one half
    target_reach: float = settings.TARGET_REACH

    @property
    def adapts(self) -> bool:
        return bool(self.lower.steps)

    def resumed(self) -> "Formulation":
        """Return the formulation for meshes that are adapted already."""
        if not self.adapts:
            return self
        return replace(self, lower=self.lower.resumed(), upper=self.upper.resumed())


def _plane_schedule(
    first_radii: tuple[float, ...],
    early_radii: tuple[float, ...],
    late_radii: tuple[float, ...],
    last: Step,
    fine_radii: tuple[float, ...] = (),
) -> RefinementSchedule:
    """Return a schedule for plane strain, from the trust radii of its phases and its last step.

    The nodes move first at a low degree, which is cheap. Early rounds are cheap too, so it pays to
    mark many cells; later it pays to move nodes more often. Small cells can do with less degree.
    """
    first = Step(3, first_radii, forecast_weight=0.85)
    early, late = Step(3, early_radii, 0.85), Step(3, late_radii, 0.68)
    quadratic = Step(2, early_radii, 0.85), Step(2, early_radii, 0.68), Step(3, early_radii), late
    finest = RefinementSchedule(EXACT, 1, (Step(2), *quadratic))
    fine_first = [replace(first, degree=2, trust_radii=fine_radii)] if fine_radii else []
    fine = RefinementSchedule(EXACT, 2, (*fine_first, *quadratic), if_finer=(3000, finest))
    rule = PRefinement(0.008, replace(last, marking_fraction=0), last)  # the degree alone is enough
    steps = (first, early, early, early, late)
    return RefinementSchedule(EXACT, 2, steps, rule, if_finer=(500, fine))


POLYGON_SIDES = 24
# Once the gap is small, a stress field gains more from coarsening than from moving its nodes.
# The upper bound never coarsens, which would break its slip surface. It takes shorter moves.
_COARSENING = Step(4, (), 0.7, grading=0.7, by_power=True, balances_work=True)
_SHORT_MOVE = Step(4, (0.15,), 0.65, balances_work=True, reverts_moves=True, final_skips_moves=True)
IN_PLANE = {
    "adaptive": Formulation(
        _plane_schedule((0.4, 0.25), (), (0.35,), _COARSENING),
        _plane_schedule((0.4, 0.3, 0.15), (0.25,), (0.25,), _SHORT_MOVE, fine_radii=(0.4,)),
        fineness=2.2,
    ),
    "classic": Formulation(
        RefinementSchedule(polygon(POLYGON_SIDES, outer=False), 1),
        RefinementSchedule(polygon(POLYGON_SIDES, outer=True), 1),
        fineness=12,
    ),
}
# Under a footing the stress turns through wide fans, which only r-adaptivity can follow.
BEARING = Formulation(
    _plane_schedule((0.4, 0.3, 0.15), (0.3,), (0.3,), _COARSENING, fine_radii=(0.4,)),
    IN_PLANE["adaptive"].upper,
    fineness=2.2,
    uses_symmetry=True,
)
# On sand the stress vanishes at the centre of the fan, where the soil deforms most. More rays there
# would only be slivers. Once the fans are lined up, refining gains more per second than moving.
_ON_SAND = Step(3, (), 0.6, grading=0.7, deformation_weights=(2, 0), by_power=True, min_fan_angle=5)
BEARING_ON_SAND = replace(
    BEARING,
    lower=RefinementSchedule(EXACT, 2, (*BEARING.lower.steps[:2], _ON_SAND)),
    upper=RefinementSchedule(EXACT, 2, (*BEARING.upper.steps[:4], Step(3, (), 0.75))),
)
# With the lines of a curved Mohr envelope, a late move of the nodes costs more than a finer mesh.
_QUARTIC = Step(4), Step(4, (), 0.7)
BEARING_ON_ROCK = replace(
    BEARING,
    lower=RefinementSchedule(EXACT, 2, (*BEARING.lower.steps[:3], Step(3, (), 0.75), *_QUARTIC)),
    upper=RefinementSchedule(EXACT, 2, (*BEARING.upper.steps[:4], *_QUARTIC)),
)
# In 3D a mechanism gains most from moving its facets on to the slip surface, which is cheap at
# degree 1. The jumps across facets keep such linear velocities from locking in undrained soil.
# A stress field gains little from moving, and more from refinement.
_QUADRATIC = Step(2, (), 0.5, balances_work=True, reverts_moves=True, min_marking_scale=0.5)
_CUBIC = replace(_QUADRATIC, degree=3, balances_work=False, assumed_gain=0.03, typical_gain=0.08)
_TO_CUBIC_LOWER = replace(_CUBIC, assumed_gain=0.13, typical_gain=0.15)
_TO_CUBIC_UPPER = Step(
    3, (0.3, 0.25, 0.2, 0.15), 0.6, assumed_gain=0.18, typical_gain=0.28, min_marking_scale=0.5
)
IN_PLAN = Formulation(
    RefinementSchedule(
        EXACT_IN_SPACE,
        2,
        tuple(replace(_QUADRATIC, assumed_gain=0.08, typical_gain=gain) for gain in (0.085, 0.115)),
        PRefinement(0.019, _TO_CUBIC_LOWER, _CUBIC, time_ratio=8, max_wanted_ratio=0.8),
        first_trial_ratio=0.92,
    ),
    RefinementSchedule(
        EXACT_IN_SPACE,
        1,
        (
            Step(1, (0.6, 0.5, 0.4, 0.25), forecast_weight=0.85),
            Step(2, (0.3, 0.2, 0.15), forecast_weight=0.85, assumed_gain=0.15, typical_gain=0.28),
            replace(_QUADRATIC, trust_radii=(0.2,), assumed_gain=0.03, typical_gain=0.08),
        ),
        PRefinement(0.019, _TO_CUBIC_UPPER, _CUBIC, time_ratio=8, max_wanted_ratio=0.8),
        first_round_steps=1,
    ),
    fineness=1.4,
)
# The tetrahedra of a mesh file have not been adapted in 2D first.
_LINEAR = Step(1, (0.5, 0.4, 0.2), 0.5, forecast_weight=0.3)
_VOLUME_LOWER = Step(2, (0.6, 0.5, 0.4), 0, 0.85), Step(2, (0.4,), 0.5)
_TO_QUADRATIC = replace(_LINEAR, degree=2, marking_fraction=0), replace(_LINEAR, degree=2)
_VOLUME_UPPER = IN_PLAN.upper.steps[0], _LINEAR, _LINEAR, *_TO_QUADRATIC
IN_VOLUME = Formulation(
    RefinementSchedule(EXACT_IN_SPACE, 1, _VOLUME_LOWER, first_trial_ratio=0.9),
    RefinementSchedule(EXACT_IN_SPACE, 1, _VOLUME_UPPER),
    fineness=1.4,
)


def formulation_of(model: Model) -> Formulation:
    """Choose the elements and the refinement schedule that suit a model."""
    return {PLANE_STRAIN: _for_plane_strain, THREE_D: _for_3d}[model.idealisation](model)


def _for_3d(model: Model) -> Formulation:
    return IN_PLAN if model.extrusion else IN_VOLUME


def _for_plane_strain(model: Model) -> Formulation:
    named = IN_PLANE[model.case.analysis.formulation]
    if model.members and model.goal.reduces_strength:
        # Among members, a proof that must catch up after a missed target takes many solves.
        return replace(named, target_reach=1)
    if not (named.adapts and model.goal.name == "load_multiplier"):
        return named
    if any(soil.is_curved for soil in model.case.soils):
        return BEARING_ON_ROCK
    points, patch = model.corners
    return BEARING if strength_at(model, patch, points).unconfined.any() else BEARING_ON_SAND
