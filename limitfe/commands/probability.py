"""Bracket the probability that a case with [[random]] inputs fails."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from limitfe.analysis.checking import load_for_run, scenario_case
from limitfe.case.diagnostics import CaseError
from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, complain, echo, note, print_assumptions
from limitfe.report.text.summary import plain
from limitfe.runtime import interrupts
from limitfe.runtime.workers import Workers


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the case file")
    add("--samples", type=_integer, metavar="N", help="how many to draw (default: 1000)")
    add("--seed", type=_integer, default=0, metavar="S", help="of the random numbers (default: 0)")
    add("--out", type=Path, metavar="DIR", help="where to write (default: results/<case name>)")
    add("--scenario", metavar="NAME", help="which of the case's scenarios, if it has any")
    add("--json", action="store_true", help="print probability.json instead of the summary")
    progress.add_options(parser)


def _integer(text: str) -> int:
    if not (text.isdecimal() and len(text) < 20):
        raise argparse.ArgumentTypeError(f"must be a whole number in plain digits, not '{text}'")
    return int(text)


def probability(arguments: argparse.Namespace) -> int:
    from limitfe.studies.probability import api, page  # no other command loads these
    from limitfe.studies.probability.summary import ProbabilitySummary

    case = load_for_run(arguments.case)
    try:
        case = case if arguments.scenario is None else scenario_case(case, arguments.scenario)
    except CaseError as error:
        raise error.in_file(arguments.case) from None
    folder = arguments.out or Path("results", arguments.case.stem)
    samples, title = arguments.samples, plain(case.title) or arguments.case.stem

    try:
        run = api.set_up(case, api.SAMPLES if samples is None else samples, arguments.seed, folder)
        if not arguments.quiet:
            left = run.samples - run.samples_done
            note(f"{title}: {run.samples} samples, {left} to do")
            if run.is_outdated and not run.samples_done:
                note(f"They are solved again, {progress.SOLVED_AGAIN}")
        counts = run.samples_done, run.samples

        def work(workers: Workers) -> Iterator[tuple[int, str]]:
            return ((run.samples_done, job) for job in run.run(workers))

        if not (run.is_finished or progress.follow(work, counts, arguments, "samples")):
            return FAILED
    except CaseError as error:
        raise error.in_file(arguments.case) from None
    summary = ProbabilitySummary(case, run)
    has_summary = not (arguments.json or arguments.quiet)  # which lists the assumptions
    warnings = summary.other_warnings if has_summary else summary.document["warnings"]
    with interrupts.deferred(is_last=True):
        picture_failures = page.save(summary, folder)
    for warning in (*warnings, *picture_failures):
        complain(f"warning: {warning}")
    if arguments.json:
        sys.stdout.write(page.as_json(summary))
    elif has_summary:
        headline, *rest = page.summary_lines(summary.document)
        echo(title, style="bold")
        echo(headline, style="bold")
        echo("\n".join([*rest, f"The page is {folder / page.PAGE}"]))
        print_assumptions(assumption.message for assumption in summary.assumptions)
    return FAILED if any(result.failure_reason for result in summary.results) else OK
