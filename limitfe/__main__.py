"""`python -m limitfe` is the `limitfe` console script."""

import sys

from limitfe.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
