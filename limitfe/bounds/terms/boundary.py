"""Open ground with its loads, and the supports."""

import numpy as np

from limitfe.bounds.balance import Part, numbering
from limitfe.bounds.elements import Elements
from limitfe.bounds.lower import shears, tractions
from limitfe.bounds.upper import SlipLayers, surface_forces
from limitfe.geometry.boundary.supports import Contact
from limitfe.mesh.polynomials import lattice


def lower(elements: Elements) -> Part:
    """Prescribe the traction on open ground, and no shear on rollers. Fixed faces take any."""
    mesh, degree = elements.mesh, elements.degree
    free, rollers = map(elements.boundary.of_kind, (Contact.FREE, Contact.ROLLER))
    applied = elements.applied(free, lattice(mesh.dimension - 1, degree))
    return Part(
        {
            ("open ground", "soil"): tractions(elements, free.faces),
            ("rollers", "soil"): shears(elements, rollers.faces),
        },
        loads={"open ground": applied.reshape(2, -1)},
    )


def upper(elements: Elements) -> Part:
    """Apply the loads to open ground, and let soil slip against supports, which are at rest."""
    free, faced = elements.open_ground
    held = elements.boundary.of_kind(Contact.FIXED, Contact.ROLLER)
    layers = SlipLayers(elements, held.faces, held.contact == Contact.ROLLER)
    power = np.zeros((elements.coefficients, 2, elements.mesh.dimension))
    np.add.at(power, elements.traces(free.faces), np.moveaxis(surface_forces(elements, free), 0, 2))
    part = Part(
        {("soil", "supports"): layers.soil_power},
        loads={"soil": power.swapaxes(0, 1).reshape(2, -1)},
        stresses={"supports": layers.stresses},
    )
    if len(faced.faces):  # soil slips against the member too, and the loads work on that
        layers = SlipLayers(elements, faced.faces)
        facings = numbering(*layers.traces.shape)
        part.operators["soil", "facings"] = layers.soil_power
        part.operators["facings", "facings"] = layers.power(facings, facings.size)
        part.loads["facings"] = surface_forces(elements, faced).reshape(2, -1)
        part.stresses["facings"] = layers.stresses
    return part
