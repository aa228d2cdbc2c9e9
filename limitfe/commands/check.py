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
from limitfe.commands.printing import print_notes
from limitfe.report.text import inventory
from limitfe.report.text.summary import plain, title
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
    files, is_valid = inspection.reading.files, inspection.is_valid
    with suppress(BrokenPipeError, SystemExit):  # a reader that has left must not cost the picture
        if arguments.json:
            print(json.dumps([item.as_dict() for item in inspection.diagnostics], indent=2))
        elif is_valid:
            _print_models(inspection)
        else:
            _print_section("Files", [*files.summaries, *files.warnings])
    drawn = _draw_all(inspection, out) if arguments.out or not arguments.json else []
    if arguments.json:
        return OK if is_valid else BAD_INPUT
    pictures = ", ".join(map(str, drawn))
    if is_valid:
        which = "pictures are" if drawn[1:] else "picture is"
        console().print(f"\nThe case is valid. Its {which} {pictures}")
        return OK
    error = CaseError.of(inspection.reading.errors).in_file(arguments.case)
    if drawn and len(error.diagnostics) == 1:
        complain(f"{error}{'.' * (not str(error).endswith(('.', '?')))} See {pictures}")
    else:
        list_errors(error)
        if drawn:
            complain(f"see {pictures}")
    return BAD_INPUT


def _draw_all(inspection: Inspection, out: Path) -> list[Path]:
    """Draw a case, or each of its scenarios: only the faulty ones, if there are any."""
    parts = {
        out.with_stem(f"{out.stem}-{number}"): scenario
        for number, scenario in enumerate(inspection.scenarios.values(), start=1)
        if inspection.is_valid or not scenario.is_valid
    }
    # The first has the name that was asked for.
    pairs = zip([out, *list(parts)[1:]], parts.values() or [inspection], strict=True)
    return [path for path, part in pairs if _draw(part, path)]


def _draw(inspection: Inspection, out: Path) -> bool:
    """Write the picture of a model, or the sketch of a faulty case if it has anything to draw."""
    from limitfe.report.figures import preview, sketch
    from limitfe.report.figures.canvas import Picture

    def write(picture: Picture) -> bool:
        atomic.write(out.parent, [out.name], {out.name: preview.encode(picture, out.suffix)})
        return True

    if inspection.model and inspection.is_valid:
        return write(preview.picture(inspection.model))
    case, fault = inspection.reading.case, CaseError.of(inspection.reading.errors)
    try:
        if case and (picture := sketch.sketch_faults(case, inspection.drawing, fault)):
            return write(picture)
    except Exception as error:  # the fault matters more than its picture
        complain(f"warning: the picture failed: {error}")
    return False


def _print_models(inspection: Inspection) -> None:
    say, case = console().print, inspection.reading.valid_case()
    say(title(case), style="bold")
    _print_section("Files", inspection.reading.files.summaries)
    parts = {f" of scenario '{plain(name)}'": each for name, each in inspection.scenarios.items()}
    for whose, part in (parts or {"": inspection}).items():
        assert part.model
        _print_section(f"Model{whose}", list(inventory.contents(part.model)))
        _print_section(f"Mends{whose}", inventory.mends(part.model) or ["None."] * (not whose))
    print_notes(case, (), (warning.message for warning in inspection.diagnostics))


def _print_section(heading: str, lines: list[str]) -> None:
    if lines:
        console().print("\n  ".join([f"\n{heading}", *map(plain, lines)]))
