"""A rough picture of a case's ground, in pieces: enough to tell a block from a stratum.

It is not mended as a model is, and a faulty drawing is left for the model to refuse.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from limitfe.arrays import Floats
from limitfe.case.schema import Case, Load, Slope
from limitfe.case.tables.ground import Ground

ROUNDING = 3e-4  # of the diagonal: lines so close were meant to meet
STEEP = math.radians(60)  # a face that rises more steeply is one of a wall or a cliff
Area = tuple[int, Geometry]  # a material's index, and ground that is of it


@dataclass(frozen=True)
class Piece:
    """Ground of one material that no joint parts."""

    material: int
    regions: tuple[int, ...]  # those that make it up; none if it shares one with another piece
    height: float
    extent: float  # the greater of its width and its height
    face: float  # the length of its steep faces that no wall retains
    overhangs: bool
    is_jointed: bool
    is_on_base: bool  # with no joint between
    is_on_side: bool  # on one that is fixed or unbounded
    is_on_roller: bool


@dataclass(frozen=True)
class Outlines:
    """The ground of a case that has no [mesh]."""

    case: Case

    @cached_property
    def pieces(self) -> list[Piece]:
        lines = [line for joint in self.case.joints or () for line in joint.lines]
        joints = self._strip(lines)
        found = []
        for material in sorted({index for index, _ in self._areas}):
            whole = self._joined(area for index, area in self._areas if index == material)
            parts = shapely.get_parts(whole.difference(joints))
            found += [self._piece(material, part, joints) for part in parts if self._is_thick(part)]
        return sorted(found, key=lambda piece: (piece.material, piece.regions))

    @property
    def has_steep_face(self) -> bool:
        return bool(self._faces.length > 10 * self._reach)

    def can_lift(self, load: Load) -> bool:
        """Whether the load may work against the ground's weight.

        It cannot if it presses straight down on the highest ground, and nothing overhangs.
        """
        if self._body.is_empty or load.inclination or self._soffits.length > 10 * self._reach:
            return True
        is_on_top = min(load.start[1], load.end[1]) > self._body.bounds[3] - self._reach
        chord = shapely.LineString([load.start, load.end])
        return not is_on_top or chord.difference(self._body.buffer(2 * self._reach)).length > 0

    @cached_property
    def _drawn(self) -> list[Area]:
        case = self.case
        if case.slope:
            return [(0, _slope(case.slope))]
        if case.ground:
            materials = [case.material_index(layer.material) for layer in case.ground.layers]
            return list(zip(materials or [0], _layers(case.ground), strict=True))
        return [
            (case.material_index(region.material), _polygon(region.polygon))
            for region in case.regions
        ]

    @cached_property
    def _reach(self) -> float:
        whole = shapely.GeometryCollection([area for _, area in self._drawn])
        return 0.0 if whole.is_empty else ROUNDING * math.hypot(*_sizes(whole))

    @cached_property
    def _areas(self) -> list[Area]:
        """Each region or layer, less any that lie inside it."""
        areas = np.array([area.simplify(self._reach / 4) for _, area in self._drawn])
        tree, sizes = shapely.STRtree(areas), shapely.area(areas)
        found = []
        for (material, _), area in zip(self._drawn, areas, strict=True):
            smaller = [k for k in tree.query(area, "intersects") if sizes[k] < area.area]
            found.append((material, area.difference(shapely.union_all(areas[smaller]))))
        return found

    @cached_property
    def _body(self) -> Geometry:
        return self._joined(area for _, area in self._areas)

    def _joined(self, areas: Iterable[Geometry]) -> Geometry:
        grown = shapely.buffer(list(areas), self._reach, join_style="mitre")
        return shapely.union_all(grown).buffer(-self._reach, join_style="mitre")

    def _strip(self, lines: Iterable[Iterable[tuple[float, ...]]]) -> Geometry:
        return shapely.MultiLineString(list(lines)).buffer(2 * self._reach)

    def _is_thick(self, part: Geometry) -> bool:
        return bool(part.area > self._reach * part.length / 4)

    @cached_property
    def _boundary(self) -> tuple[Floats, Floats]:
        """(n, 2, 2) edges with the ground on their left: of the base, and all the others."""
        base, others = [np.empty((0, 2, 2))], [np.empty((0, 2, 2))]
        for part in shapely.get_parts(shapely.orient_polygons(self._body)):
            if part.is_empty:
                continue
            ring = shapely.get_coordinates(part.exterior)[:-1]
            x, y = ring.T
            # The base runs anticlockwise from the foot of the left side to that of the right.
            first, last = (
                np.where(np.abs(x - end) <= self._reach, y, np.inf).argmin()
                for end in (x.min(), x.max())
            )
            ring = np.roll(ring, -first, axis=0)
            edges, count = _edges(np.vstack([ring, ring[:1]])), (last - first) % len(ring)
            base.append(edges[:count])
            others += [edges[count:], *(_edges(np.array(hole.coords)) for hole in part.interiors)]
        return np.concatenate(base), np.concatenate(others)

    def _sides(self, *supports: str) -> Geometry:
        """The outermost vertical sides that are held in one of these ways."""
        edges, boundary = self._boundary[1], self.case.boundary
        left = "free" if self.case.slope and self.case.slope.depth_factor == 1 else boundary.left
        held = np.zeros(len(edges), dtype=bool)
        for support, x in zip((left, boundary.right), self._body.bounds[::2], strict=True):
            if (support or "fixed") in supports:
                held |= np.all(np.abs(edges[:, :, 0] - x) <= self._reach, axis=1)
        return shapely.MultiLineString(list(edges[held]))

    def _free(self, least: float, most: float) -> Geometry:
        """Unsupported boundary whose outward normal is between two angles from the upward one."""
        edges = self._boundary[1]
        dx, dy = (edges[:, 1] - edges[:, 0]).T
        tilt = np.arctan2(np.abs(dy), -dx)
        lines = shapely.MultiLineString(list(edges[(least < tilt) & (tilt <= most)]))
        return lines.difference(self._sides("fixed", "unbounded", "roller").buffer(self._reach))

    @cached_property
    def _faces(self) -> Geometry:
        walls = [member for member in self.case.structures or () if member.kind == "wall"]
        retained = self._strip(line for wall in walls for line in wall.lines)
        return self._free(STEEP, math.pi - STEEP).difference(retained)

    @cached_property
    def _soffits(self) -> Geometry:
        return self._free(math.radians(91), math.pi)

    def _piece(self, material: int, part: Geometry, joints: Geometry) -> Piece:
        near = part.buffer(self._reach)

        def contact(lines: Geometry) -> float:
            """A corner that touches them is no contact."""
            length: float = near.intersection(lines).length
            return length if length > 4 * self._reach else 0.0

        width, height = _sizes(part)
        return Piece(
            material=material,
            regions=self._regions(material, part, joints),
            height=height,
            extent=max(width, height),
            face=contact(self._faces),
            overhangs=bool(contact(self._soffits)),
            is_jointed=near.intersects(joints),
            is_on_base=bool(contact(shapely.MultiLineString(list(self._boundary[0])))),
            is_on_side=bool(contact(self._sides("fixed", "unbounded"))),
            is_on_roller=bool(contact(self._sides("roller"))),
        )

    def _regions(self, material: int, part: Geometry, joints: Geometry) -> tuple[int, ...]:
        near, found = part.buffer(self._reach), []
        for number, (index, area) in enumerate(self._areas if self.case.regions else ()):
            if index == material and self._is_thick(area.intersection(part)):
                rest = shapely.get_parts(area.difference(joints).difference(near))
                if any(map(self._is_thick, rest)):
                    return ()
                found.append(number)
        return tuple(found)


def _sizes(shape: Geometry) -> tuple[float, float]:
    left, bottom, right, top = shape.bounds
    return right - left, top - bottom


def _edges(line: Floats) -> Floats:
    return np.stack([line[:-1], line[1:]], axis=1)


def _polygon(outline: Iterable[Iterable[float]]) -> Geometry:
    polygon = shapely.Polygon(list(outline))
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def _slope(slope: Slope) -> Geometry:
    height, base = slope.height, (1 - slope.depth_factor) * slope.height
    run = height / math.tan(math.radians(slope.angle))
    crest = [(run + height, base), (run + height, height), (run, height), (0, 0)]
    return _polygon([*crest, (-height, 0), (-height, base)])


def _layers(ground: Ground) -> Iterator[Geometry]:
    """A top that stops short of a side is taken to go on level."""
    surface = np.array(ground.surface)
    left, right = surface[:, 0].min(), surface[:, 0].max()

    def line(level: float | Iterable[Iterable[float]]) -> Floats:
        return np.array([[left, level], [right, level]] if isinstance(level, float) else level)

    tops = [
        surface - [0, layer.depth] if layer.top is None else line(layer.top)
        for layer in ground.layers[1:]
    ]
    floor = min(points[:, 1].min() for points in (surface, line(ground.base), *tops))
    floor -= right - left

    def under(points: Floats) -> Geometry:
        points = points if points[0, 0] <= points[-1, 0] else points[::-1]
        first, last = min(left, points[0, 0]), max(right, points[-1, 0])
        ends = [(last, points[-1, 1]), (last, floor), (first, floor), (first, points[0, 1])]
        return _polygon([*points, *ends])

    body = under(surface).difference(under(line(ground.base)))
    below = [body, *map(under, tops)]
    for number, area in enumerate(below, start=1):
        yield body.intersection(area).difference(shapely.union_all(below[number:])).buffer(0)
