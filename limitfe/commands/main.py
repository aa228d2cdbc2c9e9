"""The `limitfe` console script."""

import argparse
from collections.abc import Sequence

from limitfe.commands import charts, example, run, sweep, verify
from limitfe.commands.common import execute
from limitfe.version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "limitfe", description="Proven bounds on the stability of slopes and footings."
    )
    parser.add_argument("--version", action="version", version=f"limitfe {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (run, verify, sweep, charts, example):
        name = module.__name__.rpartition(".")[2]
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    return execute(parser, argv)
