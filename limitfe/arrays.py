"""The array types that every package passes around, and two pieces of geometry on them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def affine(coefficients: Floats, points: Floats) -> Floats:
    """Evaluate a . x + b, given coefficients [a, b] (..., d + 1) and points (..., d)."""
    return np.sum(coefficients[..., :-1] * points, axis=-1) + coefficients[..., -1]


def frames(normals: Floats) -> Floats:
    """(n, d, d) orthonormal rows: the normal, then the tangents. A Householder reflection."""
    sign = np.where(normals[:, :1] < -0.5, -1.0, 1.0)
    unit = np.eye(normals.shape[1])
    mirror = normals + sign * unit[0]
    outer = mirror[:, :, None] * mirror[:, None] / np.sum(mirror**2, axis=1)[:, None, None]
    return np.asarray(sign[:, :, None] * (2 * outer - unit))
