"""Split tetrahedra in four at their centres, and merge them again (Alfeld; Johnson and Mercier).

Plain tetrahedra of low degree have few stress fields in equilibrium, so a lower bound locks. The
split unlocks it, and its new facets stay within one front of the solver. Bisecting split cells
would make slivers, so their parents are refined and split afresh.
"""

import numpy as np

from limitfe.arrays import Bools, Ints
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.faces import exposed_faces
from limitfe.model.model import Model, Solid


def is_needed(model: Model) -> bool:
    """Return whether a model's cells lock. A [plan]'s follow its section's fields, and do not."""
    return isinstance(model, Solid) and not model.extrusion


def split(mesh: Mesh, marked: Bools) -> Mesh:
    """Put a node at the centre of each marked cell. It is the last vertex of the new cells."""
    count = mesh.dimension + 1
    centres = len(mesh.points) + np.arange(marked.sum())
    parts = np.column_stack([mesh.face_vertices[marked.repeat(count)], centres.repeat(count)])
    return Mesh(
        np.concatenate([mesh.points, mesh.corners[marked].mean(axis=1)]),
        np.concatenate([mesh.cells[~marked], parts]),
        np.append(mesh.patch[~marked], mesh.patch[marked].repeat(count)),
    )


def split_near_surface(mesh: Mesh, model: Model) -> Mesh:
    """Split the cells that have an edge's two ends on the ground's surface. Others seldom lock."""
    surface = mesh.face_vertices[exposed_faces(mesh, model)]
    return split(mesh, np.isin(mesh.cells, surface).sum(axis=1) >= 2)


def _is_part(mesh: Mesh) -> Bools:
    """Return which cells end in a centre: a node off the outlines that is last in all its cells."""
    count, uses = mesh.dimension + 1, np.bincount(mesh.cells.ravel())
    is_centre = (uses == count) & (np.bincount(mesh.cells[:, -1], minlength=len(uses)) == count)
    is_centre[mesh.face_vertices[mesh.outline_faces]] = False
    return is_centre[mesh.cells[:, -1]]


def merge(mesh: Mesh) -> tuple[Mesh, Ints]:
    """Undo every split. Also return the parent of each cell."""
    is_part, count = _is_part(mesh), mesh.dimension + 1
    by_centre = np.argsort(mesh.cells[is_part, -1], kind="stable")
    parts = np.flatnonzero(is_part)[by_centre].reshape(-1, count)
    outer = mesh.cells[parts, :-1].reshape(len(parts), count * mesh.dimension)
    cells = np.concatenate([mesh.cells[~is_part], np.sort(outer)[:, :: mesh.dimension]])
    parent = np.cumsum(~is_part) - 1
    parent[parts] = np.sum(~is_part) + np.arange(len(parts))[:, None]
    used, cells = np.unique(cells, return_inverse=True)
    patch = np.append(mesh.patch[~is_part], mesh.patch[parts[:, 0]])
    return Mesh(mesh.points[used], cells.reshape(-1, count), patch), parent
