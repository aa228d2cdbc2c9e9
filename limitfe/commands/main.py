"""The `limitfe` console script. It imports nothing until it can answer Ctrl-C."""

import sys


def main(argv: list[str] | None = None, *, command: str = "") -> int:
    """Run a command line. Without `argv` it is the process's own, after any `command`."""
    try:
        from limitfe.runtime import interrupts

        with interrupts.handled(until_exit=argv is None):
            with interrupts.deferred():
                from limitfe.commands.parser import parser_for

                words = [*command.split(), *(sys.argv[1:] if argv is None else argv)]
                parser = parser_for(words)
                from limitfe.commands.common import execute

            return execute(parser, words)
    except KeyboardInterrupt:
        print("limitfe: interrupted", file=sys.stderr)
        return 1
