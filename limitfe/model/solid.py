"""The ground in three dimensions: polyhedra on which every field is affine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.geometry.supports import Contact
from limitfe.geometry.walls import Walls
from limitfe.model.model import Model
from limitfe.model.section import Section


@dataclass(frozen=True, eq=False)
class Extrusion:
    """The half of a [plan] with z >= 0: a section carried from the mirror plane to an end wall.

    A *station* says how far, from 0 to 1. A curved slope is made of equal sectors, in each of
    which a point of the section travels along a chord of its circle.
    """

    section: Section
    half_width: float
    axis: float | None  # the x of the vertical axis that a curved slope turns about
    angle: float  # turned through by station 1; its sign is that of x - axis
    sectors: int

    def place(self, points: Floats, stations: Floats | float) -> Floats:
        """(..., 3) where points (..., 2) of the section are at some stations."""
        x, y, station = np.broadcast_arrays(points[..., 0], points[..., 1], stations)
        if self.axis is None:
            return np.stack([x, y, station * self.half_width], axis=-1)
        joints = np.linspace(0, 1, self.sectors + 1)
        turned = (x - self.axis) * np.interp(station, joints, np.exp(1j * self.angle * joints))
        return np.stack([self.axis + turned.real, y, turned.imag], axis=-1)


@dataclass(frozen=True, eq=False)
class Solid(Model):
    """A 3D case's geometry, strength and loads. Its first walls are its segments."""

    walls: Walls
    extrusion: Extrusion | None  # None if it comes from a mesh file

    @cached_property
    def segments(self) -> Walls:
        return self.walls[: len(self.contact)]

    @cached_property
    def surface(self) -> Walls:
        """The segments that no support holds."""
        return self.segments[(self.contact == Contact.FREE) | (self.footing >= 0)]

    @cached_property
    def corners(self) -> tuple[Floats, Ints]:
        points, wall = self.walls.corners
        return points, self.walls.patch[wall]

    @cached_property
    def segment_corners(self) -> tuple[Floats, Ints]:
        return self.segments.corners

    def segment_at(self, points: Floats) -> Ints:
        """The segment that each point of the boundary is on."""
        return self.segments.holding(points)

    def depth(self, points: Floats) -> Floats:
        """The distance from each point to the surface."""
        return self.surface.distance(points)


def section_of(ground: Model) -> Section | None:
    """The ground itself, or the section of a [plan]. A 3D mesh file has none."""
    if isinstance(ground, Section):
        return ground
    return ground.extrusion.section if ground.extrusion else None
