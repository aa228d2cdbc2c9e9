"""Ground that has no lower bound, or may have none, is told of before it is solved."""

import re

import numpy as np
import pytest

from limitfe.analysis.advice.general import screening_warnings
from limitfe.analysis.depth.deeper_slide import cover_instabilities
from limitfe.geometry.crust import CrustExtent
from limitfe.model.building.steps import with_crust
from limitfe.results.verification.folder import verify
from limitfe.screening.obstacles import OUTCOMES, certain_obstacles, is_beyond_crust, obstacles
from tests.helpers import prove, section_of, solve, warned, warning_messages

SLOPE = [[-15, 0], [0, 0], [30, 10], [50, 10]]
CUT = [[-15, 0], [0, 0], [0, 4], [50, 4]]
DITCH = [[-15, 0], [10, 0], [11.5, -1], [14, -1], [15.5, 0], [50, 0]]
SAND = {"unit_weight": 20, "friction_angle": 30}
FILL = SAND | {"cohesion": 10}
CLAY = {"unit_weight": 16, "cohesion": 20}
SHANSEP = {"unit_weight": 16, "model": "shansep", "strength_ratio": 0.3, "exponent": 0.8, "pop": 25}
ROCK = {"unit_weight": 24, "model": "hoek_brown", "intact_strength": 5000, "gsi": 40, "mi": 15}
SLURRY = {"unit_weight": 12}


def level(y):
    return [[-15, y], [50, y]]


def ground(surface, *soils, tops=(), **tables):
    names = "abc"[: len(soils)]
    layers = [{"material": "a"}]
    layers += [{"material": name, "top": top} for name, top in zip(names[1:], tops, strict=True)]
    if "water" in tables:
        tables["water"] = {"unit_weight": 10} | tables["water"]
    materials = dict(zip(names, soils, strict=True))
    return {
        "ground": {"surface": surface, "base": -6, "layers": layers},
        "materials": materials,
    } | tables


def drawn_down(soil, b_bar, **tables):
    water = {"table": level(0), "table_before": level(9)}
    return ground(SLOPE, soil | {"b_bar": b_bar}, water=water, **tables)


def artesian(soil, head, **tables):
    return ground(SLOPE, soil | {"head": "own"}, water={"lines": {"own": level(head)}}, **tables)


def lifted(cover, head, **tables):
    water = {"table": level(-1), "lines": {"own": level(head)}}
    soils = CLAY, cover | {"head": ["table", "own"]}, SAND | {"head": "own"}
    return ground(DITCH, *soils, tops=(-1.5, -4), water=water, **tables)


def load(**keys):
    return [{"from": [33, 10], "to": [40, 10], "pressure": 10} | keys]


CERTAIN = {
    "drawdown": (drawn_down(FILL, 0.5), "by 45, which is more than its tensile strength of 17"),
    "its key": (drawn_down(SAND, 0.9), "b_bar = 0.9 leaves 10%"),
    "aquifer in rock": (artesian(ROCK, 3), "water.lines.own"),
    "no tension": (artesian(CLAY | {"tensile_strength": 0}, 1), "by 10, and it takes no tension"),
    "ru": (ground(CUT, FILL | {"ru": 0.5}), "near (0, 0) exceeds the overburden by 40"),
    "points": (
        ground(
            SLOPE,
            SAND,
            water={"pressures": [[-15, -6, 80], [50, -6, 80], [50, 10, 0], [-15, 0, 20]]},
        ),
        "water.pressures",
    ),
    "crack": (
        ground(CUT, CLAY, water={}, tension_crack={"depth": 1, "water_depth": 1}),
        "near (0, 3), with a pressure of 10",
    ),
    "bedding": (
        artesian(CLAY | {"bedding": {"dip": 0, "cohesion": 0, "friction_angle": 30}}, 1),
        "the bedding of 'a'",
    ),
    "endless uplift": (lifted(CLAY, 3, boundary={"right": "unbounded"}), "of 70 in 'c'"),
    "sloping slurry": (ground(SLOPE, SLURRY, FILL, tops=[8]), "its surface slopes"),
    "shaken slurry": (ground(DITCH[:2], SLURRY, FILL, tops=[-1], seismic={"kh": 0.1}), "shaken"),
    "slurry under a sloping table": (
        ground(
            DITCH,
            CLAY,
            SLURRY | {"saturated_unit_weight": 14},
            FILL,
            tops=(-2, -3),
            water={"table": [[-15, -1], [50, -4]]},
        ),
        "its weight changes",
    ),
    "SHANSEP without stress": (artesian(SHANSEP, 1), "give 'a' a minimum_strength"),
    "SHANSEP under shear": (ground(SLOPE, SHANSEP, loads=load(inclination=10)), "a load shears it"),
    "sharp load": (ground(SLOPE, SAND, loads=load(ramp=0)), "abruptly at (33, 10) and (40, 10)"),
}
SUSPECT = {
    "cut-off": (artesian(FILL | {"tensile_strength": 3}, 0.6), "factor of safety to 0.5."),
    "lifted SHANSEP": (lifted(SHANSEP, 1.5), "give 'b' a minimum_strength"),
    "light soil": (
        ground(SLOPE, SAND | {"unit_weight": 8}, water={"table": SLOPE}),
        "exceeds the overburden",
    ),
    "joint": (
        ground(
            SLOPE,
            FILL,
            water={"lines": {"own": level(9)}},
            joints=[{"line": [[3, 1], [40, 10]], "friction_angle": 30, "head": "own"}],
        ),
        "water in joints[1]",
    ),
}
SOUND = {
    "undrained sand": drawn_down(SAND, 1),
    "enough cohesion": drawn_down(FILL, 0.85),
    "total stress": artesian(CLAY, 3),
    "deep water": ground(SLOPE, SAND, water={"table": level(500)}),
    "behind a wall": ground(
        CUT, SAND | {"ru": 0.5}, structures=[{"kind": "wall", "line": [[0, 4], [0, -4]]}]
    ),
    "SHANSEP": ground(SLOPE, SHANSEP, water={"table": SLOPE}),
    "buried slurry": ground(DITCH, CLAY, SLURRY, FILL, tops=(-2, -3)),
    "level slurry": ground(
        [[-15, 0], [0, 0], [30, 10], [50, 10]], FILL, SLURRY, FILL, tops=(0, -1)
    ),
    "held down": lifted(SHANSEP, 0),
}


def assert_marks_its_places(warning):
    named = re.findall(r"\((-?[\d.]+), (-?[\d.]+)\)", warning.message)
    assert np.array(warning.points) == pytest.approx(np.array(named, float), abs=0.01)
    table, _, name = warning.key.partition(".")
    assert f"'{name}'" in warning.message if name else table in ("loads", "loads[1]", "joints[1]")


@pytest.mark.quick
@pytest.mark.parametrize(("data", "words"), CERTAIN.values(), ids=CERTAIN)
def test_a_certain_obstacle_is_named_with_its_place_its_size_and_its_key(data, words):
    (warning,) = screening_warnings(section_of(data))
    assert warning.message.startswith("The ground cannot stand")
    assert words in warning.message
    assert warning.code == "no_lower_bound"
    assert_marks_its_places(warning)


@pytest.mark.parametrize(("data", "words"), SUSPECT.values(), ids=SUSPECT)
def test_a_suspect_obstacle_is_only_warned_of(data, words):
    section = section_of(data)
    assert not certain_obstacles(section)
    (warning,) = (warning for warning in screening_warnings(section) if words in warning.message)
    assert warning.code in OUTCOMES.keys() - {"no_lower_bound", "needs_minimum_depth"}
    assert_marks_its_places(warning)


@pytest.mark.quick
@pytest.mark.parametrize("data", SOUND.values(), ids=SOUND)
def test_sound_ground_raises_no_alarm(data):
    assert not obstacles(section_of(data))


def test_a_multiplied_load_that_could_hold_the_face_down_leaves_it_only_suspect():
    blanket = [{"from": [-15, 0], "to": [50, 10], "pressure": 1, "multiplied": True}]
    section = section_of(artesian(SAND, 1, loads=blanket, analysis={"find": "load_multiplier"}))
    assert [obstacle.is_certain for obstacle in obstacles(section)] == [False]


@pytest.mark.usefixtures("no_pictures")
def test_a_run_stops_at_once_with_a_proof_and_fails_its_design(tmp_path):
    result = solve(drawn_down(FILL, 0, design={"approach": "DA1"}, analysis={"minimum_depth": 1}))
    assert (result.status, result.lower, len(result.history)) == ("cannot_stand", None, 1)
    assert result.upper <= 0.01
    assert result.crust is None
    assert warned(result, "minimum_depth does not help")
    assert result.design.verdict == "fails"
    assert sum("b_bar = 0" in warning for warning in result.warnings) == 1
    assert not warned(result, "time")
    assert verify(result.save(tmp_path)).cannot_stand


def test_a_crust_is_laid_only_where_it_can_hold_the_face():
    """Sand under 10 of excess pressure has no effective stress down to 10 / (20 - 10) = 1."""
    sand, rock = section_of(artesian(SAND, 1)), section_of(artesian(ROCK, 1))
    metre = 1 / sand.frame.length
    assert is_beyond_crust(sand, 0.9 * metre)
    assert not is_beyond_crust(sand, 1.5 * metre)
    assert is_beyond_crust(rock, 5 * metre)
    extent = cover_instabilities(CrustExtent(1.5 * metre, 0.1, ()), sand)
    assert extent.cohesion > 10 * np.tan(np.radians(30))
    assert not obstacles(with_crust(sand, extent))


def test_shansep_soil_that_an_aquifer_lifts_has_a_lower_bound():
    """Its strength can only be less than that of the same soil with a minimum."""
    floored = prove(section_of(lifted(SHANSEP | {"minimum_strength": 1}, 1.2)), False, 1).value
    assert 0.5 * floored < prove(section_of(lifted(SHANSEP, 1.2)), True).value < floored


def test_a_joint_along_open_ground_does_not_limit_the_load_on_it():
    loads = load(inclination=45)
    plain = section_of(ground(SLOPE, CLAY, loads=loads))
    jointed = section_of(ground(SLOPE, CLAY, loads=loads, joints=[{"line": [[33, 10], [40, 10]]}]))
    assert prove(jointed, True).value == pytest.approx(prove(plain, True).value, rel=0.05)
    assert any(
        "run along open ground, as at (36.5, 10)" in note for note in warning_messages(jointed)
    )


def test_with_no_mechanism_to_find_a_multiplier_stops_after_two_rounds():
    result = solve(drawn_down(FILL, 0.5, analysis={"find": "gravity_multiplier"}))
    assert (result.status, result.lower) == ("cannot_stand", None)
    assert len(result.history) <= 2


def test_a_level_fluid_bears_no_earthquake():
    data = ground(level(0), SLURRY, CLAY, tops=[-1], analysis={"find": "critical_kh"})
    (obstacle,) = certain_obstacles(section_of(data))
    assert "it is shaken, so it flows" in obstacle.cause


def test_a_footing_that_slides_on_a_smooth_joint_is_named():
    footing = {"from": [6, 2], "to": [12, 4], "pressure": 10, "inclination": 30, "footing": "rough"}
    result = solve(ground(SLOPE, FILL, loads=[footing], joints=[{"line": SLOPE[1:3]}]))
    assert warned(result, "as a footing slides or tips on its base")


def test_a_face_that_water_overcomes_only_at_its_foot_is_proved_to_fail():
    """The apex is 17.32, and the pore pressure 17.5 at the toe alone."""
    water = {"lines": {"own": [[-15, -3], [0, 1.75], [50, 1.75]]}}
    result = solve(ground(SLOPE, FILL | {"head": "own"}, water=water))
    assert (result.status, result.lower) == ("cannot_stand", None)
    assert result.upper < 0.01
