"""The first mesh of a section: graded from the slopes and loads, with fans at their ends."""

from typing import Any

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.errors import CaseError
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.fans import seed_fans
from limitfe.mesher.session import MeshingError, gmsh_model
from limitfe.model.section import Section

GRADING = 0.5  # growth of element size per unit distance from the slopes and loads


def _features(section: Section) -> tuple[list[shapely.Geometry], Floats]:
    """The slopes of the surface and the ends of loads, and an element size at each."""
    lines = section.boundary
    rise = np.abs(lines[:, 1, 1] - lines[:, 0, 1])
    slopes = lines[(section.contact == Contact.FREE) & (rise > 1e-3 * planar.lengths(lines))]
    features, sizes = [], []
    if len(slopes):
        sizes.append(max(np.ptp(slopes[:, :, 1]) / 2, planar.lengths(slopes).sum() / 8))
        features.append(shapely.multilinestrings(slopes))
    for load in section.case.loads:
        ends = section.frame.to_model([load.start, load.end])
        sizes.append(min(float(np.linalg.norm(ends[1] - ends[0])), section.height) / 2)
        features.append(shapely.multipoints(ends))
    if not features:
        features, sizes = (
            [shapely.multilinestrings(section.surface)],
            [max(section.height / 2, 0.05)],
        )
    return features, np.array(sizes)


def generate(section: Section, fineness: float = 1.0) -> Mesh:
    """A triangle mesh that follows every patch. `fineness` divides the element size."""
    features, sizes = _features(section)
    # Gmsh asks for the size very often, so a surveyed surface stands in as a few points.
    spots = [
        np.unique(np.round(shapely.get_coordinates(shapely.segmentize(one, step)) / step), axis=0)
        * step
        for one, step in zip(features, sizes / fineness / 8, strict=True)
    ]
    at_spots = np.repeat(sizes / fineness, list(map(len, spots)))
    places = np.concatenate(spots) @ [1, 1j]

    def size(_dim: int, _tag: int, x: float, y: float, _z: float, _default: float) -> float:
        return float(np.min(at_spots + GRADING / fineness**0.5 * np.abs(places - complex(x, y))))

    options = {
        "Mesh.Algorithm": 6,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MinimumLineNodes": 2,
        "Mesh.LcIntegrationPrecision": 1e-3,
        "Geometry.AutoCoherence": 0,
        "Geometry.Tolerance": 1e-12,
    }
    with gmsh_model(options) as gmsh:
        try:
            _draw(gmsh.model.geo, section)
            gmsh.model.mesh.setSizeCallback(size)
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing more specific
            raise MeshingError(f"Gmsh could not mesh the section: {error}") from None
        mesh = _collect(gmsh.model.mesh, len(section.patches))
    mesh = seed_fans(mesh, section, fineness)
    if len(mesh.cells) > limits.ELEMENTS:
        raise CaseError(
            f"the section's detail needs {len(mesh.cells)} elements before any refinement; the "
            f"limit is {limits.ELEMENTS}. Draw it with fewer vertices"
        )
    return mesh


def _draw(geo: Any, section: Section) -> None:
    points: dict[tuple[float, ...], int] = {}
    curves: dict[tuple[int, int], int] = {}

    def point(xy: tuple[float, ...]) -> int:
        if xy not in points:
            points[xy] = geo.addPoint(*xy, 0)
        return points[xy]

    def curve(start: int, end: int) -> int:
        if (start, end) not in curves:
            curves[start, end] = geo.addLine(start, end)
            curves[end, start] = -curves[start, end]
        return curves[start, end]

    for number, patch in enumerate(section.patches, start=1):
        rings = [list(map(point, ring.coords)) for ring in shapely.get_rings(patch)]
        loops = [geo.addCurveLoop(list(map(curve, ring[:-1], ring[1:]))) for ring in rings]
        geo.addPlaneSurface(loops, number)
    geo.synchronize()


def _collect(model: Any, patches: int) -> Mesh:
    tags, coordinates, _ = model.getNodes()
    place = np.zeros(int(tags.max()) + 1, dtype=np.intp)
    place[tags] = np.arange(len(tags))
    triangles = [model.getElementsByType(2, number + 1)[1] for number in range(patches)]
    counts = [len(nodes) // 3 for nodes in triangles]
    if not all(counts):
        raise MeshingError("Gmsh left part of the section without elements")
    cells = np.sort(place[np.concatenate(triangles)].reshape(-1, 3), axis=1)
    return Mesh(coordinates.reshape(-1, 3)[:, :2], cells, np.repeat(np.arange(patches), counts))
