"""Mohr's circles of tensors, which have 3 components in plane strain and 6 in space."""

import numpy as np

from limitfe.arrays import Floats
from limitfe.mesh.polynomials import as_matrices

Circles = tuple[Floats, Floats]  # centres and radii


def circle(tensor: Floats) -> Circles:
    """Centre and radius of the largest Mohr circle of tensors (..., components)."""
    if tensor.shape[-1] == 6:
        least, _, greatest = np.moveaxis(np.linalg.eigvalsh(as_matrices(tensor)), -1, 0)
        return (greatest + least) / 2, (greatest - least) / 2
    xx, yy, xy = np.moveaxis(tensor, -1, 0)
    return (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)


def strain_circle(strain: Floats) -> Circles:
    """The (a, b) for which a stress circle (p, R) does at most 2 (p a + R b) of power.

    In space, the greatest principal stress works on all the stretching and the least on all the
    shortening.
    """
    if strain.shape[-1] == 6:
        principal = np.linalg.eigvalsh(as_matrices(strain))
        return strain[..., :3].sum(axis=-1) / 2, np.abs(principal).sum(axis=-1) / 2
    return circle(strain)
