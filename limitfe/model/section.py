"""The section as the analysis sees it: polygons on which every field is affine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.planar import Geometries
from limitfe.geometry.supports import Contact
from limitfe.model.model import Model


@dataclass(frozen=True, eq=False)
class Section(Model):
    """A case's plane geometry, strength and loads, cleaned and ready to mesh."""

    patches: Geometries
    table: Floats | None  # (n, 2)
    boundary: Floats  # (segments, 2, 2), with the ground on the left
    boundary_patch: Ints  # (segments,)

    @cached_property
    def surface(self) -> Floats:
        """The segments that no support holds: open ground, loaded or not, and footings."""
        return self.boundary[(self.contact == Contact.FREE) | (self.footing >= 0)]

    @cached_property
    def corners(self) -> tuple[Floats, Ints]:
        lines, patch = planar.edges(self.patches)
        return lines[:, 0], patch

    @cached_property
    def segment_corners(self) -> tuple[Floats, Ints]:
        return self.boundary.reshape(-1, 2), np.arange(len(self.boundary)).repeat(2)

    @cached_property
    def body(self) -> shapely.Polygon:
        return shapely.union_all(self.patches)

    def segment_at(self, points: Floats) -> Ints:
        """The segment that each point of the boundary is on."""
        return planar.closest(self.boundary, points)[0]

    def depth(self, points: Floats) -> Floats:
        """The distance from each point to the surface."""
        return planar.closest(self.surface, points)[1]
