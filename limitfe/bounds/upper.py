"""The upper bound: polynomial velocity in each cell, with a jump across every facet.

It is posed by virtual work. A stress sits on each Bernstein coefficient of the strain rate and of
the jumps, and these stresses balance the loads in every velocity of the mesh. The multipliers of
those equations are the mechanism, and duality makes it obey the flow rule on the coefficients,
hence everywhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints, frames
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Balance, Rim, blocks, numbering
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import Mechanism, centroids, lattice
from limitfe.model.model import Loading, Model


@dataclass(frozen=True)
class Layout:
    """Where the velocities and the slip layers of a mesh are.

    The velocity vectors are the cells' coefficients, then those between the two layers of each
    facet that parts unlike soils. The amounts of the footings' motions come last.
    """

    mesh: Mesh
    degree: int
    rim: Rim
    unlike: Bools  # (interior facets,)

    @classmethod
    def of(cls, model: Model, mesh: Mesh, degree: int) -> "Layout":
        first, second = mesh.patch[mesh.cell_of(mesh.interior_faces)].T
        unlike = model.material[first] != model.material[second]
        return cls(mesh, degree, Rim.of(mesh, model), unlike)

    @property
    def held(self) -> Rim:
        """The boundary faces with a layer between the soil and a wall or a footing."""
        return self.rim[self.rim.contact != Contact.FREE]

    @property
    def layer_faces(self) -> Ints:
        """The face that each slip layer lines."""
        first, second = self.mesh.interior_faces.T
        return np.concatenate([first, second[self.unlike], self.held.faces])

    @property
    def in_cells(self) -> int:
        return len(self.mesh.cells) * bernstein.size(self.mesh.dimension, self.degree)

    @property
    def between(self) -> Ints:
        """(unlike facets, facet basis)"""
        facet_basis = bernstein.size(self.mesh.dimension - 1, self.degree)
        return self.in_cells + numbering(int(self.unlike.sum()), facet_basis)

    @property
    def vectors(self) -> int:
        return self.in_cells + self.between.size

    @property
    def across(self) -> Ints:
        """(interior facets, facet basis) the velocity beyond the layer on each first face."""
        across = self.traces(self.mesh.interior_faces[:, 1])
        across[self.unlike] = self.between
        return across

    def traces(self, faces: Ints) -> Ints:
        return bernstein.face_coefficients(self.mesh, self.degree, faces)

    def mechanism(self, multipliers: Floats) -> Mechanism:
        dimension = self.mesh.dimension
        vectors, footings = np.split(multipliers, [self.vectors * dimension])
        vectors = vectors.reshape(-1, dimension)
        velocity = vectors[: self.in_cells].reshape(len(self.mesh.cells), -1, dimension)
        return Mechanism(self.mesh, self.degree, velocity, vectors[self.across], footings)


def assemble(model: Model, layout: Layout, loadings: tuple[Loading, Loading]) -> Balance:
    """The stress points are those of the cells, then those of the slip layers."""
    mesh, degree, faces = layout.mesh, layout.degree, layout.layer_faces
    in_cells = centroids(mesh.dimension, degree - 1) @ mesh.corners
    in_layers = centroids(mesh.dimension - 1, degree) @ mesh.face_corners[faces]
    cells, layers = cell_power(layout), _layer_power(model, layout)
    cells.resize((layers.shape[0], cells.shape[1]))
    cell = np.concatenate(
        [
            np.arange(len(mesh.cells)).repeat(in_cells.shape[1]),
            mesh.cell_of(faces).repeat(in_layers.shape[1]),
        ]
    )
    points = np.concatenate([part.reshape(-1, mesh.dimension) for part in (in_cells, in_layers)])
    return Balance(
        operator=sparse.hstack([cells, layers], format="csr"),
        loads=_load_power(model, layout, loadings),
        points=points,
        cell=cell,
        patch=mesh.patch[cell],
        on_slip_line=np.arange(len(points)) >= in_cells[..., 0].size,
        unstressed=np.zeros(len(points), dtype=bool),
    )


def cell_power(layout: Layout) -> sparse.csr_array:
    """The power of each cell's stresses in each velocity. All basis functions weigh the same."""
    mesh, degree = layout.mesh, layout.degree
    coefficients = bernstein.derivative_coefficients(mesh, degree)
    points = numbering(*coefficients.shape[:2])
    weights = degree * mesh.volumes[:, None, None] / points.shape[1]
    values = bernstein.traction(weights * mesh.gradients)[:, None]
    return blocks(coefficients, points[..., None], values, (layout.vectors, points.size))


def _layer_power(model: Model, layout: Layout) -> sparse.csr_array:
    """The power of each layer's traction on its jump, with the stress in the facet's frame."""
    mesh, faces, held = layout.mesh, layout.layer_faces, layout.held
    own = layout.traces(faces)
    points, shape = numbering(*own.shape), (layout.vectors, own.size)
    inner = len(faces) - len(held.faces)
    axes = frames(mesh.face_normals[faces])
    axes[inner:][np.isin(held.contact, [Contact.ROLLER, Contact.SMOOTH_FOOTING]), 1:] = 0
    local = bernstein.traction(np.eye(mesh.dimension)[0])
    weights = mesh.face_areas[faces, None, None] / own.shape[1]
    values = (weights * axes.transpose(0, 2, 1) @ local)[:, None]

    beyond = np.concatenate([layout.across, layout.between])
    soil = blocks(beyond, points[:inner], values[:inner], shape) - blocks(
        own, points, values, shape
    )
    motions = held.footing_motions(mesh, model, lattice(mesh.dimension - 1, layout.degree))
    footings = np.zeros((len(motions), *own.shape, values.shape[-1]))
    footings[:, inner:] = np.einsum("mfbi,fic->mfbc", motions, values[inner:, 0])
    footing_rows = sparse.csr_array(footings.reshape(len(motions), soil.shape[1]))
    return sparse.vstack([soil, footing_rows], format="csr")


def _load_power(model: Model, layout: Layout, loadings: tuple[Loading, Loading]) -> Floats:
    """(2, equations) the power of the loads in each velocity."""
    mesh, degree = layout.mesh, layout.degree
    count = bernstein.size(mesh.dimension, degree)
    power = np.zeros((2, layout.vectors, mesh.dimension))
    body = np.array([loading.body[mesh.patch] for loading in loadings])
    power[:, : layout.in_cells] = np.repeat(body * mesh.volumes[:, None] / count, count, axis=1)

    def forces(rim: Rim) -> Floats:
        samples = centroids(mesh.dimension - 1, degree)
        weights = mesh.face_areas[rim.faces, None, None] / len(samples)
        return weights * rim.applied(mesh, loadings, samples)

    free = layout.rim.of_kind(Contact.FREE)
    np.add.at(power.swapaxes(0, 1), layout.traces(free.faces), np.moveaxis(forces(free), 0, 2))
    under = layout.rim.of_kind(Contact.ROUGH_FOOTING, Contact.SMOOTH_FOOTING)
    motions = under.footing_motions(mesh, model, lattice(mesh.dimension - 1, degree))
    return np.hstack([power.reshape(2, -1), np.einsum("lfbi,mfbi->lm", forces(under), motions)])
