"""Ctrl-C and SIGTERM, whenever they come and whoever hears them."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import limitfe
from limitfe.commands.main import main
from limitfe.report.figures import pictures
from limitfe.runtime import interrupts
from tests.reference.benchmarks import CASES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="they send Unix signals")
MAIN = str(CASES / "yu1998_beta45.toml")
# The signal comes in the middle of an import, which here swallows whatever is raised.
EARLY = """
import runpy, signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == "argparse":
            try:
                signal.raise_signal({number})
            except BaseException:
                pass
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
sys.argv[1:] = {words}
runpy.run_module("{module}", run_name="__main__")
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    yield
    signal.signal(signal.SIGINT, before)


def test_a_signal_to_every_process_writes_the_best_bracket_and_leaves_none():
    command = [sys.executable, "-m", "limitfe.run", MAIN, "--gap", "0.001", "--out", "o"]
    with psutil.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        assert run.stderr.readline().startswith("round  1")
        children = run.children(recursive=True)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGTERM):  # as `timeout` repeats it
            for process in (*children, run):
                process.send_signal(number)
        out, err = run.communicate()
    assert (run.returncode, "interrupted" in out, "Traceback" in err) == (0, True, False)
    assert children
    assert not any(child.is_running() for child in children)
    assert Path("o/mechanism.png").exists()
    assert main(["verify", "o"]) == 0


def test_a_signal_while_saving_loses_nothing(monkeypatch):
    def render(_):
        for number in interrupts.SIGNALS:
            signal.raise_signal(number)
        return {}

    monkeypatch.setattr(pictures, "render", render)
    assert main(["run", MAIN, "--gap", "20", "--out", "o"]) == 0
    assert json.loads(Path("o/result.json").read_text())["status"] == "converged"


@pytest.mark.parametrize(
    ("module", "words", "number"),
    [("limitfe", ["schema"], signal.SIGINT), ("limitfe.verify", ["absent"], signal.SIGTERM)],
)
def test_an_early_signal_gives_one_line(module, words, number):
    program = EARLY.format(module=module, words=words, number=int(number))
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (1, "", "limitfe: interrupted\n")


def test_a_signal_in_the_first_meshing_gives_one_line(monkeypatch, capsys):
    def meshing(*_):
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("limitfe.adaptive.loop.AdaptiveLoop._make_brackets", meshing)
    assert main(["run", MAIN]) == 1
    assert capsys.readouterr() == ("", "limitfe: interrupted\n")


def test_a_late_import_is_finished_before_the_signal_is_answered(monkeypatch):
    Path("slow.py").write_text("import signal\nsignal.raise_signal(signal.SIGTERM)\nWHOLE = True")
    monkeypatch.syspath_prepend(".")

    def work():
        __import__("slow")
        for _ in range(6000):
            time.sleep(0.01)

    with interrupts.handled(until_exit=False), pytest.raises(KeyboardInterrupt):
        work()
    assert sys.modules.pop("slow").WHOLE


def test_held_work_is_finished_and_then_the_signal_is_answered_once():
    done = []

    def work():
        with interrupts.deferred():
            signal.raise_signal(signal.SIGTERM)
            done.append("saved")
        done.append("went on")

    with interrupts.handled(until_exit=False):
        with pytest.raises(KeyboardInterrupt):
            work()
        work()
    assert done == ["saved", "saved", "went on"]


def test_a_host_keeps_its_handlers():
    def handlers(*_):
        seen.append([signal.getsignal(number) for number in interrupts.SIGNALS])

    seen = []
    handlers()
    limitfe.solve(limitfe.load(MAIN), gap_percent=30, progress=handlers)
    assert main(["verify", "absent"]) == 2
    handlers()
    assert seen[1:] == [seen[0]] * (len(seen) - 1)
    assert len(seen) > 2
