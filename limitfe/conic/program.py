"""A cone program in standard form, its solution, and the solver's settings.

Unlike the solver, this module is quick to import.
"""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto

import numpy as np
from scipy.sparse import csr_array, vstack

from limitfe.arrays import Floats, Ints


class Kind(IntEnum):
    """The cone that a variable lies in. The last three kinds take runs of successive variables."""

    FREE = 0
    NONNEGATIVE = 1
    CONE = 2  # three at a time: the second-order cone x0 >= hypot(x1, x2)
    WIDE_CONE = 3  # ten at a time: a second-order cone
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
        """Fix the objective at `value`, so that any feasible point is a solution."""
        matrix = vstack([self.matrix, csr_array(self.objective[None])], format="csr")
        return replace(self, matrix=matrix, right=np.append(self.right, value))


class SolverOutcome(Enum):
    """How a solve ended."""

    SOLVED = auto()  # perhaps only roughly: nothing here is trusted until it is certified
    INFEASIBLE = auto()  # the multipliers are a ray that shows why
    UNBOUNDED = auto()
    FAILED = auto()
    STOPPED = auto()  # by the caller


@dataclass(frozen=True)
class Solution:
    """The primal variables and the Lagrange multipliers at the end of a solve."""

    outcome: SolverOutcome
    variables: Floats
    multipliers: Floats  # of the equalities: the optimum's derivative in `right`
    work: float = 0.0  # a measure of the time taken that is the same on every run


@dataclass(frozen=True)
class StoppingTolerances:
    """The tolerances at which a solve ends early.

    Clarabel asks the same of the primal and dual residuals, but a bound needs only one to be small.
    """

    objective: float  # the change in the objective in an iteration
    equalities: float  # the primal residual
    multipliers: float  # the dual residual
    # The greatest dual residual per unit of objective. It is given where a mechanism proves its
    # trial factor or nothing: its surplus of work, a negative objective, must pay for its residual.
    per_objective: float | None = None

    def allowed(self, objective: float, error: float) -> float:
        """Return the dual residual at which a solve may end, given the objective's `error`."""
        if self.per_objective is None:
            return self.multipliers
        if objective > error:  # nothing will be proved, and only the estimate is wanted
            return self.equalities
        return min(self.multipliers, self.per_objective * max(-objective, error))


@dataclass(frozen=True)
class ConicSolverSettings:
    """The settings of one solve. None of them affects whether a bound is true."""

    # Times the root of the variable count, this weights the objective. A small weight leaves the
    # small primal residuals that a stress field needs; a large one, a mechanism's small dual ones.
    scale: float
    gap: float = 1e-6  # far below any gap that a user can ask for
    feasibility: float = 1e-9  # leaves little for the repair of a field to do
    regularisation: float = 1e-7  # Clarabel's own 1e-8 breaks down on Tresca soil
    refine: bool = False  # refining each linear solve costs half as much again
    iterations: int = 100
    stopping: StoppingTolerances | None = None
