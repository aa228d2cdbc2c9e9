"""Set the process up, and load the command that a command line names."""

import argparse
import atexit
import gc
import importlib
import keyword
import os
import sys
from collections.abc import Sequence

from limitfe.gmsh import process
from limitfe.runtime import machine
from limitfe.version import __version__

_COMMANDS = (
    "run",
    "check",
    "import",
    "verify",
    "sweep",
    "probability",
    "charts",
    "example",
    "schema",
)
_NEED_GMSH = ("run",)  # the commands that are sure to need Gmsh in this process


def _prepare_process() -> None:
    """Tune the process if it is ours alone, which it is if nothing has loaded NumPy yet."""
    if "numpy" not in sys.modules:
        # Each bound has a core. Threads in the linear algebra would only spin beside them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make a million objects that are never garbage, at start or at exit.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        machine.reuse_freed_memory()


def parser_for(words: Sequence[str]) -> argparse.ArgumentParser:
    """Build the parser of the command that `words` name, or of all if they name none."""
    _prepare_process()
    if words and words[0] in _NEED_GMSH:
        process.start()  # Gmsh loads while the imports below do
    parser = argparse.ArgumentParser(
        "limitfe", description="Proven bounds on the stability of slopes and footings."
    )
    parser.add_argument("--version", action="version", version=f"limitfe {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in [name for name in _COMMANDS if name in words[:1]] or _COMMANDS:  # each takes time
        module = importlib.import_module(f"limitfe.commands.{name}{'_' * keyword.iskeyword(name)}")
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    return parser
