"""The constants of the adaptive loop. None affects whether a bound is true."""

from limitfe.model.idealisation import PLANE_STRAIN, THREE_D

# Time

# Times the last round: with less time left, the present meshes are proved first.
NEXT_ROUND = {PLANE_STRAIN: 2.2, THREE_D: 3.2}
HURRIED = 0.25  # of the usual gain: what a round then tries for, so as to end in time
# A trivial slide gives way to the search for a deeper one, and is taken up again afterwards.
FIRST_SHARE = 1 / 8  # of the time limit: after which it does, if it is far from its gap
FIRST_SECONDS = 10.0  # or after so long
FAR_FROM_GAP = 25.0  # per cent, beyond the gap that was asked
SHARPENING_ROUNDS = 3  # of the upper bound alone, which are cheap: first, if the gap is very wide
LATEST_SHARE = 0.5  # of the time limit: after which it does in any event
DEEP_SECONDS = 150.0  # the most for the second bracket

# Ending the rounds
PATIENCE = 7  # rounds without progress before giving up
PROGRESS = 0.02  # the share of the gap that must close in those rounds
TRIVIAL_PATIENCE = 3, 0.1  # those two, for a trivial slide that is taken up again
ONE_SIDED_PROGRESS = 0.05  # or by which a lone bound must move
APART_ROUNDS = 3  # spent on a direction that does not stand at the other direction's lower bound

# Solving on one mesh
MOST_SOLVES = 12  # to settle a factor of safety
STRIDE = 4.0  # the most that one Newton step multiplies or divides a factor of safety by
FIRST_STRIDE = 2.0  # in its place on a first solve, from which Newton's step overshoots upwards
SAME_AIM = 0.1  # of the tolerance: two aims so close are one
SAFE_SIDE = 0.02  # the share of a Newton step by which the next aim errs to the side that proves
ROUGH = 0.2  # an aim this near the estimate is good enough to move nodes by
EXACT = 0.002  # and so is any aim whose proof is this near the estimate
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
PER_SURPLUS = 3e-6  # see `Enough`
FIRST_TOLERANCE = 0.01  # the first mesh is too coarse to deserve better
FIXED_MESH_TOLERANCE = 5e-4  # for a formulation that has only the one
FIXED_MESH_GAP = 0.04  # and the gap that it is taken to have, for the accuracy of its solves
STRONGEST = 20.0  # times the largest applied stress: the most cohesion that a lower bound uses
UNREDUCED_RESERVE = 0.3  # see `Trial`; for a mesh that has no stress field without it
SPREAD = 0.22  # between the lines that follow a curved envelope, at a slack of 1%: see `Near`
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
HOPE = 1.7  # times those gains: a target so far off is still tried, as a miss costs little
HOPELESS = 2.0  # times the gap: an upper bound whose mesh is so far behind another mechanism rests
MARGIN_CELLS = 1  # the rings of cells around the moving ground that may move too
RESTING_GAIN = 4.0  # the dearer bound rests for a round if the other gains so many times more

MANY_BARS = 300  # elements of members: a first mesh with more begins at the lowest degree
RISEN_CELLS = 1.7  # the mesh's growth, for which there must be memory before the degree rises
FINER_WORK = 2.0  # what a solve on the next mesh costs, in solves on this one
MOVE_WORK = 1.5  # and a step of the nodes
BOLDEST = 0.4  # the cheaper bound leaves unmarked down to this share of what its stage says


# Where to refine, besides what each `Stage` says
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
VERY_WIDE = 100.0  # per cent: with such a gap, so does any slide above that depth
LOW_BANK = 0.35  # of the surface's height: so does a bank no higher, so far below the crest
BELOW_BANK = 1.5  # times the depth of such a slide: the least minimum depth below it
PAST_BANK = 1.25  # times its height: the same, once the slide below a crust is still a bank's
MUCH_WEAKER = 0.95  # of the deep slide's value: with a circle below that, a bank still governs
DEEPER = 2.0  # times the minimum depth: the next that is then tried
DEEPEST = 0.45  # of the relief: the most that a minimum depth is raised to, to get past a bank
DEEP_ENOUGH = 0.85  # of it: a slide along the crust's underside has all its samples above that
FIRST_CRUST = 0.01  # of the overburden at that depth: the first cohesion that is tried
HEAVY_CRUST = 0.03  # of the bracket: a crust that adds more is warned of
STIFF_CRUST = 0.05  # of the overburden at its underside: with more cohesion, circles check it
MOST_DOUBLINGS = 10  # of that cohesion
MOST_SPREADS = 12  # of the crust, each of which reaches twice as far
ESCAPING = 0.3  # of a shallow slide's shear: with more outside the crust, that spreads
SHEARED = 0.2  # likewise: a material with less of it gets no crust
AS_STEEP = 0.95  # of the angle of a face that has slid: a face of its soil that gets a crust too
NEXT_SLIDE = 1.2  # times the factor of safety so far: a skin that slides below it gets a crust
TALLEST_BANK = 2.0  # times the minimum depth: a wedge off so much of a face is still shallow
NARROW_LOAD = 10.0  # times the minimum depth: a narrower load gets a crust under all its width
LEAST_FACE = 0.1  # radians: flatter ground is no face
DROPS_AT = 0.65  # of the minimum depth: about where a slide within the crust gives way to one below

UNCOVERED = 0.02  # of the height: a slide so far beyond the points of pore pressure is warned of

# The first meshes of a [plan]
MANY_SECTORS = 4  # a curved slope with so many starts from a coarser section
COARSER = 0.9  # that section's fineness
CARRIED_GAP = 0.01  # the gap that a section is taken to have as it adapts: see `HARM`
