"""Load the kernels, compiling them if this user has not yet done so on this kind of processor."""

import atexit
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock
import numba
import platformdirs
from numba.core import event

from limitfe.runtime import clock

_LOCK, _LOADED, _ANNOUNCED = threading.Lock(), threading.Event(), threading.Event()
_POLL = 0.1  # seconds between looks at `stop`, while another process compiles


class _StoppedError(Exception):
    pass


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells the user as compiling begins, and lets it be stopped between two functions."""

    def __init__(self, message: str, stop: Callable[[], bool]) -> None:
        self.message, self.stop, self.thread = message, stop, threading.current_thread()

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is not self.thread:  # the caller's own use of Numba
            return
        if not _ANNOUNCED.is_set():
            with suppress(OSError):
                print(self.message, file=sys.stderr, flush=True)
        _ANNOUNCED.set()
        if self.stop():
            raise _StoppedError

    def on_end(self, _: Any) -> None:
        pass


def load(stop: Callable[[], bool]) -> bool:
    """Make the kernels ready, with the analysis's clock stopped. Return False if told to stop."""
    with _LOCK, suppress(_StoppedError):
        if not _LOADED.is_set():
            with clock.paused():
                _load(stop)
            _LOADED.set()
    return _LOADED.is_set()


def _load(stop: Callable[[], bool]) -> None:
    folder, message = cache_folder(), "Compiling the solver. This is done once, off the clock."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        message = f"Compiling the solver, as every run must while {folder} cannot be written."
        message += " Set NUMBA_CACHE_DIR to a folder that can."
        folder = Path(tempfile.mkdtemp(prefix="limitfe-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    lock = filelock.FileLock(folder / "lock")  # of a sweep's workers, one compiles for all
    while not lock.is_locked:
        with suppress(filelock.Timeout):
            lock.acquire(_POLL)
        if not lock.is_locked and stop():
            raise _StoppedError
    config: Any = numba.config
    users, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        with event.install_listener("numba:compile", _Announcer(message, stop)):
            importlib.import_module("limitfe.conic.frontal.backend").exercise_kernels()
    finally:
        config.CACHE_DIR = users
        lock.release()


def cache_folder() -> Path:
    """Return the folder for these sources. Numba would miss a change to a function's callees."""
    here, digest = Path(__file__).parent, hashlib.sha256(numba.__version__.encode())
    for source in [*sorted(here.glob("*.py")), here.parent / "program.py"]:
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("limitfe")
    return Path(root, f"kernels-{digest.hexdigest()[:16]}")
