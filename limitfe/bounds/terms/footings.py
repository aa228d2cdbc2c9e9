"""Rigid footings. In each of a footing's motions, the soil under it balances its load."""

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats, affine
from limitfe.bounds.balance import Part
from limitfe.bounds.elements import Elements
from limitfe.bounds.lower import shears, tractions
from limitfe.bounds.upper import SlipLayers, surface_forces
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.faces import BoundaryFaces
from limitfe.mesh.polynomials import centroids, lattice


def lower(elements: Elements) -> Part | None:
    """Balance the work of each footing's load, in each of its motions, by that of the traction."""
    if not elements.model.motions:
        return None
    mesh, degree, under = elements.mesh, elements.degree, _faces_under(elements)
    work = _velocities(elements, under, centroids(mesh.dimension - 1, degree))
    work = (work * mesh.face_areas[under.faces, None, None]).reshape(len(work), -1)
    work /= np.abs(work).sum(axis=1, keepdims=True)
    applied = elements.applied(under, lattice(mesh.dimension - 1, degree)).reshape(2, -1)
    smooth = under.of_kind(Contact.SMOOTH_FOOTING)
    return Part(
        {
            ("footings", "soil"): sparse.csr_array(work) @ tractions(elements, under.faces),
            ("smooth footings", "soil"): shears(elements, smooth.faces),
        },
        loads={"footings": applied @ work.T},
        pinned=mesh.face_vertices[under.faces].ravel(),
    )


def upper(elements: Elements) -> Part | None:
    """Add the amplitudes of the footings' motions as velocities, with slip layers under them."""
    if not elements.model.motions:
        return None
    under = _faces_under(elements)
    layers = SlipLayers(elements, under.faces, under.contact == Contact.SMOOTH_FOOTING)
    motions = _velocities(elements, under, lattice(elements.mesh.dimension - 1, elements.degree))
    power = np.einsum("mfbi,fic->mfbc", motions, layers.blocks).reshape(len(motions), -1)
    return Part(
        {
            ("soil", "footings"): layers.soil_power,
            ("footings", "footings"): sparse.csr_array(power),
        },
        loads={"footings": np.einsum("lfbi,mfbi->lm", surface_forces(elements, under), motions)},
        stresses={"footings": layers.stresses},
        read=lambda solved: {"footings": solved["footings"]},
        unmoved=("footings",),
    )


def _faces_under(elements: Elements) -> BoundaryFaces:
    return elements.boundary.of_kind(Contact.ROUGH_FOOTING, Contact.SMOOTH_FOOTING)


def _velocities(elements: Elements, under: BoundaryFaces, barycentric: Floats) -> Floats:
    """Return the velocity (motions, faces, samples, d) of the faces in each footing motion."""
    model, points = elements.model, barycentric @ elements.mesh.face_corners[under.faces]
    return np.array(
        [
            affine(motion, points[:, :, None])
            * (model.footing[under.segment] == number)[:, None, None]
            for number, motions in enumerate(model.motions)
            for motion in motions
        ]
    )
