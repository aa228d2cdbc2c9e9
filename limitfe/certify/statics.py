"""The state of a stress field under check, from which each term takes up its tractions."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from limitfe.arrays import Floats, Ints, affine
from limitfe.certify import evaluation
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.faces import EmbeddedLines
from limitfe.mesh.polynomials import AffineBounds, StressField, lattice
from limitfe.model.base import Loading
from limitfe.model.idealisation import Circles, Idealisation
from limitfe.model.model import Model
from limitfe.strength.criterion import Criterion
from limitfe.strength.lookup import strength_at


@dataclass(frozen=True)
class Residual:
    """Unbalanced tractions, each on some area of a cell."""

    condition: str
    size: Floats
    cell: Ints
    area: Floats


@dataclass(frozen=True)
class StrengthLimit:
    """A further condition on some cells: the effective traction on a plane, by coefficients."""

    cell: Ints  # (n,)
    normal: Floats  # (n, coefficients)
    shear: Floats  # its size
    strength: Criterion
    carries: bool = False  # whether blocks can slide on the plane, so that it carries residuals
    cuts_off: bool = False  # whether it takes the soil's tension away throughout the cells
    face: Ints | None = None  # (n,) if the plane is no more than these


@dataclass(frozen=True, eq=False)
class StressedBody:
    """Cells with polynomial stress: the soil, or the extension elements of a term."""

    idealisation: Idealisation
    mesh: Mesh
    degree: int
    effective: Floats  # (cells, basis, components)
    pore: Floats  # (cells, basis)
    strength: Criterion  # (cells, basis)
    supports: list[Ints] = field(default_factory=list)  # faces that can take any traction
    open_faces: list[Ints] = field(default_factory=list)  # from which soil could fall
    residuals: list[Residual] = field(default_factory=list)
    limits: list[StrengthLimit] = field(default_factory=list)

    @property
    def circles(self) -> Circles:
        """The largest Mohr circle of each coefficient of effective stress."""
        return self.idealisation.mohr_circle(self.effective)

    @cached_property
    def total(self) -> Floats:
        return self.effective - self.pore[..., None] * self.idealisation.identity

    @cached_property
    def unbalanced(self) -> Floats:
        """The traction (faces, points, d) on each face, less what the terms have taken up."""
        faces = np.arange(len(self.mesh.face_areas))
        stress = evaluation.on_faces(self.mesh, self.degree, self.total, faces)
        matrices = self.idealisation.as_matrices(stress)
        return np.einsum("fpij,fj->fpi", matrices, self.mesh.face_normals)

    def face_points(self, faces: Ints) -> Floats:
        return lattice(self.mesh.dimension - 1, self.degree) @ self.mesh.face_corners[faces]

    def hold(self, faces: Ints) -> None:
        """Take up the whole traction on some faces, as a fixed support does."""
        self.unbalanced[faces] = 0
        self.supports.append(faces)

    def hold_smoothly(self, faces: Ints) -> Floats:
        """Take up and return the normal traction on some faces, as a roller does."""
        normals = self.mesh.face_normals[faces, None]
        taken = np.sum(self.unbalanced[faces] * normals, axis=2, keepdims=True) * normals
        self.unbalanced[faces] -= taken
        return taken

    def add_face_residual(self, condition: str, values: Floats, faces: Ints) -> None:
        """Record tractions (faces, ...) that nothing balances."""
        size = np.abs(values).max(axis=tuple(range(1, values.ndim)), initial=0)
        cell, area = self.mesh.cell_of(faces), self.mesh.face_areas[faces]
        self.residuals.append(Residual(condition, size, cell, area))

    def add_cell_residual(self, condition: str, size: Floats) -> None:
        """Record a stress (cells,) that is missing throughout each cell."""
        cells = np.arange(len(size))
        area = self.mesh.face_areas.reshape(len(size), -1).max(axis=1)
        self.residuals.append(Residual(condition, size, cells, area))

    def collect_residuals(self, body_force: Floats) -> None:
        """Record as residuals whatever no term has taken up, given the body force by patch."""
        mesh, degree = self.mesh, self.degree
        gradient = evaluation.gradients(mesh, degree, self.total, lattice(mesh.dimension, degree))
        derivatives = self.idealisation.as_matrices(gradient.swapaxes(2, 3))
        force = np.einsum("cpjij->cpi", derivatives) + body_force[mesh.patch, None]
        # An unbalanced body force, times the cell's thickness, is an unbalanced traction.
        thickness = mesh.face_heights.reshape(-1, mesh.dimension + 1).min(axis=1)
        self.add_cell_residual("equilibrium", np.abs(force).max(axis=(1, 2)) * thickness)
        # A facet's residual goes to the thicker of its cells.
        pairs, heights = mesh.interior_faces, mesh.face_heights[mesh.interior_faces]
        host = pairs[np.arange(len(pairs)), heights.argmax(axis=1)]
        self.add_face_residual("traction continuity", self.unbalanced[pairs].sum(axis=1), host)
        outer = mesh.boundary_faces
        self.add_face_residual("surface traction", self.unbalanced[outer], outer)


@dataclass(frozen=True, eq=False)
class Statics:
    """A stress field with its model and loading, as each term's check receives it."""

    model: Model
    loading: Loading
    field: StressField
    segment: Ints  # under each boundary face
    affine_bounds: AffineBounds
    value: float
    embedded: EmbeddedLines

    @cached_property
    def soil(self) -> StressedBody:
        mesh = self.field.mesh
        return self.body(mesh, np.arange(len(mesh.cells)), self.field.stress)

    def body(self, mesh: Mesh, cell: Ints, stress: Floats) -> StressedBody:
        """Make a stressed body on a mesh, each of whose cells has the soil of a field's `cell`."""
        model, degree = self.model, self.field.degree
        points = lattice(mesh.dimension, degree) @ mesh.corners
        cohesion, pore = self.affine_bounds.at(cell, points, self.value)
        strength = strength_at(model, mesh.patch[:, None], points, cohesion)
        return StressedBody(model.idealisation, mesh, degree, stress, pore, strength)

    def boundary(self, *contacts: int) -> tuple[Ints, Ints]:
        """Return the boundary faces that have one of some contacts, and their segments."""
        wanted = np.isin(self.model.contact[self.segment], contacts)
        return self.soil.mesh.boundary_faces[wanted], self.segment[wanted]

    def applied(self, faces: Ints, segment: Ints) -> Floats:
        """Return the traction (faces, points, d) of loads and ponded water."""
        points, normals = self.soil.face_points(faces), self.soil.mesh.face_normals[faces, None]
        pond = affine(self.loading.pond[segment, None], points)
        traction = affine(self.loading.traction[segment, None], points[:, :, None])
        return traction - pond[..., None] * normals
