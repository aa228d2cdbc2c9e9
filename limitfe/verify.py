"""`python -m limitfe.verify` is `limitfe verify`."""

from limitfe.commands.main import main

if __name__ == "__main__":
    raise SystemExit(main(command="verify"))
