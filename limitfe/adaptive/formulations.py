"""How each kind of problem is discretised, and how its meshes adapt from round to round."""

from dataclasses import dataclass, replace

from limitfe.adaptive import settings
from limitfe.adaptive.solver_settings import (
    EFFORTS,
    MEMBER_EFFORTS,
    ROCK_EFFORTS,
    SAND_EFFORTS,
    SAND_STEERING,
    STEERING,
    Effort,
)
from limitfe.conic.program import ConicSolverSettings
from limitfe.geometry.simplex import Mesh
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from limitfe.model.model import Model
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE, Disc, polygon
from limitfe.strength.sampling import strength_at


@dataclass(frozen=True)
class Stage:
    """One adaptation of a bound's mesh."""

    degree: int  # of the solve that follows
    moves: tuple[float, ...] = ()  # the trust of each step of the nodes
    marked_share: float = 0.0  # of the indicator, held by the cells that are bisected
    forecast_share: float = 0.6  # of the moves' forecast gain: what the solve aims at
    grading: float = 0.0  # if given, idle cells merge, and grow so fast with distance from the busy
    busy_share: float = 0.995  # of the deformation: the cells that hold it are the busy ones
    # The gap alone misses a lower bound that is held back at one spot, such as the end of a load:
    # the slack then shows everywhere else. So each bound also refines where it deforms.
    activity: tuple[float, float] = (1.0, 0.1)  # its weight beside the gap's: lower, upper
    by_stress: bool = False  # deformation counts in proportion to the stress that it meets
    finest_sector: float = 1.0  # degrees: a narrower one of a fan gets no further ray
    is_paced: bool = False  # the cheaper bound refines more boldly, so as not to leave a core idle
    is_guarded: bool = False  # moves that do harm are undone, as such merging always is
    sure_gain: float = 0.0  # of the gap: what the aim counts on from finer cells or a higher degree
    usual_gain: float = 0.0  # of the gap: if given, a better guide to the gain than the last round
    moves_pay_later: bool = False  # in the rounds that follow, and so a last round does without
    meekest: float = 1.0  # of `marked_share`: the least in a last round that needs little gain

    def as_last(self, share: float) -> "Stage":
        """For a round that is meant to end the analysis, and needs a share of the usual gain."""
        moves = () if self.moves_pay_later and self.marked_share else self.moves
        marked = self.marked_share * max(share**0.5, self.meekest)
        return replace(self, moves=moves, marked_share=marked)


@dataclass(frozen=True)
class Closing:
    """A small gap closes faster at a higher degree."""

    gap: float  # below which
    rising: Stage  # to that degree
    later: Stage
    leap: float = 0.0  # the time that the rise needs, in rounds like the one before
    worth: float = 1.0  # of the gap: if a wider one is wanted, a plain round gets there sooner


@dataclass(frozen=True)
class Recipe:
    """How one bound is discretised."""

    disc: Disc
    first_degree: int
    stages: tuple[Stage, ...] = ()  # the last repeats
    closing: Closing | None = None  # in place of those, once the gap is small
    opening: int = 0  # so many stages belong to the first round, when the other bound is slower
    first_aim: float = 1.0  # as a share of a guess at the first upper bound
    # For a first mesh that its outline has made finer than so many cells: another recipe.
    detailed: "tuple[int, Recipe] | None" = None

    def stage(self, number: int, gap: float, degree: int, can_rise: bool) -> Stage:
        if self.closing and number and gap < self.closing.gap:
            if degree >= self.closing.later.degree:
                return self.closing.later
            if can_rise:
                return self.closing.rising
        return self.stages[min(number, len(self.stages) - 1)]

    def suited_to(self, mesh: Mesh, bars: int = 0) -> "Recipe":
        """Return the recipe for a first mesh, which has so many elements of members."""
        if self.detailed and (len(mesh.cells) > self.detailed[0] or bars > settings.MANY_BARS):
            return self.detailed[1].suited_to(mesh, bars)
        return self

    def resumed(self) -> "Recipe":
        """For a mesh that is adapted already."""
        degree, stages = self.stages[0].degree, self.stages[1:]
        return replace(self, first_degree=degree, stages=stages, opening=0, detailed=None)


@dataclass(frozen=True)
class Formulation:
    """The elements, the yield surface and the first mesh."""

    lower: Recipe
    upper: Recipe
    fineness: float
    efforts: tuple[Effort, ...] = EFFORTS
    steering: tuple[ConicSolverSettings, ...] = STEERING
    halves: bool = False  # a symmetric section is solved on one half
    hope: float = settings.HOPE

    @property
    def adapts(self) -> bool:
        return bool(self.lower.stages)

    def resumed(self) -> "Formulation":
        if not self.adapts:
            return self
        return replace(self, lower=self.lower.resumed(), upper=self.upper.resumed())


def _in_plane(
    first_moves: tuple[float, ...],
    early: tuple[float, ...],
    moves: tuple[float, ...],
    last: Stage,
    fine_moves: tuple[float, ...] = (),
) -> Recipe:
    """The nodes move first at a low degree, which is cheap. Early rounds are cheap too, so it pays
    to refine boldly; later it pays to move nodes more often. Small cells can do with less degree.
    """
    first = Stage(3, first_moves, forecast_share=0.85)
    bold, late = Stage(3, early, 0.85), Stage(3, moves, 0.68)
    quadratic = (Stage(2, early, 0.85), Stage(2, early, 0.68), Stage(3, early), late)
    finest = Recipe(EXACT, 1, (Stage(2), *quadratic))
    opening = [replace(first, degree=2, moves=fine_moves)] if fine_moves else []
    fine = Recipe(EXACT, 2, (*opening, *quadratic), detailed=(3000, finest))
    stages = (first, bold, bold, bold, late)
    closing = Closing(0.008, replace(last, marked_share=0), last)  # the degree is refinement enough
    return Recipe(EXACT, 2, stages, closing=closing, detailed=(500, fine))


POLYGON_SIDES = 24
_SHEDDING = Stage(4, (), 0.7, grading=0.7, by_stress=True, is_paced=True)
_NUDGING = Stage(4, (0.15,), 0.65, is_paced=True, is_guarded=True, moves_pay_later=True)
IN_PLANE = {
    "adaptive": Formulation(
        # Once the gap is small, a stress field gains more from shedding cells than from moving
        # them. A mechanism is broken by shedding, and needs shorter steps of its nodes.
        _in_plane((0.4, 0.25), (), (0.35,), _SHEDDING),
        _in_plane((0.4, 0.3, 0.15), (0.25,), (0.25,), _NUDGING, fine_moves=(0.4,)),
        2.2,
    ),
    "classic": Formulation(
        Recipe(polygon(POLYGON_SIDES, outer=False), 1),
        Recipe(polygon(POLYGON_SIDES, outer=True), 1),
        12,
    ),
}
# Under a footing the stress turns through wide fans, which only moving nodes lines up with.
BEARING = Formulation(
    _in_plane((0.4, 0.3, 0.15), (0.3,), (0.3,), _SHEDDING, fine_moves=(0.4,)),
    IN_PLANE["adaptive"].upper,
    fineness=2.2,
    steering=STEERING[-1:],  # a rough step misleads
    halves=True,
)
# On sand the stress vanishes at the centre of the fan, where the soil deforms most. More rays there
# would only be slivers. Once the fans are lined up, refining gains more in a second than moving.
_STRESSED = Stage(3, (), 0.6, grading=0.7, activity=(2, 0), by_stress=True, finest_sector=5)
BEARING_ON_SAND = replace(
    BEARING,
    lower=Recipe(EXACT, 2, (*BEARING.lower.stages[:2], _STRESSED)),
    upper=Recipe(EXACT, 2, (*BEARING.upper.stages[:4], Stage(3, (), 0.75))),
    efforts=SAND_EFFORTS,
    steering=SAND_STEERING,
)
# With the lines of a curved envelope, a late step of the nodes costs more than a finer mesh.
BEARING_ON_ROCK = replace(
    BEARING,
    lower=Recipe(
        EXACT, 2, (*BEARING.lower.stages[:3], Stage(3, (), 0.75), Stage(4), Stage(4, (), 0.7))
    ),
    upper=Recipe(EXACT, 2, (*BEARING.upper.stages[:4], Stage(4), Stage(4, (), 0.7))),
    efforts=ROCK_EFFORTS,
)


@dataclass(frozen=True)
class Carrying:
    """How one bound's mesh of a section is adapted, and then carried along a [plan]'s crest."""

    recipe: Recipe
    layers: tuple[float, ...]  # where they part, as shares of the length that feels the end wall
    near: float  # of the slide's length: ground further from it gets a single layer


# Most of a 3D bound's error is that of the section behind it, where adapting is almost free.
_SHED = Stage(2, (0.3,), 0.6, 0.5, grading=1.5, busy_share=0.98)
_POLISH = Stage(2, (0.25,), is_guarded=True)
CARRIED_LOWER = Carrying(
    Recipe(EXACT, 2, (Stage(2, (0.4, 0.3)), _SHED, replace(_SHED, marked_share=0.5), _POLISH)),
    (0.3,),
    0.1,
)
CARRIED_UPPER = Carrying(
    Recipe(EXACT, 1, (Stage(1, (0.4, 0.3, 0.2)), Stage(1, (0.3,), 0.6), Stage(1, (0.3,)))),
    (0.1, 0.25, 0.5),
    0.25,
)
# In 3D a mechanism gains most from moving its facets on to the slip surface, which is cheap at
# degree 1. A stress field gains little from moving, and more from refinement.
_REFINED = Stage(2, marked_share=0.5, is_paced=True, is_guarded=True, meekest=0.5)
_CUBIC = replace(_REFINED, degree=3, is_paced=False, sure_gain=0.03, usual_gain=0.08)


def _cubic(rising: Stage) -> Closing:
    return Closing(0.019, rising, _CUBIC, leap=8, worth=0.8)


IN_PLAN = Formulation(
    Recipe(
        EXACT_IN_SPACE,
        2,
        tuple(replace(_REFINED, sure_gain=0.08, usual_gain=gain) for gain in (0.085, 0.115)),
        _cubic(replace(_CUBIC, sure_gain=0.13, usual_gain=0.15)),
        first_aim=0.92,
    ),
    Recipe(
        EXACT_IN_SPACE,
        1,
        (
            Stage(1, (0.6, 0.5, 0.4, 0.25), forecast_share=0.85),
            Stage(2, (0.3, 0.2, 0.15), forecast_share=0.85, sure_gain=0.15, usual_gain=0.28),
            replace(_REFINED, moves=(0.2,), sure_gain=0.03, usual_gain=0.08),
        ),
        _cubic(Stage(3, (0.3, 0.25, 0.2, 0.15), 0.6, sure_gain=0.18, usual_gain=0.28, meekest=0.5)),
        opening=1,
    ),
    1.4,
)
# The tetrahedra of a mesh file have not been adapted in 2D first.
_LINEAR = Stage(1, (0.5, 0.4, 0.2), 0.5, forecast_share=0.3)
IN_VOLUME = Formulation(
    Recipe(
        EXACT_IN_SPACE,
        1,
        (Stage(2, (0.6, 0.5, 0.4), 0, 0.85), Stage(2, (0.4,), 0.5)),
        first_aim=0.9,
    ),
    Recipe(
        EXACT_IN_SPACE,
        1,
        (
            IN_PLAN.upper.stages[0],
            _LINEAR,
            _LINEAR,
            replace(_LINEAR, degree=2, marked_share=0),
            replace(_LINEAR, degree=2),
        ),
    ),
    1.4,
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
        return replace(named, efforts=MEMBER_EFFORTS, hope=1)
    if not (named.adapts and model.goal.name == "load_multiplier"):
        return named
    if any(soil.is_curved for soil in model.case.soils):
        return BEARING_ON_ROCK
    points, patch = model.corners
    return BEARING if strength_at(model, patch, points).unconfined.any() else BEARING_ON_SAND
