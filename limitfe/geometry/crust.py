"""The soil near the surface that is given extra cohesion, to drive a slide deeper."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints

LEEWAY = 0.2  # its underside may lie deeper by this share, so as not to follow every survey point
Box = tuple[float, float, float, float]  # least x and y, and greatest


@dataclass(frozen=True)
class CrustExtent:
    """Where a crust lies, in terms that similar ground can inherit. Lengths are the model's."""

    depth: float
    cohesion: float
    materials: tuple[int, ...]  # those that gain it
    places: tuple[Box, ...] = ()  # it lies under the surface within these


@dataclass(frozen=True, eq=False)
class Crust:
    extent: CrustExtent
    zone: shapely.Geometry  # it reaches out into the air

    @classmethod
    def under(cls, surface: Floats, extent: CrustExtent) -> "Crust":
        """Lay a crust under those parts of the surface's segments that are in its places."""
        whole = shapely.line_merge(shapely.multilinestrings(surface))
        places = shapely.union_all(shapely.box(*np.transpose(extent.places)))
        plain = whole.simplify(LEEWAY * extent.depth / 2)
        stray = shapely.distance(plain, shapely.points(surface[:, 0])).max()
        covered = plain.intersection(places.buffer(stray, join_style="mitre"))
        lines = [part for part in shapely.get_parts(covered) if part.length]
        zone = shapely.line_merge(shapely.MultiLineString(lines)).buffer(
            extent.depth + stray, cap_style="square", join_style="mitre", mitre_limit=1.5
        )
        return cls(extent, zone)

    @property
    def depth(self) -> float:
        return self.extent.depth

    @property
    def cohesion(self) -> float:
        return self.extent.cohesion

    def holds(self, points: Floats, material: Ints) -> Bools:
        """Return whether it strengthens points of the section, which are of those materials."""
        return shapely.contains_xy(self.zone, points) & np.isin(material, self.extent.materials)

    def is_sound(self, surface: Floats) -> bool:
        """Return whether it only adds strength, and only near the surface."""
        near = shapely.multilinestrings(surface).buffer(2 * self.depth)
        return bool(near.covers(self.zone) and 0 <= self.cohesion < np.inf)
