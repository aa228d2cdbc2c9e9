"""What only the frontal solver does: its factors, its restarts, its memory and its compiling."""

import inspect
import os
import re
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from limitfe.adaptive.settings import ACCURACIES
from limitfe.conic import solver
from limitfe.conic.program import Kind, Need, Request, SolverOutcome
from limitfe.runtime import clock
from tests.conic.programs import chain, least_eigenvalue
from tests.helpers import discretisation_of, solve
from tests.reference.benchmarks import CASES, slope

EVERY = list(Kind)
ASKED = Request(Need.VARIABLES, 1e-3, solver="frontal")
CLAY = slope(45, cohesion=20, friction_angle=25) | {"analysis": {"solver": "frontal"}}


@pytest.fixture
def frontal():
    """The package, whose modules may be imported only once the kernels have loaded."""
    return sys.modules["limitfe.conic.frontal"]


def started(frontal, program):
    method = frontal.interior.InteriorPoint(program, frontal.layout.Layout.of(program), 1.0)
    method.measure()
    assert method.advance(0.0, 1e-9, lambda: False)
    return method


def with_dense_rows(program, count):
    rows = np.random.default_rng(0).normal(size=(count, len(program.kinds)))
    matrix = type(program.matrix)(np.vstack([program.matrix.toarray(), rows]))
    return replace(program, matrix=matrix, right=np.append(program.right, rows.sum(axis=1)))


@pytest.mark.quick
@pytest.mark.parametrize("dense", [0, 750], ids=["small fronts", "a front for BLAS"])
def test_the_factors_solve_the_newton_system_without_refinement(frontal, dense):
    method = started(frontal, with_dense_rows(chain(EVERY, 0, points=120)[0], dense))
    system, layout, copied = method.system, method.layout, frontal.newton.copied
    assert system.factorise(method.x, method.z, 1e3, lambda: False)
    right = np.zeros(len(method.y))
    right[layout.row_place] = np.random.default_rng(1).normal(size=len(layout.row_place))
    u, y = copied(0 * method.x), copied(right)
    system.solve(u, y)
    left, minus_products = system.residuals(system.scaled(u), y, right, 0 * u)
    assert np.abs(left + 1e-6 * y * system.is_variable).max() < 1e-6
    assert u == pytest.approx(-system.scaled(minus_products, transposed=True), abs=1e-6)


@pytest.mark.quick
def test_the_scaling_maps_the_centre_to_both_iterates_and_a_step_ends_on_the_boundary(frontal):
    program = chain(EVERY[1:], 1)[0]
    method = started(frontal, program)
    system, place = method.system, method.layout.variable_place[:-2]
    assert system.factorise(method.x, method.z, 1.0, lambda: False)
    assert system.scaled(system.centre) == pytest.approx(method.x)
    assert system.scaled(method.z, transposed=True) == pytest.approx(system.centre)
    kinds, rng = program.kinds[:-2], np.random.default_rng(2)
    for kind in EVERY[1:]:
        step = frontal.lanes.aligned(len(method.x))
        step[place] = 100 * rng.normal(size=len(place)) * (kinds == kind)
        length = frontal.cones.reach(method.layout.cones, system.centre, step)
        end = (system.centre + length * step)[place]
        assert least_eigenvalue(kinds, end) == pytest.approx(0, abs=1e-5)


@pytest.mark.quick
@pytest.mark.parametrize("has_metis", [True, False])
def test_either_ordering_gives_the_optimum(frontal, monkeypatch, has_metis):
    orders, real = [], frontal.ordering.nested_dissection
    monkeypatch.setattr(frontal.tree, "_WORTH_DISSECTING", 0)
    monkeypatch.setattr(frontal.ordering, "find_spec", lambda _: has_metis)
    monkeypatch.setattr(
        frontal.ordering, "nested_dissection", lambda *a: orders.append(real(*a)) or orders[-1]
    )
    program, optimum = chain(EVERY, 2, points=90 + has_metis)
    variables = solver.solve(program, ASKED, lambda: False).variables
    assert program.objective @ variables == pytest.approx(optimum, abs=1e-4)
    assert (orders[0] is not None) == (has_metis and sys.platform != "win32")


@pytest.mark.quick
@pytest.mark.parametrize("is_lower", [True, False])
def test_a_second_trial_factor_restarts_and_takes_fewer_iterations(is_lower):
    bound = discretisation_of(CLAY, is_lower)

    def solve_at(trial, last):
        return bound.attempt(trial, ACCURACIES[0], last)

    root = solve_at(solve_at(1.5, None).estimate, None).estimate
    near = solve_at(root * (1 - 0.02 * bound.sign), None)
    warm, cold = (solve_at(root * (1 - 0.004 * bound.sign), last) for last in (near, None))
    assert warm.solved.solution.iterations < 0.7 * cold.solved.solution.iterations
    assert warm.proof.value == pytest.approx(cold.proof.value, rel=2e-3)


@pytest.mark.quick
@pytest.mark.parametrize("is_lower", [True, False])
def test_a_solve_that_seeks_zero_still_finds_an_optimum_near_it(is_lower):
    """An early iterate is far from zero, but that does not make it accurate enough."""
    bound = discretisation_of(CLAY, is_lower)
    root = bound.attempt(bound.attempt(1.5, ACCURACIES[0], None).estimate, ACCURACIES[0], None)
    asked = replace(ASKED, tolerance=1e-4, seeks_zero=True)
    solution = solver.solve(root.solved.posed.program, asked, lambda: False)
    exact = solver.solve(root.solved.posed.program, replace(asked, seeks_zero=False), lambda: False)
    assert solution.variables[-1] == pytest.approx(exact.variables[-1], rel=0.1, abs=1e-5)


@pytest.mark.quick
def test_clay_on_far_stronger_ground_has_prandtls_mechanism():
    layers = {"clay": (-6, 0), "rock": (-9, -6)}
    data = {
        "regions": [
            {"material": name, "polygon": [[-12, low], [12, low], [12, high], [-12, high]]}
            for name, (low, high) in layers.items()
        ],
        "materials": {
            "clay": {"unit_weight": 18, "cohesion": 1},
            "rock": {"unit_weight": 25, "cohesion": 1e5, "friction_angle": 45},
        },
        "loads": [{"from": [-1, 0], "to": [1, 0], "pressure": 1, "multiplied": True}],
        "analysis": {"find": "load_multiplier", "solver": "frontal"},
    }
    result = solve(data, 4)
    assert result.converged
    assert result.lower < 2 + np.pi < result.upper


@pytest.mark.quick
def test_the_memory_is_known_before_the_solve_begins(frontal):
    program = discretisation_of(CLAY, True, 4).attempt(1, ACCURACIES[0], None).solved.posed.program
    layout = frontal.layout.Layout.of(program)
    needed = frontal.newton.bytes_needed(layout)
    tracemalloc.start()
    frontal.backend._iterate(program, layout, ASKED, lambda: False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert needed / 2 < peak < needed
    lacking = solver.solve(program, replace(ASKED, memory=needed / 2), lambda: False)
    assert lacking.outcome is SolverOutcome.OUT_OF_MEMORY


@pytest.mark.quick
def test_no_program_makes_a_kernel_compile_again(frontal):
    discretisation_of(CLAY, False).attempt(1, ACCURACIES[0], None)
    solver.solve(chain(EVERY, 3)[0], ASKED, lambda: False)
    modules = frontal.cones, frontal.points, frontal.tree, frontal.cholesky, frontal.layout
    named = [value for module in modules for value in vars(module).values()]
    kernels = [value for value in named if getattr(value, "targetoptions", {}).get("nogil")]
    assert {len(kernel.signatures) for kernel in kernels} == {1}


@pytest.mark.quick
def test_no_function_that_takes_pointers_allocates_an_array(frontal):
    """Numba frees an array after its last use by name, though a pointer into it may live on."""
    for module in (frontal.blas, frontal.cholesky, frontal.cones, frontal.points):
        assert set(re.findall(r"\bnp\.(\w+)", inspect.getsource(module))) <= {
            "sqrt",
            "int32",
            "uint8",
        }


@pytest.mark.quick
def test_solves_side_by_side_repeat_to_the_bit():
    programs = [chain(EVERY, seed)[0] for seed in range(2)]

    def solved(turn):
        return solver.solve(programs[turn % 2], ASKED, lambda: False).variables.tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(solved, range(24)))) == 2


@pytest.mark.quick
def test_a_solve_holds_blas_to_one_thread_and_then_restores_it():
    def threads():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    seen = []
    with threadpool_limits(2, "blas"):
        before = threads()
        solver.solve(chain(EVERY, 4, points=5)[0], ASKED, lambda: seen.append(threads()))
        assert (seen[-1], threads()) == ({1}, before)


@pytest.mark.quick
def test_a_pause_is_not_charged_to_any_clock(monkeypatch):
    now = [1e6]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(clock, "_pause", clock._pause)
    running = clock.Clock(5, has_bracket=True)
    now[0] += 2
    with clock.paused():
        now[0] += 100
        assert not running.is_up()
    now[0] += 1
    assert running.seconds == pytest.approx(3)


def python(code, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, cwd=CASES.parent, env=environment, text=True, **pipes)


def test_the_main_case_does_not_import_numba(tmp_path):
    code = "import limitfe, sys; limitfe.solve(limitfe.load('cases/yu1998_beta45.toml'))"
    out, _ = python(f"{code}; print('numba' in sys.modules)", tmp_path).communicate()
    assert out.split() == ["False"]


def test_of_two_processes_one_compiles_and_says_so_and_neither_is_charged(tmp_path):
    code = """if True:
        from limitfe.conic.frontal import compilation
        from limitfe.runtime.clock import Clock
        clock = Clock(2, has_bracket=True)
        print(compilation.load(clock.is_up))"""
    outputs = [child.communicate() for child in [python(code, tmp_path) for _ in range(2)]]
    assert [out.split() for out, _ in outputs] == [["True"]] * 2
    assert sorted(err.count("Compiling the solver") for _, err in outputs) == [0, 1]
    assert list(tmp_path.rglob("*.nbi"))


def test_without_a_cache_it_says_why_it_compiles_and_can_be_stopped(tmp_path):
    (blocked := tmp_path / "file").touch()
    code = "from limitfe.conic.frontal import compilation as c; print(c.load(lambda: True))"
    code += "; c.load(lambda: True)"
    out, err = python(code, blocked).communicate()
    assert out.split() == ["False"]
    assert err.count("cannot be written. Set NUMBA_CACHE_DIR") == 1
