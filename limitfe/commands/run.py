"""Bracket a case, and write its results."""

import argparse
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from limitfe import api
from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.design.schedule import CombinationRound
from limitfe.case import reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.commands import decisions
from limitfe.commands.common import FAILED, OK, complain, console, say_assumptions
from limitfe.report.figures import painter
from limitfe.report.saving import as_json
from limitfe.report.text import imported, summary
from limitfe.runtime import interrupts


def configure(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the case file")
    add("--out", type=Path, metavar="DIR", help="where to write (default: results/<case name>)")
    add("--gap", type=_positive, metavar="PERCENT", help="stop when the bracket is this narrow")
    add("--time-limit", type=_positive, metavar="SECONDS", help="stop then, with the best so far")
    add("--json", action="store_true", help="print result.json instead of the summary")
    add("--quiet", action="store_true", help="print no progress and no summary, only warnings")
    decisions.add_option(parser)
    parser.set_defaults(command=run)
    return parser


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        hint = " (write a decimal point, not a decimal comma)" if "," in text else ""
        raise argparse.ArgumentTypeError(f"must be a number above zero, not '{text}'{hint}")
    return value


def run(arguments: argparse.Namespace) -> int:
    case = reading.load(arguments.case)
    folder = arguments.out or Path("results", arguments.case.stem)
    if arguments.require_pass and not case.design:
        raise CaseError(f"{arguments.case}: --require-pass needs a [design] table")
    _check_writable(folder)
    with painter.ready_for(case) as draw:
        result = _solve(arguments, case)
        # A signal that comes just too late to stop the solving must not stop the saving.
        with interrupts.held(is_last=True):
            return _tell_and_save(arguments, result, folder, draw)


def _solve(arguments: argparse.Namespace, case: Case) -> api.Result:
    heading = ""

    def progress(step: Round) -> None:
        """Print a round, under its case's name if the last was another's."""
        nonlocal heading
        own = (
            f"{step.combination}: over-design factor" if isinstance(step, CombinationRound) else ""
        )
        if not arguments.quiet:
            if own != heading:
                print(summary.plain(own) or "As given: factor of safety", file=sys.stderr)
            print(summary.progress(step), file=sys.stderr, flush=True)
        heading = own

    try:
        result = api.solve(
            case, gap_percent=arguments.gap, time_limit=arguments.time_limit, progress=progress
        )
    except CaseError as error:
        raise CaseError(f"{arguments.case}: {error}") from None
    if result.status == Status.INTERRUPTED and result.lower is None and result.upper is None:
        raise KeyboardInterrupt
    return result


def _tell_and_save(
    arguments: argparse.Namespace, result: api.Result, folder: Path, draw: painter.Painter
) -> int:
    told, saved = 0, False
    if not (arguments.json or arguments.quiet):  # at once: the pictures are still to come
        with suppress(BrokenPipeError, SystemExit):  # a reader that has left must not cost files
            _summarise(result._analysis)
        told = len(result.warnings)
    if result.lower is None and result.upper is None:
        complain("no bound was proved, so nothing was written")
    else:
        try:
            saved = bool(result._save(folder, draw))
        except OSError as error:
            complain(f"the results could not be written to {folder}: {error}")
    if arguments.json:
        sys.stdout.write(as_json(result.as_dict()))
    for warning in result.warnings[told:]:
        complain(f"warning: {warning}")
    if saved and not (arguments.json or arguments.quiet):
        report = folder / "report.html"
        where = f"The report is {report}" if report.exists() else f"The results are in {folder}"
        console().print(f"\nSolved in {result.seconds:.1f} s. {where}")
    is_refused = arguments.require_pass and not decisions.passes(result._analysis)
    return OK if saved and result.certified and not is_refused else FAILED


def _check_writable(folder: Path) -> None:
    """Find out before solving, not after."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise CaseError(f"cannot write results to {folder}: {existing} is not a writable folder")


def _summarise(result: AnalysisResult) -> None:
    say = console().print
    say(f"\n{summary.title(result)}", style="bold")
    if alarm := summary.alarm(result):
        say(alarm, style="bold red")
    say(summary.headline(result), style="bold cyan")
    if result.deep:
        say(summary.deep_headline(result), style="bold cyan")
    say("" if alarm else f"\n{summary.verdict(result)}")
    for line in summary.meaning(result):
        say(f"  {line}")
    say(summary.idealisation(result), style="dim")
    decisions.say_footings(result)
    if result.comparisons:
        say("\nSlip-surface methods")
    for one in result.comparisons:
        line = f"{summary.METHOD[one.method]:18} {summary.compared_value(one):7}"
        say(f"  {line} {summary.standing(one, result)}", style="red" if one.is_unsafe else None)
    decisions.summarise(result)
    say_assumptions(assumption.message for assumption in assumptions_of(result))
    if heading := imported.heading(result):
        say("\n  ".join([f"\n{heading}", *imported.lines(result)]))
    for warning in other_warnings(result):
        say(f"\nWarning: {summary.plain(warning)}", style="yellow")
