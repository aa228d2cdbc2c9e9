"""Extrude a section's mesh, or its stress field, along the crest."""

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.faces import BoundaryFaces
from limitfe.mesh.polynomials import AffineBounds, StressField, indices
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Extrusion, Model


def extrude(
    mesh: Mesh, extrusion: Extrusion, stations: Floats, stops: Bools
) -> tuple[Mesh, Ints, Ints]:
    """Return the tetrahedra, the triangle behind each, and the section's node behind each node.

    `stations` rise from 0 to 1, and `stops` (nodes, stations) says at which of them a node has a
    copy. Every node must stop at both ends and between sectors. The nodes step from stop to stop
    in one agreed order, and each step adds a tetrahedron to each triangle at that node, so
    neighbours always match.
    """
    stops = stops.copy()
    if extrusion.axis is not None:
        stops[np.abs(mesh.points[:, 0] - extrusion.axis) < TOUCH, 1:] = False
    node, station = np.nonzero(stops)
    first = np.flatnonzero(station == 0)
    middle = np.where(station > 0, (stations[station] + np.roll(stations[station], 1)) / 2, 0)

    steps = np.diff(first, append=len(node))[mesh.cells] - 1  # (triangles, 3)
    triangle, corner, step = np.nonzero(np.arange(len(stations)) < steps[..., None])
    reached = first[mesh.cells[triangle, corner]] + step + 1
    order = np.lexsort([reached, middle[reached], triangle])
    triangle, corner, reached = triangle[order], corner[order], reached[order]
    taken = np.cumsum(np.eye(3, dtype=int)[corner], axis=0) - np.eye(3, dtype=int)[corner]
    taken -= (np.cumsum(steps, axis=0) - steps)[triangle]
    cells = np.column_stack([first[mesh.cells[triangle]] + taken, reached])

    sector = (middle[reached] * extrusion.sectors).astype(int)
    patch = mesh.patch[triangle] + sector * len(extrusion.section.patches)
    points = extrusion.place(mesh.points[node], stations[station])
    return Mesh(points, np.sort(cells, axis=1), patch), triangle, node


def extrude_stress(solid: Model, extrusion: Extrusion, field: StressField) -> StressField:
    """Extend a plane stress field along a straight slope. It puts no shear on the end walls."""
    flat, degree = field.mesh, field.degree
    stops = np.ones((len(flat.points), 2), dtype=bool)
    mesh, triangle, node = extrude(flat, extrusion, np.array([0.0, 1.0]), stops)
    stress = _extend(field.stress[triangle], flat.cells[triangle], node[mesh.cells], degree)

    sides = BoundaryFaces.of(flat, extrusion.section).of_kind(Contact.UNBOUNDED)
    edges = flat.face_vertices[sides.faces]
    faces = node[mesh.face_vertices[BoundaryFaces.of(mesh, solid).of_kind(Contact.UNBOUNDED).faces]]
    edge = np.nonzero(np.all(faces[:, None, [0, 2]] == edges, axis=2))[1]
    terms = {k: _extend(term[edge], edges[edge], faces, degree) for k, term in field.terms.items()}
    if bounds := field.affine_bounds:
        arrays = bounds.cohesion[triangle], bounds.pore[:, triangle]
        bounds = AffineBounds(*(np.insert(array, 2, 0, axis=-1) for array in arrays))
    return StressField(mesh, degree, stress, terms, bounds)


def _extend(stress: Floats, flat: Ints, solid: Ints, degree: int) -> Floats:
    """Return the extruded cells' coefficients. Two vertices over one node add their exponents."""
    dimension = flat.shape[1] - 1
    exponents = indices(dimension + 1, degree) @ (solid[:, :, None] == flat[:, None])
    place = np.all(exponents[:, :, None] == indices(dimension, degree), axis=3).argmax(axis=2)
    return PLANE_STRAIN.stress_in_3d(np.take_along_axis(stress, place[..., None], axis=1))
