"""`consolidated`: how much of each weight gives SHANSEP soil its strength."""

import pytest

import limitfe
from limitfe.case.design.combinations import combinations
from limitfe.case.keys import parse, with_value
from limitfe.certify.stored_model import check_model
from limitfe.certify.tolerances import RejectedError
from limitfe.geometry import planar
from limitfe.model.review.notes import assumptions
from limitfe.model.storage import as_arrays, from_arrays
from limitfe.report.figures import preview
from limitfe.report.text import inventory
from tests.helpers import section_of, shipped, warning_messages
from tests.reference.random_dams import head

pytestmark = pytest.mark.quick


CLAY = {"unit_weight": 16, "model": "shansep", "strength_ratio": 0.25}
FILL = {"unit_weight": 20, "cohesion": 3, "friction_angle": 35}
UNDER = [[20, -4]]  # where the clay's own buoyant weight is 24


def level(y):
    return [[-20, y], [30, y]]


def bank(consolidated=None, table=0, **tables):
    """Five metres of fill, which weigh 100, on clay."""
    fill = {"material": "fill", "polygon": [[0, 0], [30, 0], [30, 5], [10, 5]]}
    clay = {"material": "clay", "polygon": [[-20, -8], [30, -8], [30, 0], [-20, 0]]}
    return {
        "regions": [fill | {"consolidated": consolidated}, clay],
        "materials": {"fill": dict(FILL), "clay": dict(CLAY)},
        "water": {"unit_weight": 10, "table": level(table)},
    } | tables


def stress(data, points=UNDER):
    """The effective stress that the strength stands for."""
    section = section_of(data).section
    places = section.frame.to_model(points)
    return section.cohesion.at(planar.containing(section.patches, places), places) / 0.25


def codes(data):
    return [assumption.code for assumption in assumptions(section_of(data))]


@pytest.mark.parametrize(("given", "share"), [(None, 1), (True, 1), (False, 0), (0.4, 0.4)])
@pytest.mark.parametrize(("table", "buoyant"), [(0, 100), (2, 80), (3000, 50)])
def test_a_share_of_the_buoyant_weight_counts(given, share, table, buoyant):
    assert stress(bank(given, table)) == pytest.approx(24 + share * buoyant)
    assert stress(bank(given, table), [[-10, -4]]) == pytest.approx(24)


def test_a_fill_is_buoyed_by_a_seepage_and_by_the_water_before_a_drawdown():
    still = {"unit_weight": 10, "heads": [head([-20, 0], [10, 5], 2)]}
    assert stress(bank(0.5, water=still)) == pytest.approx(24 + 40)
    drawn_down = {"unit_weight": 10, "table": level(0), "table_before": level(2)}
    assert stress(bank(0.5, water=drawn_down)) == pytest.approx(24 + 40)


def test_water_that_only_the_fill_feels_is_part_of_its_weight():
    data = bank(False, table=3)
    data["water"]["lines"] = {"drained": level(0)}
    data["materials"]["clay"]["head"] = "drained"
    assert stress(data) == pytest.approx(24)


def test_shansep_soil_may_be_unconsolidated_under_its_own_weight():
    data = bank(False)
    data["regions"][1]["consolidated"] = 0.5
    assert stress(data) == pytest.approx(12)
    data["regions"][1]["consolidated"] = False
    assert any(
        "Give 'clay' a minimum_strength" in note for note in warning_messages(section_of(data))
    )


def test_lifts_of_one_material_keep_their_own_shares():
    layers = [
        {"material": "fill", "consolidated": False},
        {"material": "fill", "top": 3, "consolidated": 0.5},
        {"material": "fill", "top": 2, "consolidated": 0.5},
        {"material": "clay", "top": 0},
    ]
    ground = {"surface": [[-20, 0], [0, 0], [10, 5], [30, 5]], "base": -8, "layers": layers}
    data = bank(regions=[], ground=ground)
    assert stress(data) == pytest.approx(24 + 30)
    assert not warning_messages(section_of(data))


def test_a_load_takes_a_share():
    load = {"from": [15, 5], "to": [25, 5], "pressure": 10, "consolidated": 0.3}
    assert stress(bank(False, loads=[load])) == pytest.approx(24 + 3)


def test_plans_sweeps_and_design_checks_keep_the_share():
    assert stress(bank(0.4, plan={"width": 20})) == pytest.approx(64)
    swept = with_value(bank(), parse("regions[1].consolidated", bank()), 0.4)
    assert stress(swept) == pytest.approx(64)
    (factored,) = combinations(limitfe.from_dict(bank(0.4, design={"approach": "DA3"})))
    assert stress(factored.case) == pytest.approx(64 / 1.4)


def test_a_stored_model_of_another_share_is_rejected():
    old, new = section_of(bank(True)), section_of(bank(0.9))
    check_model(from_arrays(new.case, new.drawing, new.goal, as_arrays(new)))
    with pytest.raises(RejectedError, match="cohesion is not that of its case"):
        check_model(from_arrays(new.case, new.drawing, new.goal, as_arrays(old)))


def test_heaped_ground_is_warned_of_until_the_case_says_which_it_is():
    (warning,) = (
        assumption for assumption in assumptions(section_of(bank())) if assumption.is_warning
    )
    assert (warning.code, warning.points) == ("consolidation_assumed", ((10, 5),))
    assert "region 1 (fill)" in warning.message
    for stated in (True, False, 0.5):
        assert not warning_messages(section_of(bank(stated)))
    assert "partly_consolidated" in codes(bank(0.5))
    assert "consolidation_assumed" not in codes(shipped("dike_on_peat"))


def test_a_level_layer_leaves_no_doubt():
    data = bank()
    data["regions"][0]["polygon"] = [[-20, 0], [30, 0], [30, 5], [-20, 5]]
    assert codes(data) == ["shansep_overburden"]


def test_a_share_that_no_shansep_soil_feels_is_said_to_have_no_effect():
    data = bank(False, loads=[{"from": [-9, 0], "to": [-5, 0], "pressure": 1, "consolidated": 1}])
    data["materials"]["clay"] = {"unit_weight": 16, "cohesion": 30}
    text = " ".join(warning_messages(section_of(data)))
    assert "regions[1].consolidated has no effect" in text
    assert "loads[1].consolidated has no effect" in text


@pytest.mark.parametrize("given", [True, False, 0.4])
def test_the_key_is_dumped_as_it_was_given(given):
    regions = limitfe.from_dict(bank(given)).as_dict()["regions"]
    assert repr(regions[0]["consolidated"]) == repr(given)
    assert "consolidated" not in regions[1]


@pytest.mark.parametrize("given", [40, -0.1, "yes", float("nan")])
def test_anything_but_a_share_is_refused(given):
    with pytest.raises(limitfe.CaseError, match=r"regions\[1\].consolidated: must be true, false"):
        limitfe.from_dict(bank(given))


def test_check_shows_the_share_and_plots_the_strength():
    section = section_of(bank(0.4))
    assert "Region 1 (fill): consolidated 40%." in inventory.contents(section)
    headings = [axes.get_title("left") for axes in preview.picture(section).axes]
    assert f"Undrained strength: 0 to {0.25 * (48 + 40):g}" in headings
