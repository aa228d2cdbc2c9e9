"""The program of Gmsh's process: it answers pickled jobs until its parent goes."""

import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO

from limitfe.case.diagnostics import CaseError
from limitfe.gmsh.errors import MeshingError
from limitfe.gmsh.process import BEGUN


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = _private(0, "rb"), _private(1, "wb")
    gmsh = _load()  # before the thread: Windows can deadlock loading a DLL while a pipe is read
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    while True:
        request = jobs.get()
        replies.write(BEGUN)
        replies.flush()
        pickle.dump(gmsh if isinstance(gmsh, Exception) else _answer(gmsh, request), replies)
        replies.flush()


def _private(descriptor: int, mode: str) -> Any:
    """Move a pipe off its standard stream, where Gmsh prints and a script may ask for input."""
    pipe = os.fdopen(os.dup(descriptor), mode)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return pipe


def _load() -> Any:
    """Gmsh, or the error with which to answer every job."""
    try:
        import gmsh
    except OSError as error:
        return MeshingError(
            f"Gmsh cannot start ({error}). It needs system libraries; on Debian or Ubuntu run: "
            "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        )
    except Exception as error:
        return MeshingError(f"Gmsh cannot start: {error!r}")
    return gmsh


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[bytes]") -> None:
    """Gmsh releases the interpreter's lock, so this sees the parent die even in mid-job."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)


def _answer(gmsh: Any, request: bytes) -> Any:
    try:
        job, arguments = pickle.loads(request)
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        made = job(gmsh, *arguments)
        gmsh.finalize()
    except (CaseError, MeshingError) as error:  # after which the parent ends this process
        return error
    except Exception as error:  # Gmsh raises nothing more specific
        return MeshingError(f"Gmsh could not mesh the ground: {str(error) or repr(error)}")
    return made


if __name__ == "__main__":
    serve()
