"""Carry a mesh over to a section whose outlines have moved a little."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Section

MAX_STRETCH = 1.5  # of any cell's area: a mesh that would change by more is not worth keeping


def morph(mesh: Mesh, source: Section, target: Section) -> Mesh | None:
    """Move a mesh's nodes with the corners of the patches, if each corner has one counterpart.

    The map is affine on triangles that follow the outlines, so nodes on an outline stay on it.
    """
    before, after = (np.unique(section.corners[0], axis=0) for section in (source, target))
    counterpart = KDTree(after).query(before)[1]
    if not len(before) == len(after) == len(np.unique(counterpart)):
        return None
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(source.patches))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    cells = np.sort(KDTree(before).query(corners)[1], axis=1)
    coarse = Mesh(before, cells, np.zeros(len(cells), dtype=int))
    if coarse.volumes.min() <= 0:
        return None
    host = coarse.locate(mesh.points)
    shifts = (after[counterpart] - before)[cells[host]]
    points = mesh.points + np.einsum("nk,nkd->nd", coarse.barycentric(host, mesh.points), shifts)
    moved = Mesh(
        points, mesh.cells, planar.containing(target.patches, points[mesh.cells].mean(axis=1))
    )
    stretch = moved.volumes / mesh.volumes
    return moved if stretch.min() > 1 / MAX_STRETCH and stretch.max() < MAX_STRETCH else None
