"""Check that a mesh covers the section exactly once, and follows its patches."""

import numpy as np
import shapely

from limitfe.arrays import Ints
from limitfe.case import planar
from limitfe.case.section import Section
from limitfe.certify.tolerances import POSITION, require, require_array
from limitfe.mesh.simplex import Mesh


def check_mesh(section: Section, mesh: Mesh) -> Ints:
    """Returns the boundary segment under each of `mesh.boundary_faces`.

    Neighbours lie on opposite sides of their facet, so the number of cells over a point changes
    only at a patch's rim. If the rim is on the patch's outline and the areas agree, it is one.
    """
    cells, patch = mesh.cells, mesh.patch
    require_array(mesh.points, (len(mesh.points), 2), "table of nodes")
    require(
        patch.ndim == 1
        and len(patch)
        and cells.shape == (len(patch), 3)
        and cells.dtype.kind == patch.dtype.kind == "i"
        and np.all(np.diff(cells) > 0)
        and 0 <= cells.min() <= cells.max() < len(mesh.points)
        and 0 <= patch.min() <= patch.max() < len(section.patches),
        "the mesh's table of cells is malformed",
    )
    require(np.all(mesh.volumes > 0), "the mesh has a cell without area")
    require(np.bincount(mesh.face_facets).max() <= 2, "three cells share a facet")
    first, second = mesh.interior_faces.T
    facing = np.sum(mesh.face_normals[first] * mesh.face_normals[second], axis=1)
    require(np.all(facing < 0), "the mesh folds over itself")

    ends = mesh.face_corners
    unlike = patch[mesh.cell_of(first)] != patch[mesh.cell_of(second)]
    rim = np.concatenate([first[unlike], second[unlike], mesh.boundary_faces])
    samples = shapely.points(np.array([[1, 0], [0.5, 0.5], [0, 1]]) @ ends[rim])
    outlines = shapely.boundary(section.patches)[patch[mesh.cell_of(rim)], None]
    areas = np.bincount(patch, mesh.volumes, len(section.patches))
    slack = POSITION * shapely.length(section.patches)
    middles = shapely.points(mesh.corners.mean(axis=1))
    require(
        np.all(shapely.distance(outlines, samples) <= POSITION)
        and np.all(shapely.distance(section.patches[patch], middles) <= POSITION)
        and np.all(np.abs(areas - shapely.area(section.patches)) <= slack),
        "the mesh does not follow the section's outlines",
    )

    outer = ends[mesh.boundary_faces]
    segment = planar.nearest(section.boundary, outer.mean(axis=1))[0]
    lines = shapely.linestrings(section.boundary)[segment, None]
    require(
        np.all(shapely.distance(lines, shapely.points(outer)) <= POSITION),
        "the mesh has a crack, or a boundary that is not the section's",
    )
    return segment
