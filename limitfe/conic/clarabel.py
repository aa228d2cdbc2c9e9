"""Solve a `Program` with Clarabel, through CVXPY's interface to it.

That interface is extended to end a solve between iterations: early, on Ctrl-C or at the time limit.
This is why both libraries are held to a minor version.
"""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.constraints import SvecPSD
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
from scipy import sparse

from limitfe.arrays import Floats
from limitfe.conic.clarabel_settings import Stopping, settings_for
from limitfe.conic.program import (
    SIZES,
    Kind,
    Program,
    Request,
    Solution,
    SolverOutcome,
    work_of,
)

_FAER_ENTRIES = 800_000  # faer factorises faster than QDLDL beyond so many entries, and in 3D
_STALL = 10, 0.7  # a residual that keeps this share of itself through so many iterations is stuck
_LOG = logging.getLogger(__name__)
_CVXPY = threading.Lock()  # building a problem uses CVXPY's global counters
# Clarabel is handed the dual, so its "primal" and "dual" are the other way round from ours.
_OUTCOMES = {
    "DualInfeasible": SolverOutcome.INFEASIBLE,
    "AlmostDualInfeasible": SolverOutcome.INFEASIBLE,
    "PrimalInfeasible": SolverOutcome.UNBOUNDED,
    "AlmostPrimalInfeasible": SolverOutcome.UNBOUNDED,
    "CallbackTerminated": SolverOutcome.STOPPED,
}


@dataclass
class _Watch:
    """Clarabel's termination callback: stop on request, or at the stopping tolerances."""

    stop: Callable[[], bool]
    stopping: Stopping | None
    weight: float  # by which the objective was multiplied
    objective: float = np.inf
    satisfied: bool = False
    work: float = 0.0  # counted from the factors and not from the clock, so that runs repeat
    residuals: list[float] = field(default_factory=list)

    def __call__(self, info: Any) -> bool:
        self.work += work_of(info.linsolver.nnzL)
        before, self.objective = self.objective, info.cost_dual / self.weight
        self.residuals.append(info.res_primal)
        if self.stopping and info.iterations:
            remaining = abs(self.objective - before) / max(info.step_length, 1e-3)
            error = max(remaining, info.gap_abs / self.weight) / max(1, abs(self.objective))
            stalled = info.iterations > _STALL[0] and (
                info.res_primal > _STALL[1] * self.residuals[-_STALL[0]]
            )
            self.satisfied = (
                error < self.stopping.objective
                and info.res_dual < self.stopping.equalities
                and (stalled or info.res_primal < self.stopping.allowed(self.objective, error))
            )
        return self.satisfied or self.stop()


class _Stoppable(CLARABEL):  # type: ignore[misc]
    """CVXPY's Clarabel interface, with a way to stop it between iterations."""

    def __init__(self, watch: _Watch) -> None:
        super().__init__()
        self.watch = watch

    def name(self) -> str:
        return "STOPPABLE_CLARABEL"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        linear = sparse.csc_array((len(data["c"]),) * 2)
        cones = dims_to_solver_cones(data["dims"])
        settings = self.parse_solver_opts(verbose, solver_opts)
        matrix = _pad_cones(data["A"], data["dims"]) if data["dims"].psd else data["A"]
        solver = clarabel.DefaultSolver(linear, data["c"], matrix, data["b"], cones, settings)
        solver.set_termination_callback(self.watch)
        return solver.solve()


def _pad_cones(matrix: sparse.csc_array, dims: Any) -> sparse.csc_array:
    """Store explicit zeros so that all the rows of a cone have one sparsity pattern.

    faer then factorises each cone as one block. In 3D its time goes on blocks, not on arithmetic.
    """
    matrices = [order * (order + 1) // 2 for order in dims.psd]
    sizes = np.concatenate([np.ones(dims.zero + dims.nonneg), dims.soc, matrices]).astype(int)
    rows = np.arange(matrix.shape[0])
    cones = sparse.csr_array((np.ones(len(rows)), (np.arange(len(sizes)).repeat(sizes), rows)))
    entries, pattern = matrix.tocoo(), (cones.T @ (cones @ abs(matrix))).tocoo()
    places = np.append(entries.row, pattern.row), np.append(entries.col, pattern.col)
    return sparse.csc_array((np.append(entries.data, 0 * pattern.data), places), shape=matrix.shape)


def solve(program: Program, request: Request, stop: Callable[[], bool]) -> Solution:
    """Solve the dual, whose linear systems are the smaller, and read `variables` off its cones."""
    settings, columns = settings_for(request), sparse.csr_array(program.matrix.T)
    weight = settings.scale * np.sqrt(len(program.kinds))
    order = [np.flatnonzero(program.kinds == kind) for kind in Kind]
    uses_faer = len(order[Kind.MATRIX]) or columns.nnz > _FAER_ENTRIES
    watch = _Watch(stop, settings.stopping, weight)
    options = {
        "direct_solve_method": "faer" if uses_faer else "qdldl",
        "max_threads": 1,
        "equilibrate_enable": False,  # the rows come scaled, and the cones are of one size
        "chordal_decomposition_enable": False,
        "max_iter": settings.iterations,
        "tol_gap_abs": settings.gap * weight,
        "tol_gap_rel": settings.gap,
        "tol_feas": settings.feasibility,
        "static_regularization_constant": settings.regularisation,
        "iterative_refinement_enable": settings.refine,
    }
    try:
        with _CVXPY:
            problem = _dual(columns, program.right, weight * program.objective, order)
            data, chain, _ = problem.get_problem_data(_Stoppable(watch), canon_backend="SCIPY")
        raw = chain.solve_via_data(problem, data, solver_opts=options)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # a panic in Clarabel's Rust is not an Exception
        _LOG.debug("the solver failed", exc_info=True)
        return Solution.lacking(program, SolverOutcome.FAILED)

    variables, multipliers = np.zeros(len(program.kinds)), np.array(raw.x) / weight
    variables[np.concatenate(order)] = raw.z
    variables[order[Kind.FREE]] *= -1  # CVXPY's sign for the dual of an equality
    # A stalled iterate is usually good enough, and `certify` checks it anyway.
    status = "Solved" if watch.satisfied else str(raw.status)
    outcome = _OUTCOMES.get(status, SolverOutcome.SOLVED)
    if not (np.isfinite(variables).all() and np.isfinite(multipliers).all()):
        outcome = SolverOutcome.FAILED
    return Solution(outcome, variables, multipliers, watch.work)


def _dual(columns: sparse.csr_array, right: Floats, objective: Floats, order: list[Any]) -> Any:
    """Pose the dual: minimise right . y, with columns @ y - objective in the dual cones."""
    y = cp.Variable(len(right))
    free, nonnegative, matrices = order[Kind.FREE], order[Kind.NONNEGATIVE], order[Kind.MATRIX]

    def slack(variables: Any) -> Any:
        product = columns[variables] @ y
        return product - objective[variables] if objective[variables].any() else product

    constraints = [slack(free) == 0] if len(free) else []
    if len(nonnegative):
        constraints.append(slack(nonnegative) >= 0)
    for kind in (Kind.CONE, Kind.WIDE_CONE):
        if len(order[kind]):
            size = SIZES[kind]
            cones = order[kind].reshape(-1, size)
            tails = cp.reshape(slack(cones[:, 1:].ravel()), (size - 1, len(cones)), order="F")
            constraints.append(cp.SOC(slack(cones[:, 0]), tails, axis=0))
    if len(matrices):
        constraints.append(SvecPSD(slack(matrices), 3))
    return cp.Problem(cp.Minimize(right @ y), constraints)
