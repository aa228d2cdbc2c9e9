"""Bracket a case for every combination of some of its keys' values."""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, complain, echo, print_assumptions
from limitfe.model.assumption import Assumption
from limitfe.report.text.summary import plain
from limitfe.runtime import interrupts
from limitfe.studies.sweep import outputs
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.study import load


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", type=Path, metavar="STUDY.toml", help="the study file")
    add("--out", type=Path, metavar="DIR", help="where to write (default: results/<study name>)")
    progress.add_options(parser)


def sweep(arguments: argparse.Namespace) -> int:
    title, study = load(arguments.study)
    folder = arguments.out or Path("results", arguments.study.stem)
    run = Sweep(study, folder / "points")
    finished = progress.solve(title, run, arguments)
    with interrupts.deferred(is_last=True):
        progress.warn_of_misses(run)
        if not finished and outputs.is_complete(folder / "results.csv"):
            return FAILED
        if failure_reason := outputs.save(title, study, run.results, folder):
            complain(f"warning: the plot failed: {failure_reason}")
        _print_summary(title, run, folder, is_quiet=arguments.quiet)
    return OK if all(result.certified for result in run.results.values()) else FAILED


def _print_summary(title: str, run: Sweep, folder: Path, *, is_quiet: bool) -> None:
    results = run.results.values()
    if warned := sum(bool(result.other_warnings) for result in results):
        where = folder / "details.csv"
        complain(f"warning: {warned} of {len(results)} points have warnings, which are in {where}")
    assumptions = _list_assumptions(run)
    if is_quiet:
        for assumption in assumptions:
            if assumption.is_warning:
                complain(f"warning: {assumption.message}")
    else:
        echo(plain(title), style="bold")
        echo(progress.tally(results))
        echo(f"The table is {folder / 'results.csv'}")
        print_assumptions(assumption.message for assumption in assumptions)


def _list_assumptions(run: Sweep) -> list[Assumption]:
    """List the points' assumptions. Of those that differ only in numbers, keep the first."""
    points, alike = run.study.points, dict[str, list[tuple[str, Assumption]]]()
    for point, result in zip(points, run.results.values(), strict=True):
        for assumption in result.assumptions:
            alike.setdefault(assumption.wording, []).append((point.label, assumption))
    listed: list[Assumption] = []
    for occurrences in alike.values():
        counts = Counter(assumption for _, assumption in occurrences)
        if set(counts.values()) == {len(points)}:  # the same at every point
            listed += counts
            continue
        label, count = occurrences[0][0], len({label for label, _ in occurrences})
        where = f"{count} of {len(points)} points, such as {label}" if count > 1 else label
        listed += [
            replace(assumption, message=f"At {where}: {assumption.message}")
            for other, assumption in occurrences
            if other == label
        ]
    return listed
