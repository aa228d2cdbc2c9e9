"""[ground]: lines that cross, pinch out and stop short."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.case.reading import parse
from limitfe.commands.main import main
from limitfe.geometry.drawing.drawing import draw
from limitfe.model.review.notes import mends_of
from limitfe.studies.sweep.study import build
from tests.helpers import overlap, section_of, shipped, solve, warning_messages

SURFACE = [[0, 5], [10, 5], [20, 10], [50, 10]]
AREA = 50 + 75 + 300
ACADS_SURFACE = [[20, 25], [30, 25], [50, 35], [70, 35]]
SECOND = [[40, 27], [50, 29], [54, 31], [70, 31]]
THIRD = [[40, 27], [52, 24], [70, 24]]


def layered(*tops, surface=SURFACE, base=0, **more):
    names = "abcdefgh"[: len(tops) + 1]
    layers = [{"material": "a"}]
    layers += [{"material": name, "top": top} for name, top in zip(names[1:], tops, strict=True)]
    soil = {"unit_weight": 19, "cohesion": 10, "friction_angle": 25}
    ground = {"surface": surface, "base": base, "layers": layers, **more}
    return {"ground": ground, "materials": dict.fromkeys(names, soil)}


def soils(data):
    case = limitfe.from_dict(data)
    shapes = draw(case).shapes
    return [
        shapely.union_all([shapely.Polygon(s.outline, s.holes) for s in shapes if s.material == k])
        for k in range(len(case.materials))
    ]


def areas(data):
    section_of(data)
    return [soil.area for soil in soils(data)]


def notes_text(data):
    return " ".join(warning_messages(section_of(data)))


def acads(second, third):
    layers = [{"material": "soil_1"}, {"material": "soil_2", "top": second}]
    layers.append({"material": "soil_3", "top": third})
    ground = {"surface": ACADS_SURFACE, "base": 20, "layers": layers}
    return {"ground": ground, "materials": shipped("acads_1c")["materials"]}


@pytest.mark.parametrize(
    ("second", "third"),
    [
        ([[20, 25], [30, 25], *SECOND], [[20, 25], [30, 25], *THIRD]),
        (SECOND, [[30, 25], *THIRD]),
        ([[30, 25], *SECOND], THIRD),
        ([[30, 25], *SECOND][::-1], [[0, 40], [30, 25], *THIRD, [90, 24]]),
        ([[38, 20], *SECOND], [[30, 25], *THIRD]),
    ],
)
def test_every_way_to_draw_acads_1c_gives_its_polygons(second, third):
    for ours, theirs in zip(soils(acads(second, third)), soils(shipped("acads_1c")), strict=True):
        assert ours.equals(theirs)
    assert not notes_text(acads(second, third))


def test_acads_1c_has_the_same_bracket_from_lines_and_from_polygons():
    lines, polygons = solve(acads(SECOND, [[30, 25], *THIRD]), 8), solve(shipped("acads_1c"), 8)
    assert lines.certified
    assert (lines.lower, lines.upper) == pytest.approx((polygons.lower, polygons.upper), rel=1e-6)


def test_a_later_line_cuts_an_earlier_layer_and_the_air_cuts_both():
    assert areas(layered(7)) == pytest.approx([9 + 90, AREA - 99])
    assert areas(layered(2, [[0, 0], [50, 4]])) == pytest.approx([AREA - 125, 25, 100])


def test_a_depth_follows_the_surface():
    data = layered(0)
    data["ground"]["layers"][1] = {"material": "b", "depth": 2}
    assert areas(data) == pytest.approx([100, AREA - 100])


def test_an_end_inside_the_ground_is_continued_level_with_a_warning():
    data = layered([[10, 2], [30, 4]])
    assert areas(data)[1] == pytest.approx(20 + 60 + 80)
    assert "ends at (10, 2), inside the ground" in notes_text(data)
    assert "ends at (30, 4), inside the ground" in notes_text(data)


def test_beyond_an_outcrop_the_lower_layer_stays_at_the_surface():
    wedge = layered([[10, 5], [14, 5], [16, 8]])
    assert areas(wedge)[0] == pytest.approx(6)
    assert not notes_text(wedge)
    valley = layered([[14, 7], [50, 7]], surface=[[-10, 10], *SURFACE])
    assert areas(valley)[0] == pytest.approx(99)
    assert "where the ground rises again" in notes_text(valley)


def test_a_lens_is_two_lines_with_its_host_named_again():
    data = layered([[25, 5], [30, 6], [35, 5]], [[25, 5], [30, 4], [35, 5]])
    data["ground"]["layers"][2]["material"] = "a"
    del data["materials"]["c"]
    assert areas(data) == pytest.approx([AREA - 10, 10])
    assert not notes_text(data)


def test_vertical_steps_and_a_base_that_meets_the_surface():
    wall = [[0, 4], [10, 4], [10, 9], [30, 9]]
    assert areas(layered([[10, 6], [30, 6]], surface=wall)) == pytest.approx([60, 160])
    assert areas(layered(base=6)) == pytest.approx([16 + 120])
    assert "only from x = 12 to 50" in notes_text(layered(base=6))
    assert "continued level" in notes_text(layered(base=[[10, 0], [20, 1]]))


def test_rounding_is_mended_and_listed_but_a_thin_seam_is_kept():
    data = layered([[0, 5], [10, 5], [13.33, 6.66], [50, 6.66]])
    assert len(draw(limitfe.from_dict(data)).shapes) == 2
    section = section_of(data)
    (mend,) = mends_of(section)
    assert mend.what == "the top of layer 2"
    assert mend.size * section.frame.length == pytest.approx(0.005 * 2 / 5**0.5)
    assert areas(layered(3.004, 3))[1] == pytest.approx(0.2)


def test_a_layer_that_is_nowhere_is_named():
    assert "Layer 2 (b) is nowhere" in notes_text(layered(2, 3))


def test_a_dense_survey_is_refused_until_it_is_simplified():
    x = np.linspace(0, 50, 6001)
    dense = np.column_stack([x, np.interp(x, *np.transpose(SURFACE)) + 0.01 * np.sin(40 * x)])
    with pytest.raises(limitfe.CaseError, match=r"ground\.simplify"):
        section_of(layered(surface=dense.tolist()))
    data = layered(surface=dense.tolist(), simplify=0.05)
    assert shapely.distance(soils(data)[0].boundary, shapely.points(dense)).max() <= 0.05
    assert "simplified lines" in notes_text(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (layered(surface=[[0, 5], [20, 5], [18, 9], [50, 9]]), r"back on itself at \(20, 5\)"),
        (layered(surface=[[0, 5], [0, 9]]), "surface has no width"),
        (layered(base=12), "a level, not a depth"),
        (layered(base=[[0, 0], [30, 0], [32, 12], [34, 0], [50, 0]]), "cuts the ground in two"),
        (layered([[1000, 2], [1050, 2]]), r"layers\[2\].top starts .* same origin"),
        (layered(None), r"layers\[2\] needs a top or a depth$"),
        (layered([[0, 1], [2, "3"]]), r"layers\[2\].top\[2\]\[2\]: must be a number"),
        (layered(base="-12,5"), "ground.base: '-12,5' is not a file's name"),
        (layered(base=True), "ground.base: must be a number"),
        (layered(layers=[{"material": "a", "top": 3}]), "starts at the surface"),
        (layered(layers=[{"material": "z"}]), r"layers\[1\].material: no material"),
        (layered(2, layers=[]), "more than one material"),
        (layered() | {"slope": {"height": 1, "angle": 9, "depth_factor": 2}}, "exactly one of"),
    ],
)
def test_refusals_name_their_cause(data, message):
    with pytest.raises(limitfe.CaseError, match=message):
        section_of(data)


def random_lines(seed):
    """Whole lines on a coarse grid, so that they often touch, overlap and cross at one point."""
    rng = np.random.default_rng(seed)
    origin, scale = rng.choice([0, 1250.3, 4e5]), rng.choice([1, 0.37, 12])

    def line(low, high):
        x = np.sort(rng.choice(np.arange(1, 30), rng.integers(0, 6), replace=False))
        points = np.column_stack([[0, *x, 30], rng.integers(low, high, len(x) + 2)]) * 1.0
        points[1:-1] += rng.choice([0, 0, 1e-9, 1e-6, 2e-3]) * rng.normal(size=(len(x), 2))
        return points * scale + origin

    return [line(4, 10), *(line(-1, 11) for _ in range(rng.integers(1, 6))), line(0, 3)], rng


@pytest.mark.parametrize("seed", [*range(15), 50, 939])
def test_each_point_is_in_the_last_layer_whose_top_is_above_it(seed):
    lines, rng = random_lines(seed)
    surface, *tops, base = (line.tolist() for line in lines)
    section = section_of(layered(*tops, surface=surface, base=base))
    low, high = np.concatenate(lines).min(axis=0), np.concatenate(lines).max(axis=0)
    points = rng.uniform(low, high, (300, 2))
    drawn = shapely.MultiLineString(lines)
    points = points[shapely.distance(drawn, shapely.points(points)) > 1e-3 * np.ptp([low, high])]
    expected = np.full(len(points), -1)
    under = [points[:, 1] < np.interp(points[:, 0], *line.T) for line in lines]
    for layer, is_under in enumerate(under[:-1]):
        expected[is_under & under[0] & ~under[-1]] = layer
    actual = np.full(len(points), -1)
    for patch, material in zip(section.patches, section.material, strict=True):
        actual[shapely.contains_xy(patch, section.frame.to_model(points))] = material
    assert np.array_equal(actual, expected)
    assert not section.body.interiors


def test_water_seeps_through_layers_in_series():
    heads = [{"from": [0, y], "to": [20, y], "level": level} for y, level in ((4, 9), (0, 5))]
    data = layered(1, surface=[[0, 4], [20, 4]]) | {"water": {"heads": heads, "unit_weight": 10}}
    soil = data["materials"]["a"]
    data["materials"] = {"a": soil | {"permeability": 3}, "b": soil | {"permeability": 0.25}}
    section = section_of(data)
    discharge = section.seepages[0].discharge * section.frame.length
    assert discharge == pytest.approx(20 * (9 - 5) / (3 / 3 + 1 / 0.25), rel=1e-6)


def test_a_plan_carries_the_layers():
    solid = section_of(layered(7) | {"plan": {"width": 20}})
    assert solid.dimension == 3
    assert set(solid.material) == {0, 1}


CASE = """
[ground]
surface = "survey.csv"
base = 0
layers = [{ material = "a" }, { material = "b", top = 3 }]
[materials]
a = { unit_weight = 19, cohesion = 30 }
b = { unit_weight = 19, cohesion = 12 }
[water]
table = "water.csv"
unit_weight = 9.81
[[loads]]
from = [22, 10]
to = [30, 10]
pressure = 10
[analysis]
gap_percent = 15
"""


def write_case():
    Path("site").mkdir()
    Path("site/a.toml").write_text(CASE)
    Path("site/survey.csv").write_text("x,y\n0,5\n10,5\n20,10\n50,10\n")
    Path("site/water.csv").write_text("x;y\n0;5,5\n50;5,5\n")


def test_a_result_verifies_and_is_reported_without_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case()
    assert main(["run", "site/a.toml", "--out", "out", "--quiet"]) == 0
    Path("site/survey.csv").unlink()
    assert main(["verify", "out"]) == 0
    assert json.loads(Path("out/result.json").read_text())["case"]["ground"]["surface"] == SURFACE
    inputs = Path("out/report.html").read_text("utf-8").partition("Inputs</h2>")[2].partition("<h2")
    assert "<img" in inputs[0]
    assert "<td>b</td><td>3</td>" in inputs[0]


def test_a_top_can_be_swept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case()
    study = build(parse(CASE), {"ground.layers[2].top": [0.5, 4.5]}, Path("site"))
    thin, thick = (limitfe.solve(point.case) for point in study.points)
    assert thick.upper < thin.upper
    assert not overlap(thin, thick)
