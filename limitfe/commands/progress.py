"""What the commands that use workers share: their options, and a progress bar."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from limitfe.adaptive.result import Status
from limitfe.commands.common import complain
from limitfe.report.text import summary
from limitfe.runtime.workers import Local, Workers
from limitfe.studies.cluster import Cluster
from limitfe.studies.sweep.answer import FAILED, INVALID, Answer
from limitfe.studies.sweep.running import Sweep

MOST_JOBS = 4096
MOST_COMPLAINTS = 10
SOLVED_AGAIN = "as an earlier release saved them, and has been corrected since"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--jobs", type=_parse_jobs, metavar="N", help="analyses run at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster with this scheduler")
    add("--quiet", action="store_true", help="print no progress and no summary, only warnings")


def _parse_jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MOST_JOBS):
        raise argparse.ArgumentTypeError(
            f"must be a whole number from 1 to {MOST_JOBS}, not '{text}'"
        )
    return int(text)


def _start_workers(arguments: argparse.Namespace) -> Workers:
    if arguments.scheduler is None:
        return Local(arguments.jobs)
    return Cluster(arguments.scheduler, arguments.jobs)


def follow(
    work: Callable[[Workers, Callable[[], None]], Iterator[tuple[int, str]]],
    counts: tuple[int, int],
    arguments: argparse.Namespace,
    saved: str,
) -> bool:
    """Show the progress of work that yields how much is done, and a line about its last step.

    `counts` are done and total. Returns False if an interrupt or a lost cluster cut it short.
    """
    (before, total), terminal = counts, sys.stderr.isatty()
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        disable=arguments.quiet or not terminal,
    )
    task = bar.add_task("", total=total, completed=before)
    started = time.perf_counter()
    try:
        with closing(_start_workers(arguments)) as workers, bar:
            watch = (
                partial(workers.watch, complain) if isinstance(workers, Cluster) else lambda: None
            )
            for done, last_step in work(workers, watch):
                if done > before:
                    seconds = (time.perf_counter() - started) / (done - before) * (total - done)
                    to_go = f"{timedelta(seconds=round(seconds))} left"
                else:  # it is still preparing
                    started, to_go = time.perf_counter(), "preparing"
                bar.update(task, completed=done, description=to_go)
                if not (arguments.quiet or terminal):
                    print(
                        summary.plain(f"{done}/{total}  {to_go}  {last_step}"),
                        file=sys.stderr,
                        flush=True,
                    )
    except (KeyboardInterrupt, ConnectionError) as error:
        complain(f"{str(error) or 'interrupted'}; the same command resumes from the {saved} saved")
        return False
    return True


def solve(name: str, sweep: Sweep, arguments: argparse.Namespace) -> bool:
    """Solve what is left of a sweep. Return False if it was cut short."""
    total, left = len(sweep.study.points), len(sweep.unsolved)
    if not arguments.quiet:
        print(
            f"{summary.plain(name)}: {total} points, {left} to solve", file=sys.stderr, flush=True
        )
        if outdated := len(sweep.outdated):
            print(f"{outdated} of them again, {SOLVED_AGAIN}", file=sys.stderr, flush=True)

    def work(workers: Workers, watch: Callable[[], None]) -> Iterator[tuple[int, str]]:
        for done, (point, answer) in enumerate(sweep.run(workers, watch), total - left + 1):
            yield done, f"{point.label}: {_describe(answer)}"

    return not left or follow(work, (total - left, total), arguments, "points")


def _describe(answer: Answer) -> str:
    if answer.status in (FAILED, INVALID):
        return f"{answer.status}: {' '.join(answer.warnings)}"
    status = "" if answer.status == Status.CONVERGED else f", {answer.status}"
    return (
        f"{summary.span(answer.lower, answer.upper)}, gap {summary.gap(answer.gap_percent)}{status}"
    )


def warn_of_misses(sweep: Sweep) -> None:
    """Name the points that were tried and did not converge."""
    unsolved = {point.key for point in sweep.unsolved}
    misses = [
        f"{point.label}: {_describe(answer)}"
        for point, answer in zip(sweep.study.points, sweep.answers, strict=True)
        if answer.status != Status.CONVERGED and point.key not in unsolved
    ]
    for miss in misses[:MOST_COMPLAINTS]:
        complain(f"warning: {miss}")
    if len(misses) > MOST_COMPLAINTS:
        complain(f"warning: {len(misses) - MOST_COMPLAINTS} more points did not converge")


def tally(answers: Sequence[Answer]) -> str:
    """Summarise the statuses, the widest gap and the time in one line."""
    counts = Counter(answer.status for answer in answers)
    statuses = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    gaps = [answer.gap_percent for answer in answers if answer.gap_percent is not None]
    seconds = sum(answer.seconds for answer in answers)
    widest = summary.gap(max(gaps, default=None))
    return f"{statuses}; widest gap {widest}; {seconds:.0f} s of solving, summed over the points"
