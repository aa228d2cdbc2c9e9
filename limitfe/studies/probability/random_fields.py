"""Standard normal random fields, by GSTools. It is imported only when a case has one."""

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.tables.random_inputs import Random

NODES_PER_SCALE = 4  # the default: neighbours in an exponential field then correlate by 0.61


def spacing(given: Random) -> Floats:
    """(2,) the greatest distance between the field's nodes, across and down."""
    assert given.fluctuation
    return np.array(given.spacing or np.divide(given.fluctuation, NODES_PER_SCALE))


def scores(given: Random, seed: list[int], points: Floats) -> Floats:
    """(n,) one realisation, at points (n, 2) in the user's units.

    A scale of fluctuation is the correlation's integral along a whole line, and so twice
    GSTools's integral scale.
    """
    import gstools

    assert given.fluctuation
    kind = gstools.Gaussian if given.autocorrelation == "gaussian" else gstools.Exponential
    covariance = kind(dim=2, integral_scale=0.5)
    field = gstools.SRF(covariance, seed=int(np.random.SeedSequence(seed).generate_state(1)[0]))
    return np.asarray(field((points / given.fluctuation).T))
