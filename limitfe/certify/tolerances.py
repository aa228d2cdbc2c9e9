"""The checks' tolerances for floating point, and the error for a field that proves nothing."""

import numpy as np

from limitfe.arrays import Floats

POSITION = 1e-9  # of the section's diagonal: how far a node may be off the outline that it is on
EQUILIBRIUM = 1e-8  # of the largest applied stress: any unbalanced traction. More is refused
# The residual penalty is this multiple of the strength that carries the residuals to the supports.
# One would do for blocks that slide; the rest is for those that turn or bend.
ALLOWANCE = 10.0
# Soil without tension topples from a vertical face as a slab however thin, which no margin of
# strength resists. A residual e, as a share of the strength, holds up a slab of thickness t and
# height 1 that gains 2 t / 3 + e / (2 t^2), whose least is 1.14 times the cube root of e.
TOPPLING = 2.0  # times that root, which leaves room for five such residuals across the slab
STEEP = 0.2  # the sine of the most that such a face leans back
CRACKING = 7.0  # times the square root of e, elsewhere in such soil: twice the most measured
ROUND_OFF = 1e-13  # relative: the arithmetic of the checks themselves
FLOW_RULE = 1e-6  # of the total strain rate: the error that may be penalised; more is refused
PENALTY_PRESSURE = 1000.0  # times the largest applied stress: the pressure on that error


class RejectedError(Exception):
    """A field does not prove what is claimed of it. The message says which condition fails."""


def require(condition: object, failure: str) -> None:
    """Raise `RejectedError` unless a condition holds. Phrase it so that a NaN fails it."""
    if not condition:
        raise RejectedError(failure)


def require_array(values: Floats, shape: tuple[int, ...], name: str) -> None:
    """Raise `RejectedError` unless an array has a given shape, and finite floats."""
    require(values.shape == shape, f"the {name} has shape {values.shape}, not {shape}")
    require(values.dtype == float and np.isfinite(values).all(), f"the {name} is not finite")
