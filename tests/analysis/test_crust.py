"""A crust lies only where shallow slides show themselves, and never holds up the deep one."""

import json
import shutil

import numpy as np
import pytest

import limitfe
from limitfe.analysis.design.verdict import CheckedCombination, design_check
from limitfe.case.design.combinations import combinations
from limitfe.certify.tolerances import RejectedError
from limitfe.results.verification.folder import verify
from tests.helpers import overlap, solve
from tests.reference.benchmarks import slope

PLAIN = [[-25, 0], [0, 0], [11.5, 8], [35, 8]]
STEPPED = [[-25, -1.5], [-20, -1.5], [-20, 0], *PLAIN[1:]]
SAND = slope(30, 1, friction_angle=35)
PULSE = {"record": [[0, 0.5], [0.5, 0.5], [0.5, 0], [1, 0]], "gravity": 9.81, "direction": "-x"}


def bank(surface):
    clay = {"unit_weight": 19, "cohesion": 3, "friction_angle": 24}
    tables = {"analysis": {"minimum_depth": 2}, "design": {"required": 1}}
    return {"ground": {"base": -3, "surface": surface}, "materials": {"clay": clay}} | tables


def test_a_step_far_from_the_slide_does_not_raise_its_bracket():
    stepped, plain = solve(bank(STEPPED), 5), solve(bank(PLAIN), 5)
    assert stepped.crust["cohesion"] > plain.crust["cohesion"] == 0
    assert overlap(stepped, plain)
    assert stepped.design.verdict == "fails"
    (crust,) = stepped.assumptions
    assert np.max(crust.points, axis=0)[0] < -10


@pytest.fixture(scope="module")
def fill_on_clay(tmp_path_factory):
    regions = [
        {"material": "fill", "polygon": [[0, 0], [30, 0], [30, 4], [7, 4]]},
        {"material": "clay", "polygon": [[-15, -5], [30, -5], [30, 0], [-15, 0]]},
    ]
    fill, clay = {"unit_weight": 20, "friction_angle": 33}, {"unit_weight": 17, "cohesion": 17}
    tables = {"materials": {"fill": fill, "clay": clay}, "design": {"approach": "DA3"}}
    result = solve({"regions": regions} | tables, 8)
    return result, result.save(tmp_path_factory.mktemp("fill"))


def test_clay_without_a_surficial_failure_gains_nothing(fill_on_clay):
    model = fill_on_clay[0]._analysis.deep.model
    assert set(model.material[model.crust_cohesion > 0]) == {0}


def test_the_deep_slide_has_a_design_check_of_its_own(fill_on_clay):
    result, folder = fill_on_clay
    check = result.deep.design
    assert result.deep.lower / 1.4 <= check.upper
    assert check.lower <= result.deep.upper / 1.25
    assert (
        json.loads((folder / "result.json").read_text())["design"]["deep"]["lower"] == check.lower
    )
    assert design_check(verify(folder).deep).lower == check.lower
    assert "For slides deeper than 0.4, it" in (folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def below():
    return solve(SAND | {"analysis": {"minimum_depth": 3}}, 4)


def test_the_bracket_is_that_of_the_deep_slide_without_the_crust(below):
    """Spencer's method finds 1.406 at that depth, on the ground as given."""
    strict = below.as_dict()["as_modelled"]
    assert below.upper < strict["lower"]
    assert below.upper == pytest.approx(1.406, rel=0.1)
    assert below.lower / below.upper <= 1.000001 * strict["lower"] / strict["upper"]


def test_the_lower_bound_is_below_a_slide_as_deep_that_is_no_circle():
    """Water comes out at the toe. Circles alone gave 1.081, where Spencer's method finds 1.058."""
    sand = [[0, 4.58], [49.22, 4.58], [49.22, 17.82], [31.22, 17.82], [12, 5.58], [0, 5.58]]
    base = [[0, 0], [49.22, 0], [49.22, 4.58], [0, 4.58]]
    data = {
        "regions": [{"material": "sand", "polygon": sand}, {"material": "base", "polygon": base}],
        "materials": {
            "sand": {"unit_weight": 19, "friction_angle": 34},
            "base": {"unit_weight": 19, "friction_angle": 30},
        },
        "water": {
            "table": [[0, 5.58], [12, 5.58], [13.18, 6.33], [49.22, 10]],
            "unit_weight": 9.81,
        },
        "analysis": {"minimum_depth": 1.8},
    }
    spencer = limitfe.compare(limitfe.from_dict(data), "spencer").value
    assert 0.9 * spencer < solve(data, 2).lower <= spencer


def test_no_verdict_passes_on_the_crust(below):
    analysis = below._analysis
    design = {"required": (analysis.upper + analysis.as_modelled.lower) / 2}
    (combination,) = combinations(limitfe.from_dict(SAND | {"design": design}))
    assert CheckedCombination(combination, analysis.as_modelled).verdict == "passes"
    assert CheckedCombination(combination, analysis).verdict == "fails"


def test_a_displacement_follows_the_critical_kh_without_the_crust():
    analysis = {"minimum_depth": 3, "find": "critical_kh"}
    result = solve(SAND | {"analysis": analysis, "seismic": PULSE}, 10)
    assert result.upper < result.as_dict()["as_modelled"]["lower"]
    pulse = 9.81 * 0.5 * 0.5**2 / 2 * (0.5 / result.lower - 1)
    assert result.displacement.upper == pytest.approx(pulse)


@pytest.mark.usefixtures("no_pictures")
def test_verify_rejects_a_bracket_that_keeps_the_crusts_strength(below, tmp_path):
    honest = below.save(tmp_path / "honest")
    assert (verify(honest).lower, verify(honest).upper) == (below.lower, below.upper)
    file = shutil.copytree(honest, tmp_path / "forged") / "result.json"
    document = json.loads(file.read_text())
    document["certificates"] |= {"repriced": None, "discount": 1.0}
    file.write_text(json.dumps(document | document.pop("as_modelled")))
    with pytest.raises(RejectedError, match="from added surface cohesion"):
        verify(file.parent)
