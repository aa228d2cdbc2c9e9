"""Cases with a [solve_for], and their answers by hand."""

import numpy as np
from scipy.optimize import fsolve

# Kammoun, Pastor, Smaoui & Pastor (2010) bound gamma H / c between 3.7752 and 3.7776.
CUT_COHESION = 20 * 10 / 3.7765
CUT = {
    "slope": {"height": 10, "angle": 90, "depth_factor": 2},
    "materials": {"clay": {"unit_weight": 20, "cohesion": 70}},
    "solve_for": {"key": "materials.clay.cohesion", "between": [20, 100]},
}
CANTILEVER = {
    "regions": [
        {"material": "sand", "polygon": [[-16, -12], [20, -12], [20, 4], [0, 4], [0, 0], [-16, 0]]}
    ],
    "materials": {"sand": {"unit_weight": 18, "friction_angle": 30}},
    "structures": [
        {"name": "sheet pile", "kind": "wall", "line": [[0, 4], [0, -5]], "interface": 0}
    ],
    "solve_for": {"key": "structures.sheet pile.line[2][2]", "between": [-8, -2]},
}


def cantilever_embedment(height=4.0, friction_angle=30.0):
    """The embedment of a smooth, rigid wall in dry sand, by Rankine's pressures.

    They change sides at the pivot, and balance in force and in moment.
    """
    passive = np.tan(np.radians(45 + friction_angle / 2)) ** 2

    def net(behind, in_front, top, foot):
        """The force and the moment about the dredge level, between two depths below it."""
        first, second, third = ((foot**n - top**n) / n for n in (1, 2, 3))
        difference = behind - in_front
        return np.array(
            [
                behind * height * first + difference * second,
                behind * height * second + difference * third,
            ]
        )

    def imbalance(depths):
        pivot, toe = depths
        above = net(1 / passive, 0, -height, 0) + net(1 / passive, passive, 0, pivot)
        return above + net(passive, 1 / passive, pivot, toe)

    return fsolve(imbalance, [0.9 * height, height])[1]
