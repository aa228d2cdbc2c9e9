"""Locks between threads and between processes, which the system frees if their holder is killed."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSE = 0.01  # seconds between attempts
_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def locked(path: Path, patience: float = 0) -> Iterator[bool]:
    """Hold a lock, whose file exists only meanwhile. Yields False if the file system has no locks.

    Raises `TimeoutError` if another still holds it after `patience` seconds.
    """
    deadline = time.monotonic() + patience
    while (taken := _take(path)) is None:
        if time.monotonic() >= deadline:
            raise TimeoutError(f"another run is writing to {path.parent}, and has not let go")
        time.sleep(_PAUSE)
    descriptor, real = taken
    try:
        yield real
    finally:
        # Unix must remove the file while it is held. Windows removes it only if nobody has it open.
        if sys.platform == "win32":
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _take(path: Path) -> tuple[int, bool] | None:
    """The open file and whether it is really locked, or None if another holds it."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError as refusal:
        try:  # it may be another user's, or have been removed this moment
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
        except OSError:
            raise refusal from None
    try:
        _lock(descriptor)
        if os.path.samestat(os.fstat(descriptor), path.stat()):  # its holder may have removed it
            return descriptor, True
    except OSError as error:
        if error.errno in UNSUPPORTED:
            return descriptor, False
        if error.errno not in (*_TAKEN, errno.ENOENT, errno.ESTALE):
            os.close(descriptor)
            raise
    os.close(descriptor)
    return None


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
