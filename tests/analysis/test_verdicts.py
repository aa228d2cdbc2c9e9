"""A multiplier's bracket never hides that the ground fails, in either direction of a quake."""

import copy

import numpy as np
import pytest

import limitfe
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import check_upper
from limitfe.commands.main import main
from limitfe.report.html import page as report
from limitfe.report.text import summary
from limitfe.results.verification.folder import verify
from tests.helpers import prove, section_of, seeking, solve, two_layers, warned
from tests.reference.benchmarks import level_ground, pressure, slope

pytestmark = pytest.mark.usefixtures("no_deep", "no_pictures")

WET = slope(25, 1.5, unit_weight=19, cohesion=3, friction_angle=30) | {
    "water": {"unit_weight": 9.81, "table": [[0, 0], [21.445, 10]]}
}


def pushed_block(kh, against=40):
    """On clay that takes a shear of 100, between a steady push and a multiplied one of 2."""
    return {
        "materials": {
            "block": {"unit_weight": 20, "cohesion": 500},
            "clay": {"unit_weight": 20, "cohesion": 10},
        },
        "regions": [
            {"material": "clay", "polygon": [[0, 0], [10, 0], [10, 0.1], [0, 0.1]]},
            {"material": "block", "polygon": [[0, 0.1], [10, 0.1], [10, 2.1], [0, 2.1]]},
        ],
        "boundary": {"left": "free", "right": "free"},
        "seismic": {"kh": kh},
        "loads": [
            {"from": [10, 0.1], "to": [10, 2.1], "pressure": against},
            {"from": [0, 0.1], "to": [0, 2.1], "pressure": 1, "multiplied": True},
        ],
        "analysis": {"find": "load_multiplier"},
    }


def test_two_directions_that_stand_at_no_one_value_give_no_lower_bound():
    result = solve(pushed_block(0.3))
    assert result.lower is None
    assert result.warnings[0].startswith("The ground collapses as given")


def test_two_directions_are_proved_at_one_value_even_where_zero_does_not_stand(tmp_path):
    result = solve(pushed_block(0.05, against=60))
    proofs = result.as_dict()["certificates"]["lower"]
    assert [proof["value"] for proof in proofs] == [result.lower] * 2
    assert 60 < result.lower <= (120 + 100 - 0.05 * 420) / 2
    assert result.stands_as_given is False
    assert result.warnings[0].startswith("The ground collapses as given")
    assert verify(result.save(tmp_path)).stands_as_given is False


def test_a_slope_that_only_more_weight_holds_up_is_first_said_to_collapse(tmp_path, capsys):
    result = solve(seeking("gravity_multiplier", WET))
    assert (result.status, result.certified) == ("collapses_as_given", True)
    assert result.as_dict()["as_given"]["upper"] < 1
    assert result.warnings[0].startswith("The ground collapses as given")
    assert summary.caption(result._analysis).startswith("The ground collapses as given")
    page = report.page(result._analysis, {})
    assert page.index("collapses as given") < page.index("Gravity multiplier")
    assert "cannot collapse" not in page
    assert main(["verify", str(result.save(tmp_path))]) == 0
    assert "Verified. The ground collapses as given" in capsys.readouterr().out


def test_ground_is_said_to_stand_as_given_only_with_a_proof():
    data = two_layers(loads=[pressure(35, 40, 10, 15, multiplied=True, footing="rough")])
    result = solve(seeking("load_multiplier", data), 20)
    assert result.as_dict()["as_given"]["lower"] >= 1
    assert result.stands_as_given
    assert not warned(result, "collapses")


def test_a_load_that_holds_the_ground_up_is_warned_of():
    data = pushed_block(0, against=60)
    data["loads"][1]["pressure"] = 50
    result = solve(data)
    assert result.stands_as_given
    assert warned(result, "collapses without the multiplied loads")


def test_a_mechanism_that_the_multiplied_loads_resist_is_no_upper_bound():
    data = pushed_block(0, against=60)
    unloaded = copy.deepcopy(data) | {"analysis": {}}
    unloaded["loads"][1]["pressure"] = 0
    sliding = prove(section_of(unloaded), False)
    assert sliding.value < 0.9
    with pytest.raises(RejectedError, match="multiplied loads resist"):
        check_upper(section_of(data), "-x", sliding.mechanism, 0.0)


def random_multiplied(rng):
    find = ["load_multiplier", "gravity_multiplier", "critical_kh"][rng.integers(3)]
    if rng.random() < 0.4:
        return pushed_block(rng.uniform(0, 0.2), rng.uniform(10, 70))
    data = slope(
        rng.uniform(40, 70), 1.5, cohesion=rng.uniform(35, 60), friction_angle=rng.uniform(5, 20)
    )
    data["loads"] = [
        pressure(15, 20, rng.uniform(5, 40), 10, multiplied=True),
        pressure(-6, -1, rng.uniform(5, 40)),
    ]
    return seeking(find, data | {"seismic": {"kh": rng.uniform(0, 0.1)}})


def at_value(data, value):
    data = copy.deepcopy(data)
    find = data.pop("analysis")["find"]
    if find == "critical_kh":
        data["seismic"]["kh"] = value
    for load in data["loads"] if find == "load_multiplier" else ():
        load["pressure"] *= value if load.get("multiplied") else 1
    for soil in data["materials"].values() if find == "gravity_multiplier" else ():
        soil["unit_weight"] *= value
    return data


@pytest.mark.parametrize("seed", [0, 1, 5])  # one of each multiplier
def test_any_multipliers_lower_bound_as_a_fixed_load_does_not_collapse(seed):
    data = random_multiplied(np.random.default_rng(seed))
    outcome = solve(data, 8)
    assert len({proof["value"] for proof in outcome.as_dict()["certificates"]["lower"]}) == 1
    assert solve(at_value(data, outcome.lower), 8).upper >= 1


def test_weightless_ground_needs_no_second_analysis():
    result = solve(level_ground([pressure(-1, 1, multiplied=True)], cohesion=1), 20)
    assert result.stands_as_given
    assert "as_given" not in result.as_dict()
    assert isinstance(result, limitfe.Result)
