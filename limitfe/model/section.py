"""The model of a plane section, whose patches are polygons."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.cleaning.mending import Mended
from limitfe.geometry.planar import Geometries
from limitfe.model.model import Model


@dataclass(frozen=True, eq=False)
class Section(Model):
    mended: Mended
    patches: Geometries
    boundary: Floats  # (segments, 2, 2), with the ground on the left
    # The same ground, cut along every kink of its fields, if this one is not.
    finer: "Section | None" = field(default=None, repr=False)

    @property
    def section(self) -> "Section":
        return self

    @cached_property
    def surface(self) -> Floats:
        return self.boundary[self.exposed]

    @cached_property
    def corners(self) -> tuple[Floats, Ints]:
        lines, patch = planar.edges(self.patches)
        return lines[:, 0], patch

    @cached_property
    def segment_corners(self) -> tuple[Floats, Ints]:
        return self.boundary.reshape(-1, 2), np.arange(len(self.boundary)).repeat(2)

    @cached_property
    def segment_normals(self) -> Floats:
        return planar.outward_normals(self.boundary)

    @cached_property
    def body(self) -> shapely.Polygon:
        return shapely.union_all(self.patches)

    def segment_at(self, points: Floats) -> Ints:
        return planar.closest(self.boundary, points)[0]

    def distance(self, segments: Bools, points: Floats) -> Floats:
        return planar.distances(self.boundary[segments], points)
