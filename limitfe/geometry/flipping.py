"""Make a triangle mesh Delaunay by flipping its edges."""

import numpy as np

from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh

_MAX_FLIP_PASSES = 100


def flip_to_delaunay(mesh: Mesh, stretch: Floats, fixed: Floats) -> Mesh:
    """Apply Lawson's flips, many at a time, with x and y scaled by `stretch` (patches, 2).

    Edges between patches stay, as do those on some `fixed` segments.
    """
    on_fixed = planar.are_on(fixed, mesh.points)
    cells, active = mesh.cells.copy(), np.arange(len(mesh.cells))
    for _ in range(_MAX_FLIP_PASSES):
        part = Mesh(mesh.points, cells[active], mesh.patch[active])
        faces = part.interior_faces
        pair, ends, apexes = faces // 3, part.face_vertices[faces[:, 0]], part.cells.ravel()[faces]
        arms = mesh.points[ends[:, None]] - mesh.points[apexes[..., None]]
        arms = (arms * stretch[part.patch[pair], None]) @ [1, 1j]
        angles = np.abs(np.angle(arms[..., 0] / arms[..., 1])).sum(axis=1)
        bad = np.flatnonzero((angles > np.pi + 1e-6) & np.equal(*part.patch[pair].T))
        suspect = bad[on_fixed[ends[bad]].all(axis=1)]
        bad = np.setdiff1d(bad, suspect[planar.are_on(fixed, mesh.points[ends[suspect]].mean(1))])
        if not len(bad):
            break
        bad = bad[np.argsort(angles[bad])]
        worst = np.full(len(active), -1)
        np.maximum.at(worst, pair[bad], np.arange(len(bad))[:, None])
        flip = bad[np.all(worst[pair[bad]] == np.arange(len(bad))[:, None], axis=1)]
        for side in (0, 1):
            flipped = np.column_stack([apexes[flip], ends[flip, side]])
            cells[active[pair[flip, side]]] = np.sort(flipped)
        touched = np.zeros(len(mesh.points), dtype=bool)
        touched[ends[bad]] = touched[apexes[bad]] = True
        active = np.flatnonzero(touched[cells].sum(axis=1) > 1)
    return Mesh(mesh.points, cells, mesh.patch)
