"""The pictures of a 3D result: pairs of PyVista views, with their scales and headings."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, Normalize

from limitfe.adaptive.result import AnalysisResult
from limitfe.model.solid import Solid
from limitfe.report.figures.canvas import HEAT, INK, Picture
from limitfe.report.figures.solid import rendering, scenes
from limitfe.report.figures.solid.rendering import Scene
from limitfe.report.text import summary
from limitfe.results import vtk

NAMES = ("mechanism", "stress", "mesh")
_ABSENT = {
    "mechanism": "No mechanism was found",
    "stress": "No lower bound was proved, so there is no stress field",
    "mesh": "No field was certified",
}


@dataclass(frozen=True)
class View:
    heading: str
    scene: Scene
    colours: Colormap | None = None
    scale: tuple[float, float] = (0, 1)


def pictures(result: AnalysisResult, solid: Solid, names: list[str]) -> dict[str, Picture]:
    """They are drawn together, because starting the renderer takes longer than using it."""
    stage = scenes.Stage(result, solid)
    views = {
        name: {"mechanism": _slide, "stress": _stress, "mesh": _mesh}[name](stage) for name in names
    }
    wanted = [view.scene for pair in views.values() for view in pair]
    rendered = rendering.render(wanted)
    images = iter(rendered.images)
    drawn = {}
    for name, pair in views.items():
        shapes = [np.ptp(view.scene.window, axis=0) for view in pair]
        tall = max((height / width for width, height in shapes), default=0.1)
        picture = drawn[name] = Picture(4.9 * tall + (1.7 if name == "mechanism" else 1.0))
        if not pair:
            picture.text(0.5, 0.3, _ABSENT[name], color=INK, ha="center")
        for number, view in enumerate(pair, start=1):
            _show(
                picture.add_subplot(1, 2, number), view, next(images, None), rendered.failure_reason
            )
        if name == "mechanism":
            title = textwrap.fill(
                textwrap.shorten(summary.title(result), 190, placeholder=" ..."), 90
            )
            text = f"{title}\n{summary.caption(result)}"
            picture.suptitle(text, x=0.01, ha="left", fontsize=12, color=INK, parse_math=False)
    return drawn


def _slide(stage: scenes.Stage) -> list[View]:
    if not stage.result.upper_proof:
        return []
    speed, scar, deepest = scenes.mechanism(stage, HEAT, colormaps["viridis_r"])
    return [
        View("The slide, by its relative speed", speed, HEAT),
        View("The failure surface under it, by depth", scar, colormaps["viridis_r"], (0, deepest)),
    ]


def _stress(stage: scenes.Stage) -> list[View]:
    if not stage.result.lower_proof:
        return []
    data = vtk.grids(stage.result)["lower"].point_data
    vertical, blues = -data["stress"][:, "xyz".index(stage.solid.frame.up)], colormaps["YlGnBu"]
    low, high = min(0.0, vertical.min()), vertical.max()
    in_use = scenes.field(stage, data["yield_ratio"], HEAT)
    pressing = scenes.field(stage, (vertical - low) / (high - low or 1), blues)
    return [
        View("Share of the strength in use; cut at the middle", in_use, HEAT),
        View("Vertical total stress, compression positive", pressing, blues, (low, high)),
    ]


def _mesh(stage: scenes.Stage) -> list[View]:
    lower, upper, views = stage.result.lower_proof, stage.result.upper_proof, []
    part = "elements in each half" if stage.solid.extrusion else "elements"
    if lower:
        scene = scenes.elements(stage, "lower", lower.field.mesh)
        views.append(View(f"Lower bound: {len(lower.field.mesh.cells)} {part}", scene))
    if upper:
        scene = scenes.elements(stage, "upper", upper.mechanism.mesh)
        views.append(View(f"Upper bound: {len(upper.mechanism.mesh.cells)} {part}", scene))
    return views


def _show(axes: Axes, view: View, image: np.ndarray | None, failure_reason: str) -> None:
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
