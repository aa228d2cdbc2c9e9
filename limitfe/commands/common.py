"""What the commands share: exit statuses, and errors as a line each, without a traceback."""

import argparse
import io
import math
import os
import sys
import warnings
from collections.abc import Iterable, Sequence

from rich.console import Console

from limitfe.case.diagnostics import CaseError
from limitfe.gmsh.process import MeshingError
from limitfe.report.text.summary import plain

OK, FAILED, BAD_INPUT = 0, 1, 2
_MAX_ERRORS = 50  # that are printed


def console() -> Console:
    """Return a console with markup off, so that a user's text stays text."""
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=not sys.stdout.isatty())


def echo(text: str, style: str | None = None) -> None:
    console().print(text, style=style)


def complain(message: str) -> None:
    print(f"limitfe: {plain(message)}", file=sys.stderr)


def note(line: str) -> None:
    """Print a line of progress on standard error."""
    print(plain(line), file=sys.stderr, flush=True)


def list_errors(error: CaseError) -> None:
    lines = str(error).split("\n")
    for line in lines[:_MAX_ERRORS]:
        complain(line)
    if rest := len(lines[_MAX_ERRORS:]):
        complain(f"and {rest} more; `limitfe check --json` lists them all")


def print_assumptions(messages: Iterable[str]) -> None:
    """Print how the models differ from the case, if they do."""
    if lines := [f"- {plain(message)}" for message in messages]:
        echo("\n  ".join(["\nAssumptions", *lines]), style="yellow")


def parse_float(text: str) -> float:
    """Parse an option's value, giving NaN if it is no number."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def execute(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Run the command that the parser selects. LIMITFE_DEBUG=1 lets tracebacks through."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a title may not fit the terminal's code page
            stream.reconfigure(errors="replace")
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            return int(arguments.command(arguments))
    except CaseError as error:
        list_errors(error)
        return BAD_INPUT
    except (MeshingError, OSError) as error:
        complain(str(error))
    except Exception as error:
        if os.environ.get("LIMITFE_DEBUG"):
            raise
        complain(f"internal error: {error!r}. Set LIMITFE_DEBUG=1 for the traceback.")
    return FAILED
