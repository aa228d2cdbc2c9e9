"""The slide that matters: `minimum_depth`, the `deep` bracket, and what is saved and shown."""

import json
import math
import shutil

import numpy as np
import pytest

from limitfe.certify.tolerances import RejectedError
from limitfe.commands.main import main
from limitfe.results.verification.folder import verify
from tests.helpers import solve, warned
from tests.reference.benchmarks import slope

SAND = slope(30, 1, friction_angle=35)
SURFICIAL = math.tan(math.radians(35)) / math.tan(math.radians(30))
STEP = [[0, 0], [50, 0], [50, 1], [45, 1], [44.97, 1.06], [37, 1.06], [22, 6], [0, 6]]
DIKE = {
    "regions": [
        {"material": "sand", "polygon": STEP},
        {"material": "clay", "polygon": [[0, 0], [0.004, -7], [50, -7], [50, 0]]},
    ],
    "materials": {
        "sand": {"unit_weight": 18, "cohesion": 0.01, "friction_angle": 32},
        "clay": {"unit_weight": 15, "cohesion": 21},
    },
}


def below(depth, data):
    return data | {"analysis": {"minimum_depth": depth}}


@pytest.fixture(scope="module")
def results():
    clean = DIKE["materials"] | {"sand": DIKE["materials"]["sand"] | {"cohesion": 0}}
    return {"deep": solve(DIKE, 20), "crust": solve(below(1, DIKE | {"materials": clean}), 20)}


@pytest.fixture(scope="module")
def saved(results, tmp_path_factory):
    return {name: result.save(tmp_path_factory.mktemp(name)) for name, result in results.items()}


def test_on_sand_deep_is_never_below_the_surficial_failure():
    result = solve(SAND, 10)
    assert result.lower <= SURFICIAL <= result.upper < 1.01 * result.lower
    assert result.lower <= result.deep.lower
    assert result.deep.upper > SURFICIAL
    assert result.deep.crust["depth"] == 1


def test_on_sand_the_bracket_falls_to_the_surficial_failure_as_the_depth_shrinks():
    deepest, middle, least = (solve(below(depth, SAND), 3) for depth in (3, 1.2, 0.3))
    assert deepest.lower > least.upper
    assert deepest.upper > middle.upper > least.upper > SURFICIAL
    assert 0.999 * SURFICIAL < least.lower < least.upper < 1.04 * SURFICIAL


def test_a_slide_that_is_deep_already_gets_no_crust():
    clay = slope(45, cohesion=20, friction_angle=20)
    plain, asked = solve(clay, 10), solve(below(1, clay), 10)
    assert asked.crust == {"depth": 1, "cohesion": 0, "share": 0}
    assert (asked.lower, asked.upper) == pytest.approx((plain.lower, plain.upper), rel=1e-6)
    assert (plain.deep, plain.crust, asked.deep) == (None, None, None)
    assert "shallow" not in asked.as_dict()


def test_a_tiny_step_with_a_trace_of_cohesion_gets_a_deep_bracket(results):
    result, asked = results.values()
    assert result.upper < 1 < result.deep.lower
    assert result.deep.converged
    assert warned(result, "only a small failure")
    assert asked.as_dict()["shallow"]["upper"] < 1
    assert max(asked.lower, result.deep.lower) < min(asked.upper, result.deep.upper)


@pytest.mark.parametrize("name", ["deep", "crust"])
def test_the_picture_and_the_report_show_both_slides(results, saved, name):
    picture = results[name].plot()
    axes = picture.axes[0]
    (ring,) = (line for line in axes.lines if line.get_marker() == "o")
    assert ring.get_xydata()[0] == pytest.approx([45, 1.03], abs=0.1)
    assert axes.get_xlim()[0] < 22 < 45 < axes.get_xlim()[1]
    assert axes.child_axes[0].get_ylabel() == "Relative speed"
    assert any(patch.get_hatch() for patch in axes.patches)
    assert len(axes.get_title("left").splitlines()) == 2
    page = (saved[name] / "report.html").read_text("utf-8")
    for row in ("Minimum depth", "Added surface cohesion", "Mend 1"):
        assert f"<td>{row}</td>" in page
    assert page.count("<td>Flow rule</td>") == 2
    assert "stands as given" not in page


@pytest.mark.parametrize(("name", "heading"), [("deep", "With added"), ("crust", "Without the")])
def test_verify_checks_and_prints_both_brackets(saved, name, heading, capsys):
    assert main(["verify", str(saved[name])]) == 0
    output = capsys.readouterr().out
    assert heading in output
    assert output.count("upper bound holds:") == 2


@pytest.mark.usefixtures("no_pictures", "loose_plane")
def test_a_plan_with_a_minimum_depth_is_saved_and_verified(tmp_path):
    cut = slope(60, 1, cohesion=8, friction_angle=30)
    result = solve(below(4, cut) | {"plan": {"width": 40, "ends": "smooth"}}, 50)
    assert result.crust["cohesion"] > 0
    verified = verify(result.save(tmp_path))
    assert (verified.lower, verified.upper, verified.crust) == (
        result.lower,
        result.upper,
        result.crust,
    )
    assert verified.plane.crust["cohesion"] == verified.crust["cohesion"]


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("deep", "deep.lower", 1.6),
        ("deep", "deep.minimum_depth", 0.1),
        ("deep", "deep.cohesion", 0),
        ("deep", "certificates.deep.upper.value", 1.2),
        ("crust", "crust.cohesion", 0),
        ("crust", "crust.depth", 0.1),
        ("crust", "shallow.upper", 1.1),
        ("crust", "case.analysis.minimum_depth", None),
    ],
)
def test_a_forged_claim_is_rejected(saved, tmp_path, name, path, value):
    file = shutil.copytree(saved[name], tmp_path / "copy") / "result.json"
    entry = document = json.loads(file.read_text())
    *tables, key = path.split(".")
    for table in tables:
        entry = entry[table]
    assert entry[key] != value
    entry[key] = value
    file.write_text(json.dumps(document))
    with pytest.raises(RejectedError):
        verify(file.parent)


@pytest.mark.parametrize(("name", "prefix"), [("deep", "deep.model"), ("crust", "model")])
@pytest.mark.parametrize("part", ["cohesion", "depth", "points"])
def test_a_forged_crust_is_rejected_even_with_claims_to_match(saved, tmp_path, name, prefix, part):
    folder = shutil.copytree(saved[name], tmp_path / "copy")
    with np.load(folder / "certificate.npz") as stored:
        arrays = dict(stored)
    arrays[f"{prefix}.crust.{part}"] = arrays[f"{prefix}.crust.{part}"] / 4
    np.savez(folder / "certificate.npz", **arrays)
    document = json.loads((folder / "result.json").read_text())
    for entry in (document[name], document["case"]["analysis"]):
        entry |= {key: value / 4 for key, value in entry.items() if key.endswith(part)}
    (folder / "result.json").write_text(json.dumps(document))
    with pytest.raises(
        RejectedError, match=r"crust|surface cohesion|cohesion is not that of its case"
    ):
        verify(folder)


@pytest.mark.usefixtures("no_pictures")
def test_the_deep_fields_are_verified_and_do_not_outlive_their_result(results, saved, tmp_path):
    folder = shutil.copytree(saved["deep"], tmp_path / "copy")
    shutil.copy(folder / "upper.vtu", folder / "deep_upper.vtu")
    with pytest.raises(RejectedError, match=r"deep_upper\.vtu"):
        verify(folder)
    assert not list(results["crust"].save(folder).glob("deep_*"))
