"""The minimum depth of a slip surface, measured as its greatest distance from the ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats

_CHORDS = 32  # chords in a quarter circle, where the zone rounds a corner
_MARGIN = 1.0005  # puts those chords outside the true arc


@dataclass(frozen=True, eq=False)
class MinimumDepth:
    least: float  # in model lengths; zero allows every surface
    surface: Floats  # (segments, 2, 2) of the ground

    @cached_property
    def _shallow_zone(self) -> shapely.Geometry:
        ground = shapely.line_merge(shapely.multilinestrings(self.surface))
        zone = ground.buffer(_MARGIN * self.least, quad_segs=_CHORDS)
        shapely.prepare(zone)
        return zone

    def allows(self, lines: Floats, valid: Bools) -> Bools:
        """Return which of the `valid` polylines (n, m, 2) reach the minimum depth somewhere."""
        if not self.least:
            return valid
        valid = valid & np.isfinite(lines).all(axis=(1, 2))
        if valid.any():
            valid[valid] = ~shapely.covers(self._shallow_zone, shapely.linestrings(lines[valid]))
        return valid

    def is_reached_by(self, line: Floats) -> bool:
        return bool(self.allows(line[None], np.ones(1, dtype=bool))[0])
