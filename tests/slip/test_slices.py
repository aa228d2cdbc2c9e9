"""The methods of slices: published values, closed forms, invariants and searches."""

import math

import numpy as np
import pytest
from scipy.optimize import fsolve

import limitfe
from tests.helpers import two_layers
from tests.reference.slip import (
    CIRCLE,
    ON_THE_CIRCLE,
    ON_THE_SLIP_LINE,
    shipped,
    slip_line,
    unit_slope,
)

SLICES = ("bishop", "spencer", "morgenstern_price")
ARC = {"circle": {"centre": [17, 24], "radius": 21}}
BUSY = {
    "water": {"table": [[0, 7], [14, 7], [50, 12]], "unit_weight": 9.81},
    "seismic": {"kh": 0.1, "kv": 0.05},
    "loads": [{"from": [31, 15], "to": [38, 15], "pressure": [10, 30], "inclination": 10}],
}


def compare(data, method):
    return limitfe.compare(limitfe.from_dict(data), method)


@pytest.mark.quick
@pytest.mark.parametrize("name", ON_THE_CIRCLE)
def test_fredlund_and_krahn_s_circle(name):
    case = shipped(name, slip_surface=CIRCLE)
    for method, published in ON_THE_CIRCLE[name].items():
        result = limitfe.compare(case, method)
        assert result.value == pytest.approx(published, rel=0.005)
        assert (result.direction, result.search, result.notes) == ("+x", None, ())


def test_chen_and_shao_s_slip_line():
    case = shipped("chen_shao_weightless", slip_surface={"points": slip_line()})
    for method, published in ON_THE_SLIP_LINE.items():
        assert limitfe.compare(case, method).value == pytest.approx(published, rel=0.015)


def test_spencer_agrees_to_1e_6_with_the_statics_of_two_blocks():
    """This surface's value is also well below the 0.966 at which Chen and Shao's search ended."""
    crest, cohesion, load = 5.773503, 49, 1493.1
    toe, knee, head = np.array([[1.3, 1.3 * 10 / crest], [crest, 2.0], [crest + 10, 10]])
    (front, back), middles = (knee - toe, head - knee), np.array([toe + knee, knee + head]) / 2

    def unbalanced(unknowns):
        factor, thrust, shear, *normals = unknowns
        bases = [
            cohesion / factor * run + normal * np.array([-run[1], run[0]])
            for run, normal in zip((front, back), normals, strict=True)
        ]
        moment = sum(x * fy - y * fx for (x, y), (fx, fy) in zip(middles, bases, strict=True))
        pushes = np.array([thrust, shear])
        return [*(bases[0] - pushes), *(bases[1] + pushes - [0, load]), moment - load * (crest + 5)]

    factor, thrust, shear, *_ = fsolve(unbalanced, [1, 300, 150, 50, 100], xtol=1e-12)
    points = np.array([toe, knee, head]).tolist()
    result = limitfe.compare(
        shipped("chen_shao_weightless", slip_surface={"points": points}), "spencer"
    )
    assert result.value == pytest.approx(factor, rel=1e-6)
    assert result.details["lambda"] == pytest.approx(shear / thrust, rel=1e-5)
    assert factor < 0.95


@pytest.mark.quick
@pytest.mark.parametrize("method", ["spencer", "morgenstern_price", "wedges", "blocks"])
@pytest.mark.parametrize("cohesion", [0, 8])
def test_a_plane_has_culmann_s_factor(method, cohesion):
    dip, soil = math.radians(20), {"unit_weight": 20, "cohesion": cohesion, "friction_angle": 35}
    weight = 20 * 5**2 / 2 * (1 / math.tan(dip) - math.sqrt(3))
    friction = math.tan(math.radians(35)) / math.tan(dip)
    data = {
        "slope": {"height": 5, "angle": 30, "depth_factor": 1},
        "materials": {"soil": soil},
        "slip_surface": {"points": [[0, 0], [6 / math.tan(dip), 6]]},  # it ends in the air
    }
    result = compare(data, method)
    assert result.value == pytest.approx(
        friction + cohesion * 5 / math.sin(dip) ** 2 / weight, 1e-5
    )
    assert result.direction == "-x"


@pytest.mark.quick
@pytest.mark.parametrize(
    ("angle", "depth", "taylor"), [(90, 2, 3.83), (75, 1, 4.56), (60, 2, 5.25), (45, 20, 5.52)]
)
def test_bishop_finds_taylor_s_toe_and_deep_circles(angle, depth, taylor):
    data = unit_slope(angle, 0)
    data["slope"]["depth_factor"] = depth
    result = compare(data, "bishop")
    assert result.value == pytest.approx(taylor, rel=0.002)
    assert min(y for _, y in result.surface) == pytest.approx(
        0 if angle > 53 else 1 - depth, abs=0.05
    )


def test_searched_circles():
    acads = shipped("acads_1a", search={"shape": "circle"})
    assert 0.985 <= limitfe.compare(acads, "bishop").value <= 0.987
    spencer = limitfe.compare(acads, "spencer")
    assert spencer.value == pytest.approx(0.984, rel=0.002)
    again = shipped("acads_1a", slip_surface={"circle": spencer.details["circle"]})
    assert limitfe.compare(again, "spencer").value == pytest.approx(spencer.value, rel=1e-4)
    assert limitfe.compare(shipped("yu1998_beta45"), "bishop").value == pytest.approx(1.91, 0.01)
    shaken = shipped("loukidis_dry", seismic={}, analysis={"find": "critical_kh"})
    assert limitfe.compare(shaken, "bishop").value == pytest.approx(0.426, rel=0.01)


def test_bishop_follows_the_foot_of_a_thin_layer():
    """The best of 40,000 random circles, refined, is 1.186. There are other minima near 1.23."""
    result = limitfe.compare(shipped("griffiths_lane_3_thin_layer"), "bishop")
    assert result.value == pytest.approx(1.186, rel=0.002)


def test_spencer_finds_chen_and_shao_s_seam_unaided():
    result = limitfe.compare(shipped("chen_shao_seam"), "spencer")
    assert 0.99 * 1.009 < result.value <= 1.025
    assert sum(-1e-6 <= y - x / 10 <= 0.5 for x, y in result.surface) >= 2


@pytest.mark.parametrize("optimiser", ["nelder_mead", "steepest_descent", "dfp", "modified_dfp"])
def test_each_optimiser_slides_nodes_along_a_seam(optimiser):
    along = math.degrees(math.atan(0.1))
    start = {"points": [[30, 20], [55, 5.6], [110, 11.1], [175, 70]]}
    before = limitfe.compare(shipped("chen_shao_seam", slip_surface=start), "spencer")
    moving = start | {"moves": ["fixed", along, along, "free"]}
    case = shipped("chen_shao_seam", slip_surface=moving, search={"optimiser": optimiser})
    result = limitfe.compare(case, "spencer")
    assert result.value < 1.025 < before.value
    assert result.surface[0] == pytest.approx((30, 20))
    assert [y - x / 10 for x, y in result.surface[1:3]] == pytest.approx([0.1, 0.1])
    assert result.search["optimiser"] == optimiser
    assert result.search["surfaces"] > result.search["iterations"] > 1


def test_a_spline_through_points_of_a_circle_has_its_value():
    turn = np.radians(np.linspace(-32, 70, 7))
    points = np.column_stack([120 - 80 * np.sin(turn), 90 - 80 * np.cos(turn)]).tolist()
    curved, straight, circle = (
        limitfe.compare(shipped("fredlund_krahn_dry", slip_surface=surface), "spencer").value
        for surface in ({"points": points, "segments": "spline"}, {"points": points}, CIRCLE)
    )
    assert curved == pytest.approx(circle, rel=1e-3)
    assert straight != pytest.approx(circle, rel=3e-3)


@pytest.mark.parametrize("method", SLICES)
def test_facing_and_units_do_not_matter(method):
    data = two_layers(slip_surface=ARC, **BUSY)
    value = compare(data, method).value

    def moved(points):
        return [[1000 - 3 * x, 3 * y - 7] for x, y in points]

    load = BUSY["loads"][0]
    start, end = moved([load["from"], load["to"]])
    data |= {
        "regions": [region | {"polygon": moved(region["polygon"])} for region in data["regions"]],
        "water": {"table": moved(BUSY["water"]["table"]), "unit_weight": 9.81 / 3},
        "loads": [load | {"from": start, "to": end, "inclination": -10}],
        "slip_surface": {"circle": {"centre": moved([[17, 24]])[0], "radius": 63}},
    }
    for soil in data["materials"].values():
        soil["unit_weight"] /= 3
    result = compare(data, method)
    assert (result.value, result.direction) == (pytest.approx(value, rel=1e-6), "+x")


@pytest.mark.parametrize("method", SLICES)
@pytest.mark.parametrize("find", ["critical_kh", "load_multiplier", "gravity_multiplier"])
def test_a_multiplier_brings_the_factor_of_safety_to_one(method, find):
    load = BUSY["loads"][0] | {"multiplied": True, "ramp": 0}  # or the larger pressure gets one
    data = two_layers(slip_surface=ARC, loads=[load])
    data["materials"]["clay"] |= {"ru": 0.1, "friction_angle": 18}
    value = compare(data | {"analysis": {"find": find}}, method).value
    if find == "critical_kh":
        data["seismic"] = {"kh": value}
    elif find == "load_multiplier":
        data["loads"][0]["pressure"] = [10 * value, 30 * value]
    else:
        for soil in data["materials"].values():
            soil["unit_weight"] *= value
    assert compare(data, method).value == pytest.approx(1, abs=1e-6)


def test_a_drowned_slope_has_the_factor_of_its_buoyant_weight():
    drowned = two_layers(slip_surface=ARC, water={"table": [[0, 20], [50, 20]], "unit_weight": 10})
    buoyant = two_layers(slip_surface=ARC)
    for soil in buoyant["materials"].values():
        soil["unit_weight"] -= 10
    assert compare(drowned, "bishop").value == pytest.approx(compare(buoyant, "bishop").value, 2e-3)


def test_interslice_shear_is_not_let_drive_a_slide():
    """Spencer's equations have a root of 2.7 behind a vertical cut that stands at 3.77."""
    assert compare(unit_slope(90, 0), "spencer").value > 3.7


def test_spencer_says_when_it_has_no_root_on_the_critical_circle():
    result = limitfe.compare(shipped("yu1998_undrained", search={"shape": "circle"}), "spencer")
    assert "does not converge on Bishop's critical circle" in result.notes[0]
