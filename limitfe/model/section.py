"""The model of a plane section, whose patches are polygons."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning.mending import Mended
from limitfe.geometry.crust import Crust
from limitfe.geometry.planar import Geometries
from limitfe.model.base import ModelBase
from limitfe.model.idealisation import PLANE_STRAIN, Idealisation


@dataclass(frozen=True, eq=False)
class Section(ModelBase):
    """A 2D model. `mended` is its cleaned drawing, from which it can be built again."""

    mended: Mended
    patches: Geometries
    boundary: Floats  # (segments, 2, 2), with the ground on the left
    # The same ground cut along every kink of its fields, unless this section already is.
    finer: "Section | None" = field(default=None, repr=False)

    @property
    def idealisation(self) -> Idealisation:
        return PLANE_STRAIN

    @property
    def section(self) -> "Section":
        return self

    @property
    def extrusion(self) -> None:
        return None

    @property
    def plane(self) -> None:
        return None

    @property
    def crust(self) -> Crust | None:
        return self.mended.crust

    @cached_property
    def crust_cohesion(self) -> Floats:
        """The cohesion (patches,) that the crust adds."""
        if not self.crust:
            return np.zeros(len(self.material))
        inside = planar.interior_points(self.patches)
        return np.where(self.crust.holds(inside, self.material), self.crust.cohesion, 0.0)

    @cached_property
    def to_section(self) -> Floats:
        return np.eye(3)[None].repeat(len(self.material), axis=0)

    @cached_property
    def bare(self) -> Bools:
        is_free = self.contact == Contact.FREE
        if not self.members:
            return is_free
        return is_free & ~planar.are_on(self.members.lines, self.boundary.mean(axis=1))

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
