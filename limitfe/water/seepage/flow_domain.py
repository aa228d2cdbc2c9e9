"""The domain of a seepage problem with its boundary conditions, and the type of its solution."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, entry_keys, key_error, map_all, raise_all
from limitfe.case.schema import Case
from limitfe.case.tables.water import Drain, Head
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary import loads
from limitfe.geometry.cleaning.mending import Body, Mended
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.nodal import Nodal
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.simplex import Mesh
from limitfe.geometry.structure_lines import barriers
from limitfe.geometry.tolerance import ROUNDING

IMPERVIOUS = 1e-6  # of the least permeability: that of a rigid material which gives none


@dataclass(frozen=True, eq=False)
class Seepage(Nodal):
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
        mesh = Mesh(
            np.array([[-9.0, -9], [99, -9], [-9, 99]]), np.arange(3)[None], np.zeros(1, int)
        )
        return cls(mesh, -np.ones(3), np.zeros((1, 2)))


Seepages = tuple[Seepage, ...]  # one for each of a case's `flow_domains`


@dataclass(frozen=True, eq=False)
class FlowDomain:
    """The section as it is drawn. Beyond an unbounded side it reaches only as far as the heads."""

    case: Case
    frame: Frame
    body: Body
    surface: Floats  # the segments of open ground
    walls: Floats  # segments that no water crosses
    sealed: Floats  # those, and the segments under footings
    stretches: tuple[Floats, ...]  # for each head, a path with a vertex at its water line
    levels: Floats  # (heads,)

    @classmethod
    def of(
        cls, case: Case, drawing: Drawing, frame: Frame, mended: Mended, before: bool = False
    ) -> "FlowDomain":
        """`before` a drawdown, heads that say so have other levels."""
        heads = case.water.heads or () if case.water else ()
        ends = frame.to_model([[head.start, head.end] for head in heads])
        x = np.append(shapely.total_bounds(mended.polygons)[::2], ends[..., 0])
        body = Body.of(case, drawing, frame, replace(mended, reach=np.array([x.min(), x.max()])))
        levels = frame.to_model([[0, _level(head, before)] for head in heads])[:, 1]
        keys = entry_keys("water.heads", heads)
        stretches = map_all(partial(_stretch, body, frame=frame), keys, ends, levels)
        whole = Body.of(case, drawing, frame, mended)
        surface = whole.surface(drawing, frame)
        sealed = [
            planar.segments(loads.place(load, "", ends, surface, frame).path)
            for load, ends in zip(case.loads, mended.load_ends, strict=True)
            if load.footing
        ]
        walls = barriers(case, frame, whole)
        basin = cls(
            case,
            frame,
            body,
            body.surface(drawing, frame),
            walls,
            np.concatenate([walls, *sealed]),
            tuple(stretches),
            levels,
        )
        basin._check()
        return basin

    @cached_property
    def shores(self) -> tuple[Floats, Ints]:
        """The segments of all the stretches, and the head of each."""
        lines = [planar.segments(path) for path in self.stretches]
        return np.concatenate(lines), np.repeat(np.arange(len(lines)), list(map(len, lines)))

    def head_at(self, points: Floats) -> Ints:
        """The head whose stretch each point is on, or -1."""
        line, distance = planar.nearest(self.shores[0], points)
        return np.where(distance < 2 * TOUCH, self.shores[1][line], -1)

    def within(self, points: Floats, margin: float = 0.0) -> Floats:
        """Beyond an unbounded side, everything is as it is on that side."""
        left, _, right, _ = self.body.whole.bounds
        return points.clip([left + margin, -np.inf], [right - margin, np.inf])

    def pond(self, points: Floats) -> Floats:
        """(n, 3) the depth of open water about points of the surface, as affine functions."""
        left, _, right, _ = self.body.whole.bounds
        beyond = (points[:, 0] < left - TOUCH) | (points[:, 0] > right + TOUCH)
        near = self.within(points, 1e-6)
        near[beyond] = planar.project(self.surface, near[beyond])
        head = self.head_at(np.where(beyond[:, None], near, points))
        depth = np.column_stack([0 * head, 0 * head - 1, self.levels[head]])
        return depth * ((head >= 0) & (self.levels[head] > points[:, 1]))[:, None]

    def _refuse_along_walls(self, lines: Floats, key: str) -> None:
        """Refuse a drain whose segments run along a wall in the ground."""
        points = np.concatenate([lines.mean(axis=1), self.walls.mean(axis=1)])
        steps = np.concatenate([np.diff(one, axis=1)[:, 0] for one in (lines, self.walls)])
        pairs = np.concatenate([points, points + 0.01 * steps])
        shared = planar.are_on(lines, pairs) & planar.are_on(self.walls, pairs)
        shared = shared.reshape(2, -1).all(axis=0) & ~planar.are_on(self.surface, points)
        if shared.any():
            problem = (
                f"lies along a wall at {self.frame.place(points[shared][0])}, so it is not clear "
                "which side it drains; draw it a little to that side"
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
        """(materials, 2) horizontal and vertical. It is 1 where no material gives one."""
        used = {
            name: soil
            for k, (name, soil) in enumerate(self.case.materials.items())
            if k in self.body.material
        }
        stated = [soil.permeability for soil in used.values() if soil.permeability]
        problem = "is missing, though other soils have one"
        raise_all(
            key_error(f"materials.{name}.permeability", "missing_key", problem)
            for name, soil in used.items()
            if stated and not soil.permeability and soil.kind != "rigid"
        )
        least = np.min(stated) if stated else 1.0
        return np.array(
            [
                soil.permeability or [least * (IMPERVIOUS if soil.kind == "rigid" else 1)] * 2
                for soil in self.case.soils
            ]
        )

    def _check(self) -> None:
        lines, head = self.shores
        if np.all(lines[:, :, 1].max(axis=1) > self.levels[head] + TOUCH):
            message = (
                "water.heads: there is no head anywhere, as every level lies below its stretch "
                f"of the outline; the first begins at {self.frame.place(lines[0, 0])}"
            )
            raise CaseError(message, "misplaced", "water.heads", self.frame.locate(lines[0, 0]))
        line, point = planar.near_pairs(lines, lines.mean(axis=1), TOUCH)
        clash = self.levels[head[line]] != self.levels[head[point]]
        pairs = np.sort(np.column_stack([head[line], head[point]])[clash], axis=1) + 1
        errors, middles = [], lines.mean(axis=1)[point[clash]]
        for (first, second), row in zip(*np.unique(pairs, axis=0, return_index=True), strict=True):
            key, middle = f"water.heads[{second}]", middles[row]
            message = (
                f"water.heads[{first}] and {key} overlap near {self.frame.place(middle)}. "
                "Each takes the shorter way round the outline"
            )
            errors.append(CaseError(message, "overlap", key, self.frame.locate(middle)))
        raise_all(errors)

    def check_solvable(self) -> None:
        """Raise `CaseError` if a permeability or a drain is at fault, or no water can enter."""
        _ = self.permeability, self.drains  # each checks itself
        stops = np.concatenate([*self.stretches, self.sealed.reshape(-1, 2)])
        lines = planar.enclosed(planar.edges([self.body.whole])[0], stops)[1]
        lines = lines[~planar.are_on(self.sealed, lines.mean(axis=1))]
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
        landed = _landed(edges, line)
        near = np.linalg.norm(landed - line, axis=1, keepdims=True) < ROUNDING
        lines = planar.segments(np.where(near, landed, line))
        lines = lines[planar.lengths(lines) > TOUCH]
        inside = shapely.covers(body.whole.buffer(TOUCH), shapely.linestrings(lines))
        lines = np.concatenate([lines[inside], water_table.clip(lines[~inside], body.whole)])
        if not len(lines):
            problem = f"from {frame.place(line[0])}, it misses the ground"
            raise key_error(key, "misplaced", problem, frame.locate(line[[0, -1]]))
        return lines

    return map_all(lay, drains, entry_keys("water.drains", drains))


def _level(head: Head, before: bool) -> float:
    return head.level_before if before and head.level_before is not None else head.level


def _landed(edges: Floats, points: Floats) -> Floats:
    """The nearest points of the edges, or their ends if those are all but as near."""
    landed, vertices = planar.project(edges, points), edges.reshape(-1, 2)
    distance = np.linalg.norm(landed[:, None] - vertices, axis=2)
    at_vertex = distance.min(axis=1, keepdims=True) < ROUNDING / 10
    return np.where(at_vertex, vertices[distance.argmin(axis=1)], landed)


def _stretch(body: Body, label: str, ends: Floats, level: float, frame: Frame) -> Floats:
    landed = _landed(planar.edges([body.whole])[0], ends)
    errors = []
    for key, end, spot in zip(("from", "to"), ends, landed, strict=True):
        if np.linalg.norm(end - spot) > 3 * ROUNDING:
            problem = (
                f"{frame.place(end)} is off the outline of the ground, whose nearest point is "
                f"{frame.place(spot)}"
            )
            errors.append(
                key_error(f"{label}.{key}", "misplaced", problem, frame.locate([end, spot]))
            )
    raise_all(errors)
    rings = shapely.get_rings(body.whole)
    distance = shapely.distance(rings[:, None], shapely.points(landed)).max(axis=1)
    ring = rings[distance.argmin()]
    first, last = np.sort(shapely.line_locate_point(ring, shapely.points(landed)))
    if distance.min() > TOUCH or min(last - first, ring.length - last + first) < 1e-6:
        message = (
            f"{label}: no stretch of the outline runs from {frame.place(ends[0])} "
            f"to {frame.place(ends[1])}"
        )
        raise CaseError(message, "misplaced", label, frame.locate(ends))
    if last - first > ring.length / 2:
        first, last = last, first + ring.length
    twice = shapely.LineString([*ring.coords, *ring.coords[1:]])
    part = shapely.remove_repeated_points(substring(twice, first, last), TOUCH)
    path = shapely.get_coordinates(part)
    above = np.where(np.abs(path[:, 1] - level) > TOUCH, path[:, 1] - level, 0)
    crossed = np.flatnonzero(above[:-1] * above[1:] < 0)
    share = (above[crossed] / (above[crossed] - above[crossed + 1]))[:, None]
    return np.insert(path, crossed + 1, path[crossed] + share * np.diff(path, axis=0)[crossed], 0)
