"""The process that scripts/benchmark/measure.py measures: a run, with a stopwatch on each stage.

python -m scripts.benchmark.timed_run STAGES.json run CASE.toml [options]
python -m scripts.benchmark.timed_run STAGES.json mesh CASE.toml ELEMENTS    both bounds on one mesh
"""

import functools
import json
import resource
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from limitfe.commands import main, parser
from limitfe.gmsh import process

CPU: Counter[str] = Counter()  # seconds in each stage, less those in the stages that it calls
IN_SOLVER: list[tuple[float, float]] = []
LARGEST = {"flops": 0.0}  # the frontal solve from a cold start whose factorisation is the costliest
_CALLERS = threading.local()


def watch(owner: object, name: str, stage: str) -> None:
    function = getattr(owner, name)

    @functools.wraps(function)
    def timed(*arguments: object, **keywords: object) -> object:
        callers = vars(_CALLERS).setdefault("stages", [])
        callers.append(stage)
        wall, cpu = time.perf_counter(), time.thread_time()
        try:
            return function(*arguments, **keywords)
        finally:
            spent = time.thread_time() - cpu
            CPU[callers.pop()] += spent
            if callers:
                CPU[callers[-1]] -= spent
            if stage in ("clarabel", "frontal"):
                IN_SOLVER.append((wall, time.perf_counter()))

    setattr(owner, name, timed)


def covered(intervals: list[tuple[float, float]]) -> float:
    """Return the length of the intervals' union."""
    total, reached = 0.0, 0.0
    for start, end in sorted(intervals):
        total += max(0, end - max(start, reached))
        reached = max(reached, end)
    return total


def one_mesh(path: str, elements: str) -> dict:
    import limitfe
    from limitfe.adaptive.bracket import Bracket
    from limitfe.adaptive.problem import LimitProblem
    from limitfe.adaptive.settings import ACCURACIES
    from limitfe.adaptive.warm_start import WarmStart
    from limitfe.gmsh.files.reading import drawing_of
    from limitfe.mesh.generate import generate
    from limitfe.model.building.steps import build_model

    case, fineness = limitfe.load(path), 4.0
    section = build_model(case, drawing_of(case))
    for _ in range(4):
        fineness *= (int(elements) / len(generate(section, fineness).cells)) ** 0.6
    problem, mesh = LimitProblem(section, "-x"), generate(section, fineness)
    bracket = Bracket.of(problem, WarmStart(problem.first_guess, mesh, mesh, is_adapted=False))
    started = time.perf_counter()
    with ThreadPoolExecutor(2) as pool:
        bounds = (bracket.lower, bracket.upper)
        attempts = list(
            pool.map(
                lambda bound: bound.discretisation.attempt(bound.estimate, ACCURACIES[0], None),
                bounds,
            )
        )
    lower, upper = (attempt.proof.value for attempt in attempts)
    solving = time.perf_counter() - started
    return {"elements": len(mesh.cells), "lower": lower, "upper": upper, "solving": solving}


def note_largest(solve: Callable, program: object, request: object, stop: Callable) -> object:
    """Solve frontally, and note the time of the largest solve."""
    started, solution = time.perf_counter(), solve(program, request, stop)
    if solution.work and solution.flops > LARGEST["flops"]:
        seconds = (time.perf_counter() - started) / solution.iterations
        LARGEST.update(flops=solution.flops, rows=len(program.right), seconds=seconds)
        LARGEST.update(iterations=solution.iterations)
    return solution


def watch_the_engine() -> float:
    """Load the engine, put stopwatches on it, and return the time at which that was done."""
    from limitfe.adaptive import adaptation
    from limitfe.adaptive.attempt import Discretisation
    from limitfe.conic import solver

    CPU["start"] = time.process_time()
    for name in solver._BACK_ENDS:
        watch(solver, f"_{name}", name)
        solver._BACK_ENDS[name] = getattr(solver, f"_{name}")
    frontal = solver._BACK_ENDS["frontal"]
    solver._BACK_ENDS["frontal"] = functools.partial(note_largest, frontal)
    watch(Discretisation, "attempt", "assembly")
    watch(adaptation, "move_nodes", "assembly")
    for method in ("_certify_lower", "_certify_upper"):
        watch(Discretisation, method, "certify")
    return time.time()


def whole_run(arguments: list[str]) -> dict:
    """Time the command. The engine loads no earlier than it would by itself."""
    from limitfe import api

    solve, record = api.solve, {}

    def watched(*given: object, **keywords: object) -> object:
        record["ready"] = watch_the_engine()
        return solve(*given, **keywords)

    api.solve = watched
    watch(api.Result, "save", "output")
    record["exit"] = main.main(arguments)
    CPU["output"] += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return record


if __name__ == "__main__":
    parser._prepare_process()
    process.start()  # as the command does, before the imports
    if sys.argv[2] == "mesh":
        extra = {"ready": watch_the_engine()} | one_mesh(*sys.argv[3:])
    else:
        extra = whole_run(sys.argv[2:])
    record = {"cpu": CPU, "in_solver": covered(IN_SOLVER), "largest": LARGEST} | extra
    Path(sys.argv[1]).write_text(json.dumps(record))
