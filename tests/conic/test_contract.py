"""What both back ends must do, on every kind of cone and of outcome."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from limitfe.adaptive.settings import ACCURACIES
from limitfe.conic import solver
from limitfe.conic.program import Kind, Need, Request, SolverOutcome
from tests.conic.programs import chain, least_eigenvalue, plain
from tests.helpers import discretisation_of
from tests.reference.benchmarks import slope

pytestmark = [pytest.mark.quick, pytest.mark.parametrize("backend", ["clarabel", "frontal"])]

FREE, POSITIVE, CONE, WIDE, MATRIX = Kind
POINTS = {
    "nonnegative": [POSITIVE, POSITIVE, POSITIVE],
    "second order": [CONE],
    "wide": [WIDE],
    "semidefinite": [MATRIX],
    "Tresca": [CONE, FREE],
    "Mohr-Coulomb in 3D": [MATRIX, MATRIX, POSITIVE],
    "every kind": [POSITIVE, CONE, WIDE, MATRIX, FREE],
}
TOLERANCE = 1e-3


def solve(program, backend, need=Need.VARIABLES, stop=lambda: False):
    return solver.solve(program, Request(need, TOLERANCE, solver=backend), stop)


def near(optimum):
    return pytest.approx(optimum, abs=0.1 * TOLERANCE * max(1, abs(optimum)))


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize("point", POINTS)
def test_the_variables_are_feasible_and_optimal(backend, point, labelled):
    program, optimum = chain(POINTS[point], 1, labelled=labelled)
    solution = solve(program, backend)
    assert solution.outcome is SolverOutcome.SOLVED
    assert np.abs(program.matrix @ solution.variables - program.right).max() < 1e-7
    assert least_eigenvalue(program.kinds, solution.variables) > -1e-12
    assert program.objective @ solution.variables == near(optimum)


@pytest.mark.parametrize("point", POINTS)
def test_the_multipliers_are_feasible_and_optimal(backend, point):
    program, optimum = chain(POINTS[point], 2)
    solution = solve(program, backend, Need.MULTIPLIERS)
    slack = program.matrix.T @ solution.multipliers - program.objective
    assert solution.outcome is SolverOutcome.SOLVED
    assert np.abs(slack[program.kinds == FREE]).max() < 1e-8
    assert least_eigenvalue(program.kinds, slack) > -1e-8
    assert program.right @ solution.multipliers == near(optimum)


INFEASIBLE = {
    "sign": plain([0, 1], [[1, 1]], [-1], [POSITIVE] * 2),
    "cone": plain([0, 0, 1], [[1, 0, 0], [0, 1, 0]], [1, 2], [CONE] * 3),
    "wide": plain(np.eye(10)[9], np.eye(10)[:3], [1, 1, 1], [WIDE] * 10),
    "matrix": plain(np.eye(6)[4], np.eye(6)[:3], [1, 2, 1], [MATRIX] * 6),
    "rows at odds": plain([0, 1], [[1, 1], [2, 2]], [1, 3], [POSITIVE, FREE]),
    "empty row": plain([0, 1], [[1, 1], [0, 0]], [1, 1], [POSITIVE] * 2),
}


@pytest.mark.parametrize("need", Need)
@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_program_comes_with_a_ray_that_shows_it(backend, name, need):
    program = INFEASIBLE[name]
    solution = solve(program, backend, need)
    assert solution.outcome is SolverOutcome.INFEASIBLE
    cost = program.right @ solution.multipliers
    assert cost < 0
    slack = program.matrix.T @ solution.multipliers / -cost
    assert least_eigenvalue(program.kinds, slack) > -1e-6
    assert np.abs(slack[program.kinds == FREE]).max(initial=0) < 1e-6


UNBOUNDED = {
    "sign": plain([0, 1], [[1, -1]], [1], [POSITIVE] * 2),
    "free": plain([0, 1], [[1, -1]], [1], [POSITIVE, FREE]),
    "cone": plain([0, 0, 1], [[0, 1, 0]], [1], [CONE] * 3),
    "wide": plain(np.eye(10)[9], np.eye(10)[1], [1], [WIDE] * 10),
    "matrix": plain(np.eye(6)[4], np.eye(6)[0], [1], [MATRIX] * 6),
    "in no row": plain([0, 1], [[1, 0]], [1], [POSITIVE, FREE]),
}


@pytest.mark.parametrize("need", Need)
@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_program_is_recognised(backend, name, need):
    assert solve(UNBOUNDED[name], backend, need).outcome is SolverOutcome.UNBOUNDED


DEGENERATE = {  # with the optimum
    "repeated rows": (plain([0, 1], [[1, 1], [2, 2], [1, 1]], [1, 2, 1], [POSITIVE] * 2), 1),
    "empty row": (plain([0, 1], [[1, 1], [0, 0]], [1, 0], [POSITIVE] * 2), 1),
    "many optima": (plain([1, 1], [[1, 1]], [2], [POSITIVE] * 2), 2),
    "no objective": (plain([0, 0, 0], [[1, 0, 0]], [1], [CONE] * 3), 0),
    "only the apex": (plain([0, 1, 0], [[1, 0, 0]], [0], [CONE] * 3), 0),
    "only free": (plain([1, 2], [[1, 0], [1, 1]], [1, 3], [FREE] * 2), 5),
    "idle variable": (plain([0, 1, 0], [[1, 1, 0]], [1], [POSITIVE, POSITIVE, FREE]), 1),
    "twin free": (plain([0, 1, 1], [[1, 1, 1]], [1], [POSITIVE, FREE, FREE]), 1),
    "rows of any size": (plain([0, 1], [[1e9, 1e9], [1e-9, -1e-9]], [2e9, 0], [POSITIVE] * 2), 1),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_a_degenerate_program_is_solved(backend, name):
    program, optimum = DEGENERATE[name]
    solution = solve(program, backend)
    assert solution.outcome is SolverOutcome.SOLVED
    assert program.objective @ solution.variables == near(optimum)


def test_a_large_program_with_repeated_rows_is_solved(backend):
    program, optimum = chain(POINTS["every kind"], 3)
    sums = program.matrix[:50] + program.matrix[1:51]
    matrix = sparse.vstack([program.matrix, sums], format="csr")
    right = np.append(program.right, program.right[:50] + program.right[1:51])
    solution = solve(replace(program, matrix=matrix, right=right), backend)
    assert program.objective @ solution.variables == near(optimum)


@pytest.mark.parametrize("calls", [0, 3])
def test_a_solve_stops_when_it_is_told(backend, calls):
    answers = iter([False] * calls + [True])
    solution = solve(chain(POINTS["every kind"], 4)[0], backend, stop=lambda: next(answers))
    assert solution.outcome is SolverOutcome.STOPPED


def test_a_solve_repeats_to_the_bit(backend):
    first, second = (solve(chain(POINTS["every kind"], 5)[0], backend) for _ in range(2))
    assert np.array_equal(first.variables, second.variables)


@pytest.mark.parametrize("is_lower", [True, False])
def test_a_wrong_solution_proves_nothing(backend, is_lower, monkeypatch):
    data = slope(45, cohesion=20, friction_angle=25) | {"analysis": {"solver": backend}}
    bound, real = discretisation_of(data, is_lower, 2), solver._BACK_ENDS[backend]
    trial = bound.attempt(1.5, ACCURACIES[0], None).estimate * (0.95 if is_lower else 1.05)
    assert bound.attempt(trial, ACCURACIES[0], None).proof

    def lying(program, request, stop):
        solution, rng = real(program, request, stop), np.random.default_rng(0)
        variables, multipliers = (
            values * rng.uniform(0.5, 1.5, len(values))
            for values in (solution.variables, solution.multipliers)
        )
        return replace(solution, variables=variables, multipliers=multipliers)

    monkeypatch.setitem(solver._BACK_ENDS, backend, lying)
    monkeypatch.setattr("limitfe.adaptive.attempt.polish", lambda _, variables, __: variables)
    attempt = bound.attempt(trial, ACCURACIES[0], None)
    assert attempt.proof is None
    assert attempt.failure_reason
