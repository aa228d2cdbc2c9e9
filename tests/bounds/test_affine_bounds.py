"""Fields that the mesh does not follow: their affine bounds are safe, checked, and close."""

from dataclasses import replace

import numpy as np
import pytest

from limitfe.arrays import affine
from limitfe.bounds.affine_bounds import bound_fields
from limitfe.certify.lower import check_lower
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import check_upper
from limitfe.mesh.generate import generate
from limitfe.model.building import section as plane
from limitfe.results.verification.folder import verify
from tests.helpers import overlap, prove, random_barycentric, section_of, seeking, solve

pytestmark = pytest.mark.usefixtures("no_deep", "no_pictures")


def surveyed(seed, cohesion=5):
    """An uneven slope over a second soil, with ru and sometimes a table with many bends."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 40, 14)
    y = (10 + 4 * np.tanh((x - 20) / 8) + rng.normal(0, 0.12, len(x))).round(2)
    data = {
        "regions": [
            {"material": "top", "polygon": [[40, 3], [0, 2], *np.column_stack([x, y]).tolist()]},
            {"material": "base", "polygon": [[0, -2], [40, -2], [40, 3], [0, 2]]},
        ],
        "materials": {
            "top": {"unit_weight": 18, "cohesion": cohesion, "friction_angle": 32, "ru": 0.3},
            "base": {"unit_weight": 21, "cohesion": 8, "friction_angle": 20},
        },
    }
    if seed % 2:
        table = np.column_stack([x, y - rng.uniform(1, 2, len(x))])
        data["water"] = {"table": table.tolist(), "unit_weight": 10}
    return data


@pytest.mark.parametrize("weak", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_an_affine_bound_is_on_its_side_of_the_field_and_exact_on_the_surface(seed, weak):
    section = section_of(surveyed(seed))
    assert len(section.patches) < len(section.finer.patches) / 2
    mesh, loadings = generate(section), section.loadings("-x")
    bound = bound_fields(section, mesh, loadings, weak).pore[0]
    points = random_barycentric(np.random.default_rng(seed), len(mesh.cells), 50) @ mesh.corners
    true = loadings[0].pore.at(mesh.patch[:, None], points)
    spare = (affine(bound[:, None], points) - true) * (1 if weak else -1)
    assert -1e-7 < spare.min() < 0.01 < spare.max() < 0.2 * true.max()
    on_top = section.depth(mesh.points)[mesh.cells] < 1e-12
    assert affine(bound[:, None], mesh.corners)[on_top] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(("seed", "cohesion"), [(1, 5), (2, 0)])
def test_an_affine_bound_never_beats_an_exact_cut(monkeypatch, seed, cohesion):
    bounded = solve(surveyed(seed, cohesion), 3)
    monkeypatch.setattr(plane, "FEW_KINKS", 1000)
    assert section_of(surveyed(seed)).follows_fields
    exact = solve(surveyed(seed, cohesion), 3)
    assert bounded.converged
    assert overlap(bounded, exact)


@pytest.mark.parametrize("is_lower", [True, False])
def test_the_check_of_an_affine_bound_can_fail(is_lower):
    section = section_of(surveyed(0))
    proof, check = prove(section, is_lower), check_lower if is_lower else check_upper
    field = proof.field if is_lower else proof.mechanism
    other_side = bound_fields(section, field.mesh, section.loadings("-x"), not is_lower)
    stronger = replace(
        field.affine_bounds, cohesion=field.affine_bounds.cohesion * (1.01 if is_lower else 0.99)
    )
    for wrong, message in (
        (other_side, "pore pressure"),
        (stronger, "cohesion"),
        (None, "missing"),
    ):
        with pytest.raises(RejectedError, match=message):
            check(section, "-x", replace(field, affine_bounds=wrong), proof.value)


def test_affine_bounds_are_saved_and_verified_with_a_multiplier_and_open_sides(tmp_path):
    data = surveyed(1, 12) | {"boundary": {"left": "unbounded", "right": "unbounded"}}
    result = solve(seeking("gravity_multiplier", data), 20)
    assert result.converged
    assert verify(result.save(tmp_path)).lower == result.lower
