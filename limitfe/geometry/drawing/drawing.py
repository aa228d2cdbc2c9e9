"""The ground as the user drew it, before any cleaning, and the frame that normalises it."""

import math

import numpy as np
from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case, Slope, Support
from limitfe.case.table import Point
from limitfe.case.tables.ground import Ground
from limitfe.geometry.drawing.axes import Up
from limitfe.geometry.drawing.profiles import Move
from limitfe.geometry.drawing.strata import strata

Ring = tuple[Point, ...]


class Shape(BaseModel):
    """One polygon. `label` is how messages refer to it."""

    model_config = ConfigDict(frozen=True)
    label: str
    material: int
    outline: Ring
    holes: tuple[Ring, ...] = ()
    entry: int | None = Field(default=None, exclude=True)  # which of the case's regions or layers


class Mark(BaseModel):
    """Stretches of the boundary that a mesh file names."""

    model_config = ConfigDict(frozen=True)
    label: str
    support: Support
    lines: tuple[Ring, ...]


class Tetrahedra(BaseModel):
    """The tetrahedra of a 3D mesh file, and the boundary triangles that it names."""

    model_config = ConfigDict(frozen=True)
    points: tuple[tuple[float, float, float], ...]
    cells: tuple[tuple[int, int, int, int], ...]
    material: tuple[int, ...]
    faces: tuple[tuple[int, int, int], ...]
    supports: tuple[Support, ...]


class Drawing(BaseModel):
    """Geometry in the user's units, whichever table it came from, and turned so that y is up."""

    model_config = ConfigDict(frozen=True)
    shapes: tuple[Shape, ...]
    marks: tuple[Mark, ...] = ()
    exact: bool = False  # computed, not typed: it has no rounding to mend, and any opening is meant
    # In place of shapes. Result format 1 calls them blocks.
    tetrahedra: Tetrahedra | None = Field(
        default=None, validation_alias=AliasChoices("tetrahedra", "blocks")
    )
    up: Up = "y"  # the axis that is up in the user's file
    plane: float = 0.0  # the upright z of a section that a file draws away from the origin
    notes: tuple[str, ...] = ()  # what the user should know about how the file was read
    remarks: tuple[str, ...] = ()  # the notes that are no assumptions, as the ground is as drawn
    moves: tuple[Move, ...] = Field(default=(), exclude=True)  # mends made in drawing it

    def key_of(self, shape: Shape) -> str | None:
        """Return the key of the region or the layer that a shape comes from, if any."""
        if shape.entry is None:
            return None
        number = shape.entry + 1
        return f"ground.layers[{number}]" if self.exact else f"regions[{number}].polygon"

    def vertices(self) -> Floats:
        outlines = [shape.outline for shape in self.shapes]
        return np.array(self.tetrahedra.points) if self.tetrahedra else np.concatenate(outlines)


def _slope_outline(slope: Slope) -> Ring:
    """The slope with a stub of level ground at each side, which the section then prolongs."""
    height = slope.height
    run = 0.0 if slope.angle == 90 else height / math.tan(math.radians(slope.angle))
    base = (1 - slope.depth_factor) * height
    crest = ((run + height, base), (run + height, height), (run, height), (0.0, 0.0))
    return crest if slope.depth_factor == 1 else (*crest, (-height, 0.0), (-height, base))


def _layered(case: Case, ground: Ground) -> Drawing:
    materials = [case.material_index(layer.material) for layer in ground.layers] or [0]
    shares = [1 if layer.consolidated is None else layer.consolidated for layer in ground.layers]
    kinds = list(zip(materials, shares or [1], strict=True))
    order = sorted(set(kinds))
    found, names = strata(ground, [order.index(kind) for kind in kinds]), list(case.materials)
    shapes = tuple(
        Shape(
            label=f"layer {layer + 1} ({names[materials[layer]]})",
            material=materials[layer],
            outline=tuple(polygon.exterior.coords[:-1]),
            holes=tuple(tuple(hole.coords[:-1]) for hole in polygon.interiors),
            entry=layer if ground.layers else None,
        )
        for layer, polygon in found.parts
    )
    return Drawing(shapes=shapes, exact=True, notes=tuple(found.notes), moves=tuple(found.moves))


def draw(case: Case) -> Drawing:
    """The drawing of a [slope], of [ground] or of [[regions]]."""
    if case.ground:
        return _layered(case, case.ground)
    if case.slope:
        slope = case.slope
        if slope.angle < 0.1 or slope.depth_factor > 1000 or 1 < slope.depth_factor < 1.0001:
            message = (
                "slope: too slender to mesh; the angle must be at least 0.1, and the "
                "depth_factor 1 or from 1.0001 to 1000"
            )
            raise CaseError(message, "out_of_range", "slope")
        return Drawing(
            shapes=(Shape(label="slope", material=0, outline=_slope_outline(slope)),), exact=True
        )
    return Drawing(
        shapes=tuple(
            Shape(
                label=f"region {number} ({region.material})",
                material=case.material_index(region.material),
                outline=region.polygon,
                entry=number - 1,
            )
            for number, region in enumerate(case.regions, start=1)
        )
    )
