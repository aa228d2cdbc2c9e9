"""Run a job in Gmsh, in a child process that can be killed.

Gmsh is global state, cannot be interrupted, and may crash, so the caller's process never loads it.
The child is a plain subprocess: `multiprocessing` would need a main guard, and is barred in a
daemonic worker. This module loads no numerical library, so that a command can start Gmsh first.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from limitfe.case import limits
from limitfe.gmsh.errors import CrashError, MeshingError, StoppedError
from limitfe.runtime import interrupts

Stop = Callable[[], bool]
BEGUN = b"the job has begun\n"  # whatever Python printed as it started is skipped up to this
_POLL = 0.05  # seconds between looks at `stop`
_Made = TypeVar("_Made")


class _Child:
    """A process that runs `worker.py`, and serves one caller at a time."""

    def __init__(self) -> None:
        # It must find the same limitfe and the same Gmsh as this process did.
        paths = [os.path.abspath(path) for path in sys.path if isinstance(path, str)]
        home = str(Path(__file__).absolute().parents[2])
        paths = paths if home in paths else [home, *paths]
        settings = {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
        # In a group of its own it does not hear the terminal's Ctrl-C, which is the parent's.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            apart = {"creationflags": flags}
        try:
            with interrupts.deaf_children():
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "limitfe.gmsh.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | settings,
                    **apart,
                )
        except OSError as error:
            raise MeshingError(f"Gmsh's process cannot start: {error}") from None
        self.requests: Any = self.process.stdin
        self.replies: Any = self.process.stdout
        self.used = self.has_begun = False
        self.exchange: threading.Thread | None = None
        _living.add(self)

    def ask(self, request: bytes, stop: Stop) -> Any:
        """Windows cannot poll a pipe, so a thread waits on it while this one watches `stop`."""
        replies: list[Any] = []
        self.has_begun = False

        def exchange() -> None:
            if sys.platform != "win32":  # a caller's own Gmsh makes a broken pipe fatal
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
            with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):  # it has died
                pickle.dump(request, self.requests)
                self.requests.flush()
                self.has_begun = any(line.endswith(BEGUN) for line in self.replies)
                replies.append(pickle.load(self.replies))

        exchanging = threading.Thread(target=exchange, name="limitfe-gmsh", daemon=True)
        exchanging.start()
        self.exchange = exchanging
        while True:
            exchanging.join(_POLL)
            if not exchanging.is_alive():
                break
            if stop():
                raise StoppedError("Gmsh was stopped before it had finished")
            if self._memory() > limits.GMSH_BYTES:
                raise CrashError(f"Gmsh took over {limits.GMSH_BYTES / 1e9:g} GB of memory")
        self.used = True
        if not replies:
            raise self._death()
        return replies[0]

    def _memory(self) -> int:
        import psutil

        with suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            # On Windows, a virtual environment's Python is a launcher for the real one.
            family = [process, *(process.children() if sys.platform == "win32" else ())]
            return sum(one.memory_info().rss for one in family)
        return 0

    def _death(self) -> MeshingError:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        status = self.process.returncode
        names: dict[int | None, str] = {-number: number.name for number in signal.Signals}
        cause = names.get(status, f"exit status {status}")
        if cause == "SIGKILL":
            return MeshingError(f"Gmsh was killed ({cause}), perhaps for want of memory")
        return CrashError(f"Gmsh crashed ({cause})")

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.exchange:
            self.exchange.join(2)
        self.close()

    def close(self) -> None:
        """Beneath the buffers, whose locks a thread may hold, and which must not be flushed."""
        _living.discard(self)
        self.requests.raw.close()
        self.replies.raw.close()


# A child is taken and returned by single operations on these, so threads need no lock.
_living: set[_Child] = set()
_idle: list[_Child] = []


def start() -> None:
    """Have a child ready, so that its start overlaps the caller's other work."""
    if not _idle:
        with suppress(MeshingError):  # `run` meets the same error, and reports it
            _idle.append(_Child())


def run(
    job: Callable[..., _Made], *arguments: Any, stop: Stop | None = None, alone: bool = False
) -> _Made:
    """`job(gmsh, *arguments)` in a child, where Gmsh is newly initialised.

    Macros, constants and options outlive even `gmsh.finalize`, so a user's file is read `alone`:
    by a child that does nothing else, before or after. Raises `StoppedError` once `stop()` is true.
    """
    stop = stop or (lambda: False)
    if stop():
        raise StoppedError("Gmsh was stopped before it had begun")
    request = pickle.dumps((job, arguments))
    child, keep = _take(alone), False
    try:
        try:
            reply = child.ask(request, stop)
        except MeshingError as error:
            if child.has_begun or isinstance(error, StoppedError):
                raise
            child.end()  # it died while it was idle, which is no fault of this job
            child = _Child()
            reply = child.ask(request, stop)
        if isinstance(reply, Exception):
            raise reply
        keep = not alone and not _idle
        return reply
    finally:
        if keep:
            _idle.append(child)
        else:
            child.end()


def _take(unused: bool) -> _Child:
    try:
        child = _idle.pop()
    except IndexError:
        return _Child()
    if not (unused and child.used):
        return child
    _idle.append(child)
    return _Child()


@atexit.register
def _end_idle() -> None:
    """A busy child needs no help: it ends when its pipe closes, however the parent dies."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def _disown() -> None:
    """A fork must neither talk to its parent's children nor hold their pipes open."""
    _idle.clear()
    for child in list(_living):
        child.process.returncode = 0  # so that it is never signalled or waited for from here
        child.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
