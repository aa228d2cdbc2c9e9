"""Slip surfaces of any shape: nodes joined by straight and spline segments.

A trial is a vector of lengths: the stations of the two ends, then x and y of each inner node, and
then, for wedges and blocks, the station at which each inner node's interface meets the ground.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from limitfe.arrays import Bools, Floats, Ints
from limitfe.slip.ground.section import Ground
from limitfe.slip.slices.cutting import Slices, cut, with_landmarks


def blend(knots: Floats, smooth: Bools, pieces: Ints) -> Floats:
    """(points, nodes) weights that divide each segment into its number of pieces.

    Each run of smooth segments is one cubic spline in the parameter `knots`.
    """
    nodes = np.eye(len(knots))
    segment = np.repeat(np.arange(len(pieces)), pieces)
    share = (np.arange(len(segment)) - np.searchsorted(segment, segment)) / pieces[segment]
    weights = nodes[segment] + share[:, None] * (nodes[segment + 1] - nodes[segment])
    changes = np.flatnonzero(np.diff(smooth, prepend=False, append=False))
    for first, last in changes.reshape(-1, 2):
        on_run = (segment >= first) & (segment < last)
        spline = CubicSpline(knots[first : last + 1], nodes[first : last + 1])
        weights[on_run] = spline(weights[on_run] @ knots)
    return np.concatenate([weights, nodes[-1:]])


def knots_of(nodes: Floats) -> Floats:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(nodes, axis=0), axis=1) + 1e-12))


def pack(ends: Floats, nodes: Floats, tops: Floats | None = None) -> Floats:
    """Trials from end stations (n, 2), nodes (n, m, 2) and tops (n, m), ends included."""
    inner = nodes[:, 1:-1].reshape(len(nodes), 2 * nodes.shape[1] - 4)
    return np.concatenate([ends, inner, *([] if tops is None else [tops[:, 1:-1]])], axis=1)


@dataclass(frozen=True, eq=False)
class Pattern:
    """How trials become surfaces."""

    ground: Ground
    knots: Floats  # (nodes,)
    smooth: Bools  # (segments,)
    pieces: Ints  # (segments,) slices or wedges in each
    has_interfaces: bool

    @classmethod
    def straight(cls, ground: Ground, segments: int, pieces: int, interfaces: bool) -> "Pattern":
        knots, smooth = np.arange(segments + 1.0), np.zeros(segments, dtype=bool)
        return cls(ground, knots, smooth, np.full(segments, pieces), interfaces)

    @cached_property
    def _curve(self) -> Floats:
        return blend(self.knots, self.smooth, self.pieces)

    @cached_property
    def _chords(self) -> Floats:
        return blend(self.knots, np.zeros_like(self.smooth), self.pieces)

    def unpack(self, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """End stations (n, 2), nodes (n, m, 2) and tops (n, m), brought within the ground."""
        terrain, inner = self.ground.terrain, len(self.knots) - 2
        ends = trials[:, :2].clip(0, terrain.length)
        if self.has_interfaces:  # a rigid footing rides on one block
            ends = terrain.off_footings(ends)
        nodes = np.empty((len(trials), inner + 2, 2))
        nodes[:, 1:-1] = trials[:, 2 : 2 + 2 * inner].reshape(len(trials), inner, 2)
        nodes[:, 1:-1, 1] = np.maximum(nodes[:, 1:-1, 1], self.ground.floor(nodes[:, 1:-1, 0]))
        nodes[:, [0, -1]] = terrain.at(ends)
        tops = np.sort(trials[:, 2 + 2 * inner :], axis=1).clip(ends[:, :1], ends[:, 1:])
        return ends, nodes, np.column_stack([ends[:, 0], tops, ends[:, 1]])

    def points(self, nodes: Floats) -> Floats:
        """(n, points, 2) along each surface."""
        points = self._curve @ nodes
        if self.smooth.any():
            inner = points[:, 1:-1]
            inner[..., 1] = np.maximum(inner[..., 1], self.ground.floor(inner[..., 0]))
        return points

    def bases(self, trials: Floats) -> tuple[Floats, Floats]:
        """The corners (n, points, 2) of the blocks' bases, and the top of the interface at each."""
        _, nodes, tops = self.unpack(trials)
        return self.points(nodes), self.ground.terrain.off_footings(tops @ self._chords.T)

    def slices(self, trials: Floats) -> Slices:
        ends, nodes, _ = self.unpack(trials)
        return sliced(self.ground, self.points(nodes), ends)


def sliced(ground: Ground, points: Floats, ends: Floats) -> Slices:
    """Slices between the points (n, m, 2) of each surface, and at the ground's landmarks."""
    x, y = points.transpose(2, 0, 1)
    onwards = np.all(x[:, 1:] > x[:, :-1], axis=1)
    x = np.where(onwards[:, None], x, ground.walls[0])
    corners = with_landmarks(ground, x)
    # Laid end to end, all the surfaces are interpolated in one call.
    apart = 2 * np.ptp(ground.walls) * np.arange(len(x))[:, None]
    heights = np.interp(corners + apart, (x + apart).ravel(), y.ravel())
    return cut(ground, corners, heights, ends)


def turns(nodes: Floats) -> Floats:
    """(n, m - 2) the angle through which a surface bends upwards at each inner node."""
    run = np.diff(nodes, axis=1)
    return np.diff(np.arctan2(run[..., 1], run[..., 0]), axis=1)


def simplified(line: Floats, segments: int) -> Floats:
    """So many segments that follow a polyline (n, 2): its sharpest corners, then midpoints."""
    along = knots_of(line)
    kept = along[[0, -1]]

    def at(places: Floats) -> Floats:
        return np.column_stack([np.interp(places, along, axis) for axis in line.T])

    for _ in range(segments - 1):
        drawn = np.column_stack([np.interp(along, kept, axis) for axis in at(kept).T])
        error, widest = np.linalg.norm(drawn - line, axis=1), np.diff(kept).argmax()
        exact = error.max() < 1e-6 * along[-1]
        new = kept[widest : widest + 2].mean() if exact else along[error.argmax()]
        kept = np.sort(np.append(kept, new))
    return at(kept)
