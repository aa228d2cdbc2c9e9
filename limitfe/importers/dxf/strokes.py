"""An entity of a drawing as straight pieces, and the area or the lines that it draws."""

import functools
from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.geometry.planar import Geometries
from limitfe.importers import outlines

Label = tuple[str, Floats]  # a text, and its place


@dataclass(frozen=True, eq=False)
class Stroke:
    """One entity as straight pieces. Only a hatch has a pattern, and only an area several rings."""

    layer: str
    kind: str
    rings: list[Floats]  # (n, 3), until the section's plane is known
    pattern: str = ""
    is_curved: bool = False

    @property
    def is_closed(self) -> bool:
        ring = self.rings[0]
        shut = np.abs(ring[0] - ring[-1]).max() <= 1e-9 * np.ptp(ring)
        return bool(self.pattern) or (len(ring) > 3 and bool(shut))

    @property
    def area(self) -> shapely.Geometry:
        """What an odd number of its rings enclose."""
        return functools.reduce(
            shapely.symmetric_difference, map(filled, self.rings), shapely.Polygon()
        )

    def transformed(self, matrix: Floats, shift: Floats | float = 0.0) -> "Stroke":
        return replace(self, rings=[(ring @ matrix + shift).round(12) for ring in self.rings])

    def clipped(self, window: shapely.Geometry) -> list["Stroke"]:
        """Cut one that is flat in z to a window in x and y. An area is closed along the cut."""
        if self.is_closed:
            parts = outlines.polygons(self.area.intersection(window))
            groups = [shapely.get_rings(parts)] if self.pattern else map(shapely.get_rings, parts)
        else:
            shown = shapely.get_parts(shapely.intersection(lines_of([self])[0], window))
            merged = shapely.line_merge(shapely.multilinestrings(shown[shapely.length(shown) > 0]))
            groups = (
                [[line] for line in shapely.get_parts(merged)]
                if shapely.length(shown).any()
                else []
            )
        level = self.rings[0][0, 2]
        return [
            replace(self, rings=[np.insert(shapely.get_coordinates(r), 2, level, 1) for r in rings])
            for rings in groups
            if len(rings)
        ]


def filled(ring: Floats) -> shapely.Geometry:
    if len(ring) < 3:
        return shapely.Polygon()
    return shapely.union_all(outlines.polygons(shapely.make_valid(shapely.Polygon(ring[:, :2]))))


def lines_of(strokes: list[Stroke]) -> Geometries:
    """Give the rings of each stroke, in x and y, as one geometry."""
    return np.array(
        [shapely.MultiLineString([ring[:, :2] for ring in stroke.rings]) for stroke in strokes]
    )
