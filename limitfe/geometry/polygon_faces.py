"""The planar polygons in space that enclose the patches of a solid."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, frames
from limitfe.geometry.planar import TOUCH, Geometries


@dataclass(frozen=True, eq=False)
class PolygonFaces:
    """Faces of polyhedral patches. A face between two patches is listed for each of them."""

    axes: Floats  # (faces, 3, 3) orthonormal rows: the outward normal, then two in the plane
    offset: Floats  # (faces,) of the plane, along the normal
    outline: Geometries  # (faces,) polygons, in the two axes of the plane
    patch: Ints  # (faces,)

    @classmethod
    def through(cls, rings: Floats, normals: Floats, patch: Ints) -> "PolygonFaces":
        """Build faces from their corners, `rings` (faces, corners, 3)."""
        axes = frames(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        local = rings @ axes.transpose(0, 2, 1)
        return cls(axes, local[:, :, 0].mean(axis=1), shapely.polygons(local[:, :, 1:]), patch)

    @classmethod
    def joined(cls, parts: "list[PolygonFaces]") -> "PolygonFaces":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, where: Bools | Ints | slice) -> "PolygonFaces":
        return PolygonFaces(*(getattr(self, f.name)[where] for f in fields(self)))

    def __len__(self) -> int:
        return len(self.patch)

    @property
    def normals(self) -> Floats:
        return self.axes[:, 0]

    @cached_property
    def corners(self) -> tuple[Floats, Ints]:
        """Every face's vertices in space, and the face of each."""
        flat, face = shapely.get_coordinates(self.outline, return_index=True)
        local = np.column_stack([self.offset[face], flat])
        return np.einsum("nk,nkd->nd", local, self.axes[face]), face

    def local(self, face: Ints, points: Floats) -> Floats:
        """Return points (n, k, 3) as a height above their face and two in-plane coordinates."""
        local = points @ self.axes[face].transpose(0, 2, 1)
        local[:, :, 0] -= self.offset[face, None]
        return local

    def containing(self, points: Floats, patch: Ints | None = None) -> Ints:
        """Return the face that each point is on, or -1. With `patch`, only that patch's count."""
        host = np.full(len(points), -1)
        for chunk in np.array_split(np.arange(len(points)), 1 + len(points) * len(self) // 10**7):
            near = np.abs(points[chunk] @ self.normals.T - self.offset) < TOUCH
            if patch is not None:
                near &= patch[chunk, None] == self.patch
            point, face = np.nonzero(near)
            flat = self.local(face, points[chunk[point], None])[:, 0, 1:]
            inside = shapely.intersects_xy(self.outline[face], flat)
            host[chunk[point[inside]]] = face[inside]
        return host

    def distance(self, points: Floats) -> Floats:
        least = np.full(len(points), np.inf)
        for face, box in enumerate(shapely.bounds(self.outline)):
            axes, offset, outline = self.axes[face], self.offset[face], self.outline[face]
            height, flat = points @ axes[0] - offset, points @ axes[1:].T
            in_plane = np.linalg.norm(flat - flat.clip(box[:2], box[2:]), axis=1)
            if outline.area < (1 - 1e-9) * np.prod(box[2:] - box[:2]):  # not its own box
                near = np.hypot(height, in_plane) < least
                in_plane[near] = shapely.distance(outline, shapely.points(flat[near]))
            least = np.minimum(least, np.hypot(height, in_plane))
        return least
