"""`python -m limitfe.sweep` is `limitfe sweep`."""

import sys

from limitfe.commands.main import main

if __name__ == "__main__":
    sys.exit(main(command="sweep"))
