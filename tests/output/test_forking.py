"""Work that is shared with a forked copy comes back whole, whatever becomes of the copy."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
PROGRAM = """
import json, os, threading
from limitfe.output import forking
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
