"""A uniform pressure changes nothing, and fields are sampled to the stress that resists."""

from dataclasses import replace

import numpy as np
import pytest

from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.certify.stored_model import check_model
from limitfe.certify.tolerances import RejectedError
from limitfe.certify.upper import PlasticFlow
from limitfe.geometry import planar, sampling
from limitfe.geometry.sampling import plus_by_patch
from limitfe.model.building.steps import rebuild_model
from limitfe.model.review.hydraulics import uplift
from limitfe.model.review.notes import assumptions
from limitfe.model.storage import as_arrays, from_arrays
from limitfe.results.legacy.format_2 import RULES
from limitfe.results.legacy.outdated import caveats
from tests.helpers import prove, section_of
from tests.reference.random_dams import head

SILT = {"unit_weight": 18, "cohesion": 2, "friction_angle": 28}
SLOPE = [[-20, 0], [0, 0], [22, 10], [50, 10]]
EXCESS = [[8, 0.5], [14, 3], [20, 5.5]]
DEEP = 20_000


def at(section, field, points):
    places = section.frame.to_model(points)
    return getattr(section, field).at(planar.containing(section.patches, places), places)


def level(y):
    return [[-20, y], [50, y]]


def slope(soil=SILT, **water):
    return {
        "regions": [{"material": "silt", "polygon": [*SLOPE, [50, -6], [-20, -6]]}],
        "materials": {"silt": soil},
        "water": {"unit_weight": 10} | water,
    }


def gauges(pond):
    still = [*SLOPE, [11, 5], [-20, -6], [10, -6], [50, -6]]
    rows = [[x, y, 10 * (pond - y) + 16 * ([x, y] in EXCESS)] for x, y in still + EXCESS]
    return slope(table=level(pond), pressures=rows)


def seeping(pond):
    data = slope(heads=[head([-20, 0], [22, 10], pond), head([22, 10], [50, 10], pond)])
    data["water"]["heads"].append(head([5, -6], [15, -6], pond + 3))
    return data


def aquitard(pond, soil=SILT):
    lines = {"aquifer": [[-20, pond + 5.2], [50, pond + 2]]}
    data = slope(soil | {"head": ["table", "aquifer"]}, table=level(pond), lines=lines)
    data["regions"].append(
        {"material": "sand", "polygon": [[-20, -6], [50, -6], [50, -9], [-20, -9]]}
    )
    data["materials"]["sand"] = SILT | {"head": "aquifer"}
    return data


def drawdown(pond):
    before = [[-20, pond + 2], [50, pond - 1]]
    return slope(SILT | {"b_bar": 0.5}, table=level(pond), table_before=before)


def shansep(pond):
    clay = {"unit_weight": 18, "model": "shansep", "strength_ratio": 0.3, "exponent": 0.8}
    return aquitard(pond, clay | {"pop": 20})


@pytest.mark.parametrize("case", [gauges, seeping, aquitard, drawdown, shansep])
def test_deeper_water_changes_no_effective_stress_and_no_strength(case):
    shallow, deep = section_of(case(12)), section_of(case(12 + DEEP))
    points = np.random.default_rng(0).uniform([-19, -6], [49, 10], (400, 2))
    points = points[points[:, 1] < np.interp(points[:, 0], *np.transpose(SLOPE))]
    for field, more in (("pore_from_water", 10 * DEEP), ("cohesion", 0)):
        assert at(deep, field, points) - more == pytest.approx(at(shallow, field, points), abs=0.2)
    assert len(deep.patches) == len(shallow.patches)
    assert [a.code for a in assumptions(deep)] == [a.code for a in assumptions(shallow)]


def test_excess_pressures_survive_under_deep_water():
    computed = at(section_of(gauges(2000)), "pore_from_water", EXCESS)
    assert computed - 10 * (2000 - np.array(EXCESS)[:, 1]) == pytest.approx(16, abs=0.2)


def test_uplift_is_found_under_deep_water():
    assert uplift(section_of(aquitard(DEEP))).factor == pytest.approx(108 / 112, abs=0.01)


def test_a_narrow_ridge_between_gauges_outside_the_ground_is_found():
    rows = [
        [x, y, 10 * (12 - y) + 16 * (y == -2.2)]
        for x in (-30, 60)
        for y in (-7, -2.4, -2.2, -2, 11)
    ]
    section = section_of(slope(table=level(12), pressures=rows))
    assert at(section, "pore_from_water", [[15, -2.2]]) == pytest.approx(142 + 16, abs=2)


def test_a_thin_weak_layer_is_sampled_to_its_own_strength():
    clay = {"model": "shansep", "strength_ratio": 0.3, "exponent": 0.7, "pop": 5}
    data = {
        "ground": {
            "surface": [[0, 0], [900, 0]],
            "base": -600,
            "layers": [{"material": "mud"}, {"material": "shale", "top": -2}],
        },
        "materials": {"mud": clay | {"unit_weight": 4}, "shale": clay | {"unit_weight": 22}},
    }
    depth = np.linspace(0.05, 1.95, 20)
    true = 0.3 * 4 * depth * (1 + 5 / (4 * depth)) ** 0.7
    computed = at(section_of(data), "cohesion", np.column_stack([0 * depth + 400, -depth]))
    assert np.all((computed <= true * (1 + 1e-9)) & (computed > 0.997 * true))


def test_running_out_of_triangles_is_warned_of_under_deep_water(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_TRIANGLES", 30)
    (warning,) = (a for a in assumptions(section_of(gauges(2000))) if a.is_warning)
    assert warning.code == "pore_pressure_sampled"


def stored(section):
    arrays, rules = as_arrays(section), section.mended.rules
    return from_arrays(section.case, section.drawing, section.goal, arrays, rules)


def test_a_forged_pressure_cannot_hide_under_deep_water():
    plain, uneven = section_of(slope(table=level(1e6))), section_of(aquitard(1e6))
    lower = replace(
        plain.pore_from_water, coefficients=plain.pore_from_water.by_patch - [0, 0, 0.5]
    )
    less = plus_by_patch(uneven.pore_from_water, np.tile([0, 0, -0.5], (len(uneven.patches), 1)))
    for section, forged in (
        (plain, {"pore_from_water": lower}),
        (plain, {"pond": plain.pond + np.array([0, 0, 0.5])}),
        (uneven, {"pore_from_water": less}),
    ):
        check_model(stored(section))
        with pytest.raises(RejectedError, match="not that of its case"):
            check_model(stored(replace(section, **forged)))


def as_released(data):
    section = section_of(data)
    older = replace(section.mended, rules=RULES)
    return stored(rebuild_model(section.case, section.drawing, older, section.seepages))


@pytest.mark.parametrize(("data", "is_coarse"), [(aquitard(30), False), (gauges(2000), True)])
def test_an_older_sampling_opens_with_a_caveat_if_it_lost_much(data, is_coarse):
    model = as_released(data)
    check_model(model)
    text = " ".join(caveats(AnalysisResult(model, Status.INTERRUPTED, (), None, None)))
    assert ("pore pressure was sampled too coarsely" in text) == is_coarse


def test_a_mechanism_has_no_greater_penalty_under_deep_water():
    shallow, deep = (section_of(gauges(level)) for level in (12, DEEP))
    mechanism = prove(shallow, is_lower=False, degree=1).mechanism
    penalties = [
        PlasticFlow._pressure(replace(PlasticFlow.of(shallow, "-x", mechanism), model=model), 1)
        for model in (shallow, deep)
    ]
    assert penalties[1] == pytest.approx(penalties[0], rel=1e-6)
