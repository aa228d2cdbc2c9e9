"""A model discretised on a mesh: the data from which each term is assembled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.bounds import bernstein
from limitfe.bounds.affine_bounds import bound_fields
from limitfe.bounds.balance import Stresses
from limitfe.case.tables.actions import Direction
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.faces import BoundaryFaces, EmbeddedLines
from limitfe.mesh.polynomials import AffineBounds
from limitfe.model.base import Loadings
from limitfe.model.idealisation import Idealisation
from limitfe.model.model import Model
from limitfe.strength.lookup import strength_at


@dataclass(frozen=True, eq=False)
class Elements:
    """A model and its loadings, on a mesh with elements of one degree."""

    model: Model
    loadings: Loadings
    mesh: Mesh
    degree: int
    boundary: BoundaryFaces
    affine_bounds: AffineBounds
    embedded: EmbeddedLines

    @classmethod
    def of(
        cls, model: Model, direction: Direction, mesh: Mesh, degree: int, is_lower: bool
    ) -> "Elements":
        loadings = model.loadings(direction)
        bounds = bound_fields(model, mesh, loadings, weak=is_lower)
        boundary, embedded = BoundaryFaces.of(mesh, model), EmbeddedLines.of(mesh, model)
        return cls(model, loadings, mesh, degree, boundary, bounds, embedded)

    @property
    def idealisation(self) -> Idealisation:
        return self.model.idealisation

    @cached_property
    def coefficients(self) -> int:
        """The number of coefficients of a scalar field on the whole mesh."""
        return len(self.mesh.cells) * bernstein.size(self.mesh.dimension, self.degree)

    @cached_property
    def has_two_layers(self) -> Bools:
        """Whether each interior facet has a slip layer on both sides, and a velocity between."""
        mesh, faces = self.mesh, self.mesh.interior_faces
        unlike = np.not_equal(*self.model.soil_kind[mesh.patch[mesh.cell_of(faces)]].T)
        return unlike | self.embedded.has_line[faces].any(axis=1)

    @property
    def open_ground(self) -> tuple[BoundaryFaces, BoundaryFaces]:
        """The free boundary faces that are bare, and those with a member along them."""
        free = self.boundary.of_kind(Contact.FREE)
        return free[~self.embedded.has_bar[free.faces]], free[self.embedded.has_bar[free.faces]]

    def traces(self, faces: Ints) -> Ints:
        """Return the coefficients (faces, facet basis) that make a field's trace on some faces."""
        return bernstein.face_coefficients(self.mesh, self.degree, faces)

    def applied(self, boundary: BoundaryFaces, barycentric: Floats) -> Floats:
        """Return the traction (2, faces, samples, d) of surface loads and ponded water."""
        points = barycentric @ self.mesh.face_corners[boundary.faces]
        normals = self.mesh.face_normals[boundary.faces, None]
        return np.array(
            [
                affine(loading.traction[boundary.segment, None], points[:, :, None])
                - affine(loading.pond[boundary.segment, None], points)[..., None] * normals
                for loading in self.loadings
            ]
        )

    def soil_at(self, cell: Ints, points: Floats) -> Stresses:
        """Create unknown stresses at points (cells, k, d) in the soil of some cells."""
        cell, points = cell.repeat(points.shape[1]), points.reshape(-1, points.shape[2])
        cohesion = affine(self.affine_bounds.cohesion[cell], points)
        return Stresses(
            points,
            cell,
            strength_at(self.model, self.mesh.patch[cell], points, cohesion),
            affine(self.affine_bounds.pore[:, cell], points),
            on_slip_line=np.zeros(len(cell), dtype=bool),
            unstressed=np.zeros(len(cell), dtype=bool),
            face=np.full(len(cell), -1),
        )
