"""The least depth of a slip surface: its greatest distance from the ground surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats

_ARCS = 32  # chords in a quarter circle, where the zone rounds a corner
_SAFE = 1.0005  # puts those chords outside the true arc


@dataclass(frozen=True, eq=False)
class Depth:
    least: float  # in model lengths; zero allows every surface
    surface: Floats  # (segments, 2, 2) of the ground

    @cached_property
    def _too_near(self) -> shapely.Geometry:
        ground = shapely.line_merge(shapely.multilinestrings(self.surface))
        zone = ground.buffer(_SAFE * self.least, quad_segs=_ARCS)
        shapely.prepare(zone)
        return zone

    def allows(self, lines: Floats, valid: Bools) -> Bools:
        """Which of the `valid` polylines (n, m, 2) reach the least depth anywhere."""
        if not self.least:
            return valid
        valid = valid & np.isfinite(lines).all(axis=(1, 2))
        if valid.any():
            valid[valid] = ~shapely.covers(self._too_near, shapely.linestrings(lines[valid]))
        return valid

    def is_reached_by(self, line: Floats) -> bool:
        return bool(self.allows(line[None], np.ones(1, dtype=bool))[0])
