"""Pore pressure and strength at points, against sums by hand."""

import numpy as np
import pytest

import limitfe
from limitfe.geometry import planar
from limitfe.model.review.hydraulics import uplift
from tests.helpers import section_of, shipped, two_layers
from tests.reference.benchmarks import slope
from tests.reference.random_dams import head
from tests.reference.water_and_strength import drawdown

pytestmark = pytest.mark.quick


def at(section, field, *points):
    places = section.frame.to_model(points)
    return getattr(section, field).at(planar.containing(section.patches, places), places)


def test_a_dike_on_an_aquifer():
    dike = section_of(shipped("dike_on_peat"))
    aquifer = 9.81 * (5 + np.interp(60, [44, 75], [1.1, 0.6]))
    assert at(dike, "pore_from_water", [60, -2], [60, -7]) == pytest.approx(
        [0.4 * aquifer, aquifer + 2 * 9.81], abs=0.1
    )
    stress = 13 * 4 - 0.8 * aquifer
    assert at(dike, "cohesion", [60, -4], [60, -0.001], [28, 4.5]) == pytest.approx(
        [0.38 * stress * (1 + 30 / stress) ** 0.85, 8, 4], abs=0.1
    )
    lift = uplift(dike)
    assert (lift.cover, lift.aquifer) == ("peat", "sand")
    assert lift.factor == pytest.approx(13 * 5 / (9.81 * 6.1), rel=0.01)


@pytest.mark.parametrize("b_bar", [1, 0.4])
def test_drawdown_takes_its_share_of_the_water_that_was_overhead(b_bar):
    data = drawdown(50)
    data["materials"]["soil"]["b_bar"] = b_bar
    computed = at(section_of(data), "pore_from_water", [60, 10], [240, 30], [350, 30])
    assert computed / 62.4 == pytest.approx([90 - 50 * b_bar, 70 - 20 * b_bar, 70])


def test_flow_along_a_sloping_line_presses_less():
    water = {"unit_weight": 10, "table": [[0, 2], [50, 12]], "sloping": True}
    assert at(section_of(two_layers(water=water)), "pore_from_water", [25, 3]) == pytest.approx(
        40 / 1.04
    )


def test_points_from_a_file_give_their_plane(tmp_path):
    rows = [f"{x},{y},{10 * (4 + x / 10 - y)}" for x in (0, 20, 50) for y in (0, 7, 15)]
    (tmp_path / "gauges.csv").write_text("\n".join(["x,y,u", *rows]))
    (tmp_path / "case.toml").write_text(
        "[[regions]]\nmaterial = 'clay'\npolygon = [[0, 0], [50, 0], [50, 15], [30, 15], [0, 5]]\n"
        "[materials.clay]\nunit_weight = 18\nsaturated_unit_weight = 20\ncohesion = 30\n"
        "[water]\nunit_weight = 10\npressures = 'gauges.csv'\n"
    )
    section = section_of(limitfe.load(tmp_path / "case.toml"))
    assert at(section, "pore_from_water", [30, 2], [40, 12]) == pytest.approx([50, 0])
    patch = planar.containing(section.patches, section.frame.to_model([[30, 6.7], [30, 7.3]]))
    assert section.weight[patch] / section.frame.length == pytest.approx([20, 18])


def test_beyond_its_heads_a_slope_is_as_it_is_at_them():
    heads = [head([-10, 0], [10, 10], 2), head([25, 10], [25, -5], 8)]
    data = slope(45, 1.5, cohesion=30, friction_angle=25)
    section = section_of(data | {"water": {"unit_weight": 10, "heads": heads}})
    left, right = section.frame.to_user(np.reshape(section.body.bounds, (2, 2)))[:, 0]
    near = at(section, "pore_from_water", [left + 1e-3, -1e-6], [right - 1e-3, 0])
    assert near == pytest.approx([20, 80], abs=0.2)
