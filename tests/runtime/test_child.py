"""Child processes, alone and as a study's workers. Gmsh's tests add forks and signals."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from contextlib import closing

import psutil
import pytest

from limitfe.case.diagnostics import CaseError, key_error
from limitfe.runtime.child import Channel, Child, ChildDiedError
from limitfe.runtime.workers import Local

pytestmark = pytest.mark.quick


UNGUARDED = """
from contextlib import closing
from limitfe.runtime.workers import Local
print("top")
with closing(Local(2)) as workers:
    print([job.result() for job in [workers.submit(pow, 2, n) for n in (3, 4)]])
"""


@pytest.fixture
def child():
    child = Child(stderr="keep")
    yield child
    child.end()


def test_stray_output_does_not_disturb_the_replies(child, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert child.call(os.write, 1, b"noise") == 5
    assert child.call(os.getenv, "OPENBLAS_NUM_THREADS") == "1"


def test_an_error_comes_back_whole_and_the_child_lives_on(child):
    pid, error = child.call(os.getpid), key_error("loads[1]", "misplaced", "in air", ((1, 2),))
    with pytest.raises(CaseError) as caught:
        child.call(exec, "raise error", {"error": error})
    assert (str(caught.value), caught.value.diagnostics) == (str(error), error.diagnostics)
    with pytest.raises(RuntimeError, match="ValueError"):  # it cannot be pickled
        child.call(exec, "raise ValueError(lambda: 0)", {})
    assert child.call(os.getpid) == pid


def test_a_death_is_reported_with_its_last_words(child):
    with pytest.raises(ChildDiedError) as caught:
        child.call(exec, "import os; os.write(2, b'last words'); os._exit(3)", {})
    assert (caught.value.cause, caught.value.stderr) == ("exit status 3", "last words")
    assert child.call(abs, -1) == 1


def test_a_worker_s_death_spares_the_others_and_closing_ends_them():
    with closing(Local(2)) as workers:
        pid = workers.submit(os.getpid).result()
        endless = workers.submit(time.sleep, 1e6)
        assert isinstance(workers.submit(os._exit, 1).exception(), ChildDiedError)
        assert workers.submit(abs, -1).result() == 1
        assert not endless.done()
    assert isinstance(endless.exception(), CancelledError)
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize("script", ["mine.py", "-"])
def test_a_script_needs_no_main_guard_nor_even_a_file(tmp_path, script):
    (tmp_path / "mine.py").write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, script], input=UNGUARDED, cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("top\n[8, 16]\n", "")


def _tell_until_stopped():
    channel = Channel.current()
    channel.tell(["begun"])
    return channel.stop.wait(30)


def _is_stopped():
    return Channel.current().stop.is_set()


def test_a_call_tells_its_caller_of_its_progress_and_is_asked_to_stop():
    notes, stop, child = [], threading.Event(), Child()
    channel = Channel(lambda note: (notes.append(note), stop.set()), stop)
    try:
        assert child.call(_tell_until_stopped, channel=channel)
        assert notes == [["begun"]]
        assert not child.call(_is_stopped)
    finally:
        child.end()
