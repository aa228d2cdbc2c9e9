"""Read a user's Gmsh file as a drawing: its physical groups give materials and supports."""

import hashlib
import re
import tempfile
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.case.files.text import WESTERN, decode, read_bytes
from limitfe.case.schema import Case
from limitfe.geometry.drawing.axes import written
from limitfe.geometry.drawing.drawing import Drawing, draw
from limitfe.gmsh import process
from limitfe.gmsh.files import opening
from limitfe.gmsh.files.contents import Contents
from limitfe.gmsh.files.groups import interpret
from limitfe.gmsh.files.script import geometry_only
from limitfe.gmsh.files.sections import section_drawing
from limitfe.gmsh.files.volumes import volume_drawing
from limitfe.gmsh.process import CrashError, Stop, StoppedError

LEAST_SECONDS = 5.0  # allowed for reading a file, however short the time limit
_KEPT = 8  # files, and drawings of them
_contents: dict[Hashable, Contents] = {}
_drawings: dict[Hashable, Drawing] = {}
_Made = TypeVar("_Made")


def drawing_of(case: Case, stop: Stop | None = None) -> Drawing:
    """A case's geometry, from whichever table gives it.

    Raises `StoppedError` if `stop()` comes true while Gmsh works. With no `stop`, a file that
    outlasts the case's time limit is a `CaseError`.
    """
    if not case.mesh:
        return draw(case)
    path, seconds = Path(case.mesh.file), max(case.analysis.time_limit, LEAST_SECONDS)
    if path.suffix.lower() not in (".geo", ".msh"):
        message = f"mesh.file: {path} is neither a .geo nor a .msh file"
        raise CaseError(message, "unreadable", "mesh.file")
    try:
        data = read_bytes(path, limits.MESH_FILE_BYTES, named=False)
    except CaseError as error:
        raise error.within(str(path), "mesh.file") from None
    deadline = time.monotonic() + seconds
    watch = stop or (lambda: time.monotonic() > deadline)
    file = path.suffix.lower(), hashlib.sha256(data).digest()
    # All of the case that a drawing depends on, so that a sweep of strengths makes one drawing.
    reading = case.mesh.up, tuple(case.mesh.groups.items()), tuple(case.materials), case.boundary

    def drawing() -> Drawing:
        return _drawing(_remembered(_contents, file, lambda: _read(path, data, watch)), case, watch)

    try:
        return _remembered(_drawings, (file, reading), drawing)
    except CaseError as error:
        raise error.within(f"mesh.file: {path}", "mesh.file") from None
    except CrashError as error:
        message = (
            f"mesh.file: {path}: {error} while reading it; see whether Gmsh itself can mesh it"
        )
        raise CaseError(message, "unreadable", "mesh.file") from None
    except StoppedError:
        if stop:
            raise
        message = (
            f"mesh.file: {path}: Gmsh had not finished reading it after {seconds:g} s, which is "
            "all that analysis.time_limit allows. Look for a loop without end, or raise the limit"
        )
        raise CaseError(message, "too_large", "mesh.file") from None


def _remembered(store: dict[Hashable, Any], key: Hashable, make: Callable[[], _Made]) -> _Made:
    if (made := store.get(key)) is None:
        made = store[key] = make()
        for old in list(store)[:-_KEPT]:
            store.pop(old, None)
    return made


def _read(path: Path, data: bytes, stop: Stop) -> Contents:
    suffix = path.suffix.lower()
    data = geometry_only(decode(data)).encode() if suffix == ".geo" else _mesh_data(data)
    # The folder is the parent's, so that a child that is killed leaves nothing behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "model" + suffix)
        copy.write_bytes(data)
        contents = process.run(opening.read, copy, path.name, stop=stop, alone=True)
    if contents.dimension == 2:  # its section is about to be meshed
        process.start()
    return contents


def _mesh_data(data: bytes) -> bytes:
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", data):  # not binary
        data = decode(data, WESTERN).lstrip().encode()
    if not data.startswith(b"$MeshFormat"):  # Gmsh would run anything else as a script
        raise unreadable("it does not start with $MeshFormat, so it is not a Gmsh mesh")
    return data


def _drawing(contents: Contents, case: Case, stop: Stop) -> Drawing:
    assert case.mesh
    meanings, up = interpret(contents, case), case.mesh.up
    if contents.dimension == 2:
        drawing = section_drawing(contents, meanings, up)
    else:
        drawing = volume_drawing(contents, meanings, up, stop)
    notes, stray = [*drawing.notes, *meanings.notes, *contents.notes], contents.stray
    if stray.distance > 1e-6 * np.linalg.norm(np.ptp(drawing.vertices(), axis=0)):
        notes.append(
            "The curves of the mesh file are taken as straight pieces, and the bounds are for "
            f"that shape. It strays by up to {stray.distance:.2g}, near "
            f"{written(np.array(stray.place), 'y')}."
        )
    remarks = (*drawing.remarks, *contents.notes)
    return drawing.model_copy(update={"notes": tuple(notes), "remarks": remarks})
