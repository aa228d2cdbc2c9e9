"""The ground as the user drew it, before any cleaning, with y up."""

import math
from typing import Literal

import numpy as np
from pydantic import AliasChoices, BaseModel, Field

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.names import entry_keys, entry_labels
from limitfe.case.schema import Case
from limitfe.case.table import Point
from limitfe.case.tables.geometry import Ground, Slope, Support
from limitfe.geometry.drawing.profiles import Snap
from limitfe.geometry.drawing.strata import bared_sides, cut_strata, without_removed

Ring = tuple[Point, ...]
Up = Literal["y", "z"]
# Upright vectors, as rows, times this are in the file's axes. It is a rotation, so nothing is
# mirrored: with z up, x stays, upright y is the file's z, and upright z is its -y.
TO_FILE: dict[Up, Floats] = {"y": np.eye(3), "z": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])}


class DrawnPolygon(BaseModel, frozen=True):
    """One polygon. `label` is how messages refer to it."""

    label: str
    material: int
    outline: Ring
    holes: tuple[Ring, ...] = ()
    entry: int | None = Field(default=None, exclude=True)  # which of the case's regions or layers
    key: str | None = Field(default=None, exclude=True)  # of that region's polygon, or that layer


class NamedBoundary(BaseModel, frozen=True):
    """Parts of the boundary that a mesh file names, with their support."""

    label: str
    support: Support
    lines: tuple[Ring, ...]


class Tetrahedra(BaseModel, frozen=True):
    """The tetrahedra of a 3D mesh file, and the boundary triangles that it names."""

    points: tuple[tuple[float, float, float], ...]
    cells: tuple[tuple[int, int, int, int], ...]
    material: tuple[int, ...]
    faces: tuple[tuple[int, int, int], ...]
    supports: tuple[Support, ...]


class Drawing(BaseModel, frozen=True):
    """Geometry in the user's units, whichever table it came from, and turned so that y is up."""

    shapes: tuple[DrawnPolygon, ...]
    marks: tuple[NamedBoundary, ...] = ()
    exact: bool = False  # computed, not typed: it has no rounding to mend, and any opening is meant
    # In place of shapes. Result format 1 calls them blocks.
    tetrahedra: Tetrahedra | None = Field(
        default=None, validation_alias=AliasChoices("tetrahedra", "blocks")
    )
    up: Up = "y"  # the axis that is up in the user's file
    plane: float = 0.0  # the upright z of a section that a file draws away from the origin
    notes: tuple[str, ...] = ()  # what the user should know about how the file was read
    remarks: tuple[str, ...] = ()  # those notes that change no ground, and so assume nothing
    moves: tuple[Snap, ...] = Field(default=(), exclude=True)  # made in overlaying the layers

    def vertices(self) -> Floats:
        outlines = [shape.outline for shape in self.shapes]
        return np.array(self.tetrahedra.points) if self.tetrahedra else np.concatenate(outlines)


def _slope_outline(slope: Slope) -> Ring:
    """Return the slope with a stub of level ground at each side, which is later extended."""
    height = slope.height
    run = 0.0 if slope.angle == 90 else height / math.tan(math.radians(slope.angle))
    base = (1 - slope.depth_factor) * height
    crest = ((run + height, base), (run + height, height), (run, height), (0.0, 0.0))
    return crest if slope.depth_factor == 1 else (*crest, (-height, 0.0), (-height, base))


def _draw_layers(case: Case, ground: Ground) -> Drawing:
    materials = [case.material_index(layer.material) for layer in ground.layers] or [0]
    shares = [1 if layer.consolidated is None else layer.consolidated for layer in ground.layers]
    is_removed = [bool(layer.removed) for layer in ground.layers] or [False]
    labels = entry_labels("layer", ground.layers or [None])
    keys = entry_keys("ground.layers", ground.layers)
    kinds = list(zip(materials, shares or [1], strict=True))
    kinds = [(-1, 0) if removed else kind for kind, removed in zip(kinds, is_removed, strict=True)]
    order = sorted(set(kinds))
    layers, names = cut_strata(ground, [order.index(kind) for kind in kinds]), list(case.materials)
    kept, marks = without_removed(ground, layers.parts), []
    if len(faces := bared_sides(layers.parts, kept)):  # or they would be taken for fixed sides
        lines = tuple(tuple(map(tuple, face)) for face in faces.tolist())
        label = "a removed layer, which leaves an open face there,"
        marks.append(NamedBoundary(label=label, support="free", lines=lines))
    shapes = tuple(
        DrawnPolygon(
            label=f"{labels[layer]} ({names[materials[layer]]})",
            material=materials[layer],
            outline=tuple(polygon.exterior.coords[:-1]),
            holes=tuple(tuple(hole.coords[:-1]) for hole in polygon.interiors),
            entry=layer if ground.layers else None,
            key=keys[layer] if ground.layers else None,
        )
        for layer, polygon in kept
    )
    notes, moves = tuple(layers.notes), tuple(layers.moves)
    return Drawing(shapes=shapes, marks=tuple(marks), exact=True, notes=notes, moves=moves)


def draw(case: Case) -> Drawing:
    """Return the drawing of a [slope], of [ground] or of [[regions]]."""
    if case.ground:
        return _draw_layers(case, case.ground)
    if slope := case.slope:
        if slope.angle < 0.1 or slope.depth_factor > 1000 or 1 < slope.depth_factor < 1.0001:
            message = (
                "slope: too slender to mesh; the angle must be at least 0.1, and the "
                "depth_factor 1 or from 1.0001 to 1000"
            )
            raise CaseError(message, "out_of_range", "slope")
        shape = DrawnPolygon(label="slope", material=0, outline=_slope_outline(slope))
        return Drawing(shapes=(shape,), exact=True)
    pairs = zip(entry_labels("region", case.regions), case.keyed("regions").items(), strict=True)
    shapes = tuple(
        DrawnPolygon(
            label=f"{label} ({region.material})",
            material=case.material_index(region.material),
            outline=region.polygon,
            entry=entry,
            key=f"{key}.polygon",
        )
        for entry, (label, (key, region)) in enumerate(pairs)
    )
    return Drawing(shapes=shapes)
