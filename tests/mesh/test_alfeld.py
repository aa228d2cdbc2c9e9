"""The meshes of a general body's lower bound: graded, split, merged and refined."""

from dataclasses import replace

import numpy as np
import pytest

from limitfe.certify.tiling import check_mesh
from limitfe.mesh import alfeld
from limitfe.mesh.faces import exposed_faces
from limitfe.mesh.grading import grade_to_surface
from limitfe.mesh.refine import Fans, refine_to
from tests.helpers import prove, section_of
from tests.reference.terrains import terrain

pytestmark = pytest.mark.quick


def cells_of(mesh):
    middles = np.column_stack([mesh.corners.mean(axis=1), mesh.patch]).round(12)
    return sorted(map(tuple, middles))


def test_merging_undoes_a_split_even_after_the_centres_have_moved(tmp_path):
    solid = section_of(terrain(tmp_path, 3))
    mesh, rng = solid.tetrahedra, np.random.default_rng(0)
    marked = rng.random(len(mesh.cells)) < 0.5
    split = alfeld.split(mesh, marked)
    assert len(split.cells) == len(mesh.cells) + 3 * marked.sum()
    points = split.points.copy()
    points[len(mesh.points) :] = 0.9 * points[len(mesh.points) :] + 0.1 * mesh.corners[marked, 0]
    split = replace(split, points=points)
    check_mesh(solid, split)
    merged, parent = alfeld.merge(split)
    assert cells_of(merged) == cells_of(mesh)
    assert np.bincount(parent, split.volumes) == pytest.approx(merged.volumes)
    assert cells_of(alfeld.merge(mesh)[0]) == cells_of(mesh)


def test_the_split_unlocks_a_rough_surface(tmp_path):
    solid = section_of(terrain(tmp_path, 3))
    plain = solid.tetrahedra
    meshes = plain, alfeld.split_near_surface(plain, solid)
    locked, unlocked = (prove(solid, True, 2, mesh).value for mesh in meshes)
    assert 1.05 * locked < unlocked < prove(solid, False, 2, plain).value


@pytest.mark.parametrize(("depth", "is_cut"), [(1, False), (40, True)])
def test_only_needles_under_the_surface_are_cut(tmp_path, depth, is_cut):
    solid = section_of(terrain(tmp_path, 3, depth=depth, relief=2))
    plain, graded = solid.tetrahedra, grade_to_surface(solid.tetrahedra, solid)
    check_mesh(solid, graded)
    before, after = (mesh.face_heights[exposed_faces(mesh, solid)] for mesh in (plain, graded))
    assert (len(graded.cells) > len(plain.cells)) == is_cut == (after.max() < before.min() / 3)


@pytest.mark.parametrize("growth", [1.5, 3])
def test_refinement_keeps_to_its_budget_and_to_the_error(tmp_path, growth):
    solid = section_of(terrain(tmp_path, 6))
    mesh = solid.tetrahedra
    x = mesh.corners.mean(axis=1)[:, 0]
    finer, parent = refine_to(mesh, growth, np.exp(-8 * x), Fans(mesh.points[:0]))
    check_mesh(solid, finer)
    assert 0.75 < (len(finer.cells) / len(mesh.cells) - 1) / (growth - 1) < 1.6
    assert (np.bincount(parent)[x > 0.8 * x.max()] == 1).all()
