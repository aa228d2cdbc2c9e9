"""Grade a mesh file's tetrahedra towards the ground's surface."""

import numpy as np

from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import EDGE_KEY_BASE, cell_edges, split_edges
from limitfe.mesh.faces import exposed_faces
from limitfe.model.model import Solid

TOP_LAYER = 0.6  # its thickness, over the size of the surface's triangles
TOO_DEEP = 2.0  # times that: a longer edge is cut


def grade_to_surface(mesh: Mesh, solid: Solid) -> Mesh:
    """Cut a top layer off the cells that reach far deeper than they are wide.

    A kink in the surface disturbs the stress to about its own width, which needles cannot follow.
    """
    faces, count = exposed_faces(mesh, solid), len(mesh.points)
    nodes = mesh.face_vertices[faces].ravel()
    sizes = np.bincount(nodes, np.sqrt(2 * mesh.face_areas[faces]).repeat(3), count)
    sizes = sizes / np.bincount(nodes, minlength=count).clip(min=1)
    edges = np.column_stack(np.divmod(np.unique(cell_edges(mesh)[0]), EDGE_KEY_BASE))
    edges = edges[np.sum(sizes[edges] > 0, axis=1) == 1]
    is_top = sizes[edges] > 0
    thickness, depth = TOP_LAYER * sizes[edges[is_top]], solid.depth(mesh.points)[edges[~is_top]]
    is_cut = depth > TOO_DEEP * thickness
    share = thickness[is_cut] / depth[is_cut]
    return split_edges(mesh, edges[is_cut], np.where(is_top[is_cut, 0], share, 1 - share))
