"""Read a user's .geo or .msh file. Runs in Gmsh's process, by way of `process.run`."""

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
from limitfe.gmsh.files.coarse import mesh_coarsely
from limitfe.gmsh.files.contents import KINDS, Block, Contents, Group, Stray
from limitfe.gmsh.files.script import options_in
from limitfe.gmsh.jobs import set_options


def read(gmsh: Any, path: Path, name: str) -> Contents:
    """`path` is a copy of the file that the user calls `name`."""
    try:
        return (_script if path.suffix == ".geo" else _mesh)(gmsh, path)
    except CaseError:
        raise
    except Exception as error:  # Gmsh raises nothing more specific
        cause = str(error).replace(str(path), name) or "it seems to be damaged"
        raise unreadable(f"Gmsh cannot read it: {cause}") from None


def _script(gmsh: Any, path: Path) -> Contents:
    before = {}
    for option in options_in(path.read_text("utf-8")):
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
    stray, notes = mesh_coarsely(gmsh, dimension, *sizes)
    for _, entity in gmsh.model.getEntities(dimension):
        if not len(gmsh.model.mesh.getElementTypes(dimension, entity)):
            raise unreadable(f"Gmsh could not mesh {KINDS[dimension]} {entity}")
    return replace(_contents(gmsh.model, False), stray=stray, notes=tuple(notes), is_script=True)


def _mesh(gmsh: Any, path: Path) -> Contents:
    # Format 2 gives each element its own group, but Gmsh keeps one set of groups for an entity,
    # and other programs put everything in one entity. So the groups are read as the entities.
    with path.open("rb") as file:
        switched = bool(re.match(rb"\$MeshFormat\s+2", file.read(64)))
    gmsh.option.setNumber("Mesh.SwitchElementTags", switched)
    gmsh.merge(str(path))
    if gmsh.model.getNumberOfPartitions() and not switched:
        gmsh.model.mesh.unpartition()
    return _contents(gmsh.model, switched)


def _contents(model: Any, switched: bool) -> Contents:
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

    blocks, every, rising, stray = [], set(), tags[order], Stray()
    for rank, entity in model.getEntities():
        numbers = [entity] if switched else model.getPhysicalGroupsForEntity(rank, entity)
        groups = tuple(
            Group(rank, number, _name(model, rank, number))
            for number in sorted({abs(int(number)) for number in numbers} - {0})
        )
        every |= set(groups)
        if rank == dimension or (rank == dimension - 1 and groups):
            kinds, _, nodes = model.mesh.getElements(rank, entity)
            for kind, listed in zip(kinds, nodes, strict=True):
                *_, size, _, corners = model.mesh.getElementProperties(kind)
                cells = order[np.searchsorted(rising, listed)].reshape(-1, size)
                blocks.append(Block(rank, entity, groups, cells[:, :corners]))
                if size > corners and rank == dimension:
                    stray = max(stray, _bulge(model.mesh, kind, points[cells]))
    return Contents(dimension, points, tuple(blocks), tuple(sorted(every)), stray)


def _name(model: Any, dimension: int, number: int) -> str:
    try:
        return model.getPhysicalName(dimension, number).strip()
    except UnicodeDecodeError as error:  # a binary file, written in a Windows code page
        return decode(error.object, WESTERN).strip()


def _bulge(mesh: Any, kind: int, nodes: Floats) -> Stray:
    """How far the nodes (m, n, 3) of high-order elements are from where straight ones put them."""
    name, dimension, _, size, local, corners = mesh.getElementProperties(kind)
    local = np.pad(local.reshape(size, dimension), [(0, 0), (0, 3 - dimension)])
    family = name.split()[0].replace("Quadrilateral", "Quadrangle")
    weights = mesh.getBasisFunctions(mesh.getElementType(family, 1), local.ravel(), "Lagrange")[1]
    straight = weights.reshape(size, corners) @ nodes[:, :corners]
    distance = np.linalg.norm(nodes - straight, axis=2).ravel()
    return Stray(float(distance.max()), tuple(nodes.reshape(-1, 3)[distance.argmax()].tolist()))
