"""Read a user's Gmsh file as a drawing: its physical groups give materials and supports."""

import hashlib
import re
import tempfile
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.case.files.text import WESTERN, decode, read_bytes
from limitfe.case.schema import Case
from limitfe.geometry.drawing.drawing import Drawing, DrawnPolygon, NamedBoundary, Up, draw
from limitfe.geometry.frame import format_upright, upright
from limitfe.gmsh import process
from limitfe.gmsh.files import extraction
from limitfe.gmsh.files.extraction import strip_meshing
from limitfe.gmsh.files.mesh_file import ABSENT, GmshMesh, GroupRoles, assign_roles, select_elements
from limitfe.gmsh.files.volumes import volume_drawing
from limitfe.gmsh.process import CrashError, Stop, StoppedError

MIN_SECONDS = 5.0  # allowed for reading a file, however short the time limit
_CACHE_SIZE = 8  # files, and drawings of them
_contents: dict[Hashable, GmshMesh] = {}
_drawings: dict[Hashable, Drawing] = {}
_Value = TypeVar("_Value")


def drawing_of(case: Case, stop: Stop | None = None) -> Drawing:
    """Return a case's geometry, from whichever table gives it.

    Raises `StoppedError` if `stop()` comes true while Gmsh works. With no `stop`, a file that
    outlasts the case's time limit is a `CaseError`.
    """
    if not case.mesh:
        return draw(case)
    path, seconds = Path(case.mesh.file), max(case.analysis.time_limit, MIN_SECONDS)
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
        return _to_drawing(_cached(_contents, file, lambda: _read(path, data, watch)), case, watch)

    try:
        return _cached(_drawings, (file, reading), drawing)
    except CaseError as error:
        raise error.within(f"mesh.file: {path}", "mesh.file") from None
    except CrashError as error:
        problem = f"{error} while reading it; see whether Gmsh itself can mesh it"
        raise CaseError(f"mesh.file: {path}: {problem}", "unreadable", "mesh.file") from None
    except StoppedError:
        if stop:
            raise
        message = (
            f"mesh.file: {path}: Gmsh had not finished reading it after {seconds:g} s, which is "
            "all that analysis.time_limit allows. Look for a loop without end, or raise the limit"
        )
        raise CaseError(message, "too_large", "mesh.file") from None


def _cached(store: dict[Hashable, Any], key: Hashable, make: Callable[[], _Value]) -> _Value:
    if (value := store.get(key)) is None:
        value = store[key] = make()
        for old in list(store)[:-_CACHE_SIZE]:
            store.pop(old, None)
    return value


def _read(path: Path, data: bytes, stop: Stop) -> GmshMesh:
    suffix = path.suffix.lower()
    if suffix == ".geo":
        data = strip_meshing(decode(data)).encode()
    elif not re.match(rb"\$MeshFormat\s+\S+ 1 ", data):  # not binary
        data = decode(data, WESTERN).lstrip().encode()
    if suffix != ".geo" and not data.startswith(b"$MeshFormat"):  # Gmsh would run it as a script
        raise unreadable("it does not start with $MeshFormat, so it is not a Gmsh mesh")
    # The folder is the parent's, so that a child that is killed leaves nothing behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "model" + suffix)
        copy.write_bytes(data)
        contents = process.run(extraction.read, copy, path.name, stop=stop, alone=True)
    if contents.dimension == 2:  # its section is about to be meshed
        process.start()
    return contents


def _to_drawing(contents: GmshMesh, case: Case, stop: Stop) -> Drawing:
    assert case.mesh
    roles, up = assign_roles(contents, case), case.mesh.up
    if contents.dimension == 2:
        drawing = _section_drawing(contents, roles, up)
    else:
        drawing = volume_drawing(contents, roles, up, stop)
    notes, deviation = [*drawing.notes, *roles.notes, *contents.notes], contents.deviation
    if deviation.distance > 1e-6 * np.linalg.norm(np.ptp(drawing.vertices(), axis=0)):
        notes.append(
            "The curves of the mesh file are taken as straight pieces, and the bounds are for "
            f"that shape. It strays by up to {deviation.distance:.2g}, near "
            f"{format_upright(np.array(deviation.point), 'y')}."
        )
    remarks = (*drawing.remarks, *contents.notes)
    return drawing.model_copy(update={"notes": tuple(notes), "remarks": remarks})


def _section_drawing(contents: GmshMesh, roles: GroupRoles, up: Up) -> Drawing:
    """Take the outlines and the named boundaries of a 2D mesh. Both bounds mesh them anew."""
    cells, group = select_elements(contents, 2, roles.materials)
    cells = np.where(cells == ABSENT, cells[:, :1], cells)  # a triangle's ring closes early
    used = np.unique(cells)
    extent = np.ptp(contents.points[used], axis=0)
    is_flat = extent <= 1e-9 * extent.max()
    other, across = ("z", 2) if up == "y" else ("y", 1)
    if not is_flat[across]:
        hint = f'; it lies in the x-{other} plane, so set mesh.up = "{other}"'
        message = f"with {up} up, a section lies in the x-{up} plane, but its {other} varies"
        raise CaseError(message + (hint if is_flat[3 - across] else ""), "conflict", "mesh.up")
    points = upright(contents.points, up)
    size = float(np.ptp(points[used], axis=0).max())
    shapes = _outlines(points[cells, :2], group, roles, size)
    edges, group = select_elements(contents, 1, roles.supports)
    marks = []
    for index, (source, support) in enumerate(roles.supports.items()):
        if len(pieces := points[edges[group == index], :2]):
            merged = shapely.line_merge(shapely.multilinestrings(pieces)).simplify(1e-11 * size)
            lines = tuple(tuple(line.coords) for line in shapely.get_parts(merged))
            marks.append(NamedBoundary(label=str(source), support=support, lines=lines))
    polygons = shapely.make_valid([shapely.Polygon(s.outline, s.holes) for s in shapes])
    outline = shapely.union_all(polygons).boundary.buffer(1e-5 * size)
    notes = tuple(
        f"Part of {mark.label} is not on the outline of the ground, and has no effect there."
        for mark in marks
        if not outline.covers(shapely.MultiLineString(mark.lines))
    )
    plane = float(points[used[0], 2])
    return Drawing(shapes=shapes, marks=tuple(marks), exact=True, up=up, plane=plane, notes=notes)


def _outlines(
    corners: Floats, group: Ints, roles: GroupRoles, size: float
) -> tuple[DrawnPolygon, ...]:
    polygons, named, bodies = shapely.polygons(corners), [], []
    for index, (source, material) in enumerate(roles.materials.items()):
        label, pieces = str(source or "the surface"), polygons[group == index]
        if len(pieces):
            body = shapely.union_all(pieces) if shapely.is_valid(pieces).all() else None
            if body is None or not np.isclose(body.area, shapely.area(pieces).sum(), 1e-7, 0):
                message = f"the elements of {label} are twisted or overlap each other"
                raise CaseError(message, "overlap")
            named.append((label, material))
            bodies.append(body)
    # Nodes along a straight edge say nothing about the shape.
    bodies = list(shapely.coverage_simplify(bodies, 1e-6 * size))
    return tuple(
        DrawnPolygon(
            label=label,
            material=material,
            outline=tuple(part.exterior.coords),
            holes=tuple(tuple(ring.coords) for ring in part.interiors),
        )
        for (label, material), body in zip(named, bodies, strict=True)
        for part in shapely.get_parts(body)
    )
