"""The domain of a seepage problem with its boundary conditions, and the type of its solution."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, key_error, map_all, raise_all
from limitfe.case.names import entry_keys
from limitfe.case.schema import Case
from limitfe.case.tables.water import Drain
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary import loads
from limitfe.geometry.cleaning.mending import Body, Mended
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.nodal import NodalField
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.structure_lines import barriers
from limitfe.geometry.tolerance import ROUNDING

IMPERVIOUS = 1e-6  # of the least permeability: that of a rigid material which gives none
_MAX_VERTICES = 400  # of a phreatic line


@dataclass(frozen=True, eq=False)
class Seepage(NodalField):
    """A solved flow. `values` are pressure heads in model lengths, negative in dry ground.

    Its mesh's `patch` is the material.
    """

    flux: Floats  # (cells, 2) in the units of permeability
    discharge: float = 0.0  # permeability times model length
    discharge_error: float = 0.0  # an estimate, as a share
    head_error: float = 0.0  # an estimate of the root mean square in wet ground, in model lengths

    @classmethod
    def dry(cls) -> "Seepage":
        """Return a placeholder with no pore pressure anywhere."""
        corners = np.array([[-9.0, -9], [99, -9], [-9, 99]])  # around any model
        mesh = Mesh(corners, np.arange(3)[None], np.zeros(1, int))
        return cls(mesh, -np.ones(3), np.zeros((1, 2)))

    def phreatic_line(self) -> Floats:
        """Return the highest point (n, 2) of the free surface at each x that has one."""
        lines = self.contour
        lines = lines[np.ptp(lines[:, :, 0], axis=1) > 1e-12]
        if not len(lines):
            return np.empty((0, 2))
        x = np.unique(lines[:, :, 0])
        x = np.unique(np.append(x[:: 1 + len(x) // _MAX_VERTICES], x[-1]))[:, None]
        slope, _, level = water_table.line_equations(lines).T
        low, high = np.sort(lines[:, :, 0], axis=1).T
        y = np.where((low <= x) & (x <= high), slope * x + level, -np.inf)
        line = shapely.LineString(np.column_stack([x, y.max(axis=1)]))
        return shapely.get_coordinates(line.simplify(5e-4 * np.ptp(self.mesh.points[:, 1])))


Seepages = tuple[Seepage, ...]  # one for each of a case's `flow_domains`


@dataclass(frozen=True, eq=False)
class FlowDomain:
    """The ground that water flows through. It ends with the drawing, or with the furthest head."""

    case: Case
    frame: Frame
    body: Body
    surface: Floats  # the segments of open ground
    walls: Floats  # segments that no water crosses
    impervious: Floats  # the walls, and the segments under footings
    head_paths: tuple[Floats, ...]  # along the outline, with a vertex at each water level
    levels: Floats  # (heads,)

    @classmethod
    def of(
        cls, case: Case, drawing: Drawing, frame: Frame, mended: Mended, before: bool = False
    ) -> "FlowDomain":
        """Place a case's heads on its ground, at their levels now or `before` a drawdown."""
        heads = case.water.heads or () if case.water else ()
        ends = frame.to_model([[head.start, head.end] for head in heads])
        x = np.append(shapely.total_bounds(mended.polygons)[::2], ends[..., 0])
        body = Body.of(case, drawing, frame, replace(mended, reach=np.array([x.min(), x.max()])))
        given = [h.level if h.level_before is None or not before else h.level_before for h in heads]
        levels = frame.to_model([[0, level] for level in given])[:, 1]
        keys = entry_keys("water.heads", heads)
        paths = tuple(map_all(partial(_head_path, body, frame=frame), keys, ends, levels))
        whole = Body.of(case, drawing, frame, mended)
        surface = whole.surface(drawing, frame)
        footings = [
            planar.segments(loads.place_load(load, "", ends, surface, frame).path)
            for load, ends in zip(case.loads, mended.load_ends, strict=True)
            if load.footing
        ]
        walls = barriers(case, frame, whole)
        impervious, open_ground = np.concatenate([walls, *footings]), body.surface(drawing, frame)
        domain = cls(case, frame, body, open_ground, walls, impervious, paths, levels)
        domain._check_heads()
        return domain

    @cached_property
    def head_boundaries(self) -> tuple[Floats, Ints]:
        """The segments that have a prescribed head, and the number of each one's head."""
        lines = [planar.segments(path) for path in self.head_paths]
        return np.concatenate(lines), np.repeat(np.arange(len(lines)), list(map(len, lines)))

    def head_at(self, points: Floats) -> Ints:
        """Return the head whose boundary each point is on, or -1."""
        line, distance = planar.nearest(self.head_boundaries[0], points)
        return np.where(distance < 2 * TOUCH, self.head_boundaries[1][line], -1)

    def clamp(self, points: Floats, margin: float = 0.0) -> Floats:
        """Move points into the domain along x. Beyond a side, the flow is as it is on that side."""
        left, _, right, _ = self.body.whole.bounds
        return points.clip([left + margin, -np.inf], [right - margin, np.inf])

    def pond(self, points: Floats) -> Floats:
        """Return the depth of open water near points of the surface, as affine functions (n, 3)."""
        left, _, right, _ = self.body.whole.bounds
        beyond = (points[:, 0] < left - TOUCH) | (points[:, 0] > right + TOUCH)
        near = self.clamp(points, 1e-6)
        near[beyond] = planar.project(self.surface, near[beyond])
        head = self.head_at(np.where(beyond[:, None], near, points))
        depth = np.column_stack([0 * head, 0 * head - 1, self.levels[head]])
        return depth * ((head >= 0) & (self.levels[head] > points[:, 1]))[:, None]

    def _refuse_along_walls(self, lines: Floats, key: str) -> None:
        """Refuse a drain whose segments run along a wall in the ground."""
        points = np.concatenate([lines.mean(axis=1), self.walls.mean(axis=1)])
        steps = np.concatenate([np.diff(part, axis=1)[:, 0] for part in (lines, self.walls)])
        pairs = np.concatenate([points, points + 0.01 * steps])
        shared = planar.are_on(lines, pairs) & planar.are_on(self.walls, pairs)
        shared = shared.reshape(2, -1).all(axis=0) & ~planar.are_on(self.surface, points)
        if shared.any():
            problem = (
                f"lies along a wall at {self.frame.format_point(points[shared][0])}, so it is not "
                "clear which side it drains; draw it a little to that side"
            )
            raise key_error(key, "misplaced", problem, self.frame.locate(points[shared][0]))

    @cached_property
    def drains(self) -> Floats:
        """The segments of all the drains."""
        drains = lay_drains(self.case, self.body, self.frame)
        if len(self.walls):
            map_all(self._refuse_along_walls, drains, entry_keys("water.drains", drains))
        return np.concatenate([np.empty((0, 2, 2)), *drains])

    @cached_property
    def permeability(self) -> Floats:
        """The horizontal and vertical permeability (materials, 2); 1 if no material has one."""
        materials = enumerate(self.case.materials.items())
        used = {name: soil for k, (name, soil) in materials if k in self.body.material}
        stated = [soil.permeability for soil in used.values() if soil.permeability]
        problem = "is missing, though other soils have one"
        raise_all(
            key_error(f"materials.{name}.permeability", "missing_key", problem)
            for name, soil in used.items()
            if stated and not soil.permeability and soil.kind != "rigid"
        )
        least = np.min(stated) if stated else 1.0
        defaults = [least * (IMPERVIOUS if s.kind == "rigid" else 1) for s in self.case.soils]
        pairs = zip(self.case.soils, defaults, strict=True)
        return np.array([soil.permeability or [default] * 2 for soil, default in pairs])

    def _check_heads(self) -> None:
        lines, head = self.head_boundaries
        if np.all(lines[:, :, 1].max(axis=1) > self.levels[head] + TOUCH):
            message = (
                "water.heads: there is no head anywhere, as every level lies below its stretch "
                f"of the outline; the first begins at {self.frame.format_point(lines[0, 0])}"
            )
            raise CaseError(message, "misplaced", "water.heads", self.frame.locate(lines[0, 0]))
        line, point = planar.near_pairs(lines, lines.mean(axis=1), TOUCH)
        clash = self.levels[head[line]] != self.levels[head[point]]
        pairs = np.sort(np.column_stack([head[line], head[point]])[clash], axis=1) + 1
        errors, middles = [], lines.mean(axis=1)[point[clash]]
        for (first, second), row in zip(*np.unique(pairs, axis=0, return_index=True), strict=True):
            key, middle = f"water.heads[{second}]", middles[row]
            message = (
                f"water.heads[{first}] and {key} overlap near {self.frame.format_point(middle)}. "
                "Each takes the shorter way round the outline"
            )
            errors.append(CaseError(message, "overlap", key, self.frame.locate(middle)))
        raise_all(errors)

    def check_solvable(self) -> None:
        """Raise `CaseError` if a permeability or a drain is at fault, or no water can enter."""
        _ = self.permeability, self.drains  # each checks itself
        stops = np.concatenate([*self.head_paths, self.impervious.reshape(-1, 2)])
        lines = planar.arrangement(planar.edges([self.body.whole])[0], stops)[1]
        lines = lines[~planar.are_on(self.impervious, lines.mean(axis=1))]
        head = self.head_at(lines.mean(axis=1))
        if not np.any((head >= 0) & (lines[:, :, 1].min(axis=1) < self.levels[head] + TOUCH)):
            message = "water.heads: no water can enter, as walls or footings seal every head"
            raise CaseError(message, "no_seepage_solution", "water.heads")


def flow_domains(case: Case, drawing: Drawing, frame: Frame, mended: Mended) -> list[FlowDomain]:
    """Pose and check a case's seepage problems: under its heads, and then before any drawdown."""
    heads, domains = (case.water and case.water.heads) or (), []
    for before in (False, True)[: bool(heads) + any(h.level_before is not None for h in heads)]:
        domains.append(FlowDomain.of(case, drawing, frame, mended, before))
        domains[-1].check_solvable()
    return domains


def lay_drains(case: Case, body: Body, frame: Frame) -> list[Floats]:
    """Return the segments of each drain, laid on the outlines that it all but follows."""
    drains, edges = (case.water and case.water.drains) or (), body.edges

    def lay(drain: Drain, key: str) -> Floats:
        # The first mesh follows its direction, which must not matter.
        line = frame.to_model(min(drain.line, drain.line[::-1]))
        snapped = _snap(edges, line)
        near = np.linalg.norm(snapped - line, axis=1, keepdims=True) < ROUNDING
        lines = planar.segments(np.where(near, snapped, line))
        lines = lines[planar.lengths(lines) > TOUCH]
        inside = shapely.covers(body.whole.buffer(TOUCH), shapely.linestrings(lines))
        lines = np.concatenate([lines[inside], water_table.clip(lines[~inside], body.whole)])
        if not len(lines):
            problem = f"from {frame.format_point(line[0])}, it misses the ground"
            raise key_error(key, "misplaced", problem, frame.locate(line[[0, -1]]))
        return lines

    return map_all(lay, drains, entry_keys("water.drains", drains))


def _snap(edges: Floats, points: Floats) -> Floats:
    """Project points onto the edges, or move them to a vertex that is almost as near."""
    snapped, vertices = planar.project(edges, points), edges.reshape(-1, 2)
    distance = np.linalg.norm(snapped[:, None] - vertices, axis=2)
    at_vertex = distance.min(axis=1, keepdims=True) < ROUNDING / 10
    return np.where(at_vertex, vertices[distance.argmin(axis=1)], snapped)


def _head_path(body: Body, label: str, ends: Floats, level: float, frame: Frame) -> Floats:
    """Return the shorter way round the outline between two ends, with a vertex at a level."""
    snapped = _snap(planar.edges([body.whole])[0], ends)
    errors = []
    for key, end, spot in zip(("from", "to"), ends, snapped, strict=True):
        if np.linalg.norm(end - spot) > 3 * ROUNDING:
            problem = (
                f"{frame.format_point(end)} is off the outline of the ground, whose nearest point "
                f"is {frame.format_point(spot)}"
            )
            points = frame.locate([end, spot])
            errors.append(key_error(f"{label}.{key}", "misplaced", problem, points))
    raise_all(errors)
    rings = shapely.get_rings(body.whole)
    distance = shapely.distance(rings[:, None], shapely.points(snapped)).max(axis=1)
    ring = rings[distance.argmin()]
    first, last = np.sort(shapely.line_locate_point(ring, shapely.points(snapped)))
    if distance.min() > TOUCH or min(last - first, ring.length - last + first) < 1e-6:
        start, end = map(frame.format_point, ends)
        problem = f"no stretch of the outline runs from {start} to {end}"
        raise key_error(label, "misplaced", problem, frame.locate(ends))
    if last - first > ring.length / 2:
        first, last = last, first + ring.length
    twice = shapely.LineString([*ring.coords, *ring.coords[1:]])
    part = shapely.remove_repeated_points(substring(twice, first, last), TOUCH)
    path = shapely.get_coordinates(part)
    above = np.where(np.abs(path[:, 1] - level) > TOUCH, path[:, 1] - level, 0)
    crossed = np.flatnonzero(above[:-1] * above[1:] < 0)
    share = (above[crossed] / (above[crossed] - above[crossed + 1]))[:, None]
    return np.insert(path, crossed + 1, path[crossed] + share * np.diff(path, axis=0)[crossed], 0)
