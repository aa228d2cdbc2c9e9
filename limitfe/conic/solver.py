"""Solve a `Program` on the back end that suits it. Neither is imported until it is needed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats
from limitfe.conic.program import Effort, Need, Program, Request, Solution, SolverOutcome

LARGE = 80_000  # entries in the matrix. With fewer, Clarabel is done before Numba has loaded
# A row no larger is round-off, such as a fluid's shear. Scaled up, it would be a false condition.
_ROW_NOISE = 1e-14
_RIGHT_NOISE = 1e-10


def solve(program: Program, request: Request, stop: Callable[[], bool]) -> Solution:
    """Solve with rows of unit length, on the next back end if one fails."""
    norms = np.sqrt(program.matrix.power(2).sum(axis=1))
    used = norms > _ROW_NOISE
    if np.abs(program.right[~used]).max(initial=0) > _RIGHT_NOISE:  # 0 = something
        nothing = Solution.lacking(program, SolverOutcome.INFEASIBLE)
        return replace(nothing, multipliers=-program.right * ~used)
    scaled = _scale_rows(program, used, 1 / norms[used])
    solution = Solution.lacking(scaled, SolverOutcome.OUT_OF_MEMORY)
    for backend in backends(scaled, request):
        if stop():
            return Solution.lacking(program, SolverOutcome.STOPPED)
        solution = _BACK_ENDS[backend](scaled, request, stop)
        if solution.outcome not in (SolverOutcome.FAILED, SolverOutcome.OUT_OF_MEMORY):
            break
    multipliers = np.zeros(len(used))
    multipliers[used] = solution.multipliers / norms[used]
    return replace(solution, multipliers=multipliers)


def _clarabel(program: Program, request: Request, stop: Callable[[], bool]) -> Solution:
    from limitfe.conic import clarabel

    return clarabel.solve(program, request, stop)


def _frontal(program: Program, request: Request, stop: Callable[[], bool]) -> Solution:
    from limitfe.conic.frontal import compilation

    if not compilation.load(stop):
        return Solution.lacking(program, SolverOutcome.STOPPED)
    from limitfe.conic.frontal import backend

    return backend.solve(program, request, stop)


_BACK_ENDS = {"clarabel": _clarabel, "frontal": _frontal}


def backends(program: Program, request: Request) -> list[str]:
    """List the back ends to try. The choice never depends on the clock, so that runs repeat."""
    is_large = request.is_large or program.matrix.nnz > LARGE
    prefers_frontal = {Effort.FAST: is_large, Effort.ACCURATE: True}.get(request.effort, False)
    # It is the variables that jam, so a mechanism that Clarabel got wrong is still worth a try.
    is_retried_mechanism = request.need is Need.MULTIPLIERS and request.effort is Effort.ACCURATE
    prefers_frontal &= is_retried_mechanism or not request.lacks_interior
    usable = request.usable
    return ["clarabel"] if "clarabel" in usable and not prefers_frontal else usable


def _scale_rows(program: Program, used: Bools, factors: Floats) -> Program:
    matrix = sparse.csr_array(sparse.diags_array(factors) @ program.matrix[used])
    if sparsity := program.sparsity:
        own = (np.cumsum(used) - 1)[sparsity.own_rows[used[sparsity.own_rows]]]
        sparsity = replace(sparsity, own_rows=own)
    return replace(program, matrix=matrix, right=factors * program.right[used], sparsity=sparsity)
