"""List the shipped cases and studies, or write one into the current folder."""

import argparse
import re
import tomllib
from pathlib import Path

from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.commands.common import OK, echo

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the two folders inside the package; a checkout has them beside it.
_HOME = _PACKAGE if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent
_FILE = re.compile(r'"([^"\s]+\.(?:toml|csv|geo|msh))"')


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to write; none: list")


def example(arguments: argparse.Namespace) -> int:
    paths = [*sorted(_HOME.glob("cases/*.toml")), *sorted(_HOME.glob("cases/studies/*.toml"))]
    texts = {path.stem: path.read_text("utf-8") for path in paths}
    if arguments.name is None:
        for name, text in texts.items():
            echo(f"{name:{max(map(len, texts))}}  {tomllib.loads(text)['title']}")
        return OK
    name = arguments.name.removesuffix(".toml")
    if name not in texts:
        raise CaseError(f"no example is called '{name}'. {suggestion(name, texts)}", "unknown_name")

    files = _collect_files(next(path for path in paths if path.stem == name))
    for file, text in files.items():
        if Path(file).exists() and Path(file).read_text("utf-8", "replace") != text:
            message = f"{file} is already here and differs from the example; move it first"
            raise CaseError(message, "conflict")
    for file, text in files.items():
        Path(file).write_text(text, "utf-8")
    data = tomllib.loads(texts[name])
    command = "sweep" if "vary" in data else "probability" if "random" in data else "run"
    echo(f"Wrote {' and '.join(files)}. Now run: limitfe {command} {name}.toml")
    return OK


def _collect_files(path: Path) -> dict[str, str]:
    """Return the texts of a file and of all that it names, changed to lie in one folder."""
    text = path.read_text("utf-8")
    named: dict[str, str] = {}
    if path.suffix == ".toml":
        for needed in _FILE.findall(re.sub(r"(?m)^\s*#.*", "", text)):
            named |= _collect_files(path.parent / needed)
            text = text.replace(f'"{needed}"', f'"{Path(needed).name}"')
    return {path.name: text} | named
