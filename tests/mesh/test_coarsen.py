"""Coarsening leaves a mesh of the same ground, with the cells that matter as they were."""

import numpy as np
import pytest

from limitfe.certify.tiling import check_mesh
from limitfe.mesh.coarsen import SECTOR, coarsen
from limitfe.mesh.fans import fan_centres
from limitfe.mesh.generate import generate
from limitfe.mesh.refine import Fans, fan_angles, refine
from tests.helpers import prove, section_of, shipped, two_layers

pytestmark = pytest.mark.quick


SECTIONS = {
    "layers": two_layers(),
    "water": shipped("layered_wet_slope"),
    "footing": shipped("strip_footing"),
    "seam": shipped("chen_shao_seam"),
}


def refined(section):
    mesh = generate(section)
    for _ in range(2):
        mesh = refine(mesh, np.ones(len(mesh.cells), dtype=bool), Fans(mesh.points[:0]))
    return mesh


def shapes(corners):
    return {tuple(sorted(map(tuple, cell))) for cell in corners.tolist()}


@pytest.mark.parametrize("name", SECTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_the_ground_is_still_tiled_and_the_active_cells_stay(name, seed):
    section = section_of(SECTIONS[name])
    mesh = refined(section)
    middles = mesh.corners.mean(axis=1)
    distance = np.linalg.norm(middles - np.random.default_rng(seed).choice(middles), axis=1)
    active = distance <= np.quantile(distance, 0.05)

    coarse = coarsen(mesh, section, active, 1.0)

    check_mesh(section, coarse)
    assert len(coarse.cells) < 0.7 * len(mesh.cells)
    assert shapes(mesh.corners[active]) <= shapes(coarse.corners)
    for centre in fan_centres(section)[:, None]:
        widest = max(fan_angles(mesh, centre)[1].max(), SECTOR)
        assert fan_angles(coarse, centre)[1].max() <= widest + 1e-8


def test_a_mesh_that_is_active_everywhere_is_kept():
    section = section_of(two_layers())
    mesh = generate(section)
    kept = coarsen(mesh, section, np.ones(len(mesh.cells), dtype=bool), 1.0)
    assert shapes(kept.corners) == shapes(mesh.corners)


def test_a_coarsened_mesh_still_bounds_prandtls_load_closely():
    section = section_of(shipped("strip_footing"))
    mesh = refined(section)
    (left, _), (right, top) = section.frame.to_model(
        [(load := section.case.loads[0]).start, load.end]
    )
    middles = mesh.corners.mean(axis=1)
    near = np.hypot(middles[:, 0] - (left + right) / 2, middles[:, 1] - top) < 2 * (right - left)
    coarse = coarsen(mesh, section, near, 0.7)
    assert len(coarse.cells) < len(mesh.cells)
    exact, before = (2 + np.pi) / 2, prove(section, True, 1, mesh).value
    assert 0.98 * before < prove(section, True, 1, coarse).value <= exact
