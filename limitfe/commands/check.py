"""Validate a case and draw its model, without solving it."""

import argparse
import json
import warnings
from contextlib import suppress
from pathlib import Path

from limitfe.analysis.checking import Inspection, inspect_fully
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.file_keys import FileWarning
from limitfe.case.reading import read_file
from limitfe.commands.common import BAD_INPUT, OK, complain, console, list_errors
from limitfe.model.model import Model
from limitfe.report.text import inventory
from limitfe.report.text.summary import plain
from limitfe.runtime import atomic

_FORMATS = (".png", ".svg", ".pdf")


def configure(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE.toml", help="the case file")
    add(
        "--out",
        type=Path,
        metavar="PICTURE",
        help="a .png, .svg or .pdf file (default: results/<case name>/check.png)",
    )
    add("--json", action="store_true", help="print only the errors and warnings, as JSON")
    parser.set_defaults(command=check)
    return parser


def check(arguments: argparse.Namespace) -> int:
    """Print a case's model or its errors, draw it, and return the exit code."""
    out = arguments.out or Path("results", arguments.case.stem, "check.png")
    if out.suffix.lower() not in _FORMATS:
        message = f"--out {out}: the picture's name must end in {', '.join(_FORMATS)}"
        raise CaseError(message, "unsupported")
    with warnings.catch_warnings(action="ignore", category=FileWarning):  # they are diagnostics
        inspection = inspect_fully(read_file(arguments.case))
    model, files = inspection.model, inspection.reading.files
    with suppress(BrokenPipeError, SystemExit):  # a reader that has left must not cost the picture
        if arguments.json:
            print(json.dumps([item.as_dict() for item in inspection.diagnostics], indent=2))
        elif model:
            _print_model(model, inspection)
        else:
            _print_section("Files", [*files.summaries, *files.warnings])
    is_drawn = (arguments.out or not arguments.json) and _draw(inspection, out)
    if arguments.json:
        return OK if model else BAD_INPUT
    if model:
        console().print(f"\nThe case is valid. Its picture is {out}")
        return OK
    error = CaseError.of(inspection.reading.errors).in_file(arguments.case)
    if is_drawn and len(error.diagnostics) == 1:
        complain(f"{error}{'.' * (not str(error).endswith(('.', '?')))} See {out}")
    else:
        list_errors(error)
        if is_drawn:
            complain(f"see {out}")
    return BAD_INPUT


def _draw(inspection: Inspection, out: Path) -> bool:
    """Write the picture of a model, or the sketch of a faulty case if it has anything to draw."""
    from limitfe.report.figures import preview, sketch
    from limitfe.report.figures.canvas import Picture

    def write(picture: Picture) -> bool:
        atomic.write(out.parent, [out.name], {out.name: preview.encode(picture, out.suffix)})
        return True

    if inspection.model:
        return write(preview.picture(inspection.model))
    case, fault = inspection.reading.case, CaseError.of(inspection.reading.errors)
    try:
        if case and (picture := sketch.sketch_faults(case, inspection.drawing, fault)):
            return write(picture)
    except Exception as error:  # the fault matters more than its picture
        complain(f"warning: the picture failed: {error}")
    return False


def _print_model(model: Model, inspection: Inspection) -> None:
    say = console().print
    say(plain(model.case.title) or "Limit analysis", style="bold")
    _print_section("Files", inspection.reading.files.summaries)
    _print_section("Model", list(inventory.contents(model)))
    _print_section("Mends", inventory.mends(model) or ["None."])
    for warning in inspection.diagnostics:
        say(f"\nWarning: {plain(warning.message)}", style="yellow")


def _print_section(heading: str, lines: list[str]) -> None:
    if lines:
        console().print("\n  ".join([f"\n{heading}", *map(plain, lines)]))
