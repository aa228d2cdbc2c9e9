"""Solve a `Program` by the frontal interior-point method: its tolerances, and when it stops."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from limitfe.conic.frontal.interior import InteriorPoint, Progress
from limitfe.conic.frontal.layout import Layout
from limitfe.conic.frontal.newton import bytes_needed
from limitfe.conic.frontal.tree import flops
from limitfe.conic.program import Kind, Need, Program, Request, Solution, SolverOutcome, work_of
from limitfe.runtime.threads import one_blas_thread

_FAR = 0.05  # of an optimum that should be zero: the gap that is then enough
_ROOM = 0.5  # of the change in the optimum: the least gap from which a solve restarts well
_LOOSENING = 100.0  # of the free variables, in each iteration that the dual residual stalls
_AIM = 0.6  # of the gap's tolerance. The aim falls by as much again while the residuals remain
_ITERATIONS, _RESTART_ITERATIONS = 80, 30
_NEAR = 10.0  # times the tolerances: a restart that ends no nearer is solved afresh
_PATIENCE = 5  # iterations that may pass without a better iterate, once the gap has closed
_JAMMED = 4  # short steps in a row, after which it is quicker to hand the program on
_ROUGH = 1e3  # times the tolerances: an iterate that is no better is a failure
_RAY = 1e8  # a program has no solution if one would have to be so great
_NEARLY_DONE = 300  # times the gap's tolerance: from there on, steps are as accurate as they can be
_EARLY_ACCURACY = 1e-6
_SPEED = 8.0  # of an iteration beside one of Clarabel's, for as many entries in the factor


@dataclass(frozen=True)
class Tolerances:
    """Where a solve ends. A bound needs only one of its two residuals to be small."""

    gap: float  # per unit of the request's tolerance
    primal: float
    dual: float
    # See `InteriorPoint`. A great value leaves a small dual residual, and a small one a primal.
    free: float

    def allowed_gap(self, progress: Progress, request: Request) -> float:
        least = abs(progress.objective) - progress.gap  # that the optimum's size can be
        far = _FAR * min(least, 1) if request.seeks_zero else 0
        return max(self.gap * request.tolerance * max(1, least), far)


_TOLERANCES = {
    Need.VARIABLES: Tolerances(0.02, 5e-11, 1e-4, free=0.3),
    Need.MULTIPLIERS: Tolerances(0.01, 1e-4, 1e-11, free=1e5),
    Need.ESTIMATE: Tolerances(0.15, 1e-4, 1e-4, free=1e2),
}


def solve(program: Program, request: Request, stop: Callable[[], bool]) -> Solution:
    """Solve from the request's start, if it fits; and afresh, if it does not or that fails."""
    layout, start = Layout.of(program), request.start
    if bytes_needed(layout) > request.memory:
        return Solution.lacking(program, SolverOutcome.OUT_OF_MEMORY)
    fits = start and len(start.multipliers) == len(program.right)
    with one_blas_thread(), np.errstate(all="ignore"):
        if start and fits and np.array_equal(start.kinds, program.kinds):
            solution, excess = _iterate(program, layout, request, stop)
            if excess <= _NEAR or solution.outcome is SolverOutcome.STOPPED:
                return replace(solution, work=0.0)
        return _iterate(program, layout, replace(request, start=None), stop)[0]


def _iterate(
    program: Program, layout: Layout, request: Request, stop: Callable[[], bool]
) -> tuple[Solution, float]:
    """Iterate to the tolerances. Return the best iterate, and its multiple of them."""
    tolerances = _TOLERANCES[request.need]
    method = InteriorPoint(program, layout, tolerances.free)
    if request.start:
        method.start_from(request.start)
    outcome, best, least, waited = SolverOutcome.FAILED, method.solution(), math.inf, 0
    restart, iterations, aim, last_dual = request.start, 0, _AIM, math.inf
    for _ in range(_RESTART_ITERATIONS if request.start else _ITERATIONS):
        progress = method.measure()
        allowed = tolerances.allowed_gap(progress, request)
        gap = progress.gap / allowed
        primal, dual = progress.primal / tolerances.primal, progress.dual / tolerances.dual
        if not math.isfinite(gap + primal + dual):
            break
        if ray := _ray(progress):
            outcome, best = ray, method.solution()
            break
        change = max(abs(progress.objective), request.tolerance)  # of the optimum, next time
        if request.seeks_zero and progress.gap > _ROOM * change:
            restart = method.iterate(program)
        waited += gap < _ROUGH
        if max(gap, primal, dual) < least:
            best, least, waited = method.solution(), max(gap, primal, dual), 0
            outcome = SolverOutcome.SOLVED if least < _ROUGH else outcome
        if least <= 1 or waited > _PATIENCE or method.short_steps >= _JAMMED:
            break
        if progress.complementarity <= allowed:  # only the residuals remain
            aim *= _AIM
            method.free *= _LOOSENING if dual > max(primal, 1, last_dual / 2) else 1
        last_dual = dual
        accuracy = tolerances.primal / 3 if gap < _NEARLY_DONE else _EARLY_ACCURACY
        if not method.advance(aim * allowed, accuracy, stop):
            return Solution.lacking(program, SolverOutcome.STOPPED), least
        iterations += 1
    work = iterations * work_of(layout.fronts.panel_start[-1]) / _SPEED
    return Solution(outcome, *best, work, restart, iterations, flops(layout.fronts).sum()), least


def exercise_kernels() -> None:
    """Call every kernel, on a program of one variable."""
    one = np.ones(1)
    program = Program(one, sparse.csr_array(one[None]), one, np.array([Kind.NONNEGATIVE]))
    method = InteriorPoint(program, Layout.of(program), 1.0)
    method.measure()
    method.advance(0.0, 0.0, lambda: False, long_step=math.inf)


def _ray(progress: Progress) -> SolverOutcome | None:
    if progress.least_variable > _RAY:
        return SolverOutcome.INFEASIBLE
    return SolverOutcome.UNBOUNDED if progress.least_multiplier > _RAY else None
