"""The semi-infinite level ground beyond an unbounded side."""

from dataclasses import replace

import numpy as np

from limitfe.arrays import Ints, affine
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Part, numbering, scatter
from limitfe.bounds.elements import Elements
from limitfe.bounds.lower import continuity, equilibrium, shears, tractions
from limitfe.bounds.terms.soil import find_unstressed
from limitfe.bounds.upper import SlipLayers
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import lattice


def lower(elements: Elements) -> Part | None:
    """Add extension elements, whose stress is constant in the direction away from the side.

    They obey the soil's equations on the mesh of the side's faces, which is called the strip.
    """
    mesh, degree, far = elements.mesh, elements.degree, elements.boundary.of_kind(Contact.UNBOUNDED)
    if not len(far.faces):
        return None
    strip = mesh.face_mesh(far.faces)
    top, rollers = _top_and_rollers(elements, strip)
    points = lattice(strip.dimension - 1, degree) @ strip.face_corners[top]
    segment = far.segment[strip.cell_of(top), None]
    pond = np.array([affine(loading.pond[segment], points) for loading in elements.loadings])
    applied = -pond[..., None] * strip.face_normals[top, None]
    in_strip = lattice(strip.dimension, degree) @ strip.corners
    stresses = elements.soil_at(mesh.cell_of(far.faces), in_strip)
    zero = find_unstressed(strip, degree, stresses, top, applied)
    on_strip = replace(elements, mesh=strip)  # the rows of `lower` need no other data of a mesh
    rows, weight = equilibrium(on_strip)
    index = numbering(len(far.faces), bernstein.size(strip.dimension, degree))
    taken_up = -elements.idealisation.traction(mesh.face_normals[far.faces])[:, None]
    return Part(
        {
            ("strip", "extension"): rows,
            ("strip's facets", "extension"): continuity(on_strip),
            ("strip's top", "extension"): tractions(on_strip, top),
            ("strip's rollers", "extension"): shears(on_strip, rollers),
            ("side", "soil"): tractions(elements, far.faces),
            ("side", "extension"): scatter(index, index, taken_up, (index.size, index.size)),
        },
        loads={"strip": weight, "strip's top": applied.reshape(2, -1)},
        stresses={"extension": replace(stresses, unstressed=zero)},
        read=lambda solved: {"extension": solved["extension"].reshape(*index.shape, -1)},
        pinned=mesh.face_vertices[far.faces].ravel(),
    )


def upper(elements: Elements) -> Part | None:
    """Let the soil slip against the ground beyond, which stays at rest."""
    layers = SlipLayers(elements, elements.boundary.of_kind(Contact.UNBOUNDED).faces)
    if not len(layers.faces):
        return None
    return Part({("soil", "sides"): layers.soil_power}, stresses={"sides": layers.stresses})


def _top_and_rollers(elements: Elements, strip: Mesh) -> tuple[Ints, Ints]:
    """Return the strip's faces on the surface, and those on rollers. The rest are fixed."""
    edges = strip.boundary_faces
    normals, smooth = strip.face_normals[edges], np.zeros(len(edges), dtype=bool)
    if plan := elements.model.case.plan:  # the mirror plane is at z = 0, and the end wall beyond it
        smooth = (normals[:, 2] < -0.5) | (plan.ends == "smooth") & (normals[:, 2] > 0.5)
    return edges[normals[:, 1] > 0.5], edges[smooth]
