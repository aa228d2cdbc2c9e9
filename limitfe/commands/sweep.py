"""Bracket a case for every combination of some of its keys' values."""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, complain, console, say_assumptions
from limitfe.model.assumption import Assumption
from limitfe.report.text.summary import plain
from limitfe.runtime import interrupts
from limitfe.studies.store import Store
from limitfe.studies.sweep import outputs, study_file
from limitfe.studies.sweep.running import Sweep


def configure(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = parser.add_argument
    add("study", type=Path, metavar="STUDY.toml", help="the study file")
    add("--out", type=Path, metavar="DIR", help="where to write (default: results/<study name>)")
    progress.add_options(parser)
    parser.set_defaults(command=sweep)
    return parser


def sweep(arguments: argparse.Namespace) -> int:
    title, study = study_file.load(arguments.study)
    folder = arguments.out or Path("results", arguments.study.stem)
    run = Sweep(study, Store.open(folder / "points"))
    finished = progress.solve(title, run, arguments)
    with interrupts.held(is_last=True):
        return _save(title, run, folder, finished, arguments)


def _save(
    title: str, run: Sweep, folder: Path, finished: bool, arguments: argparse.Namespace
) -> int:
    progress.warn_of_misses(run)
    if not finished and outputs.is_whole(folder / "results.csv"):
        return FAILED
    answers = run.answers
    if trouble := outputs.save(title, run.study, answers, folder):
        complain(f"warning: the plot failed: {trouble}")
    if warned := sum(bool(answer.other_warnings) for answer in answers):
        where = folder / "details.csv"
        complain(f"warning: {warned} of {len(answers)} points have warnings, which are in {where}")
    assumed = _assumptions(run)
    if arguments.quiet:
        for assumption in assumed:
            if assumption.is_warning:
                complain(f"warning: {assumption.message}")
    else:
        say = console().print
        say(plain(title), style="bold")
        say(progress.tally(answers))
        say(f"The table is {folder / 'results.csv'}")
        say_assumptions(assumption.message for assumption in assumed)
    return OK if all(answer.certified for answer in answers) else FAILED


def _assumptions(run: Sweep) -> list[Assumption]:
    """List the points' assumptions. Of those that differ only in their numbers, the first stands
    for all, and details.csv has the rest.
    """
    points, alike = run.study.points, dict[str, list[tuple[str, Assumption]]]()
    for point, answer in zip(points, run.answers, strict=True):
        for assumption in answer.assumptions:
            alike.setdefault(assumption.wording, []).append((point.label, assumption))
    listed: list[Assumption] = []
    for made in alike.values():
        counts = Counter(assumption for _, assumption in made)
        if set(counts.values()) == {len(points)}:  # the same at every point
            listed += counts
            continue
        label, count = made[0][0], len({label for label, _ in made})
        where = (
            f"At {count} of {len(points)} points, such as {label}" if count > 1 else f"At {label}"
        )
        listed += [
            replace(assumption, message=f"{where}: {assumption.message}")
            for own, assumption in made
            if own == label
        ]
    return listed
