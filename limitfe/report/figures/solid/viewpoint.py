"""The part of a solid that is shown, and its camera. Lengths are in the model frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyvista
from matplotlib.colors import to_rgba_array

from limitfe.adaptive.result import AnalysisResult
from limitfe.adaptive.sliding_mass import sliding_soil
from limitfe.arrays import Bools, Floats, Ints
from limitfe.model.model import Solid
from limitfe.report.figures import palette
from limitfe.report.figures.solid.rendering import Scene
from limitfe.results import vtk

_LIGHT = np.array([-0.35, 0.75, 0.56])  # in the camera's frame
_CLOSE_VIEW = 0.3  # a slide that is shorter than this share of the slopes is shown without the rest
_ASPECT = (0.45, 0.8)  # the least and most height of a view, over its width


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


def outer_faces(grid: Any) -> OuterFaces:
    surface = grid.extract_surface(algorithm="dataset_surface").triangulate()
    corners = surface.regular_faces
    values, material = surface.point_data["value"][corners], surface.cell_data["material"]
    return OuterFaces(np.array(surface.points[corners]), np.array(values), np.array(material))
