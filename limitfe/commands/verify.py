"""Check a saved result's fields again, without solving."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.assumptions import assumptions_of, other_warnings
from limitfe.analysis.design.verdict import design_check
from limitfe.case.diagnostics import CaseError
from limitfe.certify.tolerances import RejectedError
from limitfe.commands import decisions
from limitfe.commands.common import FAILED, OK, complain, console, say_assumptions
from limitfe.report.text import decisions as decision_words
from limitfe.report.text import summary
from limitfe.results.verification import folder

_OUTDATED = "That is by an earlier release's rules, and is no verdict by today's."
_WHY_OUTDATED = "The proofs hold, but this result may be unsafe. Run the case again."


def configure(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder with result.json")
    decisions.add_option(parser)
    parser.set_defaults(command=verify)
    return parser


def verify(arguments: argparse.Namespace) -> int:
    try:
        verified = folder.examine(arguments.folder)
    except RejectedError as error:
        complain(f"{arguments.folder} is rejected: {error}")
        return FAILED
    result = verified.result
    if arguments.require_pass and not result.combinations:
        problem = "--require-pass needs a result with a design check"
        raise CaseError(problem, "missing_key", "design").in_file(arguments.folder)
    say = console().print
    say(summary.title(result), style="bold")
    for line in _holding(result):
        say(f"  {line}")
    for name, one in result.companions.items():
        say(summary.companion(name, one))
        for line in _holding(one):
            say(f"  {line}")
    for checked in check.checked if (check := design_check(result)) else ():
        if checked.result and not checked.combination.is_as_given:
            name = summary.plain(checked.combination.name)
            say(f"{name}: over-design factor {decision_words.over_design(checked)}")
            for line in _holding(checked.result):
                say(f"  {line}")
    style = "bold yellow" if verified.outdated else "bold green"
    scope = ", by an earlier release's rules" if verified.outdated else ""
    say(f"Verified{scope}. {summary.with_alarm(result)}", style=style)
    if result.deep:
        say(summary.deep_headline(result), style=style)
    decisions.say_footings(result)
    decisions.summarise(result, _OUTDATED if verified.outdated else "")
    if verified.outdated:
        lines = [f"\n{_WHY_OUTDATED}", *map(summary.plain, verified.outdated)]
        say("\n  ".join(lines), style="bold red")
    say_assumptions(assumption.message for assumption in assumptions_of(result))
    for warning in other_warnings(result, omit="outdated"):
        say(f"\nWarning: {summary.plain(warning)}", style="yellow")
    say(f"\nNot checked: {summary.plain(', '.join(verified.unchecked))}.", style="dim")
    if not result.certified:
        complain("the result has one bound only, so it is no bracket")
    if arguments.require_pass and not decisions.passes(result):
        return FAILED
    if arguments.require_pass and verified.outdated:
        complain("--require-pass: the pass is by an earlier release's rules; run the case again")
        return FAILED
    return OK if result.certified else FAILED


def _holding(result: AnalysisResult) -> Iterator[str]:
    if summary.rests_on_bare_ground(result):
        yield "lower bound holds: it does without the crust, which only adds strength"
    proofs: list[tuple[str, Proof]] = [("lower", proof) for proof in result.lower_proofs]
    if result.upper_proof:
        proofs.append(("upper", result.upper_proof))
    for name, proof in proofs:
        way = f", kh towards {proof.direction}" if len(result.model.directions) > 1 else ""
        errors = ", ".join(
            f"{key} {value:.7g}" if value > 0.01 else f"{key} {value:.0e}"
            for key, value in proof.errors.items()
        )
        yield f"{name} bound holds{way}: {errors}"
    if result.repriced:
        value = summary.rounded(result.upper, up=True)
        yield f"upper bound holds without crust or ramps, at {value}"
    if result.level_slide:
        yield "upper bound holds: level ground slides"
