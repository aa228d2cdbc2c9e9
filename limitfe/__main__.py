"""`python -m limitfe` is the `limitfe` console script."""

from limitfe.commands.main import main

if __name__ == "__main__":
    raise SystemExit(main())
