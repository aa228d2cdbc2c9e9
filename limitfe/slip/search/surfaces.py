"""Slip surfaces of any shape: nodes joined by straight and spline segments.

A trial is a vector of lengths: the stations of the two ends, then x and y of each inner node, and
then, for wedges and blocks, the station at which each inner node's interface meets the ground.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline

from limitfe.arrays import Bools, Floats, Ints
from limitfe.slip.ground.section import SlipGround
from limitfe.slip.ground.slicing import Slices, add_breakpoints, cut_slices


def spline_weights(knots: Floats, smooth: Bools, pieces: Ints) -> Floats:
    """Return (points, nodes) weights that divide each segment into its number of pieces.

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


def chord_knots(nodes: Floats) -> Floats:
    """Return the distance along a polyline to each of its nodes."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(nodes, axis=0), axis=1) + 1e-12))


def pack(ends: Floats, nodes: Floats, tops: Floats | None = None) -> Floats:
    """Make trials of end stations (n, 2), nodes (n, m, 2) and tops (n, m), ends included."""
    inner = nodes[:, 1:-1].reshape(len(nodes), 2 * nodes.shape[1] - 4)
    return np.concatenate([ends, inner, *([] if tops is None else [tops[:, 1:-1]])], axis=1)


@dataclass(frozen=True, eq=False)
class SurfaceFamily:
    """The surfaces with given knots and kinds of segment. It turns trials into geometry."""

    ground: SlipGround
    knots: Floats  # (nodes,)
    smooth: Bools  # (segments,)
    pieces: Ints  # (segments,) slices or wedges in each
    has_interfaces: bool

    @classmethod
    def straight(cls, ground: SlipGround, segments: int, pieces: int, interfaces: bool) -> Self:
        knots, smooth = np.arange(segments + 1.0), np.zeros(segments, dtype=bool)
        return cls(ground, knots, smooth, np.full(segments, pieces), interfaces)

    @property
    def segments(self) -> int:
        return len(self.smooth)

    @cached_property
    def _curve(self) -> Floats:
        return spline_weights(self.knots, self.smooth, self.pieces)

    @cached_property
    def _chords(self) -> Floats:
        return spline_weights(self.knots, np.zeros_like(self.smooth), self.pieces)

    def unpack(self, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """Return end stations (n, 2), nodes (n, m, 2) and tops (n, m), kept within the ground."""
        terrain, inner = self.ground.terrain, len(self.knots) - 2
        ends = trials[:, :2].clip(0, terrain.length)
        if self.has_interfaces:  # a rigid footing moves with one block
            ends = terrain.move_off_footings(ends)
        nodes = np.empty((len(trials), inner + 2, 2))
        nodes[:, 1:-1] = trials[:, 2 : 2 + 2 * inner].reshape(len(trials), inner, 2)
        base = self.ground.base_height(nodes[:, 1:-1, 0])
        nodes[:, 1:-1, 1] = np.maximum(nodes[:, 1:-1, 1], base)
        nodes[:, [0, -1]] = terrain.at(ends)
        tops = np.sort(trials[:, 2 + 2 * inner :], axis=1).clip(ends[:, :1], ends[:, 1:])
        return ends, nodes, np.column_stack([ends[:, 0], tops, ends[:, 1]])

    def points(self, nodes: Floats) -> Floats:
        """Return (n, points, 2) along each surface."""
        points = self._curve @ nodes
        if self.smooth.any():
            inner = points[:, 1:-1]
            inner[..., 1] = np.maximum(inner[..., 1], self.ground.base_height(inner[..., 0]))
        return points

    def bases(self, trials: Floats) -> tuple[Floats, Floats]:
        """Return the corners (n, points, 2) of the blocks' bases, and their interfaces' tops."""
        _, nodes, tops = self.unpack(trials)
        return self.points(nodes), self.ground.terrain.move_off_footings(tops @ self._chords.T)

    def slices(self, trials: Floats) -> Slices:
        ends, nodes, _ = self.unpack(trials)
        return slice_polylines(self.ground, self.points(nodes), ends)


@dataclass(frozen=True)
class NodalSurface:
    """One surface, by its nodes from toe to head and the way in which each may move."""

    ends: Floats  # (2,) stations
    nodes: Floats  # (m, 2)
    smooth: Bools  # (m - 1,)
    moves: tuple[str | float, ...]  # for each node: "free", "fixed" or an angle in radians

    def family(self, ground: SlipGround, count: int, has_interfaces: bool) -> SurfaceFamily:
        """Return its family, with about `count` slices or wedges shared out by length."""
        knots = chord_knots(self.nodes)
        pieces = np.ceil(count * np.diff(knots) / knots[-1] - 1e-9).astype(int).clip(min=1)
        if has_interfaces:  # the wedges on a straight base would move as one
            pieces = np.where(self.smooth, pieces, 1)
        return SurfaceFamily(ground, knots, self.smooth, pieces, has_interfaces)

    def trial(self, tops: Floats | None = None) -> Floats:
        return pack(self.ends[None], self.nodes[None], None if tops is None else tops[None])[0]

    def directions(self, has_interfaces: bool) -> Floats:
        """Return (variables, trial) the directions in which the trial may change."""
        inner = len(self.nodes) - 2
        axes = np.eye(2 + (2 + has_interfaces) * inner)
        rows = [axes[end] for end in (0, 1) if self.moves[-end] != "fixed"]
        for node, move in enumerate(self.moves[1:-1], start=1):
            across, up = axes[2 * node], axes[2 * node + 1]
            if isinstance(move, float):
                rows.append(np.cos(move) * across + np.sin(move) * up)
            elif move == "free":
                rows += [across, up]
        return np.array([*rows, *axes[2 + 2 * inner :]]).reshape(-1, len(axes))


@dataclass(frozen=True)
class Slide:
    """A method's surface and value in one direction of sliding. The value is infinite if none."""

    ground: SlipGround
    value: float
    surface: Floats  # (n, 2) in the ground's frame
    interfaces: Floats = field(default_factory=lambda: np.empty((0, 2, 2)))
    details: dict[str, Any] = field(default_factory=dict)  # already in the user's terms
    notes: tuple[str, ...] = ()
    origin: str = "given"

    def with_notes(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))


def slice_polylines(ground: SlipGround, points: Floats, ends: Floats) -> Slices:
    """Cut slices between the points (n, m, 2) of each surface, and at the ground's breakpoints."""
    x, y = points.transpose(2, 0, 1)
    advances = np.all(x[:, 1:] > x[:, :-1], axis=1)
    x = np.where(advances[:, None], x, ground.strip_x[0])
    corners = add_breakpoints(ground, x)
    # Laid end to end, all the surfaces are interpolated in one call.
    apart = 2 * np.ptp(ground.strip_x) * np.arange(len(x))[:, None]
    heights = np.interp(corners + apart, (x + apart).ravel(), y.ravel())
    return cut_slices(ground, corners, heights, ends)


def bend_angles(nodes: Floats) -> Floats:
    """Return (n, m - 2) the angle through which a surface bends upwards at each inner node."""
    run = np.diff(nodes, axis=1)
    return np.diff(np.arctan2(run[..., 1], run[..., 0]), axis=1)


def fit_segments(line: Floats, segments: int) -> Floats:
    """Approximate a polyline (n, 2) by so many segments: its sharpest corners, then midpoints."""
    along = chord_knots(line)
    kept = along[[0, -1]]

    def at(places: Floats) -> Floats:
        return np.column_stack([np.interp(places, along, axis) for axis in line.T])

    for _ in range(segments - 1):
        fitted = np.column_stack([np.interp(along, kept, axis) for axis in at(kept).T])
        error, widest = np.linalg.norm(fitted - line, axis=1), np.diff(kept).argmax()
        exact = error.max() < 1e-6 * along[-1]
        new = kept[widest : widest + 2].mean() if exact else along[error.argmax()]
        kept = np.sort(np.append(kept, new))
    return at(kept)
