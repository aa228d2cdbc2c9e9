"""Write a case file from a DXF drawing, or from a D-Stability or Slide2 model."""

import argparse
import shlex
from pathlib import Path

from limitfe.commands.common import OK, echo
from limitfe.importers.draft import UNITS
from limitfe.importers.importing import import_file
from limitfe.report.text.summary import plain


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .dxf, .stix, .sli, .slim or .slmd file")
    add("--out", type=Path, metavar="CASE.toml", help="a new file (default: FILE's name, here)")
    meaning = "only this stage, scenario or section of a drawing, by its number or its name"
    add("--stage", "--section", metavar="N", help=meaning)
    add("--layers", nargs="+", metavar="NAME", help="DXF: the layers that draw the ground")
    add("--units", choices=list(UNITS), help="DXF: the drawing's unit, whatever the file says")


def import_(arguments: argparse.Namespace) -> int:
    """Import a file, and print what its user must know."""
    options = {name: getattr(arguments, name) for name in ("stage", "layers", "units")}
    report = import_file(arguments.file, arguments.out, **options)
    echo(plain(f"Wrote {report.path}: {report.contents}."), style="bold")
    factors = [f"{method}: {value:#.4g}" for method, value in report.factors]
    part = "section" if arguments.file.suffix.lower() == ".dxf" else "stage"
    for heading, lines, style in (
        (f"{part.title()}s in the file (choose with --{part})", report.stages, None),
        ("Factors of safety stored in the file", factors, None),
        ("Notes", report.notes, None),
        ("Changed", report.changes, None),
        ("Not carried over, and could change the answer", report.not_carried_over, "yellow"),
        ("Before it will run", report.to_do, "yellow"),
    ):
        if lines:
            echo(f"\n{heading}", style="bold")
        for line in lines:
            echo(f"  {plain(line)}", style=style)
    when = "Then" if report.to_do else "Now"
    echo("\n" + plain(f"{when} run: limitfe run {shlex.quote(str(report.path))}"))
    return OK
