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
from limitfe.importers.draft import one_line
from limitfe.importers.dstability import file
from limitfe.importers.outlines import level

ROUNDING = 1e-3  # metres: D-Stability keeps its points to the millimetre
_COLUMNS = 600
_JUMP = 0.05  # metres of head
Knot = tuple[Floats, Floats, Floats]  # in each column: a level, and the values above and below it


@dataclass(frozen=True)
class Layer:
    id: str
    label: str
    soil: file.Soil
    shape: shapely.Geometry


def line_of(line: file.Line) -> Floats:
    points = outlines.rightwards(line.xz)
    if points is None:
        raise CaseError(f"the line '{one_line(line.label)}' is empty, or turns back on itself")
    return points


def _level_within(line: Floats, x: Floats) -> Floats:
    return np.interp(x, line[:, 0], line[:, 1], left=np.nan, right=np.nan)


def _between(knots: list[Knot], z: Floats) -> Floats:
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
class Ground:
    """One stage. Points are given as arrays of x and z."""

    layers: list[Layer]
    water: file.Waternet
    loads: file.Loads
    state: file.State
    before: "Ground | None"  # the last stage whose stresses are known

    @cached_property
    def body(self) -> shapely.Geometry:
        return shapely.union_all([layer.shape for layer in self.layers])

    @cached_property
    def heads(self) -> dict[str, Floats]:
        return {line.id: line_of(line) for line in self.water.head_lines if line.points}

    @cached_property
    def references(self) -> list[tuple[Floats, Floats, Floats]]:
        """Each reference line that has a head, with the head lines above and below it."""
        found = []
        for line in self.water.reference_lines:
            ids = [i for i in (line.top_head_line_id, line.bottom_head_line_id) if i in self.heads]
            if ids and line.points:
                found.append((line_of(line), self.heads[ids[0]], self.heads[ids[-1]]))
        return found

    @cached_property
    def step(self) -> float:
        """The distance between the columns in which stresses are sampled."""
        return float(self.body.bounds[2] - self.body.bounds[0]) / _COLUMNS

    @cached_property
    def samples(self) -> Floats:
        """The x and z (2, n) of points spread through every layer."""
        parts = [part for layer in self.layers for part in outlines.polygons(layer.shape)]
        return np.concatenate([outlines.samples(part, self.step)[:2] for part in parts], axis=1)

    @property
    def table(self) -> Floats | None:
        return self.heads.get(self.water.phreatic_line_id)

    def phreatic(self, x: Floats) -> Floats:
        dry = np.full(len(x), self.body.bounds[1] - 1)
        return dry if self.table is None else level(self.table, x)

    def surface(self, x: Floats) -> Floats:
        return outlines.span(self.body, x)[1]

    def layer_at(self, x: Floats, z: Floats) -> Ints:
        """-1 outside the ground."""
        found = np.full(len(x), -1)
        for number, layer in enumerate(self.layers):
            found[shapely.intersects_xy(layer.shape, x, z)] = number
        return found

    def is_undrained(self, x: Floats, z: Floats) -> Bools:
        """Whether each point is in SHANSEP soil."""
        models = np.array([*((one.soil.above, one.soil.below) for one in self.layers), ("", "")])
        return np.asarray(models[self.layer_at(x, z), (z < self.phreatic(x)).astype(int)] == "Su")

    def head(self, x: Floats, z: Floats) -> Floats:
        """Linear from the phreatic line, or the ground if that is lower, to each reference line.

        Every line runs on level beyond its ends.
        """
        table = self.phreatic(x)
        start = np.minimum(table, self.surface(x))
        knots = [(start + 1e-7, table, table)]  # a reference line along it governs
        for line, above, below in self.references:
            height = level(line, x)
            height[height > start] = np.nan
            knots.append((height, level(above, x), level(below, x)))
        return np.where(z < start, _between(knots, z), table)

    @cached_property
    def jumps(self) -> Floats:
        """The x at which the head jumps: where a line steps, or two with unequal heads cross."""
        if self.table is None:
            return np.empty(0)
        at = np.union1d(shapely.get_coordinates(self.body)[:, 0], self.table[:, 0])
        inside = at.clip(self.body.bounds[0] + 1e-6, self.body.bounds[2] - 1e-6)
        start = np.column_stack([at, np.minimum(self.phreatic(at), self.surface(inside))])
        lines = [*self.heads.values(), *(line for line, _, _ in self.references)]
        found = [line[1:, 0][np.diff(line[:, 0]) == 0] for line in lines]
        pairs = combinations([(start, self.table, self.table), *self.references], 2)
        for (first, *its), (second, *others) in pairs:
            x = np.union1d(first[:, 0], second[:, 0])
            gap = level(first, x) - level(second, x) + 1e-6
            n = np.flatnonzero(gap[:-1] * gap[1:] < 0)
            x = x[n] + np.diff(x)[n] * gap[n] / (gap[n] - gap[n + 1])
            found.append(x[np.ptp([level(head, x) for head in (*its, *others)], axis=0) > _JUMP])
        return np.unique(np.concatenate(found).round(3))

    def pore_pressure(self, x: Floats, z: Floats) -> Floats:
        return self.water.unit_weight_water * np.maximum(self.head(x, z) - z, 0)

    def overburden(self, x: Floats, z: Floats) -> Floats:
        """The weight of the soil and the free water overhead."""
        table = self.phreatic(x)
        total = self.water.unit_weight_water * np.maximum(table - self.surface(x), 0)
        return np.asarray(sum((self.weight(layer, x, z) for layer in self.layers), total))

    def weight(self, layer: Layer, x: Floats, z: Floats, *, buoyant: bool = False) -> Floats:
        """The weight of one layer overhead."""
        which, y, sign = outlines.crossings(layer.shape, x)
        whole = np.maximum(y - z[which], 0)
        dry = np.maximum(y - np.maximum(z, self.phreatic(x))[which], 0)
        wet = layer.soil.wet - buoyant * self.water.unit_weight_water
        weights = sign * (layer.soil.dry * dry + wet * (whole - dry))
        return np.bincount(which, weights, len(x)).astype(float)

    def unloaded(self, x: Floats, z: Floats) -> Floats:
        """The effective stress without the loads, which is negative under uplift."""
        return self.overburden(x, z) - self.pore_pressure(x, z)

    @cached_property
    def surcharges(self) -> list[file.UniformLoad]:
        """The uniform loads, and the couple with which each tree's roots resist the wind."""
        found = [load for load in self.loads.uniform_loads if load.magnitude]
        for tree in self.loads.trees:
            if tree.force and (at := tree.location) and (half := tree.root_zone_width / 2) > 0:
                pressure = tree.force * (at.z - self.surface(np.array([at.x]))[0]) / half**2
                found += [
                    file.UniformLoad.model_construct(
                        start=at.x, end=at.x + s * half, magnitude=s * pressure, spread=tree.spread
                    )
                    for s in (-1, 1)
                ]
        return found

    def under(self, load: file.UniformLoad, x: Floats, z: Floats) -> Floats:
        """The share of a load's pressure at each point, as it spreads evenly at its angle."""
        middle, half = (load.start + load.end) / 2, abs(load.end - load.start) / 2
        depth = np.maximum(self.surface(np.array([middle])) - z, 0)
        reach = half + depth * math.tan(math.radians(min(abs(load.spread), 90)))
        return np.divide(half, reach, out=np.zeros(len(x)), where=np.abs(x - middle) < reach)

    def load_stress(self, x: Floats, z: Floats) -> Floats:
        stresses = (load.magnitude * self.under(load, x, z) for load in self.surcharges)
        return np.asarray(sum(stresses, np.zeros(len(x))))

    def load_excess(self, x: Floats, z: Floats) -> Floats:
        """The excess pore pressure from loads. There is none above the phreatic line."""
        excess, layer = np.zeros(len(x)), self.layer_at(x, z)
        for load in self.surcharges:
            excess += load.magnitude * self.under(load, x, z) * self._lag(load)[layer]
        return np.asarray(excess * (z < self.phreatic(x)))

    def fill_excess(self, fill: Layer, x: Floats, z: Floats) -> Floats:
        """The excess pore pressure from a layer's weight, on both sides of the phreatic line."""
        lags = [self._lag(load) for load in self.loads.layer_loads if load.layer_id == fill.id]
        if not np.any(lags):
            return np.zeros(len(x))
        weight = np.maximum(self.weight(fill, x, z, buoyant=True), 0)
        return np.asarray(weight * np.max(lags, axis=0)[self.layer_at(x, z)])

    def excess(self, x: Floats, z: Floats) -> Floats:
        fills = (self.fill_excess(layer, x, z) for layer in self.layers)
        return np.asarray(sum(fills, self.load_excess(x, z)))

    def _lag(self, load: file.Load) -> Floats:
        """For each layer, and then for the air, the share of a load that the water carries."""
        return 1 - np.clip([*(load.degree(layer.id) for layer in self.layers), 1], 0, 1)

    def effective(self, x: Floats, z: Floats) -> Floats:
        return np.maximum(self.unloaded(x, z) + self.load_stress(x, z) - self.excess(x, z), 0)

    def yield_stress(self, x: Floats, z: Floats) -> Floats:
        """As this stage's state gives it, or else the greatest of the stages so far."""
        stress = self.effective(x, z)
        given = self.stated(x, z, stress)
        if self.before:
            given = np.where(np.isnan(given), self.before.yield_stress(x, z), given)
        return np.where(self.layer_at(x, z) < 0, 0, np.fmax(given, stress).min(axis=0))

    def stated(self, x: Floats, z: Floats, stress: Floats) -> Floats:
        """The yield stress (2, n) that this stage's state gives, or NaN.

        In the first row a state line stops at its ends, and in the second it runs on level.
        """
        ids = np.array([*(layer.id for layer in self.layers), None])[self.layer_at(x, z)]
        points, given = self.state.state_points, np.full(len(x), np.nan)
        places = np.reshape([(one.point.x, one.point.z) for one in points], (-1, 2)).T
        history = self._history([point.stress for point in points], *places)
        for point, pop, ocr in zip(points, *history, strict=True):
            given = np.where(ids == point.layer_id, np.fmin(given, ocr * stress + pop), given)
        return np.where(np.isnan(given), self._from_lines(x, z, stress), given)

    def _history(self, states: list[file.Stress], x: Floats, z: Floats) -> tuple[Floats, Floats]:
        """POP and OCR. A yield stress at one point stands for the POP that it has there."""
        kind = np.array([one.state_type for one in states], dtype=str)
        pop, ocr, yields = np.reshape([(s.pop, s.ocr, s.yield_stress) for s in states], (-1, 3)).T
        if "YieldStress" in kind:
            pop = np.where(kind == "YieldStress", yields - self.effective(x, z), pop)
        return np.where(kind == "Ocr", 0, pop), np.where(kind == "Ocr", ocr, 1)

    def _from_lines(self, x: Floats, z: Floats, stress: Floats) -> Floats:
        short, level_on = [], []
        for line in (one for one in self.state.state_lines if one.values and one.points):
            points, values = line_of(line), sorted(line.values, key=lambda one: one.x)
            at = np.array([one.x for one in values])
            sides = []
            for states in ([one.above for one in values], [one.below for one in values]):
                pop, ocr = self._history(states, at, level(points, at))
                sides.append(np.interp(x, at, ocr) * stress + np.interp(x, at, pop))
            # Negated, so that the least holds where lines coincide.
            short.append((_level_within(points, x), -sides[0], -sides[1]))
            level_on.append((level(points, x), -sides[0], -sides[1]))
        return -np.array([_between(short, z), _between(level_on, z)])
