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

_NAMES = "run check import verify sweep probability charts example schema"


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
    if words and words[0] == "run":  # the only command that is sure to need Gmsh in this process
        process.start()  # Gmsh loads while the imports below do
    parser = argparse.ArgumentParser(
        "limitfe", description="Proven bounds on the stability of slopes and footings."
    )
    parser.add_argument("--version", action="version", version=f"limitfe {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    names = _NAMES.split()
    for name in [name for name in names if name in words[:1]] or names:  # each takes time to load
        identifier = name + "_" * keyword.iskeyword(name)  # of its module, and of its function
        module = importlib.import_module(f"limitfe.commands.{identifier}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(command=getattr(module, identifier))
        module.configure(command)
    return parser
