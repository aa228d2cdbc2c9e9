"""Read a user's Gmsh file as a drawing: its physical groups give materials and supports."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.errors import CaseError, suggestion
from limitfe.case.reading import decode, read_bytes
from limitfe.case.schema import Case, Support
from limitfe.case.table import fold
from limitfe.importers.drawing import Drawing, Mark, Shape, draw
from limitfe.importers.gmsh_volumes import mesh_volumes, tetrahedra_of
from limitfe.mesher.session import gmsh_model

_SUPPORTS: dict[str, Support] = {
    "fixed": "fixed",
    "base": "fixed",
    "bottom": "fixed",
    "roller": "roller",
    "free": "free",
    "surface": "free",
    "top": "free",
    "unbounded": "unbounded",
}
# A .geo file is a script. These of its commands act outside the geometry.
_ACTIONS = re.compile(
    r"\b(SystemCall|NonBlockingSystemCall|System|Exit|Include|Merge|MergeWithBoundingBox|Save"
    r"|Print|CreateDir|Sleep|OnelabRun|Plugin|ExternalProcess|LogFileName)\b"
    r"|\b(Printf|Warning|Error)\b[^;]*>"
)
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|\'[^\']*\'|//[^\n]*|/\*.*?\*/', re.DOTALL)
_CURVE_PIECES = 48  # straight pieces in a full circle
_COARSE: dict[str, float] = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeFromCurvature": _CURVE_PIECES,
    "Mesh.ElementOrder": 1,
}


def drawing_of(case: Case) -> Drawing:
    """A case's geometry, from whichever table gives it."""
    return _read(Path(case.mesh.file), case) if case.mesh else draw(case)


def _read(path: Path, case: Case) -> Drawing:
    """The outlines of the file's surfaces, which both bounds mesh anew; or its tetrahedra."""
    if path.suffix.lower() not in (".geo", ".msh"):
        raise CaseError(f"mesh.file: {path} is neither a .geo nor a .msh file")
    data = read_bytes(path, limits.MESH_FILE_BYTES)
    try:
        with tempfile.TemporaryDirectory() as folder, gmsh_model(_COARSE) as gmsh:
            copy = Path(folder, "model" + path.suffix.lower())
            copy.write_bytes(_script(data) if copy.suffix == ".geo" else _mesh_data(data))
            try:
                gmsh.merge(str(copy))
                if copy.suffix == ".geo":
                    (mesh_volumes if gmsh.model.getEntities(3) else _mesh_coarsely)(gmsh)
            except CaseError:
                raise
            except Exception as error:  # Gmsh raises nothing more specific
                message = str(error).replace(str(copy), path.name)
                raise CaseError(f"Gmsh cannot read it: {message}") from None
            return _drawing(gmsh.model, case)
    except CaseError as error:
        raise CaseError(f"mesh.file: {path}: {error}") from None


def _script(data: bytes) -> bytes:
    text = decode(data)
    if action := _ACTIONS.search(_STRING_OR_COMMENT.sub(" ", text)):
        raise CaseError(
            f"'{action[1] or action[2]}' is not allowed here, where a .geo file only describes "
            "geometry; remove it, or mesh the file in Gmsh and give the .msh"
        )
    return (text + "\n").encode()


def _mesh_data(data: bytes) -> bytes:
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", data):  # not binary
        data = decode(data).lstrip().encode()
    if not data.startswith(b"$MeshFormat"):  # Gmsh would run anything else as a script
        raise CaseError("it does not start with $MeshFormat, so it is not a Gmsh mesh")
    return data


def _mesh_coarsely(gmsh: Any) -> None:
    """Only the outlines are wanted, so sizes in the script count for nothing but curves do."""
    gmsh.model.mesh.clear()
    gmsh.model.mesh.removeConstraints()
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)
    for name, value in _COARSE.items():  # again, since the script may have set them
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.generate(2)


def _elements(model: Any, dimension: int, group: int, place: Ints) -> list[Ints]:
    """The corner nodes of a physical group's elements, a table for each kind and entity."""
    tables = []
    for entity in model.getEntitiesForPhysicalGroup(dimension, group):
        kinds, _, nodes = model.mesh.getElements(dimension, entity)
        for kind, tags in zip(kinds, nodes, strict=True):
            *_, count, _, corners = model.mesh.getElementProperties(kind)
            tables.append(place[tags.reshape(-1, count)[:, :corners]])
    return tables


def _drawing(model: Any, case: Case) -> Drawing:
    tags, coordinates, _ = model.mesh.getNodes()
    is_solid = bool(model.getEntities(3))
    count = sum(map(len, model.mesh.getElements(2 + is_solid)[1]))
    if not count:
        raise CaseError(f"it has no {'volume' if is_solid else 'surface'} elements")
    if count > limits.MESH_FILE_ELEMENTS or tags.max() > 100 * limits.MESH_FILE_ELEMENTS:
        raise CaseError(f"it has {count} elements; the limit is {limits.MESH_FILE_ELEMENTS}")
    points = coordinates.reshape(-1, 3)
    if not np.abs(points).max() <= limits.MAGNITUDE:
        raise CaseError("it has a coordinate that is not finite")
    place = np.zeros(int(tags.max()) + 1, dtype=np.intp)
    place[tags] = np.arange(len(tags))
    if is_solid:
        tetrahedra = tetrahedra_of(model, case, points, place, _boundary_names(case))
        return Drawing(shapes=(), tetrahedra=tetrahedra, exact=True)
    if np.ptp(points[:, 2]) > 1e-9 * np.ptp(points[:, :2], axis=0).max():
        raise CaseError("a section lies in the x-y plane, with y up, but its z varies")
    shapes = _shapes(model, case, points[:, :2], place)
    return Drawing(shapes=shapes, marks=_marks(model, case, points[:, :2], place), exact=True)


def _shapes(model: Any, case: Case, points: Floats, place: Ints) -> tuple[Shape, ...]:
    if not model.getPhysicalGroups(2) and len(case.materials) == 1:
        surfaces = [tag for _, tag in model.getEntities(2)]
        model.addPhysicalGroup(2, surfaces, name=next(iter(case.materials)))
    groups = [tag for _, tag in model.getPhysicalGroups(2)]
    for _, entity in model.getEntities(2):
        if not len(model.getPhysicalGroupsForEntity(2, entity)):
            raise CaseError(
                f"surface {entity} is in no physical group; put each surface in one named after "
                f"its material ({', '.join(case.materials)})"
            )
    names = [model.getPhysicalName(2, tag) or str(tag) for tag in groups]
    try:
        materials = [case.material_index(name) for name in names]
    except ValueError as error:
        raise CaseError(f"a physical surface is matched by name, but {error}") from None
    bodies = []
    for name, tag in zip(names, groups, strict=True):
        tables = _elements(model, 2, tag, place)
        cells = np.concatenate([[], *(shapely.polygons(points[table]) for table in tables)])
        body = shapely.union_all(cells) if shapely.is_valid(cells).all() else None
        if body is None or not np.isclose(body.area, shapely.area(cells).sum(), rtol=1e-7):
            raise CaseError(f"the elements of '{name}' are twisted or overlap each other")
        bodies.append(body)
    # Nodes along a straight edge say nothing about the shape.
    bodies = list(shapely.coverage_simplify(bodies, 1e-6 * np.ptp(points, axis=0).max()))
    return tuple(
        Shape(
            label=f"physical surface '{name}'",
            material=material,
            outline=tuple(part.exterior.coords),
            holes=tuple(tuple(ring.coords) for ring in part.interiors),
        )
        for name, material, body in zip(names, materials, bodies, strict=True)
        for part in shapely.get_parts(body)
    )


def _boundary_names(case: Case) -> dict[str, Support]:
    left, right = case.boundary.left or "fixed", case.boundary.right or "fixed"
    return {**_SUPPORTS, "left": left, "right": right}


def _marks(model: Any, case: Case, points: Floats, place: Ints) -> tuple[Mark, ...]:
    known, marks = _boundary_names(case), []
    for _, tag in model.getPhysicalGroups(1):
        name = model.getPhysicalName(1, tag) or str(tag)
        if fold(name) not in known:
            raise CaseError(
                f"physical curve '{name}' names no boundary. {suggestion(fold(name), known)}"
            )
        if tables := _elements(model, 1, tag, place):
            merged = shapely.line_merge(shapely.multilinestrings(points[np.concatenate(tables)]))
            merged = merged.simplify(1e-11 * np.ptp(points, axis=0).max())
            lines = tuple(tuple(line.coords) for line in shapely.get_parts(merged))
            marks.append(
                Mark(label=f"physical curve '{name}'", support=known[fold(name)], lines=lines)
            )
    return tuple(marks)
