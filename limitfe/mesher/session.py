"""Safe use of Gmsh, which is global state, from any thread."""

import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_LOCK = threading.Lock()
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.RecombineAll": 0,
}


class MeshingError(RuntimeError):
    """Gmsh is missing, or could not mesh a valid section."""


@contextmanager
def _keeping_sigpipe() -> Iterator[None]:
    """Gmsh resets that signal as it starts, after which any broken pipe would kill the process.

    The `signal` module could put it back only in the main thread.
    """
    if not hasattr(signal, "SIGPIPE"):
        yield
        return
    pointer, number = ctypes.c_void_p, ctypes.c_int
    handler = ctypes.PYFUNCTYPE(pointer, number)(("PyOS_getsig", ctypes.pythonapi))(signal.SIGPIPE)
    try:
        yield
    finally:
        restore = ctypes.PYFUNCTYPE(pointer, number, pointer)(("PyOS_setsig", ctypes.pythonapi))
        restore(signal.SIGPIPE, handler)


@contextmanager
def gmsh_model(options: dict[str, float]) -> Iterator[Any]:
    """Gmsh with an empty model current. A session that the caller has open is left as it was."""
    try:
        import gmsh
    except OSError as error:
        raise MeshingError(
            f"Gmsh cannot start ({error}). It needs system libraries; on Debian or Ubuntu run: "
            "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None
    options = _OPTIONS | options
    with _LOCK:
        borrowed = gmsh.isInitialized()
        if not borrowed:
            with _keeping_sigpipe():
                gmsh.initialize(readConfigFiles=False, interruptible=False)
        current = gmsh.model.getCurrent()
        before = {name: gmsh.option.getNumber(name) for name in options}
        try:
            for name, value in options.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("limitfe")
            yield gmsh
        finally:
            if borrowed:
                gmsh.model.remove()
                gmsh.model.setCurrent(current)
                for name, value in before.items():
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()
