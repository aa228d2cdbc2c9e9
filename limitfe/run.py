"""`python -m limitfe.run` is `limitfe run`."""

import sys

from limitfe.commands.main import main

if __name__ == "__main__":
    sys.exit(main(command="run"))
