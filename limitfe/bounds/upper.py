"""The upper bound: polynomial velocity in each cell, with a jump across every facet.

It is posed by virtual work. A stress sits on each Bernstein coefficient of the strain rate and of
the jumps, and these stresses balance the loads in every velocity of the mesh. The multipliers of
those equations are the mechanism, and duality makes it obey the flow rule on the coefficients,
hence everywhere. These are the rows from which the terms build it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints, frames
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Balance, Stresses, numbering, scatter
from limitfe.bounds.elements import Elements
from limitfe.mesh.faces import BoundaryFaces
from limitfe.mesh.polynomials import Mechanism, centroids


def cell_power(elements: Elements) -> sparse.csr_array:
    """Assemble the power of the cells' stresses on the velocities. Basis functions weigh alike."""
    mesh, degree = elements.mesh, elements.degree
    coefficients = bernstein.derivative_coefficients(mesh, degree)
    points = numbering(*coefficients.shape[:2])
    weights = degree * mesh.volumes[:, None, None] / points.shape[1]
    values = elements.idealisation.traction(weights * mesh.gradients)[:, None]
    return scatter(coefficients, points[..., None], values, (elements.coefficients, points.size))


@dataclass(frozen=True)
class SlipLayers:
    """Thin layers of soil along some faces, which take the velocity jump to what lies beyond."""

    elements: Elements
    faces: Ints
    smooth: Bools | None = None  # (faces,) whether the contact is frictionless

    @cached_property
    def traces(self) -> Ints:
        """The indices (faces, facet basis) of the soil's velocities on the faces."""
        return self.elements.traces(self.faces)

    @cached_property
    def _is_isotropic(self) -> Bools:
        """Whether each layer has no planes, so that only its traction counts, in its own frame."""
        patch = self.elements.mesh.patch[self.elements.mesh.cell_of(self.faces)]
        has_planes = [planes.patches[patch] for planes in self.elements.model.planes]
        return ~np.any(has_planes or [patch < 0], axis=0)

    @cached_property
    def blocks(self) -> Floats:
        """The power (faces, d, components) of a unit stress on a unit jump."""
        mesh, traction = self.elements.mesh, self.elements.idealisation.traction
        axes = frames(mesh.face_normals[self.faces])
        if self.smooth is not None:
            axes[self.smooth, 1:] = 0
        weights = mesh.face_areas[self.faces, None, None] / self.traces.shape[1]
        in_frame = traction(np.eye(mesh.dimension)[0])
        whole = axes @ traction(mesh.face_normals[self.faces])
        tractions = np.where(self._is_isotropic[:, None, None], in_frame, whole)
        return weights * axes.transpose(0, 2, 1) @ tractions

    def power(
        self, vectors: Ints, count: int, where: Bools | slice = slice(None)
    ) -> sparse.csr_array:
        """Assemble the layers' power on `count` velocities, of which `vectors` lie beyond them."""
        points = numbering(*self.traces.shape)
        return scatter(vectors, points[where], self.blocks[where, None], (count, points.size))

    @property
    def soil_power(self) -> sparse.csr_array:
        """The layers' power on the velocities of the soil that they belong to."""
        return -self.power(self.traces, self.elements.coefficients)

    @property
    def stresses(self) -> Stresses:
        mesh, degree = self.elements.mesh, self.elements.degree
        points = centroids(mesh.dimension - 1, degree) @ mesh.face_corners[self.faces]
        return replace(
            self.elements.soil_at(mesh.cell_of(self.faces), points),
            on_slip_line=self._is_isotropic.repeat(points.shape[1]),
            face=self.faces.repeat(points.shape[1]),
        )


def surface_forces(elements: Elements, boundary: BoundaryFaces) -> Floats:
    """Return the power (2, faces, facet basis, d) of the surface loads on each coefficient."""
    samples = centroids(elements.mesh.dimension - 1, elements.degree)
    weights = elements.mesh.face_areas[boundary.faces, None, None] / len(samples)
    return weights * elements.applied(boundary, samples)


def mechanism(elements: Elements, balance: Balance, velocities: Floats) -> Mechanism:
    """Build the mechanism whose coefficients are the multipliers (equations,) of a balance."""
    arrays = balance.read(velocities, balance.equations)
    soil = arrays.pop("velocity"), arrays.pop("between")
    bounds = None if elements.model.follows_fields else elements.affine_bounds
    return Mechanism(elements.mesh, elements.degree, *soil, arrays, bounds)
