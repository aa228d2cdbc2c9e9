"""Build a section's structures and joints, and the cuts that make its meshes follow them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints, affine, frames
from limitfe.case.diagnostics import CaseError, raise_all
from limitfe.case.schema import Case
from limitfe.geometry import planar, structure_lines
from limitfe.geometry.bearing_plates import KEY, Bearing, bearings
from limitfe.geometry.boundary import supports
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning.mending import Body, Mended
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH
from limitfe.geometry.structure_lines import Laid
from limitfe.geometry.tolerance import ROUNDING
from limitfe.model.building import connections
from limitfe.model.building.interfaces import interfaces, joint_seams
from limitfe.model.structures import Force, Interfaces, Members

_NO_POINTS = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Fittings:
    case: Case
    drawing: Drawing
    frame: Frame
    mended: Mended
    body: Body
    footings: Floats  # the segments that they cover

    @cached_property
    def laid(self) -> tuple[list[Laid], list[Laid]]:
        return structure_lines.lay(self.case, self.frame, self.body)

    @cached_property
    def _outline(self) -> tuple[Floats, Ints]:
        """Its segments, split wherever a member or a footing ends on it; and their contacts."""
        lines = planar.edges([self.body.whole])[0]
        stops = np.concatenate([self.footings, *(one.lines for one in self.laid[0])]).reshape(-1, 2)
        lines = planar.enclosed(lines, stops)[1]
        contact = supports.contacts(
            lines, self.body.whole, self.body.sides, self.drawing, self.frame
        )
        return lines, np.where(
            planar.are_on(self.footings, lines.mean(axis=1)), Contact.ROUGH_FOOTING, contact
        )

    def _contact_at(self, points: Floats, *kinds: Contact) -> Bools:
        lines, contact = self._outline
        return planar.are_on(lines[np.isin(contact, kinds)], points)

    @cached_property
    def bearings(self) -> list[Bearing]:
        if not self.laid[0]:
            return []
        (lines, contact), own = self._outline, np.concatenate([one.lines for one in self.laid[0]])
        bare = (contact == Contact.FREE) & ~planar.are_on(own, lines.mean(axis=1))
        return bearings(
            self.laid[0],
            lines[bare],
            self.frame,
            at_every_exit=self.mended.rules.plates_at_every_exit,
        )

    def cuts(self, others: Floats) -> Floats:
        """Besides the `others`."""
        own = [one.lines for one in (*self.laid[0], *self.laid[1])]
        if not own:
            return others[:0]
        lines = np.concatenate(own)
        return np.concatenate(
            [lines, structure_lines.closing_cuts(lines, np.concatenate([others, lines]))]
        )

    @property
    def stops(self) -> Floats:
        parts = [one for one in (self.members, *self.seams.values()) if one]
        return np.concatenate([_NO_POINTS, *(one.lines.reshape(-1, 2) for one in parts)])

    @cached_property
    def _keys(self) -> Floats:
        """(n, 2, 2) behind the plates. None reaches a joint or a wall, which it would dowel."""
        joints, keys = [one.lines for one in self.laid[1]], []
        walls = shapely.MultiLineString(
            [line for one in self.laid[0] if one.structure.bends for line in one.lines.tolist()]
        )
        for plate in self.bearings:
            lines = self.laid[0][plate.member].lines
            line, end = np.divmod(np.linalg.norm(lines - plate.head, axis=2).argmin(), 2)
            inwards, room = lines[line, 1 - end] - lines[line, end], KEY * plate.width
            if joints:
                room = min(room, planar.nearest(np.concatenate(joints), plate.head[None])[1][0] / 2)
            crossings = walls.intersection(shapely.LineString(lines[line]))
            to_wall = shapely.distance(crossings, shapely.Point(plate.head))
            if to_wall < room + ROUNDING and not self.mended.rules.welded_crossings:
                room = min(room, to_wall / 2)
            if room > ROUNDING:
                keys.append(
                    lines[line, end]
                    + np.outer([0, min(room / np.linalg.norm(inwards), 0.25)], inwards)
                )
        return np.reshape(keys, (-1, 2, 2))

    @cached_property
    def _reaches(self) -> tuple[Floats, Ints]:
        stops = [
            shapely.get_coordinates(shapely.LineString(one.path).interpolate(free))
            for one in self.laid[0]
            if 0 < (free := free_length(one, self.frame)) < one.length
        ]
        lines, whose = structure_lines.reaches(
            self.laid[0], np.concatenate([self._keys[:, 1], *stops]), self.frame
        )
        self._refuse_on_rim(self.laid[0], lines, whose)
        return lines, whose

    def _refuse_on_rim(self, laid: list[Laid], lines: Floats, whose: Ints) -> None:
        (rim, contact), errors = self._outline, []
        for kind, name in ((Contact.ROLLER, "a roller"), (Contact.ROUGH_FOOTING, "a footing")):
            middles = rim[contact == kind].mean(axis=1)
            line, part = planar.near_pairs(lines, middles, TOUCH)
            for number, pair in zip(*np.unique(whose[line], return_index=True), strict=True):
                member, point = laid[number], middles[part[pair]]
                message = (
                    f"{member.label}: may not lie along {name}, as at {self.frame.place(point)}"
                )
                errors.append(CaseError(message, "misplaced", member.key, self.frame.locate(point)))
        raise_all(errors)

    def dammed(self, surface: Floats, pond: Floats) -> Iterator[CaseError]:
        """Yield an error where water pushes on a wall in the air, as that part does not count."""
        for one in self.laid[0]:
            if not one.structure.bends:
                continue
            ends = one.lines.reshape(-1, 2)
            for end in ends[~planar.are_near(one.ends, ends, ROUNDING)]:
                beside = planar.near_pairs(surface, end[None], 2 * TOUCH)[0]
                pressures = affine(pond[beside], end)
                if len(beside) and np.ptp(pressures) > ROUNDING * np.abs(pond[beside, 1]).max():
                    message = (
                        f"{one.label}: holds back open water above the ground at "
                        f"{self.frame.place(end)}, which is not supported; draw that part as a "
                        "thin region of rigid material, with the wall along its face"
                    )
                    yield CaseError(message, "unsupported", one.key, self.frame.locate(end))

    @cached_property
    def members(self) -> Members | None:
        if not (laid := self.laid[0]):
            return None
        (lines, whose), plates = self._reaches, self.bearings
        tables, scale = [one.structure for one in laid], np.ptp(self.body.edges[:, :, 1]) / 2
        limits = [self._limits(one, lines[whose == k], scale) for k, one in enumerate(laid)]
        extra = np.concatenate([lines[:0], *(one.lines for one in plates)])
        capacity = np.concatenate([*limits, np.full((len(extra), len(Force), 2), np.inf)])
        plate = np.repeat(np.arange(len(plates)), [len(one.lines) for one in plates])

        def with_plates(values: list[float] | list[bool], default: float) -> Floats:
            return np.append(np.array(values)[whose], np.full(len(extra), default))

        heads = np.reshape([one.head for one in plates], (-1, 2))
        passing = connections.passing(laid, lines, whose, self._open_ground)
        nodes, points = connections.nodes(
            lines,
            np.where(passing & (not self.mended.rules.welded_crossings), whose[:, None], -1),
            extra,
            plate,
            heads,
        )
        built = Members(
            np.concatenate([lines, extra]),
            np.append(whose, np.array([one.member for one in plates], dtype=int)[plate]),
            np.arange(len(nodes)) >= len(lines),
            nodes,
            self._freedoms(points, nodes[: len(lines)], whose),
            capacity,
            self._end_capacity(capacity, nodes, whose, scale),
            with_plates([one.kind in ("geogrid", "anchor") for one in tables], 0) > 0,
            with_plates([bool(one.reduced) for one in tables], 0) > 0,
            with_plates([(one.unit_weight or 0) / (one.spacing or 1) for one in tables], 0),
            np.array(scale),
        ).without_idle_freedoms()
        raise_all(self._unanchored(built))
        return built

    @property
    def _open_ground(self) -> Floats:
        lines, contact = self._outline
        return lines[contact == Contact.FREE]

    def _unanchored(self, built: Members) -> Iterator[CaseError]:
        """Yield an error for each anchor that is free throughout, and whose tip is not held."""
        is_attached = built.is_held | built.is_shared
        for number, anchor in enumerate(self.laid[0]):
            if free_length(anchor, self.frame) < anchor.length:
                continue
            key, tip = f"{anchor.key}.free_length", self.frame.locate(anchor.path[-1])
            own = (built.member == number) & ~built.is_plate
            stations = anchor.stations(built.lines[own])
            if not is_attached[own][stations > (stations.min() + stations.max()) / 2].any():
                message = (
                    f"{anchor.label}.free_length: is all of its length, so nothing is bonded, and "
                    "nothing holds its tip; shorten it, or end it on a wall or, with no bond, on "
                    "a fixed side"
                )
                yield CaseError(message, "unrestrained", key, tip)

    def _end_capacity(self, capacity: Floats, nodes: Ints, whose: Ints, scale: float) -> Floats:
        """Limit each tie to its `head_capacity` at its head, and on any plate, wall or pile."""
        tables, count = [one.structure for one in self.laid[0]], len(whose)
        is_stiff = np.ones(len(nodes), dtype=bool)
        is_stiff[:count] = np.array([table.bends for table in tables])[whose]
        is_head = np.isin(nodes[:count], nodes[is_stiff]) & (not self.mended.rules.welded_crossings)
        is_head[np.unique(whose, return_index=True)[1], 0] = True
        heads = [
            np.inf if table.head_capacity is None else table.head_capacity / (table.spacing or 1)
            for table in tables
        ]
        limit = np.array(heads)[whose, None] / (scale * self.frame.length)
        ends = capacity[:, Force.AXIAL].copy()
        ends[:count] = np.minimum(ends[:count], np.where(is_head, limit, np.inf))
        return ends

    def _limits(self, one: Laid, lines: Floats, scale: float) -> Floats:
        table, unit = one.structure, scale * self.frame.length
        stations, free, length = one.stations(lines), free_length(one, self.frame), one.length

        def given(value: float | None) -> float:
            return np.inf if value is None else value

        def graded(pair: tuple[float, float] | None) -> Floats | float:
            return np.interp(stations, [free, length], pair) if pair else np.inf

        capacity = np.zeros((len(lines), len(Force), 2))
        capacity[:, Force.AXIAL] = given(table.tensile_capacity) / unit
        capacity[:, Force.BOND] = np.where(
            stations.mean(axis=1, keepdims=True) > free, graded(table.bond), 0
        )
        if table.bends:
            capacity[:, Force.SHEAR] = np.inf
            capacity[:, Force.MOMENT] = given(table.moment_capacity) / unit**2
            capacity[:, Force.LATERAL] = graded(table.lateral_capacity)
        stiff = np.isin(list(Force), [Force.SHEAR, Force.MOMENT, Force.LATERAL])
        capacity[np.ix_(planar.are_on(self._keys, lines.mean(axis=1)), stiff)] = np.inf
        return capacity / (table.spacing or 1)

    def _freedoms(self, points: Floats, nodes: Ints, whose: Ints) -> Floats:
        """A fixed support holds what ends on it, unless by a bond, and clamps what enters it."""
        freedoms, (rim, contact) = np.tile(np.eye(3), (len(points), 1, 1)), self._outline
        tables = [one.structure for one in self.laid[0]]
        held = np.unique(nodes[np.array([one.bends or not one.bond for one in tables])[whose]])
        every = np.unique(nodes)
        if len(rollers := every[self._contact_at(points[every], Contact.ROLLER)]):
            lines = rim[contact == Contact.ROLLER]
            normals = planar.outward_normals(lines[planar.nearest(lines, points[rollers])[0]])
            freedoms[rollers] = 0
            freedoms[rollers, 0, :2] = frames(normals)[:, 1]
        fixed = held[self._contact_at(points[held], Contact.FIXED)]
        freedoms[fixed, :2] = 0
        ends = np.concatenate([one.ends for one in self.laid[0]])
        freedoms[fixed[~planar.are_near(ends, points[fixed], 10 * TOUCH)], 2] = 0
        return freedoms

    @cached_property
    def seams(self) -> dict[str, Interfaces]:
        structures, joints = self.laid
        found = {}
        if joints:
            found["joint"] = joint_seams(self.case, self.frame, self.mended, joints)
        if structures and (faces := interfaces(self.case, self.body, structures, *self._reaches)):
            found["interface"] = faces
        return found


def free_length(member: Laid, frame: Frame) -> float:
    """The unbonded length from the drawn head. Round-off and snapping leave no bonded sliver."""
    free = (member.structure.free_length or 0) / frame.length
    drawn = shapely.LineString(member.drawn).length
    return member.length if free > min(member.length, drawn) - 100 * TOUCH else free
