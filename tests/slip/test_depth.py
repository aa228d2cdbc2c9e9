"""The slip-surface methods with a minimum depth, and beside a deep bracket."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.analysis.compare import with_comparisons
from limitfe.report.text import summary
from tests.helpers import section_of, solve, warned
from tests.reference.benchmarks import slope

SAND = slope(30, 1, friction_angle=35) | {
    "search": {"blocks": 3, "random_trials": 100, "slices": 24}
}
BELOW = SAND | {"analysis": {"minimum_depth": 2}}
GROUND = shapely.LineString([(-100, 0), (0, 0), (10 * 3**0.5, 10), (100, 10)])
SURFICIAL = 1.2128
LOW, HIGH = [3**0.5, 1], [9 * 3**0.5, 9]


def depth_of(comparison):
    points = shapely.get_coordinates(shapely.LineString(comparison.surface).segmentize(0.002))
    return shapely.distance(GROUND, shapely.points(points)).max()


def compare(data, method):
    return limitfe.compare(limitfe.from_dict(data), method)


@pytest.mark.parametrize("method", ["bishop", "spencer", "morgenstern_price", "wedges", "blocks"])
def test_on_sand_each_search_ends_at_the_minimum_depth(method):
    comparison = compare(BELOW, method)
    assert 2 <= depth_of(comparison) < 2.2
    assert 1.01 * SURFICIAL < comparison.value < 1.2 * SURFICIAL


@pytest.mark.parametrize("method", ["spencer", "wedges", "blocks"])
def test_a_shallower_given_surface_is_evaluated_with_a_note(method):
    given = {"points": [LOW, [9, 4.2], HIGH]}
    comparison = compare(BELOW | {"slip_surface": given | {"moves": "free"}}, method)
    assert comparison.value == pytest.approx(compare(SAND | {"slip_surface": given}, method).value)
    assert any("shallower than minimum_depth" in note for note in comparison.notes)


def test_a_search_from_a_given_surface_keeps_to_the_depth():
    given = {"points": [LOW, [7, 1], [12, 3.5], HIGH], "moves": "free"}
    comparison = compare(BELOW | {"slip_surface": given}, "spencer")
    assert 2 <= depth_of(comparison) < 2.2
    assert not any("shallower" in note for note in comparison.notes)


def test_beside_a_bracket_a_method_has_no_crust():
    circle = {"slip_surface": {"circle": {"centre": [-2, 25], "radius": 25}}}
    analysis = {"analysis": {"minimum_depth": 2, "compare": ["bishop"]}}
    result = solve(SAND | circle | analysis, 20)
    assert result.compare["bishop"].value == pytest.approx(compare(BELOW | circle, "bishop").value)
    assert result.crust["cohesion"] > 0


@pytest.fixture(scope="module")
def surficial():
    return solve(SAND, 20)._analysis


def beside(result, **tables):
    model = section_of(SAND | {"analysis": {"compare": ["bishop"]}} | tables)
    return with_comparisons(replace(result, model=model))


def test_a_method_that_finds_the_surficial_slide_is_not_set_against_deep(surficial):
    result = beside(surficial)
    assert result.comparisons[0].deep_position is None
    assert warned(result, "bishop: Its surface is a shallow slide too")


def arc(sag):
    """The circle from the toe to the crest that lies so far below the face."""
    radius = (100 + sag**2) / (2 * sag)
    centre = np.array([5 * 3**0.5, 5]) + (radius - sag) * np.array([-0.5, 3**0.5 / 2])
    return {"circle": {"centre": centre.tolist(), "radius": radius}}


def test_a_deep_circle_is_said_to_agree_with_deep_or_to_be_above_both(surficial):
    result = beside(surficial, slip_surface=arc(0.9))
    (comparison,) = result.comparisons
    assert comparison.position == "above"
    assert (comparison.unconservative, comparison.is_unsafe) == (True, False)
    assert warned(result, f"its value is {comparison.deep_position} the second bracket")
    assert summary.position_in_bracket(comparison, result).endswith("the bracket for deeper slides")

    result = beside(surficial, slip_surface=arc(5))
    assert result.comparisons[0].is_unsafe
    assert warned(result, "above the upper bounds of both brackets")
