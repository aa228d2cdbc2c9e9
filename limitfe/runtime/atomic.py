"""Replace several files of a folder together, or not at all.

The new files are written in a hidden folder. Then, under the folder's lock, the old ones are moved
aside and the new ones in. The last name marks a complete set: it leaves first and arrives last, so
it never stands beside files that are not its own. A journal lets the moves be undone, at once after
an error, or by the next writer after a kill.
"""

import errno
import json
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

_PREFIX = ".writing-"
LOCK_TIMEOUT = 60.0  # seconds to wait for a lock, which is held only while files are renamed
_ABANDONED_AFTER = 86_400  # seconds after which a writer is taken for dead, without locks
_LOCK = f"{_PREFIX}lock"
_JOURNAL = "journal.json"
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield an empty folder to write in. Afterwards its files take the place of those in `folder`.

    A name that was not written is removed, as it would belong to the earlier set.
    """
    folder.mkdir(parents=True, exist_ok=True)
    work = folder / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    try:
        with ExitStack() as alive:
            with _exclusive_access(folder):
                (work / "new").mkdir(parents=True)
                alive.enter_context(_lock(work))
            yield work / "new"
            for file in (work / "new").iterdir():
                _flush(file)
            with _exclusive_access(folder):
                try:
                    _swap(work, names)
                finally:
                    alive.close()  # if the swap is left half undone, the next writer must see so
    finally:
        _discard(work)


def write(folder: Path, names: Sequence[str], contents: Mapping[str, bytes]) -> None:
    """Replace files together, as `replacing` does, with contents that are already in memory."""
    with replacing(folder, names) as staging:
        for name, data in contents.items():
            (staging / name).write_bytes(data)


def recover(folder: Path) -> None:
    """Undo and clear away what killed writers left, as every write does first."""
    if any(folder.glob(f"{_PREFIX}*")):
        with _exclusive_access(folder):
            pass


@contextmanager
def _lock(folder: Path, timeout: float = 0) -> Iterator[bool]:
    """Lock a folder against other threads and processes. Yield False if it has no locks.

    The system frees the lock of a killed holder. A "soft" lock, which is a mere file, may stay.
    """
    lock = filelock.FileLock(folder / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(timeout, poll_interval=0.01)
    except filelock.Timeout:
        raise TimeoutError(f"another run is writing to {folder}, and has not let go") from None
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    try:
        yield lock.is_locked
    finally:
        # Left behind, the file would shut out the folder's other users. Unix must remove it while
        # it is held, and filelock then rejects a lock on the removed file. Windows refuses this,
        # and there filelock removes it on release.
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


@contextmanager
def _exclusive_access(folder: Path) -> Iterator[None]:
    """Lock a folder, and undo and clear away any write that a dead process left in it."""
    with _lock(folder, LOCK_TIMEOUT) as has_locks:
        for name in os.listdir(folder):
            work = folder / name
            if not name.startswith(_PREFIX) or name == _LOCK or _is_alive(work, has_locks):
                continue
            if work.is_symlink() or not work.is_dir():
                with suppress(OSError):
                    work.unlink()
            else:
                _undo(work)
                _discard(work)
        yield


def _is_alive(work: Path, has_locks: bool) -> bool:
    """Check whether the writer of a hidden folder is still running."""
    try:
        if not has_locks:
            return time.time() - work.lstat().st_mtime < _ABANDONED_AFTER
        if not work.is_symlink() and (work / _LOCK).exists():
            with _lock(work):
                pass
    except OSError:  # the lock is held, or belongs to another user
        return True
    return False


def _flush(file: Path) -> None:
    """Write a file through to the disk, or a power cut could leave it empty."""
    with file.open("rb+") as written:
        try:
            os.fsync(written.fileno())
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


def _discard(work: Path) -> None:
    """Delete a hidden folder, unless it has a journal: then it may hold the earlier files."""
    if not os.path.exists(work / _JOURNAL):
        shutil.rmtree(work, ignore_errors=True)


def _swap(work: Path, names: Sequence[str]) -> None:
    """Move the old files aside and the new ones in, under a journal."""
    folder, new, old = work.parent, work / "new", work / "old"
    written = [name for name in names if (new / name).exists()]
    is_single = len(names) == len(written) == 1  # then one rename does it all
    old.mkdir()
    (work / "plan").write_text(json.dumps({"names": list(names), "written": written}))
    os.rename(work / "plan", work / _JOURNAL)
    name = names[-1]
    try:
        for name in reversed(names):
            if (folder / name).is_dir():  # the user's, and not to be thrown away with the old files
                if name in written:
                    raise IsADirectoryError(errno.EISDIR, "a folder has that name")
            elif os.path.lexists(folder / name) and not is_single:
                if sys.platform == "win32" and not os.access(folder / name, os.W_OK):
                    raise OSError(errno.EROFS, "it is read-only")
                os.rename(folder / name, old / name)
        for name in written:
            os.replace(new / name, folder / name)
    except BaseException as error:
        _undo(work)
        if not isinstance(error, OSError):
            raise
        hint = " (is it open in another program?)" if isinstance(error, PermissionError) else ""
        reason = f"{error.strerror or error}{hint}"
        raise OSError(f"cannot write {folder / name}: {reason}; nothing was changed") from None
    (work / _JOURNAL).unlink()


def _undo(work: Path) -> None:
    """Put back the earlier files, unless all the new ones arrived. It is safe to repeat."""
    folder, new, old = work.parent, work / "new", work / "old"
    try:
        journal = json.loads((work / _JOURNAL).read_bytes())
        names, written = ([Path(name).name for name in journal[k]] for k in ("names", "written"))
    except FileNotFoundError:
        return
    except (ValueError, LookupError, TypeError):  # there is no telling what had moved
        names, written = [], []
    try:
        if not written or any((new / name).exists() for name in written):
            for name in reversed(written):
                if (folder / name).exists() and not (new / name).exists():
                    os.rename(folder / name, new / name)
                (new / name).touch()  # even if the user deleted it, it has now been taken back
            for name in names:
                if os.path.lexists(old / name) and not os.path.lexists(folder / name):
                    os.rename(old / name, folder / name)
        (work / _JOURNAL).unlink()
    except OSError as error:
        raise OSError(
            f"a write to {folder} was cut short, and its earlier files cannot be put back from "
            f"{old}: {error}"
        ) from None
