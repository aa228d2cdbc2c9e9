"""The meshes of a seepage: slit along walls, refined, and kept Delaunay as the water sees them.

Stretched by the roots of its permeabilities a soil is isotropic. On a mesh that is Delaunay there,
raising one head lowers no other, and without that the nodes' states may never settle.
"""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.geometry.flipping import flipped, lie_on
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import KEY, cell_edges, corner_pairs, split_edges
from limitfe.gmsh import jobs, process
from limitfe.water.seepage.flow_domain import FlowDomain

SMALLEST = 1e-6
_MOST_STRETCH = 30.0


def first_mesh(basin: FlowDomain, size: float) -> Mesh:
    """Its `patch` is the material."""
    stops = np.concatenate([*basin.stretches, basin.sealed.reshape(-1, 2)])
    cuts = np.concatenate([basin.body.edges, basin.drains, basin.walls])
    faces, drawn = planar.enclosed(cuts, stops)
    region = planar.containing(basin.body.regions, planar.interior_points(faces))
    faces, material = faces[region >= 0], basin.body.material[region[region >= 0]]
    polygons = [list(map(shapely.get_coordinates, shapely.get_rings(face))) for face in faces]
    spots = np.unique(np.concatenate([stops, basin.surface[:, 0], basin.drains[:, 0]]), axis=0)
    sizing = spots[:: 1 + len(spots) // 200], size, 0.3
    points, cells, face = process.run(
        jobs.triangulate, polygons, *sizing, planar.loose(faces, drawn)
    )
    mesh = Mesh(points, cells, material[face])
    if len(basin.walls):  # a wall of one edge has no node of its own to part
        inner = mesh.interior_faces[:, 0]
        along = inner[lie_on(basin.walls, mesh.face_middles[inner])]
        mesh = _slit(split_edges(mesh, mesh.face_vertices[along]), basin.walls)
    return flipped(mesh, _stretch(basin), basin.drains)


def _slit(mesh: Mesh, walls: Floats) -> Mesh:
    """With a node of its own for each side of a wall."""
    faces = mesh.interior_faces
    faces = faces[~lie_on(walls, mesh.face_middles[faces[:, 0]])]
    corners = (faces - faces % 3)[..., None] + np.array([[1, 2], [0, 2], [0, 1]])[faces % 3]
    group = planar.representatives(mesh.cells.size, corners.transpose(0, 2, 1).reshape(-1, 2))
    _, first, node = np.unique(group, return_index=True, return_inverse=True)
    return Mesh(mesh.corners.reshape(-1, 2)[first], np.sort(node.reshape(-1, 3)), mesh.patch)


def _stretch(basin: FlowDomain) -> Floats:
    """(materials, 2) what makes each isotropic, and keeps its areas."""
    ratio = np.sqrt(np.divide(*basin.permeability.T)).clip(1 / _MOST_STRETCH, _MOST_STRETCH)
    return ratio[:, None] ** np.array([-0.5, 0.5])


def bisected(basin: FlowDomain, mesh: Mesh, wanted: Floats) -> Mesh:
    """Each cell about so many times."""
    largest = (mesh.volumes / 2**wanted).clip(min=SMALLEST**2 / 4) * 1.01
    stretch, pairs = _stretch(basin)[mesh.patch], corner_pairs(mesh)
    finer = Mesh(mesh.points, mesh.cells, np.arange(len(mesh.cells)))
    while True:
        spans = np.diff(finer.corners[:, pairs], axis=2)[:, :, 0] * stretch[finer.patch, None]
        sides = spans @ [1, 1j]
        marked = np.abs(np.imag(sides[:, 0] * sides[:, 1].conj())) / 2 > largest[finer.patch]
        if not marked.any():
            finer = Mesh(finer.points, finer.cells, mesh.patch[finer.patch])
            return flipped(finer, _stretch(basin), basin.drains)
        keys, edge = np.unique(cell_edges(finer)[0], return_inverse=True)
        longest = edge[np.arange(len(edge)), np.abs(sides).argmax(axis=1)]
        split = np.zeros(len(keys), dtype=bool)
        # A cell that must split any edge splits its longest too, which keeps its shape.
        while not split[longest[marked]].all():
            split[longest[marked]] = True
            marked = split[edge].any(axis=1)
        finer = split_edges(finer, np.stack(np.divmod(keys[split], KEY), axis=1))
