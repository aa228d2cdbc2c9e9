"""Which weights SHANSEP soil has consolidated under, and where a case leaves that in doubt."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Ints
from limitfe.case.table import fold
from limitfe.geometry import planar
from limitfe.geometry.cleaning.mending import Body
from limitfe.model.assumption import Assumption
from limitfe.model.building.soil import stated_consolidation, when_dry
from limitfe.model.model import Section

_SLIVER = 1e-6  # in model lengths: a thinner overlap is round-off
_LISTED = 4  # names in a message


def consolidation_assumptions(section: Section) -> Iterator[Assumption]:
    """For a section that has SHANSEP soil: ground that may be new fill, and ground that is."""
    cover, stated = Cover(section), stated_consolidation(section.case, section.drawing)
    heaped, felt = cover.body.shape[cover.is_heaped], cover.body.shape[cover.is_felt]
    if len(doubtful := np.unique(heaped[np.isnan(stated[heaped])])):
        advice = "Set consolidated = false on any new fill, and true on old ground."
        if section.case.mesh:
            advice = "If any is new fill, draw the ground as [[regions]], and set consolidated."
        message = (
            f"SHANSEP soil is taken to have fully consolidated under {cover.named(doubtful)}, "
            f"which overstates its strength under new fill. {advice}"
        )
        yield Assumption("consolidation_assumed", message, cover.tops(doubtful))
    if len(fills := np.unique(felt[stated[felt] < 1])):
        message = (
            "SHANSEP soil has gained strength from only the stated share of the buoyant weight of "
            f"{cover.named(fills)}. No other soil has excess pore pressure from it."
        )
        yield Assumption("partly_consolidated", message, cover.tops(fills), is_warning=False)


@dataclass(frozen=True, eq=False)
class Cover:
    """What lies over the SHANSEP soil of a section."""

    section: Section

    @cached_property
    def body(self) -> Body:
        section = self.section
        return Body.of(section.case, section.drawing, section.frame, section.mended)

    @cached_property
    def _is_shansep(self) -> Bools:
        """(regions,) wet or dry."""
        case = self.section.case
        is_shansep = np.array([soil.kind == "shansep" for soil in case.soils])
        return (is_shansep | is_shansep[when_dry(case)])[self.body.material]

    @cached_property
    def _skies(self) -> tuple[planar.Geometries, Ints]:
        """The strip above each top edge of a SHANSEP region, and that region."""
        regions = np.flatnonzero(self._is_shansep)
        lines, owner = planar.edges(self.body.regions[regions])
        is_top = lines[:, 0, 0] - lines[:, 1, 0] > _SLIVER
        lines, sky = lines[is_top], self.body.whole.bounds[3] + 1
        corners = np.hstack([lines, lines[:, ::-1] * [1, 0] + [0, sky]])
        return shapely.polygons(corners), regions[owner[is_top]]

    def _over(self, level: float) -> Bools:
        """(regions,) whether each has a part above a level that is over another, of SHANSEP."""
        (skies, under), regions = self._skies, self.body.regions
        sky, region = shapely.STRtree(regions).query(skies, "intersects")
        sky, region = sky[under[sky] != region], region[under[sky] != region]
        left, _, right, top = self.body.whole.bounds
        above = shapely.box(left - 1, level, right + 1, top + 1)
        parts = shapely.intersection(shapely.intersection(skies[sky], regions[region]), above)
        real = shapely.area(parts) > _SLIVER * shapely.length(parts)
        return np.isin(np.arange(len(regions)), region[real])

    @cached_property
    def is_felt(self) -> Bools:
        """(regions,) whether its weight gives any SHANSEP soil strength."""
        return self._is_shansep | self._over(self.body.whole.bounds[1])

    @cached_property
    def is_heaped(self) -> Bools:
        """(regions,) whether it stands on SHANSEP soil, above the lowest ground."""
        soils, surface = self.section.case.soils, self.section.surface
        is_heavy = np.array([bool(s.unit_weight or s.saturated_unit_weight) for s in soils])
        return self._over(surface[:, :, 1].min(initial=1)) & is_heavy[self.body.material]

    def feels(self, entry: int) -> bool:
        """Whether the weight of one of the case's regions or layers gives any strength."""
        section = self.section
        felt = {section.drawing.shapes[k].entry for k in self.body.shape[self.is_felt]}
        if not (ground := section.case.ground):
            return entry in felt
        # Layers of one material and one share may have become one shape.
        kinds = [(fold(layer.material), layer.consolidated) for layer in ground.layers]
        return any(kinds[other] == kinds[entry] for other in felt if other is not None)

    def bears(self, load: int) -> bool:
        """Whether any SHANSEP soil is straight under a load."""
        left, right = np.sort(self.section.mended.load_ends[load, :, 0])
        starts, _, ends, _ = shapely.bounds(self._skies[0]).T
        return bool(np.any(np.minimum(ends, right) - np.maximum(starts, left) > planar.TOUCH))

    def named(self, shapes: Ints) -> str:
        """List some shapes by their labels."""
        names = list(dict.fromkeys(self.section.drawing.shapes[k].label for k in shapes))
        if names[_LISTED + 1 :]:
            names[_LISTED:] = [f"{len(names) - _LISTED} more"]
        return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))

    def tops(self, shapes: Ints) -> tuple[tuple[float, ...], ...]:
        """The highest corner of each as it was drawn, or the leftmost of those."""
        outlines = (np.round(self.section.drawing.shapes[k].outline, 6) + 0.0 for k in shapes)
        return tuple(
            tuple(ring[np.lexsort([ring[:, 0], -ring[:, 1]])[0]].tolist()) for ring in outlines
        )
