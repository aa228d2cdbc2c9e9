"""Whatever ends a run, the best bracket stands and the cause is named."""

import itertools
import signal
import threading

import pytest

import limitfe
from limitfe.adaptive import adaptation, first_meshes, loop
from limitfe.analysis.depth import deeper_slide
from limitfe.conic import solver
from limitfe.conic.program import SolverOutcome
from tests.helpers import solve, two_layers, warned
from tests.reference.benchmarks import pressure, slope

CLAY = slope(45, cohesion=20, friction_angle=25)


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A shell starts its background jobs deaf to it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def ctrl_c_within_a_solve(monkeypatch, is_due):
    """Signal the main thread from inside either back end. Returns how each solve then ends."""
    real, sent, outcomes = solver.solve, threading.Event(), []

    def watching(stop):
        calls = itertools.count()

        def watched():
            if is_due() and next(calls) == 3 and not sent.is_set():
                sent.set()
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                for _ in range(2000):  # until the main thread has heard it
                    if stop() or threading.Event().wait(0.005):
                        break
            return stop()

        return watched

    def solving(program, request, stop):
        before, solution = sent.is_set(), real(program, request, watching(stop))
        if sent.is_set() and not before:
            outcomes.append(solution.outcome)
        return solution

    monkeypatch.setattr(solver, "solve", solving)
    return outcomes


needs_signals = pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="a Unix signal")


@needs_signals
@pytest.mark.parametrize("backend", ["clarabel", "frontal"])
def test_ctrl_c_ends_a_running_solve_and_leaves_a_certified_bracket(monkeypatch, backend):
    rounds = []
    outcomes = ctrl_c_within_a_solve(monkeypatch, lambda: len(rounds) == 1)
    case = limitfe.from_dict(CLAY | {"analysis": {"solver": backend}})
    result = limitfe.solve(case, gap_percent=0.5, progress=rounds.append)
    assert SolverOutcome.STOPPED in outcomes
    assert (result.status, result.certified, len(result.history)) == ("interrupted", True, 1)


@needs_signals
@pytest.mark.usefixtures("loose_plane")
def test_ctrl_c_is_heard_while_a_plan_adapts_its_first_meshes(monkeypatch):
    adapt, begun = first_meshes.adapt, []
    monkeypatch.setattr(first_meshes, "adapt", lambda *given: begun.append(1) or adapt(*given))
    outcomes = ctrl_c_within_a_solve(monkeypatch, lambda: begun)
    result = solve(CLAY | {"plan": {"width": 20}}, 30)
    assert outcomes == [SolverOutcome.STOPPED]
    assert result.status == "interrupted"


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(MemoryError, "memory_limit", "not fit in memory"), (ZeroDivisionError, "failed", "ZeroDiv")],
)
def test_a_failure_in_a_later_round_keeps_the_best_bracket(monkeypatch, error, status, words):
    def failing(*_):
        raise error

    monkeypatch.setattr(adaptation, "refine_to", failing)
    result = solve(CLAY, 0.01)
    assert (result.status, result.certified) == (status, True)
    assert warned(result, words)


def test_an_error_in_the_callers_own_progress_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        limitfe.solve(limitfe.from_dict(CLAY), progress=lambda _: 1 / 0)


def test_a_time_out_before_any_bound_is_called_a_time_out(monkeypatch):
    monkeypatch.setattr("limitfe.runtime.clock.FIRST_ROUND_SECONDS", 0)
    result = limitfe.solve(limitfe.from_dict(CLAY), time_limit=1e-6)
    assert (result.status, result.lower, result.upper) == ("time_limit", None, None)
    assert warned(result, "the time limit came first")
    assert not warned(result, "solver")


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_a_failure_in_the_search_for_a_deeper_slide_keeps_the_first_bracket(monkeypatch, error):
    def failing(*_):
        raise error

    monkeypatch.setattr(deeper_slide, "with_crust", failing)
    result = solve(slope(30, friction_angle=35))
    assert (result.converged, result.deep) == (True, None)
    assert warned(result, "The search for a deeper slide")


def test_a_local_failure_of_the_lower_bound_is_located(monkeypatch):
    """A load on a weak speck, in a run that ends after its first round."""
    speck = [[34, 14.9], [34.3, 14.9], [34.3, 15], [34, 15]]
    data = two_layers(loads=[pressure(34.1, 34.2, 40, 15)])
    data["materials"]["weak"] = {"unit_weight": 18, "cohesion": 2}
    data["regions"].append({"material": "weak", "polygon": speck})
    monkeypatch.setattr(loop, "has_stalled", lambda *_: True)
    monkeypatch.setattr("limitfe.analysis.depth.shallow.MINOR_DEPTH", 0)
    result = solve(data, 0.01)
    assert warned(result, "lower bound is held down near (34.")
