"""A stress field under test: what it leaves unbalanced, as each term is given it to check."""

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
from limitfe.strength.sampling import strength_at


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
    """Cells with polynomial stress: the soil, or another term's own."""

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
        """(faces, points, d) the traction on each face, less what the terms have taken up."""
        faces = np.arange(len(self.mesh.face_areas))
        stress = self.idealisation.as_matrices(
            evaluation.on_faces(self.mesh, self.degree, self.total, faces)
        )
        return np.asarray(np.einsum("fpij,fj->fpi", stress, self.mesh.face_normals))

    def face_points(self, faces: Ints) -> Floats:
        return evaluation.face_points(
            self.mesh, faces, lattice(self.mesh.dimension - 1, self.degree)
        )

    def hold(self, faces: Ints) -> None:
        """A firm support takes the whole traction."""
        self.unbalanced[faces] = 0
        self.supports.append(faces)

    def hold_smoothly(self, faces: Ints) -> Floats:
        """A smooth one takes its normal part, which is returned."""
        normals = self.mesh.face_normals[faces, None]
        taken = np.sum(self.unbalanced[faces] * normals, axis=2, keepdims=True) * normals
        self.unbalanced[faces] -= taken
        return taken

    def leave(self, condition: str, values: Floats, faces: Ints) -> None:
        """Record tractions (faces, ...) that nothing balances."""
        size = np.abs(values).max(axis=tuple(range(1, values.ndim)), initial=0)
        mesh = self.mesh
        self.residuals.append(
            Residual(condition, size, mesh.cell_of(faces), mesh.face_areas[faces])
        )

    def leave_inside(self, condition: str, size: Floats) -> None:
        """Record a stress (cells,) that is missing throughout each cell."""
        cells = np.arange(len(size))
        area = self.mesh.face_areas.reshape(len(size), -1).max(axis=1)
        self.residuals.append(Residual(condition, size, cells, area))

    def close(self, body: Floats) -> None:
        """Once every term has had its turn, whatever is not taken up is a residual."""
        mesh, degree = self.mesh, self.degree
        gradient = evaluation.gradients(mesh, degree, self.total, lattice(mesh.dimension, degree))
        force = (
            np.einsum("cpjij->cpi", self.idealisation.as_matrices(gradient.swapaxes(2, 3)))
            + body[mesh.patch, None]
        )
        # An unbalanced body force, times the cell's thickness, is an unbalanced traction.
        thickness = mesh.face_heights.reshape(-1, mesh.dimension + 1).min(axis=1)
        self.leave_inside("equilibrium", np.abs(force).max(axis=(1, 2)) * thickness)
        # The thicker cell answers for a facet.
        pairs, heights = mesh.interior_faces, mesh.face_heights[mesh.interior_faces]
        host = pairs[np.arange(len(pairs)), heights.argmax(axis=1)]
        self.leave("traction continuity", self.unbalanced[pairs].sum(axis=1), host)
        self.leave("surface traction", self.unbalanced[mesh.boundary_faces], mesh.boundary_faces)


def stressed(
    model: Model,
    affine_bounds: AffineBounds,
    value: float,
    mesh: Mesh,
    cell: Ints,
    degree: int,
    stress: Floats,
) -> StressedBody:
    points = lattice(mesh.dimension, degree) @ mesh.corners
    cohesion = affine(affine_bounds.cohesion[cell, None], points)
    pore = affine((affine_bounds.pore[0] + value * affine_bounds.pore[1])[cell, None], points)
    return StressedBody(
        model.idealisation,
        mesh,
        degree,
        stress,
        pore,
        strength_at(model, mesh.patch[:, None], points, cohesion),
    )


@dataclass(frozen=True, eq=False)
class Statics:
    model: Model
    loading: Loading
    field: StressField
    segment: Ints  # under each boundary face
    soil: StressedBody
    affine_bounds: AffineBounds
    value: float
    embedded: EmbeddedLines

    def stressed(self, mesh: Mesh, cell: Ints, stress: Floats) -> StressedBody:
        """Soil with the data of some cells, as a body of its own."""
        return stressed(
            self.model, self.affine_bounds, self.value, mesh, cell, self.field.degree, stress
        )

    def boundary(self, *contacts: int) -> tuple[Ints, Ints]:
        """The boundary faces with some contacts, and their segments."""
        wanted = np.isin(self.model.contact[self.segment], contacts)
        return self.soil.mesh.boundary_faces[wanted], self.segment[wanted]

    def applied(self, faces: Ints, segment: Ints) -> Floats:
        """(faces, points, d) the traction of loads and ponded water."""
        points, normals = self.soil.face_points(faces), self.soil.mesh.face_normals[faces, None]
        pond = affine(self.loading.pond[segment, None], points)
        return (
            affine(self.loading.traction[segment, None], points[:, :, None])
            - pond[..., None] * normals
        )
