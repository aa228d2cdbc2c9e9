"""Names for the array types that every package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def affine(coefficients: Floats, points: Floats) -> Floats:
    """Evaluate a . x + b, given coefficients [a, b] (..., d + 1) and points (..., d)."""
    return np.sum(coefficients[..., :-1] * points, axis=-1) + coefficients[..., -1]
