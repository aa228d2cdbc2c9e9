"""Bad water and bad strength are refused by key and by place; doubtful ones are warned of."""

import pytest

import limitfe
from tests.helpers import section_of, two_layers, warning_messages
from tests.reference.random_dams import head

pytestmark = pytest.mark.quick


LEFT, RIGHT = head([0, 5], [20, 10], 7), head([50, 0], [50, 15], 12)
ROCK = {"model": "hoek_brown", "intact_strength": 30_000, "gsi": 40, "mi": 10}


def wet(**water):
    return two_layers(water={"unit_weight": 9.81} | water)


def of_clay(data=None, **clay):
    data = data or two_layers()
    data["materials"]["clay"] = {"unit_weight": 20} | clay
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (wet(), r"water\.table: .* no head anywhere"),
        (wet(drains=[{"line": [[0, 1], [5, 1]]}]), "water.* no head anywhere"),
        (
            wet(heads=[LEFT | {"level": 2}]),
            r"water\.heads: there is no head anywhere.*\(\d+, \d+\)",
        ),
        (
            wet(heads=[LEFT, RIGHT | {"to": [45, 12]}]),
            r"water\.heads\[2\]\.to: \(45, 12\) is off the outline.*nearest point is \(45, 15\)",
        ),
        (
            wet(heads=[LEFT, LEFT | {"level": 8}]),
            r"heads\[\d\] and water\.heads\[\d\] overlap near",
        ),
        (wet(heads=[LEFT | {"to": [0, 5]}]), r"heads\[1\]: no stretch .* from \(0, 5\)"),
        (wet(heads=[LEFT], table=[[0, 1], [9, 1]]), "in place of 'table'"),
        (
            wet(heads=[RIGHT], drains=[{"line": [[0, 12], [5, 12]]}]),
            r"water\.drains\[1\]: from \(0, 12\), it misses the ground",
        ),
        (
            of_clay(wet(heads=[RIGHT]), cohesion=9, permeability=1),
            r"materials\.fill\.permeability: is missing",
        ),
        (
            of_clay(wet(lines={"aquifer": [[0, 1], [9, 1]]}), cohesion=9, head="aquifr"),
            r"materials\.clay\.head: no line is called 'aquifr'.*aquifer",
        ),
        (
            wet(pressures=[[1, 1, 9], [2, 1, 9], [1, 2, 9]]),
            r"water\.pressures: the points lie between \(1, 1\) and \(2, 2\).* cannot cover",
        ),
        (
            wet(pressures=[[1, 1, 9], [2, 2, 9], [3, 3, 9]]),
            r"pressures: .* one line, from \(1, 1\)",
        ),
        (
            of_clay(model="envelope", points=[[0, 5], [10, 8], [20, 15]]),
            r"materials\.clay.* points: the envelope is convex at \[10, 8\]",
        ),
        (of_clay(model="power", coefficient=1, exponent=1.2), r"clay.* exponent: .* convex"),
        (of_clay(model="hoek_brown", gsi=40), "clay.* needs intact_strength and mi"),
        (of_clay(**ROCK, cohesion=5), "clay.* 'cohesion' belongs to model = 'mohr_coulomb'"),
        (of_clay(model="shansep", strength_ratio=0.3, pop=9), "clay.* needs its exponent"),
        (of_clay(friction_angle=20, dilation_angle=25), "clay.* dilation_angle must not be above"),
        (of_clay(cohesion=5, above_water="crust"), r"materials\.clay\.above_water: .*crust"),
        (two_layers(tension_crack={"depth": 2, "water_depth": 1}), "needs the weight of water"),
        (two_layers(tension_crack={"depth": 2, "water_depth": 3}), "crack is only 2 deep"),
        (two_layers(tension_crack={"depth": 2, "between": [60, 70]}), r"tension_crack\.between"),
    ],
)
def test_bad_input_is_refused(data, message):
    with pytest.raises(limitfe.CaseError, match=message):
        section_of(data)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (of_clay(**ROCK | {"intact_strength": 30}), "Is it in MPa"),
        (wet(table=[[0, 3], [9, 3]], unit_weight=1000), "in the same units?"),
        (of_clay(cohesion=9, b_bar=1), "b_bar of 'clay' has no effect"),
        (of_clay(friction_angle=30, dilation_angle=0), "only an estimate for the real one"),
    ],
)
def test_doubtful_input_is_warned_of(data, words):
    assert any(words in note for note in warning_messages(section_of(data)))
    assert not warning_messages(section_of(of_clay(**ROCK)))
