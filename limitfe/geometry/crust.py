"""The crust: soil near the surface that is given added cohesion, to hold shallow slides."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints

DEPTH_ALLOWANCE = 0.2  # a crust may be deeper by this share, and so skip small survey points
Box = tuple[float, float, float, float]  # min x, min y, max x, max y


@dataclass(frozen=True)
class CrustExtent:
    """Where a crust lies, in terms that similar ground can inherit. Lengths are the model's."""

    depth: float
    cohesion: float
    materials: tuple[int, ...]  # those that gain it
    places: tuple[Box, ...] = ()  # it lies under the surface within these


@dataclass(frozen=True, eq=False)
class Crust:
    """Soil near the surface that is given extra cohesion, to drive a slide deeper."""

    extent: CrustExtent
    zone: shapely.Geometry  # it reaches out into the air

    @classmethod
    def under(cls, surface: Floats, extent: CrustExtent) -> "Crust":
        """Build a crust under the parts of the surface that lie in the extent's boxes."""
        merged = shapely.line_merge(shapely.multilinestrings(surface))
        places = shapely.union_all(shapely.box(*np.transpose(extent.places)))
        simplified = merged.simplify(DEPTH_ALLOWANCE * extent.depth / 2)
        deviation = shapely.distance(simplified, shapely.points(surface[:, 0])).max()
        covered = simplified.intersection(places.buffer(deviation, join_style="mitre"))
        lines = [part for part in shapely.get_parts(covered) if part.length]
        path, width = shapely.line_merge(shapely.MultiLineString(lines)), extent.depth + deviation
        zone = path.buffer(width, cap_style="square", join_style="mitre", mitre_limit=1.5)
        return cls(extent, zone)

    @property
    def depth(self) -> float:
        return self.extent.depth

    @property
    def cohesion(self) -> float:
        return self.extent.cohesion

    def contains(self, points: Floats, material: Ints) -> Bools:
        """Return whether it strengthens points of the section, which are of those materials."""
        return shapely.contains_xy(self.zone, points) & np.isin(material, self.extent.materials)

    def is_sound(self, surface: Floats) -> bool:
        """Return whether it only adds strength, and only near the surface."""
        near = shapely.multilinestrings(surface).buffer(2 * self.depth)
        return bool(near.covers(self.zone) and 0 <= self.cohesion < np.inf)
