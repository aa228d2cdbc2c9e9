"""The ground as the user drew it, before any cleaning, and the frame that normalises it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from limitfe.arrays import Floats
from limitfe.case.errors import CaseError
from limitfe.case.schema import Case, Slope, Support
from limitfe.case.table import Point

Ring = tuple[Point, ...]


class Shape(BaseModel):
    """One polygon. `label` is how messages refer to it."""

    model_config = ConfigDict(frozen=True)
    label: str
    material: int
    outline: Ring
    holes: tuple[Ring, ...] = ()


class Mark(BaseModel):
    """Stretches of the boundary that a mesh file names."""

    model_config = ConfigDict(frozen=True)
    label: str
    support: Support
    lines: tuple[Ring, ...]


class Blocks(BaseModel):
    """The tetrahedra of a 3D mesh file, and the boundary triangles that it names."""

    model_config = ConfigDict(frozen=True)
    points: tuple[tuple[float, float, float], ...]
    cells: tuple[tuple[int, int, int, int], ...]
    material: tuple[int, ...]
    faces: tuple[tuple[int, int, int], ...]
    supports: tuple[Support, ...]


class Drawing(BaseModel):
    """Geometry in the user's coordinates, whichever table it came from."""

    model_config = ConfigDict(frozen=True)
    shapes: tuple[Shape, ...]
    marks: tuple[Mark, ...] = ()
    exact: bool = False  # computed, not typed: it has no rounding to mend, and any opening is meant
    blocks: Blocks | None = None  # in place of shapes

    def vertices(self) -> Floats:
        outlines = [shape.outline for shape in self.shapes]
        return np.array(self.blocks.points) if self.blocks else np.concatenate(outlines)


@dataclass(frozen=True)
class Frame:
    """Model coordinates: the drawing's lower left corner is 0 and its diagonal is 1."""

    origin: Floats
    length: float

    @classmethod
    def around(cls, drawing: Drawing) -> "Frame":
        points = drawing.vertices()
        length = float(np.hypot.reduce(np.ptp(points, axis=0)))
        if length <= 1e-9 * np.abs(points).max() or length < 1e-12:
            raise CaseError("the section has no size: its points all but coincide")
        return cls(points.min(axis=0), length)

    def to_model(self, points: ArrayLike) -> Floats:
        # Rounding drops the noise of a shift or a change of units, so the mesh is the same too.
        return np.round((np.asarray(points, dtype=float) - self.origin) / self.length, 11)

    def to_user(self, points: ArrayLike) -> Floats:
        return np.asarray(points, dtype=float) * self.length + self.origin

    def place(self, point: ArrayLike) -> str:
        """A model point as the user would write it, for a message."""
        digits = max(0, 4 - math.floor(math.log10(self.length)))
        return f"({', '.join(f'{x:.12g}' for x in np.round(self.to_user(point), digits) + 0.0)})"


def _slope_outline(slope: Slope) -> Ring:
    """The slope with a stub of level ground at each side, which the section then prolongs."""
    height = slope.height
    run = 0.0 if slope.angle == 90 else height / math.tan(math.radians(slope.angle))
    base = (1 - slope.depth_factor) * height
    crest = ((run + height, base), (run + height, height), (run, height), (0.0, 0.0))
    return crest if slope.depth_factor == 1 else (*crest, (-height, 0.0), (-height, base))


def draw(case: Case) -> Drawing:
    """The drawing of a [slope] or of [[regions]]."""
    if case.slope:
        slope = case.slope
        if slope.angle < 0.1 or slope.depth_factor > 1000 or 1 < slope.depth_factor < 1.0001:
            raise CaseError(
                "slope: too slender to mesh; the angle must be at least 0.1, and the "
                "depth_factor 1 or from 1.0001 to 1000"
            )
        return Drawing(
            shapes=(Shape(label="slope", material=0, outline=_slope_outline(slope)),), exact=True
        )
    return Drawing(
        shapes=tuple(
            Shape(
                label=f"region {number} ({region.material})",
                material=case.material_index(region.material),
                outline=region.polygon,
            )
            for number, region in enumerate(case.regions, start=1)
        )
    )
