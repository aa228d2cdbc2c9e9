"""Point location in polygons, by vertical strips between their vertices (slab decomposition)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from limitfe.arrays import Bools, Floats, Ints
from limitfe.geometry import planar
from limitfe.geometry.field import Pieces
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.slip.comparison import NoValueError

OFFSET = 1e-10  # added to heights, so that a surface along a contact is in the upper layer


@dataclass(frozen=True)
class _Spans:
    """The part of each edge in each strip, sorted by strip and then from below."""

    strip_x: Floats  # (strips + 1,) abscissae
    strip: Ints
    edge: Ints
    height: Floats  # at the strip's left side
    middle: Floats  # the height halfway across
    slope: Floats

    @classmethod
    def of(cls, lines: Floats) -> "_Spans":
        strip_x = np.unique(lines[:, :, 0])
        strip_x = strip_x[np.append(True, np.diff(strip_x) > OFFSET / 10)]
        middles = (strip_x[:-1] + strip_x[1:]) / 2
        first, last = np.searchsorted(middles, np.sort(lines[:, :, 0], axis=1)).T
        edge = np.repeat(np.arange(len(lines)), last - first)
        strip = first[edge] + np.arange(len(edge)) - np.searchsorted(edge, edge)
        (x0, y0), (x1, y1) = lines[edge].transpose(1, 2, 0)
        slope = (y1 - y0) / (x1 - x0)
        height, middle = (y0 + slope * (x[strip] - x0) for x in (strip_x, middles))
        order = np.lexsort([middle, strip])
        return cls(strip_x, strip[order], edge[order], height[order], middle[order], slope[order])


def stack_layers(
    patches: Geometries, kept: Bools, is_rigid: Bools, flip: int
) -> tuple[Floats, Floats, Floats, Ints]:
    """Return `strip_x`, `heights`, `slopes` and `patch` of a `SlipGround`, for the `kept` patches.

    Rigid layers at the foot of a strip are left out, so that their top is the firm base.
    """
    lines, owner = planar.edges(patches[kept])
    spans = _Spans.of(lines * [flip, 1])
    strip, patch = spans.strip, np.flatnonzero(kept)[owner[spans.edge]]
    is_top = (lines[:, 0, 0] > lines[:, 1, 0])[spans.edge]
    tops, bottoms = np.flatnonzero(is_top), np.flatnonzero(~is_top)
    gaps = spans.middle[bottoms[1:]] - spans.middle[tops[:-1]]
    if np.any((strip[tops[:-1]] == strip[bottoms[1:]]) & (gaps > TOUCH)):
        raise NoValueError("the section has an opening or an overhang")
    starts = np.searchsorted(strip[tops], np.arange(len(spans.strip_x)))
    soil = np.append(np.flatnonzero(~is_rigid[patch[tops]]), len(tops))
    lowest = np.minimum(soil[np.searchsorted(soil, starts[:-1])], starts[1:] - 1)
    counts = (starts[1:] - lowest)[:, None]
    layers = tops[lowest[:, None] + np.minimum(np.arange(counts.max()), counts - 1)]
    floor = np.where(is_rigid[patch[tops[lowest]]], tops[lowest], bottoms[lowest])
    bounds = np.column_stack([floor, layers])
    return spans.strip_x, spans.height[bounds], spans.slope[bounds], patch[layers]


@dataclass(frozen=True, eq=False)
class Locator:
    """Finds the piece of a field that a point is in, among thousands. In the section's frame."""

    undersides: _Spans
    piece: Ints  # over each of them
    starts: Ints  # (strips + 1,) the first span of each strip

    def __call__(self, x: Floats, y: Floats) -> Ints:
        spans = self.undersides
        strip = np.searchsorted(spans.strip_x[1:-1], x)
        low, high = self.starts[strip], self.starts[strip + 1]
        along = x - spans.strip_x[strip]
        for _ in range(int(np.diff(self.starts).max()).bit_length()):
            middle = (low + high) // 2
            is_under = spans.height[middle] + spans.slope[middle] * along < y + OFFSET
            low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
        return self.piece[low]


@lru_cache(maxsize=2)
def build_locator(pieces: Pieces) -> Locator:
    """Index a field's pieces by their lower edges."""
    lines, owner = pieces.edges
    is_under = lines[:, 0, 0] < lines[:, 1, 0]
    spans = _Spans.of(lines[is_under])
    starts = np.searchsorted(spans.strip, np.arange(len(spans.strip_x)))
    return Locator(spans, owner[is_under][spans.edge], starts)
