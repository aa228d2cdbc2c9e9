"""The constants of the adaptive loop. None affects a bound's truth."""

import math
from dataclasses import dataclass

from limitfe.conic.program import Effort
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D

# Ending the rounds
STALL_ROUNDS = 7  # rounds without progress, after which the analysis has stalled
STALL_PROGRESS = 0.02  # of the gap: rounds that close less than this make no progress
ONE_SIDED_PROGRESS = 0.05  # the relative change that is progress while only one bound is proved
MAX_DIRECTION_ROUNDS = 3  # spent on proving both earthquake directions at one lower bound
ROUND_TIME_GROWTH = {PLANE_STRAIN: 2.2, THREE_D: 3.2}  # the next round's time over the last's

# Newton's method on one mesh
MAX_SOLVES = 12  # to converge on one mesh's factor of safety
MAX_EXTRA_SOLVES = 2  # after an adaptation whose first solve proves nothing new
MAX_PROOF_LAG = 0.25  # of the present gap: a proof further from its estimate gets extra solves
MAX_NEWTON_RATIO = 4.0  # the most that one step multiplies or divides the trial factor by
FIRST_NEWTON_RATIO = 2.0  # the most for a first step upwards that is clipped, and would overshoot
NEWTON_BIAS = 0.02  # of a step: how far the next trial factor errs to the side that can be proved
TRIAL_BIAS = 0.3  # of the tolerance: how far a trial that proves an estimate errs to the safe side
SAME_TRIAL = 0.1  # of the tolerance: two trial factors that differ by less count as equal
NEAR_TRIAL = 0.2  # a solve whose trial factor is relatively this near its estimate can move nodes
NEAR_PROOF = 0.002  # a solve whose proof is relatively this near its estimate can move nodes
LOCKING_RATIO = 0.02  # of a typical value: a lower estimate below this shows that the mesh locks
TRIAL_CAP_MARGIN = 0.3  # of the wanted gap: trials stay this far below a better mechanism's bound
THRESHOLD_CAP = 3.0  # times a threshold: the highest trial factor, if only its side is asked for
LOW_TRIAL_CAP = 2.5  # a cap on the trial factor that is below this is also the first trial

# The accuracy of the solves
TOLERANCE_PER_GAP = 0.25  # of the present gap: the relative tolerance, if above the wanted gap
MAX_TOLERANCE = 0.05  # the greatest relative tolerance
MAX_SOLVER_LOSS = 0.1  # of the relative tolerance: a solve that loses more was too inaccurate
TIGHT_GAP = 0.003  # a section that is asked for so small a gap is sure to reach large programs
LARGE_MESH = 140  # cells: so is one whose first mesh has more
FIRST_MESH_TOLERANCE = 0.01  # of Newton's method on the first mesh, which is too coarse for better
FIXED_MESH_TOLERANCE = 5e-4  # of Newton's method, in a formulation that does not adapt
FIXED_MESH_GAP = 0.04  # the gap that a formulation without adaptivity assumes, for its tolerance
MAX_COHESION = 20.0  # times the largest applied stress: the most that a lower bound uses
UNREDUCED_RESERVE = 0.3  # `Trial.unreduced_reserve`, on a mesh that has no stress field without it
ENVELOPE_SPREAD = 0.22  # of the lines along a curved envelope, at a relative tolerance of 1%
# The strength kept back for the residual penalty in soil without tension: this fraction of the
# wanted gap, or of the root of `Accuracy.min_margin` if that is more.
CUT_OFF_MARGIN = 0.1
POLISH_THRESHOLD = 0.05  # of the relative tolerance: a field with a greater penalty is polished

# Choosing the work of a round
PROVE_BELOW = 0.97  # of the wanted gap: estimates that are closer are proved, not refined
PROVE_UPPER_BELOW = 0.98  # of the wanted gap: if the upper proof gets this close, it suffices
MIN_PROOF_TOLERANCE = 0.05  # of the present gap: the closest that proofs follow their estimates

# The budget of a round
AIM = 0.95  # of the wanted gap: what a last round is sized to reach
MIN_GROWTH = 1.15  # in cost: less is not worth a round
MAX_CATCH_UP = 1.4  # the most that the cheaper bound's growth is multiplied by
DEGREE_OVERSPEND = 1.5  # times the growth: the most that a rise in degree may cost
COST_PER_TIME = 0.75  # a solve's cost goes as this power of its time
TIME_MARGIN = 0.7  # of the time that is left: the most that a round is planned to take
NODE_MOVE_WORK = 1.5  # the cost of a step of r-adaptivity, in solves on the same mesh
SKIP_WORK_RATIO = 1.5  # a bound skips a round if it costs so many times more than the other,
SKIP_GAIN_RATIO = 4.0  # and the other gains so many times more
SKIP_UPPER_GAPS = 2.0  # an upper bound also skips rounds if so many gaps above another mechanism,
SKIP_UPPER_EXCESS = 0.2  # and this fraction above it

# Adapting the meshes, besides what each `Step` says
FORECAST_WEIGHT = 0.7  # the next trial factor counts on this much of a step's expected gain
WIDE_GAP = 0.2  # a wider gap is no guide to that gain
DEFORMATION_WEIGHTS = 1.0, 0.1  # in the lower's and the upper's error indicator, beside the gap's 1
WEAKNESS_WEIGHT = 4.0  # the same for a lack of strength, while a local failure governs
ACTIVE_FRACTION = 0.99  # of the deformation: the cells that hold it are not coarsened
MIN_FAN_ANGLE = math.radians(1)  # a narrower sector of a fan gets no further ray
MOVING_MARGIN_RINGS = 1  # the rings of cells around the moving ground that may move too

# A local failure: a few cells that yield early, and keep the whole lower bound down
LOCAL_FAILURE_CELLS = 12  # the most cells that a local failure has
LOCAL_FAILURE_FRACTION = 0.04  # the greatest fraction of the mesh's cells that a local failure has
LOCAL_FAILURE_SIZE = 0.2  # of the slide's size: a yielding zone that is no larger is local too
LOCAL_FAILURE_GAP = 0.08  # with a wider gap, one local failure may hide many more
SLOW_GAIN = 0.2  # of the gap: a bound that gains less in a round is stagnating
DEFORMING_FRACTION = 0.8  # of the lower bound's deformation: the cells with it are its mechanism
WEAK_CELL_TRIAL = 0.3  # of the gap: weak cells are sought this far below the upper bound
WEAK_CELL_SLACK = 0.01  # of its strength: a cell whose slack variable is greater is weak

# The first meshes of a [plan]
MANY_SECTORS = 4  # a curved slope with so many sectors starts from a coarser section
COARSE_FINENESS = 0.9  # of the section's mesh, on a slope with many sectors
SECTION_GAP = 0.01  # the gap that a section assumes while it is adapted for extrusion


@dataclass(frozen=True)
class Accuracy:
    """One level of accuracy for both bounds. The next is tried when a solve proves too little."""

    effort: Effort
    margin: float  # strength kept back for repairs to the field, per unit of relative tolerance
    min_margin: float  # its absolute minimum, as a multiplier's proof cannot be lowered afterwards
    min_tension: float  # `Trial.least_tension` over the tolerance squared, as its root is its cost


ACCURACIES = (
    Accuracy(Effort.FAST, 0.01, 2e-6, 0.005),
    Accuracy(Effort.ACCURATE, 0.03, 2e-5, 0.1),
    Accuracy(Effort.ROBUST, 0.1, 5e-4, 1.0),
)
