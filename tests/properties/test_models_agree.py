"""The properties that built models can show, point by point and with no solve."""

import pytest

from tests.properties.checks.agreement import (
    design_is_its_design_values,
    range_keeps_the_ground,
    restatements,
)
from tests.properties.checks.comparing import same_model
from tests.properties.checks.keys import schema_keys
from tests.properties.checks.restating import RESTATEMENTS
from tests.properties.checks.reversal import TURNS, redrawings
from tests.properties.checks.rules import RULES
from tests.properties.checks.uniform_pressure import same_effective_model
from tests.properties.checks.variant import Variant
from tests.properties.checks.weakening import nowhere_stronger
from tests.properties.contexts import CLAY, CONTEXTS, JOINT, SHANSEP, failures, focused, layered


def test_a_weaker_value_makes_the_model_nowhere_stronger():
    outcomes, compared = [], set()
    for base, places in map(focused, CONTEXTS):
        for site in places:
            if (outcome := nowhere_stronger(base, site)) and outcome.verdict != "skipped":
                outcomes.append(outcome)
                compared.add(site.key.name)
    assert failures(outcomes) == []
    assert {name for name, rule in RULES.items() if rule.rank and rule.is_pointwise} == compared


def test_every_line_may_run_either_way_and_every_loop_start_anywhere():
    outcomes, turned = [], set()
    keys = [key for key in schema_keys() if TURNS.get(key.name)]
    for name in CONTEXTS:
        base, places = focused(name)
        # Only where a line is the context's subject.
        if own := {site.key.name for site in places if site.key in keys and site.value}:
            turned |= own
            for subject, variant in redrawings(base, (1, 2)).items():
                outcomes.append(same_model(f"{name}, {subject}", base, variant))
    assert failures(outcomes) == []
    assert turned == {key.name for key in keys}


@pytest.mark.parametrize(
    "name",
    ["dry crack", "aquitard", "measured pressures", "drawdown", "seepage", "joints", "limits"],
)
def test_deeper_water_leaves_the_effective_model_alone(name):
    assert failures([same_effective_model(focused(name)[0])]) == []


def test_a_case_written_another_way_has_the_same_model():
    outcomes, used = [], set()
    for name in (
        "wet soil",
        "SHANSEP",
        "rigid block",
        "loads",
        "geogrid",
        "nail",
        "closed wall",
        "joints",
        "limits",
    ):
        base = focused(name)[0]
        for subject, variant in restatements(base).items():
            outcomes.append(same_model(f"{name}, {subject}", base, variant))
            used.add(subject)
    assert failures(outcomes) == []
    assert used == set(RESTATEMENTS)


def test_a_narrower_range_leaves_the_ground_within_it_alone():
    outcomes = [(name, range_keeps_the_ground(focused(name)[0])) for name in CONTEXTS]
    assert [name for name, outcome in outcomes if not outcome] == ["3D mesh file"]
    assert failures(outcome for _, outcome in outcomes if outcome) == []


@pytest.mark.quick
def test_design_approach_3_has_the_model_of_its_design_values():
    joints = [JOINT, {"line": [[3, 2], [14, 0]], "cohesion": 20}]
    cases = [CONTEXTS["dilation and bedding"][0], layered(CLAY, SHANSEP, joints=joints)]
    assert failures(design_is_its_design_values(Variant(data)) for data in cases) == []
