"""Repair the rounding errors in a drawing, and measure how far that has moved it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from limitfe.arrays import Floats, Ints
from limitfe.case import limits
from limitfe.case.diagnostics import CaseError, map_all
from limitfe.case.names import entry_keys, entry_labels
from limitfe.case.schema import Case
from limitfe.case.table import Point
from limitfe.geometry import planar, water_table
from limitfe.geometry.boundary import loads, supports
from limitfe.geometry.boundary.ramps import Ramps
from limitfe.geometry.boundary.supports import Contact
from limitfe.geometry.cleaning import outlines, regions
from limitfe.geometry.crust import Crust
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import TOUCH, Geometries
from limitfe.geometry.rules import DEFAULT_RULES, ModellingRules
from limitfe.geometry.tolerance import ROUNDING, Tolerance, feature_sizes, typed_rounding

NOTABLE_SHARE = 1e-4  # of the local feature: a smaller repair cannot change a printed digit
_TABLE = "water.table"


@dataclass(frozen=True, eq=False)
class Mended:
    """A cleaned drawing with its ramps and crust. With the case and seepage, it fixes a model."""

    polygons: Geometries  # one may still lie wholly inside another
    shape: Ints  # (polygons,) of the drawing
    reach: Floats  # (2,) the x at which the model ends, on a side that is unbounded
    table: Floats  # (n, 2); empty without water
    load_ends: Floats  # (loads, 2, 2)
    ramps: Ramps
    crust: Crust | None = None
    lines: tuple[Floats, ...] = ()  # the water's `further_lines`, each like the table
    rules: ModellingRules = DEFAULT_RULES


@dataclass(frozen=True)
class Mend:
    """A point that cleaning has moved from where it was drawn. Sizes are model lengths."""

    what: str
    size: float
    place: Floats
    matters: bool  # it could change a printed digit


@dataclass(frozen=True, eq=False)
class Body:
    """The cleaned regions, without overlaps, and extended to the model's unbounded sides."""

    regions: Geometries
    material: Ints  # (regions,)
    whole: shapely.Polygon
    sides: dict[str, Contact]
    shape: Ints  # (regions,) of the drawing

    @classmethod
    def of(cls, case: Case, drawing: Drawing, frame: Frame, mended: Mended) -> "Body":
        parts, source = regions.cut_out(mended.polygons)
        sides = supports.side_supports(case, drawing, frame, parts)
        for side, x in zip(supports.SIDES, mended.reach, strict=True):
            if sides.get(side) is Contact.UNBOUNDED:
                parts = supports.extend_sideways(parts, side, x)
        material = np.array([shape.material for shape in drawing.shapes])[mended.shape[source]]
        return cls(parts, material, shapely.union_all(parts), sides, mended.shape[source])

    @property
    def edges(self) -> Floats:
        """The regions' edges, without collinear vertices, so that meshes depend on shape alone."""
        return planar.edges(shapely.simplify(self.regions, TOUCH / 10))[0]

    def surface(self, drawing: Drawing, frame: Frame) -> Floats:
        """Return the segments of the outline that have no support."""
        outline = planar.edges([self.whole])[0]
        contact = supports.segment_contacts(outline, self.whole, self.sides, drawing, frame)
        return outline[contact == Contact.FREE]


def mend(
    case: Case, drawing: Drawing, frame: Frame, rules: ModellingRules = DEFAULT_RULES
) -> Mended:
    """Clean a drawing. Raises `CaseError`, naming the region and the place, if it is at fault."""
    rings = [ring for shape in drawing.shapes for ring in (shape.outline, *shape.holes)]
    typed = np.concatenate([*rings, *_water_lines(case).values()])
    if len(typed) > limits.VERTICES:
        message = f"the section has {len(typed)} vertices; the limit is {limits.VERTICES}"
        raise CaseError(message, "too_large")
    polygons, shape = outlines.as_drawn(drawing, frame)
    greatest = outlines.greatest_tolerance(polygons)
    if case.slope:
        greatest = min(greatest, 1e-3 * case.slope.height / frame.length)
    edges = planar.edges(polygons)[0] if rules.local_mending else None
    tolerance = Tolerance(greatest, edges, typed_rounding(typed) / frame.length)
    source = "mesh.file" if case.mesh else None
    drawn = (drawing.shapes[number] for number in shape)
    names = [regions.RegionName(part.label, part.key or source) for part in drawn]
    if drawing.exact:
        regions.refuse_misfits(polygons, names, frame, openings=True)
    else:
        polygons = outlines.snap_together(polygons, names, frame, tolerance)

    lines = read_water_lines(case, frame)
    table = lines.get(_TABLE, np.empty((0, 2)))
    decimals = 11 if rules.local_mending else 9
    reach = supports.unbounded_limits(case, polygons, table, frame).round(decimals)
    if case.analysis.within:
        sides = supports.side_supports(case, drawing, frame, regions.cut_out(polygons)[0])
        reach = supports.reach_past_limits(case, frame, reach, sides)
    mended = Mended(polygons, shape, reach, table, np.empty((0, 2, 2)), Ramps.none(len(case.loads)))
    body = Body.of(case, drawing, frame, mended)
    surface = body.surface(drawing, frame)
    snap = partial(loads.snap_ends, surface=surface, frame=frame, tolerance=tolerance)
    ends = map_all(snap, case.loads, entry_keys("loads", case.loads))
    lines = {key: water_table.fit_table(line, body.edges, tolerance) for key, line in lines.items()}
    return replace(
        mended,
        table=lines.pop(_TABLE, table),
        lines=tuple(lines.values()),
        load_ends=np.reshape(ends, (-1, 2, 2)),
        rules=rules,
    )


def read_water_lines(case: Case, frame: Frame) -> dict[str, Floats]:
    """Return the piezometric lines in model coordinates, by their keys."""
    drawn = _water_lines(case)
    lines = map_all(lambda key: water_table.read_table(drawn[key], frame, key), drawn)
    return dict(zip(drawn, lines, strict=True))


def _water_lines(case: Case) -> dict[str, tuple[Point, ...]]:
    """Return the piezometric lines as drawn, by their keys, with any table first."""
    if not case.water:
        return {}
    return ({_TABLE: case.water.table} if case.water.table else {}) | case.water.further_lines


def mends(case: Case, drawing: Drawing, frame: Frame, mended: Mended) -> list[Mend]:
    """List the repairs, greatest first. They are measured afterwards, so none goes unrecorded."""
    repairs, edges = [], planar.edges(mended.polygons)[0]
    for what, points, sizes in _displacements(case, drawing, frame, mended):
        points, sizes = points[sizes > 10 * TOUCH], sizes[sizes > 10 * TOUCH]
        order = np.argsort(-sizes.round(12), kind="stable")  # round-off must not settle a tie
        points, sizes = points[order], sizes[order]
        # A moved point shows twice: where it was, and where it is.
        is_near = np.linalg.norm(points[:, None] - points, axis=2) <= 3 * sizes[:, None]
        is_first = ~np.triu(is_near, 1).any(axis=0)
        is_notable = sizes > NOTABLE_SHARE * feature_sizes(edges, points, ROUNDING)
        rows = zip(sizes[is_first], points[is_first], is_notable[is_first], strict=True)
        repairs += [Mend(what, float(size), point, bool(flag)) for size, point, flag in rows]
    return sorted(repairs, key=lambda repair: -round(repair.size, 12))


def _displacements(
    case: Case, drawing: Drawing, frame: Frame, mended: Mended
) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each drawn item's name, its points before and after, and how far each has moved."""

    def separation(before: Floats, after: Floats) -> tuple[Floats, Floats]:
        pairs = ((before, after), (after, before))
        sizes = [planar.nearest(lines, side[:, 0])[1] for side, lines in pairs]
        return np.concatenate([before[:, 0], after[:, 0]]), np.concatenate(sizes)

    for what in dict.fromkeys(move.what for move in drawing.moves):
        places, sizes = zip(*(move[1:] for move in drawing.moves if move.what == what), strict=True)
        yield what, frame.to_model(places), np.array(sizes) / frame.length
    polygons, source = outlines.as_drawn(drawing, frame)
    for number, shape in enumerate(drawing.shapes):
        parts = polygons[source == number], mended.polygons[mended.shape == number]
        yield shape.label, *separation(*(planar.edges(side)[0] for side in parts))
        loops = outlines.dropped_loops(shape, frame, parts[0])
        thickness = 4 * shapely.area(loops) / shapely.length(loops)
        yield shape.label, planar.interior_points(loops), thickness
    fitted = [line for line in (mended.table, *mended.lines) if len(line)]
    for (key, given), line in zip(_water_lines(case).items(), fitted, strict=True):
        left, right = line[[0, -1], 0]
        drawn = water_table.extend_table(water_table.read_table(given, frame), left, right)
        points, sizes = separation(planar.segments(drawn), planar.segments(line))
        within = (points[:, 0] > left) & (points[:, 0] < right)
        yield "the water table" if key == _TABLE else key, points[within], sizes[within]
    labels = entry_labels("load", case.loads)
    for index, (key, load) in enumerate(case.keyed("loads").items()):
        label, ends = labels[index], mended.load_ends[index]
        drawn = frame.to_model([load.start, load.end])
        if load.at:
            surface = Body.of(case, drawing, frame, mended).surface(drawing, frame)
            drawn = loads.line_load_ends(load, key, surface, frame)
        yield f"an end of {label}", drawn, np.linalg.norm(ends - drawn, axis=1)
