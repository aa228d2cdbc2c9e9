"""Run a job in Gmsh, in a child process.

Gmsh is global state, cannot be interrupted, and may crash, so the caller's process never loads it.
This module loads no numerical library, so that a command can start Gmsh first.
"""

import importlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.runtime.child import Child, ChildDiedError, ChildStartError

Stop = Callable[[], bool]
_Value = TypeVar("_Value")
_idle: list[Child] = []  # taken and returned by single operations, so threads need no lock


def start() -> None:
    """Have a child ready, so that its start overlaps the caller's other work."""
    if not _idle:
        child = Child(_load_gmsh)
        child.start()
        _idle.append(child)


def run(
    job: Callable[..., _Value], *arguments: Any, stop: Stop | None = None, alone: bool = False
) -> _Value:
    """Return `job(gmsh, *arguments)` from a child, where Gmsh is newly initialised.

    Macros, constants and options outlive even `gmsh.finalize`, so a user's file is read `alone`:
    by a child that does nothing else, before or after. Raises `StoppedError` once `stop()` is true.
    """
    if stop and stop():
        raise StoppedError("Gmsh was stopped before it had begun")
    child, is_reusable = _take_child(must_be_unused=alone), False

    def watch() -> None:
        if stop and stop():
            raise StoppedError("Gmsh was stopped before it had finished")
        if child.memory() > limits.GMSH_BYTES:
            raise CrashError(f"Gmsh took over {limits.GMSH_BYTES / 1e9:g} GB of memory")

    try:
        value = child.call(_run_job, pickle.dumps((job, arguments)), watch=watch)
        is_reusable = not alone  # after an error, Gmsh's state is unknown
        return value
    except ChildStartError as error:
        raise MeshingError(f"Gmsh's process cannot start: {error}") from None
    except ChildDiedError as death:
        if death.cause == "SIGKILL":
            raise MeshingError("Gmsh was killed (SIGKILL), perhaps for want of memory") from None
        raise CrashError(f"Gmsh crashed ({death.cause})") from None
    finally:
        if is_reusable and not _idle:
            _idle.append(child)
        else:
            child.end()


def _take_child(must_be_unused: bool) -> Child:
    with suppress(IndexError):
        child = _idle.pop()
        if not (must_be_unused and child.is_used):
            return child
        _idle.append(child)
    return Child(_load_gmsh)


# What follows runs in the child.


def _load_gmsh() -> Any:
    try:
        return importlib.import_module("gmsh")
    except OSError as error:
        raise MeshingError(
            f"Gmsh cannot start ({error}). It needs system libraries; on Debian or Ubuntu run: "
            "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    except Exception as error:
        raise MeshingError(f"Gmsh cannot start: {error!r}") from None


def _run_job(request: bytes) -> Any:
    gmsh = _load_gmsh()
    try:
        job, arguments = pickle.loads(request)  # here, as the job's imports may fail too
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        value = job(gmsh, *arguments)
        gmsh.finalize()
    except (CaseError, MeshingError):
        raise
    except Exception as error:  # Gmsh raises nothing more specific
        raise MeshingError(f"Gmsh could not mesh the ground: {str(error) or repr(error)}") from None
    return value


class MeshingError(RuntimeError):
    """Gmsh is missing, or could not mesh valid ground."""


class CrashError(MeshingError):
    """Gmsh's process died of its own fault, or ran away with the memory."""


class StoppedError(MeshingError):
    """The caller's `stop` came true before Gmsh had finished."""
