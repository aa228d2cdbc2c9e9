"""The pictures of a result's fields show what the model and the proofs hold."""

import numpy as np
import pytest

from limitfe.mesh.polynomials import lattice
from limitfe.report.figures import contours, lower_field, pictures
from limitfe.report.figures.slip_surface import slip_surface
from tests.helpers import solve
from tests.properties.contexts import CLAY, RIGID, SAND, STRIP, TABLE, layered
from tests.report.pages import EXPONENT, METRIC, lettering, unsolved


@pytest.fixture(scope="module")
def wet():
    loads = [STRIP | {"name": "road"}, {"at": [14, 4], "force": 12}]
    return solve(layered(water=TABLE, loads=loads) | METRIC, 20)._analysis


def test_every_axis_and_colour_bar_has_its_unit_and_loads_their_values(wet):
    bars = {"pore_pressure": "Pore pressure", "strength": "Strength", "stress": "Stress"}
    for name, picture in pictures.draw(wet, "model", "mechanism", "mesh", *bars).items():
        texts = {text.get_text() for text in lettering(picture)}
        assert {"x (m)", "Level (m)", "road: 10 to 20 kPa", "L2: 12 kN/m"} <= texts
        assert name not in bars or f"{bars[name]} (kPa)" in texts
        assert not any(map(EXPONENT.search, texts))


def test_the_displaced_shape_says_what_it_is_and_moves_down_the_slope(wet):
    (axes,) = pictures.draw(wet, "displaced")["displaced"].axes
    assert "to no scale" in axes.get_title("left")
    x, y = np.concatenate([path.vertices for path in axes.collections[1].get_paths()]).T
    assert (y - np.interp(x, [0, 6], [0, 4]))[x < 3].max() > 0.05


def test_the_pore_pressure_is_the_model_s_and_needs_no_proof():
    result = unsolved(layered(water=TABLE))
    triangles, values = contours.sample_field(result.section, result.section.pore_from_water)
    depth = np.interp(triangles.x, *np.transpose(TABLE["table"])) - triangles.y
    assert values == pytest.approx(9.81 * depth.clip(min=0), abs=1e-6)
    assert "pore_pressure" in pictures.render(result)
    with pytest.raises(ValueError, match="no pore pressure"):
        pictures.draw(unsolved(layered()), "pore_pressure")


def test_strength_is_unreduced_and_at_the_lower_bound_s_stress():
    result = solve(layered(SAND, CLAY | {"cohesion_gradient": 0}), 20)._analysis
    field = result.lower_proof.field
    strength = lower_field.shear_strength(result).reshape(len(field.mesh.cells), -1)
    is_clay = result.model.material[field.mesh.patch] == 1
    assert strength[is_clay] == pytest.approx(24)
    is_vertex = lattice(2, field.degree).max(axis=1) == 1
    mean, angle = -field.stress[~is_clay][:, is_vertex, :2].mean(axis=2), np.radians(28)
    expected = 6 * np.cos(angle) + mean * np.sin(angle)
    assert strength[~is_clay][:, is_vertex] == pytest.approx(expected, abs=1e-6)


def test_a_block_on_a_joint_slips_along_it_and_rigid_ground_has_no_contours():
    joint = {"line": [[0, 0], [12, 4]], "cohesion": 4, "friction_angle": 22}
    result = solve(layered(RIGID, RIGID, joints=[joint]), 20)._analysis
    lines = result.section.frame.to_user(slip_surface(result.section, result.upper_proof.mechanism))
    assert lines[..., 1] == pytest.approx(lines[..., 0] / 3, abs=1e-6)
    assert np.linalg.norm(np.diff(lines, axis=1), axis=2).sum() == pytest.approx(np.hypot(12, 4))
    assert "strength" not in pictures.render(result)


def test_the_slip_surface_of_a_slope_runs_from_its_toe_to_behind_its_crest(wet):
    lines = wet.section.frame.to_user(slip_surface(wet.section, wet.upper_proof.mechanism))
    x, y = lines.reshape(-1, 2).T
    assert x.min() < 2 < 6 < x.max()
    assert y.max() == pytest.approx(4, abs=0.1)
    assert np.median(np.interp(x, [0, 6], [0, 4]) - y) > 0.5
