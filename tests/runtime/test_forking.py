"""Work that is shared with a forked copy comes back whole, whatever becomes of the copy."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
PROGRAM = """
import json, os, threading
from limitfe.runtime import forking
forking.allowed, parent = True, os.getpid()
{before}
def make(item):
    if os.getpid() != parent:
        {in_copy}
    return [item, os.getpid() == parent]
print(json.dumps(forking.in_halves(make, "abcde")))
"""


def made_here(before="", in_copy="pass"):
    program = PROGRAM.format(before=before, in_copy=in_copy)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not done.stderr
    items, here = zip(*json.loads(done.stdout), strict=True)
    assert items == tuple("abcde")
    return here


def test_the_copy_makes_every_other_item():
    assert made_here() == (True, False, True, False, True)


@pytest.mark.parametrize("in_copy", ["raise MemoryError", "os.kill(os.getpid(), 9)"])
def test_what_the_copy_fails_at_is_made_here(in_copy):
    assert all(made_here(in_copy=in_copy))


@pytest.mark.parametrize(
    "before",
    [
        "forking.allowed = False",
        "threading.Thread(target=threading.Event().wait, daemon=True).start()",
        "def refuse(): raise BlockingIOError\nos.fork = refuse",
    ],
)
def test_there_is_no_copy_where_forking_is_unsafe_or_refused(before):
    assert all(made_here(before))


STANDBY = """
import json, os, signal, sys
from limitfe.runtime import forking
forking.allowed, parent, ready = {allowed}, os.getpid(), []
def make(item):
    if os.getpid() != parent:
        {in_copy}
    return [item, os.getpid() == parent, ready]
with forking.standing_by(lambda: ready.append("ready"), make) as ask:
    {meanwhile}
    print(json.dumps([ask("a"), ask("b")]))
"""


def stood_by(allowed=True, in_copy="pass", meanwhile="pass"):
    program = STANDBY.format(allowed=allowed, in_copy=in_copy, meanwhile=meanwhile)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    assert not done.stderr
    return json.loads(done.stdout or "null")


@pytest.mark.parametrize("in_copy", ["pass", "os.kill(os.getpid(), 2); os.kill(os.getpid(), 15)"])
def test_a_copy_that_has_prepared_answers_once_and_is_deaf_to_interrupts(in_copy):
    assert stood_by(in_copy=in_copy) == [["a", False, ["ready"]], ["b", True, []]]


@pytest.mark.parametrize(
    "how",
    [{"allowed": False}, {"in_copy": "raise MemoryError"}, {"in_copy": "os.kill(os.getpid(), 9)"}],
)
def test_without_a_working_copy_the_answer_is_made_here(how):
    assert stood_by(**how) == [["a", True, []], ["b", True, []]]


def test_a_waiting_copy_ends_with_a_process_that_is_killed():
    """Else it would hold the output open, and the run would time out."""
    assert stood_by(meanwhile="os.kill(parent, 9)") is None
