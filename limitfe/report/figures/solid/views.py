"""The pictures of a 3D result: pairs of PyVista views. Lengths are in the model frame."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyvista
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, Normalize, to_rgba_array

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import SLIDING_SPEED, sliding_soil, typical_speed
from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.simplex import Mesh
from limitfe.model.model import Solid
from limitfe.report.figures import contours, lower_field, palette
from limitfe.report.figures.canvas import GREY, HEAT, INK, Picture, wrap_title
from limitfe.report.figures.displaced import HEADING, movement
from limitfe.report.figures.solid import rendering
from limitfe.report.figures.solid.rendering import Scene
from limitfe.report.text import summary
from limitfe.report.text.units import LENGTH, STRESS, Units
from limitfe.results import vtk

_LIGHT = np.array([-0.35, 0.75, 0.56])  # in the camera's frame
_CLOSE_VIEW = 0.3  # a slide that is shorter than this share of the slopes is shown without the rest
_ASPECT = (0.45, 0.8)  # the least and most height of a view, over its width
_COLOUR_MAPS = {"Stress": "YlGnBu", "Strength": "YlGn", "Pore pressure": "Blues"}
_NO_FIELD = "No lower bound was proved, so there is no stress field"
_ABSENT = {
    **dict.fromkeys(("mechanism", "displaced"), "No mechanism was found"),
    **dict.fromkeys(("stress", "strength", "pore_pressure"), _NO_FIELD),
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


@dataclass(frozen=True)
class OuterFaces:
    """The outer triangles of part of a grid."""

    triangles: Floats  # (n, 3, 3)
    values: Floats  # (n, 3)
    material: Ints  # (n,)

    def __getitem__(self, where: Bools) -> "OuterFaces":
        return OuterFaces(self.triangles[where], self.values[where], self.material[where])


@dataclass(frozen=True)
class Viewpoint:
    """The part of the ground that is shown, and the camera that looks at it."""

    result: AnalysisResult
    solid: Solid

    @cached_property
    def box(self) -> Floats:
        """The corners (2, 3) of a box that holds the slide, the slopes and some ground around."""
        solid, proof = self.solid, self.result.upper_proof
        focus = whole = solid.corners[0]
        if proof and solid.extrusion:
            sloping = solid.surface[solid.surface.normals[:, 1] < 0.9999]
            slide = sliding_soil(proof.mechanism)[0]
            focus = np.vstack([slide, sloping.corners[0]])
            focus = slide if np.ptp(slide[:, 0]) < _CLOSE_VIEW * np.ptp(focus[:, 0]) else focus
        if solid.extrusion:
            focus, whole = (np.vstack([half, half * [1, 1, -1]]) for half in (focus, whole))
        margin = 0.35 * np.ptp(focus[:, :2], axis=0).max()
        low, high = focus.min(axis=0) - margin, focus.max(axis=0) + margin
        return np.clip([low, high], whole.min(axis=0) - 1e-6, whole.max(axis=0) + 1e-6)

    @cached_property
    def camera(self) -> Floats:
        """The camera's axes (3, 3): right, up, and towards the eye, which faces the slide."""
        facing = np.array([-1.0, 0, 0])
        if proof := self.result.upper_proof:
            drift = proof.mechanism.mesh.volumes @ proof.mechanism.velocity.mean(axis=1)
            drift *= [1, 0, self.solid.extrusion is None]
            facing = drift / np.linalg.norm(drift) if drift.any() else facing
        aside = np.cross(facing, [0, 1, 0])
        eye = facing + 0.72 * np.sign(aside[2] or 1) * aside + [0, 0.8, 0]
        right = np.cross([0, 1, 0], eye)
        axes = np.array([right, np.cross(eye, right), eye])
        return axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def grid(
        self,
        bound: Literal["lower", "upper"],
        values: Floats,
        half: bool = False,
        shift: Floats | float = 0.0,
    ) -> Any:
        """Clip a bound's grid to the box; if `half`, keep only what is behind the middle plane."""
        whole, frame = vtk.grids(self.result)[bound], self.solid.frame
        points = (whole.points @ frame.rotation.T - frame.origin) / frame.length + shift
        grid = pyvista.UnstructuredGrid({pyvista.CellType.TETRA: whole.cells[0].data}, points)
        grid.point_data["value"] = values
        grid.cell_data["material"] = whole.cell_data["material"][0]
        low, high = self.box.copy()
        high[1] += np.abs(shift).max()  # so that heave is not cut off
        high[2] = self.box[:, 2].mean() - 1e-6 if half else high[2]
        for axis in np.eye(3):
            grid = grid.clip(axis, origin=high).clip(-axis, origin=low)
        return grid

    def is_outside(self, faces: OuterFaces) -> Bools:
        """Check which triangles are on the ground's boundary, or on a side of the box."""
        centroids = faces.triangles.mean(axis=1)
        cut = np.any(np.abs(centroids[:, None] - self.box) < 1e-7, axis=(1, 2))
        return cut | (self.solid.segments.distance(self._in_half(centroids)) < 1e-7) & (
            np.abs(centroids[:, 2]) > (1e-7 if self.solid.extrusion else -1)
        )

    def depth(self, faces: OuterFaces) -> Floats:
        """Return the corners' depths (n, 3) below the ground surface, in the user's units."""
        points = self._in_half(faces.triangles.reshape(-1, 3))
        return self.solid.frame.length * self.solid.depth(points).reshape(-1, 3)

    def _in_half(self, points: Floats) -> Floats:
        return np.column_stack([points[:, :2], np.abs(points[:, 2])])

    def soil_colours(self, material: Ints) -> Floats:
        colours = to_rgba_array(palette.colours_of(self.solid))[material, :3]
        return colours[:, None].repeat(3, axis=1)

    def scene(self, triangles: Floats, colours: Floats, lines: Floats | None = None) -> Scene:
        """Turn triangles and lines into the camera's frame, light them, and frame them."""
        seen = triangles @ self.camera.T
        normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)
        light = 0.7 + 0.3 * (np.sign(normals[:, 2]) * (normals @ _LIGHT)).clip(0, 1)
        low, high = seen[..., :2].min(axis=(0, 1)), seen[..., :2].max(axis=(0, 1))
        width, height = 1.02 * (high - low)
        size = np.array([max(width, height / _ASPECT[1]), max(height, width * _ASPECT[0])])
        window = (low + high) / 2 + np.outer([-0.5, 0.5], size)
        lines = np.empty((0, 2, 3)) if lines is None else lines @ self.camera.T
        return Scene(seen, colours * light[:, None, None], lines, window)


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
            text = "\n".join([wrap_title(summary.title(result), 100), *caption])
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
        _outer_faces(grid.clip_scalar(scalars="value", value=2 * SLIDING_SPEED, invert=invert))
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
    faces = _outer_faces(viewpoint.grid("upper", speed, shift=1.5 * movement(slide, velocity)))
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


def _outer_faces(grid: Any) -> OuterFaces:
    surface = grid.extract_surface(algorithm="dataset_surface").triangulate()
    corners = surface.regular_faces
    values, material = surface.point_data["value"][corners], surface.cell_data["material"]
    return OuterFaces(np.array(surface.points[corners]), np.array(values), np.array(material))


def _field_scene(viewpoint: Viewpoint, values: Floats, colours: Colormap) -> Scene:
    """Show values from 0 to 1 at the lower bound's points, on a cut through the middle."""
    faces = _outer_faces(viewpoint.grid("lower", values, half=True))
    return viewpoint.scene(faces.triangles, colours(faces.values)[..., :3])


def _mesh_scene(viewpoint: Viewpoint, bound: Literal["lower", "upper"], mesh: Mesh) -> Scene:
    """Show the mesh on the outside of the ground; of a [plan], on the half behind its middle."""
    count = len(vtk.grids(viewpoint.result)[bound].points)
    half = viewpoint.solid.extrusion is not None
    faces = _outer_faces(viewpoint.grid(bound, np.zeros(count), half))
    lines = mesh.face_mesh(mesh.boundary_faces).face_corners * [1, 1, -1 if half else 1]
    for axis in (0, 2):  # shorten them to the box
        start, span = lines[:, 0], lines[:, 1] - lines[:, 0]
        step = np.where(span[:, axis] == 0, planar.TOUCH, span[:, axis])[:, None]
        shares = np.sort((viewpoint.box[:, axis] - start[:, axis, None]) / step).clip(0, 1)
        lines = (start[:, None] + shares[..., None] * span[:, None])[shares[:, 0] < shares[:, 1]]
    lines = lines[lines[:, :, 1].min(axis=1) >= viewpoint.box[0, 1]]
    return viewpoint.scene(faces.triangles, viewpoint.soil_colours(faces.material), lines)
