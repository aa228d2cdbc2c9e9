"""Take the tetrahedra and the named boundaries of a 3D Gmsh model, coarsely if it is fine."""

from typing import NamedTuple, get_args

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.geometry import Support
from limitfe.geometry.drawing.drawing import TO_FILE, Drawing, Tetrahedra, Up
from limitfe.geometry.frame import upright
from limitfe.gmsh import jobs, process
from limitfe.gmsh.files import boundary_mesh
from limitfe.gmsh.files.boundary_mesh import BoundaryMesh, area_vectors, extract_boundary
from limitfe.gmsh.files.mesh_file import ABSENT, GmshMesh, GroupRoles, select_elements, stack_padded
from limitfe.gmsh.process import MeshingError, StoppedError

_SUPPORTS: tuple[Support, ...] = get_args(Support)
_FREE = _SUPPORTS.index("free")
_INITIAL_SQUARES = 20  # so many squares of the first element size would cover the slopes
# Shares of the model's diagonal. Faces written in single precision are flat to within the first,
# and any in double precision to within the second.
_SINGLE = 1e-6
_DOUBLE = 1e-10
_STEEP = 0.05  # a face whose unit normal rises less than this is vertical or overhangs


class _VolumeMesh(NamedTuple):
    boundary: BoundaryMesh
    cells: Ints
    material: Ints


def volume_drawing(contents: GmshMesh, roles: GroupRoles, up: Up, stop: process.Stop) -> Drawing:
    """Return the drawing of a 3D mesh, remeshed if it is too fine or not all tetrahedra."""
    cells, group = select_elements(contents, 3, roles.materials)
    material = np.array(list(roles.materials.values()))[group]
    named, group = select_elements(contents, 2, roles.supports)
    supports = np.array([_SUPPORTS.index(kind) for kind in roles.supports.values()], int)[group]
    boundary = extract_boundary(upright(contents.points, up), cells, material, named, supports, up)
    outer = boundary.sides[:, 1] == ABSENT
    notes = _orientation_notes(boundary.corners[outer], boundary.support[outer], up)
    remarks = notes.copy()
    for index in np.unique(group[boundary.buried]):
        source = list(roles.supports)[index]
        if boundary.buried[group == index].all():
            message = f'{source} is inside the ground; make it "ignore" in mesh.groups'
            raise CaseError(message, "misplaced", "mesh.groups")
        notes.append(f"Part of {source} is inside the ground, and has no effect there.")

    mesh, is_simplices = _VolumeMesh(boundary, cells, material), bool(np.all(cells[:, 4] == ABSENT))
    if not is_simplices or (len(cells) > limits.KEPT_TETRAHEDRA and not contents.is_script):
        try:
            coarse, moved = _remesh(boundary, up, stop)
        except StoppedError:
            raise
        except MeshingError as error:
            if not is_simplices or len(cells) > limits.ELEMENTS:
                problem = f"it could not be rebuilt as at most {limits.ELEMENTS} tetrahedra"
                raise CaseError(f"{problem}: {error}", "too_large") from None
            notes.append(f"The mesh file could not be rebuilt more coarsely: {error}.")
            remarks.append(notes[-1])
        else:
            if not is_simplices or len(coarse.cells) < len(cells):
                change = f"Its faces were not quite flat, and moved by up to about {moved:.2g}."
                notes.append(
                    f"The {len(cells)} elements of the mesh file were replaced by "
                    f"{len(coarse.cells)} tetrahedra, which each bound refines. "
                    + (change if moved else "The ground and its supports are the same.")
                )
                remarks += [] if moved else notes[-1:]
                mesh = coarse
    if len(mesh.cells) > limits.ELEMENTS:
        message = f"its shape needs {len(mesh.cells)} tetrahedra; the limit is {limits.ELEMENTS}"
        raise CaseError(message, "too_large")
    if len(mesh.cells) > limits.ASKED_TETRAHEDRA:
        notes.append(
            f"The shape in the mesh file needs {len(mesh.cells)} tetrahedra, which may be too "
            "many to solve in time. Draw it with fewer, larger flat faces."
        )
        remarks.append(notes[-1])
    drawing = Drawing(shapes=(), tetrahedra=_tetrahedra(mesh), exact=True, up=up)
    return drawing.model_copy(update={"notes": tuple(notes), "remarks": tuple(remarks)})


def _orientation_notes(corners: Floats, support: Ints, up: Up) -> list[str]:
    """Warn if the outward boundary triangles look more like ground with the other axis up."""
    other: Up = "z" if up == "y" else "y"
    turned = upright(corners @ TO_FILE[up], other)
    if _implausible_area(turned, support) >= 0.75 * _implausible_area(corners, support):
        return []
    return [
        f"The mesh file looks as if it was drawn with {other} up, but gravity acts along -{up}. "
        f'If {other} is up, these bounds are not for your ground: set mesh.up = "{other}".'
    ]


def _implausible_area(corners: Floats, support: Ints) -> float:
    """Sum the area of free vertical faces, and twice that of free overhangs and supported tops."""
    normals = area_vectors(corners)
    area = np.linalg.norm(normals, axis=1)
    steep, overhang = normals[:, 1] < _STEEP * area, normals[:, 1] < -_STEEP * area
    is_held, on_top = ~np.isin(support, [_FREE, ABSENT]), _at_extremes(corners)[1, :, 1]
    weight = _is_free(corners, support) * (1.0 * steep + overhang) + 2 * (is_held & on_top)
    return float(area @ weight)


def _is_free(corners: Floats, support: Ints) -> Bools:
    """Return which triangles are free. By default, the bounding box's base and sides are not."""
    at_low, at_high = _at_extremes(corners)
    on_box = at_low.any(axis=1) | at_high[:, 0] | at_high[:, 2]
    return np.where(support == ABSENT, ~on_box, support == _FREE)


def _at_extremes(corners: Floats) -> Bools:
    """Return whether (2, n, 3) each triangle is at the least and greatest of each coordinate."""
    ends = np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
    near = 1e-6 * np.linalg.norm(ends[1] - ends[0])
    return np.all(np.abs(corners - ends[:, None, None]) < near, axis=2)


def _remesh(boundary: BoundaryMesh, up: Up, stop: process.Stop) -> tuple[_VolumeMesh, float]:
    """Mesh the same bodies coarsely. Also return how far their faces moved, beyond round-off."""
    origin = boundary.corners.min(axis=(0, 1))
    diagonal = float(np.linalg.norm(boundary.corners.max(axis=(0, 1)) - origin))
    polygons = _planar_faces(boundary, diagonal)
    if len(polygons.rings) > limits.ELEMENTS // 2:
        raise MeshingError(f"its shape has {len(polygons.rings)} flat faces")
    sides, support = boundary.sides[polygons.triangle], boundary.support[polygons.triangle]
    around = [np.flatnonzero(np.any(sides == k, axis=1)) for k in range(len(boundary.material))]
    rings = [[(ring - origin) / diagonal for ring in loops] for loops in polygons.rings]
    sources, size = _slope_sizing(boundary)
    job = jobs.tetrahedralise, rings, around, (sources - origin) / diagonal, size / diagonal
    (points, cells, body), (_, faces, polygon) = process.run(*job, stop=stop)
    cells, material = stack_padded([cells], 8), boundary.material[body]
    is_named = support[polygon] != ABSENT
    named, supports = stack_padded([faces[is_named]], 4), support[polygon[is_named]]
    try:
        coarse = extract_boundary(points * diagonal + origin, cells, material, named, supports, up)
    except CaseError as error:
        raise MeshingError(str(error)) from None
    # Gmsh is not taken on trust: a bound on another body would be a wrong bound.
    tolerance = 10 * (polygons.moved + _DOUBLE * diagonal) / diagonal
    for old, new in zip(_measures(boundary, diagonal), _measures(coarse, diagonal), strict=True):
        if old.shape != new.shape or np.abs(old - new).max() > tolerance * max(1, old.max()):
            raise MeshingError("the new mesh did not fill the same ground")
    moved = max(polygons.moved, boundary.warp)
    return _VolumeMesh(coarse, cells, material), moved if moved > _DOUBLE * diagonal else 0.0


def _slope_sizing(boundary: BoundaryMesh) -> tuple[Floats, float]:
    """Return points on the free faces that are not level, and an element size for them."""
    area = np.linalg.norm(boundary.areas, axis=1)
    sloping = (boundary.sides[:, 1] == ABSENT) & (boundary.areas[:, 1] < 0.995 * area)
    sloping &= _is_free(boundary.corners, boundary.support)
    size = float(area[sloping].sum() / _INITIAL_SQUARES) ** 0.5
    middles = boundary.corners[sloping].mean(axis=1)
    return middles[np.unique(np.round(4 * middles / size), axis=0, return_index=True)[1]], size


def _planar_faces(boundary: BoundaryMesh, diagonal: float) -> boundary_mesh.PlanarFaces:
    """Merge exactly coplanar triangles, or nearly coplanar ones if the file was rounded."""
    # A thin layer's own faces are no noise, however wide the model is.
    shortest = np.linalg.norm(boundary.corners - np.roll(boundary.corners, 1, axis=1), axis=2).min()
    noise = min(_SINGLE * diagonal, 1e-3 * float(shortest))
    exact = boundary_mesh.merge_coplanar(boundary, min(_DOUBLE * diagonal, noise))
    loose = boundary_mesh.merge_coplanar(boundary, noise)
    return loose if 2 * loose.size < exact.size else exact


def _measures(boundary: BoundaryMesh, diagonal: float) -> tuple[Floats, Floats]:
    """Return each material's volume, and the area of the interfaces and of each support."""
    kind = np.where(boundary.sides[:, 1] == ABSENT, boundary.support + 2, 0)
    areas = np.bincount(kind, np.linalg.norm(boundary.areas, axis=1))
    # Each body's volume follows from the divergence theorem.
    cones = np.sum((boundary.corners[:, 0] - boundary.corners[0, 0]) * boundary.areas, axis=1) / 3
    volumes = np.bincount(boundary.sides.ravel() + 1, np.outer(cones, [1, -1]).ravel())[1:]
    return np.bincount(boundary.material, volumes) / diagonal**3, areas / diagonal**2


def _tetrahedra(mesh: _VolumeMesh) -> Tetrahedra:
    boundary, cells = mesh.boundary, mesh.cells[:, :4]
    used, is_named = np.unique(cells), boundary.support != ABSENT
    return Tetrahedra(
        points=boundary.points[used].tolist(),
        cells=np.searchsorted(used, cells).tolist(),
        material=mesh.material.tolist(),
        faces=np.searchsorted(used, boundary.triangles[is_named]).tolist(),
        supports=np.array(_SUPPORTS)[boundary.support[is_named]].tolist(),
    )
