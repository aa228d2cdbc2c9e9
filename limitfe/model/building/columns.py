"""Pore pressure and SHANSEP strength at any point, from its water and the column above it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.tables.materials import Material
from limitfe.geometry import planar, water_table
from limitfe.geometry.sampling import Function, Resisting, Samples, plus_by_patch
from limitfe.model.building.soil import consolidated_shares, is_kind, shansep_curve, unit_weights
from limitfe.model.model import Section
from limitfe.water.groundwater import Groundwater
from limitfe.water.sources import HeadField, Measured

# Of the greatest weight of soil overhead: less than this resists only at the very surface.
MIN_RESISTING = 5e-3
_Query = tuple[Ints, Floats, Floats]  # of a `Function`: patches, points, and points just inside


@dataclass(frozen=True, eq=False)
class _Fill:
    """Ground of one material. Only a `share` of its weight gives SHANSEP soil strength."""

    soil: Material
    share: float
    patches: Bools  # (patches,) those that it is made of
    weight: Floats  # (patches, 3) of what is overhead
    overhead: sparse.csr_array  # (patches, lines) which of its edges are
    lines: Floats  # its edges, with the fill on their left


class FieldSampler:
    """Samples the fields of a section that is cut under every bend of the layers overhead.

    `drawn` is each patch's material as drawn, and `shape` its shape in the drawing. `consolidating`
    is the traction (segments, 2, 3) of the loads that SHANSEP soil has gained strength under.
    """

    def __init__(
        self, section: Section, water: Groundwater, drawn: Ints, shape: Ints, consolidating: Floats
    ) -> None:
        self.section, self.water, self.drawn = section, water, drawn
        self.consolidating, case, patches = consolidating, section.case, section.patches
        self.consolidated = consolidated_shares(case, section.drawing)[shape]
        self.inside = inside = planar.interior_points(patches)
        self.top_segment = water_table.line_over(section.boundary, inside, furthest=True)
        was_wet = water.wet(patches, drawn, before=True)
        self.weight_before = unit_weights(case, drawn, was_wet, section.frame)
        # The soil's weight (patches, 3) and the water's depth overhead: now, and before a drawdown.
        weights = section.weight, self.weight_before
        self.soil_above = [water_table.column_above(patches, w, inside) for w in weights]
        self.pond_depths = list(map(self._pond_depth, (water.now, water.before or water.now)))
        points, patch = section.corners
        heaviest = float(affine(self.soil_above[0][patch], points).max())
        self.least_stress = MIN_RESISTING * heaviest or np.inf  # weightless ground has no scale

    def sampled_section(self) -> Section:
        """Return the section with those fields sampled that are not affine on each patch."""
        section = self.section
        if not self.water.is_table_only:
            pore = self._sample(self._pore_pressure, self._resisting_stress).field()
            from_weight = plus_by_patch(0 * pore, section.pore_from_weight.by_patch)
            section = replace(section, pore_from_water=pore, pore_from_weight=from_weight)
        if is_kind(section.case, "shansep")[section.material].any():
            stress = self._sample(self._consolidation_stress, self._strength_over_slope)
            most, locally = stress.values.max(), section.mended.rules.local_sampling
            curves = [shansep_curve(soil, most, locally=locally) for soil in section.case.soils]
            strength = stress.field(curves, section.material)
            section = replace(section, cohesion=plus_by_patch(strength, section.cohesion.by_patch))
        return section

    def _pond_depth(self, source: HeadField | None) -> Floats:
        """Return the depth of water overhead: each surface adds, and each soffit subtracts."""
        lines, depth = self.section.surface, np.zeros((len(self.drawn), 3))
        if source:
            patch, line = water_table.lines_above(lines, self.inside)
            slope, _, level = water_table.line_equations(lines[line]).T
            x, way = self.inside[patch, 0], np.sign(lines[line, 0, 0] - lines[line, 1, 0])
            a, b, c = way * source.pond(np.column_stack([x, slope * x + level])).T
            np.add.at(depth, patch, np.column_stack([a + b * slope, 0 * a, c + b * level]))
        return depth

    def _sample(self, function: Function, resisting: Resisting) -> Samples:
        section, sources = self.section, (self.water.now, self.water.before)
        probes = np.concatenate([np.empty((0, 2)), *(s.probes for s in sources if s)])
        probes = probes[shapely.intersects_xy(section.body, probes)]
        if not section.mended.rules.local_sampling:
            return Samples.of(section.patches, function, probes, section.height)
        if isinstance(sources[0], Measured) and len(creases := sources[0].creases):
            probes = np.concatenate([probes, water_table.clip(creases, section.body).mean(axis=1)])
        return Samples.of(section.patches, function, probes, section.height, resisting)

    def _resisting_stress(self, patch: Ints, points: Floats, pore: Floats) -> Floats:
        """Return the vertical effective stress, plus the attraction c / tan(phi)."""
        section = self.section
        pore = pore.clip(min=0) + affine(section.pore_from_weight.by_patch[patch], points)
        stress = (self._overburden((patch, points, points), False) - pore).clip(min=0)
        attraction = np.array([_attraction(soil) for soil in section.case.soils])
        if section.interfaces or section.case.tension_crack:  # which may have no cohesion
            attraction[:] = 0
        return (stress + attraction[section.material[patch]]).clip(min=self.least_stress)

    def _strength_over_slope(self, patch: Ints, _: Floats, stress: Floats) -> Floats:
        """Return SHANSEP's strength over its slope: the scale for errors in the stress."""
        soils, material = self.section.case.soils, self.section.material[patch]
        power, pop = np.array([(soil.exponent or 1, soil.pop or 0) for soil in soils])[material].T
        # The curve is always steep near zero, where its OCR is limited.
        stress, power = stress.clip(min=self.least_stress), power.clip(max=0.9)
        return stress / (1 - power + power / (1 + pop / stress))

    @cached_property
    def _layer_limits(self) -> Floats:
        """The heights (2, patches, 3) of the top and the bottom of each patch's layer."""
        limits = np.zeros((2, len(self.drawn), 3))
        for index in np.unique(self.drawn).tolist():
            layer = self.drawn == index
            lines = planar.unshared_edges(self.section.patches[layer])[0]
            for end, way in enumerate((1, -1)):
                over = lines[water_table.line_over(lines, self.inside[layer], way)]
                limits[end, layer] = water_table.line_equations(over)
        return limits

    @staticmethod
    def _project(heights: Floats, query: _Query, nudge: float = 0) -> tuple[Floats, Floats]:
        """Move a query's points vertically to some heights (n, 3), and `nudge` the inner ones."""
        points, inside = (np.column_stack([xy[:, 0], affine(heights, xy)]) for xy in query[1:])
        return points, inside + np.array([0, nudge])

    def _overburden(self, query: _Query, before: bool) -> Floats:
        """Return the weight of soil and open water overhead."""
        depth = affine(self.pond_depths[before][query[0]], query[1])
        weight = affine(self.soil_above[before][query[0]], query[1])
        return weight + self.water.unit_weight * depth

    def _pressure(self, source: HeadField | None, at: Sequence[Floats], before: bool) -> Floats:
        if before and source is self.water.now:
            source = self.water.before or source
        return self.water.unit_weight * source.head(*at) if source else 0 * at[0][:, 0]

    def _steady_pore(self, soil: Material, query: _Query, before: bool) -> Floats:
        """Return the steady pore pressure, without what `ru` takes from the soil's weight."""
        if soil.ru is not None:
            weight = affine(self.soil_above[before][query[0]], query[1])
            return soil.ru * (self._overburden(query, before) - weight)
        upper, lower = self.water.sources_of(soil)
        if upper is lower:
            return self._pressure(upper, query[1:], before)
        top = self._project(self._layer_limits[0, query[0]], query, -1e-9)
        bottom = self._project(self._layer_limits[1, query[0]], query, 1e-9)
        thickness, depth = (top[0] - bottom[0])[:, 1], (top[0] - query[1])[:, 1]
        share = np.divide(depth, thickness, out=np.zeros(len(depth)), where=thickness > 1e-10)
        above, below = self._pressure(upper, top, before), self._pressure(lower, bottom, before)
        return (1 - share) * above + share * below

    def _pore_pressure(self, patch: Ints, points: Floats, inside: Floats) -> Floats:
        values = np.empty(len(patch))
        for index in np.unique(self.drawn[patch]).tolist():
            soil, rows = self.section.case.soils[index], self.drawn[patch] == index
            query = patch[rows], points[rows], inside[rows]
            is_undrained = bool(self.water.before and soil.b_bar is not None)
            values[rows] = self._steady_pore(soil, query, before=is_undrained)
            if is_undrained and soil.b_bar:
                rise = soil.b_bar * (self._overburden(query, False) - self._overburden(query, True))
                values[rows] = np.where(rise > 0, values[rows].clip(min=0), values[rows]) + rise
        return values

    def _consolidation_stress(self, patch: Ints, points: Floats, inside: Floats) -> Floats:
        """Return the vertical effective stress that SHANSEP soil has gained strength under."""
        section, values = self.section, np.zeros(len(patch))
        is_shansep = is_kind(section.case, "shansep")[section.material[patch]]
        for index in np.unique(self.drawn[patch[is_shansep]]).tolist():
            host, rows = section.case.soils[index], is_shansep & (self.drawn[patch] == index)
            query = patch[rows], points[rows], inside[rows]
            total = self._overburden(query, True) - self._unconsolidated_weight(host, query)
            top = self.top_segment[query[0]]
            pore = total * host.ru if host.ru is not None else self._steady_pore(host, query, True)
            on_top = self._project(water_table.line_equations(section.boundary[top]), query)[0]
            load = affine(self.consolidating[top, 1], on_top)
            stress = total - load / section.segment_normals[top, 1] - pore.clip(min=0)
            values[rows] = stress * (np.abs(stress) > 1e-10 * total.max())
        return values

    @cached_property
    def _fills(self) -> list[_Fill]:
        """The ground that is not fully consolidated, by its material and its share."""
        soils, patches, fills = self.section.case.soils, self.section.patches, []
        kinds = np.column_stack([self.drawn, self.consolidated])[self.consolidated < 1]
        for index, share in np.unique(kinds, axis=0):
            part = (self.drawn == index) & (self.consolidated == share)
            lines = planar.unshared_edges(patches[part])[0]
            patch, line = water_table.lines_above(lines, self.inside)
            weight = water_table.column_above(patches[part], self.weight_before[part], self.inside)
            above = sparse.csr_array((1 + 0 * line, (patch, line)), shape=(len(part), len(lines)))
            fills.append(_Fill(soils[int(index)], share, part, weight, above, lines))
        return fills

    def _unconsolidated_weight(self, host: Material, query: _Query) -> Floats:
        """Return the buoyant weight overhead that a soil has yet to consolidate under.

        Water buoys a fill only as far as both the fill and the soil under it have that water.
        """
        pending, has_no_ru = np.zeros(len(query[0])), host.ru is None
        for fill in self._fills:
            sources = {self.water.sources_of(soil)[0] for soil in (fill.soil, host)}
            buoyancy = np.min([self._buoyancy(fill, source, query) for source in sources], axis=0)
            weight = affine(fill.weight[query[0]], query[1]) - buoyancy.clip(min=0) * has_no_ru
            pending += (1 - fill.share) * weight.clip(min=0)
        return pending

    def _buoyancy(self, fill: _Fill, source: HeadField | None, query: _Query) -> Floats:
        """Return the rise in water pressure down through the part of a fill that is overhead."""
        point, line = fill.overhead[query[0]].nonzero()
        lines = fill.lines[line]
        way = np.sign(lines[:, 1, 0] - lines[:, 0, 0])  # 1 on its underside, and -1 on its top
        under = query[0][point], query[1][point], query[2][point]
        points, inside = self._project(water_table.line_equations(lines), under)
        inside[:, 1] += 1e-9 * way
        on_edges = way * self._pressure(source, (points, inside), True).clip(min=0)
        within = fill.patches[query[0]] * self._pressure(source, query[1:], True).clip(min=0)
        return within + np.bincount(point, on_edges, len(within))


def _attraction(soil: Material) -> float:
    """Return the least c / tan(phi) of a soil and its bedding: infinite without friction."""
    if soil.kind not in ("mohr_coulomb", "shansep", "rigid") or soil.tensile_strength is not None:
        return 0.0
    parts = [part for part in (soil, soil.bedding) if part and part.friction_angle]
    ratios = (part.cohesion / math.tan(math.radians(part.friction_angle)) for part in parts)
    return min(ratios, default=math.inf)
