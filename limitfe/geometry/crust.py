"""The soil near the surface that is given extra cohesion, to drive a slide deeper."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats

LEEWAY = 0.2  # its underside may lie deeper by this share, so as not to follow every survey point


@dataclass(frozen=True, eq=False)
class Crust:
    depth: float  # in model lengths
    cohesion: float
    zone: shapely.Geometry  # it reaches out into the air

    @classmethod
    def under(cls, surface: Floats, depth: float, cohesion: float) -> "Crust":
        """All soil within `depth` of the surface's segments."""
        line = shapely.line_merge(shapely.multilinestrings(surface))
        plain = line.simplify(LEEWAY * depth / 2)
        stray = shapely.distance(plain, shapely.points(surface[:, 0])).max()
        zone = plain.buffer(depth + stray, cap_style="square", join_style="mitre", mitre_limit=1.5)
        return cls(depth, cohesion, zone)

    def is_sound(self, surface: Floats) -> bool:
        """Whether it holds the soil down to its depth, and little more."""
        lines = shapely.multilinestrings(surface)
        near, far = lines.buffer(0.99 * self.depth), lines.buffer(2 * self.depth)
        return bool(self.zone.covers(near) and far.covers(self.zone) and np.isfinite(self.cohesion))
