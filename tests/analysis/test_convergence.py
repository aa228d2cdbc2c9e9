"""A run that misses its gap says why, and advises more time only if that would help."""

import re

import numpy as np
import pytest

from limitfe.adaptive.result import AnalysisResult, Round, Status
from limitfe.analysis.advice import convergence
from limitfe.analysis.advice.general import screening_warnings
from tests.helpers import section_of, two_layers

pytestmark = pytest.mark.quick


SOIL = {"soil": {"unit_weight": 19, "cohesion": 10, "friction_angle": 30}}
SECONDS = 2.0 ** np.arange(6)


def rounds(gaps, seconds=SECONDS):
    each = enumerate(zip(gaps, seconds, strict=False), start=1)
    return tuple(
        Round(n, gap and 1 - gap / 200, 1 + (gap or 0) / 200, 9, 9, t) for n, (gap, t) in each
    )


def timed_out(data, gaps, near=None):
    model = section_of(data)
    spot = None if near is None else model.frame.to_model(near)
    return AnalysisResult(
        model, Status.TIME_LIMIT, (), None, None, rounds(gaps), local_failure_point=spot
    )


def survey(count):
    x = np.linspace(-20, 50, count)
    noise = np.random.default_rng(0).uniform(-0.02, 0.02, count)
    return np.column_stack([x, np.interp(x, [0, 20], [0, 10]) + noise]).tolist()


@pytest.mark.parametrize(
    ("history", "wanted", "is_closing"),
    [
        (rounds(20 / SECONDS**0.5), 1, True),
        (rounds(20 / SECONDS**0.5, 500 + SECONDS), 1, True),
        (rounds(20 / SECONDS**0.5), 0.001, False),
        (rounds([30, 12, 7.5, 7.4, 7.4, 7.3]), 3, False),
        (rounds([None] * 6), 3, False),
        (rounds([30]), 3, True),
    ],
    ids=["closing", "begun late", "out of reach", "stalled", "no lower bound", "too soon to tell"],
)
def test_more_time_is_advised_only_while_the_gap_closes_fast_enough(history, wanted, is_closing):
    assert convergence.is_closing(history, wanted) is is_closing


@pytest.mark.parametrize(
    ("near", "words", "key"),
    [
        ([34.1, 14.9], "in 'fill' at the edge of loads[1]", "loads[1]"),
        ([44, 4], "in 'clay' beside structures[1]", "structures[1]"),
        ([20.1, 3], "in 'clay' beside joints[1]", "joints[1]"),
        ([15, 7.4], "in 'clay' under a face at 27 degrees", None),
        ([30, 3], "in 'clay': look there", None),
    ],
)
def test_what_lies_at_the_spot_that_holds_the_lower_bound_down_is_named(near, words, key):
    data = two_layers(
        loads=[{"from": [34, 15], "to": [40, 15], "pressure": 10}],
        structures=[{"kind": "wall", "line": [[44, 15], [44, 3]]}],
        joints=[{"line": [[20, 1], [20, 4]], "cohesion": 5}],
    )
    cause = convergence.explain_gap(timed_out(data, [9] * 6, near))
    assert words in cause.message
    assert "raise it" not in cause.message
    assert (cause.code, cause.key, cause.points) == ("gap_not_reached", key, (tuple(near),))


def test_a_dense_survey_is_told_of_a_simplification_that_cures_it():
    data = {"ground": {"surface": survey(600), "base": -10}, "materials": SOIL}
    result = timed_out(data, [30])
    (warning,) = screening_warnings(result.model)
    distance = float(re.search(r"set ground\.simplify = ([\d.]+),", warning.message)[1])
    assert (warning.code, warning.key) == ("slow_to_solve", "ground")
    assert 0.02 < distance <= 0.05
    assert f"ground.simplify = {distance:g}" in convergence.explain_gap(result).message
    assert not convergence.time_would_help(result)
    data["ground"]["simplify"] = distance
    assert convergence.explain_gap(timed_out(data, [30])) == convergence.MORE_TIME


def test_dense_regions_and_many_members_are_warned_of():
    region = {"material": "soil", "polygon": [*survey(600), [50, -10], [-20, -10]]}
    (warning,) = screening_warnings(section_of({"regions": [region], "materials": SOIL}))
    assert "outlines have 603 points" in warning.message
    assert warning.key == "regions"
    piles = {"kind": "wall", "line": [[5, 1], [5, 4]], "repeat": {"count": 41, "step": [1, 0]}}
    (warning,) = screening_warnings(section_of(two_layers(structures=[piles])))
    assert "there are 41 structures" in warning.message
    assert warning.key == "structures"
