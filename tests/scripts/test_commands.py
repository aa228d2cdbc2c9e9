"""Every script imports, and every command among them answers --help and does nothing else."""

import importlib
import runpy
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.quick


ROOT = Path(__file__).parents[2]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in sorted(ROOT.glob("scripts/**/*.py"))
    if path.stem != "__init__"
}
WITHOUT_HELP = {"scripts.bootstrap", "scripts.benchmark.timed_run"}  # they pass their arguments on


@pytest.mark.parametrize("name", SOURCES)
def test_a_script_imports_and_a_command_has_help(name, monkeypatch, capsys):
    importlib.import_module(name)
    if name in WITHOUT_HELP or '__name__ == "__main__"' not in SOURCES[name].read_text("utf-8"):
        return
    monkeypatch.setattr(sys, "argv", [name, "--help"])
    with pytest.raises(SystemExit) as ending:
        runpy.run_path(str(SOURCES[name]), run_name="__main__")
    assert ending.value.code == 0
    assert capsys.readouterr().out.startswith("usage: ")
