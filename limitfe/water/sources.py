"""Where pore pressure comes from: a piezometric line, a solved seepage, or measured points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError

from limitfe.arrays import Bools, Floats, affine
from limitfe.case.diagnostics import CaseError
from limitfe.case.tables.water import Water
from limitfe.geometry import planar, water_table
from limitfe.geometry.frame import Frame
from limitfe.geometry.nodal import Nodal, zero_contour
from limitfe.geometry.sampling import Samples
from limitfe.geometry.simplex import Mesh
from limitfe.water.seepage.flow_domain import FlowDomain, Seepage

ROUGHNESS = 0.008  # of the height: how far the cut along a free surface may stray from it
_NONE = np.empty((0, 2))


class Source(ABC):
    @abstractmethod
    def head(self, points: Floats, inside: Floats) -> Floats:
        """The pressure head in model lengths, running on below zero. See `sampled.Function`."""

    @abstractmethod
    def surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        """Segments that part the wet from the dry in some ground, whose `edges` are given."""

    @abstractmethod
    def pond(self, points: Floats) -> Floats:
        """(n, 3) the depth of open water about points of the surface, as affine functions."""

    @property
    def bends(self) -> Floats:
        """Points under which the head, or the depth of open water, kinks."""
        return _NONE

    @property
    def probes(self) -> Floats:
        """Points at which the head may have details."""
        return _NONE

    @property
    def creases(self) -> Floats:
        """Long segments along which the head may have a ridge, however narrow."""
        return np.empty((0, 2, 2))


@dataclass(frozen=True, eq=False)
class Piezometric(Source):
    line: Floats
    sloping: bool

    def head(self, points: Floats, inside: Floats) -> Floats:
        return affine(water_table.pressure_head(self.line, inside, self.sloping), points)

    def surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        return water_table.clip(planar.segments(self.line), ground)

    def pond(self, points: Floats) -> Floats:
        return water_table.depth_below(self.line, points, self.sloping)

    @property
    def bends(self) -> Floats:
        return self.line[1:-1]


def tidy_contour(contour: Floats, edges: Floats, ground: shapely.Geometry) -> Floats:
    """A contour with fewer vertices, which meets the edges cleanly and never runs beside one."""
    near = ROUGHNESS * np.ptp(edges[:, :, 1])
    lines = shapely.line_merge(shapely.multilinestrings(contour.round(12)))
    clear = ground.difference(shapely.multilinestrings(edges).buffer(near, quad_segs=2))
    found = [np.empty((0, 2, 2))]
    for part in shapely.get_parts(shapely.line_merge(lines.intersection(clear))):
        if part.length > 2 * near:
            path = shapely.get_coordinates(part.simplify(near / 2))
            landed, vertices = planar.project(edges, path[[0, -1]]), edges[:, 0]
            distance = np.linalg.norm(landed[:, None] - vertices, axis=2)
            at_vertex = distance.min(axis=1, keepdims=True) < 2 * near
            if not part.is_closed:
                path[[0, -1]] = np.where(at_vertex, vertices[distance.argmin(axis=1)], landed)
            found.append(water_table.clip(planar.segments(path), ground.buffer(planar.TOUCH / 10)))
    return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Seeping(Source):
    basin: FlowDomain
    seepage: Seepage

    def head(self, points: Floats, inside: Floats) -> Floats:
        return self.seepage.at(self.basin.within(points), self.basin.within(inside, 1e-9))

    def surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        contour, (left, _, right, _) = self.seepage.contour, self.basin.body.whole.bounds
        ends = contour.reshape(-1, 2)
        for x, far in ((left, edges[:, :, 0].min()), (right, edges[:, :, 0].max())):
            on_side = ends[(np.abs(ends[:, 0] - x) < planar.TOUCH) & (abs(far - x) > planar.TOUCH)]
            contour = np.concatenate([contour, np.stack([on_side, on_side * [0, 1] + [far, 0]], 1)])
        return tidy_contour(contour, edges, ground)

    def pond(self, points: Floats) -> Floats:
        return self.basin.pond(points)

    @property
    def shores(self) -> Floats:
        """The points of the outline at which the heads end, and their water lines."""
        each = zip(self.basin.stretches, self.basin.levels, strict=True)
        lines = [path[np.abs(path[:, 1] - level) < planar.TOUCH] for path, level in each]
        return np.concatenate([*lines, *(path[[0, -1]] for path in self.basin.stretches)])

    @property
    def bends(self) -> Floats:
        return self.shores

    @property
    def probes(self) -> Floats:
        return self.seepage.mesh.points[self.seepage.values > 0]


@dataclass(frozen=True, eq=False)
class Measured(Source):
    """Linear between the points. Beyond them, the head is that of the nearest point between."""

    heads: Nodal
    table: Piezometric | None  # which gives the open water, and says what is saturated

    @classmethod
    def of(cls, given: Water, frame: Frame, table: Piezometric | None) -> "Measured":
        rows = np.unique(np.array(given.pressures), axis=0)
        points = frame.to_model(rows[:, :2])
        if len(twice := np.flatnonzero(np.all(points[1:] == points[:-1], axis=1))):
            place = frame.place(points[twice[0]])
            message = f"water.pressures: there are two different pressures at {place}"
            raise CaseError(message, "conflict", "water.pressures", frame.locate(points[twice]))
        try:
            cells = np.sort(Delaunay(points).simplices.astype(np.intp), axis=1)
        except (QhullError, ValueError):
            message = (
                f"water.pressures: the points all lie on one line, from {frame.place(points[0])}, "
                "and so cover no ground"
            )
            raise CaseError(
                message, "degenerate", "water.pressures", frame.locate(points[[0, -1]])
            ) from None
        cells = cells[shapely.area(shapely.polygons(points[cells])) > 1e-14]
        mesh = Mesh(points, cells, np.zeros(len(cells), dtype=int))
        return cls(Nodal(mesh, rows[:, 2] / given.unit_weight / frame.length), table)

    @cached_property
    def hull(self) -> shapely.Polygon:
        return shapely.multipoints(self.heads.mesh.points).convex_hull

    def head(self, points: Floats, inside: Floats) -> Floats:
        near, beyond = points.copy(), ~shapely.intersects_xy(self.hull, points)
        near[beyond] = planar.project(planar.edges([self.hull])[0], points[beyond])
        return self.heads.at(near) + near[:, 1] - points[:, 1]

    def pond(self, points: Floats) -> Floats:
        return self.table.pond(points) if self.table else np.zeros((len(points), 3))

    def surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        polygons, size = shapely.get_parts(ground), float(np.ptp(edges[:, :, 1]))
        samples = Samples.of(polygons, lambda _, at, inside: self.head(at, inside), _NONE, size)
        return tidy_contour(
            zero_contour(samples.mesh.corners, samples.values - 1e-9), edges, ground
        )

    @property
    def probes(self) -> Floats:
        return self.heads.mesh.points

    @property
    def creases(self) -> Floats:
        mesh = self.heads.mesh
        return mesh.points[mesh.face_vertices[mesh.interior_faces[:, 0]]]


def is_wet(source: Source, patches: planar.Geometries) -> Bools:
    """Whether most of each patch is, as a cut follows a free surface only roughly."""
    parts, patch = shapely.get_parts(
        shapely.constrained_delaunay_triangles(patches), return_index=True
    )
    middles = shapely.get_coordinates(shapely.centroid(parts))
    votes = shapely.area(parts) * np.where(source.head(middles, middles) > 1e-9, 1, -1)
    return np.bincount(patch, votes, len(patches)) > 0
