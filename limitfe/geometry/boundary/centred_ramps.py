"""The ramps of result format 2, which are centred on a load's edges and so widen it."""

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.geometry.boundary import loads
from limitfe.geometry.boundary.loads import PlacedLoad
from limitfe.geometry.planar import TOUCH

_LEAST = 1 / 3  # of its width: a bend shortens a ramp no further


def centred_ramp_loads(placed: PlacedLoad, widths: Floats, surface: Floats) -> list[PlacedLoad]:
    """Return the pressure that each ramp adds outside its edge, and takes away inside it."""
    ends = shapely.points(placed.path[[0, -1]])
    stretches = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(surface)))
    stretch = stretches[shapely.distance(stretches[:, None], ends).max(axis=1).argmin()]
    line, stations = shapely.get_coordinates(stretch), shapely.line_locate_point(stretch, ends)
    inwards, parts = np.sign(np.diff(stations)) * [1, -1], []
    for edge, way, width, pressure in zip(stations, inwards, widths, placed.pressure, strict=True):
        fars = np.clip(edge + np.array([-1, 1]) * width / 2, 0, stretch.length)
        half = min(
            loads.room(loads.between(line, edge, far)) if abs(far - edge) > 100 * TOUCH else 0
            for far in fars
        )
        half = max(half, min(_LEAST * width / 2, np.abs(fars - edge).min()))
        if half > 100 * TOUCH:
            inner, outer = (loads.between(line, edge, edge + side * half) for side in (way, -way))
            direction = loads.direction_on(placed.load, inner, surface)
            parts.append(PlacedLoad(placed.load, inner, (-pressure / 2, 0), direction))
            parts.append(PlacedLoad(placed.load, outer, (pressure / 2, 0), direction))
    return parts
