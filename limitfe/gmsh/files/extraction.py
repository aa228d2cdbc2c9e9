"""Extract the mesh of a user's .geo or .msh file. A script is stripped, and meshed coarsely.

All but `strip_meshing` runs in Gmsh's process, through `process.run`.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, unreadable
from limitfe.case.files.text import WESTERN, decode
from limitfe.gmsh.files.boundary_mesh import area_vectors, segment_distances
from limitfe.gmsh.files.mesh_file import KINDS, Deviation, ElementBlock, GmshMesh, PhysicalGroup
from limitfe.gmsh.jobs import coarse_size, set_options

CIRCLE_SEGMENTS = {2: 48, 3: 12}  # in a full circle, by the model's dimension
_DOUBLINGS = 8  # of the nodes on a curve that its curvature describes badly
_SAMPLES = 1024  # along a curve, to measure how far its segments deviate
_PER_CUBE = 6  # tetrahedra, roughly, in a cube of the element size
_COARSE: dict[str, float] = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromParametricPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    # The built-in kernel's curvature is a noisy finite difference. At the default of 1e-9, Gmsh
    # would take minutes to integrate the noise.
    "Mesh.LcIntegrationPrecision": 1e-4,
}
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|\'[^\']*\'|//[^\n]*|/\*.*?\*/', re.DOTALL)
# These act outside the geometry, or give the mesh a shape that the geometry does not have.
_ACTIONS = re.compile(
    r"\b(SystemCall|NonBlockingSystemCall|System|Exit|Include|Merge|MergeWithBoundingBox|Save"
    r"|Print|CreateDir|Sleep|OnelabRun|Plugin|ExternalProcess|LogFileName|TransformMesh)\b"
    r"|\b(Printf|Warning|Error)\b[^;]*>"
)
# These make a mesh or steer one. Gmsh cannot undo them all afterwards, and crashes on some.
_MESHING = re.compile(
    r"\b(?:Mesh(?=\s+\w|\s*\()|(?:Refine|Optimize|Recombine|Partition|Adapt|Relocate)Mesh\b"
    r"|SetOrder\b|Coherence\s+Mesh\b|Background\s+Mesh\b|(?:Background|BoundaryLayer)\s+Field\b"
    r"|Compound\s+(?:Curve|Line|Surface|Volume)(?=\s*\{)|Periodic\s+(?:Curve|Line|Surface)\b"
    r"|(?:Layers|Recombine|Transfinite|TransfQuadTri|ScaleLastLayer|Smoother|MeshAlgorithm)\b"
    r"|QuadTri(?:AddVerts|NoNewVerts)\b|MeshSizeFromBoundary\b)[^;]*;"
)
_OPTION = re.compile(r"\b(Mesh|General)\s*\.\s*(\w+)")  # not the geometry's, which must hold


def read(gmsh: Any, path: Path, name: str) -> GmshMesh:
    """Read `path`, which is a copy of the file that the user calls `name`."""
    try:
        return (_read_geo if path.suffix == ".geo" else _read_msh)(gmsh, path)
    except CaseError:
        raise
    except Exception as error:  # Gmsh raises nothing more specific
        cause = str(error).replace(str(path), name) or "it seems to be damaged"
        raise unreadable(f"Gmsh cannot read it: {cause}") from None


def _read_geo(gmsh: Any, path: Path) -> GmshMesh:
    before = {}
    for option in map(".".join, _OPTION.findall(_code_only(path.read_text("utf-8")))):
        with suppress(Exception):  # it is not a number, or the script is about to be refused
            before[option] = gmsh.option.getNumber(option)
    earlier = gmsh.logger.getLastError()
    gmsh.merge(str(path))
    if (error := gmsh.logger.getLastError()) != earlier:  # the script told Gmsh to carry on
        raise RuntimeError(error)
    sizes = [gmsh.option.getNumber(f"Mesh.MeshSize{end}") for end in ("Min", "Max")]
    set_options(gmsh, before)
    if not gmsh.model.getEntities(2):
        raise unreadable("it has no surface elements")
    dimension = 3 if gmsh.model.getEntities(3) else 2
    deviation, notes = _mesh_coarsely(gmsh, dimension, *sizes)
    for _, entity in gmsh.model.getEntities(dimension):
        if not len(gmsh.model.mesh.getElementTypes(dimension, entity)):
            raise unreadable(f"Gmsh could not mesh {KINDS[dimension]} {entity}")
    file = _extract(gmsh.model, groups_are_entities=False)
    return replace(file, deviation=deviation, notes=tuple(notes), is_script=True)


def _read_msh(gmsh: Any, path: Path) -> GmshMesh:
    # Format 2 gives each element its own group, but Gmsh keeps one set of groups for an entity,
    # and other programs put everything in one entity. So the groups are read as the entities.
    with path.open("rb") as file:
        switched = bool(re.match(rb"\$MeshFormat\s+2", file.read(64)))
    gmsh.option.setNumber("Mesh.SwitchElementTags", switched)
    gmsh.merge(str(path))
    if gmsh.model.getNumberOfPartitions() and not switched:
        gmsh.model.mesh.unpartition()
    return _extract(gmsh.model, switched)


def _extract(model: Any, groups_are_entities: bool) -> GmshMesh:
    dimension = 3 if model.getEntities(3) else 2
    count = sum(map(len, model.mesh.getElements(dimension)[1]))
    if not count:
        raise unreadable(f"it has no {KINDS[dimension]} elements")
    if count > limits.MESH_FILE_ELEMENTS:
        message = f"it has {count} elements; the limit is {limits.MESH_FILE_ELEMENTS}"
        raise CaseError(message, "too_large")
    tags, coordinates, _ = model.mesh.getNodes()
    points, order = coordinates.reshape(-1, 3), np.argsort(tags)
    if not np.abs(points).max() <= limits.MAGNITUDE:
        raise unreadable("it has a coordinate that is not finite")

    blocks, all_groups, sorted_tags, deviation = [], set(), tags[order], Deviation()
    for dim, entity in model.getEntities():
        numbers = [entity] if groups_are_entities else model.getPhysicalGroupsForEntity(dim, entity)
        numbers = sorted({abs(int(number)) for number in numbers} - {0})
        groups = tuple(PhysicalGroup(dim, n, _group_name(model, dim, n)) for n in numbers)
        all_groups |= set(groups)
        if dim == dimension or (dim == dimension - 1 and groups):
            kinds, _, nodes = model.mesh.getElements(dim, entity)
            for kind, node_tags in zip(kinds, nodes, strict=True):
                *_, size, _, corners = model.mesh.getElementProperties(kind)
                cells = order[np.searchsorted(sorted_tags, node_tags)].reshape(-1, size)
                blocks.append(ElementBlock(dim, entity, groups, cells[:, :corners]))
                if size > corners and dim == dimension:
                    deviation = max(deviation, _node_deviation(model.mesh, kind, points[cells]))
    return GmshMesh(dimension, points, tuple(blocks), tuple(sorted(all_groups)), deviation)


def _group_name(model: Any, dimension: int, number: int) -> str:
    try:
        return model.getPhysicalName(dimension, number).strip()
    except UnicodeDecodeError as error:  # a binary file, written in a Windows code page
        return decode(error.object, WESTERN).strip()


def _node_deviation(mesh: Any, kind: int, nodes: Floats) -> Deviation:
    """Measure how far high-order nodes (m, n, 3) are from those of straight elements."""
    name, dimension, _, size, local, corners = mesh.getElementProperties(kind)
    local = np.pad(local.reshape(size, dimension), [(0, 0), (0, 3 - dimension)])
    family = name.split()[0].replace("Quadrilateral", "Quadrangle")
    weights = mesh.getBasisFunctions(mesh.getElementType(family, 1), local.ravel(), "Lagrange")[1]
    straight = weights.reshape(size, corners) @ nodes[:, :corners]
    distance = np.linalg.norm(nodes - straight, axis=2).ravel()
    return Deviation(float(distance.max()), tuple(nodes.reshape(-1, 3)[distance.argmax()].tolist()))


def _mesh_coarsely(gmsh: Any, dim: int, low: float, high: float) -> tuple[Deviation, list[str]]:
    """Mesh coarsely. `low` and `high`, the script's limits on element size, count only in 3D."""
    model, notes = gmsh.model, []
    model.mesh.clear()
    model.mesh.removeConstraints()
    model.mesh.removeEmbedded(model.getEntities(2) + model.getEntities(3))
    boxes = np.array([model.getBoundingBox(*entity) for entity in model.getEntities(dim)])
    extent = np.ptp(boxes.reshape(-1, 3), axis=0)
    diagonal = float(np.linalg.norm(extent))
    set_options(gmsh, _COARSE | {"Mesh.MeshSizeFromCurvature": CIRCLE_SEGMENTS[dim]})
    if dim == 3:
        if np.prod(extent) * _PER_CUBE > limits.ASKED_TETRAHEDRA * high**3:
            notes.append(
                f"Mesh.MeshSizeMax = {high:g} in the mesh file is not applied, as it would "
                "make too many elements. Each bound starts from a coarse mesh, and refines it."
            )
            low, high = 0, np.inf
        sizes = {"Min": max(diagonal / 200, low), "Max": min(coarse_size(extent), high)}
        set_options(gmsh, {f"Mesh.MeshSize{end}": size for end, size in sizes.items()})
    else:  # the curvature at a kink is infinite
        set_options(gmsh, {"Mesh.MeshSizeMin": diagonal * 1e-5})
    # The sagitta of a piece of a circle half as wide as the model.
    deviations = _mesh_curves(model, (2 * np.pi / CIRCLE_SEGMENTS[dim]) ** 2 / 32 * diagonal)
    model.mesh.generate(dim)
    if dim == 3:
        deviations += [_surface_deviation(model, tag) for _, tag in model.getEntities(2)]
    return max(deviations, default=Deviation()), notes


def _mesh_curves(model: Any, tolerance: float) -> list[Deviation]:
    """Mesh the curves. Curvature misses the corners of a polyline, so the result is measured."""
    bounding = [tag for _, tag in model.getEntities(1) if len(model.getAdjacencies(1, tag)[0])]
    curved = {tag: points for tag in bounding if (points := _sample_curve(model, tag)) is not None}
    for doubling in range(_DOUBLINGS + 1):
        model.mesh.clear()
        model.mesh.generate(1)
        pieces = {tag: _element_corners(model, "Line", tag) for tag in curved}
        errors = {tag: _deviation(curved[tag], pieces[tag]) for tag in curved if len(pieces[tag])}
        far = [tag for tag in errors if errors[tag].distance > tolerance]
        rough = [tag for tag in far if model.getType(1, tag) != "Circle"]
        if not rough or doubling == _DOUBLINGS:
            break
        for tag in rough:
            model.mesh.setTransfiniteCurve(tag, 2 * len(pieces[tag]) + 1)
    return list(errors.values())


def _sample_curve(model: Any, curve: int) -> Floats | None:
    """Return points (n, 3) along a curve, or None if it is straight."""
    (low,), (high,) = model.getParametrizationBounds(1, curve)
    for count in (18, _SAMPLES):  # a cheap look first, since nearly all are straight
        points = model.getValue(1, curve, np.linspace(low, high, count)).reshape(-1, 3)
        size = np.ptp(points, axis=0).max()
        if _deviation(points, points[None, [0, -1]]).distance <= 1e-9 * size:
            return None
    return points


def _element_corners(model: Any, shape: str, entity: int) -> Floats:
    kind = model.mesh.getElementType(shape, 1)
    coordinates = model.mesh.getNodesByElementType(kind, entity, False)[1]
    return coordinates.reshape(-1, model.mesh.getElementProperties(kind)[3], 3)


def _deviation(points: Floats, pieces: Floats) -> Deviation:
    """Measure how far points (n, 3) are from the nearest of some segments (m, 2, 3)."""
    distance = segment_distances(points[:, None], pieces).min(axis=1)
    return Deviation(float(distance.max()), tuple(points[distance.argmax()].tolist()))


def _surface_deviation(model: Any, surface: int) -> Deviation:
    """Measure how far a surface is from its triangles, along the normal at each centroid."""
    corners = _element_corners(model, "Triangle", surface)
    if model.getType(2, surface) == "Plane" or not len(corners):
        return Deviation()
    middles = corners.mean(axis=1)
    nearest = model.getClosestPoint(2, surface, middles.ravel())[0].reshape(-1, 3)
    normals = area_vectors(corners)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)
    distance = np.abs(np.sum((nearest - middles) * normals, axis=1))
    return Deviation(float(distance.max()), tuple(middles[distance.argmax()].tolist()))


def _blank(text: str) -> str:
    """Blank out text but keep its lines, so that Gmsh's messages point to the right place."""
    return re.sub(r"[^\n]", " ", text)


def _code_only(script: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: _blank(match[0]), script)


def strip_meshing(script: str) -> str:
    """Remove a script's meshing commands. Raises `CaseError` if it has side effects."""
    code = _code_only(script)
    if action := _ACTIONS.search(code):
        message = (
            f"'{action[1] or action[2]}' is not allowed here, where a .geo file only describes "
            "geometry; remove it, or mesh the file in Gmsh and give the .msh"
        )
        raise CaseError(message, "unsupported")
    pieces, done = [], 0
    for command in _MESHING.finditer(code):
        pieces += [script[done : command.start()], _blank(command[0])]
        done = command.end()
    return "".join([*pieces, script[done:], "\n"])
