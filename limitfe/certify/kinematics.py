"""A mechanism under test: how it meets its surroundings, as each term is given it to settle."""

from dataclasses import dataclass, field

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.certify import evaluation
from limitfe.mesh.faces import EmbeddedLines
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.idealisation import Circles
from limitfe.model.model import Model
from limitfe.strength.criterion import Criterion


@dataclass(frozen=True)
class StrainShares:
    """Of a mechanism's strain. See `Flow`."""

    strain: Floats  # (shares, components) what the soil's stress works on
    rates: Circles
    points: Floats
    cell: Ints
    strength: Criterion
    pore: Floats  # (2, shares)


@dataclass(frozen=True, eq=False)
class Kinematics:
    """Unless a term says otherwise, a boundary face is against something rough and at rest."""

    model: Model
    mechanism: Mechanism
    segment: Ints  # under each boundary face
    beyond: Floats  # (boundary faces, facet basis, d) the velocity on which the loads there work
    is_open: Bools  # (boundary faces,) nothing lies beyond
    is_smooth: Bools  # (boundary faces,) the soil slides there for nothing
    embedded: EmbeddedLines
    shares: list[StrainShares] = field(default_factory=list)  # of what deforms besides the ground
    work: list[Floats] = field(default_factory=list)  # (d, any) its weight times its velocity

    def at(self, *contacts: int) -> Bools:
        """(boundary faces,) those with some contacts."""
        return np.isin(self.model.contact[self.segment], contacts)

    def traces(self, faces: Ints) -> Floats:
        """(faces, facet basis, d) the coefficients of the soil's velocity on some faces."""
        mesh, degree = self.mechanism.mesh, self.mechanism.degree
        values = evaluation.on_faces(mesh, degree, self.mechanism.velocity, faces)
        return evaluation.to_coefficients(mesh.dimension - 1, degree, values)
