"""The vertical stress and the pore pressure in the ground of an imported Slide2 model."""

from dataclasses import dataclass

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import Draft, Keys


def _number(keys: Keys, key: str) -> float:
    value = keys.get(key) or 0.0
    return np.nan if value == BLANK else float(value)


@dataclass(frozen=True)
class Overburden:
    """Stresses from the weight straight overhead. They are NaN where a unit weight is blank."""

    draft: Draft
    body: shapely.Geometry  # the ground, without any pond that is replaced by a load
    shapes: dict[str, shapely.Geometry]  # by material

    def _table(self, x: Floats) -> Floats:
        table = self.draft.water.get("table")
        return np.full(len(x), -np.inf) if table is None else outlines.height_at(table, x)

    def soil_weight(self, x: Floats, y: Floats) -> Floats:
        stress, table = np.zeros(len(x)), self._table(x)
        for name, shape in self.shapes.items():
            soil = self.draft.materials[name]
            if np.isnan(dry := _number(soil, "unit_weight")):
                return np.full(len(x), np.nan)
            wet = _number(soil, "saturated_unit_weight") or dry
            stress += outlines.column_weight(shape, x, y, table, dry, wet)
        return stress

    def pond_weight(self, x: Floats) -> Floats:
        surface = outlines.vertical_extent(shapely.union_all(list(self.shapes.values())), x)[1]
        return _number(self.draft.water, "unit_weight") * np.maximum(self._table(x) - surface, 0)

    def pore_pressure(self, x: Floats, y: Floats) -> Floats:
        water, pressure = self.draft.water, np.zeros(len(x))
        for name, shape in self.shapes.items():
            soil, inside = self.draft.materials[name], shapely.intersects_xy(shape, x, y)
            line = water["lines"][soil["head"]] if soil.get("head") else water.get("table")
            if soil.get("ru") is not None:
                pressure[inside] = soil["ru"] * self.soil_weight(x[inside], y[inside])
            elif line is not None:
                head = np.maximum(outlines.height_at(line, x) - y, 0)
                if water.get("sloping"):
                    beside = np.vstack([line[:1] - [1, 0], line, line[-1:] + np.array([1, 0])])
                    run, rise = np.diff(beside, axis=0)[np.searchsorted(line[:, 0], x)].T
                    head *= np.cos(np.arctan2(rise, run)) ** 2
                pressure[inside] = _number(water, "unit_weight") * head[inside]
        return pressure

    def effective_stress(self, x: Floats, y: Floats) -> Floats:
        total = self.soil_weight(x, y) + self.pond_weight(x)
        return np.maximum(total - self.pore_pressure(x, y), 0)
