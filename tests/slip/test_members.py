"""Members' forces in the methods of slices, against the statics of a wedge and of a circle."""

import cmath
import math

import pytest
from scipy.optimize import brentq

import limitfe
from tests.reference.structures import PUBLISHED, ground, soil, tan

pytestmark = pytest.mark.quick


CUT = [[-10, -2], [40, -2], [40, 10], [0, 10], [0, 0], [-10, 0]]
WEIGHT, LENGTH = 20 * 50, math.hypot(10, 10)  # of the wedge above a plane at 45 degrees
TIE = {"kind": "nail", "line": [[0, 4], [14, 4]]}  # crossed 4 from its head


def cut(*structures, find="factor_of_safety", **tables):
    tables = {"slip_surface": {"points": [[0, 0], [10, 10]]}, "analysis": {"find": find}} | tables
    return ground({"soil": soil(20, 10, 30)}, ("soil", CUT), structures=list(structures), **tables)


def compare(data, method="spencer"):
    return limitfe.compare(limitfe.from_dict(data), method)


def wedge(pull, weight=WEIGHT):
    """F, where `pull` gives x + i y of the members' force at each F."""

    def surplus(factor):
        force = (pull(factor) - 1j * weight) * cmath.rect(1, -math.pi / 4)
        return (10 * LENGTH - force.imag * tan(30)) / factor + force.real

    return brentq(surplus, 0.3, 30)


def friction(factor):
    """On both faces of 2 of a sheet, under 6 of soil."""
    return 2 * 2 * 0.5 * (10 + 120 * tan(30)) / factor


@pytest.mark.parametrize(
    ("keys", "pull"),
    [
        ({"tensile_capacity": 300, "bond": 100, "spacing": 2}, lambda _: 150),
        ({"tensile_capacity": 300, "bond": 100, "reduced": True}, lambda factor: 300 / factor),
        ({"tensile_capacity": 300, "bond": 12}, lambda _: 120),
        ({"bond": 12, "head_capacity": 20}, lambda _: 68),
        ({"bond": 12, "bearing": 0}, lambda _: 48),
        ({"bond": [0, 28]}, lambda _: 14**2 - 4**2),
        ({"kind": "anchor", "bond": 12, "free_length": 9}, lambda _: 60),
        ({"kind": "geogrid", "line": [[0, 4], [6, 4]], "interface": 0.5}, friction),
        ({"line": [[0, 4], [3, 4]], "bond": 12}, lambda _: 0),
        ({"tensile_capacity": 0}, lambda _: 0),
    ],
    ids=[
        *("rupture", "reduced", "pull-out", "head", "no plate", "graded bond", "free length"),
        *("friction", "too short", "no capacity"),
    ],
)
def test_a_tie_gives_the_least_of_its_limits(keys, pull):
    result = compare(cut(TIE | keys))
    assert result.value == pytest.approx(wedge(pull), rel=1e-3)
    total = sum(member["force"] for member in result.details["members"])
    assert total == pytest.approx(pull(result.value), rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "push", "weight"),
    [
        ({"lateral_capacity": 30}, 120, WEIGHT),
        ({"lateral_capacity": 30, "line": [[6, 10], [6, 4]]}, 60, WEIGHT),
        ({"lateral_capacity": 30, "moment_capacity": 60}, 60, WEIGHT),
        ({"lateral_capacity": 30, "unit_weight": 10, "line": [[6, 10], [6, 2]]}, 120, WEIGHT + 40),
    ],
    ids=["flow above", "flow below", "two hinges", "weight"],
)
def test_a_pile_pushes_across_itself(keys, push, weight):
    result = compare(cut({"kind": "pile", "line": [[6, 10], [6, -1]]} | keys))
    assert result.value == pytest.approx(wedge(lambda _: push, weight), rel=1e-4)


def test_the_structure_factor_and_a_multiplier_bring_the_wedge_to_one():
    tie = TIE | {"tensile_capacity": 400, "bond": 100}
    factor = compare(cut(tie, find="structure_factor")).value
    assert wedge(lambda _: 400 / factor) == pytest.approx(1, rel=1e-5)
    heavier = compare(cut(tie, find="gravity_multiplier")).value
    assert wedge(lambda _: 400, heavier * WEIGHT) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("method", ["bishop", "spencer", "morgenstern_price"])
def test_moments_on_a_circle_in_clay(method, flip):
    """A line load turns half a disc of weightless clay, and an inclined tie holds it back."""
    level = [[-30, -15], [30, -15], [30, 0], [-30, 0]]
    tie = {"kind": "anchor", "line": [[flip, 0], [21 * flip, -10]], "tensile_capacity": 90}
    data = ground(
        {"clay": soil(0.001, 10)},
        ("clay", level),
        structures=[tie],
        loads=[{"at": [5 * flip, 0], "force": 300, "width": 2}],
        slip_surface={"circle": {"centre": [0, 6], "radius": 10}},
        search={"slices": 200},
    )
    arm = abs(((1 - 6j) * (2 - 1j).conjugate()).imag) / abs(2 - 1j)
    exact = 10 * 10**2 * 2 * math.acos(0.6) / (300 * 5 - 90 * arm)
    assert compare(data, method).value == pytest.approx(exact, rel=2e-3)


def test_no_surface_cuts_a_wall_and_rigid_bodies_refuse_members():
    data = cut({"kind": "wall", "line": [[6, 10], [6, -1]]})
    assert "member of unlimited strength" in compare(data).notes[0]
    assert compare(data, "wedges").notes == ("It has no value: it cannot honour [[structures]].",)


def test_pockoski_and_duncans_circle_under_a_wall_at_which_the_water_steps():
    (wall,) = (example.case for example in PUBLISHED if example.name == "Tied-back wall")
    circle = {"centre": [208.313, 148.638], "radius": 124.638}
    assert compare(wall | {"slip_surface": {"circle": circle}}).value == pytest.approx(1.14, 0.005)
