"""The ground in which a tension crack may open: what lies within its depth under the surface."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.water import TensionCrack
from limitfe.geometry import planar, water_table
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries

# How far one side of a crack may drop past the other, for each unit that it opens. Without limit,
# horizontal planes could carry no shear either, and no slope would stand.
SLIPS = np.array([0, 0.5, 1, 2, 4])
_MAX_UPHILL_DROP = 0.5  # the most that the uphill side's slip times the surface's gradient may be
_MAX_GRADIENT = 50.0  # a steeper joint is as good as a crack itself


@dataclass(frozen=True, eq=False)
class CrackZone:
    """The ground in which a tension crack may open, as strips under the surface."""

    tops: Floats  # (strips, 2, 2) the surface over each strip of it
    depth: float
    water_depth: float
    slip: Floats  # (strips, 2) see `SLIPS`: for a crack's left side, and for its right

    @classmethod
    def under(cls, surface: Floats, crack: TensionCrack, frame: Frame) -> "CrackZone":
        """Build the zone under the surface segments, within any limits that the case gives in x."""
        merged = shapely.line_merge(shapely.multilinestrings(surface), directed=True)
        left, right = (-1e4, 1e4)
        if crack.between:
            left, right = np.sort(frame.to_model([[x, 0] for x in crack.between])[:, 0])
        tops = planar.segments_of_lines(merged.simplify(TOUCH / 10))
        x = tops[:, :, 0].clip(left, right)
        faces_up = x[:, 0] - x[:, 1] > TOUCH
        if not faces_up.any():
            message = "tension_crack.between: there is no ground between these values of x"
            raise CaseError(message, "misplaced", "tension_crack.between")
        slope, _, level = water_table.line_equations(tops[faces_up]).T[..., None]
        tops = np.stack([x[faces_up], slope * x[faces_up] + level], axis=2)
        # A slope hangs on the soil below it, by a shear whose ratio to the thrust is its gradient.
        uphill = (slope * [-1, 1])[..., None]
        slip = np.where(uphill * SLIPS <= _MAX_UPHILL_DROP + 1e-9, SLIPS, 0).max(axis=2)
        return cls(tops, crack.depth / frame.length, crack.water_depth / frame.length, slip)

    def along_planes(self, joints: Floats, bedding_dips: Floats) -> "CrackZone":
        """Let a crack's sides drop as steeply as the bedding, and the joints that meet it."""
        tree = shapely.STRtree(self.strips)
        joint, strip = tree.query(shapely.linestrings(joints), "dwithin", TOUCH)
        dips = np.angle(np.diff(joints, axis=1)[joint, 0] @ [1, 1j])
        strips = np.arange(len(self.tops))
        gradient = np.tan(np.append(dips, np.repeat(bedding_dips, len(strips))))
        strip = np.append(strip, np.tile(strips, len(bedding_dips)))
        slip, is_gentle = self.slip.copy(), np.abs(gradient) < _MAX_GRADIENT
        np.maximum.at(slip, strip[is_gentle], 1.05 * np.outer(gradient[is_gentle], [1, -1]))
        return replace(self, slip=slip)

    @property
    def strips(self) -> Geometries:
        return shapely.polygons(np.hstack([self.tops, self.tops[:, ::-1] - [0, self.depth]]))

    @property
    def cuts(self) -> Floats:
        """Segments along its underside, and wherever its slip changes or its water kinks."""
        ends = self.tops.reshape(-1, 2)
        kinds = np.hstack([ends.round(10), self.slip.repeat(2, axis=0)])
        _, kind, uses = np.unique(kinds, axis=0, return_inverse=True, return_counts=True)
        ends = ends[(uses[kind] == 1) | bool(self.water_depth)]
        uprights = np.stack([ends, ends - [0, self.depth]], axis=1)
        return np.concatenate([self.tops - [0, self.depth], uprights])

    def cracks_to(self, lines: Floats) -> Floats:
        """Return the cracks of full depth that end on some segments."""
        underside = shapely.multilinestrings(self.tops - [0, self.depth])
        feet = shapely.get_coordinates(shapely.intersection(shapely.linestrings(lines), underside))
        return np.stack([feet, feet + np.array([0, self.depth])], axis=1)

    def at(self, points: Floats) -> tuple[Bools, Floats, Floats]:
        """Return whether points are in the zone, and the water depth and slip of a crack there.

        The depth is an affine function, which is negative above the water.
        """
        strip = planar.containing(self.strips, points)
        inside = (strip >= 0)[:, None]
        level = water_table.line_equations(self.tops[strip]) - [0, 1, self.depth - self.water_depth]
        return strip >= 0, level * inside * bool(self.water_depth), self.slip[strip] * inside
