"""Bring the stresses of a solution exactly within their limits. What that upsets is a residual."""

import numpy as np

from limitfe.arrays import Floats
from limitfe.bounds.balance import Balance
from limitfe.strength.criterion import Criterion


def pulled_in(balance: Balance, strength: Criterion, stress: Floats, multiplier: float) -> Floats:
    """Where the soil's traction on a plane is then beyond its limit, it is pressed all round."""
    idealisation = balance.idealisation
    stress = strength.return_to_yield(stress, idealisation)
    ties = [item for part in balance.parts for item in part.tied.items()]
    if not ties:
        return stress
    residuals = balance.operator @ stress.ravel() - [1, multiplier] @ balance.effective_loads
    pressing, in_frame = (
        np.zeros(len(stress)),
        idealisation.traction(np.eye(idealisation.dimension)[0]),
    )
    for name, (source, soil) in ties:
        own = np.arange(len(stress))[balance.points[name]]
        apart = residuals[balance.equations[name]].reshape(len(own), -1)
        traction = (stress[own] @ in_frame.T)[:, : apart.shape[1]] + apart
        normal, shear, limit = (
            traction[:, 0],
            np.linalg.norm(traction[:, 1:], axis=1),
            strength[own],
        )
        excess, slope = shear - limit.shear(normal), limit.tangent()[1]
        needed = np.divide(excess, slope, out=np.zeros(len(own)), where=slope > 0)
        needed = np.maximum(needed, normal - limit.tensile)
        np.maximum.at(pressing, balance.points[source].start + soil, needed)
    return stress - pressing[:, None] * idealisation.identity
