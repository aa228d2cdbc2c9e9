"""What the commands that use workers share: their options, and a progress bar."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from limitfe.adaptive.result import Status
from limitfe.commands.common import complain, note
from limitfe.report.text.summary import gap, span
from limitfe.runtime.workers import Local, Workers
from limitfe.studies.cluster import Cluster
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.worker import FAILED, INVALID, NOT_RUN, VariantSummary

_MAX_JOBS = 4096
_MAX_WARNINGS = 10
SOLVED_AGAIN = "as an earlier release saved them, and has been corrected since"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--jobs", type=_parse_jobs, metavar="N", help="analyses run at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster with this scheduler")
    add("--quiet", action="store_true", help="print no progress and no summary, only warnings")


def _parse_jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MAX_JOBS):
        problem = f"must be a whole number from 1 to {_MAX_JOBS}, not '{text}'"
        raise argparse.ArgumentTypeError(problem)
    return int(text)


def follow(
    work: Callable[[Workers], Iterator[tuple[int, str]]],
    counts: tuple[int, int],
    arguments: argparse.Namespace,
    unit: str,
) -> bool:
    """Show the progress of work that yields how much is done, and a line about its last step.

    `counts` are done and total. Return False if an interrupt or a lost cluster cut it short.
    """
    (before, total), terminal = counts, sys.stderr.isatty()
    columns = BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), disable=arguments.quiet or not terminal)
    task = bar.add_task("", total=total, completed=before)
    started = time.perf_counter()
    address, jobs = arguments.scheduler, arguments.jobs
    try:
        workers = Local(jobs) if address is None else Cluster(address, jobs, complain)
        with closing(workers), bar:
            for done, last_step in work(workers):
                if done > before:
                    seconds = (time.perf_counter() - started) / (done - before) * (total - done)
                    to_go = f"{timedelta(seconds=round(seconds))} left"
                else:  # the preliminary jobs say nothing of the time left
                    started, to_go = time.perf_counter(), "preparing"
                bar.update(task, completed=done, description=to_go)
                if not (arguments.quiet or terminal):
                    note(f"{done}/{total}  {to_go}  {last_step}")
    except (KeyboardInterrupt, ConnectionError) as error:
        complain(f"{str(error) or 'interrupted'}; the same command resumes from the {unit} saved")
        return False
    return True


def solve(name: str, sweep: Sweep, arguments: argparse.Namespace) -> bool:
    """Solve what is left of a sweep. Return False if it was cut short."""
    total, left = len(sweep.study.points), len(sweep.unsolved)
    if not arguments.quiet:
        note(f"{name}: {total} points, {left} to solve")
        if sweep.outdated:
            note(f"{sweep.outdated} of them again, {SOLVED_AGAIN}")

    def work(workers: Workers) -> Iterator[tuple[int, str]]:
        for done, (point, result) in enumerate(sweep.run(workers), total - left + 1):
            yield done, f"{point.label}: {_describe(result)}"

    return not left or follow(work, (total - left, total), arguments, "points")


def _describe(result: VariantSummary) -> str:
    if result.status in (FAILED, INVALID):
        return f"{result.status}: {' '.join(result.warnings)}"
    status = "" if result.status == Status.CONVERGED else f", {result.status}"
    return f"{span(result.lower, result.upper)}, gap {gap(result.gap_percent)}{status}"


def warn_of_misses(sweep: Sweep) -> None:
    """Name the points that were tried and did not converge."""
    results = sweep.results
    misses = [
        f"{point.label}: {_describe(results[point.name])}"
        for point in sweep.study.points
        if results[point.name].status not in (Status.CONVERGED, NOT_RUN)
    ]
    for miss in misses[:_MAX_WARNINGS]:
        complain(f"warning: {miss}")
    if len(misses) > _MAX_WARNINGS:
        complain(f"warning: {len(misses) - _MAX_WARNINGS} more points did not converge")


def tally(results: Collection[VariantSummary]) -> str:
    """Summarise the statuses, the widest gap and the time in one line."""
    counts = Counter(result.status for result in results)
    statuses = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    gaps = [result.gap_percent for result in results if result.gap_percent is not None]
    seconds = sum(result.seconds for result in results)
    widest = gap(max(gaps, default=None))
    return f"{statuses}; widest gap {widest}; {seconds:.0f} s of solving, summed over the points"
