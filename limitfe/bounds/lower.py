"""The lower bound: polynomial stress in each cell, in equilibrium coefficient by coefficient.

A polynomial lies in the convex hull of its Bernstein coefficients, so a field whose coefficients
are within yield is within yield everywhere.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from limitfe.arrays import Floats, Ints, affine, frames
from limitfe.bounds import bernstein
from limitfe.bounds.balance import Balance, Rim, blocks, numbering
from limitfe.bounds.unstressed import unstressed
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.supports import Contact
from limitfe.mesh.polynomials import StressField, centroids, lattice
from limitfe.model.model import Loading, Model

Equations = tuple[sparse.csr_array, Floats]  # rows, and their two right-hand sides
Loadings = tuple[Loading, Loading]


def assemble(model: Model, mesh: Mesh, degree: int, loadings: Loadings) -> Balance:
    """The stress points are the cells' coefficients, then those of the extension elements."""
    rim = Rim.of(mesh, model)
    far = rim.of_kind(Contact.UNBOUNDED)
    strip = mesh.skin(far.faces)
    inside = [
        *equilibrium(mesh, degree, loadings),
        *_boundary(model, mesh, degree, loadings, rim),
    ]
    edges = _strip_edges(model, strip)
    beyond = [
        *equilibrium(strip, degree, loadings),
        *_strip_boundary(strip, degree, loadings, edges),
    ]
    # The traction on an unbounded side passes from the cell to its extension element.
    normals = mesh.face_normals[far.faces]
    count = len(far.faces) * bernstein.size(strip.dimension, degree)
    own = numbering(len(far.faces), bernstein.size(strip.dimension, degree))
    handed_over = _tractions(mesh, degree, far.faces)
    taken_up = blocks(own, own, -bernstein.traction(normals)[:, None], (count, count))
    operator = sparse.block_array(
        [
            [sparse.vstack([rows for rows, _ in inside]), None],
            [None, sparse.vstack([rows for rows, _ in beyond])],
            [handed_over, taken_up],
        ],
        format="csr",
    )
    loads = [*(right for _, right in inside + beyond), np.zeros((2, taken_up.shape[0]))]
    in_cells, in_strip = (lattice(part.dimension, degree) @ part.corners for part in (mesh, strip))
    points = np.concatenate([part.reshape(-1, mesh.dimension) for part in (in_cells, in_strip)])
    cell = np.concatenate(
        [
            np.arange(len(mesh.cells)).repeat(in_cells.shape[1]),
            mesh.cell_of(far.faces).repeat(in_strip.shape[1]),
        ]
    )
    zero = np.concatenate(
        [
            unstressed(model, mesh, degree, loadings, *_open_ground(mesh, degree, loadings, rim)),
            unstressed(model, strip, degree, loadings, *_open_top(strip, degree, loadings, edges)),
        ]
    )
    return Balance(
        operator, np.hstack(loads), points, cell, mesh.patch[cell], np.zeros_like(zero), zero
    )


def field(mesh: Mesh, degree: int, stress: Floats) -> StressField:
    """The field whose coefficients are the stresses (points, components) of `assemble`."""
    sizes = [bernstein.size(mesh.dimension - less, degree) for less in (0, 1)]
    inside, beyond = np.split(stress, [len(mesh.cells) * sizes[0]])
    width = stress.shape[1]
    return StressField(
        mesh, degree, inside.reshape(-1, sizes[0], width), beyond.reshape(-1, sizes[1], width)
    )


def equilibrium(mesh: Mesh, degree: int, loadings: Loadings) -> Iterator[Equations]:
    """div(stress) + body force = 0 in each cell, and equal tractions on both sides of a facet.

    An extension element's stress is constant away from its face, so it obeys these very
    equations on the mesh of those faces.
    """
    coefficients = bernstein.derivative_coefficients(mesh, degree)
    rows = numbering(*coefficients.shape[:2])
    # Times the cell's least height, a divergence is a stress like every other row.
    height = mesh.face_heights.reshape(-1, mesh.dimension + 1).min(axis=1)[:, None, None]
    values = bernstein.traction(height * mesh.gradients)[:, None]
    body = np.array([loading.body[mesh.patch, None] * height / degree for loading in loadings])
    yield (
        blocks(rows[..., None], coefficients, values, (rows.size, _count(mesh, degree))),
        -np.repeat(body, rows.shape[1], axis=2).reshape(2, -1),
    )
    first, second = mesh.interior_faces.T
    continuity = _tractions(mesh, degree, first) + _tractions(mesh, degree, second)
    yield continuity, np.zeros((2, continuity.shape[0]))


def _boundary(
    model: Model, mesh: Mesh, degree: int, loadings: Loadings, rim: Rim
) -> Iterator[Equations]:
    """Given traction on open ground, no shear on smooth supports, resultants under footings."""
    nodes = lattice(mesh.dimension - 1, degree)
    free = rim.of_kind(Contact.FREE)
    yield _tractions(mesh, degree, free.faces), free.applied(mesh, loadings, nodes).reshape(2, -1)

    yield _no_shear(mesh, degree, rim.of_kind(Contact.ROLLER, Contact.SMOOTH_FOOTING).faces)

    if model.motions:
        # In each rigid motion, the traction under a footing does the same work as its load.
        under = rim.of_kind(Contact.ROUGH_FOOTING, Contact.SMOOTH_FOOTING)
        work = under.footing_motions(mesh, model, centroids(mesh.dimension - 1, degree))
        work = (work * mesh.face_areas[under.faces, None, None]).reshape(len(work), -1)
        work /= np.abs(work).sum(axis=1, keepdims=True)
        applied = under.applied(mesh, loadings, nodes).reshape(2, -1)
        yield sparse.csr_array(work) @ _tractions(mesh, degree, under.faces), applied @ work.T


def _no_shear(mesh: Mesh, degree: int, faces: Ints) -> Equations:
    shear = _tractions(mesh, degree, faces, frames(mesh.face_normals[faces])[:, 1:])
    return shear, np.zeros((2, shear.shape[0]))


def _strip_edges(model: Model, strip: Mesh) -> Ints:
    """The contact of each of the strip's boundary faces, out to infinity."""
    normals = strip.face_normals[strip.boundary_faces]
    contact = np.where(normals[:, 1] > 0.5, Contact.FREE, Contact.FIXED)
    if plan := model.case.plan:  # the mirror plane is at z = 0, and the end wall beyond it
        contact[(normals[:, 2] < -0.5) | (plan.ends == "smooth") & (normals[:, 2] > 0.5)] = (
            Contact.ROLLER
        )
    return contact


def _strip_boundary(
    strip: Mesh, degree: int, loadings: Loadings, edges: Ints
) -> Iterator[Equations]:
    """Only ponded water acts on top of the level ground; a firm support takes any traction."""
    top, applied = _open_top(strip, degree, loadings, edges)
    yield _tractions(strip, degree, top), applied.reshape(2, -1)
    yield _no_shear(strip, degree, strip.boundary_faces[edges == Contact.ROLLER])


def _open_ground(mesh: Mesh, degree: int, loadings: Loadings, rim: Rim) -> tuple[Ints, Floats]:
    free = rim.of_kind(Contact.FREE)
    return free.faces, free.applied(mesh, loadings, lattice(mesh.dimension - 1, degree))


def _open_top(strip: Mesh, degree: int, loadings: Loadings, edges: Ints) -> tuple[Ints, Floats]:
    top = strip.boundary_faces[edges == Contact.FREE]
    points = lattice(strip.dimension - 1, degree) @ strip.face_corners[top]
    patch = strip.patch[strip.cell_of(top), None]
    pond = np.array([affine(loading.pond[patch], points) for loading in loadings])
    return top, -pond[..., None] * strip.face_normals[top, None]


def _tractions(
    mesh: Mesh, degree: int, faces: Ints, directions: Floats | None = None
) -> sparse.csr_array:
    """Takes all the coefficients to those of the traction on some faces, along `directions`."""
    coefficients = bernstein.face_coefficients(mesh, degree, faces)
    values = bernstein.traction(mesh.face_normals[faces])
    values = values if directions is None else directions @ values
    rows = numbering(*coefficients.shape)
    return blocks(rows, coefficients, values[:, None], (rows.size, _count(mesh, degree)))


def _count(mesh: Mesh, degree: int) -> int:
    return len(mesh.cells) * bernstein.size(mesh.dimension, degree)
