"""Take the tetrahedra and the named boundaries of a 3D Gmsh model."""

from typing import Any

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.errors import CaseError, suggestion
from limitfe.case.schema import Case, Support
from limitfe.case.table import fold
from limitfe.importers.drawing import Tetrahedra

CURVE_PIECES = 12  # flat pieces in a full circle
_CELLS = 20  # so many cubes of the first element size would fill the model's box


def mesh_volumes(gmsh: Any) -> None:
    """Coarsely, since each bound refines for itself. Sizes at the script's points are ignored."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    options = {
        "Mesh.MeshSizeMax": min(
            float(np.prod(high - low) / _CELLS) ** (1 / 3),
            gmsh.option.getNumber("Mesh.MeshSizeMax"),
        ),
        "Mesh.MeshSizeFromCurvature": CURVE_PIECES,
        "Mesh.MeshSizeMin": max(
            np.linalg.norm(high - low) / 200, gmsh.option.getNumber("Mesh.MeshSizeMin")
        ),
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.ElementOrder": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(3)


def tetrahedra_of(
    model: Any, case: Case, points: Floats, place: Ints, known: dict[str, Support]
) -> Tetrahedra:
    """`place` gives the row of `points` for each of Gmsh's node tags."""
    if not model.getPhysicalGroups(3) and len(case.materials) == 1:
        volumes = [tag for _, tag in model.getEntities(3)]
        model.addPhysicalGroup(3, volumes, name=next(iter(case.materials)))
    cells, material = [np.empty((0, 4), dtype=int)], []
    for _, entity in model.getEntities(3):
        groups = model.getPhysicalGroupsForEntity(3, entity)
        if len(groups) != 1:
            raise CaseError(
                f"volume {entity} is in {len(groups)} physical groups; put each volume in one, "
                f"named after its material ({', '.join(case.materials)})"
            )
        try:
            index = case.material_index(model.getPhysicalName(3, groups[0]) or str(groups[0]))
        except ValueError as error:
            raise CaseError(f"a physical volume is matched by name, but {error}") from None
        cells.append(_simplices(model, 3, entity, place))
        material += [index] * len(cells[-1])
    if not 0 < len(material) <= limits.ELEMENTS:
        raise CaseError(f"it has {len(material)} tetrahedra; it needs from 1 to {limits.ELEMENTS}")

    faces, supports = [np.empty((0, 3), dtype=int)], []
    for _, tag in model.getPhysicalGroups(2):
        name = model.getPhysicalName(2, tag) or str(tag)
        if fold(name) not in known:
            hint = suggestion(fold(name), known)
            raise CaseError(f"physical surface '{name}' names no boundary. {hint}")
        for entity in model.getEntitiesForPhysicalGroup(2, tag):
            faces.append(_simplices(model, 2, entity, place))
            supports += [known[fold(name)]] * len(faces[-1])
    used, renumbered = np.unique(np.concatenate(cells), return_inverse=True)
    if not np.isin(np.concatenate(faces), used).all():
        raise CaseError("a physical surface is not part of any volume")
    return Tetrahedra(
        points=points[used].tolist(),
        cells=np.asarray(renumbered, dtype=object).reshape(-1, 4).tolist(),
        material=tuple(material),
        faces=np.searchsorted(used, np.concatenate(faces)).tolist(),
        supports=tuple(supports),
    )


def _simplices(model: Any, dimension: int, entity: int, place: Ints) -> Ints:
    tables = [np.empty((0, dimension + 1), dtype=int)]
    kinds, _, nodes = model.mesh.getElements(dimension, entity)
    for kind, tags in zip(kinds, nodes, strict=True):
        name, *_, count, _, corners = model.mesh.getElementProperties(kind)
        if corners != dimension + 1:
            raise CaseError(f"it has elements of type '{name}'; a 3D mesh must be of tetrahedra")
        tables.append(place[tags.reshape(-1, count)[:, :corners]])
    return np.concatenate(tables)
