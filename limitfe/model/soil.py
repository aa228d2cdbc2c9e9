"""Weight, cohesion and pore pressure in the ground, by one set of rules for 2D and 3D."""

from dataclasses import dataclass

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.schema import Case
from limitfe.geometry import water
from limitfe.geometry.frame import Frame
from limitfe.geometry.planar import Geometries


@dataclass(frozen=True)
class Soil:
    """About some points. All but the weight are affine functions (n, 3) of x and y."""

    weight: Floats
    cohesion: Floats
    water_pressure: Floats
    pore_from_water: Floats
    pore_from_weight: Floats


def datums(case: Case, tops: Floats, material: Ints, frame: Frame) -> Floats:
    """For each material, the level below which its cohesion rises: its own, or its highest top."""
    return np.array(
        [
            tops[material == index].max(initial=0)
            if soil.cohesion_datum is None
            else frame.to_model([0, soil.cohesion_datum])[1]
            for index, soil in enumerate(case.materials.values())
        ]
    )


def soil_at(
    case: Case,
    inside: Floats,
    material: Ints,
    table: Floats,
    datum: Floats,
    frame: Frame,
    polygons: Geometries | None = None,
) -> Soil:
    """Only ru needs the `polygons` that the points are `inside`, which must fill the section."""

    def given(key: str) -> Floats:
        return np.array([getattr(soil, key) for soil in case.materials.values()], float)[material]

    rise = given("cohesion_gradient") * frame.length * (inside[:, 1] < datum[material])
    cohesion = np.column_stack([0 * rise, -rise, given("cohesion") + rise * datum[material]])

    depth = water.depth_below(table, inside) if len(table) else np.zeros((len(inside), 3))
    submerged = depth.any(axis=1)
    saturated, ru = given("saturated_unit_weight"), given("ru")[:, None]  # NaN where absent
    weight = np.where(submerged & ~np.isnan(saturated), saturated, given("unit_weight"))
    water_weight = (case.water.unit_weight if case.water else 0) * frame.length
    open_water, overburden = depth, 0 * depth
    if polygons is not None and np.any(ru > 0):
        open_water = depth - water.column_above(polygons, submerged.astype(float), inside)
        overburden = water.column_above(polygons, weight * frame.length, inside)
    return Soil(
        weight=weight * frame.length,
        cohesion=cohesion,
        water_pressure=water_weight * depth,
        pore_from_water=water_weight * np.where(np.isnan(ru), depth, ru * open_water),
        pore_from_weight=np.nan_to_num(ru) * overburden,
    )
