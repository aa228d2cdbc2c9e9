"""The Bernstein calculus and the two operators, in two and three dimensions."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from limitfe.arrays import frames
from limitfe.bounds import bernstein, lower
from limitfe.bounds.elements import Elements
from limitfe.bounds.terms import assemble
from limitfe.case.tables.materials import Material
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.splitting import split_edges
from limitfe.mesh.faces import BoundaryFaces, EmbeddedLines
from limitfe.mesh.polynomials import AffineBounds, basis, centroids, lattice
from limitfe.mesh.refine import Fans, refine
from limitfe.model.base import Loading
from limitfe.model.idealisation import PLANE_STRAIN, THREE_D
from tests.helpers import random_barycentric

pytestmark = pytest.mark.quick


IDEALISATIONS = {2: PLANE_STRAIN, 3: THREE_D}
EVERY_SHAPE = pytest.mark.parametrize(
    ("dimension", "degree"), list(itertools.product((2, 3), (1, 2, 3, 4)))
)


def cube(dimension, rng):
    """The unit square or cube in simplices, split irregularly."""
    points = np.array(list(itertools.product((0.0, 1.0), repeat=dimension)))
    paths = itertools.permutations(2 ** np.arange(dimension))
    cells = np.array([np.cumsum([0, *path]) for path in paths])
    mesh = Mesh(points, cells, np.zeros(len(cells), dtype=int))
    for _ in range(2):
        edges = np.unique(mesh.cells[:, [0, -1]], axis=0)
        mesh = split_edges(mesh, edges, rng.uniform(0.3, 0.7, len(edges)))
    return mesh


def coefficients(function, mesh, degree):
    nodes = lattice(mesh.dimension, degree)
    return np.linalg.solve(basis(mesh.dimension, degree, nodes), function(nodes @ mesh.corners))


@EVERY_SHAPE
def test_basis_is_a_convex_combination(dimension, degree):
    points = random_barycentric(np.random.default_rng(0), 50, dimension=dimension)
    values = basis(dimension, degree, points)
    assert values.min() >= 0
    assert values.sum(axis=1) == pytest.approx(1)
    assert values @ lattice(dimension, degree) == pytest.approx(points)


@EVERY_SHAPE
def test_centroids_and_equal_integrals(dimension, degree):
    points = random_barycentric(np.random.default_rng(1), 100_000, dimension=dimension)
    values = basis(dimension, degree, points)
    assert values.mean(axis=0) == pytest.approx(1 / values.shape[1], rel=0.05)
    means = values.T @ points / values.sum(axis=0)[:, None]
    assert means == pytest.approx(centroids(dimension, degree), abs=0.01)


@EVERY_SHAPE
def test_equilibrium_rows_accept_an_exact_field_and_no_other(dimension, degree):
    rng = np.random.default_rng(degree)
    mesh, body = cube(dimension, rng), rng.normal(size=dimension)
    along, across = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0][:2]
    i, j = IDEALISATIONS[dimension].components.T

    def stress(x):  # a bar whose force varies across it only, plus a field that carries the weight
        bar = (x @ across)[..., None] ** degree * along[i] * along[j]
        return bar - (i == j) * body[i] * x[..., i]

    loading = Loading(body[None], None, None, None, None)
    field = coefficients(stress, mesh, degree).ravel()
    model = SimpleNamespace(idealisation=IDEALISATIONS[dimension])
    elements = Elements(model, (loading, loading), mesh, degree, None, None, None)
    inside, across = lower.equilibrium(elements), lower.continuity(elements)
    for rows, loads in (inside, (across, [0])):
        assert rows @ field == pytest.approx(loads[0], abs=1e-11)
        assert np.abs(rows @ rng.normal(size=len(field)) - loads[0]).max() > 0.1


@EVERY_SHAPE
def test_virtual_work_of_uniform_stress_is_that_of_its_boundary_tractions(dimension, degree):
    """For any velocity, however it jumps: the cells' and the layers' power add up to none."""
    rng = np.random.default_rng(degree)
    mesh = cube(dimension, rng)
    mesh, outer = replace(mesh, patch=rng.integers(2, size=len(mesh.cells))), mesh.boundary_faces
    soil = SimpleNamespace(soils=[Material(unit_weight=0, cohesion=1)] * 2)
    kinds = dict.fromkeys(("material", "soil_kind"), np.arange(2))
    bare = {"motions": (), "members": None, "interfaces": {}, "planes": ()}
    model = SimpleNamespace(
        idealisation=IDEALISATIONS[dimension],
        case=soil,
        goal=SimpleNamespace(reduces_structures=False),
        **kinds,
        **bare,
    )
    nothing = np.zeros((2, len(mesh.cells), dimension + 1))
    unloaded = Loading(
        np.zeros((2, dimension)), np.zeros(dimension), None, nothing[0], nothing[0, :, None]
    )
    walls = BoundaryFaces(outer, np.zeros_like(outer), np.full_like(outer, Contact.FIXED))
    data = AffineBounds(nothing[0], nothing), EmbeddedLines.of(mesh, model)
    elements = Elements(model, (unloaded,) * 2, mesh, degree, walls, *data)
    balance = assemble(elements, is_lower=False)
    first, second = mesh.interior_faces.T
    unlike = mesh.patch[mesh.cell_of(first)] != mesh.patch[mesh.cell_of(second)]

    tensor = rng.normal(size=(dimension, dimension))
    tensor += tensor.T
    i, j = IDEALISATIONS[dimension].components.T
    axes = frames(mesh.face_normals[np.concatenate([first, second[unlike], outer])])
    in_layers = (axes @ tensor @ axes.transpose(0, 2, 1))[:, i, j]
    stress = np.tile(tensor[i, j], (len(balance.stresses.points), 1))
    stress[balance.stresses.on_slip_line] = in_layers.repeat(
        bernstein.size(dimension - 1, degree), axis=0
    )
    assert balance.operator @ stress.ravel() == pytest.approx(0, abs=1e-12)
    stress[~balance.stresses.on_slip_line] = 0
    assert np.abs(balance.operator @ stress.ravel()).max() > 1e-3


@pytest.mark.parametrize("dimension", [2, 3])
def test_splitting_keeps_the_mesh_conforming(dimension):
    mesh = cube(dimension, np.random.default_rng(5))
    assert mesh.volumes.sum() == pytest.approx(1)
    assert mesh.face_areas[mesh.boundary_faces].sum() == pytest.approx(2 * dimension)


def test_refining_at_a_centre_adds_rays():
    mesh = cube(2, np.random.default_rng(0))
    touching = (mesh.cells == 0).any(axis=1)
    finer = refine(mesh, touching, Fans(mesh.points[:1]))
    assert (finer.cells == 0).any(axis=1).sum() >= 2 * touching.sum()
    assert finer.face_areas[finer.boundary_faces].sum() == pytest.approx(4)
