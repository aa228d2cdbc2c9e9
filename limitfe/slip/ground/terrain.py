"""The ground surface as a path from left to right, with the loads that stand on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.model.base import Loading
from limitfe.model.section import Section

LANDMARKS = 24  # corners of a surveyed surface beyond this many do not get a slice edge each


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@dataclass(frozen=True, eq=False)
class Terrain:
    """A point of the surface is named by its station: its distance along the path."""

    points: Floats  # (segments + 1, 2)
    traction: Floats  # (loadings, segments, 2 ends, 2) loads and ponded water
    held: Bools  # (segments,) by a support
    footing: Ints  # (segments,) or -1

    @classmethod
    def of(cls, section: Section, loadings: list[Loading], flip: int) -> "Terrain":
        lines = section.boundary
        ring = shapely.orient_polygons(section.body).exterior
        corners = lines[:, 0]
        feet = [
            corners[np.lexsort([corners[:, 1], s * corners[:, 0].round(9)])[0]] for s in (-1, 1)
        ]
        along = shapely.line_locate_point(ring, shapely.points([*feet, *lines.mean(axis=1)]))
        along = (along - along[0]) % ring.length  # anticlockwise from the foot of the right side
        top = np.argsort(along[2:])[: np.sum(along[2:] < along[1])]
        held = (section.contact != Contact.FREE) & (section.footing < 0)
        pinned = [number for number, motions in enumerate(section.motions) if len(motions) == 1]
        held |= np.isin(section.footing, pinned)  # half of a symmetric footing cannot move sideways
        open_ground = np.flatnonzero(~held[top])
        top = top[open_ground[0] : open_ground[-1] + 1] if len(open_ground) else top
        top = top[::-flip]
        ends = lines[top, ::-flip]
        normals = planar.outward_normals(lines[top])[:, None]
        traction = [
            affine(loading.traction[top, None], ends[:, :, None])
            - affine(loading.pond[top, None], ends)[..., None] * normals
            for loading in loadings
        ]
        mirror = np.array([flip, 1.0])
        points = np.concatenate([ends[:, 0], ends[-1:, 1]]) * mirror
        return cls(points, np.array(traction) * mirror, held[top], section.footing[top])

    @cached_property
    def lengths(self) -> Floats:
        return planar.lengths(planar.segments(self.points))

    @cached_property
    def stations(self) -> Floats:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    @cached_property
    def tangents(self) -> Floats:
        return np.diff(self.points, axis=0) / self.lengths[:, None]

    @cached_property
    def landmarks(self) -> Floats:
        """The stations of the main corners, and of the ends of loads."""
        line, tolerance = shapely.LineString(self.points), 1e-7
        while len((plain := line.simplify(tolerance)).coords) > LANDMARKS:
            tolerance *= 2
        corners = shapely.line_locate_point(line, shapely.points(plain.coords))
        steps = np.abs(self.traction[:, 1:, 0] - self.traction[:, :-1, 1]).sum(axis=(0, 2))
        steps[np.isin(self.stations[1:-1].round(9), corners.round(9))] = 0
        largest = np.argsort(-steps)[:LANDMARKS]
        largest = largest[steps[largest] > 1e-9 * np.abs(self.traction).max()]
        return np.sort(np.concatenate([corners, self.stations[1 + largest]]))

    def segment(self, station: Floats) -> Ints:
        return np.searchsorted(self.stations[1:-1], station)

    def at(self, station: Floats) -> Floats:
        """The points (..., 2) at some stations."""
        return np.stack([np.interp(station, self.stations, axis) for axis in self.points.T], -1)

    def nearest(self, points: Floats) -> Floats:
        """The stations nearest to points (..., 2)."""
        return shapely.line_locate_point(shapely.LineString(self.points), shapely.points(points))

    @cached_property
    def _abscissae(self) -> Floats:
        """Each vertical face leans a hair towards the soil that it belongs to."""
        upright = np.abs(self.tangents[:, 0]) < 1e-12
        lean = np.append(0, upright & (self.tangents[:, 1] > 0)).astype(float)
        lean -= np.append(upright & (self.tangents[:, 1] < 0), 0)
        return np.maximum.accumulate(self.points[:, 0] + 1e-10 * lean)

    def above(self, x: Floats) -> Floats:
        """The station over each abscissa: at a vertical face, that of its foot."""
        return np.interp(x, self._abscissae, self.stations)

    def is_free(self, first: Floats, last: Floats) -> Bools:
        """Whether no support holds the surface between two stations."""
        if not self.held.any():
            return np.ones(np.shape(first), dtype=bool)
        held = np.concatenate([[0], np.cumsum(self.held * self.lengths)])
        return np.interp(last, self.stations, held) <= np.interp(first, self.stations, held)

    @cached_property
    def footings(self) -> Floats:
        """(footings, 2) the stations of each rigid footing's ends."""
        under = [np.flatnonzero(self.footing == k) for k in np.unique(self.footing) if k >= 0]
        return np.array([self.stations[[one[0], one[-1] + 1]] for one in under]).reshape(-1, 2)

    def off_footings(self, station: Floats) -> Floats:
        """Each station that is under a rigid footing, moved to its nearer end."""
        for first, last in self.footings:
            nearer = np.where(station < (first + last) / 2, first, last)
            station = np.where((first < station) & (station < last), nearer, station)
        return station

    @cached_property
    def is_loaded(self) -> bool:
        return bool(self.traction.any())

    @cached_property
    def _cubics(self) -> Floats:
        """(4 powers, loadings, segments, 3) `carried` as a polynomial along each segment."""
        start, change = self.traction[:, :, 0], np.diff(self.traction, axis=2)[:, :, 0]
        origin, run = self.points[:-1], np.diff(self.points, axis=0)
        terms = np.zeros((4, *start.shape[:2], 3))
        terms[1, ..., :2], terms[2, ..., :2] = start, change / 2
        terms[1, ..., 2] = cross(origin, start)
        terms[2, ..., 2] = (cross(origin, change) + cross(run, start)) / 2
        terms[3, ..., 2] = cross(run, change) / 3
        terms *= self.lengths[:, None]
        whole = terms.sum(axis=0)
        terms[0] = np.cumsum(whole, axis=1) - whole
        return terms

    def carried(self, station: Floats) -> Floats:
        """(loadings, ..., 3) the force on the surface up to a station, and its moment about 0."""
        segment = self.segment(station)
        share = ((station - self.stations[segment]) / self.lengths[segment])[..., None]
        a, b, c, d = self._cubics[:, :, segment]
        return a + share * (b + share * (c + share * d))
