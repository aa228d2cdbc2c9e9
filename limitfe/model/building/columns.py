"""Pore pressure and SHANSEP strength at any point, from its water and the column above it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from limitfe.arrays import Bools, Floats, Ints, affine
from limitfe.case.tables.materials import Material
from limitfe.geometry import planar, water_table
from limitfe.geometry.field import Field
from limitfe.geometry.sampling import Function, Resisting, Samples, plus_by_patch
from limitfe.model.building.shansep import shansep_curve
from limitfe.model.model import Section
from limitfe.water.groundwater import Groundwater
from limitfe.water.sources import Source

# Of the greatest weight of soil overhead: less than this resists only at the very surface.
LEAST_RESISTING = 5e-3
At = tuple[Ints, Floats, Floats]  # the arguments of a `Function`


@dataclass(frozen=True, eq=False)
class Columns:
    """The section is cut under every bend, wherever a soil depends on its column."""

    section: Section
    groundwater: Groundwater
    drawn: Ints  # (patches,) the material as drawn, which `above_water` does not change
    weight_before: Floats  # (patches,) before any drawdown
    consolidated: Floats  # (patches,) the share of its weight that counts for SHANSEP
    consolidating: Floats  # (segments, 2, 3) the traction of the loads that count for SHANSEP

    def fields(self) -> dict[str, Field]:
        """Those of the section's that must be sampled."""
        section, found = self.section, {}
        if not self.groundwater.is_plain:
            found["pore_from_water"] = pore = self._sampled(self._pore, self._effective).field()
            found["pore_from_weight"] = plus_by_patch(0 * pore, section.pore_from_weight.by_patch)
        if any(section.case.soils[index].kind == "shansep" for index in section.material):
            stress = self._sampled(self._consolidated, self._strengthening)
            most, locally = stress.values.max(), section.mended.rules.local_sampling
            curves = [shansep_curve(soil, most, locally=locally) for soil in section.case.soils]
            strength = stress.field(curves, section.material)
            found["cohesion"] = plus_by_patch(strength, section.cohesion.by_patch)
        return found

    def _sampled(self, function: Function, resisting: Resisting) -> Samples:
        section, sources = self.section, (self.groundwater.now, self.groundwater.before)
        probes = np.concatenate([np.empty((0, 2)), *(one.probes for one in sources if one)])
        probes = probes[shapely.intersects_xy(section.body, probes)]
        if not section.mended.rules.local_sampling:
            return Samples.of(section.patches, function, probes, section.height)
        if sources[0] and len(creases := sources[0].creases):
            probes = np.concatenate([probes, water_table.clip(creases, section.body).mean(axis=1)])
        return Samples.of(section.patches, function, probes, section.height, resisting)

    @cached_property
    def _least(self) -> float:
        """The least stress that is taken to resist. Weightless ground has no such measure."""
        points, patch = self.section.corners
        return LEAST_RESISTING * float(affine(self._soil_above[0][patch], points).max()) or np.inf

    def _effective(self, patch: Ints, points: Floats, pore: Floats) -> Floats:
        """The vertical effective stress, plus the c / tan(phi) that cohesion is worth."""
        section = self.section
        pore = pore.clip(min=0) + affine(section.pore_from_weight.by_patch[patch], points)
        stress = (self._total((patch, points, points), False) - pore).clip(min=0)
        attraction = np.array([_attraction(soil) for soil in section.case.soils])
        if section.interfaces or section.case.tension_crack:  # which may have no cohesion
            attraction[:] = 0
        return (stress + attraction[section.material[patch]]).clip(min=self._least)

    def _strengthening(self, patch: Ints, _: Floats, stress: Floats) -> Floats:
        """SHANSEP's strength over its slope: an error in the stress counts as a share of this."""
        soils, material = self.section.case.soils, self.section.material[patch]
        power, pop = np.array([(soil.exponent or 1, soil.pop or 0) for soil in soils])[material].T
        # The curve is always steep near zero, where its OCR is limited.
        stress, power = stress.clip(min=self._least), power.clip(max=0.9)
        return stress / (1 - power + power / (1 + pop / stress))

    @property
    def _water_weight(self) -> float:
        given = self.section.case.water
        return given.unit_weight * self.section.frame.length if given else 0.0

    @cached_property
    def _inside(self) -> Floats:
        return planar.interior_points(self.section.patches)

    @cached_property
    def _roof(self) -> Ints:
        """(patches,) the highest segment of the boundary over each."""
        return water_table.line_over(self.section.boundary, self._inside, furthest=True)

    @cached_property
    def _soil_above(self) -> tuple[Floats, Floats]:
        """(patches, 3) its weight now, and before a drawdown."""
        patches, weights = self.section.patches, (self.section.weight, self.weight_before)
        now, before = (water_table.column_above(patches, one, self._inside) for one in weights)
        return now, before

    @cached_property
    def _layer_ends(self) -> Floats:
        """(2, patches, 3) the height of the top of each one's soil, and of its bottom."""
        found = np.zeros((2, len(self.drawn), 3))
        for index in np.unique(self.drawn).tolist():
            own = self.drawn == index
            lines = planar.unshared_edges(self.section.patches[own])[0]
            for end, way in enumerate((1, -1)):
                over = lines[water_table.line_over(lines, self._inside[own], way)]
                found[end, own] = water_table.line_equations(over)
        return found

    @staticmethod
    def _moved(heights: Floats, at: At, nudge: float) -> tuple[Floats, Floats]:
        """The points straight above or below at some heights (n, 3), and their partners."""
        points, inside = (np.column_stack([one[:, 0], affine(heights, one)]) for one in at[1:])
        return points, inside + np.array([0, nudge])

    def _on_roof(self, at: At) -> tuple[Floats, Floats]:
        return self._moved(
            water_table.line_equations(self.section.boundary[self._roof[at[0]]]), at, -1e-9
        )

    @cached_property
    def _ponds(self) -> list[Floats]:
        """(patches, 3) the depth of open water overhead now, and before a drawdown.

        Water under an overhang counts too: each surface adds its depth, and each soffit takes it.
        """
        lines, now = self.section.surface, self.groundwater.now
        patch, line = water_table.lines_above(lines, self._inside)
        slope, _, level = water_table.line_equations(lines[line]).T
        x, way = self._inside[patch, 0], np.sign(lines[line, 0, 0] - lines[line, 1, 0])
        found = np.zeros((2, len(self.drawn), 3))
        for depth, source in zip(found, (now, self.groundwater.before or now), strict=True):
            if source:
                a, b, c = way * source.pond(np.column_stack([x, slope * x + level])).T
                np.add.at(depth, patch, np.column_stack([a + b * slope, 0 * a, c + b * level]))
        return list(found)

    def _total(self, at: At, before: bool) -> Floats:
        """The weight of soil and open water overhead."""
        depth = affine(self._ponds[before][at[0]], at[1])
        return affine(self._soil_above[before][at[0]], at[1]) + self._water_weight * depth

    def _pressure(
        self, source: Source | None, points: Floats, inside: Floats, before: bool
    ) -> Floats:
        if before and source is self.groundwater.now:
            source = self.groundwater.before or source
        return self._water_weight * source.head(points, inside) if source else 0 * points[:, 0]

    def _steady(self, soil: Material, at: At, before: bool) -> Floats:
        """Pore pressure, without what `ru` takes from the soil's weight."""
        if soil.ru is not None:
            return soil.ru * (
                self._total(at, before) - affine(self._soil_above[before][at[0]], at[1])
            )

        upper, lower = self.groundwater.sources_of(soil)
        if upper is lower:
            return self._pressure(upper, *at[1:], before)
        top, bottom = (
            self._moved(self._layer_ends[end, at[0]], at, (2 * end - 1) * 1e-9) for end in (0, 1)
        )
        thickness, depth = (top[0] - bottom[0])[:, 1], (top[0] - at[1])[:, 1]
        share = np.divide(depth, thickness, out=np.zeros(len(depth)), where=thickness > 1e-10)
        above, below = self._pressure(upper, *top, before), self._pressure(lower, *bottom, before)
        return (1 - share) * above + share * below

    def _pore(self, patch: Ints, points: Floats, inside: Floats) -> Floats:
        values = np.empty(len(patch))
        for index in np.unique(self.drawn[patch]).tolist():
            soil, own = self.section.case.soils[index], self.drawn[patch] == index
            at = patch[own], points[own], inside[own]
            is_undrained = bool(self.groundwater.before and soil.b_bar is not None)
            values[own] = self._steady(soil, at, before=is_undrained)
            if is_undrained and soil.b_bar:
                rise = soil.b_bar * (self._total(at, False) - self._total(at, True))
                values[own] = np.where(rise > 0, values[own].clip(min=0), values[own]) + rise
        return values

    def _consolidated(self, patch: Ints, points: Floats, inside: Floats) -> Floats:
        """The vertical effective stress that SHANSEP soil has gained strength under."""
        section, values = self.section, np.zeros(len(patch))
        counts = np.array([soil.kind == "shansep" for soil in section.case.soils])
        counts = counts[section.material[patch]]
        for index in np.unique(self.drawn[patch[counts]]).tolist():
            host, own = section.case.soils[index], counts & (self.drawn[patch] == index)
            at = patch[own], points[own], inside[own]
            total, roof = self._total(at, True) - self._pending(host, at), self._roof[at[0]]
            pore = total * host.ru if host.ru is not None else self._steady(host, at, True)
            load = affine(self.consolidating[roof, 1], self._on_roof(at)[0])
            stress = total - load / section.segment_normals[roof, 1] - pore.clip(min=0)
            values[own] = stress * (np.abs(stress) > 1e-10 * total.max())
        return values

    @cached_property
    def _fills(self) -> list["_Fill"]:
        """The ground that is not fully consolidated, by its material and its share."""
        section, found = self.section, []
        kinds = np.column_stack([self.drawn, self.consolidated])[self.consolidated < 1]
        for index, share in np.unique(kinds, axis=0):
            own = (self.drawn == index) & (self.consolidated == share)
            lines = planar.unshared_edges(section.patches[own])[0]
            patch, line = water_table.lines_above(lines, self._inside)
            found.append(
                _Fill(
                    section.case.soils[int(index)],
                    share,
                    own,
                    water_table.column_above(
                        section.patches[own], self.weight_before[own], self._inside
                    ),
                    sparse.csr_array((1 + 0 * line, (patch, line)), shape=(len(own), len(lines))),
                    lines,
                )
            )
        return found

    def _pending(self, host: Material, at: At) -> Floats:
        """The buoyant weight overhead that a soil has yet to consolidate under.

        Water buoys a fill only as far as both the fill and the soil under it feel that water.
        """
        pending = np.zeros(len(at[0]))
        for fill in self._fills:
            sources = {self.groundwater.sources_of(soil)[0] for soil in (fill.soil, host)}
            buoyancy = np.min([self._buoyancy(fill, source, at) for source in sources], axis=0)
            weight = affine(fill.weight[at[0]], at[1]) - buoyancy.clip(min=0) * (host.ru is None)
            pending += (1 - fill.share) * weight.clip(min=0)
        return pending

    def _buoyancy(self, fill: "_Fill", source: Source | None, at: At) -> Floats:
        """The rise in water pressure down through the part of a fill that is overhead."""
        point, line = fill.overhead[at[0]].nonzero()
        lines = fill.lines[line]
        way = np.sign(lines[:, 1, 0] - lines[:, 0, 0])  # 1 on its underside, and -1 on its top
        under = at[0][point], at[1][point], at[2][point]
        points, inside = self._moved(water_table.line_equations(lines), under, 0)
        inside[:, 1] += 1e-9 * way
        on_edges = way * self._pressure(source, points, inside, True).clip(min=0)
        within = fill.patches[at[0]] * self._pressure(source, *at[1:], True).clip(min=0)
        return within + np.bincount(point, on_edges, len(within))


@dataclass(frozen=True, eq=False)
class _Fill:
    """Ground of one material. Only a `share` of its weight gives SHANSEP soil strength."""

    soil: Material
    share: float
    patches: Bools  # (patches,) those that it is made of
    weight: Floats  # (patches, 3) of what is overhead
    overhead: sparse.csr_array  # (patches, lines) which of its edges are
    lines: Floats  # its edges, with the fill on their left


def _attraction(soil: Material) -> float:
    """The least c / tan(phi) of a soil and its bedding. Without friction it has no limit."""
    if soil.kind not in ("mohr_coulomb", "shansep", "rigid") or soil.tensile_strength is not None:
        return 0.0
    parts = [part for part in (soil, soil.bedding) if part and part.friction_angle]
    ratios = (part.cohesion / math.tan(math.radians(part.friction_angle)) for part in parts)
    return min(ratios, default=math.inf)
