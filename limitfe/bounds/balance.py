"""The linear part that both bounds share: stresses at points that balance the loads."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import components, identity
from limitfe.model.model import Loading, Model


@dataclass(frozen=True)
class Balance:
    """operator @ total stress = loads[0] + multiplier * loads[1]."""

    operator: sparse.csr_array  # (equations, points * components)
    loads: Floats  # (2, equations)
    points: Floats  # (points, d) where strength and pore pressure are sampled
    cell: Ints  # (points,) whose soil is there
    patch: Ints  # (points,)
    on_slip_line: Bools  # (points,) stress here is in a facet's frame, and only traction counts
    unstressed: Bools  # (points,) effective stress here is known to be zero

    @property
    def width(self) -> int:
        """The number of a stress's components."""
        return len(components(self.points.shape[1]))

    @property
    def equation_cell(self) -> Ints:
        """(equations,) the cell of each equation's first stress."""
        starts = self.operator.indptr[:-1]
        return self.cell[np.minimum.reduceat(self.operator.indices, starts) // self.width]

    def effective_loads(self, loadings: tuple[Loading, Loading]) -> Floats:
        """The loads that effective stress must balance: total = effective - pore pressure."""
        unit = identity(self.points.shape[1])
        pore = [affine(loading.pore[self.patch], self.points) for loading in loadings]
        return self.loads + [self.operator @ np.outer(u, unit).ravel() for u in pore]


def blocks(rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> sparse.csr_array:
    """A sparse matrix of dense blocks `values` (..., r, c). Places and shape count in blocks."""
    height, width = values.shape[-2:]
    rows, columns = np.broadcast_arrays(rows, columns, np.empty(values.shape[:-2]))[:2]
    entries = np.broadcast_to(values, (*rows.shape, height, width)).ravel()
    kept = np.flatnonzero(entries)
    block, place = np.divmod(kept, height * width)
    i = rows.ravel()[block] * height + place // width
    j = columns.ravel()[block] * width + place % width
    return sparse.csr_array((entries[kept], (i, j)), shape=(shape[0] * height, shape[1] * width))


def numbering(*shape: int) -> Ints:
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


@dataclass(frozen=True)
class Rim:
    """Boundary faces of a mesh, with the segment of the section that each lies on."""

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

    def points(self, mesh: Mesh, barycentric: Floats) -> Floats:
        """(faces, samples, d)"""
        return barycentric @ mesh.face_corners[self.faces]

    def applied(self, mesh: Mesh, loadings: tuple[Loading, Loading], barycentric: Floats) -> Floats:
        """(2, faces, samples, d) the traction of surface loads and ponded water."""
        points, normals = self.points(mesh, barycentric), mesh.face_normals[self.faces, None]
        patch = mesh.patch[mesh.cell_of(self.faces)]
        return np.array(
            [
                affine(loading.traction[self.segment, None], points[:, :, None])
                - affine(loading.pond[patch, None], points)[..., None] * normals
                for loading in loadings
            ]
        )

    def footing_motions(self, mesh: Mesh, model: Model, barycentric: Floats) -> Floats:
        """(motions, faces, samples, d) the velocity of each face in each footing's each motion."""
        points = self.points(mesh, barycentric)
        velocities = [
            affine(motion, points[:, :, None]) * under[:, None, None]
            for number, motions in enumerate(model.motions)
            for under in [model.footing[self.segment] == number]
            for motion in motions
        ]
        return np.array(velocities).reshape(len(velocities), *points.shape)
