"""Which water each soil of a section feels, where a table and `ru` do not say it all."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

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
from limitfe.water.sources import Measured, Piezometric, Seeping, Source, is_wet

LEAST_COVER = 0.05  # of the soil that takes its pressure from them: what points must cover


@dataclass(frozen=True, eq=False)
class Groundwater:
    case: Case
    body: Body
    now: Source | None
    before: Source | None  # a drawdown
    lines: dict[str, Piezometric]

    @classmethod
    def of(
        cls, case: Case, drawing: Drawing, frame: Frame, mended: Mended, seepages: Seepages = ()
    ) -> "Groundwater":
        body = Body.of(case, drawing, frame, mended)
        if not (given := case.water):
            return cls(case, body, None, None, {})
        lines = [Piezometric(line, bool(given.sloping)) for line in mended.lines]
        table = Piezometric(mended.table, bool(given.sloping)) if given.table else None
        states: list[Source | None] = [
            Seeping(FlowDomain.of(case, drawing, frame, mended, before=bool(number)), seepage)
            for number, seepage in enumerate(seepages)
        ] or [Measured.of(given, frame, table) if given.pressures else table]
        states.append(lines.pop() if given.table_before else None)
        found = cls(
            case, body, states[0], states[1], dict(zip(given.lines or (), lines, strict=True))
        )
        found._check_cover(frame)
        return found

    @property
    def is_plain(self) -> bool:
        """Whether pore pressure is that of the table, or of `ru`."""
        own = any(self.sources_of(soil) != (self.now,) * 2 for soil in self.case.soils)
        return not (own or self.before) and isinstance(self.now, Piezometric | None)

    def sources_of(self, soil: Material) -> tuple[Source | None, Source | None]:
        """At the top of a soil, and at its bottom."""
        if not (soil.head and self.case.water):
            return self.now, self.now
        top, bottom = (
            self.lines.get(self.case.water.line_called(one), self.now) for one in soil.head
        )
        return top, bottom

    def made_of(self, material: int) -> shapely.Geometry:
        return shapely.union_all(self.body.regions[self.body.material == material])

    def _wetting(self, soil: Material, before: bool) -> list[Source]:
        """A soil is saturated where any of these puts it under water."""
        now = self.now.table or self.now if isinstance(self.now, Measured) else self.now
        top = self.sources_of(soil)[0]
        sources = [now, top if top is not self.now else None]
        sources.append(self.before if before or soil.b_bar is not None else None)
        return [source for source in sources if source]

    @staticmethod
    def _feels_wetting(soil: Material) -> bool:
        return bool(soil.above_water) or soil.saturated_unit_weight not in (None, soil.unit_weight)

    def cuts(self) -> Iterator[Floats]:
        """Where weight or strength changes as the soil dries, other than on the table."""
        for index in np.unique(self.body.material).tolist():
            if self._feels_wetting(soil := self.case.soils[index]):
                for source in self._wetting(soil, before=True):
                    if not (source is self.now and isinstance(source, Piezometric)):
                        yield source.surface(self.body.edges, self.made_of(index))

    @property
    def has_rough_cuts(self) -> bool:
        """Whether any of those follows a computed free surface, and so only roughly."""
        soils = [self.case.soils[index] for index in np.unique(self.body.material)]
        return any(
            not isinstance(source, Piezometric)
            for soil in filter(self._feels_wetting, soils)
            for source in self._wetting(soil, before=True)
        )

    def wet(self, patches: Geometries, material: Ints, before: bool = False) -> Bools:
        found = np.zeros(len(patches), dtype=bool)
        for index in np.unique(material).tolist():
            if self._feels_wetting(soil := self.case.soils[index]):
                for source in self._wetting(soil, before):
                    found[material == index] |= is_wet(source, patches[material == index])
        return found

    @property
    def stops(self) -> Floats:
        """Points of the outline at which a seepage's open water ends."""
        shores = [one.shores for one in (self.now, self.before) if isinstance(one, Seeping)]
        return np.concatenate([np.empty((0, 2)), *shores])

    def kinks(self, vertices: Floats) -> Iterator[Floats]:
        """Verticals on which a soil's data kink. The overburden does under all `vertices`."""
        for index in np.unique(self.body.material).tolist():
            soil = self.case.soils[index]
            sources = [*self.sources_of(soil), None if soil.b_bar is None else self.before]
            tops = [one.bends * [1, 0] + [0, 2] for one in sources if isinstance(one, Piezometric)]
            if self.looks_up(soil):
                tops += [vertices, self._shores_before]
                tops += [one.bends for one in (self.now, self.before) if one]
            if len(set(self.sources_of(soil))) > 1:  # its underside matters too
                tops.append(shapely.get_coordinates(self.made_of(index)) * [1, 0] + [0, 2])
            if tops:
                yield water_table.plumb_lines(
                    np.unique(np.concatenate(tops), axis=0), self.made_of(index)
                )

    def looks_up(self, soil: Material) -> bool:
        """Whether its data depend on what lies above and below."""
        other = (
            self.case.soils[self.case.material_index(soil.above_water)]
            if soil.above_water
            else soil
        )
        is_graded = len(set(self.sources_of(soil))) > 1
        return bool(soil.ru or (soil.b_bar and self.before) or is_graded) or "shansep" in (
            soil.kind,
            other.kind,
        )

    @cached_property
    def _shores_before(self) -> Floats:
        if not isinstance(self.before, Piezometric):
            return np.empty((0, 2))
        return shapely.get_coordinates(
            shapely.LineString(self.before.line).intersection(self.body.whole.boundary)
        )

    def measured_soils(self) -> list[int]:
        """The materials whose pore pressure comes from the points, if there are any."""
        return [
            index
            for index, soil in enumerate(self.case.soils)
            if isinstance(self.now, Measured)
            and soil.ru is None
            and self.now in self.sources_of(soil)
        ]

    def _check_cover(self, frame: Frame) -> None:
        ground = shapely.union_all(
            self.body.regions[np.isin(self.body.material, self.measured_soils())]
        )
        if not isinstance(self.now, Measured) or ground.is_empty:
            return
        if (share := ground.intersection(self.now.hull).area / ground.area) < LEAST_COVER:
            corners = np.reshape(self.now.hull.bounds, (2, 2))
            low, high = map(frame.place, corners)
            message = (
                f"water.pressures: the points lie between {low} and {high}, where they cover only "
                f"{share:.0%} of the ground, and so cannot cover the slide"
            )
            raise CaseError(message, "misplaced", "water.pressures", frame.locate(corners))
