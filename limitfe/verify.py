"""`python -m limitfe.verify` is `limitfe verify`."""

import sys

from limitfe.commands.main import main

if __name__ == "__main__":
    sys.exit(main(command="verify"))
