"""A cone program in standard form, its solution, and what is asked of a solve.

Unlike the back ends, this module is quick to import.
"""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import Literal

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


SIZES = {Kind.FREE: 1, Kind.NONNEGATIVE: 1, Kind.CONE: 3, Kind.WIDE_CONE: 10, Kind.MATRIX: 6}
# The entries that MATRIX variables stand for. Those off the diagonal are scaled up by root 2.
MATRIX_ENTRIES = np.array([[0, 0], [0, 1], [1, 1], [0, 2], [1, 2], [2, 2]])


SHARED = -1  # in `Sparsity.point`: a free variable that belongs to no point


@dataclass(frozen=True)
class Sparsity:
    """How a program is made of elements. It affects only the speed of a solve."""

    point: Ints  # (variables,) a label that a run of whole cones has in common, or `SHARED`
    element: Ints  # (variables,) a label that whole points have in common
    own_rows: Ints  # independent equations that each hold one point, besides shared variables

    def after(self, point: Ints, element: Ints, own_rows: Ints | None = None) -> "Sparsity":
        """Return the sparsity with more variables before these, whose points are new ones."""
        point = np.where(point == SHARED, SHARED, point + self.point.max() + 1)
        rows = self.own_rows if own_rows is None else np.append(self.own_rows, own_rows)
        return Sparsity(np.append(point, self.point), np.append(element, self.element), rows)


@dataclass(frozen=True)
class Program:
    """Maximise objective . x subject to matrix @ x = right, with each variable of its kind."""

    objective: Floats
    matrix: csr_array
    right: Floats
    kinds: Ints
    sparsity: Sparsity | None = None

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
    OUT_OF_MEMORY = auto()  # found before the solve began


@dataclass(frozen=True)
class Iterate:
    """A point well inside the cones, from which a program with slightly other numbers can start."""

    kinds: Ints
    variables: Floats
    multipliers: Floats
    slacks: Floats  # (variables,) of the dual


@dataclass(frozen=True)
class Solution:
    """The primal variables and the Lagrange multipliers at the end of a solve."""

    outcome: SolverOutcome
    variables: Floats
    multipliers: Floats  # of the equalities: the optimum's derivative in `right`
    work: float = 0.0  # a measure of the time taken that is the same on every run
    restart: Iterate | None = None  # if the request `seeks_zero`, and the back end can use one
    iterations: int = 0  # of the frontal solver
    flops: float = 0.0  # of one of its factorisations

    @classmethod
    def lacking(cls, program: Program, outcome: SolverOutcome) -> "Solution":
        """Return the zeros of a solve that has nothing to show."""
        return cls(outcome, np.zeros(len(program.kinds)), np.zeros(len(program.right)))


def work_of(entries: float) -> float:
    """Return the work of one of Clarabel's iterations, from the entries in its factor."""
    return float(entries) ** 1.2


class Need(Enum):
    """What a solution is for, and so which of its residuals must be small."""

    VARIABLES = auto()  # they are to be certified, as a stress field
    MULTIPLIERS = auto()  # they are to be certified, as a mechanism
    ESTIMATE = auto()  # nothing is to be certified


class Effort(IntEnum):
    """How hard to try. The next is for a program whose last solution was refused."""

    FAST = 0
    ACCURATE = 1
    ROBUST = 2


@dataclass(frozen=True)
class Request:
    """What is asked of one solve. Each back end turns it into tolerances of its own."""

    need: Need
    tolerance: float  # the relative error that matters to the caller: the objective's is far less
    effort: Effort = Effort.FAST
    solver: Literal["auto", "clarabel", "frontal"] = "auto"
    memory: float = np.inf  # bytes that the frontal solver may take
    clarabel_fits: bool = True  # in memory: it cannot tell, and aborts the process if it does not
    is_large: bool = False  # treat the program so, since larger ones are sure to follow
    # A mechanism proves its trial factor or nothing, so the objective must pay for its residual.
    objective_pays: bool = False
    has_members: bool = False  # whose forces span orders of magnitude beside the soil's stresses
    lacks_interior: bool = False  # many cones are held at their apex: the frontal solver may jam
    # The caller seeks the program whose optimum is zero, so one far from it need not be exact.
    seeks_zero: bool = False
    start: Iterate | None = None  # the `restart` of the last such program

    @property
    def usable(self) -> list[str]:
        """The back ends that are allowed and may fit in memory, in the order of trying."""
        fits = {"frontal": self.memory > 0, "clarabel": self.clarabel_fits}
        return [name for name in fits if fits[name] and self.solver in ("auto", name)]
