"""Generate a section's first mesh, graded from its slopes and loads."""

from itertools import compress

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.gmsh import jobs, process
from limitfe.mesh.fans import seed_fans
from limitfe.model.model import Section

GRADING = 0.5  # growth of element size per unit distance from the slopes and loads
DETAIL = 1.5  # the element size at a vertex of the surface, in lengths of its edges
DETAIL_GRADING = 1.0


def _features(section: Section) -> tuple[list[shapely.Geometry], Floats]:
    """Return the slopes of the surface and the ends of loads, and an element size at each."""
    lines = section.boundary
    rise = np.abs(lines[:, 1, 1] - lines[:, 0, 1])
    slopes = lines[(section.contact == Contact.FREE) & (rise > 1e-3 * planar.lengths(lines))]
    features, sizes = [], []
    if len(slopes):
        sizes.append(max(np.ptp(slopes[:, :, 1]) / 2, planar.lengths(slopes).sum() / 8))
        features.append(shapely.multilinestrings(slopes))
    pairs = zip(section.case.loads, section.mended.load_ends, strict=True)
    for load, snapped in compress(pairs, section.has_load):
        ends = snapped if load.at else section.frame.to_model([load.start, load.end])
        sizes.append(min(float(np.linalg.norm(ends[1] - ends[0])), section.height) / 2)
        features.append(shapely.multipoints(ends))
    if not features:
        sizes.append(max(section.height / 2, 0.05))
        features.append(shapely.multilinestrings(section.surface))
    return features, np.array(sizes)


def _surface_sizes(section: Section) -> tuple[Floats, Floats]:
    """Return the vertices of the surface, and an element size at each that suits its edges.

    Large elements on short edges would be slivers, which hold a lower bound down.
    """
    lines = section.surface
    vertices, vertex = np.unique(lines.reshape(-1, 2), axis=0, return_inverse=True)
    lengths = np.bincount(vertex, planar.lengths(lines).repeat(2)) / np.bincount(vertex)
    return vertices, DETAIL * lengths


def _snap_to_grid(feature: shapely.Geometry, step: float) -> Floats:
    points = shapely.get_coordinates(shapely.segmentize(feature, step))
    return np.unique(np.round(points / step), axis=0) * step


def generate(section: Section, fineness: float = 1.0, stop: process.Stop | None = None) -> Mesh:
    """Mesh a section along its patches, with the fans that a lower bound needs."""
    return seed_fans(mesh_without_fans(section, fineness, stop), section, fineness)


def mesh_without_fans(section: Section, fineness: float, stop: process.Stop | None = None) -> Mesh:
    """Mesh a section along its patches, without fans. `fineness` divides the element size.

    Raises `StoppedError` if `stop()` comes true while Gmsh works.
    """
    features, sizes = _features(section)
    # Gmsh asks for the size very often, so a surveyed surface stands in as a few points.
    samples = list(map(_snap_to_grid, features, sizes / fineness / 8))
    at_samples = np.repeat(sizes / fineness, list(map(len, samples)))
    polygons = [list(map(shapely.get_coordinates, shapely.get_rings(p))) for p in section.patches]
    vertices, at_vertices = _surface_sizes(section)
    grading = np.repeat([GRADING / fineness**0.5, DETAIL_GRADING], [len(at_samples), len(vertices)])
    sizing = np.concatenate([*samples, vertices]), np.append(at_samples, at_vertices), grading
    mesh = Mesh(*process.run(jobs.triangulate, polygons, *sizing, stop=stop))
    if len(mesh.cells) > limits.ELEMENTS:
        raise CaseError(
            f"the section's detail needs {len(mesh.cells)} elements before any refinement; the "
            f"limit is {limits.ELEMENTS}. Draw it with fewer vertices",
            "too_large",
        )
    return mesh
