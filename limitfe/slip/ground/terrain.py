"""The ground surface as a path from left to right, with its loads, fluids and tension crack."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.planar import TOUCH
from limitfe.model.base import Loading
from limitfe.model.model import Section
from limitfe.slip.comparison import NoValueError

MAX_BREAKPOINTS = 24  # corners of a surveyed surface beyond this many do not get a slice edge each
SAMPLES = (np.arange(16) + 0.5) / 16  # of pore pressure, as shares of a crack's height
_INWARDS = 1e-9  # so that the ground over an end on a vertical face is the top of that face


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@dataclass(frozen=True, eq=False)
class Terrain:
    """The ground surface. A point's station is its distance along the surface from the left."""

    points: Floats  # (segments + 1, 2)
    traction: Floats  # (loadings, segments, 2 ends, 2) loads and ponded water
    is_supported: Bools  # (segments,)
    footing: Ints  # (segments,) or -1

    @classmethod
    def of(cls, section: Section, loadings: list[Loading], flip: int) -> "Terrain":
        """Follow the top of the section's boundary, mirrored in x if `flip` is -1."""
        lines = section.boundary
        ring = shapely.orient_polygons(section.body).exterior
        corners = lines[:, 0]
        x, y = corners[:, 0].round(9), corners[:, 1]
        feet = [corners[np.lexsort([y, sign * x])[0]] for sign in (-1, 1)]
        along = shapely.line_locate_point(ring, shapely.points([*feet, *lines.mean(axis=1)]))
        along = (along - along[0]) % ring.length  # anticlockwise from the foot of the right side
        top = np.argsort(along[2:])[: np.sum(along[2:] < along[1])]
        is_supported = (section.contact != Contact.FREE) & (section.footing < 0)
        pinned = [number for number, motions in enumerate(section.motions) if len(motions) == 1]
        is_supported |= np.isin(section.footing, pinned)  # half of a symmetric footing cannot slide
        open_ground = np.flatnonzero(~is_supported[top])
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
        return cls(points, np.array(traction) * mirror, is_supported[top], section.footing[top])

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
    def breakpoints(self) -> Floats:
        """The stations of the main corners, and of the ends of loads."""
        line, tolerance = shapely.LineString(self.points), 1e-7
        while len((simplified := line.simplify(tolerance)).coords) > MAX_BREAKPOINTS:
            tolerance *= 2
        corners = shapely.line_locate_point(line, shapely.points(simplified.coords))
        steps = np.abs(self.traction[:, 1:, 0] - self.traction[:, :-1, 1]).sum(axis=(0, 2))
        steps[np.isin(self.stations[1:-1].round(9), corners.round(9))] = 0
        largest = np.argsort(-steps)[:MAX_BREAKPOINTS]
        largest = largest[steps[largest] > 1e-9 * np.abs(self.traction).max()]
        return np.sort(np.concatenate([corners, self.stations[1 + largest]]))

    def segment(self, station: Floats) -> Ints:
        return np.searchsorted(self.stations[1:-1], station)

    def at(self, station: Floats) -> Floats:
        """Return the points (..., 2) at some stations."""
        return np.stack([np.interp(station, self.stations, axis) for axis in self.points.T], -1)

    def nearest(self, points: Floats) -> Floats:
        """Return the stations nearest to points (..., 2)."""
        return shapely.line_locate_point(shapely.LineString(self.points), shapely.points(points))

    @cached_property
    def _abscissae(self) -> Floats:
        """The points' x, with each vertical face tilted slightly into its soil so that x rises."""
        upright = np.abs(self.tangents[:, 0]) < 1e-12
        lean = np.append(0, upright & (self.tangents[:, 1] > 0)).astype(float)
        lean -= np.append(upright & (self.tangents[:, 1] < 0), 0)
        return np.maximum.accumulate(self.points[:, 0] + 1e-10 * lean)

    def station_above(self, x: Floats) -> Floats:
        """Return the station over each abscissa: at a vertical face, that of its foot."""
        return np.interp(x, self._abscissae, self.stations)

    def is_free(self, first: Floats, last: Floats) -> Bools:
        """Return whether no support holds the surface between two stations."""
        if not self.is_supported.any():
            return np.ones(np.shape(first), dtype=bool)
        fixed = np.concatenate([[0], np.cumsum(self.is_supported * self.lengths)])
        return np.interp(last, self.stations, fixed) <= np.interp(first, self.stations, fixed)

    @cached_property
    def footings(self) -> Floats:
        """The stations (footings, 2) of each rigid footing's ends."""
        under = [np.flatnonzero(self.footing == k) for k in np.unique(self.footing) if k >= 0]
        return np.array([self.stations[[run[0], run[-1] + 1]] for run in under]).reshape(-1, 2)

    def move_off_footings(self, station: Floats) -> Floats:
        """Move each station that is under a rigid footing to the footing's nearer end."""
        for first, last in self.footings:
            nearer = np.where(station < (first + last) / 2, first, last)
            station = np.where((first < station) & (station < last), nearer, station)
        return station

    @cached_property
    def is_loaded(self) -> bool:
        return bool(self.traction.any())

    @cached_property
    def _cubics(self) -> Floats:
        """The coefficients (4 powers, loadings, segments, 3) of `cumulative_load`."""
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

    def cumulative_load(self, station: Floats) -> Floats:
        """Return (loadings, ..., 3) the surface's load up to a station, and its moment about 0."""
        segment = self.segment(station)
        share = ((station - self.stations[segment]) / self.lengths[segment])[..., None]
        a, b, c, d = self._cubics[:, :, segment]
        return a + share * (b + share * (c + share * d))


def find_open_fluids(section: Section) -> list[Bools]:
    """Return the patches of each open body of fluid, such as slurry in a trench."""
    is_fluid = np.array([soil.is_fluid for soil in section.case.soils])[section.material]
    if not is_fluid.any():
        return []
    bodies = shapely.get_parts(shapely.union_all(section.patches[is_fluid]))
    body = planar.containing(bodies, planar.interior_points(section.patches))
    exposed = np.unique(body[section.segment_patch[section.exposed]])
    return [body == number for number in exposed if number >= 0]


def replace_fluids(
    section: Section, loadings: list[Loading], fluids: list[Bools]
) -> tuple[Section, list[Loading]]:
    """Replace open fluids by their pressure. Only the result's boundary and its loads are valid.

    Slices through a fluid would carry shear between them, which a fluid cannot.
    """
    kept = ~np.any(fluids, axis=0)
    boundary = planar.unshared_edges(section.patches[kept])[0]
    middles = boundary.mean(axis=1)
    old, distance = planar.nearest(section.boundary, middles)
    is_old = distance < TOUCH
    contact = np.where(is_old, section.contact[old], Contact.FREE)
    footing, patches = np.where(is_old, section.footing[old], -1), section.patches[kept]
    remainder = replace(
        section, patches=patches, boundary=boundary, contact=contact, footing=footing
    )
    if remainder.body.geom_type != "Polygon":
        raise NoValueError("it cannot honour a fluid that parts the ground in two")
    new_loadings = []
    for loading in loadings:
        pond = loading.pond[old]
        for fluid in fluids:
            edges = planar.edges(section.patches[fluid])[0]
            wet = ~is_old & (planar.distances(edges, middles) < TOUCH)
            pond[wet] = _fluid_pressure(section, loading, fluid, middles[wet, 1])
        traction = loading.traction[old] * is_old[:, None, None]
        new_loadings.append(replace(loading, pond=pond, traction=traction))
    return remainder, new_loadings


def _fluid_pressure(section: Section, loading: Loading, fluid: Bools, heights: Floats) -> Floats:
    """Return (n, 3) the affine hydrostatic pressure that holds at each height in a fluid."""
    top = section.exposed & fluid[section.segment_patch]
    bottoms, tops = shapely.bounds(section.patches[fluid])[:, 1::2].T
    levels = np.unique([bottoms, tops])
    levels = levels[np.append(True, np.diff(levels) > TOUCH)]
    middles = (levels[1:] + levels[:-1])[:, None] / 2
    weights = np.where((bottoms < middles) & (middles < tops), -loading.body[fluid, 1], np.nan)
    weight = np.nanmax(weights, axis=1)
    pond = affine(loading.pond[top, None], section.boundary[top])
    is_level = np.all(section.boundary[top, :, 1] > levels[-1] - 2 * TOUCH)
    is_level &= np.allclose(weight, np.nanmin(weights, axis=1)) and np.allclose(pond, pond.max())
    if not is_level or loading.body[fluid, 0].any() or loading.traction[top].any():
        fluid_is = "is not level, or is loaded or shaken"
        raise NoValueError(f"it cannot honour an open fluid that {fluid_is}")
    at_foot = pond.max() + np.cumsum((weight * np.diff(levels))[::-1])[::-1]
    band = np.searchsorted(levels[1:-1], heights)
    return np.column_stack([0 * weight, -weight, at_foot + weight * levels[:-1]])[band]


@dataclass(frozen=True)
class Crack:
    """A tension crack's depth, water and extent, in the frame of a `SlipGround`."""

    depth: float
    dry_depth: float  # of the water's level below the ground
    water_weight: float
    between: tuple[float, float]

    @classmethod
    def of(cls, section: Section, flip: int) -> "Crack | None":
        case, frame = section.case, section.frame
        if (crack := case.tension_crack) is None:
            return None
        left, right = -np.inf, np.inf
        if crack.between:
            left, right = np.sort(flip * frame.to_model([[x, 0] for x in crack.between])[:, 0])
        depths = crack.depth / frame.length, (crack.depth - crack.water_depth) / frame.length
        weight = case.water.unit_weight * frame.length if case.water and crack.water_depth else 0
        return cls(*depths, weight, (left, right))

    def truncate(
        self, terrain: Terrain, x: Floats, y: Floats, ends: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Cut surfaces (trials, n) off where they last rise into the cracked zone.

        A surface that never leaves the zone is cut off where it is deepest. Corners beyond the
        crack move to its foot. Returns x, y, the end stations and the height of each crack's top.
        """
        inwards = np.clip(x, x[:, :1] + _INWARDS, x[:, -1:] - _INWARDS)
        depths = terrain.at(terrain.station_above(inwards))[..., 1] - y
        depth = np.minimum(self.depth, depths.max(axis=1))
        row, last = np.arange(len(x)), x.shape[1] - 1
        deep = last - np.argmax(depths[:, ::-1] >= depth[:, None], axis=1)
        pair = row[:, None], np.column_stack([deep, np.minimum(deep + 1, last)])
        (below, above), (start, stop) = depths[pair].T, x[pair].T
        share = np.nan_to_num((below - depth) / (below - above), posinf=0)
        crack_x = np.maximum(start + (stop - start) * share, self.between[0])
        opens = (crack_x <= self.between[1]) & (crack_x < x[:, -1])
        crack_x = np.where(opens, crack_x, x[:, -1])

        after = np.sum(x < crack_x[:, None], axis=1).clip(1, last)
        pair = row[:, None], np.column_stack([after - 1, after])
        (start, stop), (low, high) = x[pair].T, y[pair].T
        foot = np.where(opens, low + (high - low) * (crack_x - start) / (stop - start), y[:, -1])
        head = np.where(opens, terrain.station_above(crack_x - _INWARDS), ends[:, 1])
        beyond = opens[:, None] & (x >= crack_x[:, None])
        x, y = np.where(beyond, crack_x[:, None], x), np.where(beyond, foot[:, None], y)
        top = np.where(opens, np.maximum(terrain.at(head)[:, 1], foot), foot)
        return x, y, np.column_stack([ends[:, 0], head]), top

    def thrust(self, height: Floats, pore: Floats, given: Floats) -> Floats:
        """Return (2, loadings, trials) the water's force and its moment about the crack's foot.

        `pore` is (loadings, trials, SAMPLES), and `given` has each loading's given multiplier.
        Pore water presses on the crack wherever it exceeds the water that stands there.
        """
        wet, levels = np.maximum(height - self.dry_depth, 0), height[:, None] * SAMPLES
        standing = np.zeros(pore.shape)
        standing[0] = self.water_weight * np.maximum(wet[:, None] - levels, 0)
        excess = (pore - standing) * (np.tensordot(given, pore - standing, 1) > 0) * height[:, None]
        thrust = np.array([excess.mean(axis=2), (excess * levels).mean(axis=2)])
        thrust[:, 0] += self.water_weight * np.array([wet**2 / 2, wet**3 / 6])
        return thrust
