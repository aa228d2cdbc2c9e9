"""Take the tetrahedra and the named boundaries of a 3D Gmsh model, coarsely if it is fine."""

from typing import NamedTuple, get_args

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Support
from limitfe.geometry.drawing.axes import Up, on_box, orientation_notes, upright
from limitfe.geometry.drawing.drawing import Drawing, Tetrahedra
from limitfe.gmsh import jobs, process
from limitfe.gmsh.files.boundary_mesh import Skin, skin_of
from limitfe.gmsh.files.cells import ABSENT, elements, padded
from limitfe.gmsh.files.contents import Contents
from limitfe.gmsh.files.groups import Meanings
from limitfe.gmsh.files.polyhedra import Polygons, polygons_of
from limitfe.gmsh.process import MeshingError, StoppedError

_SUPPORTS: tuple[Support, ...] = get_args(Support)
_FREE = _SUPPORTS.index("free")
_SQUARES = 20  # so many squares of the first element size would cover the slopes
# Shares of the model's diagonal. Faces written in single precision are flat to within the first,
# and any in double precision to within the second.
_FLAT = 1e-6
_EXACT = 1e-10


class _Filled(NamedTuple):
    """A skin, and the elements inside it."""

    skin: Skin
    cells: Ints
    material: Ints


def volume_drawing(contents: Contents, meanings: Meanings, up: Up, stop: process.Stop) -> Drawing:
    cells, group = elements(contents, 3, meanings.materials)
    material = np.array(list(meanings.materials.values()))[group]
    named, group = elements(contents, 2, meanings.supports)
    marks = np.array([_SUPPORTS.index(one) for one in meanings.supports.values()], int)[group]
    skin = skin_of(upright(contents.points, up), cells, material, named, marks, up)
    outer = skin.sides[:, 1] == ABSENT
    free = skin.mark[outer] == _FREE
    notes = orientation_notes(skin.corners[outer], free, (skin.mark[outer] != ABSENT) & ~free, up)
    remarks = notes.copy()
    for index in np.unique(group[skin.buried]):
        source = list(meanings.supports)[index]
        if skin.buried[group == index].all():
            message = f'{source} is inside the ground; make it "ignore" in mesh.groups'
            raise CaseError(message, "misplaced", "mesh.groups")
        notes.append(f"Part of {source} is inside the ground, and has no effect there.")

    filled, is_simplices = _Filled(skin, cells, material), bool(np.all(cells[:, 4] == ABSENT))
    if not is_simplices or (len(cells) > limits.KEPT_TETRAHEDRA and not contents.is_script):
        try:
            coarse, moved = _rebuilt(skin, up, stop)
        except StoppedError:
            raise
        except MeshingError as error:
            if not is_simplices or len(cells) > limits.ELEMENTS:
                message = (
                    f"it could not be rebuilt as at most {limits.ELEMENTS} tetrahedra: {error}"
                )
                raise CaseError(message, "too_large") from None
            notes.append(f"The mesh file could not be rebuilt more coarsely: {error}.")
            remarks.append(notes[-1])
        else:
            if not is_simplices or len(coarse.cells) < len(cells):
                notes.append(_rebuilding_note(len(cells), len(coarse.cells), moved))
                remarks += [] if moved else notes[-1:]
                filled = coarse
    if len(filled.cells) > limits.ELEMENTS:
        message = f"its shape needs {len(filled.cells)} tetrahedra; the limit is {limits.ELEMENTS}"
        raise CaseError(message, "too_large")
    if len(filled.cells) > limits.ASKED_TETRAHEDRA:
        notes.append(
            f"The shape in the mesh file needs {len(filled.cells)} tetrahedra, which may be too "
            "many to solve in time. Draw it with fewer, larger flat faces."
        )
        remarks.append(notes[-1])
    return Drawing(
        shapes=(),
        tetrahedra=_tetrahedra(filled),
        exact=True,
        up=up,
        notes=tuple(notes),
        remarks=tuple(remarks),
    )


def _rebuilding_note(before: int, after: int, moved: float) -> str:
    change = f"Its faces were not quite flat, and moved by up to about {moved:.2g}."
    return (
        f"The {before} elements of the mesh file were replaced by {after} tetrahedra, which each "
        f"bound refines. {change if moved else 'The ground and its supports are the same.'}"
    )


def _rebuilt(skin: Skin, up: Up, stop: process.Stop) -> tuple[_Filled, float]:
    """A coarse mesh of the same bodies, and how far their faces moved if beyond round-off."""
    origin = skin.corners.min(axis=(0, 1))
    diagonal = float(np.linalg.norm(skin.corners.max(axis=(0, 1)) - origin))
    polygons = _flat_faces(skin, diagonal)
    if len(polygons.rings) > limits.ELEMENTS // 2:
        raise MeshingError(f"its shape has {len(polygons.rings)} flat faces")
    sides, mark = skin.sides[polygons.triangle], skin.mark[polygons.triangle]
    around = [np.flatnonzero(np.any(sides == body, axis=1)) for body in range(len(skin.material))]
    rings = [[(ring - origin) / diagonal for ring in one] for one in polygons.rings]
    spots, size = _slopes(skin)
    (points, cells, body), (_, faces, polygon) = process.run(
        jobs.tetrahedralise, rings, around, (spots - origin) / diagonal, size / diagonal, stop=stop
    )
    cells, material, is_named = padded([cells], 8), skin.material[body], mark[polygon] != ABSENT
    named, marks = padded([faces[is_named]], 4), mark[polygon[is_named]]
    try:
        coarse = skin_of(points * diagonal + origin, cells, material, named, marks, up)
    except CaseError as error:
        raise MeshingError(str(error)) from None
    # Gmsh is not taken on trust: a bound on another body would be a wrong bound.
    slack = 10 * (polygons.moved + _EXACT * diagonal) / diagonal
    for old, new in zip(_measures(skin, diagonal), _measures(coarse, diagonal), strict=True):
        if old.shape != new.shape or np.abs(old - new).max() > slack * max(1, old.max()):
            raise MeshingError("the new mesh did not fill the same ground")
    moved = max(polygons.moved, skin.warp)
    return _Filled(coarse, cells, material), moved if moved > _EXACT * diagonal else 0.0


def _slopes(skin: Skin) -> tuple[Floats, float]:
    """Points on the open faces that are not level, and the element size that suits them."""
    area = np.linalg.norm(skin.areas, axis=1)
    sloping = (skin.sides[:, 1] == ABSENT) & (skin.areas[:, 1] < 0.995 * area)
    sloping &= np.where(skin.mark == ABSENT, ~on_box(skin.corners), skin.mark == _FREE)
    size = float(area[sloping].sum() / _SQUARES) ** 0.5
    middles = skin.corners[sloping].mean(axis=1)
    return middles[np.unique(np.round(4 * middles / size), axis=0, return_index=True)[1]], size


def _flat_faces(skin: Skin, diagonal: float) -> Polygons:
    """Exact ones, unless the rounding of the file's numbers has shattered them."""
    # A thin layer's own faces are no noise, however wide the model is.
    shortest = np.linalg.norm(skin.corners - np.roll(skin.corners, 1, axis=1), axis=2).min()
    noise = min(_FLAT * diagonal, 1e-3 * float(shortest))
    exact, loose = (polygons_of(skin, one) for one in (min(_EXACT * diagonal, noise), noise))
    return loose if 2 * loose.size < exact.size else exact


def _measures(skin: Skin, diagonal: float) -> tuple[Floats, Floats]:
    """The volume of each material, and the area of the interfaces and of each kind of boundary."""
    kind = np.where(skin.sides[:, 1] == ABSENT, skin.mark + 2, 0)
    areas = np.bincount(kind, np.linalg.norm(skin.areas, axis=1))
    return np.bincount(skin.material, skin.volumes) / diagonal**3, areas / diagonal**2


def _tetrahedra(filled: _Filled) -> Tetrahedra:
    skin, cells = filled.skin, filled.cells[:, :4]
    used, is_named = np.unique(cells), skin.mark != ABSENT
    return Tetrahedra(
        points=skin.points[used].tolist(),
        cells=np.searchsorted(used, cells).tolist(),
        material=filled.material.tolist(),
        faces=np.searchsorted(used, skin.triangles[is_named]).tolist(),
        supports=np.array(_SUPPORTS)[skin.mark[is_named]].tolist(),
    )
