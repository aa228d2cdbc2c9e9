"""Run pickled calls in a child process, which can be killed and which may crash without harm.

It is a plain subprocess: `multiprocessing` would import the caller's script again, and is barred in
a daemonic process. This module loads no numerical library, so a command can start a child first.
"""

import atexit
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, Literal, TypeVar

from limitfe.runtime import interrupts

_PROGRAM = "import sys; from limitfe.runtime.child import _serve; _serve(*sys.argv[1:])"
_BEGUN = b"the call has begun\n"  # whatever Python printed as it started is skipped up to this
_POLL = 0.05  # seconds between calls of `watch`
_THREAD_COUNTS = "OMP_NUM_THREADS OPENBLAS_NUM_THREADS MKL_NUM_THREADS VECLIB_MAXIMUM_THREADS"
_T = TypeVar("_T")
_THREAD = threading.local()


class ChildStartError(ChildProcessError):
    """The system refused to start a child process."""


class ChildDiedError(ChildProcessError):
    """A child ended without replying. The `cause` is a signal's name, or "exit status N"."""

    def __init__(self, cause: str, stderr: str = "") -> None:
        super().__init__(cause)
        self.cause, self.stderr = cause, stderr


@dataclass(frozen=True)
class Channel:
    """A job's link to its caller, which it tells of its progress, and which may ask it to stop."""

    tell: Callable[[Any], None] = lambda _: None
    stop: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def current(cls) -> "Channel":
        """Return the channel of the job that this thread runs, or else one that leads nowhere."""
        return getattr(_THREAD, "channel", None) or cls()

    def attach(self) -> None:
        """Make this the channel of this thread's jobs."""
        _THREAD.channel = self


def _write(message: Any, pipe: IO[bytes]) -> None:
    if sys.platform != "win32":  # a caller's own Gmsh makes a broken pipe fatal
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    pickle.dump(message, pipe)
    pipe.flush()


class Child:
    """A process that serves one caller at a time. It starts when needed, and again if it has died.

    It has one BLAS thread, ignores Ctrl-C and SIGTERM, and ends with its parent, even a killed one.
    It first runs `prepare`, a module-level function, and answers every call with any error of that.
    If its `stderr` is kept, a `ChildDiedError` has the text.
    """

    def __init__(
        self,
        prepare: Callable[[], object] | None = None,
        stderr: Literal["discard", "inherit", "keep"] = "discard",
    ) -> None:
        self._arguments = [f"{prepare.__module__}:{prepare.__name__}"] if prepare else []
        self._stderr = stderr
        self._process: Any = None  # a `Popen`, while it runs
        self._log: IO[bytes] | None = None
        self._exchange: threading.Thread | None = None

    @property
    def is_used(self) -> bool:
        """Whether the running process has been sent a call."""
        return self._exchange is not None

    def start(self) -> None:
        """Start the process ahead of a call, so that it prepares beside the caller's other work."""
        with suppress(ChildStartError):  # `call` meets the same error, and reports it
            self._launch()

    def call(
        self,
        function: Callable[..., _T],
        *arguments: Any,
        watch: Callable[[], None] = lambda: None,
        channel: Channel | None = None,
    ) -> _T:
        """Return `function(*arguments)` as computed by the child, or raise what it raised.

        `watch` is called often meanwhile. An exception from it, or Ctrl-C, kills the child.
        The call has the other end of the `channel` as `Channel.current()`.
        """
        request, channel = pickle.dumps((function, arguments)), channel or Channel()
        try:
            has_begun, reply = self._send(request, watch, channel)
            if not has_begun:  # it died while it was idle, which is no fault of this call
                self.end()
                _, reply = self._send(request, watch, channel)
            if not reply:
                raise self._explain_death()
        except BaseException:
            self.end()
            raise
        value, child_traceback = pickle.loads(reply)
        if child_traceback:
            raise value from ChildProcessError(child_traceback)
        return value

    def memory(self) -> int:
        """Return the bytes that the running process has resident."""
        import psutil

        with suppress(psutil.Error):
            process = psutil.Process(self._process.pid)
            # On Windows, a virtual environment's Python is a launcher for the real one.
            family = [process, *(process.children() if sys.platform == "win32" else ())]
            return sum(member.memory_info().rss for member in family)
        return 0

    def end(self) -> None:
        """Kill the process, if there is one, and wait until it has gone."""
        if self._process:
            self._process.kill()
            self._process.wait()
            if self._exchange:
                self._exchange.join(2)
        self._close()

    def _launch(self) -> None:
        if self._process:
            return
        # It must find the same limitfe and the same libraries as this process did.
        paths = [os.path.abspath(path) for path in sys.path if isinstance(path, str)]
        home = str(Path(__file__).absolute().parents[2])
        settings = {"PYTHONPATH": os.pathsep.join(paths if home in paths else [home, *paths])}
        # In a group of its own it does not get the terminal's Ctrl-C, which is the parent's.
        group: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            group = {"creationflags": flags}
        try:
            if self._stderr == "keep":
                self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - see `_close`
            with interrupts.blocked_in_children():
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, *self._arguments],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL if self._stderr == "discard" else self._log,
                    env=os.environ | settings | dict.fromkeys(_THREAD_COUNTS.split(), "1"),
                    **group,
                )
                _running.add(self)
        except OSError as error:
            self._close()
            raise ChildStartError(str(error)) from None

    def _send(
        self, request: bytes, watch: Callable[[], None], channel: Channel
    ) -> tuple[bool, bytes]:
        """Return whether the child began the call, and its reply, which is empty if it died."""
        self._launch()
        requests, replies = self._process.stdin, self._process.stdout
        has_begun, reply = False, b""

        def exchange() -> None:
            nonlocal has_begun, reply
            with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):  # it has died
                _write(request, requests)
                has_begun = any(line.endswith(_BEGUN) for line in replies)
                while isinstance(message := pickle.load(replies), list):
                    channel.tell(*message)
                reply = message

        def ask_to_stop() -> None:
            with suppress(OSError, ValueError):
                _write(None, requests)

        # Windows cannot poll a pipe, so a thread waits on it while this one calls `watch`.
        thread = threading.Thread(target=exchange, name="limitfe-child", daemon=True)
        thread.start()
        self._exchange, asking = thread, threading.Thread(target=ask_to_stop, daemon=True)
        while True:
            thread.join(_POLL)
            if not thread.is_alive():
                if asking.ident:
                    asking.join()
                return has_begun, reply
            watch()
            if has_begun and channel.stop.is_set() and not asking.ident:
                asking.start()

    def _explain_death(self) -> ChildDiedError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        status = self._process.returncode
        signal_names = {-number: number.name for number in signal.Signals}
        stderr = ""
        if self._log:
            self._log.seek(0)
            stderr = self._log.read().decode(errors="replace")
        return ChildDiedError(signal_names.get(status, f"exit status {status}"), stderr)

    def _close(self) -> None:
        """Close the pipes beneath their buffers, which a thread may hold and none may flush."""
        _running.discard(self)
        if self._process:
            self._process.stdin.raw.close()
            self._process.stdout.raw.close()
        if self._log:
            self._log.close()
        self._process = self._log = self._exchange = None


_running: set[Child] = set()  # changed only by single operations, so threads need no lock


@atexit.register
def _end_idle() -> None:
    """End the idle children. A busy one is a daemon thread's, and ends when its pipe closes."""
    for child in list(_running):
        if not (child._exchange and child._exchange.is_alive()):
            child.end()


def _forget_children() -> None:
    """Keep a fork from talking to its parent's children, or holding their pipes open."""
    for child in list(_running):
        child._process.returncode = 0  # so that it is never signalled or waited for from here
        child._close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_children)


# What follows runs in the child.


def _serve(prepare: str = "") -> None:
    """Answer calls until the parent goes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = _take_pipe(0, "rb"), _take_pipe(1, "wb")
    failure = b""
    try:
        if prepare:  # before the thread: Windows can deadlock loading a DLL while a pipe is read
            pkgutil.resolve_name(prepare)()
    except Exception as error:
        failure = _pickle_error(error)
    calls: queue.SimpleQueue[tuple[bytes, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        request, stop = calls.get()
        Channel(lambda note: _write([note], replies), stop).attach()
        replies.write(_BEGUN)
        replies.flush()
        _write(failure or _answer(request), replies)


def _take_pipe(descriptor: int, mode: str) -> IO[bytes]:
    """Move a pipe off its standard stream, where a library may print or ask for input."""
    pipe = os.fdopen(os.dup(descriptor), mode)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return pipe


def _listen(requests: IO[bytes], calls: "queue.SimpleQueue[tuple[bytes, threading.Event]]") -> None:
    """Queue the requests, and end the process when their pipe closes, even in mid-call."""
    try:
        stop = threading.Event()
        while True:
            if (request := pickle.load(requests)) is None:  # the last call is asked to stop
                stop.set()
            else:
                calls.put((request, stop := threading.Event()))
    finally:
        os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((function(*arguments), ""))
    except BaseException as error:
        return _pickle_error(error)


def _pickle_error(error: BaseException) -> bytes:
    """Pickle an error with its traceback; or its description, if it would not arrive whole."""
    text = "".join(traceback.format_exception(error))
    try:
        reply = pickle.dumps((error, text))
        pickle.loads(reply)
    except Exception:
        return pickle.dumps((RuntimeError(repr(error)), text))
    return reply
