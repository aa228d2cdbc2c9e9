"""`python -m limitfe.charts` is `limitfe charts`."""

from limitfe.commands.main import main

if __name__ == "__main__":
    raise SystemExit(main(command="charts"))
