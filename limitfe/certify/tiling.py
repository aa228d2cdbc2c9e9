"""Check that a mesh covers the ground exactly once, and follows its patches."""

from functools import singledispatch

import numpy as np
import shapely

from limitfe.arrays import Ints
from limitfe.certify.tolerances import POSITION, require, require_array
from limitfe.geometry import planar
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.faces import EmbeddedLines, reach_under
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.model.solid import Solid


def check_mesh(model: Model, mesh: Mesh) -> Ints:
    """Returns the boundary segment under each of `mesh.boundary_faces`.

    Neighbours lie on opposite sides of their facet, so the number of cells over a point changes
    only at a patch's rim. If the rim is on the patch's outline and the sizes agree, it is one.
    """
    cells, patch = mesh.cells, mesh.patch
    require_array(mesh.points, (len(mesh.points), model.dimension), "table of nodes")
    require(
        patch.ndim == 1
        and len(patch)
        and cells.shape == (len(patch), model.dimension + 1)
        and cells.dtype.kind == patch.dtype.kind == "i"
        and np.all(np.diff(cells) > 0)
        and 0 <= cells.min() <= cells.max() < len(mesh.points)
        and 0 <= patch.min() <= patch.max() < len(model.material),
        "the mesh's table of cells is malformed",
    )
    require(np.all(mesh.volumes > 0), "the mesh has a cell without size")
    require(np.bincount(mesh.face_facets).max() <= 2, "three cells share a facet")
    first, second = mesh.interior_faces.T
    facing = np.sum(mesh.face_normals[first] * mesh.face_normals[second], axis=1)
    require(np.all(facing < 0), "the mesh folds over itself")
    return _on_rim(model, mesh)


def check_embedded_lines(model: Model, mesh: Mesh) -> EmbeddedLines:
    """The facets along each reach of a member or a seam must make up all of it."""
    for part in (one for one in (model.members, *model.seams.values()) if one):
        under = reach_under(mesh, part.lines)
        under[mesh.interior_faces[:, 1]] = -1
        reach, ends = under[under >= 0], mesh.face_corners[under >= 0]
        aside = shapely.distance(shapely.linestrings(part.lines)[reach, None], shapely.points(ends))
        lengths = np.bincount(reach, mesh.face_areas[under >= 0], len(part.lines))
        require(
            np.all(aside <= 3 * TOUCH)
            and np.all(np.abs(lengths - planar.lengths(part.lines)) <= 5 * TOUCH),
            "the mesh does not follow the structures and joints",
        )
    return EmbeddedLines.of(mesh, model)


@singledispatch
def _on_rim(model: Model, mesh: Mesh) -> Ints:
    raise NotImplementedError


@_on_rim.register
def _on_walls(solid: Solid, mesh: Mesh) -> Ints:
    """The rim's faces lie within the walls, face the same way, and cover each wall once."""
    rim, walls, failure = mesh.outline_faces, solid.walls, "the mesh does not follow the ground"
    wall = walls.holding(mesh.face_middles[rim], mesh.patch[mesh.cell_of(rim)])
    require(wall.min() >= 0, failure)
    local = walls.local(wall, mesh.face_corners[rim])
    widened = shapely.buffer(walls.outline, POSITION, join_style="mitre")
    areas = np.bincount(wall, mesh.face_areas[rim], len(walls))
    slack = POSITION * shapely.length(walls.outline)
    require(
        np.abs(local[:, :, 0]).max() <= POSITION
        and np.all(shapely.covers(widened[wall], shapely.polygons(local[:, :, 1:])))
        and np.all(np.sum(mesh.face_normals[rim] * walls.normals[wall], axis=1) > 0)
        and np.all(np.abs(areas - shapely.area(walls.outline)) <= slack),
        failure,
    )
    inner = len(rim) - len(mesh.boundary_faces)
    require(
        np.array_equal(wall >= len(solid.contact), np.arange(len(rim)) < inner),
        "the mesh has a crack, or a boundary that is not the ground's",
    )
    return wall[inner:]


@_on_rim.register
def _on_outlines(section: Section, mesh: Mesh) -> Ints:
    ends, rim, patch = mesh.face_corners, mesh.outline_faces, mesh.patch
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
