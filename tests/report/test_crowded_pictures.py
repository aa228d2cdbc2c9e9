"""Many materials, loads and water lines in a long, low section leave its pictures readable."""

import itertools
import warnings

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb

import limitfe
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.report.figures import canvas, palette, preview
from limitfe.report.html import page as report

NAME = "Waterschap proevenverzameling 2021, klei siltig humeus, onder en naast de dijk, zone {}"
LEVELS = [0, -0.05, -1, -2, -3, -4.5, -6, -8, -12]  # the top layer is too thin for a number
BLOCKS = [
    shapely.box(x, bottom, x + 40, top)
    for top, bottom in itertools.pairwise(LEVELS)
    for x in range(0, 200, 40)
]


def model_of(data):
    case = limitfe.from_dict(data)
    return build_model(case, drawing_of(case))


@pytest.fixture(scope="module")
def dike():
    """Its first ten materials are not used."""
    return model_of(
        {
            "regions": [
                {"material": NAME.format(number), "polygon": list(block.exterior.coords)[:-1]}
                for number, block in enumerate(BLOCKS, start=11)
            ],
            "materials": {
                NAME.format(number): {"unit_weight": 17, "cohesion": 20} for number in range(1, 51)
            },
            "loads": [{"from": [x, 0], "to": [x + 2, 0], "pressure": 5} for x in (50, 53, 56)],
        }
    )


def test_the_section_stays_large_and_each_soil_has_its_number(dike):
    picture = preview.picture(dike)
    with warnings.catch_warnings(action="error"):  # as of a layout that collapses
        picture.draw_without_rendering()
    to_scale, stretched = picture.axes
    assert to_scale.get_aspect() == 1 < stretched.get_aspect()
    assert min(to_scale.bbox.width, stretched.bbox.width) > 0.8 * picture.bbox.width
    assert picture.get_tightbbox().width < 1.02 * canvas.WIDTH
    tags = {tag.get_text(): tag for tag in stretched.texts}
    assert set(tags) == {*map(str, range(11, 51)), "L1", "L2", "L3"}
    for number, block in enumerate(BLOCKS, start=11):
        assert block.contains(shapely.Point(tags[str(number)].xy))
    labels = [" ".join(text.get_text().split()) for text in stretched.get_legend().get_texts()]
    for number, label in zip(range(11, 51), labels, strict=False):
        assert label.startswith(f"[{number}] {NAME.format(number)}:")


def test_neighbours_differ_in_colour(dike):
    colours = np.array([to_rgb(colour) for colour in palette.colours_of(dike)[10:]])
    first, second = shapely.STRtree(BLOCKS).query(BLOCKS, "touches")
    assert np.linalg.norm(colours[first] - colours[second], axis=1).min() > 0.1


def test_the_report_lists_unused_materials_last(dike):
    page = report.page(AnalysisResult(dike, Status.TIME_LIMIT, (), None, None), {})
    assert page.count("(not used)") == 10
    assert page.index("zone 50<") < page.index("zone 1 (not used)")


def test_a_small_slide_is_shown_closely_above_the_whole():
    surface = [[0, 0], [100, 1], [101, 4], [200, 5]]
    soils = {"clay": {"unit_weight": 18, "cohesion": 5, "friction_angle": 30}}
    case = limitfe.from_dict({"ground": {"surface": surface, "base": -5}, "materials": soils})
    close, wide = limitfe.solve(case, gap_percent=60).plot().axes[:2]
    assert 80 < close.get_xlim()[0] < 100 < 101 < close.get_xlim()[1] < 120
    assert wide.get_xlim()[0] < 0 < 200 < wide.get_xlim()[1]
