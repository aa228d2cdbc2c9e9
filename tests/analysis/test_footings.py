"""The actions at collapse against statics, and what is said of the ground as given."""

import json
import math
from types import SimpleNamespace

import pytest

import limitfe
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.analysis.footings import footings_of
from limitfe.certify.tolerances import RejectedError
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.report.text import footings, summary
from limitfe.results.verification import folder

PAD = {"from": [4, 3], "to": [8, 3], "pressure": [300, 100], "multiplied": True}
BLOCK = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 4, 3, 5}; Box(2) = {4, 0, 0, 4, 3, 5}; Box(3) = {8, 0, 0, 4, 3, 5};
Coherence; Physical Volume("clay") = {1, 2, 3};
"""


def case_of(*loads, **tables):
    ground = {"ground": {"surface": [[-9, 0], [-3, 0], [0, 3], [20, 3]], "base": -4}}
    return limitfe.from_dict(
        ({} if "mesh" in tables else ground)
        | {
            "materials": {"clay": {"unit_weight": 18, "cohesion": 60}},
            "loads": list(loads),
            "analysis": {"find": "load_multiplier"},
        }
        | tables
    )


def model_of(*loads, **tables):
    case = case_of(*loads, **tables)
    return build_model(case, drawing_of(case))


def bracket(model, lower, upper, status=Status.TIME_LIMIT):
    """A result with these bounds, and no fields behind them."""
    proofs = () if lower is None else (SimpleNamespace(value=lower, direction="-x"),)
    return AnalysisResult(model, status, proofs, None, None if upper is None else (upper, "-x"))


@pytest.mark.quick
@pytest.mark.parametrize("kind", [{"footing": "rough"}, {}, {"ramp": 0.5}])
def test_an_inclined_trapezium_has_its_resultant_about_the_centre(kind):
    (pad,) = footings_of(model_of(PAD | kind | {"inclination": -30}))
    cos, moment = math.cos(math.radians(30)), -200 * 4**2 / 12
    assert (pad.centre.tolist(), pad.area) == ([6, 3], pytest.approx(4))
    assert pad.multiplied == pytest.approx([800 * cos, 400, moment * cos, 200 * cos])
    assert not pad.steady.any()


def test_a_pressure_on_a_face_pushes_into_it():
    (face,) = footings_of(model_of(PAD | {"from": [-3, 0], "to": [0, 3], "pressure": [0, 60]}))
    assert face.multiplied == pytest.approx([90, 90, 60 * 18 / 12, 30])


def test_a_footing_sums_what_stands_on_it_and_scales_only_the_multiplied():
    dead = PAD | {"pressure": 50, "multiplied": False, "footing": "rough"}
    column = {"at": [7, 3], "force": 100, "width": 0.5, "multiplied": True}
    aside = {"from": [12, 3], "to": [14, 3], "pressure": 10}
    (pad,) = footings_of(model_of(column, dead, aside))
    assert (pad.load, pad.loads) == (2, (1, 2))
    expected = {"vertical": 500, "horizontal": 0, "moment": 300, "bearing_pressure": 125}
    assert pad.actions(3) == pytest.approx(expected)


def test_in_3d_the_actions_are_on_the_whole_width(tmp_path):
    (tmp_path / "block.geo").write_text(BLOCK)
    for tables, z in (
        ({"plan": {"width": 5}}, 0),
        ({"mesh": {"file": f"{tmp_path}/block.geo"}}, 2.5),
    ):
        (pad,) = footings_of(model_of(PAD, **tables))
        assert pad.centre.tolist() == [6, 3, z]
        assert pad.multiplied == pytest.approx([4000, 0, -5 * 200 * 4**2 / 12, 200])


def test_on_a_curve_the_load_covers_its_sectors():
    plan = {"width": 10 * math.pi, "shape": "convex", "radius": 30, "facet_angle": 15}
    (pad,) = footings_of(model_of(PAD | {"pressure": 100}, plan=plan))
    area = 4 * (26**2 - 22**2) * math.sin(math.radians(15)) / 2
    assert pad.multiplied == pytest.approx([100 * area, 0, 0, 100])


@pytest.mark.quick
@pytest.mark.parametrize(
    ("lower", "upper", "ranges"),
    [
        (2.0001, 2.5001, ["1600 to 2010", "0", "-670 to -530", "400 to 510"]),
        (2.0001, None, ["at least 1600", "0", "at most -533", "at least 400"]),
    ],
)
def test_printed_actions_are_rounded_outwards_whatever_their_sign(lower, upper, ranges):
    result = bracket(model_of(PAD), lower, upper)
    assert footings.rows(result) == [("Load 1, centre (6, 3)", ranges)]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ((None, None), "as given ran out of time before it proved a bound"),
        ((0.8, 1.4), "0.80 to 1.4. That check ran out of time before it showed which side"),
        ((1.01, 1.2, Status.DECIDED), "1.01 to 1.20 (unrefined)"),
        ((None, 0.9, Status.DECIDED), "at most 0.900 (unrefined)"),
    ],
)
def test_the_check_as_given_says_why_it_went_no_further(given, words):
    model = model_of(PAD)
    result = bracket(model, 5, 6).with_variants(as_given=bracket(model.as_given(), *given))
    assert words in " ".join(summary.meaning(result))
    assert ("ran out of time" in summary.verdict(result)) == (len(given) == 2)


@pytest.mark.usefixtures("no_pictures")
def test_verify_recomputes_the_actions_and_does_without_them(tmp_path):
    result = limitfe.solve(case_of(PAD | {"footing": "rough"}), gap_percent=50)
    file = result.save(tmp_path) / "result.json"
    saved = json.loads(file.read_text())
    assert saved["footings"][0]["lower"]["vertical"] == pytest.approx(800 * result.lower)
    assert saved["footings"] == result.footings
    assert "Actions at collapse, per unit length" in (tmp_path / "report.html").read_text("utf-8")
    assert "footings" not in folder.examine(tmp_path).unchecked
    saved["footings"][0]["lower"]["vertical"] *= 1.001
    file.write_text(json.dumps(saved))
    with pytest.raises(RejectedError, match=r"footings\[1\].lower.vertical"):
        folder.verify(tmp_path)
    del saved["footings"], saved["as_given_status"]
    file.write_text(json.dumps(saved))
    assert folder.verify(tmp_path).lower == result.lower
