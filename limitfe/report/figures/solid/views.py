"""The pictures of a 3D result: pairs of PyVista views. Lengths are in the model frame."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, Normalize

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import SLIDING_SPEED, sliding_soil, typical_speed
from limitfe.arrays import Floats
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Solid
from limitfe.report.figures import contours, lower_field
from limitfe.report.figures.canvas import GREY, HEAT, INK, Picture, wrap_title
from limitfe.report.figures.displaced import HEADING, movement
from limitfe.report.figures.solid import rendering
from limitfe.report.figures.solid.rendering import Scene
from limitfe.report.figures.solid.viewpoint import Viewpoint, outer_faces
from limitfe.report.text import summary
from limitfe.report.text.units import LENGTH, STRESS, Units
from limitfe.results import vtk

_COLOUR_MAPS = {"Stress": "YlGnBu", "Strength": "YlGn", "Pore pressure": "Blues"}
_ABSENT = {
    **dict.fromkeys(("mechanism", "displaced"), "No mechanism was found"),
    **dict.fromkeys(("stress", "strength", "pore_pressure"), lower_field.ABSENT),
    "mesh": "No field was certified",
}


@dataclass(frozen=True)
class View:
    """A scene with its heading, and the colours, label and range of any colour bar."""

    heading: str
    scene: Scene
    colours: Colormap | None = None
    label: str = ""
    scale: tuple[float, float] = (0, 1)


def draw(result: AnalysisResult, solid: Solid, names: Sequence[str]) -> dict[str, Picture]:
    """Draw the named pictures that have a 3D form: together, as the renderer is slow to start."""
    viewpoint = Viewpoint(result, solid)
    makers = {"mechanism": _slide, "displaced": _displaced, "stress": _stress, "mesh": _mesh}
    makers |= {"strength": _strength, "pore_pressure": _pore_pressure}
    views = {name: makers[name](viewpoint) for name in names if name in makers}
    rendered = rendering.render([view.scene for pair in views.values() for view in pair])
    images, pictures = iter(rendered.images), {}
    for name, pair in views.items():
        shapes = [np.ptp(view.scene.window, axis=0) for view in pair]
        tall = max((height / width for width, height in shapes), default=0.1)
        picture = pictures[name] = Picture(
            3.7 * tall + (1.7 if name == "mechanism" else 0.5 * len(pair) or 1)
        )
        if not pair:
            picture.set_layout_engine("none")  # it has no axes to lay out
            picture.text(0.5, 0.3, _ABSENT[name], color=INK, ha="center")
        for number, view in enumerate(pair, start=1):
            axes = picture.add_subplot(1, len(pair), number)
            _show(axes, view, next(images, None), rendered.failure_reason)
        if name == "mechanism":
            caption = (textwrap.fill(line, 100) for line in summary.caption(result).splitlines())
            text = "\n".join([wrap_title(summary.title(result.case)), *caption])
            picture.suptitle(text, x=0.01, ha="left", fontsize=9.5, color=INK, parse_math=False)
    return pictures


def _slide(viewpoint: Viewpoint) -> list[View]:
    """Show the slide by its speed, and its failure surface by its depth."""
    if not viewpoint.result.upper_proof:
        return []
    slide, depths = viewpoint.result.upper_proof.mechanism, colormaps["viridis_r"]
    speed = np.linalg.norm(vtk.grids(viewpoint.result)["upper"].point_data["velocity"], axis=1)
    typical = typical_speed(slide) / np.linalg.norm(slide.velocity, axis=2).max()
    grid = viewpoint.grid("upper", speed / min(1.0, 2 * typical))
    moving, still = (
        outer_faces(grid.clip_scalar(scalars="value", value=2 * SLIDING_SPEED, invert=invert))
        for invert in (False, True)
    )
    moving, outside = moving[viewpoint.is_outside(moving)], viewpoint.is_outside(still)
    triangles = np.vstack([still.triangles[outside], moving.triangles])
    soil, solid = viewpoint.soil_colours(still.material[outside]), viewpoint.solid
    colours = np.vstack([soil, HEAT(moving.values)[..., :3]])
    deepest = float(solid.depth(sliding_soil(slide)[0]).max()) * solid.frame.length
    scar = depths(viewpoint.depth(still) / (deepest or 1))[..., :3]
    scar[outside] = soil
    above, below = viewpoint.scene(triangles, colours), viewpoint.scene(still.triangles, scar)
    depth_label = Units.of(solid.case).heading("Depth", LENGTH)
    return [
        View("The slide", above, HEAT, "Relative speed"),
        View("The slip surface under it", below, depths, depth_label, (0, deepest)),
    ]


def _displaced(viewpoint: Viewpoint) -> list[View]:
    """Show the outside of the ground where the mechanism takes it, darker where it moves."""
    if not (proof := viewpoint.result.upper_proof):
        return []
    slide, grid = proof.mechanism, vtk.grids(viewpoint.result)["upper"]
    fastest = np.linalg.norm(slide.velocity, axis=2).max()
    velocity = fastest * grid.point_data["velocity"] @ viewpoint.solid.frame.rotation.T
    speed = np.linalg.norm(velocity, axis=1) / typical_speed(slide)
    faces = outer_faces(viewpoint.grid("upper", speed, shift=1.5 * movement(slide, velocity)))
    shade = 1 - 0.25 * faces.values.clip(max=1)[..., None]
    scene = viewpoint.scene(faces.triangles, shade * viewpoint.soil_colours(faces.material))
    return [View(HEADING, scene)]


def _stress(viewpoint: Viewpoint) -> list[View]:
    if not viewpoint.result.lower_proof:
        return []
    ratio = vtk.grids(viewpoint.result)["lower"].point_data["yield_ratio"]
    in_use, vertical = (
        _field_scene(viewpoint, ratio, HEAT),
        lower_field.vertical_stress(viewpoint.result),
    )
    return [
        View("Share of the strength in use; cut at the middle", in_use, HEAT, "Share (1 is yield)"),
        _stress_view(viewpoint, "Vertical total stress, compression positive", vertical, "Stress"),
    ]


def _strength(viewpoint: Viewpoint) -> list[View]:
    if not viewpoint.result.lower_proof:
        return []
    heading = "Shear strength at the lower bound's stress; cut at the middle"
    return [
        _stress_view(viewpoint, heading, lower_field.shear_strength(viewpoint.result), "Strength")
    ]


def _pore_pressure(viewpoint: Viewpoint) -> list[View]:
    if not lower_field.has_pore_pressure(viewpoint.solid):
        raise ValueError("this case has no pore pressure")
    if not viewpoint.result.lower_proof:
        return []
    values = lower_field.pore_pressure(viewpoint.result)
    return [_stress_view(viewpoint, "Pore pressure; cut at the middle", values, "Pore pressure")]


def _stress_view(viewpoint: Viewpoint, heading: str, values: Floats, name: str) -> View:
    """Show stresses at the lower bound's points. Ground that has none is grey."""
    known, colours = (
        values[np.isfinite(values)],
        colormaps[_COLOUR_MAPS[name]].with_extremes(under=GREY),
    )
    low, high = float(known.min(initial=0)), float(known.max(initial=0)) or 1.0
    scene = _field_scene(viewpoint, np.nan_to_num((values - low) / (high - low), nan=-1), colours)
    label = Units.of(viewpoint.solid.case).heading(name, STRESS)
    return View(heading, scene, colours, label, (low, high))


def _mesh(viewpoint: Viewpoint) -> list[View]:
    lower, upper, views = viewpoint.result.lower_proof, viewpoint.result.upper_proof, []
    part = "elements in each half" if viewpoint.solid.extrusion else "elements"
    if lower:
        scene = _mesh_scene(viewpoint, "lower", lower.field.mesh)
        views.append(View(f"Lower bound: {len(lower.field.mesh.cells):,} {part}", scene))
    if upper:
        scene = _mesh_scene(viewpoint, "upper", upper.mechanism.mesh)
        views.append(View(f"Upper bound: {len(upper.mechanism.mesh.cells):,} {part}", scene))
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
    axes.set_title(heading, loc="left", fontsize=9, color=INK)
    if view.colours:
        scale, figure = ScalarMappable(Normalize(*view.scale), view.colours), axes.figure
        bar = figure.colorbar(scale, ax=axes, location="bottom", shrink=0.6, aspect=28, pad=0.02)
        contours.label_bar(bar, view.label)


def _field_scene(viewpoint: Viewpoint, values: Floats, colours: Colormap) -> Scene:
    """Show values from 0 to 1 at the lower bound's points, on a cut through the middle."""
    faces = outer_faces(viewpoint.grid("lower", values, half=True))
    return viewpoint.scene(faces.triangles, colours(faces.values)[..., :3])


def _mesh_scene(viewpoint: Viewpoint, bound: Literal["lower", "upper"], mesh: Mesh) -> Scene:
    """Show the mesh on the outside of the ground; of a [plan], on the half behind its middle."""
    count = len(vtk.grids(viewpoint.result)[bound].points)
    half = viewpoint.solid.extrusion is not None
    faces = outer_faces(viewpoint.grid(bound, np.zeros(count), half))
    lines = mesh.face_mesh(mesh.boundary_faces).face_corners * [1, 1, -1 if half else 1]
    for axis in (0, 2):  # shorten them to the box
        start, span = lines[:, 0], lines[:, 1] - lines[:, 0]
        step = np.where(span[:, axis] == 0, planar.TOUCH, span[:, axis])[:, None]
        shares = np.sort((viewpoint.box[:, axis] - start[:, axis, None]) / step).clip(0, 1)
        lines = (start[:, None] + shares[..., None] * span[:, None])[shares[:, 0] < shares[:, 1]]
    lines = lines[lines[:, :, 1].min(axis=1) >= viewpoint.box[0, 1]]
    return viewpoint.scene(faces.triangles, viewpoint.soil_colours(faces.material), lines)
