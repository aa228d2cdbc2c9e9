"""The pictures of a 3D result: pairs of PyVista views, with their scales and headings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, Normalize

from limitfe.adaptive.result import AnalysisResult
from limitfe.model.model import Solid
from limitfe.report.figures.canvas import HEAT, INK, Picture, wrap_title
from limitfe.report.figures.solid import rendering, scenes
from limitfe.report.figures.solid.rendering import Scene
from limitfe.report.text import summary
from limitfe.results import vtk

_ABSENT = {
    "mechanism": "No mechanism was found",
    "stress": "No lower bound was proved, so there is no stress field",
    "mesh": "No field was certified",
}


@dataclass(frozen=True)
class View:
    """A scene with its heading, and the colours and range of any colour bar."""

    heading: str
    scene: Scene
    colours: Colormap | None = None
    scale: tuple[float, float] = (0, 1)


def draw(result: AnalysisResult, solid: Solid, names: Sequence[str]) -> dict[str, Picture]:
    """Draw the named pictures that have a 3D form: together, as the renderer is slow to start."""
    viewpoint = scenes.Viewpoint(result, solid)
    makers = {"mechanism": _slide, "stress": _stress, "mesh": _mesh}
    views = {name: makers[name](viewpoint) for name in names if name in makers}
    rendered = rendering.render([view.scene for pair in views.values() for view in pair])
    images, pictures = iter(rendered.images), {}
    for name, pair in views.items():
        shapes = [np.ptp(view.scene.window, axis=0) for view in pair]
        tall = max((height / width for width, height in shapes), default=0.1)
        picture = pictures[name] = Picture(4.9 * tall + (1.7 if name == "mechanism" else 1.0))
        if not pair:
            picture.text(0.5, 0.3, _ABSENT[name], color=INK, ha="center")
        for number, view in enumerate(pair, start=1):
            axes = picture.add_subplot(1, 2, number)
            _show(axes, view, next(images, None), rendered.failure_reason)
        if name == "mechanism":
            text = f"{wrap_title(summary.title(result), 90)}\n{summary.caption(result)}"
            picture.suptitle(text, x=0.01, ha="left", fontsize=12, color=INK, parse_math=False)
    return pictures


def _slide(viewpoint: scenes.Viewpoint) -> list[View]:
    if not viewpoint.result.upper_proof:
        return []
    speed, scar, deepest = scenes.mechanism(viewpoint, HEAT, colormaps["viridis_r"])
    return [
        View("The slide, by its relative speed", speed, HEAT),
        View("The failure surface under it, by depth", scar, colormaps["viridis_r"], (0, deepest)),
    ]


def _stress(viewpoint: scenes.Viewpoint) -> list[View]:
    if not viewpoint.result.lower_proof:
        return []
    data = vtk.grids(viewpoint.result)["lower"].point_data
    vertical, blues = -data["stress"][:, "xyz".index(viewpoint.solid.frame.up)], colormaps["YlGnBu"]
    low, high = min(0.0, vertical.min()), vertical.max()
    in_use = scenes.field(viewpoint, data["yield_ratio"], HEAT)
    compression = scenes.field(viewpoint, (vertical - low) / (high - low or 1), blues)
    return [
        View("Share of the strength in use; cut at the middle", in_use, HEAT),
        View("Vertical total stress, compression positive", compression, blues, (low, high)),
    ]


def _mesh(viewpoint: scenes.Viewpoint) -> list[View]:
    lower, upper, views = viewpoint.result.lower_proof, viewpoint.result.upper_proof, []
    part = "elements in each half" if viewpoint.solid.extrusion else "elements"
    if lower:
        scene = scenes.elements(viewpoint, "lower", lower.field.mesh)
        views.append(View(f"Lower bound: {len(lower.field.mesh.cells)} {part}", scene))
    if upper:
        scene = scenes.elements(viewpoint, "upper", upper.mechanism.mesh)
        views.append(View(f"Upper bound: {len(upper.mechanism.mesh.cells)} {part}", scene))
    return views


def _show(axes: Axes, view: View, image: np.ndarray | None, failure_reason: str) -> None:
    """Put a view's image in some axes or, if there is none, a sketch of its scene."""
    scene, (left, right), (bottom, top) = view.scene, *view.scene.window.T
    heading = view.heading
    if image is not None:
        axes.imshow(image, extent=(left, right, bottom, top))
    else:  # painting from the back forwards is nearly right, and needs no OpenGL
        order = np.argsort(scene.triangles[:, :, 2].mean(axis=1))
        colours = scene.colours[order].mean(axis=1)
        faces = list(scene.triangles[order, :, :2])
        axes.add_collection(PolyCollection(faces, color=colours, linewidths=0.2))
        heading += f"\n(a sketch: {failure_reason})"
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()
    axes.set_title(heading, loc="left", fontsize=10, color=INK)
    if view.colours:
        scale = ScalarMappable(Normalize(*view.scale), view.colours)
        bar = axes.figure.colorbar(
            scale, ax=axes, location="bottom", shrink=0.6, aspect=28, pad=0.02
        )
        bar.ax.tick_params(labelsize=8)
