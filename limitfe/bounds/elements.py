"""A model on a mesh, as each term is given it to assemble."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Stresses
from limitfe.bounds.envelopes import envelopes
from limitfe.case.schema import Direction
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.lining import Lining
from limitfe.mesh.polynomials import Envelopes
from limitfe.model.base import Loadings
from limitfe.model.idealisation import Idealisation
from limitfe.model.model import Model
from limitfe.strength.sampling import strength_at


@dataclass(frozen=True)
class Rim:
    """Boundary faces of a mesh, with the segment of the model that each lies on."""

    faces: Ints
    segment: Ints
    contact: Ints

    @classmethod
    def of(cls, mesh: Mesh, model: Model) -> "Rim":
        segment = model.segment_at(mesh.face_middles[mesh.boundary_faces])
        return cls(mesh.boundary_faces, segment, model.contact[segment])

    def __getitem__(self, where: Bools) -> "Rim":
        return Rim(self.faces[where], self.segment[where], self.contact[where])

    def of_kind(self, *contacts: Contact) -> "Rim":
        return self[np.isin(self.contact, contacts)]


@dataclass(frozen=True, eq=False)
class Elements:
    model: Model
    loadings: Loadings
    mesh: Mesh
    degree: int
    rim: Rim
    envelopes: Envelopes
    lining: Lining

    @classmethod
    def of(
        cls, model: Model, direction: Direction, mesh: Mesh, degree: int, is_lower: bool
    ) -> "Elements":
        loadings = model.loadings(direction)
        stand_ins = envelopes(model, mesh, loadings, weak=is_lower)
        return cls(
            model, loadings, mesh, degree, Rim.of(mesh, model), stand_ins, Lining.of(mesh, model)
        )

    @property
    def idealisation(self) -> Idealisation:
        return self.model.idealisation

    @cached_property
    def coefficients(self) -> int:
        """Of a scalar field on the whole mesh."""
        return len(self.mesh.cells) * bernstein.size(self.mesh.dimension, self.degree)

    @cached_property
    def parted(self) -> Bools:
        """(interior facets,) those with a slip layer on each side, and a velocity between."""
        mesh, faces = self.mesh, self.mesh.interior_faces
        unlike = np.not_equal(*self.model.soil_kind[mesh.patch[mesh.cell_of(faces)]].T)
        return unlike | self.lining.is_lined[faces].any(axis=1)

    @property
    def open_ground(self) -> tuple[Rim, Rim]:
        """What is bare of it, and what a member faces."""
        free = self.rim.of_kind(Contact.FREE)
        return free[~self.lining.has_bar[free.faces]], free[self.lining.has_bar[free.faces]]

    def traces(self, faces: Ints) -> Ints:
        """(faces, facet basis) the coefficients that make a field's trace on some faces."""
        return bernstein.face_coefficients(self.mesh, self.degree, faces)

    def applied(self, rim: Rim, barycentric: Floats) -> Floats:
        """(2, faces, samples, d) the traction of surface loads and ponded water."""
        points = barycentric @ self.mesh.face_corners[rim.faces]
        normals = self.mesh.face_normals[rim.faces, None]
        return np.array(
            [
                affine(loading.traction[rim.segment, None], points[:, :, None])
                - affine(loading.pond[rim.segment, None], points)[..., None] * normals
                for loading in self.loadings
            ]
        )

    def soil_at(self, cell: Ints, points: Floats) -> Stresses:
        """Unknown stresses at points (cells, k, d) in the soil of some cells."""
        cell, points = cell.repeat(points.shape[1]), points.reshape(-1, points.shape[2])
        cohesion = affine(self.envelopes.cohesion[cell], points)
        return Stresses(
            points,
            cell,
            strength_at(self.model, self.mesh.patch[cell], points, cohesion),
            affine(self.envelopes.pore[:, cell], points),
            on_slip_line=np.zeros(len(cell), dtype=bool),
            unstressed=np.zeros(len(cell), dtype=bool),
            face=np.full(len(cell), -1),
        )
