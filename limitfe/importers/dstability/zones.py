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
from limitfe.importers.dstability.heads import split_by_line
from limitfe.importers.dstability.schema import UniformLoad
from limitfe.importers.dstability.stresses import StageGround, StageLayer

TARGET_ERROR = 0.025  # root mean square error of the strength, as a share of it
MAX_ERROR = 0.05  # a greater one could change the answer
_MAX_CUTS = {TARGET_ERROR: 30, 0.9 * MAX_ERROR: 80}  # the most zones added to reach each error
_GRID = (0.5, 0.25)  # metres: cuts are at round values of x and z
_MIN_THICKNESS = 0.25  # metres
_FAR_WEIGHT = 0.02  # in the fit, of level ground far from any slope


@dataclass(frozen=True)
class Zone:
    """A piece of a layer, with sample points in its SHANSEP soil."""

    layer: StageLayer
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

    def restrict_to(self, shape: shapely.Polygon) -> "Zone":
        kept: Bools = shapely.intersects_xy(shape, *self.points)
        samples = self.points[:, kept], self.values[:, kept], self.weights[:, kept]
        return Zone(self.layer, shape, *samples, self.strength[kept], self.lines)

    @cached_property
    def halved(self) -> list["Zone"]:
        """The parts after the best cut that leaves no sliver: vertical, level or along a line."""
        if self.misfit <= (TARGET_ERROR / 4) ** 2 * self.strength.sum():
            return [self]
        options = [split_by_line(self.shape, line) for line in self.lines]
        for _, axis, at in sorted([*self._cuts(0), *self._cuts(1)])[:12]:
            box = np.array(self.shape.bounds) + np.array([-1, -1, 1, 1])
            box[2 + axis] = at
            sides = self.shape.intersection(shapely.box(*box)), self.shape - shapely.box(*box)
            parts = [part for side in sides for part in outlines.polygons(side)]
            if min(map(outlines.thickness, parts), default=0) > _MIN_THICKNESS:
                options.append(parts)
                break
        options = [parts for parts in options if len(parts) > 1]
        thick = [parts for parts in options if min(map(outlines.thickness, parts)) > _MIN_THICKNESS]
        candidates = [list(map(self.restrict_to, parts)) for parts in thick]
        return max(candidates, key=self.gain, default=[self])

    def gain(self, parts: list["Zone"]) -> float:
        """Return the fall in misfit for each zone that is added."""
        return (self.misfit - sum(part.misfit for part in parts)) / max(len(parts) - 1, 1)

    def _cuts(self, axis: int) -> list[tuple[float, int, float]]:
        """List (misfit left, axis, position) for a cut at each round value of a coordinate."""
        cells, cell = np.unique(np.floor(self.points[axis] / _GRID[axis]), return_inverse=True)
        moments = [self.weights * self.values**power for power in range(3)]
        before = np.cumsum([[np.bincount(cell, row) for row in rows] for rows in moments], axis=2)
        misfits = sum(
            (squares - sums**2 / np.maximum(total, 1e-12)).min(axis=0)
            for total, sums, squares in (before, before[:, :, -1:] - before)
        )
        cuts = (cells[:-1] + 1) * _GRID[axis]
        return [(misfit, axis, at) for misfit, at in zip(np.asarray(misfits), cuts, strict=False)]


def _misfit(zones: list[Zone]) -> float:
    return sum(zone.misfit for zone in zones)


def _importance(ground: StageGround, x: Floats) -> Floats:
    """Weight each x from 1 at the main slope to `_FAR_WEIGHT`, to put zones where slides go."""
    left, bottom, right, top = ground.body.bounds
    at = np.linspace(left, right, 202)[1:-1]
    steps = np.abs(np.diff(ground.surface(at)))
    relief = np.exp(-(((at[:, None] - at[1:]) / (0.5 * (top - bottom))) ** 2)) @ steps
    weights = np.maximum(relief / relief.max(), _FAR_WEIGHT) if relief.any() else relief + 1
    return np.interp(x, at, weights)


def fit_zones(
    ground: StageGround,
    pieces: list[tuple[StageLayer, shapely.Polygon]],
    consolidated: list[UniformLoad],
    shares: Mapping[str, float],
) -> tuple[list[Zone], float]:
    """Divide the pieces into zones. Return them, and the relative error that is left.

    In the case, SHANSEP soil has gained strength under the `consolidated` loads, and under
    `shares` of the layers' weights.
    """
    spread = [outlines.sample_points(shape, ground.step) for _, shape in pieces]
    owner = np.repeat(np.arange(len(pieces)), [len(columns[0]) for columns in spread])
    x, z, area = np.concatenate(spread, axis=1)
    soils = [layer.soil for layer, _ in pieces]
    above, below = np.array([(soil.above == "Su", soil.below == "Su") for soil in soils])[owner].T
    ratio = np.array([soil.shansep.shear_strength_ratio or 0.0 for soil in soils])[owner]
    exponent = np.array([soil.shansep.strength_increase_exponent or 0.0 for soil in soils])[owner]
    # The effective stress: `theirs` by D-Stability's rules, and `ours` as the case will have it.
    theirs = ground.effective_stress(x, z)
    ours = ground.effective_unloaded(x, z)
    for load in consolidated:
        ours += load.magnitude * ground.influence(load.model_copy(update={"spread": 0}), x, z)
    for layer in (layer for layer in ground.layers if shares.get(layer.id, 1) < 1):
        ours -= (1 - shares[layer.id]) * ground.layer_weight(layer, x, z, buoyant=True)
    is_fitted = (ratio * np.where(z < ground.phreatic(x), below, above)) > 0
    is_fitted &= (np.minimum(ours, theirs) > 1e-3) & (exponent > 0.05) & (exponent <= 1)
    x, z, area, owner, ratio, exponent, theirs, ours = (
        array[is_fitted] for array in (x, z, area, owner, ratio, exponent, theirs, ours)
    )
    yields = np.maximum(ground.yield_stress(x, z), theirs)
    strength = ratio * theirs * (yields / theirs) ** exponent
    # The yield stress that gives the same strength at our effective stress.
    yields *= np.clip(theirs / ours, 1e-3, 1e3) ** (1 / exponent - 1)
    area *= _importance(ground, x)
    weight = area * strength * (exponent / yields) ** 2
    values, weights = np.array([yields - ours, yields / ours]), np.array([weight, weight * ours**2])
    stages = filter(None, (ground, ground.previous))
    lines = [stage.table for stage in stages if stage.table is not None]
    points, weighted_strength = np.array([x, z]), area * strength
    zones = []
    for number, (layer, shape) in enumerate(pieces):
        inside = owner == number
        samples = points[:, inside], values[:, inside], weights[:, inside]
        zones.append(Zone(layer, shape, *samples, weighted_strength[inside], lines))
    total = max(float(area @ strength), 1e-300)
    for error, cuts in _MAX_CUTS.items():
        while len(zones) < len(pieces) + cuts and _misfit(zones) > error**2 * total:
            gains = [zone.gain(zone.halved) for zone in zones]
            if gains[worst := int(np.argmax(gains))] <= 0:
                break
            zones[worst : worst + 1] = zones[worst].halved
    return zones, (_misfit(zones) / total) ** 0.5
