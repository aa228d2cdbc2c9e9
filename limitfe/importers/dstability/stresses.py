"""Pore pressure, effective stress and yield stress in a stage, by D-Stability's rules."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats, Ints
from limitfe.case.diagnostics import CaseError
from limitfe.importers import outlines
from limitfe.importers.draft import Keys
from limitfe.importers.dstability import schema
from limitfe.importers.dstability.schema import StressHistory, UniformLoad
from limitfe.importers.outlines import height_at
from limitfe.importers.wording import one_line

ROUNDING = 1e-3  # metres: D-Stability keeps its points to the millimetre
_COLUMNS = 600  # across the section, in which stresses are sampled
_MIN_JUMP = 0.05  # metres: the least difference of head that is a jump
Knot = tuple[Floats, Floats, Floats]  # in each column: a level, and the values above and below it


@dataclass(frozen=True)
class StageLayer:
    id: str
    label: str
    soil: schema.StixSoil
    shape: shapely.Geometry


def line_points(line: schema.StixLine) -> Floats:
    points = outlines.left_to_right(line.xz)
    if points is None:
        problem = f"the line '{one_line(line.label)}' is empty, or turns back on itself"
        raise CaseError(problem, "self_crossing")
    return points


def _interpolate_knots(knots: list[Knot], z: Floats) -> Floats:
    """Interpolate between the nearest knots above and below; beyond them it is constant.

    NaN is no knot. Of knots that coincide, the greatest value holds.
    """
    top, bottom = np.full(len(z), np.inf), np.full(len(z), -np.inf)
    upper, lower = np.full((2, len(z)), np.nan)
    for exact, above, below in knots:
        height = exact.round(9)
        over, under = (height >= z) & (height <= top), (height < z) & (height >= bottom)
        upper = np.where(over, np.where(height == top, np.fmax(upper, below), below), upper)
        lower = np.where(under, np.where(height == bottom, np.fmax(lower, above), above), lower)
        top, bottom = np.where(over, height, top), np.where(under, height, bottom)
    both = np.isfinite(top - bottom)
    share = np.divide(top - z, top - bottom, out=np.zeros(len(z)), where=both)
    return np.where(both, upper + share * (lower - upper), np.fmax(upper, lower))


@dataclass(frozen=True)
class StageGround:
    """The ground of one stage, and its stresses at points that are given as arrays of x and z."""

    layers: list[StageLayer]
    water: schema.Waternet
    loads: schema.StixLoads
    state: schema.StixState
    previous: "StageGround | None"  # the last stage whose stresses are known

    @cached_property
    def body(self) -> shapely.Geometry:
        return shapely.union_all([layer.shape for layer in self.layers])

    @cached_property
    def heads(self) -> dict[str, Floats]:
        return {line.id: line_points(line) for line in self.water.head_lines if line.points}

    @cached_property
    def references(self) -> list[tuple[Floats, Floats, Floats]]:
        """Each reference line that has a head, with the head lines above and below it."""
        references = []
        for line in self.water.reference_lines:
            ids = [i for i in (line.top_head_line_id, line.bottom_head_line_id) if i in self.heads]
            if ids and line.points:
                references.append((line_points(line), self.heads[ids[0]], self.heads[ids[-1]]))
        return references

    @cached_property
    def step(self) -> float:
        """The distance between the columns in which stresses are sampled."""
        return float(self.body.bounds[2] - self.body.bounds[0]) / _COLUMNS

    @cached_property
    def samples(self) -> Floats:
        """The x and z (2, n) of points spread through every layer."""
        parts = [part for layer in self.layers for part in outlines.polygons(layer.shape)]
        return np.hstack([outlines.sample_points(part, self.step)[:2] for part in parts])

    @property
    def table(self) -> Floats | None:
        return self.heads.get(self.water.phreatic_line_id)

    def phreatic(self, x: Floats) -> Floats:
        dry = np.full(len(x), self.body.bounds[1] - 1)
        return dry if self.table is None else height_at(self.table, x)

    def surface(self, x: Floats) -> Floats:
        return outlines.vertical_extent(self.body, x)[1]

    def layer_at(self, x: Floats, z: Floats) -> Ints:
        """Return the index of the layer at each point, or -1 outside the ground."""
        index = np.full(len(x), -1)
        for number, layer in enumerate(self.layers):
            index[shapely.intersects_xy(layer.shape, x, z)] = number
        return index

    def is_undrained(self, x: Floats, z: Floats) -> Bools:
        """Tell whether each point is in SHANSEP soil."""
        models = [*((layer.soil.above, layer.soil.below) for layer in self.layers), ("", "")]
        return np.array(models)[self.layer_at(x, z), (z < self.phreatic(x)).astype(int)] == "Su"

    def head(self, x: Floats, z: Floats) -> Floats:
        """Return the piezometric head at each point.

        It is linear from the phreatic line, or the surface if that is lower, to each reference
        line. Every line is extended horizontally beyond its ends.
        """
        table = self.phreatic(x)
        start = np.minimum(table, self.surface(x))
        knots = [(start + 1e-7, table, table)]  # a reference line along it governs
        for line, above, below in self.references:
            height = height_at(line, x)
            height[height > start] = np.nan
            knots.append((height, height_at(above, x), height_at(below, x)))
        return np.where(z < start, _interpolate_knots(knots, z), table)

    @cached_property
    def head_jumps(self) -> Floats:
        """The x at which the head jumps: where a line steps, or two with unequal heads cross."""
        if self.table is None:
            return np.empty(0)
        at = np.union1d(shapely.get_coordinates(self.body)[:, 0], self.table[:, 0])
        inside = at.clip(self.body.bounds[0] + 1e-6, self.body.bounds[2] - 1e-6)
        start = np.column_stack([at, np.minimum(self.phreatic(at), self.surface(inside))])
        lines = [*self.heads.values(), *(line for line, _, _ in self.references)]
        jumps = [line[1:, 0][np.diff(line[:, 0]) == 0] for line in lines]
        pairs = combinations([(start, self.table, self.table), *self.references], 2)
        for (first, *heads), (second, *other_heads) in pairs:
            x = np.union1d(first[:, 0], second[:, 0])
            gap = height_at(first, x) - height_at(second, x) + 1e-6
            n = np.flatnonzero(gap[:-1] * gap[1:] < 0)
            x = x[n] + np.diff(x)[n] * gap[n] / (gap[n] - gap[n + 1])
            spread = np.ptp([height_at(head, x) for head in (*heads, *other_heads)], axis=0)
            jumps.append(x[spread > _MIN_JUMP])
        return np.unique(np.concatenate(jumps).round(3))

    def pore_pressure(self, x: Floats, z: Floats) -> Floats:
        return self.water.unit_weight_water * np.maximum(self.head(x, z) - z, 0)

    def overburden(self, x: Floats, z: Floats) -> Floats:
        """Return the weight of the soil and the free water overhead."""
        table = self.phreatic(x)
        total = self.water.unit_weight_water * np.maximum(table - self.surface(x), 0)
        return np.asarray(sum((self.layer_weight(layer, x, z) for layer in self.layers), total))

    def layer_weight(
        self, layer: StageLayer, x: Floats, z: Floats, buoyant: bool = False
    ) -> Floats:
        """Return the weight of one layer overhead."""
        wet = layer.soil.wet - buoyant * self.water.unit_weight_water
        return outlines.column_weight(layer.shape, x, z, self.phreatic(x), layer.soil.dry, wet)

    def effective_unloaded(self, x: Floats, z: Floats) -> Floats:
        """Return the effective stress without the loads, which is negative under uplift."""
        return self.overburden(x, z) - self.pore_pressure(x, z)

    @cached_property
    def surcharges(self) -> list[UniformLoad]:
        """The uniform loads, and the couple with which each tree's roots resist the wind."""
        loads = [load for load in self.loads.uniform_loads if load.magnitude]
        for tree in self.loads.trees:
            if tree.force and (at := tree.location) and (half := tree.root_zone_width / 2) > 0:
                pressure = tree.force * (at.z - self.surface(np.array([at.x]))[0]) / half**2
                for side in (-1, 1):
                    keys: Keys = {"start": at.x, "end": at.x + side * half, "spread": tree.spread}
                    loads.append(UniformLoad.model_construct(magnitude=side * pressure, **keys))
        return loads

    def influence(self, load: UniformLoad, x: Floats, z: Floats) -> Floats:
        """Return a load's influence factor at each point, as it spreads evenly at its angle."""
        middle, half = (load.start + load.end) / 2, abs(load.end - load.start) / 2
        depth = np.maximum(self.surface(np.array([middle])) - z, 0)
        reach = half + depth * math.tan(math.radians(min(abs(load.spread), 90)))
        return np.divide(half, reach, out=np.zeros(len(x)), where=np.abs(x - middle) < reach)

    def load_stress(self, x: Floats, z: Floats) -> Floats:
        stresses = (load.magnitude * self.influence(load, x, z) for load in self.surcharges)
        return np.asarray(sum(stresses, np.zeros(len(x))))

    def load_excess(self, x: Floats, z: Floats) -> Floats:
        """Return the excess pore pressure from loads. There is none above the phreatic line."""
        excess, layer = np.zeros(len(x)), self.layer_at(x, z)
        for load in self.surcharges:
            excess += load.magnitude * self.influence(load, x, z) * self._water_share(load)[layer]
        return np.asarray(excess * (z < self.phreatic(x)))

    def fill_excess(self, fill: StageLayer, x: Floats, z: Floats) -> Floats:
        """Return the excess pore pressure from a layer's weight, above the phreatic line too."""
        loads = [load for load in self.loads.layer_loads if load.layer_id == fill.id]
        shares = list(map(self._water_share, loads))
        if not np.any(shares):
            return np.zeros(len(x))
        weight = np.maximum(self.layer_weight(fill, x, z, buoyant=True), 0)
        return np.asarray(weight * np.max(shares, axis=0)[self.layer_at(x, z)])

    def excess(self, x: Floats, z: Floats) -> Floats:
        fills = (self.fill_excess(layer, x, z) for layer in self.layers)
        return np.asarray(sum(fills, self.load_excess(x, z)))

    def _water_share(self, load: schema.StixLoad) -> Floats:
        """Return the share of a load that the water carries: in each layer, then in the air."""
        return 1 - np.clip([*(load.degree(layer.id) for layer in self.layers), 1], 0, 1)

    def effective_stress(self, x: Floats, z: Floats) -> Floats:
        stress = self.effective_unloaded(x, z) + self.load_stress(x, z) - self.excess(x, z)
        return np.maximum(stress, 0)

    def yield_stress(self, x: Floats, z: Floats) -> Floats:
        """Return the yield stress that this stage states, or else the greatest stress so far."""
        stress = self.effective_stress(x, z)
        given = self.stated_yield_stress(x, z, stress)
        if self.previous:
            given = np.where(np.isnan(given), self.previous.yield_stress(x, z), given)
        return np.where(self.layer_at(x, z) < 0, 0, np.fmax(given, stress).min(axis=0))

    def stated_yield_stress(self, x: Floats, z: Floats, stress: Floats) -> Floats:
        """Return the yield stress (2, n) that this stage's state gives, or NaN.

        In the first row a state line stops at its ends. In the second it is extended horizontally.
        """
        ids = np.array([*(layer.id for layer in self.layers), None])[self.layer_at(x, z)]
        points, given = self.state.state_points, np.full(len(x), np.nan)
        places = np.reshape([(state.point.x, state.point.z) for state in points], (-1, 2)).T
        history = self._pop_and_ocr([state.stress for state in points], *places)
        for state, pop, ocr in zip(points, *history, strict=True):
            given = np.where(ids == state.layer_id, np.fmin(given, ocr * stress + pop), given)
        return np.where(np.isnan(given), self._yield_from_lines(x, z, stress), given)

    def _pop_and_ocr(self, states: list[StressHistory], x: Floats, z: Floats) -> tuple[Floats, ...]:
        """Return each state's POP and OCR. A yield stress stands for the POP at its point."""
        kind = np.array([state.state_type for state in states], dtype=str)
        pop, ocr, yields = np.reshape([(s.pop, s.ocr, s.yield_stress) for s in states], (-1, 3)).T
        if "YieldStress" in kind:
            pop = np.where(kind == "YieldStress", yields - self.effective_stress(x, z), pop)
        return np.where(kind == "Ocr", 0, pop), np.where(kind == "Ocr", ocr, 1)

    def _yield_from_lines(self, x: Floats, z: Floats, stress: Floats) -> Floats:
        as_drawn, extended = [], []
        for line in (line for line in self.state.state_lines if line.values and line.points):
            points, values = line_points(line), sorted(line.values, key=lambda value: value.x)
            at = np.array([value.x for value in values])
            sides = []
            for states in ([value.above for value in values], [value.below for value in values]):
                pop, ocr = self._pop_and_ocr(states, at, height_at(points, at))
                sides.append(np.interp(x, at, ocr) * stress + np.interp(x, at, pop))
            height = np.interp(x, points[:, 0], points[:, 1], left=np.nan, right=np.nan)
            # Negated, so that the least holds where lines coincide.
            as_drawn.append((height, -sides[0], -sides[1]))
            extended.append((height_at(points, x), -sides[0], -sides[1]))
        return -np.array([_interpolate_knots(as_drawn, z), _interpolate_knots(extended, z)])
