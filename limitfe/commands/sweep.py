"""Bracket a case for every combination of some of its keys' values."""

import argparse
from pathlib import Path

from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, complain, console
from limitfe.output.words import plain
from limitfe.studies import results, study_file
from limitfe.studies.running import Sweep
from limitfe.studies.store import Store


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
    progress.warn_of_misses(run)
    if not finished and results.is_whole(folder / "results.csv"):
        return FAILED
    answers = run.answers
    if trouble := results.save(title, study, answers, folder):
        complain(f"warning: the plot failed: {trouble}")
    if warned := sum(bool(answer.warnings) for answer in answers):
        where = folder / "details.csv"
        complain(f"warning: {warned} of {len(answers)} points have warnings, which are in {where}")
    if not arguments.quiet:
        say = console().print
        say(plain(title), style="bold")
        say(progress.tally(answers))
        say(f"The table is {folder / 'results.csv'}")
    return OK if all(answer.certified for answer in answers) else FAILED
