"""A plane stress field, carried along a straight slope. It is a 3D field that spares the walls."""

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.bounds.elements import Rim
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.extrude import extrude
from limitfe.mesh.polynomials import Envelopes, StressField, indices
from limitfe.model.idealisation import PLANE_STRAIN
from limitfe.model.model import Model
from limitfe.model.solid import Extrusion


def lifted(solid: Model, extrusion: Extrusion, field: StressField) -> StressField:
    flat, degree = field.mesh, field.degree
    stops = np.ones((len(flat.points), 2), dtype=bool)
    mesh, triangle, node = extrude(flat, extrusion, np.array([0.0, 1.0]), stops)
    stress = _carried(field.stress[triangle], flat.cells[triangle], node[mesh.cells], degree)

    edges = flat.face_vertices[Rim.of(flat, extrusion.section).of_kind(Contact.UNBOUNDED).faces]
    faces = node[mesh.face_vertices[Rim.of(mesh, solid).of_kind(Contact.UNBOUNDED).faces]]
    edge = np.nonzero(np.all(faces[:, None, [0, 2]] == edges, axis=2))[1]
    terms = {
        name: _carried(one[edge], edges[edge], faces, degree) for name, one in field.terms.items()
    }
    if not (own := field.envelopes):
        return StressField(mesh, degree, stress, terms)
    arrays = own.cohesion[triangle], own.pore[:, triangle]
    return StressField(
        mesh, degree, stress, terms, Envelopes(*(np.insert(one, 2, 0, axis=-1) for one in arrays))
    )


def _carried(stress: Floats, flat: Ints, solid: Ints, degree: int) -> Floats:
    """Where two vertices stand over one of the plane cell, their exponents add."""
    dimension = flat.shape[1] - 1
    exponents = indices(dimension + 1, degree) @ (solid[:, :, None] == flat[:, None])
    place = np.all(exponents[:, :, None] == indices(dimension, degree), axis=3).argmax(axis=2)
    return PLANE_STRAIN.stress_in_3d(np.take_along_axis(stress, place[..., None], axis=1))
