"""Build a `Section`: cut the mended regions into patches, and lay the fields and loads on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, entry_keys, map_all, raise_all
from limitfe.case.schema import Case
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary import loads, supports
from limitfe.geometry.boundary.footings import Footprint, footings
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning.mending import Body, Mended
from limitfe.geometry.crack_zone import CrackZone
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.field import Field, Pieces
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.model.building.columns import Columns
from limitfe.model.building.soil import (
    consolidated_shares,
    datums,
    soil_at,
    weights,
    when_dry,
)
from limitfe.model.building.structures import Fittings
from limitfe.model.goal import Goal
from limitfe.model.model import Section
from limitfe.water.groundwater import Groundwater
from limitfe.water.seepage.flow_domain import Seepages
from limitfe.water.sources import Seeping, tidy_contour

FEW_KINKS = 8  # a mesh follows up to so many of the verticals along which pore pressure kinks
SHARP = 0.5  # the change in its slope, as a share of its vertical gradient, that earns one a place
RIM_MARGIN = 0.007  # of the height: how far outside soil without strength a mesh's edges lie


def build_section(
    case: Case,
    drawing: Drawing,
    frame: Frame,
    mended: Mended,
    seepages: Seepages,
    within: tuple[float, float] | None = None,
) -> Section:
    """Ground is left out unless its model x is `within` a range."""
    cutter = _Cutter(case, drawing, frame, mended, seepages, within)
    cuts = np.concatenate(list(cutter.cuts()))
    cuts = np.concatenate([cuts, cutter.fittings.cuts(cuts)])
    kinks = cutter.kinks()
    finer = cutter.section(np.concatenate([cuts, kinks]), np.empty((0, 2)), sampled=True)
    if not case.plan and len(rims := _rims_without_strength(finer, cutter.body.edges)):
        cuts = np.concatenate([cuts, rims])
        finer = cutter.section(np.concatenate([cuts, kinks]), np.empty((0, 2)), sampled=True)
    followed = _worth_following(finer, kinks)
    if followed.all() or len(np.unique(kinks[:, 0, 0])) <= FEW_KINKS:
        return finer
    coarse = cutter.section(np.concatenate([cuts, kinks[followed]]), _pond_kinks(finer))
    parent = planar.containing(coarse.patches, planar.interior_points(finer.patches))
    own = {one.pieces for one in finer.fields.values() if one.pieces}
    pieces = {one: Pieces(one.outlines, parent[one.patch]) for one in own}
    whole = Pieces(finer.patches, parent)
    fields: dict[str, Any] = {
        name: replace(one, pieces=pieces[one.pieces] if one.pieces else whole)
        for name, one in finer.fields.items()
        if one.pieces or name != "cohesion"
    }
    pond = finer.pond[finer.segment_at(coarse.boundary.mean(axis=1))]
    return replace(coarse, **fields, pond=pond, finer=None if own else finer)


def _rims_without_strength(finer: Section, edges: Floats) -> Floats:
    """Return cuts just outside the SHANSEP soil that has no effective stress, and so no strength.

    A cell that reached into such soil would have no strength at all in a lower bound.
    """
    pieces = finer.cohesion.pieces
    if not pieces or not finer.mended.rules.local_sampling:
        return edges[:0]
    is_shansep = np.array([soil.kind == "shansep" for soil in finer.case.soils])[finer.material]
    is_nil = is_shansep[pieces.patch] & ~finer.cohesion.coefficients.any(axis=1)
    if not is_nil.any():
        return edges[:0]
    margin = RIM_MARGIN * finer.height
    zone = shapely.union_all(pieces.outlines[is_nil]).buffer(margin, join_style="mitre")
    ground = shapely.union_all(finer.patches[is_shansep])
    return tidy_contour(planar.edges(shapely.get_parts(zone))[0], edges, ground)


def _worth_following(finer: Section, kinks: Floats) -> Bools:
    """Those across which a field jumps, and the sharpest few of the rest."""
    middles, step = kinks.mean(axis=1), np.array([TOUCH, 0])
    left, right = (planar.containing(finer.patches, middles + way * step) for way in (-1, 1))
    inner, kept = (left >= 0) & (right >= 0), np.zeros(len(kinks), dtype=bool)
    sampled = [finer.cohesion] if finer.cohesion.pieces else []
    for field in (pore := finer.pore_from_water + finer.pore_from_weight, *sampled):
        sides = np.nan_to_num([field.around(patch, middles) for patch in (left, right)])
        change = (sides[0] - sides[1]) * inner[:, None]
        values = finer.extremes(field)
        uniform = max(values.min(), 0) if field is pore and finer.mended.rules.local_sampling else 0
        least = np.abs(values - uniform).max() / finer.height / 2 if field.pieces else 0
        gradient = np.abs(sides[:, :, 1]).max(axis=0).clip(min=least or 1e-300)
        sharpness = np.abs(change[:, 0]) / gradient
        sharpest = np.argsort(-sharpness)[:FEW_KINKS]
        kept |= np.abs(affine(change, middles)) > 100 * TOUCH * gradient + 2 * field.error
        kept[sharpest] |= sharpness[sharpest] > SHARP
    return np.isin(kinks[:, 0, 0], kinks[kept, 0, 0])


def _pond_kinks(finer: Section) -> Floats:
    """The points of the surface at which the pressure of open water changes its formula."""
    ends, pond = finer.surface.reshape(-1, 2), finer.pond[finer.exposed].repeat(2, axis=0)
    distinct = np.unique(np.hstack([ends, pond]), axis=0)
    points, formulas = np.unique(distinct[:, :2], axis=0, return_counts=True)
    return points[formulas > 1]


@dataclass(frozen=True)
class _Cutter:
    case: Case
    drawing: Drawing
    frame: Frame
    mended: Mended
    seepages: Seepages
    within: tuple[float, float] | None

    @cached_property
    def groundwater(self) -> Groundwater:
        return Groundwater.of(self.case, self.drawing, self.frame, self.mended, self.seepages)

    @property
    def body(self) -> Body:
        return self.groundwater.body

    @cached_property
    def crack(self) -> CrackZone | None:
        if not (given := self.case.tension_crack):
            return None
        zone = CrackZone.under(self.body.surface(self.drawing, self.frame), given, self.frame)
        if not self.mended.rules.cracks_slip:
            return replace(zone, slip=0 * zone.slip)
        joints = np.concatenate([zone.tops[:0], *(joint.lines for joint in self.fittings.laid[1])])
        dips = np.radians([soil.bedding.dip for soil in self.case.soils if soil.bedding])
        return zone.following(joints, dips)

    @cached_property
    def datum(self) -> Floats:
        tops = shapely.bounds(self.body.regions)[:, 3]
        return datums(self.case, tops, self.body.material, self.frame)

    @cached_property
    def placed(self) -> list[list[loads.PlacedLoad]]:
        """Each load, followed by its ramps."""
        surface, mended = self.body.surface(self.drawing, self.frame), self.mended
        place = partial(loads.place, surface=surface, frame=self.frame)
        keys, found = entry_keys("loads", self.case.loads), []
        for index, placed in enumerate(map_all(place, self.case.loads, keys, mended.load_ends)):
            widths, drops = mended.ramps.widths[index], mended.ramps.drops[index]
            found.append([placed, *mended.rules.ramp_loads(placed, widths, drops, surface)])
        return found

    @cached_property
    def fittings(self) -> Fittings:
        under = [planar.segments(one[0].path) for one in self.placed if one[0].load.footing]
        covered = np.concatenate([np.empty((0, 2, 2)), *under])
        return Fittings(self.case, self.drawing, self.frame, self.mended, self.body, covered)

    @property
    def span(self) -> Floats:
        return np.clip(self.within or (-np.inf, np.inf), -1e4, 1e4)

    def _made_of(self, material: int) -> shapely.Geometry:
        """Wet or dry."""
        drawn = self.body.material
        own = (drawn == material) | (when_dry(self.case)[drawn] == material)
        return shapely.union_all(self.body.regions[own])

    def cuts(self) -> Iterator[Floats]:
        """Segments that every mesh follows: outlines, water, datums, cracks and any crust."""
        whole, table = self.body.whole, self.mended.table
        left, _, right, _ = whole.bounds
        yield self.body.edges
        if len(table):  # whole, so that it meets an outline that it follows
            yield water_table.clip(
                planar.segments(table), whole.envelope.buffer(0.5, join_style="mitre")
            )
        for index, soil in enumerate(self.case.materials.values()):
            if soil.cohesion_gradient:
                level = np.array([[[left - 1, self.datum[index]], [right + 1, self.datum[index]]]])
                yield water_table.clip(level, self._made_of(index))
        yield from self.groundwater.cuts()
        if self.crack:
            yield water_table.clip(self.crack.cuts, whole)
            yield from self._likely_cracks(self.crack)
        if crust := self.mended.crust:
            crusted = shapely.union_all([self._made_of(index) for index in crust.extent.materials])
            yield water_table.clip(planar.edges(shapely.get_parts(crust.zone))[0], crusted)
        if self.within:
            yield water_table.clip(np.array([[[x, -1], [x, 2]] for x in self.span]), whole)

    def _likely_cracks(self, zone: CrackZone) -> Iterator[Floats]:
        """Rigid material parts only along exact verticals, down to a joint or out of its region."""
        is_rigid = np.array([soil.kind == "rigid" for soil in self.case.soils])[self.body.material]
        if is_rigid.any() and self.mended.rules.cracks_in_rigid:
            rigid = self.body.regions[is_rigid]
            lines = [planar.edges(rigid)[0], *(joint.lines for joint in self.fittings.laid[1])]
            yield water_table.clip(zone.reaching(np.concatenate(lines)), shapely.union_all(rigid))

    def kinks(self) -> Floats:
        """The verticals along which pore pressure, or SHANSEP's strength, changes its formula."""
        lines, table = self.body.edges, self.mended.table
        found, bends = [np.empty((0, 2, 2))], lines[:, 0]
        if len(table):
            found.append(water_table.plumb_lines(table[1:-1], self.body.whole))
            crossings = shapely.multilinestrings(lines).intersection(shapely.LineString(table))
            bends = np.concatenate([bends, table[1:-1], shapely.get_coordinates(crossings)])
        for index, soil in enumerate(self.case.materials.values()):
            if soil.ru:
                found.append(
                    water_table.plumb_lines(np.unique(bends, axis=0), self._made_of(index))
                )
        if not self.groundwater.is_plain or any(one.kind == "shansep" for one in self.case.soils):
            weighing = np.concatenate([lines, *self.groundwater.cuts()])
            ends = [
                one.path[[0, -1]] for parts in self.placed for one in parts if one.load.consolidated
            ]
            noded = shapely.union_all(
                shapely.linestrings(np.concatenate([weighing, planar.segments(table)]))
            )
            crossed = shapely.get_coordinates(noded.intersection(self.body.whole))
            known = np.concatenate([bends, weighing.reshape(-1, 2), *ends])
            new = KDTree(known).query(crossed)[0] > TOUCH
            found += self.groundwater.kinks(np.concatenate([known, crossed[new]]))
        return np.concatenate(found)

    def _patches(self, cuts: Floats, stops: Floats) -> tuple[Geometries, Ints]:
        ends = [part.path[[0, -1]] for parts in self.placed for part in parts]
        ends += [self.groundwater.stops, self.fittings.stops]
        ends += [self.frame.to_model(line)[[0, -1]] for m in self.drawing.marks for line in m.lines]
        patches = planar.faces(cuts, np.concatenate([stops, *ends]))
        inside = planar.interior_points(patches)
        region = planar.containing(self.body.regions, inside)
        kept = (region >= 0) & (inside[:, 0] >= self.span[0]) & (inside[:, 0] <= self.span[1])
        if kept.sum() > limits.PATCHES:
            message = (
                f"the layers, water table and ru cut the section into over {limits.PATCHES} "
                "pieces, which is the limit; draw the outlines and the table with fewer vertices"
            )
            raise CaseError(message, "too_large")
        return patches[kept], region[kept]

    def section(self, cuts: Floats, stops: Floats, *, sampled: bool = False) -> Section:
        """Unless it is `sampled`, each field is as it is at one point inside each patch."""
        case, frame, body = self.case, self.frame, self.body
        patches, region = self._patches(cuts, stops)
        inside, drawn = planar.interior_points(patches), body.material[region]
        wet = self.groundwater.wet(patches, drawn)
        soil = soil_at(case, inside, drawn, self.mended.table, self.datum, frame, patches, wet)
        segments, segment_patch = planar.unshared_edges(patches)
        normals = planar.outward_normals(segments)
        contact = supports.contacts(segments, body.whole, body.sides, self.drawing, frame)
        prints = [_footprint(one[0], segments, contact == Contact.ROLLER) for one in self.placed]
        contact, footing, motions = footings(prints, normals, contact, frame)
        traction = np.zeros((3, len(segments), 2, 3))
        for part in (part for parts in self.placed for part in parts):
            one = loads.traction(part, segments)
            traction[int(part.load.multiplied)] += one
            if part.direction is None or self.mended.rules.ramps_consolidate:
                traction[2] += one * (part.load.consolidated or 0)
        cracked, crack_water, crack_slip = self._cracks(inside, soil.material)
        if crust := self.mended.crust:
            soil.cohesion[crust.holds(inside, soil.material), 2] += crust.cohesion
        section = Section(
            case=case,
            drawing=self.drawing,
            frame=frame,
            goal=Goal.of(case),
            material=soil.material,
            weight=soil.weight,
            cohesion=Field(soil.cohesion),
            pore_from_water=Field(soil.pore_from_water),
            pore_from_weight=Field(soil.pore_from_weight),
            cracked=cracked,
            crack_water=crack_water,
            crack_slip=crack_slip,
            segment_patch=segment_patch,
            contact=contact,
            footing=footing,
            motions=motions,
            pond=self._pond(segments, contact, soil.water_pressure[segment_patch]),
            steady_traction=traction[0],
            multiplied_traction=traction[1],
            members=self.fittings.members,
            interfaces=self.fittings.seams,
            mended=self.mended,
            seepages=self.seepages,
            patches=patches,
            boundary=segments,
        )
        if not sampled:
            return section
        raise_all(self.fittings.dammed(segments[section.exposed], section.pond[section.exposed]))
        before = weights(case, drawn, self.groundwater.wet(patches, drawn, before=True), frame)
        shares = consolidated_shares(case, self.drawing)[body.shape[region]]
        fields: dict[str, Any] = Columns(
            section, self.groundwater, drawn, before, shares, traction[2]
        ).fields()
        return replace(section, **fields) if fields else section

    @property
    def _water_weight(self) -> float:
        return self.case.water.unit_weight * self.frame.length if self.case.water else 0.0

    def _cracks(self, inside: Floats, material: Ints) -> tuple[Bools, Floats, Floats]:
        if not self.crack:
            count = len(inside)
            return np.zeros(count, dtype=bool), np.zeros((count, 3)), np.zeros((count, 2))
        cracked, depth, slip = self.crack.at(inside)
        if not self.mended.rules.cracks_in_rigid:
            cracked &= np.array([soil.kind != "rigid" for soil in self.case.soils])[material]
        return cracked, self._water_weight * depth * cracked[:, None], slip

    def _pond(self, segments: Floats, contact: Ints, of_table: Floats) -> Floats:
        """On an unbounded side, it is that of the level ground beyond."""
        middles, is_far = segments.mean(axis=1), contact == Contact.UNBOUNDED
        is_open = ~np.isin(contact, [Contact.FIXED, Contact.ROLLER, Contact.UNBOUNDED])
        if not isinstance(source := self.groundwater.now, Seeping):
            normals = planar.outward_normals(segments)
            upright = is_open & (np.abs(normals[:, 1]) < 1e-6)
            if source and upright.any():  # the table may step or bend at such a face
                in_front = (middles + 2 * TOUCH * normals)[upright]
                of_table[upright] = self._water_weight * source.pond(in_front)
            return of_table
        pond = self._water_weight * source.basin.pond(middles) * is_open[:, None]
        for side in (is_far & supports.on_side(segments, name) for name in supports.SIDES):
            if side.any():
                top = segments[side].reshape(-1, 2)[segments[side, :, 1].argmax(), None]
                pond[side] = pond[is_open][planar.nearest(segments[is_open], top)[0]]
        return pond


def _footprint(placed: loads.PlacedLoad, segments: Floats, is_roller: Bools) -> Footprint:
    ends, rollers = placed.path[[0, -1]], segments[is_roller]
    touched = planar.near_pairs(rollers, ends, TOUCH)[0]
    normals = planar.outward_normals(rollers[touched])
    return Footprint(placed.load, placed.covers(segments), ends, normals)
