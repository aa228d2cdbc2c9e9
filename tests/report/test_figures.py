"""Pictures hold all that is drawn, stay readable when crowded, and say why a 3D view failed."""

import io
import itertools
import math
import sys
import warnings

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image

import limitfe
from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.report.figures import canvas, palette, preview
from limitfe.report.figures.solid import rendering
from limitfe.report.html import page
from limitfe.runtime import machine
from tests.helpers import section_of

NAME = "Waterschap proevenverzameling 2021, klei siltig humeus, onder en naast de dijk, zone {}"
LEVELS = [0, -0.05, -1, -2, -3, -4.5, -6, -8, -12]  # the top layer is too thin for a number
BLOCKS = [
    shapely.box(x, bottom, x + 40, top)
    for top, bottom in itertools.pairwise(LEVELS)
    for x in range(0, 200, 40)
]
SCENE = rendering.Scene(np.eye(3)[None], np.zeros((1, 3, 3)), np.empty((0, 2, 3)), np.eye(2))
DIES = "import os, sys; print({!r}, file=sys.stderr, flush=True); os._exit(1)"


@pytest.mark.parametrize("spacing", [None, {"left": 0.3}])
def test_the_cut_is_the_one_that_matplotlib_would_find(spacing):
    def picture():
        figure = canvas.Picture(2, spacing)
        axes = figure.subplots()
        axes.set_aspect("equal")
        canvas.legend_below(axes, axes.plot([0, 3], [0, 1], label="below the figure's edge"))
        return figure

    ours, reference = picture(), io.BytesIO()
    before = ours.get_layout_engine(), ours.dpi
    picture().savefig(reference, dpi=canvas.DPI, bbox_inches="tight", pad_inches=canvas.MARGIN)
    size = Image.open(io.BytesIO(ours._repr_png_())).size
    assert size == pytest.approx(Image.open(reference).size, abs=2)
    assert (ours.get_layout_engine(), ours.dpi) == before


def test_the_pixels_are_those_of_matplotlib_s_own_canvas():
    """Each picture measures the same text at another size, which a shared cache must not mix."""
    pictures = {str(size): canvas.Picture(2, {"left": 0.3}) for size in (8, 20)}
    for size, picture in pictures.items():
        picture.subplots().set_title("Centred", fontsize=int(size))
    for name, png in canvas.encode_pngs(pictures).items():
        reference = io.BytesIO()
        FigureCanvasAgg(pictures[name])
        pictures[name].savefig(
            reference, dpi=canvas.DPI, bbox_inches="tight", pad_inches=canvas.MARGIN
        )
        expected = Image.open(reference).convert("RGB")
        assert Image.open(io.BytesIO(png)).tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    ("pyvista", "reason"),
    [
        ("from os import vtkCapsuleSource", "PyVista cannot be loaded: ImportError"),
        ("", "PyVista failed: AttributeError"),
        ("raise MemoryError", "the renderer ran out of memory"),
        ("raise ImportError('libGL.so.1: cannot open shared object file')", "OpenGL is missing"),
        (DIES.format("WARN| libOSMesa not found. It appears"), "OpenGL is missing"),
        (DIES.format("vtkXOpenGLRenderWindow WARN| bad X server"), "the renderer crashed"),
    ],
)
def test_the_reason_is_the_renderer_s_own(tmp_path, monkeypatch, pyvista, reason):
    (tmp_path / "pyvista.py").write_text(pyvista)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(machine, "free_address_space", lambda: math.inf)
    assert rendering.render([SCENE]) == ([], reason)


def test_a_renderer_that_is_slow_or_absent_is_not_blamed_on_opengl(monkeypatch):
    monkeypatch.setattr(rendering, "_TIME_LIMIT", 0)
    assert "took over" in rendering.render([SCENE]).failure_reason
    monkeypatch.setattr(sys, "executable", "no such program")
    assert "could not be run" in rendering.render([SCENE]).failure_reason


def test_a_renderer_that_was_started_early_is_the_one_that_is_used(tmp_path, monkeypatch):
    (tmp_path / "pyvista.py").write_text("raise MemoryError")
    with monkeypatch.context() as early:
        early.syspath_prepend(tmp_path)
        rendering.start()
    monkeypatch.setattr(sys, "executable", "no such program")
    assert rendering.render([SCENE]).failure_reason == "the renderer ran out of memory"
    assert "could not be run" in rendering.render([SCENE]).failure_reason


@pytest.fixture(scope="module")
def dike():
    """Its first ten materials are not used."""
    regions = [
        {"material": NAME.format(number), "polygon": list(block.exterior.coords)[:-1]}
        for number, block in enumerate(BLOCKS, start=11)
    ]
    soils = {NAME.format(number): {"unit_weight": 17, "cohesion": 20} for number in range(1, 51)}
    loads = [{"from": [x, 0], "to": [x + 2, 0], "pressure": 5} for x in (50, 53, 56)]
    case = limitfe.from_dict({"regions": regions, "materials": soils, "loads": loads})
    return build_model(case, drawing_of(case))


def test_the_section_stays_large_and_each_soil_has_its_number(dike):
    picture = preview.picture(dike)
    with warnings.catch_warnings(action="error"):  # as of a layout that collapses
        picture.draw_without_rendering()
    to_scale, stretched = picture.axes
    assert to_scale.get_aspect() == 1 < stretched.get_aspect()
    assert min(to_scale.bbox.width, stretched.bbox.width) > 0.8 * picture.bbox.width
    assert picture.get_tightbbox().width < 1.02 * canvas.WIDTH
    tags = {tag.get_text(): tag for tag in stretched.texts}
    assert set(tags) == {*map(str, range(11, 51)), *(f"L{k}: pressure 5" for k in (1, 2, 3))}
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
    html = page.page(AnalysisResult(dike, Status.TIME_LIMIT, (), None, None), {})
    assert html.count("(not used)") == 10
    assert html.index("zone 50<") < html.index("zone 1 (not used)")


def test_a_small_slide_is_shown_closely_above_the_whole():
    surface = [[0, 0], [100, 1], [101, 4], [200, 5]]
    soils = {"clay": {"unit_weight": 18, "cohesion": 5, "friction_angle": 30}}
    case = limitfe.from_dict({"ground": {"surface": surface, "base": -5}, "materials": soils})
    close, wide = limitfe.solve(case, gap_percent=60).plot().axes[:2]
    assert 80 < close.get_xlim()[0] < 100 < 101 < close.get_xlim()[1] < 120
    assert wide.get_xlim()[0] < 0 < 200 < wide.get_xlim()[1]


def test_a_title_of_wide_letters_leaves_room_for_the_section():
    data = {"title": "WIDE WORDS " * 30, "slope": {"height": 4, "angle": 30, "depth_factor": 2}}
    model = section_of(data | {"materials": {"clay": {"unit_weight": 18, "cohesion": 20}}})
    picture = preview.picture(model)
    picture.draw_without_rendering()
    assert picture.get_tightbbox().width < 1.05 * canvas.WIDTH
    assert picture.axes[0].bbox.height > 0.4 * picture.bbox.height
