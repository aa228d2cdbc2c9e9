"""What `run` and `verify` say of footings, a design check and an earthquake's displacement."""

import argparse

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.design.verdict import design_check
from limitfe.commands.common import complain, console
from limitfe.report.text import decisions, footings, summary

_COLOURS = {"passes": "green", "fails": "red", "undecided": "yellow"}


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--require-pass",
        action="store_true",
        help="exit with status 1 unless the [design] is proved to pass",
    )


def passes(result: AnalysisResult) -> bool:
    """Complains if the design does not."""
    check = design_check(result)
    assert check
    if check.verdict != "passes":
        complain(f"--require-pass: {decisions.verdict(result)}")
    return check.verdict == "passes"


def say_footings(result: AnalysisResult) -> None:
    """Print the actions at collapse, if a load multiplier was sought."""
    say = console().print
    if rows := footings.rows(result):
        say(f"\n{footings.heading(result)}")
        for name, ranges in rows:
            actions = map(" ".join, zip(footings.COLUMNS, ranges, strict=True))
            say(f"  {name}:\n    {'; '.join(actions)}")
        say(footings.CONVENTION, style="dim")


def summarise(result: AnalysisResult, caveat: str = "") -> None:
    """Print the design check and the displacement. A `caveat` goes beside the verdict."""
    say = console().print
    if check := design_check(result):
        colour = _COLOURS["undecided" if caveat else check.verdict]
        say(f"\n{decisions.verdict(result)} {caveat}".rstrip(), style=f"bold {colour}")
        say(f"Least over-design factor: {decisions.over_design(check)}", style="bold cyan")
        if deeper := decisions.deep_verdict(result):
            say(deeper, style="bold cyan")
        for line in decisions.meaning(result):
            say(f"  {line}")
        for one in check.checked if len(check.checked) > 1 else ():
            name = summary.plain(one.combination.name)
            line = f"  {one.verdict:10} {decisions.over_design(one):18} {name}"
            say(line, style=None if one.verdict == "passes" else _COLOURS[one.verdict])
        for line in decisions.applied(result):
            say(line, style="dim")
    if brackets := [": ".join(pair) for pair in decisions.displacements(result)]:
        say("\n".join(["", *brackets]), style="bold cyan")
        for line in decisions.displacement_meaning(result):
            say(f"  {line}")
        say(decisions.IDEALISED, style="dim")
