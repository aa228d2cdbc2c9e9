"""The flat polygons in space that enclose the patches of a solid."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, frames
from limitfe.geometry.planar import TOUCH, Geometries


@dataclass(frozen=True, eq=False)
class Walls:
    """Each patch has walls of its own, so a wall between two patches is here twice."""

    axes: Floats  # (walls, 3, 3) orthonormal rows: the outward normal, then two in the plane
    offset: Floats  # (walls,) of the plane, along the normal
    outline: Geometries  # (walls,) polygons, in the two axes of the plane
    patch: Ints  # (walls,)

    @classmethod
    def through(cls, rings: Floats, normals: Floats, patch: Ints) -> "Walls":
        """The polygons with corners `rings` (walls, corners, 3)."""
        axes = frames(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        local = rings @ axes.transpose(0, 2, 1)
        return cls(axes, local[:, :, 0].mean(axis=1), shapely.polygons(local[:, :, 1:]), patch)

    @classmethod
    def joined(cls, parts: "list[Walls]") -> "Walls":
        return cls(*(np.concatenate([getattr(one, f.name) for one in parts]) for f in fields(cls)))

    def __getitem__(self, where: Bools | Ints | slice) -> "Walls":
        return Walls(*(getattr(self, f.name)[where] for f in fields(self)))

    def __len__(self) -> int:
        return len(self.patch)

    @property
    def normals(self) -> Floats:
        return self.axes[:, 0]

    @cached_property
    def corners(self) -> tuple[Floats, Ints]:
        """Every wall's vertices in space, and the wall of each."""
        flat, wall = shapely.get_coordinates(self.outline, return_index=True)
        local = np.column_stack([self.offset[wall], flat])
        return np.einsum("nk,nkd->nd", local, self.axes[wall]), wall

    def local(self, wall: Ints, points: Floats) -> Floats:
        """Points (n, k, 3) as their height above their wall, then their place in its plane."""
        local = points @ self.axes[wall].transpose(0, 2, 1)
        local[:, :, 0] -= self.offset[wall, None]
        return local

    def holding(self, points: Floats, patch: Ints | None = None) -> Ints:
        """The wall that each point is on, or -1; if `patch` is given, a wall of that patch."""
        found = np.full(len(points), -1)
        for chunk in np.array_split(np.arange(len(points)), 1 + len(points) * len(self) // 10**7):
            near = np.abs(points[chunk] @ self.normals.T - self.offset) < TOUCH
            if patch is not None:
                near &= patch[chunk, None] == self.patch
            point, wall = np.nonzero(near)
            flat = self.local(wall, points[chunk[point], None])[:, 0, 1:]
            inside = shapely.intersects_xy(self.outline[wall], flat)
            found[chunk[point[inside]]] = wall[inside]
        return found

    def distance(self, points: Floats) -> Floats:
        """From each point to the nearest wall."""
        least = np.full(len(points), np.inf)
        for axes, offset, outline, box in zip(
            self.axes, self.offset, self.outline, shapely.bounds(self.outline), strict=True
        ):
            height, flat = points @ axes[0] - offset, points @ axes[1:].T
            aside = np.linalg.norm(flat - flat.clip(box[:2], box[2:]), axis=1)
            if outline.area < (1 - 1e-9) * np.prod(box[2:] - box[:2]):  # not its own box
                near = np.hypot(height, aside) < least
                aside[near] = shapely.distance(outline, shapely.points(flat[near]))
            least = np.minimum(least, np.hypot(height, aside))
        return least
