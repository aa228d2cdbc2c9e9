"""Mending follows the local feature, and whatever it moves is reported."""

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.model.review.notes import mends_of
from tests.helpers import section_of, solve, two_layers, warned, warning_messages
from tests.reference.benchmarks import pressure

SAND = {"sand": {"unit_weight": 20, "friction_angle": 35}}


def wide(half, below=0.25):
    polygon = [[-half, -12], [half, -12], [half, 5], [15, 5], [0, 0], [-half, 0]]
    return {
        "materials": SAND,
        "regions": [{"material": "sand", "polygon": polygon}],
        "water": {"unit_weight": 9.81, "table": [[0, -below], [15, 5 - below]]},
    }


def notes_text(data):
    return " ".join(warning_messages(section_of(data)))


@pytest.mark.parametrize("half", [30, 450, 5000])
def test_a_table_under_the_face_stays_there_however_wide_the_section(half):
    assert mends_of(section_of(wide(half))) == []


def test_the_factor_of_safety_does_not_depend_on_the_width():
    result = solve(wide(450), 10)
    assert 1.15 < result.lower < 1.293
    assert result.upper > 1.285


def test_a_table_that_is_snapped_to_the_face_is_reported_with_its_size_and_place():
    assert "the water table moved by 0.004 near (15, 5)" in notes_text(wide(450, 0.004))


def test_a_small_dike_in_a_large_model_has_a_tolerance_of_its_own():
    data = wide(450)
    data["regions"][0]["polygon"] = [[-450, -200], [450, -200], [450, 1], [3, 1], [0, 0], [-450, 0]]
    data["water"]["table"] = [[0, -0.05], [3, 0.95]]
    assert mends_of(section_of(data)) == []


def test_a_gap_that_only_the_widest_tolerance_closes_is_closed_and_reported():
    data = two_layers()
    data["regions"][0]["polygon"] = [[20, 10.1], [900, 10.1], [900, 15], [30, 15]]
    data["regions"][1]["polygon"][1:3] = [[900, 0], [900, 10]]
    assert "moved by 0.1 near" in notes_text(data)
    (greatest, *_) = solve(data, 50).as_dict()["mends"]
    assert greatest["size"] == pytest.approx(0.1)


def test_a_side_that_is_made_vertical_and_a_load_that_is_snapped_are_reported():
    data = two_layers(loads=[pressure(32, 40, 10, 15.03)])
    data["regions"][1]["polygon"][0] = [0.01, 0]
    assert "region 2 (clay) moved by 0.01 near (0" in notes_text(data)
    assert "an end of load 1 moved by 0.03 near (32, 15.03)" in notes_text(data)


CORE = [[25, 4], [35, 3], [32, 6]]


@pytest.mark.parametrize(
    "cores",
    [[CORE], [[[25, 0], [35, 0], [32, 6]]], [CORE, [[30, 4], [32, 4], [31, 5]]]],
    ids=["inside", "on the base", "nested twice"],
)
@pytest.mark.parametrize("first", [True, False])
def test_a_region_wholly_inside_another_is_cut_out_of_it(cores, first):
    data = two_layers()
    data["materials"]["peat"] = {"unit_weight": 11, "cohesion": 5}
    names = ("peat", "fill")[: len(cores)]
    added = [{"material": name, "polygon": core} for name, core in zip(names, cores, strict=True)]
    data["regions"] = added + data["regions"] if first else data["regions"] + added
    section = section_of(data)
    areas = np.bincount(section.material, shapely.area(section.patches)) * section.frame.length**2
    outer, *inner = (shapely.Polygon(core).area for core in cores)
    assert areas == pytest.approx([125 + sum(inner), 425 - outer, outer - sum(inner)])


def test_a_core_is_solved_and_reported():
    data = two_layers()
    data["regions"].append({"material": "fill", "polygon": CORE})
    assert warned(solve(data, 20), "region 3 (fill) lies wholly inside region 2 (clay)")


def test_a_region_drawn_twice_is_still_an_overlap():
    data = two_layers()
    data["regions"].append(data["regions"][0] | {"material": "clay"})
    with pytest.raises(limitfe.CaseError, match="overlap"):
        section_of(data)
