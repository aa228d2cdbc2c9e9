"""Mesh polygons and polyhedra. These functions run in Gmsh's process, through `process.run`."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.gmsh.process import MeshingError

Simplices = tuple[Floats, Ints, Ints]  # points (n, d), cells (m, d + 1), the part of each cell
_INITIAL_CUBES = 20  # so many cubes of the first element size would fill a 3D model's box
_GRADING = 2.0  # growth of a tetrahedron per unit of distance from the slopes
_MESH_OPTIONS = {
    "Mesh.Algorithm": 6,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MinimumLineNodes": 2,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Geometry.AutoCoherence": 0,
    "Geometry.Tolerance": 1e-12,
}


def set_options(gmsh: Any, options: dict[str, float]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def coarse_size(extent: Floats) -> float:
    """Return the size of the first tetrahedra in a box. They are few, as each bound refines."""
    return float(np.prod(extent) / _INITIAL_CUBES) ** (1 / 3)


def triangulate(
    gmsh: Any,
    polygons: list[list[Floats]],
    sources: Floats,
    sizes: Floats | float,
    grading: Floats | float,
    embedded: tuple[Floats, Ints] | None = None,
) -> Simplices:
    """Mesh polygons, each of which is a list of closed rings, the outer one first.

    Elements have `sizes` (n,) at `sources` (n, 2), and grow by `grading` per unit of distance.
    They also follow some `embedded` segments, each inside the polygon that is given with it.
    """
    centres = sources @ [1, 1j]

    def size(_dim: int, _tag: int, x: float, y: float, _z: float, _default: float) -> float:
        return float(np.min(sizes + grading * np.abs(centres - complex(x, y))))

    set_options(gmsh, _MESH_OPTIONS)
    lines, hosts = embedded or (np.empty((0, 2, 2)), np.empty(0, dtype=int))
    rings = [[np.pad(ring, [(0, 0), (0, 1)]) for ring in polygon] for polygon in polygons]
    curves = _add_geometry(gmsh.model.geo, rings, np.pad(lines, [(0, 0), (0, 0), (0, 1)]).tolist())
    gmsh.model.geo.synchronize()
    for curve, host in zip(curves, hosts.tolist(), strict=True):
        gmsh.model.mesh.embed(1, [abs(curve)], 2, host + 1)
    gmsh.model.mesh.setSizeCallback(size)
    gmsh.model.mesh.generate(2)
    points, cells, part = _read_elements(gmsh.model.mesh, 2, len(polygons))
    return points[:, :2], cells, part


def tetrahedralise(
    gmsh: Any, polygons: list[list[Floats]], bodies: list[Ints], sources: Floats, size: float
) -> tuple[Simplices, Simplices]:
    """Mesh bodies coarsely. Each lists the planar polygons that enclose it.

    Elements have `size` at `sources` (n, 3), if there are any, and grow quickly away from them.
    Returns the tetrahedra of the bodies and the triangles of the polygons, on the same points.
    """
    coarse = coarse_size(np.ptp(np.concatenate([rings[0] for rings in polygons]), axis=0))

    def graded(_dim: int, _tag: int, x: float, y: float, z: float, _default: float) -> float:
        distance = np.linalg.norm(sources - [x, y, z], axis=1).min()
        return float(min(min(size, coarse) + _GRADING * distance, 2 * coarse))

    set_options(gmsh, _MESH_OPTIONS)
    geo = gmsh.model.geo
    _add_geometry(geo, polygons)
    for number, around in enumerate(bodies, start=1):
        geo.addVolume([geo.addSurfaceLoop(around + 1)], number)
    geo.synchronize()
    gmsh.model.mesh.setSizeCallback(graded if len(sources) else lambda *_: coarse)
    gmsh.model.mesh.generate(3)
    mesh = gmsh.model.mesh
    return _read_elements(mesh, 3, len(bodies)), _read_elements(mesh, 2, len(polygons))


def _add_geometry(geo: Any, polygons: list[list[Floats]], lines: Sequence[Any] = ()) -> list[int]:
    """Add polygons and further `lines` to Gmsh's geometry. Return the curves of those lines."""
    point = cache(geo.addPoint)
    curves: dict[tuple[int, int], int] = {}

    def curve(start: int, end: int) -> int:
        if (start, end) not in curves:
            curves[start, end] = geo.addLine(start, end)
            curves[end, start] = -curves[start, end]
        return curves[start, end]

    for number, polygon in enumerate(polygons, start=1):
        rings = [[point(*xyz) for xyz in ring.tolist()] for ring in polygon]
        loops = [geo.addCurveLoop(list(map(curve, ring[:-1], ring[1:]))) for ring in rings]
        geo.addPlaneSurface(loops, number)
    return [curve(point(*start), point(*end)) for start, end in lines]


def _read_elements(mesh: Any, dimension: int, parts: int) -> Simplices:
    """Read the elements of the surfaces or volumes numbered 1 to `parts`."""
    tags, coordinates, _ = mesh.getNodes()
    row_of_tag = np.zeros(int(tags.max()) + 1, dtype=np.intp)
    row_of_tag[tags] = np.arange(len(tags))
    kind = mesh.getElementType("Triangle" if dimension == 2 else "Tetrahedron", 1)
    nodes = [mesh.getElementsByType(kind, number + 1)[1] for number in range(parts)]
    counts = [len(part_nodes) // (dimension + 1) for part_nodes in nodes]
    if not all(counts):
        raise MeshingError("Gmsh left part of the ground without elements")
    cells = np.sort(row_of_tag[np.concatenate(nodes)].reshape(-1, dimension + 1), axis=1)
    return coordinates.reshape(-1, 3), cells, np.repeat(np.arange(parts), counts)
