"""A script that worker processes cannot import again gets one error, and none from them."""

import subprocess
import sys

import pytest

from scripts.verification.references import CASES

UNGUARDED = f"""
import limitfe
print("top")
limitfe.probability(limitfe.load({str(CASES / "random_slope.toml")!r}), 5, jobs=2)
"""
ASK = "from limitfe.runtime.main_guard import require_importable_script as ask\n"


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def test_a_missing_guard_is_named_once(tmp_path):
    (tmp_path / "mine.py").write_text(UNGUARDED)
    done = python(tmp_path / "mine.py")
    assert (done.stdout, done.stderr.count("Traceback")) == ("top\n", 1)
    assert "mine.py has no main guard" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("import os; os.mkdir('once'); ask()", "FileExistsError"),
        ("try: ask()\nexcept SystemExit: pass", "has no main guard"),
        ("if __name__ == '__main__': ask()", ""),
    ],
)
def test_a_script_is_judged_by_importing_it(tmp_path, body, words):
    (tmp_path / "mine.py").write_text(ASK + body)
    done = python("mine.py", cwd=tmp_path)
    assert done.stderr.count("Traceback") == done.returncode == bool(words)
    assert words in done.stderr


def test_a_script_on_standard_input_is_told_to_be_a_file(tmp_path):
    done = python("-", input=f"{ASK}ask()", cwd=tmp_path)
    assert done.stderr.count("Traceback") == 1
    assert "It must be a file" in done.stderr
