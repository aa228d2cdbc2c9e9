"""Lay the lines of structures and joints in the ground, as people draw them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, Errors, raise_all
from limitfe.case.schema import Case
from limitfe.case.tables.structures import Joint, Structure
from limitfe.geometry import planar
from limitfe.geometry.boundary.supports import Contact, on_side
from limitfe.geometry.cleaning.mending import Body
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.tolerance import ROUNDING

MOST_NAMED = 4  # in a message
_OBLIQUE = np.array([np.cos(0.4), np.sin(0.4)])  # a direction that drawn lines seldom have
_NO_LINES = np.empty((0, 2, 2))


@dataclass(frozen=True, eq=False)
class Laid:
    """One member or joint. Each of a table's repeats is one."""

    table: Structure | Joint
    number: int  # of the table, from 1
    copy: int  # likewise
    drawn: Floats  # (n, 2)
    path: Floats  # on the outlines and the other lines that it all but meets
    lines: Floats  # (m, 2, 2) the parts of that which are in the ground, in order

    @property
    def label(self) -> str:
        return _label(self.table, self.number, self.copy)

    @property
    def key(self) -> str:
        return _key(self.table, self.number)

    @property
    def structure(self) -> Structure:
        """The table of a member."""
        assert isinstance(self.table, Structure)
        return self.table

    @property
    def length(self) -> float:
        """Of its whole path, in the ground or not."""
        return float(planar.lengths(planar.segments(self.path)).sum())

    @property
    def ends(self) -> Floats:
        """(2, 2) its head and its tip. A closed line has neither."""
        return self.path[:0] if _is_closed(self.path) else self.path[[0, -1]]

    def stations(self, reaches: Floats) -> Floats:
        """(n, 2) the distances from its head to the ends of some of its reaches (n, 2, 2)."""
        line = shapely.LineString(self.path)
        nearest = shapely.line_locate_point(line, shapely.points(reaches))
        # A point where the line meets itself has two stations. The reach's middle says which.
        middles = shapely.line_locate_point(line, shapely.points(reaches.mean(axis=1)))
        expected = middles[:, None] + np.outer(planar.lengths(reaches), [-0.5, 0.5])
        return np.where(np.abs(nearest - expected) < 10 * TOUCH, nearest, expected)


def named(lines: Sequence[Laid]) -> str:
    """Name the first few, for a message."""
    rest = f" and {len(lines) - MOST_NAMED} more" if lines[MOST_NAMED:] else ""
    return ", ".join(line.label for line in lines[:MOST_NAMED]) + rest


def _key(table: Structure | Joint, number: int) -> str:
    return f"{'structures' if isinstance(table, Structure) else 'joints'}[{number}]"


def _label(table: Structure | Joint, number: int, copy: int) -> str:
    return _key(table, number) + (f" (repeat {copy})" if table.repeat else "")


def lay(case: Case, frame: Frame, body: Body) -> tuple[list[Laid], list[Laid]]:
    """The members, and the joints. Raises `CaseError` for one that is nowhere in the ground."""
    wanted = [
        (table, number, copy, line)
        for tables in (case.structures, case.joints)
        for number, table in enumerate(tables or (), start=1)
        for copy, line in enumerate(table.lines, start=1)
    ]
    if not wanted:
        return [], []
    targets, ground, laid = body.edges, body.whole.buffer(TOUCH / 10, join_style="mitre"), {}
    is_tie = [isinstance(one[0], Structure) and not one[0].bends for one in wanted]
    errors = Errors()
    for place in np.argsort(is_tie, kind="stable").tolist():  # ties reach for walls, so come last
        table, number, copy, line = wanted[place]
        label, drawn = _label(table, number, copy), frame.to_model(line)
        key = f"{_key(table, number)}.line"
        with errors.caught():
            path = _plain(drawn, table, is_tie[place], label, key, frame)
            path = _on_itself(_fitted(path, targets, not is_tie[place]))
            if not len(parts := _in_ground(path, ground, body.edges)):
                message = (
                    f"{label}: from {frame.place(drawn[0])} to {frame.place(drawn[-1])}, it lies "
                    "wholly in the air, or outside the section"
                )
                raise CaseError(message, "misplaced", key, frame.locate(drawn[[0, -1]]))
            laid[place] = Laid(table, number, copy, drawn, path, parts)
            targets = np.concatenate([targets, parts])
    errors.raise_any()
    every = [laid[place] for place in range(len(wanted))]
    members = [one for one in every if isinstance(one.table, Structure)]
    return members, every[len(members) :]


def barriers(case: Case, frame: Frame, body: Body) -> Floats:
    """The segments of the walls, which stop seepage."""
    members = lay(case, frame, body)[0]
    walls = np.concatenate(
        [_NO_LINES, *(member.lines for member in members if member.structure.kind == "wall")]
    )
    if len(walls):
        _refuse_sealed(walls, case, frame, body)
    return walls


def _refuse_sealed(walls: Floats, case: Case, frame: Frame, body: Body) -> None:
    """Where walls shut ground off from every head, drain and open face, its water is unknown."""
    assert case.water
    outline = planar.edges([body.whole])[0]
    is_shut = planar.outward_normals(outline)[:, 1] < 0
    for side, contact in body.sides.items():
        is_shut |= on_side(outline, side) & (contact != Contact.FREE)
    heads = [frame.to_model([head.start, head.end]) for head in case.water.heads or ()]
    near_heads = shapely.union_all(
        [shapely.MultiPoint(ends).envelope.buffer(3 * ROUNDING) for ends in heads]
    )
    drains = shapely.MultiLineString(
        [frame.to_model(drain.line).tolist() for drain in case.water.drains or ()]
    )
    pockets = planar.faces(np.concatenate([outline, walls]), np.empty((0, 2)))
    for pocket, inside in zip(pockets, planar.interior_points(pockets), strict=True):
        rim = planar.edges([pocket])[0]
        rim = rim[~planar.are_on(walls, rim.mean(axis=1))]
        if (
            shapely.contains_xy(body.whole, *inside)
            and planar.are_on(outline[is_shut], rim.mean(axis=1)).all()
            and not shapely.intersects(near_heads, shapely.linestrings(rim)).any()
            and not drains.intersects(pocket)
        ):
            message = (
                f"structures: walls shut off the ground at {frame.place(inside)} from every head, "
                "so its water is unknown; draw a drain in it to keep it dry, or leave a gap"
            )
            raise CaseError(message, "no_seepage_solution", "structures", frame.locate(inside))


def _is_closed(path: Floats, within: float = TOUCH) -> bool:
    return len(path) > 3 and bool(np.linalg.norm(path[-1] - path[0]) < within)


def _plain(
    drawn: Floats, table: Structure | Joint, is_tie: bool, label: str, key: str, frame: Frame
) -> Floats:
    """Close a line that all but closes, and drop its needless vertices."""
    if shapely.LineString(drawn).length <= 2 * ROUNDING:
        message = f"{label}: its line at {frame.place(drawn[0])} has no length, or next to none"
        raise CaseError(message, "degenerate", key, frame.locate(drawn[0]))
    path = drawn.copy()
    if _is_closed(path, ROUNDING):
        path[[0, -1]] = path[[0, -1]].mean(axis=0)
        path = path if table.is_graded else _from_leftmost(path)
    line = shapely.LineString(path)
    if not (line.is_simple or substring(line, ROUNDING, -ROUNDING).is_simple):  # an end may touch
        message = f"{label}: its line from {frame.place(drawn[0])} crosses itself"
        raise CaseError(message, "self_crossing", key, frame.locate(drawn[0]))
    path = shapely.get_coordinates(line.simplify(ROUNDING if is_tie else TOUCH))
    if is_tie and len(path) > 2:
        message = (
            f"{label}: it bends at {frame.place(path[1])}, where it could carry no tension; "
            "draw it straight, as its end on a face gets a bearing anyway"
        )
        raise CaseError(message, "unsupported", key, frame.locate(path[1]))
    return _thinned(path) if planar.lengths(planar.segments(path)).min() <= ROUNDING else path


def _from_leftmost(ring: Floats) -> Floats:
    """Run a closed line anticlockwise from its leftmost vertex, however it was typed."""
    points = (ring if shapely.is_ccw(shapely.LineString(ring)) else ring[::-1])[:-1]
    points = np.roll(points, -np.lexsort(points.T[::-1])[0], axis=0)
    return np.concatenate([points, points[:1]])


def _thinned(path: Floats) -> Floats:
    """Thin a line that is drawn too finely to mesh, alike from either end."""
    way = 1 if tuple(path[0]) <= tuple(path[-1]) else -1
    return shapely.get_coordinates(shapely.LineString(path[::way]).simplify(ROUNDING / 4))[::way]


def _on_itself(path: Floats) -> Floats:
    """Move each end of a hooked line on to the line, if it all but meets it."""
    line = shapely.LineString(path)
    if len(path) < 4 or _is_closed(path) or line.length < 4 * ROUNDING:
        return path
    path = path.copy()
    for end, rest in ((0, (3 * ROUNDING, line.length)), (-1, (0, -3 * ROUNDING))):
        others = planar.links(substring(shapely.LineString(path), *rest))
        path[end] = _snapped(path[[end]], others[planar.lengths(others) > 0], ROUNDING)[0]
    return path


def _in_ground(path: Floats, ground: shapely.Geometry, edges: Floats) -> Floats:
    """The parts of a path that are in the ground, except slivers that clipping leaves."""
    sides = shapely.linestrings(planar.segments(path))
    parts = planar.links(shapely.intersection(sides, ground))
    is_whole = planar.are_on(
        planar.segments(path)[shapely.covers(ground, sides)], parts.mean(axis=1)
    )
    parts = _snapped(parts.reshape(-1, 2), edges, TOUCH).reshape(-1, 2, 2)
    return parts[planar.lengths(parts) > np.where(is_whole, 10 * TOUCH, ROUNDING)]


def _snapped(points: Floats, lines: Floats, reach: float) -> Floats:
    """Each point on the nearest of the lines' ends within reach, or else on the nearest line."""
    if not len(points):
        return points
    ends = lines.reshape(-1, 2)
    nearest = ends[np.linalg.norm(points[:, None] - ends, axis=2).argmin(axis=1)]
    found = points
    for spots in (planar.project(lines, points), nearest):
        found = np.where(
            np.linalg.norm(spots - points, axis=1, keepdims=True) < reach, spots, found
        )
    return found


def _fitted(path: Floats, targets: Floats, may_bend: bool) -> Floats:
    path = _snapped(path, targets, ROUNDING)
    if may_bend:  # it follows an outline through that one's vertices
        vertices, line = np.unique(targets.reshape(-1, 2), axis=0), shapely.LineString(path)
        near = vertices[shapely.dwithin(line, shapely.points(vertices), ROUNDING)]
        near = near[planar.nearest(path[:, None].repeat(2, 1), near)[1] > ROUNDING]
        own = np.cumsum([0, *planar.lengths(planar.segments(path))])
        stations = np.append(own, shapely.line_locate_point(line, shapely.points(near)))
        path = np.concatenate([path, near])[np.argsort(stations, kind="stable")]
    return shapely.get_coordinates(shapely.simplify(shapely.LineString(path), TOUCH / 10))


def reaches(laid: Sequence[Laid], stops: Floats, frame: Frame) -> tuple[Floats, Ints]:
    """Their lines, split where they meet and at some stops; and whose each is, from its head on."""
    if not laid:
        return _NO_LINES, np.empty(0, dtype=int)
    lines = np.concatenate([one.lines for one in laid])
    whose = np.repeat(np.arange(len(laid)), [len(one.lines) for one in laid])
    parts = planar.enclosed(lines, stops)[1]
    line, part = planar.near_pairs(lines, parts.mean(axis=1), 2 * TOUCH)
    overlaps: dict[tuple[Laid, Laid], CaseError] = {}
    for shared in np.flatnonzero(np.bincount(part) > 1):
        first, second = (laid[k] for k in np.sort(whose[line[part == shared]])[:2])
        middle = parts[shared].mean(axis=0)
        message = f"{first.label} and {second.label} lie on each other near {frame.place(middle)}"
        error = CaseError(message, "overlap", f"{second.key}.line", frame.locate(middle))
        overlaps.setdefault((first, second), error)
    raise_all(overlaps.values())
    parts = parts[part]
    along = np.stack([planar.fractions(lines[line], parts[:, end]) for end in (0, 1)], axis=1)
    parts = np.where((along[:, 0] > along[:, 1])[:, None, None], parts[:, ::-1], parts)
    order = np.lexsort([along.min(axis=1), line])
    return parts[order], whose[line[order]]


def closing_cuts(lines: Floats, cuts: Floats) -> Floats:
    """Further cuts that give each line another patch on either side, so that meshes keep to it.

    The lines are among the cuts. The new ones go across from each end that meets no cut, and out
    from each island, such as a ring, that a line is the only link to.
    """
    ends, found = lines.reshape(-1, 2), [cuts]
    is_loose = np.bincount(planar.near_pairs(cuts, ends, TOUCH)[1], minlength=len(ends)) == 1
    normals = planar.outward_normals(lines).repeat(2, axis=0)
    for end, across in zip(ends[is_loose], normals[is_loose], strict=True):
        for way in (across, -across):
            found.append(_cut_from(end, way, np.concatenate(found)))
    faces, parts = planar.enclosed(np.concatenate(found), ends)
    links, face = planar.loose(faces, parts)
    for around in faces[np.unique(face[planar.are_on(lines, links.mean(axis=1))])]:
        for island in map(shapely.get_coordinates, around.interiors):
            for way in (_OBLIQUE, -_OBLIQUE):
                found.append(_cut_from(island[np.argmax(island @ way)], way, np.concatenate(found)))
    return np.concatenate(found)[len(cuts) :]


def _cut_from(start: Floats, way: Floats, known: Floats) -> Floats:
    """(1, 2, 2) from a point, in about some direction, to the next of the `known` cuts."""
    ray = shapely.LineString([start + 10 * TOUCH * way, start + 2e3 * way])
    hits = shapely.get_coordinates(shapely.intersection(shapely.linestrings(known), ray))
    hit = hits[np.linalg.norm(hits - start, axis=1).argmin()]
    # A vertex that it would narrowly miss is a better target, if nothing is in the way.
    vertices = known.reshape(-1, 2)
    vertex = vertices[np.linalg.norm(vertices - hit, axis=1).argmin()]
    is_near = np.linalg.norm(vertex - hit) < 0.6 * np.linalg.norm(hit - start)
    is_clear = not shapely.crosses(
        shapely.linestrings(known), shapely.LineString([start, vertex])
    ).any()
    return np.array([[start, vertex if is_near and is_clear else hit]])
