"""Write a JSON Schema of the case file, with which editors complete and check keys."""

import argparse
import sys
from pathlib import Path

from limitfe.case.diagnostics import CaseError
from limitfe.case.json_schema import as_text
from limitfe.commands.common import OK, echo
from limitfe.runtime import atomic


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="FILE.json", help="where to write (default: standard output)")


def schema(arguments: argparse.Namespace) -> int:
    if (out := arguments.out) is None:
        sys.stdout.write(as_text())
        return OK
    if out.suffix.lower() != ".json":
        raise CaseError(f"--out {out}: the schema's name must end in .json", "unsupported")
    atomic.write(out.parent, [out.name], {out.name: as_text().encode()})
    echo(f"Wrote {out}. Begin a case file with: #:schema {out.resolve().as_uri()}")
    return OK
