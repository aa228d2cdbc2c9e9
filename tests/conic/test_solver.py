"""The choice of a back end, their agreement on real bounds, and the polishing of a solution."""

from functools import partial

import numpy as np
import pytest

from limitfe.adaptive.r_adaptivity import move_nodes
from limitfe.adaptive.settings import ACCURACIES
from limitfe.conic import solver
from limitfe.conic.polish import polish
from limitfe.conic.program import Effort, Kind, Need, Request, Solution, SolverOutcome
from tests.conic.programs import chain
from tests.helpers import discretisation_of, seeking
from tests.reference.benchmarks import slope

pytestmark = pytest.mark.quick


CLAY = slope(45, cohesion=20, friction_angle=25)


def test_polishing_restores_equilibrium():
    solved = discretisation_of(CLAY, True, 2).attempt(1, ACCURACIES[0], None).solved
    program = solved.posed.program
    rough = solved.solution.variables * (1 + 1e-6)
    assert np.abs(program.matrix @ rough - program.right).max() > 1e-8
    assert np.abs(program.matrix @ polish(program, rough, 1e-12) - program.right).max() < 1e-11


def tried(monkeypatch, program, failing=(), need=Need.VARIABLES, **asked):
    """Return the back ends that a solve turns to, and its outcome."""
    names = []

    def recording(name, real, program, request, stop):
        names.append(name)
        failure = Solution.lacking(program, SolverOutcome.FAILED)
        return failure if name in failing else real(program, request, stop)

    with monkeypatch.context() as patch:
        for name, real in solver._BACK_ENDS.items():
            patch.setitem(solver._BACK_ENDS, name, partial(recording, name, real))
        solution = solver.solve(program, Request(need, 0.01, **asked), lambda: False)
    return names, solution.outcome.name


@pytest.mark.parametrize(
    ("is_large", "asked", "backend"),
    [
        (False, {}, "clarabel"),
        (True, {}, "frontal"),
        (False, {"is_large": True}, "frontal"),
        (False, {"effort": Effort.ACCURATE}, "frontal"),
        (False, {"clarabel_fits": False}, "frontal"),
        (True, {"memory": 0}, "clarabel"),
        (True, {"lacks_interior": True}, "clarabel"),
        (True, {"lacks_interior": True, "effort": Effort.ACCURATE}, "clarabel"),
        (True, {"lacks_interior": True, "need": Need.MULTIPLIERS}, "clarabel"),
        (True, {"lacks_interior": True, "need": Need.MULTIPLIERS, "effort": Effort(1)}, "frontal"),
        (False, {"solver": "frontal"}, "frontal"),
        (True, {"effort": Effort.ROBUST}, "clarabel"),
        (True, {"solver": "clarabel", "effort": Effort.ACCURATE}, "clarabel"),
    ],
)
def test_the_back_end_follows_from_the_size_and_the_request(monkeypatch, is_large, asked, backend):
    program = chain([Kind.CONE], 0)[0]
    monkeypatch.setattr(solver, "LARGE", program.matrix.nnz - is_large)
    assert tried(monkeypatch, program, **asked) == ([backend], "SOLVED")


def test_clarabel_is_the_fallback_if_it_fits_and_is_allowed(monkeypatch):
    fail = partial(tried, monkeypatch, chain([Kind.CONE], 0)[0], ["frontal"], is_large=True)
    assert fail() == (["frontal", "clarabel"], "SOLVED")
    assert fail(clarabel_fits=False) == fail(solver="frontal") == (["frontal"], "FAILED")


@pytest.mark.parametrize("is_lower", [True, False])
@pytest.mark.parametrize("friction", [0, 25])
def test_the_back_ends_agree_on_a_bound_and_on_a_move_of_its_nodes(is_lower, friction):
    def solved_by(backend):
        data = slope(60, cohesion=20, friction_angle=friction) | {"analysis": {"solver": backend}}
        bound = discretisation_of(seeking("gravity_multiplier", data), is_lower, 2)
        bound.problem.present_gap = 0.01
        attempt = bound.attempt(1, ACCURACIES[0], None)
        return attempt.proof.value, move_nodes(bound, attempt, [0.2])[1]

    (value, forecast), oracle = solved_by("frontal"), solved_by("clarabel")
    assert value == pytest.approx(oracle[0], rel=1e-3)
    assert forecast == pytest.approx(oracle[1], rel=0.02)  # the solution is not unique
