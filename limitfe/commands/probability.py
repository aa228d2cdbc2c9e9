"""Bracket the probability that a case with [[random]] inputs fails."""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from limitfe.case import reading
from limitfe.case.diagnostics import CaseError
from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, complain, console, say_assumptions
from limitfe.report.text.summary import plain
from limitfe.runtime import interrupts
from limitfe.runtime.workers import Workers


def configure(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the case file")
    add("--samples", type=_whole, metavar="N", help="how many to draw (default: 1000)")
    add("--seed", type=_whole, default=0, metavar="S", help="of the random numbers (default: 0)")
    add("--out", type=Path, metavar="DIR", help="where to write (default: results/<case name>)")
    add("--json", action="store_true", help="print probability.json instead of the summary")
    progress.add_options(parser)
    parser.set_defaults(command=probability)
    return parser


def _whole(text: str) -> int:
    if not (text.isdecimal() and len(text) < 20):
        raise argparse.ArgumentTypeError(f"must be a whole number in plain digits, not '{text}'")
    return int(text)


def probability(arguments: argparse.Namespace) -> int:
    from limitfe.studies.probability import api, outcome, page  # no other command loads these

    case = reading.load(arguments.case)
    folder = arguments.out or Path("results", arguments.case.stem)
    samples, title = arguments.samples, plain(case.title) or arguments.case.stem

    def work(workers: Workers, watch: Callable[[], None]) -> Iterator[tuple[int, str]]:
        return ((run.decided, job) for job in run.run(workers, watch))

    try:
        run = api.begin(case, api.SAMPLES if samples is None else samples, arguments.seed, folder)
        if not arguments.quiet:
            left = run.samples - run.decided
            print(f"{title}: {run.samples} samples, {left} to do", file=sys.stderr, flush=True)
            if run.is_outdated and not run.decided:
                print(f"They are solved again, {progress.SOLVED_AGAIN}", file=sys.stderr)
        counts = run.decided, run.samples
        if not (run.is_finished or progress.follow(work, counts, arguments, "samples")):
            return FAILED
    except CaseError as error:
        raise CaseError(f"{arguments.case}: {error}") from None
    summary = api.summarise(case, run)
    has_summary = not (arguments.json or arguments.quiet)  # which lists the assumptions
    warnings = summary.other_warnings if has_summary else summary.document["warnings"]
    with interrupts.held(is_last=True):
        troubles = page.save(summary, folder)
    for warning in (*warnings, *troubles):
        complain(f"warning: {warning}")
    if arguments.json:
        sys.stdout.write(page.as_json(summary))
    elif has_summary:
        say, (headline, *rest) = console().print, page.lines(summary.document)
        say(title, style="bold")
        say(headline, style="bold")
        say("\n".join([*rest, f"The page is {folder / page.PAGE}"]))
        say_assumptions(assumption.message for assumption in summary.assumptions)
    return FAILED if any(one.note.startswith(outcome.FAULT) for one in summary.outcomes) else OK
