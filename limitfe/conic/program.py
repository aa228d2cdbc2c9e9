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


class SolverOutcome(Enum):
    SOLVED = auto()  # perhaps only roughly: nothing here is trusted until it is certified
    INFEASIBLE = auto()  # the multipliers are a ray that shows why
    UNBOUNDED = auto()
    FAILED = auto()
    STOPPED = auto()  # by the caller


@dataclass(frozen=True)
class Solution:
    outcome: SolverOutcome
    variables: Floats
    multipliers: Floats  # of the equalities: the optimum's derivative in `right`
    work: float = 0.0  # about in proportion to the time taken, but the same on every run


@dataclass(frozen=True)
class StoppingTolerances:
    """When to end a solve early. Clarabel asks the same of both residuals; a bound needs one."""

    objective: float  # its change in an iteration
    equalities: float  # the residual of the variables
    multipliers: float  # their residual in the dual's cones
    # If given, only an objective below zero proves anything, and it must pay for that residual:
    # this is the most for each unit of it.
    per_objective: float | None = None

    def allowed(self, objective: float, doubt: float) -> float:
        """The residual of the multipliers at which a solve may end."""
        if self.per_objective is None:
            return self.multipliers
        if objective > doubt:  # nothing will be proved, and only the estimate is wanted
            return self.equalities
        return min(self.multipliers, self.per_objective * max(-objective, doubt))


@dataclass(frozen=True)
class ConicSolverSettings:
    """Clarabel's tolerances. None of them affects whether a bound is true."""

    # Times the root of the variable count, this weighs the objective. A light one leaves small
    # residuals in the equalities; a heavy one, small residuals in the dual's cones.
    scale: float
    gap: float = 1e-6  # far below any gap that a user can ask for
    feasibility: float = 1e-9  # leaves little for the repair of a field to do
    regularisation: float = 1e-7  # Clarabel's own 1e-8 breaks down on Tresca soil
    refine: bool = False  # refining each linear solve costs half as much again
    iterations: int = 100
    stopping: StoppingTolerances | None = None
