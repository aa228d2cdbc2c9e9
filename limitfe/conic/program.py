"""A cone program in standard form, and what solving it can yield."""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto

import numpy as np
from scipy.sparse import csr_array, vstack

from limitfe.arrays import Floats, Ints


class Kind(IntEnum):
    """What a variable may be. Successive variables of one of the last three kinds form a cone."""

    FREE = 0
    NONNEGATIVE = 1
    CONE = 2  # three at a time: x0 >= hypot(x1, x2)
    WIDE_CONE = 3  # ten at a time, likewise
    MATRIX = 4  # six at a time: a semidefinite 3 x 3 matrix


CONE_SIZES = {Kind.CONE: 3, Kind.WIDE_CONE: 10}
# The entries that MATRIX variables stand for. Those off the diagonal are scaled up by root 2.
MATRIX_ENTRIES = np.array([[0, 0], [0, 1], [1, 1], [0, 2], [1, 2], [2, 2]])


@dataclass(frozen=True)
class Program:
    """Maximise objective . x subject to matrix @ x = right, with each variable of its kind."""

    objective: Floats
    matrix: csr_array
    right: Floats
    kinds: Ints

    def holding(self, value: float) -> "Program":
        """The program with its objective held at `value`: any feasible point then solves it."""
        matrix = vstack([self.matrix, csr_array(self.objective[None])], format="csr")
        return replace(self, matrix=matrix, right=np.append(self.right, value))


class Outcome(Enum):
    SOLVED = auto()  # perhaps only roughly: nothing here is trusted until it is certified
    INFEASIBLE = auto()  # the multipliers are a ray that shows why
    UNBOUNDED = auto()
    FAILED = auto()
    STOPPED = auto()  # by the caller


@dataclass(frozen=True)
class Solution:
    outcome: Outcome
    variables: Floats
    multipliers: Floats  # of the equalities: the optimum's derivative in `right`
    work: float = 0.0  # about in proportion to the time taken, but the same on every run
