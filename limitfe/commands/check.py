"""Validate a case and draw its model, without solving it."""

import argparse
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from limitfe.analysis.advice.general import model_warnings
from limitfe.analysis.compare import check_surface
from limitfe.case import partial, reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.files import file_keys
from limitfe.case.schema import Case
from limitfe.commands.common import OK, complain, console
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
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
    parser.set_defaults(command=check)
    return parser


def check(arguments: argparse.Namespace) -> int:
    from limitfe.report.figures import preview

    out = arguments.out or Path("results", arguments.case.stem, "check.png")
    if out.suffix.lower() not in _FORMATS:
        raise CaseError(f"--out {out}: the picture's name must end in {', '.join(_FORMATS)}")
    case = drawing = None
    try:
        with _files_read() as files:
            case = reading.load(arguments.case)
        drawing = drawing_of(case)
        model = build_model(case, drawing)
        check_surface(model)
    except CaseError as error:
        fault = CaseError(str(error).removeprefix(f"{arguments.case}: "))
        _say_all("Files", [*files, *(case.file_warnings or () if case else ())])
        if not case and (case := partial.drawable(arguments.case)):
            with suppress(CaseError):
                drawing = drawing_of(case)
        told = f"{arguments.case}: {fault}"
        if case and _sketch(case, drawing, fault, out):
            told += "." * (not told.endswith((".", "?"))) + f" See {out}"
        raise CaseError(told) from None
    with suppress(BrokenPipeError, SystemExit):  # a reader that has left must not cost the picture
        _describe(model, files)
    _write(out, preview.image(preview.picture(model), out.suffix))
    console().print(f"\nThe case is valid. Its picture is {out}")
    return OK


def _sketch(case: Case, drawing: Drawing | None, fault: CaseError, out: Path) -> bool:
    from limitfe.report.figures import preview, sketch

    try:
        if picture := sketch.faulty(case, drawing, fault):
            _write(out, preview.image(picture, out.suffix))
            return True
    except Exception as error:  # the fault matters more than its picture
        complain(f"warning: the picture failed: {error}")
    return False


def _describe(model: Model, files: list[str]) -> None:
    say = console().print
    say(plain(model.case.title) or "Limit analysis", style="bold")
    _say_all("Files", files)
    _say_all("Model", list(inventory.contents(model)))
    _say_all("Mends", inventory.mends(model) or ["None."])
    for note in model_warnings(model):
        say(f"\nWarning: {plain(note.message)}", style="yellow")


def _say_all(heading: str, lines: list[str]) -> None:
    if lines:
        console().print("\n  ".join([f"\n{heading}", *map(plain, lines)]))


def _write(out: Path, image: bytes) -> None:
    atomic.write(out.parent, [out.name], {out.name: image})


@contextmanager
def _files_read() -> Iterator[list[str]]:
    """Collect how each file was understood. The case itself keeps only their numbers."""
    told: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        told.append(record.getMessage())
        return False

    log, level = file_keys.LOG, file_keys.LOG.level
    log.addFilter(keep)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():  # they are printed with the model's
            warnings.simplefilter("ignore", file_keys.FileWarning)
            yield told
    finally:
        log.removeFilter(keep)
        log.setLevel(level)
