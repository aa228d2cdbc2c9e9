"""How far apart two drawn things may be and still be meant to meet."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats
from limitfe.geometry import planar

ROUNDING = 3e-4  # of the diagonal: a greater mismatch is never taken for rounding
LOCAL_ROUNDING = 1e-3  # of the feature that it is on: a smaller mismatch always is


@dataclass(frozen=True, eq=False)
class Tolerance:
    """The snap distance, in model lengths. Without `edges` it is `greatest` everywhere."""

    greatest: float
    edges: Floats | None = None  # (n, 2, 2) of the drawn outlines
    typed: float = 0.0  # the rounding of the last digit to which the coordinates are written

    def at(self, points: Floats) -> Floats:
        """Return the snap distance (n,): a share of the feature size, or the typed rounding."""
        if self.edges is None:
            return np.full(len(points), self.greatest)
        typed = min(self.typed, LOCAL_ROUNDING * np.ptp(self.edges[:, :, 1]))
        local = LOCAL_ROUNDING * feature_sizes(self.edges, points, self.greatest)
        return np.maximum(local, typed).clip(planar.TOUCH, self.greatest)


def feature_sizes(edges: Floats, points: Floats, reach: float) -> Floats:
    """Return the shortest edge within `reach` of each point, at most the section's height."""
    height = float(np.ptp(edges[:, :, 1]))
    edges = edges[planar.lengths(edges) > LOCAL_ROUNDING * height]  # the rest may be rounding
    edge, point = planar.near_pairs(edges, points, reach)
    sizes = np.full(len(points), height)
    np.minimum.at(sizes, point, planar.lengths(edges)[edge])
    return sizes


def typed_rounding(coordinates: Floats) -> float:
    """Return how far rounding to the decimals in use can move a point off a line."""
    for decimals in range(7):
        if np.array_equal(coordinates.round(decimals), coordinates):
            return 1.5 * 10.0**-decimals
    return 0.0
