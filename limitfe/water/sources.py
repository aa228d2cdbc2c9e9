"""Where pore pressure comes from: a piezometric line, a solved seepage, or measured points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError

from limitfe.arrays import Bools, Floats, affine
from limitfe.case.diagnostics import key_error
from limitfe.case.tables.water import Water
from limitfe.geometry import planar, water_table
from limitfe.geometry.frame import Frame
from limitfe.geometry.nodal import NodalField, simplify_contour, zero_contour
from limitfe.geometry.sampling import Samples
from limitfe.geometry.simplex import Mesh
from limitfe.water.seepage.flow_domain import FlowDomain, Seepage

_NO_POINTS = np.empty((0, 2))


class HeadField(ABC):
    """A source of pore pressure, given as a pressure head in model lengths."""

    @abstractmethod
    def head(self, points: Floats, inside: Floats) -> Floats:
        """Return the pressure head, which is negative in dry ground. See `sampling.Function`."""

    @abstractmethod
    def phreatic_surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        """Return the segments between wet and dry in some ground, whose `edges` are given."""

    @abstractmethod
    def pond(self, points: Floats) -> Floats:
        """Return the depth of open water near points of the surface, as affine functions (n, 3)."""

    @property
    def bends(self) -> Floats:
        """Points under which the head, or the depth of open water, has a kink."""
        return _NO_POINTS

    @property
    def probes(self) -> Floats:
        """Points at which the head may have fine detail."""
        return _NO_POINTS


@dataclass(frozen=True, eq=False)
class PiezometricLine(HeadField):
    """A water table or a named line, with hydrostatic pressure under it."""

    line: Floats
    sloping: bool

    def head(self, points: Floats, inside: Floats) -> Floats:
        return affine(water_table.pressure_head(self.line, inside, self.sloping), points)

    def phreatic_surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        return water_table.clip(planar.segments(self.line), ground)

    def pond(self, points: Floats) -> Floats:
        return water_table.depth_below(self.line, points, self.sloping)

    @property
    def bends(self) -> Floats:
        return self.line[1:-1]


@dataclass(frozen=True, eq=False)
class SeepageField(HeadField):
    """A solved seepage, continued level beyond the sides of its domain."""

    domain: FlowDomain
    seepage: Seepage

    def head(self, points: Floats, inside: Floats) -> Floats:
        return self.seepage.at(self.domain.clamp(points), self.domain.clamp(inside, 1e-9))

    def phreatic_surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        contour, (left, _, right, _) = self.seepage.contour, self.domain.body.whole.bounds
        ends = contour.reshape(-1, 2)
        for x, far in ((left, edges[:, :, 0].min()), (right, edges[:, :, 0].max())):
            on_side = ends[(np.abs(ends[:, 0] - x) < planar.TOUCH) & (abs(far - x) > planar.TOUCH)]
            contour = np.concatenate([contour, np.stack([on_side, on_side * [0, 1] + [far, 0]], 1)])
        return simplify_contour(contour, edges, ground)

    def pond(self, points: Floats) -> Floats:
        return self.domain.pond(points)

    @property
    def bends(self) -> Floats:
        """The ends of the head boundaries, and the points where they meet their water levels."""
        heads = zip(self.domain.head_paths, self.domain.levels, strict=True)
        lines = [path[np.abs(path[:, 1] - level) < planar.TOUCH] for path, level in heads]
        return np.concatenate([*lines, *(path[[0, -1]] for path in self.domain.head_paths)])

    @property
    def probes(self) -> Floats:
        return self.seepage.mesh.points[self.seepage.values > 0]


@dataclass(frozen=True, eq=False)
class Measured(HeadField):
    """Pressures interpolated between points. Outside their hull, total head is as at its edge."""

    heads: NodalField
    table: PiezometricLine | None  # which gives the open water, and says what is saturated

    @classmethod
    def of(cls, water: Water, frame: Frame, table: PiezometricLine | None) -> "Measured":
        rows = np.unique(np.array(water.pressures), axis=0)
        points = frame.to_model(rows[:, :2])
        if len(twice := np.flatnonzero(np.all(points[1:] == points[:-1], axis=1))):
            problem = f"there are two different pressures at {frame.format_point(points[twice[0]])}"
            raise key_error("water.pressures", "conflict", problem, frame.locate(points[twice]))
        try:
            cells = np.sort(Delaunay(points).simplices.astype(np.intp), axis=1)
        except (QhullError, ValueError):
            start = frame.format_point(points[0])
            problem = f"the points all lie on one line, from {start}, and so cover no ground"
            ends = frame.locate(points[[0, -1]])
            raise key_error("water.pressures", "degenerate", problem, ends) from None
        cells = cells[shapely.area(shapely.polygons(points[cells])) > 1e-14]
        mesh = Mesh(points, cells, np.zeros(len(cells), dtype=int))
        return cls(NodalField(mesh, rows[:, 2] / water.unit_weight / frame.length), table)

    @cached_property
    def hull(self) -> shapely.Polygon:
        return shapely.multipoints(self.heads.mesh.points).convex_hull

    def head(self, points: Floats, inside: Floats) -> Floats:
        near, beyond = points.copy(), ~shapely.intersects_xy(self.hull, points)
        near[beyond] = planar.project(planar.edges([self.hull])[0], points[beyond])
        return self.heads.at(near) + near[:, 1] - points[:, 1]

    def pond(self, points: Floats) -> Floats:
        return self.table.pond(points) if self.table else np.zeros((len(points), 3))

    def phreatic_surface(self, edges: Floats, ground: shapely.Geometry) -> Floats:
        polygons, size = shapely.get_parts(ground), float(np.ptp(edges[:, :, 1]))
        samples = Samples.of(polygons, lambda _, *points: self.head(*points), _NO_POINTS, size)
        contour = zero_contour(samples.mesh.corners, samples.values - 1e-9)
        return simplify_contour(contour, edges, ground)

    @property
    def probes(self) -> Floats:
        return self.heads.mesh.points

    @property
    def creases(self) -> Floats:
        """The segments between the points, along which the head may have a narrow ridge."""
        mesh = self.heads.mesh
        return mesh.points[mesh.face_vertices[mesh.interior_faces[:, 0]]]


def is_wet(source: HeadField, patches: planar.Geometries) -> Bools:
    """Return whether most of each patch is wet, as cuts follow a free surface only roughly."""
    triangles = shapely.constrained_delaunay_triangles(patches)
    parts, patch = shapely.get_parts(triangles, return_index=True)
    middles = shapely.get_coordinates(shapely.centroid(parts))
    votes = shapely.area(parts) * np.where(source.head(middles, middles) > 1e-9, 1, -1)
    return np.bincount(patch, votes, len(patches)) > 0
