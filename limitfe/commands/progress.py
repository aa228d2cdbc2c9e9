"""What `sweep` and `charts` share: their options, and running sweeps with a progress bar."""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from limitfe.analysis.findings import Status
from limitfe.commands.common import complain
from limitfe.output import words
from limitfe.studies.answer import FAILED, INVALID, Answer
from limitfe.studies.cluster import Cluster
from limitfe.studies.running import Sweep
from limitfe.studies.workers import Local, Workers

MOST_JOBS = 4096
MOST_COMPLAINTS = 10


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--jobs", type=_jobs, metavar="N", help="points solved at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster with this scheduler")
    add("--quiet", action="store_true", help="print no progress and no summary, only warnings")


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MOST_JOBS):
        raise argparse.ArgumentTypeError(
            f"must be a whole number from 1 to {MOST_JOBS}, not '{text}'"
        )
    return int(text)


def _workers(arguments: argparse.Namespace) -> Workers:
    if arguments.scheduler is None:
        return Local(arguments.jobs)
    return Cluster(arguments.scheduler, arguments.jobs)


def _watch(workers: Workers) -> None:
    if isinstance(workers, Cluster):
        workers.watch(complain)


def solve(name: str, sweep: Sweep, arguments: argparse.Namespace) -> bool:
    """Solve what is left of a sweep. False if Ctrl-C or the loss of the cluster cut it short."""
    total, left = len(sweep.study.points), len(sweep.unsolved)
    if not arguments.quiet:
        print(f"{words.plain(name)}: {total} points, {left} to solve", file=sys.stderr, flush=True)
    if not left:
        return True
    terminal = sys.stderr.isatty()
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        disable=arguments.quiet or not terminal,
    )
    task = bar.add_task("", total=total, completed=total - left)
    started = time.perf_counter()
    try:
        with closing(_workers(arguments)) as workers, bar:
            solved = sweep.run(workers, lambda: _watch(workers))
            for done, (point, answer) in enumerate(solved, start=1):
                seconds = (time.perf_counter() - started) / done * (left - done)
                to_go = f"{timedelta(seconds=round(seconds))} left"
                bar.update(task, advance=1, description=to_go)
                if not (arguments.quiet or terminal):
                    line = f"{total - left + done}/{total}  {to_go}  {point.label}: {_said(answer)}"
                    print(words.plain(line), file=sys.stderr, flush=True)
    except (KeyboardInterrupt, ConnectionError) as error:
        complain(f"{str(error) or 'interrupted'}; the same command resumes from the points saved")
        return False
    return True


def _said(answer: Answer) -> str:
    if answer.status in (FAILED, INVALID):
        return f"{answer.status}: {' '.join(answer.warnings)}"
    status = "" if answer.status == Status.CONVERGED else f", {answer.status}"
    return f"{words.span(answer.lower, answer.upper)}, gap {words.gap(answer.gap_percent)}{status}"


def warn_of_misses(sweep: Sweep) -> None:
    """Name the points that were tried and did not converge."""
    unsolved = {point.key for point in sweep.unsolved}
    misses = [
        f"{point.label}: {_said(answer)}"
        for point, answer in zip(sweep.study.points, sweep.answers, strict=True)
        if answer.status != Status.CONVERGED and point.key not in unsolved
    ]
    for miss in misses[:MOST_COMPLAINTS]:
        complain(f"warning: {miss}")
    if len(misses) > MOST_COMPLAINTS:
        complain(f"warning: {len(misses) - MOST_COMPLAINTS} more points did not converge")


def tally(answers: Sequence[Answer]) -> str:
    counts = Counter(answer.status for answer in answers)
    statuses = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    gaps = [answer.gap_percent for answer in answers if answer.gap_percent is not None]
    seconds = sum(answer.seconds for answer in answers)
    widest = words.gap(max(gaps, default=None))
    return f"{statuses}; widest gap {widest}; {seconds:.0f} s of solving, summed over the points"
