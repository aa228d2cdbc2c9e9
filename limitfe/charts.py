"""`python -m limitfe.charts` is `limitfe charts`."""

import sys

from limitfe.commands.main import main

if __name__ == "__main__":
    sys.exit(main(command="charts"))
