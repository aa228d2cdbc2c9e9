"""limitfe check: what it prints and draws, for sound and for faulty geometry."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import limitfe
from limitfe.commands.main import main
from limitfe.geometry.drawing.drawing import draw
from limitfe.report.figures import palette, preview, sketch
from tests.helpers import section_of, two_layers
from tests.reference.benchmarks import CASES

RED = np.array([0xD7, 0x30, 0x1F]) / 255
REGIONS = """
title = "$x^$ \\u001b[31m"
regions = [
  { material = "a", polygon = [[0, 0], [50, 0], [50, 10], [20, 10], [10, 5], [0, 5]] },
  { material = "b", polygon = [[20, 10], [50, LEVEL], [50, 15], [30, 15]] },
]
materials = { a = { unit_weight = 19, cohesion = 9 }, b = { unit_weight = 19, cohesion = 7 } }
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def has_red(path):
    return bool((np.abs(imread(path)[..., :3] - RED).max(axis=2) < 0.02).any())


def test_the_surveyed_example_is_copied_with_its_survey_and_checked(capsys):
    assert main(["example", "valley_road"]) == 0
    assert main(["check", "valley_road.toml"]) == 0
    out, err = capsys.readouterr()
    assert "valley_road.csv: 26 points, on lines 4 to 29; easting from 'easting (m)'" in out
    assert "Warning" not in out
    assert not err
    assert [path.name for path in Path("results/valley_road").iterdir()] == ["check.png"]
    assert not has_red("results/valley_road/check.png")


def test_mends_are_listed_and_text_stays_text(capsys):
    Path("a.toml").write_text(REGIONS.replace("LEVEL", "10.004"))
    assert main(["check", "a.toml", "--out", "a.svg"]) == 0
    out = capsys.readouterr().out
    assert "Region 2 (b) moved by 0.004 near (50, 10" in out
    assert "\x1b" not in out
    assert "<svg" in Path("a.svg").read_text("utf-8")


@pytest.mark.quick
def test_bad_geometry_is_refused_and_still_drawn(capsys):
    text = REGIONS.replace("LEVEL", "9")
    Path("a.toml").write_text(text)
    assert main(["check", "a.toml", "--out", "a.png"]) == 2
    assert "overlap near" in capsys.readouterr().err
    assert has_red("a.png")
    assert main(["check", "a.toml", "--out", "a.toml"]) == 2
    assert Path("a.toml").read_text() == text


def test_ground_whose_strengths_are_missing_is_still_drawn(capsys):
    Path("a.toml").write_text(REGIONS.replace("LEVEL", "10").replace("= 7", '= "?"'))
    assert main(["check", "a.toml", "--out", "a.svg"]) == 2
    assert "materials.b" in capsys.readouterr().err
    assert palette.SOILS[1] in Path("a.svg").read_text("utf-8")
    Path("b.toml").write_text("[ground")
    assert main(["check", "b.toml", "--out", "b.svg"]) == 2
    assert not Path("b.svg").exists()


def test_a_solid_is_drawn_with_its_supports():
    picture = preview.picture(section_of(limitfe.load(CASES / "pit_corner.toml")))
    texts = {text.get_text() for text in picture.legends[0].get_texts()}
    assert {"open ground", "fixed", "roller"} < texts


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        ({"loads": [{"from": [35, 17], "to": [40, 15], "pressure": 5}]}, (35, 17)),
        ({"water": {"table": [[0, 3], [30, 8], [25, 9], [50, 9]], "unit_weight": 10}}, (30, 8)),
        ({"regions": [{"material": "fill", "polygon": [[0, 0], [8, 4], [8, 0], [0, 4]]}]}, (4, 2)),
    ],
)
def test_the_mark_is_on_the_fault(tables, place):
    case = limitfe.from_dict(two_layers(**tables))
    with pytest.raises(limitfe.CaseError) as fault:
        section_of(case)
    axes = sketch.sketch_faults(case, draw(case), fault.value).axes[0]
    (ring,) = (line for line in axes.lines if line.get_label() == "the fault")
    assert tuple(ring.get_xydata()[0]) == place


def test_the_legend_names_materials_water_loads_and_supports():
    data = two_layers(
        water={"table": [[0, 6], [50, 9]], "unit_weight": 10},
        loads=[{"from": [35, 15], "to": [40, 15], "pressure": 5}],
        boundary={"left": "roller"},
    )
    legend = preview.picture(section_of(data)).axes[0].get_legend()
    texts = " | ".join(text.get_text() for text in legend.get_texts())
    for words in ("fill: ", "c 12, φ 20°", "water table", "load", "roller", "fixed"):
        assert words in texts
