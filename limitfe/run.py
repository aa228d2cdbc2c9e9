"""`python -m limitfe.run` is `limitfe run`."""

from limitfe.commands.main import main

if __name__ == "__main__":
    raise SystemExit(main(command="run"))
