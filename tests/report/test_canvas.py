"""A picture's PNG holds all that is drawn, and leaves the figure as it was."""

import io

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from limitfe.report.figures import canvas, legends


@pytest.mark.parametrize("spacing", [None, {"left": 0.3}])
def test_the_cut_is_the_one_that_matplotlib_would_find(spacing):
    def picture():
        figure = canvas.Picture(2, spacing)
        axes = figure.subplots()
        axes.set_aspect("equal")
        legends.below(axes, axes.plot([0, 3], [0, 1], label="below the figure's edge"))
        return figure

    ours, reference = picture(), io.BytesIO()
    before = ours.get_layout_engine(), ours.dpi
    picture().savefig(reference, dpi=canvas.DPI, bbox_inches="tight", pad_inches=0.15)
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
        pictures[name].savefig(reference, dpi=canvas.DPI, bbox_inches="tight", pad_inches=0.15)
        expected = Image.open(reference).convert("RGB")
        assert Image.open(io.BytesIO(png)).tobytes() == expected.tobytes()
