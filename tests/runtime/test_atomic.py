"""Files are replaced together: beside other writers, stubborn files and kills."""

import errno
import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from limitfe.runtime import atomic

NAMES = ["gone", "fresh", "kept", "last"]
OLD = {"gone": b"old", "kept": b"old", "last": b"old"}
NEW = {"fresh": b"new", "kept": b"new", "last": b"new"}
MINE = {"notes.txt": b"mine"}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    for name, data in (OLD | MINE).items():
        (tmp_path / name).write_bytes(data)
    return tmp_path


@pytest.mark.parametrize("error", [PermissionError(errno.EACCES, "locked"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", range(1, 7))
def test_a_move_that_fails_undoes_the_others(folder, monkeypatch, failing, error):
    count = itertools.count()

    def move(source, target, real=os.replace):
        if next(count) == failing:
            raise error
        real(source, target)

    monkeypatch.setattr(os, "rename", move)
    monkeypatch.setattr(os, "replace", move)
    with pytest.raises(OSError if isinstance(error, OSError) else KeyboardInterrupt):
        atomic.write(folder, NAMES, NEW)
    assert contents(folder) == OLD | MINE


def test_a_folder_in_a_file_s_place_is_kept_and_named(folder):
    (folder / "fresh").mkdir()
    with pytest.raises(OSError, match="fresh: a folder has that name"):
        atomic.write(folder, NAMES, NEW)
    assert contents(folder) == OLD | MINE | {"fresh": False}


KILLED = f"""
import itertools, os, sys
from pathlib import Path
from limitfe.runtime import atomic
count = itertools.count()
def move(source, target, real=os.replace):
    real(source, target)
    if next(count) == int(sys.argv[2]):
        os._exit(9)
os.rename = os.replace = move
atomic.write(Path(sys.argv[1]), {NAMES}, {NEW})
"""


@pytest.mark.parametrize("kills", [[0], [1], [2], [3], [4], [5], [6], [5, 0], [5, 2], [5, 3]])
def test_a_kill_leaves_no_false_whole_and_the_next_writer_mends_it(folder, kills):
    """A second kill comes while the first is being mended."""
    for moves in kills:
        assert subprocess.run([sys.executable, "-c", KILLED, folder, str(moves)]).returncode == 9
        left = {name: data for name, data in contents(folder).items() if name in NAMES}
        assert left in (OLD, NEW) or "last" not in left
    atomic.write(folder, ["other"], {"other": b""})
    assert contents(folder) == (NEW if kills == [6] else OLD) | MINE | {"other": b""}


def test_leftovers_are_cleared_but_not_a_live_writer_s(folder):
    (folder / ".writing-abc").mkdir()
    (folder / ".writing-abc/lower.vtu").touch()
    (folder / ".writing-0123").touch()
    with atomic.replacing(folder, NAMES) as staging:
        (staging / "last").write_bytes(b"slow")
        atomic.write(folder, NAMES, NEW)
        assert contents(folder) == NEW | MINE | {staging.parent.name: False}
    assert contents(folder) == MINE | {"last": b"slow"}


def test_a_writer_waits_its_turn_but_not_for_ever(folder, monkeypatch):
    monkeypatch.setattr(atomic, "LOCK_TIMEOUT", 0.05)
    with atomic._lock(folder), pytest.raises(OSError, match="another run"):
        atomic.write(folder, NAMES, NEW)
    assert contents(folder) == OLD | MINE


@pytest.mark.skipif(sys.platform == "win32", reason="flock is Unix's")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_can_still_be_written(folder, monkeypatch, number):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(number, "no locks")))
    with atomic.replacing(folder, ["last"]) as staging:
        (staging / "last").write_bytes(b"slow")
        atomic.write(folder, NAMES, NEW)
    assert contents(folder) == NEW | MINE | {"last": b"slow"}


WRITER = f"""
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from limitfe.runtime import atomic
folder = Path(sys.argv[1])
def write(number):
    atomic.write(folder, {NAMES}, dict.fromkeys({NAMES}, f"{{sys.argv[2]}} {{number}}".encode()))
    with atomic._lock(folder, 600):
        assert len({{(folder / name).read_bytes() for name in {NAMES}}}) == 1
list(ThreadPoolExecutor(3).map(write, range(60)))
"""


def test_threads_and_processes_never_mix_their_files(folder):
    commands = [[sys.executable, "-c", WRITER, folder, name] for name in "abc"]
    assert list(ThreadPoolExecutor(3).map(subprocess.call, commands)) == [0, 0, 0]
    assert set(contents(folder)) == {*NAMES, *MINE}
