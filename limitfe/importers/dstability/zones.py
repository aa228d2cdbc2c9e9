"""Zones of one POP or OCR each, in place of a yield stress that varies through a layer.

Earlier stages, state lines and part-consolidated loads all make it vary. The zones are fitted to
D-Stability's undrained strength by least squares, and the worst is halved until they fit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from limitfe.arrays import Bools, Floats
from limitfe.importers import outlines
from limitfe.importers.draft import Keys
from limitfe.importers.dstability.file import Soil, UniformLoad
from limitfe.importers.dstability.heads import halves
from limitfe.importers.dstability.stresses import Ground

CLOSE = 0.025  # root mean square error of the strength, as a share of it
FAIR = 0.05  # a greater one could change the answer
_CUTS = {CLOSE: 30, 0.9 * FAIR: 80}  # the most zones that are added for the sake of each error
_GRID = (0.5, 0.25)  # metres: cuts are at round values of x and z
_THIN = 0.25  # metres
_FAR = 0.02  # how much level ground far from any slope counts


@dataclass(frozen=True)
class Zone:
    """A piece of a layer, with sample points in its SHANSEP soil."""

    owner: int
    shape: shapely.Polygon
    points: Floats  # (2, n)
    values: Floats  # (2, n) the POP, and the OCR, that gives each point its strength
    weights: Floats  # (2, n) of the square of an error in either
    strength: Floats  # (n,) times each point's area
    lines: list[Floats]  # on which the yield stress may bend

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        """The best POP and OCR, and the misfit of each."""
        total = np.maximum(self.weights.sum(axis=1), 1e-300)
        best = np.maximum((self.weights * self.values).sum(axis=1) / total, [0, 1])
        return best, (self.weights * (self.values - best[:, None]) ** 2).sum(axis=1)

    @property
    def misfit(self) -> float:
        return float(self._fit[1].min())

    @property
    def keys(self) -> Keys:
        (pop, ocr), (by_pop, by_ocr) = self._fit
        if by_ocr < by_pop and round(ocr, 3) > 1:
            return {"ocr": round(ocr, 3)}
        return {"pop": round(pop, 2)} if round(pop, 2) else {}

    def within(self, shape: shapely.Polygon) -> "Zone":
        kept: Bools = shapely.intersects_xy(shape, *self.points)
        points, values, weights = (one[:, kept] for one in (self.points, self.values, self.weights))
        return Zone(self.owner, shape, points, values, weights, self.strength[kept], self.lines)

    @cached_property
    def halved(self) -> list["Zone"]:
        """The parts after the best cut that leaves no sliver: plumb, level or along a line."""
        if self.misfit <= (CLOSE / 4) ** 2 * self.strength.sum():
            return [self]
        options = [halves(self.shape, line) for line in self.lines]
        for _, axis, at in sorted([*self._cuts(0), *self._cuts(1)])[:12]:
            box = np.array(self.shape.bounds) + np.array([-1, -1, 1, 1])
            box[2 + axis] = at
            sides = self.shape.intersection(shapely.box(*box)), self.shape - shapely.box(*box)
            parts = [part for side in sides for part in outlines.polygons(side)]
            if min(map(outlines.thickness, parts), default=0) > _THIN:
                options.append(parts)
                break
        sound = [
            [self.within(part) for part in parts]
            for parts in options
            if len(parts) > 1 and min(map(outlines.thickness, parts)) > _THIN
        ]
        return max(sound, key=self._gain, default=[self])

    @property
    def gain(self) -> float:
        return self._gain(self.halved)

    def _gain(self, parts: list["Zone"]) -> float:
        """For each zone that is added."""
        return (self.misfit - sum(part.misfit for part in parts)) / max(len(parts) - 1, 1)

    def _cuts(self, axis: int) -> list[tuple[float, int, float]]:
        """Each round value, after the misfit that a cut there would leave."""
        cells, cell = np.unique(np.floor(self.points[axis] / _GRID[axis]), return_inverse=True)
        moments = [self.weights * self.values**power for power in range(3)]
        before = np.array([[np.bincount(cell, row) for row in one] for one in moments]).cumsum(2)
        left = sum(
            (squares - sums**2 / np.maximum(total, 1e-12)).min(axis=0)
            for total, sums, squares in (before, before[:, :, -1:] - before)
        )
        rows = zip(np.asarray(left)[:-1], (cells[:-1] + 1) * _GRID[axis], strict=True)
        return [(misfit, axis, at) for misfit, at in rows]


def _misfit(found: list[Zone]) -> float:
    return sum(zone.misfit for zone in found)


def _nearness(ground: Ground, x: Floats) -> Floats:
    """From 1 at the main slope to `_FAR`, so that the zones go where a slide would."""
    left, bottom, right, top = ground.body.bounds
    at = np.linspace(left, right, 202)[1:-1]
    steps = np.abs(np.diff(ground.surface(at)))
    relief = np.exp(-(((at[:, None] - at[1:]) / (0.5 * (top - bottom))) ** 2)) @ steps
    return np.interp(x, at, np.maximum(relief / relief.max(), _FAR) if relief.any() else relief + 1)


def zones(
    ground: Ground,
    pieces: list[tuple[Soil, shapely.Polygon]],
    consolidated: list[UniformLoad],
    shares: Mapping[str, float],
) -> tuple[list[Zone], float]:
    """The pieces as zones, and the error that is left.

    In the case, SHANSEP soil has `consolidated` under some loads, and under `shares` of layers.
    """
    spread = [outlines.samples(shape, ground.step) for _, shape in pieces]
    owner = np.repeat(np.arange(len(pieces)), [len(one[0]) for one in spread])
    x, z, area = np.concatenate(spread, axis=1)
    soils = [
        (
            soil.above == "Su",
            soil.below == "Su",
            (soil.su or soil).shear_strength_ratio or 0,
            (soil.su or soil).strength_increase_exponent or 0,
        )
        for soil, _ in pieces
    ]
    by_point: Floats = np.array(soils, dtype=float)[owner]
    above, below, ratio, exponent = by_point.T
    theirs = ground.effective(x, z)
    ours = ground.unloaded(x, z)
    for load in consolidated:
        ours += load.magnitude * ground.under(load.model_copy(update={"spread": 0}), x, z)
    for layer in (layer for layer in ground.layers if shares.get(layer.id, 1) < 1):
        ours -= (1 - shares[layer.id]) * ground.weight(layer, x, z, buoyant=True)
    counts = (ratio * np.where(z < ground.phreatic(x), below, above)) > 0
    counts &= (np.minimum(ours, theirs) > 1e-3) & (exponent > 0.05) & (exponent <= 1)
    x, z, area, owner, ratio, exponent, theirs, ours = (
        one[counts] for one in (x, z, area, owner, ratio, exponent, theirs, ours)
    )
    yields = np.maximum(ground.yield_stress(x, z), theirs)
    strength = ratio * theirs * (yields / theirs) ** exponent
    yields *= np.clip(theirs / ours, 1e-3, 1e3) ** (1 / exponent - 1)  # gives it with our stress
    area *= _nearness(ground, x)
    weight = area * strength * (exponent / yields) ** 2
    values, weights = np.array([yields - ours, yields / ours]), np.array([weight, weight * ours**2])
    lines = [one.table for one in (ground, ground.before) if one and one.table is not None]
    found = [
        Zone(
            n,
            shape,
            np.array([x, z])[:, own],
            values[:, own],
            weights[:, own],
            (area * strength)[own],
            lines,
        )
        for n, (_, shape) in enumerate(pieces)
        for own in [owner == n]
    ]
    total = max(float(area @ strength), 1e-300)
    for error, cuts in _CUTS.items():
        while len(found) < len(pieces) + cuts and _misfit(found) > error**2 * total:
            worst = int(np.argmax([zone.gain for zone in found]))
            if found[worst].gain <= 0:
                break
            found[worst : worst + 1] = found[worst].halved
    return found, (_misfit(found) / total) ** 0.5
