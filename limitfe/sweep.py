"""`python -m limitfe.sweep` is `limitfe sweep`."""

from limitfe.commands.main import main

if __name__ == "__main__":
    raise SystemExit(main(command="sweep"))
