"""Decide which source of pore pressure each soil of a section has, and where it is saturated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.case.schema import Case
from limitfe.case.tables.materials import Material
from limitfe.geometry import water_table
from limitfe.geometry.cleaning.mending import Body, Mended
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import Geometries
from limitfe.water.seepage.flow_domain import FlowDomain, Seepages
from limitfe.water.sources import HeadField, Measured, PiezometricLine, SeepageField, is_wet

MIN_COVERAGE = 0.05  # of the soil that takes its pressure from them: what points must cover


@dataclass(frozen=True, eq=False)
class Groundwater:
    """The sources of pore pressure in a section."""

    case: Case
    body: Body
    now: HeadField | None  # the main source: the table, a seepage or measured points
    before: HeadField | None  # before a drawdown
    lines: dict[str, PiezometricLine]
    unit_weight: float  # of water, times the frame's length

    @classmethod
    def of(
        cls, case: Case, drawing: Drawing, frame: Frame, mended: Mended, seepages: Seepages = ()
    ) -> "Groundwater":
        body = Body.of(case, drawing, frame, mended)
        if not (water := case.water):
            return cls(case, body, None, None, {}, 0.0)
        lines = [PiezometricLine(line, bool(water.sloping)) for line in mended.lines]
        table = PiezometricLine(mended.table, bool(water.sloping)) if water.table else None
        states: list[HeadField | None] = [
            SeepageField(FlowDomain.of(case, drawing, frame, mended, before=bool(number)), seepage)
            for number, seepage in enumerate(seepages)
        ] or [Measured.of(water, frame, table) if water.pressures else table]
        states.append(lines.pop() if water.table_before else None)
        named = dict(zip(water.lines or (), lines, strict=True))
        groundwater = cls(case, body, states[0], states[1], named, water.unit_weight * frame.length)
        groundwater._check_coverage(frame)
        return groundwater

    @property
    def is_table_only(self) -> bool:
        """Whether all pore pressure comes from the table or from `ru`, and needs no sampling."""
        has_heads = any(self.sources_of(soil) != (self.now,) * 2 for soil in self.case.soils)
        return not (has_heads or self.before) and isinstance(self.now, PiezometricLine | None)

    def sources_of(self, soil: Material) -> tuple[HeadField | None, HeadField | None]:
        """Return the sources at a soil's top and at its bottom."""
        if not (soil.head and self.case.water):
            return self.now, self.now
        top, bottom = map(self.case.water.line_called, soil.head)
        return self.lines.get(top, self.now), self.lines.get(bottom, self.now)

    def made_of(self, *materials: int) -> shapely.Geometry:
        """Return the ground that is drawn in any of some materials."""
        return shapely.union_all(self.body.regions[np.isin(self.body.material, materials)])

    def _saturating(self, materials: Ints, before: bool) -> Iterator[tuple[int, HeadField]]:
        """Yield each material that changes when wet, with each source that can saturate it."""
        now = self.now.table or self.now if isinstance(self.now, Measured) else self.now
        for index in np.unique(materials).tolist():
            soil = self.case.soils[index]
            if soil.above_water or soil.saturated_unit_weight not in (None, soil.unit_weight):
                top = self.sources_of(soil)[0]
                earlier = self.before if before or soil.b_bar is not None else None
                for source in filter(None, (now, None if top is self.now else top, earlier)):
                    yield index, source

    def cuts(self) -> Iterator[Floats]:
        """Yield the segments, besides the table, where weight or strength changes on drying."""
        for index, source in self._saturating(self.body.material, before=True):
            if not (source is self.now and isinstance(source, PiezometricLine)):
                yield source.phreatic_surface(self.body.edges, self.made_of(index))

    @property
    def has_approximate_cuts(self) -> bool:
        """Whether any of the `cuts` follows a computed free surface, and so only roughly."""
        pairs = self._saturating(self.body.material, before=True)
        return any(not isinstance(source, PiezometricLine) for _, source in pairs)

    def wet(self, patches: Geometries, material: Ints, before: bool = False) -> Bools:
        """Return which patches are saturated, of those whose soil changes when wet."""
        saturated = np.zeros(len(patches), dtype=bool)
        for index, source in self._saturating(material, before):
            saturated[material == index] |= is_wet(source, patches[material == index])
        return saturated

    @property
    def stops(self) -> Floats:
        """The points of the outline at which a seepage's open water ends."""
        fields = (field for field in (self.now, self.before) if isinstance(field, SeepageField))
        return np.concatenate([np.empty((0, 2)), *(field.bends for field in fields)])

    def kinks(self, vertices: Floats) -> Iterator[Floats]:
        """Yield the verticals on which fields have kinks, as overburden has under `vertices`."""
        water_edges = vertices[:0]  # before a drawdown
        if isinstance(self.before, PiezometricLine):
            earlier = shapely.LineString(self.before.line)
            water_edges = shapely.get_coordinates(earlier.intersection(self.body.whole.boundary))
        for index in np.unique(self.body.material).tolist():
            soil = self.case.soils[index]
            sources = [*self.sources_of(soil), None if soil.b_bar is None else self.before]
            lines = (source for source in sources if isinstance(source, PiezometricLine))
            tops = [line.bends * [1, 0] + [0, 2] for line in lines]
            if self._depends_on_column(soil):
                tops += [vertices, water_edges]
                tops += [source.bends for source in (self.now, self.before) if source]
            if len(set(self.sources_of(soil))) > 1:  # its underside matters too
                tops.append(shapely.get_coordinates(self.made_of(index)) * [1, 0] + [0, 2])
            if tops:
                starts = np.unique(np.concatenate(tops), axis=0)
                yield water_table.plumb_lines(starts, self.made_of(index))

    def _depends_on_column(self, soil: Material) -> bool:
        """Whether a soil's fields depend on what lies above and below."""
        dry = self.case.material_index(soil.above_water) if soil.above_water else None
        is_shansep = "shansep" in (soil.kind, dry is not None and self.case.soils[dry].kind)
        is_graded = len(set(self.sources_of(soil))) > 1
        return bool(soil.ru or (soil.b_bar and self.before) or is_graded or is_shansep)

    def measured_soils(self) -> list[int]:
        """Return the materials whose pore pressure comes from measured points."""
        soils = enumerate(self.case.soils if isinstance(self.now, Measured) else ())
        return [k for k, soil in soils if soil.ru is None and self.now in self.sources_of(soil)]

    def _check_coverage(self, frame: Frame) -> None:
        ground = self.made_of(*self.measured_soils())
        if not isinstance(self.now, Measured) or ground.is_empty:
            return
        if (share := ground.intersection(self.now.hull).area / ground.area) < MIN_COVERAGE:
            corners = np.reshape(self.now.hull.bounds, (2, 2))
            low, high = map(frame.format_point, corners)
            message = (
                f"water.pressures: the points lie between {low} and {high}, where they cover only "
                f"{share:.0%} of the ground, and so cannot cover the slide"
            )
            raise CaseError(message, "misplaced", "water.pressures", frame.locate(corners))
