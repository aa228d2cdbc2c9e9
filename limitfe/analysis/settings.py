"""Every constant of the adaptive loop. None affects whether a bound is true."""

from dataclasses import dataclass, replace

from limitfe.conic.solver import Enough, Settings
from limitfe.geometry.simplex import Mesh
from limitfe.strength.cones import EXACT, EXACT_IN_SPACE, Disc, polygon

# Time
LEAST_SECONDS = 15.0  # the first round may take so long whatever the limit, so as to give a bracket
OVERRUN = 0.1  # or this share longer than the limit
NEXT_ROUND = 2.2  # times the last round: with less time left, the present meshes are proved first
SIDE_SHARE = 0.25  # of the time limit: the most for an analysis that only informs the main one
SIDE_SECONDS = 30.0  # and the most outright

# Ending the rounds
PATIENCE = 7  # rounds without progress before giving up
PROGRESS = 0.02  # the share of the gap that must close in those rounds
ONE_SIDED_PROGRESS = 0.05  # or by which a lone bound must move
HOPELESS_ROUNDS = 5  # spent on the upper bound when there is known to be no lower bound
APART_ROUNDS = 3  # spent on a direction that does not stand at the other direction's lower bound

# Solving on one mesh
MOST_SOLVES = 12  # to settle a factor of safety
STRIDE = 4.0  # the most that one Newton step multiplies or divides a factor of safety by
SAFE_SIDE = 0.02  # the share of a Newton step by which the next aim errs to the side that proves
ROUGH = 0.2  # an aim this near the estimate is good enough to move nodes by
LOCKED = 0.02  # of a typical value: a lower bound below this needs a better mesh, not more solves
BLAME = 0.1  # of the slack: a proof further from what was due shows that the solve was too rough
SAFE_SHARE = 0.3  # of its tolerance: likewise, for a solve that is only to prove an estimate
SECOND_SOLVES = 2  # after an adaptation whose first solve proves nothing new
TRAILING = 0.25  # of the present gap: how far behind its estimate that may leave a proof
HARM = 0.1  # of the present gap: an adaptation that loses so much halves the trust in moves
SPARED = 0.3  # of the wanted gap: how far below a better mechanism's bound the aims stay
CLEAR = 3.0  # times a threshold: no aim is higher, when only the side of it is asked
NEAR_SKIN = 2.5  # a skin slide below this factor is the first aim
LOOSENING = 0.25  # of the present gap: the slack, unless the wanted gap is more
LOOSEST = 0.05  # the widest gap that solves are loosened for
TIGHT = 0.002  # below this slack, the objective weighs more, or its residual would stall the solver
HEAVIEST = 15.0  # times more, at most
# Under a footing on sand, a fine stress field fails its check with more. Tresca soil can
# break the solver down with so little.
SAND_REGULARISATION = 1.5e-8
FIRST_TOLERANCE = 0.01  # the first mesh is too coarse to deserve better
FIXED_MESH_TOLERANCE = 5e-4  # for a formulation that has only the one
FIXED_MESH_GAP = 0.04  # and the gap that it is taken to have, for the accuracy of its solves
STRONGEST = 20.0  # times the largest applied stress: the most cohesion that a lower bound uses
# Strength set aside for the charge on soil without tension: this share of the wanted gap, or of the
# root of the effort's least margin.
CUT_OFF_MARGIN = 0.1
POLISH_ABOVE = 0.05  # of the wanted gap: a stress field whose charge is more is repaired first

# Between refining and proving
WITHIN_REACH = 0.97  # of the wanted gap: estimates this close are proved, not refined
UPPER_SUFFICES = 0.98  # and if the upper bound alone would come this close, only it is
LEAST_TOLERANCE = 0.05  # of the present gap: the closest that such proofs follow their estimates
MOST_GAIN = 0.28  # of the gap: no bound is expected to gain more in a round
# The share of its last gain that a bound is expected to make again. A lower bound that aims a
# little too far proves a little less; an upper bound proves nothing.
NEXT_GAIN = {"lower": 0.8, "upper": 0.55}
HOPELESS = 2.0  # times the gap: an upper bound whose mesh is so far behind another mechanism rests
MARGIN_CELLS = 1  # the rings of cells around the moving ground that may move too
RESTING_GAIN = 4.0  # the dearer bound rests for a round if the other gains so many times more

CLOSING = 0.008  # a gap below this closes faster at a higher degree
FINER_WORK = 2.0  # what a solve on the next mesh costs, in solves on this one
MOVE_WORK = 1.5  # and a step of the nodes
BOLDEST = 0.4  # the cheaper bound leaves unmarked down to this share of what its stage says


# Where to refine. The gap alone misses a lower bound that is held back at one spot, such as the end
# of a load: the slack then shows everywhere else. So each bound also refines where it deforms.
LOWER_ACTIVITY = 1.0  # the weight of that, beside the gap's
UPPER_ACTIVITY = 0.1
SLOW = 0.2  # of the gap: an upper bound that gains less copies the lower bound's mesh
UNSEEN_SHARE = 0.8  # where this share of the lower bound's deformation is
FEW_CELLS = 12  # if three quarters of it are in so few, one spot holds the lower bound down
FEW_SHARE = 0.04  # provided that they are under this share of the mesh
FAR_APART = 0.08  # and with a gap above this, there may be many more like it
HELD_AIM = 0.3  # of the gap: they are sought this far below the upper bound
LEAST_LOAN = 0.01  # of its strength: a cell that must borrow more cohesion there is one
HINT = 0.3  # the weight, for the upper bound, of spots where the lower bound deforms most
HINT_SHARE = 0.05  # of the lower bound's deformation: what such a spot holds

# The slide that matters
DEPTH_SHARE = 0.1  # of the relief: the minimum depth, unless the case gives one
TRIVIAL = 0.5  # of that depth: a shallower slide calls for a deep bracket beside its own
DEEP_ENOUGH = 0.85  # of it: a slide along the crust's underside has all its samples above that
FIRST_CRUST = 0.01  # of the overburden at that depth: the first cohesion that is tried
HEAVY_CRUST = 0.05  # of the resistance: a crust that gives more is warned of
MOST_DOUBLINGS = 10  # of that cohesion
DROPS_AT = 0.65  # of the minimum depth: about where a slide within the crust gives way to one below

# The first meshes of a [plan]
MANY_SECTORS = 4  # a curved slope with so many starts from a coarser section
COARSER = 0.9  # that section's fineness


@dataclass(frozen=True)
class Stage:
    """One adaptation of a bound's mesh."""

    degree: int  # of the solve that follows
    moves: tuple[float, ...] = ()  # the trust of each step of the nodes
    marked_share: float = 0.0  # of the indicator, held by the cells that are bisected
    forecast_share: float = 0.6  # of the moves' forecast gain: what the solve aims at
    grading: float = 0.0  # if given, idle cells merge, and grow so fast with distance from the busy
    busy_share: float = 0.995  # of the deformation: the cells that hold it are the busy ones
    # In late rounds, the cheaper bound refines more boldly, and moves that do harm are undone.
    is_late: bool = False


@dataclass(frozen=True)
class Recipe:
    """How one bound is discretised."""

    disc: Disc
    first_degree: int
    stages: tuple[Stage, ...] = ()  # the last repeats
    closing: Stage | None = None  # in place of those, once the gap is small
    opening: int = 0  # so many stages belong to the first round, when the other bound is slower
    first_aim: float = 1.0  # as a share of a guess at the first upper bound
    # For a first mesh that its outline has made finer than so many cells: another recipe.
    detailed: "tuple[int, Recipe] | None" = None

    def stage(self, number: int, gap: float, degree: int) -> Stage:
        if self.closing and number and gap < CLOSING:  # a higher degree is refinement enough
            rises = self.closing.degree > degree
            return replace(self.closing, marked_share=0) if rises else self.closing
        return self.stages[min(number, len(self.stages) - 1)]

    def suited_to(self, mesh: Mesh) -> "Recipe":
        if self.detailed and len(mesh.cells) > self.detailed[0]:
            return self.detailed[1].suited_to(mesh)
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
    closing: Stage,
) -> Recipe:
    """The nodes move first at a low degree, which is cheap. Early rounds are cheap too, so it pays
    to refine boldly; later it pays to move nodes more often. Small cells can do with less degree.
    """
    first = Stage(3, first_moves, forecast_share=0.85)
    bold, late = Stage(3, early, 0.85), Stage(3, moves, 0.68)
    quadratic = (Stage(2, early, 0.85), Stage(2, early, 0.68), Stage(3, early), late)
    finest = Recipe(EXACT, 1, (Stage(2), *quadratic))
    opening = replace(first, degree=2, moves=first_moves[:1])
    fine = Recipe(EXACT, 2, (opening, *quadratic), detailed=(3000, finest))
    stages = (first, bold, bold, bold, late)
    return Recipe(EXACT, 2, stages, closing=closing, detailed=(500, fine))


POLYGON_SIDES = 24
_SHEDDING = Stage(4, (), 0.7, grading=0.7, is_late=True)
IN_PLANE = {
    "adaptive": Formulation(
        # Once the gap is small, a stress field gains more from shedding cells than from moving
        # them. A mechanism is broken by shedding, and needs shorter steps of its nodes.
        _in_plane((0.4, 0.25), (), (0.35,), _SHEDDING),
        _in_plane((0.4, 0.3, 0.15), (0.25,), (0.25,), Stage(4, (0.15,), 0.65, is_late=True)),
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
    _in_plane((0.4, 0.3, 0.15), (0.3,), (0.3,), _SHEDDING), IN_PLANE["adaptive"].upper, fineness=1.4
)


@dataclass(frozen=True)
class Carrying:
    """How one bound's mesh of a section is adapted, and then carried along a [plan]'s crest."""

    recipe: Recipe
    layers: tuple[float, ...]  # where they part, as shares of the length that feels the end wall
    near: float  # of the slide's length: ground further from it gets a single layer


# Most of a 3D bound's error is that of the section behind it, where adapting is almost free.
_SHED = Stage(2, (0.3,), 0.6, 0.5, grading=1.5, busy_share=0.98)
CARRIED_LOWER = Carrying(
    Recipe(EXACT, 2, (Stage(2, (0.4, 0.3)), _SHED, replace(_SHED, marked_share=0.5))), (0.25,), 0.1
)
CARRIED_UPPER = Carrying(
    Recipe(EXACT, 1, (Stage(1, (0.4, 0.3, 0.2)), Stage(1, (0.3,), 0.6), Stage(1, (0.3,)))),
    (0.1, 0.25, 0.5),
    0.25,
)
# In 3D a mechanism gains most from moving its facets on to the slip surface, which is cheap at
# degree 1. A stress field gains little from moving, and more from refinement.
_REFINED = Stage(2, marked_share=0.5, is_late=True)
IN_PLAN = Formulation(
    Recipe(
        EXACT_IN_SPACE,
        2,
        (_REFINED, _REFINED),
        first_aim=0.92,
    ),
    Recipe(
        EXACT_IN_SPACE,
        1,
        (
            Stage(1, (0.6, 0.5, 0.4, 0.25), forecast_share=0.85),
            Stage(2, (0.3, 0.2, 0.15)),
            replace(_REFINED, moves=(0.2,)),
        ),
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


@dataclass(frozen=True)
class Effort:
    """How carefully to solve. Each is tried when the one before proves nothing."""

    margin: float  # strength kept in hand for repairs to the field, as a share of the wanted gap
    least_margin: float  # and outright, for a multiplier, whose proof cannot be lowered afterwards
    lower: Settings
    upper: Settings
    least_tension: float  # see `Trial`; times the square of the slack, as its cost goes as its root


EFFORTS = (
    Effort(
        0.01,
        2e-6,
        Settings(5e-5, feasibility=1e-10, enough=Enough(0.005, 5e-10, 1e-5)),
        Settings(5.0, enough=Enough(0.005, 1e-5, 3e-9)),
        least_tension=0.005,
    ),
    Effort(
        0.03,
        2e-5,
        Settings(1e-5, regularisation=3e-8),
        Settings(100.0, feasibility=1e-11, refine=True),
        least_tension=0.1,
    ),
    Effort(
        0.1,
        5e-4,
        Settings(1e-3, feasibility=1e-11, regularisation=1e-6, refine=True),
        Settings(0.03, feasibility=1e-11, regularisation=1e-6, refine=True),
        least_tension=1.0,
    ),
)
STEERING = (  # enough to move nodes by; and for when it turns out not to be
    Settings(0.2, gap=1e-4, feasibility=1e-6, enough=Enough(0.1, 1e-4, 1e-4)),
    Settings(0.2, gap=1e-5, feasibility=1e-8),
)
